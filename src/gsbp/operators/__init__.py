"""Metrics, interfaces, the global operator, its sparse form and its verification."""
