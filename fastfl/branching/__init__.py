"""Branching on the number of facilities in a region, with a dual at every leaf that anyone can check."""
