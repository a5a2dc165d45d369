"""Configuration, runs, rates, tables, figures and the report."""
