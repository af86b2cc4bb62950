"""What the still map and the report draw, and the parts of the report's page."""
