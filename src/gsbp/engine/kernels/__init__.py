"""The loops: traces, overlaps and volume."""
