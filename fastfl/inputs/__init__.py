"""From the caller's arguments to one checked problem."""
