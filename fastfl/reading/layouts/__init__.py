"""What a table states: points, a matrix, or pairs."""
