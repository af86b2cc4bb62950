"""The formats of the published benchmark instances."""
