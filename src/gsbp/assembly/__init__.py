"""From a mesh and 1D operators to plain arrays: metric terms, normals and the overlaps' rules. It runs no kernel."""
