"""Error against CPU time."""
