"""How a job's process starts, logs and ends."""
