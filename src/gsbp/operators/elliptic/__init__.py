"""Solve `(shift - L) u = f` by conjugate gradients, with element solves and one coarse level."""
