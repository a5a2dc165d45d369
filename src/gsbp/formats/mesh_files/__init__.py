"""Readers of mesh files, one module a format."""

from gsbp.formats.mesh_files.reading import read_mesh

__all__ = ["read_mesh"]
