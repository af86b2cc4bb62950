"""What the still map and the report both draw."""
