"""The standard scenarios."""
