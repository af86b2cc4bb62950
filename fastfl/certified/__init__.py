"""Beyond the paper: tight bounds, better answers, and the `auto` and `exact` methods."""
