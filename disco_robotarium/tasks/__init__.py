"""Formation, coverage, and the earlier methods that the paper compares with."""
