"""Time integration: `solve`, the step's size, and checkpoints."""
