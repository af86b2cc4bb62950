"""What the caller hands in, and how it is understood."""
