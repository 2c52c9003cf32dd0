"""Linear algebra: what an engine must supply, and the algorithms built on it."""
