"""A solution for people and programs: its figures, its sentences, its files, and their check."""
