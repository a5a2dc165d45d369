"""Mesh files in; netCDF, VTU and pictures out."""
