"""Bundling and the pre-flight check."""
