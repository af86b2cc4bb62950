"""k-center, and finding sites that reach everyone: both are set covers at one radius."""
