"""The base classes of equations: they hand a user's formulas and data to the engine."""
