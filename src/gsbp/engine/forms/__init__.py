"""From the pointwise functions of an equation to the formulas and arrays of its kernels."""
