"""What `gsbp run` shows: its progress, and how it ended."""
