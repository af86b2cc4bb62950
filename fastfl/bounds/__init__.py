"""From a dual to a proved bound, and the ascent that raises one."""
