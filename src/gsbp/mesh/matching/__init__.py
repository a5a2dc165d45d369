"""Find from the geometry alone which faces overlap."""
