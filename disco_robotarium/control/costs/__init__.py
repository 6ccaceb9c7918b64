"""Costs, which are the control Lyapunov functions that a team drives to zero.

Start with the interface in `cost.py`. There are two families.

- A user's function becomes a `SharedCost` (`shared.py`) or a `PrivateCost` (`private.py`).
  `formula.py` holds what they have in common, and `graphs.py` finds a private cost's neighbours.
- The built-in tasks in `tasks/` derive from `GoalCost` (`goal.py`). They are written for a team of
  points, and `placement.py` maps those points to the real agents' states.
"""
