"""Elements, their geometry, the overlaps of their faces, and mesh generators."""
