"""A network's geometry, the snapping of places to it, and its shortest paths as a source."""
