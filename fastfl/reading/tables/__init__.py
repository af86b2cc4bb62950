"""A table, whatever held it: its header, and its columns as ids, numbers and places."""
