"""The local planner. It changes nominal inputs, and never a safety constraint."""
