"""Readers of mesh files, one module a format."""

from gsbp.readers.reading import read_mesh

__all__ = ["read_mesh"]
