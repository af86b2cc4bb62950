"""Distances between coordinates, with the cells and trees that save passes over all pairs."""
