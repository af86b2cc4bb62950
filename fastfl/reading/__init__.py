"""From users' files to a `Dataset`: the main file, its side files, and any roads."""
