"""Points that no one process holds: summaries, passes over partitions, and their bound."""
