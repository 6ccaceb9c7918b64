"""Loops that run a controller and record it."""
