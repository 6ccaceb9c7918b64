"""Studies of many runs: the figures and claims of the paper, and the comparison of laws."""
