"""Equations and time stepping."""
