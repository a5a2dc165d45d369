"""What `discretize` returns: the derivatives, the boundary, their sparse forms and their verification."""
