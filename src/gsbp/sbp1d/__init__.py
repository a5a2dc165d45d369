"""One-dimensional summation-by-parts operators on [0, 1]."""
