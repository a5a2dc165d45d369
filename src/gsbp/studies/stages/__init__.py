"""What the jobs of the workflow compute: meshes, operators, runs and rates."""
