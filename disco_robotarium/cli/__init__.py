"""The `disco` command: argument parsing and printing."""
