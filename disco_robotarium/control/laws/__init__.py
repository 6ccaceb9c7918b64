"""The control laws. A law chooses each agent's nominal input and its task constraints.

Start with the interface in `law.py`, and then read `paper.py`, `smooth.py` and `tracking.py`, which
hold the three main laws. `../README.md` gives the reasons for their design.

- `iteration.py` finds the nominal input of `tracking` for a user's cost. It takes its
  preconditioner from `curvature.py`, its damping from `safeguard.py`, and its settings for late
  messages from `pacing.py`.
- `priorities.py` extends `tracking` to tasks in order of priority.
- `cascade.py` wraps any law, so that it drives agents with momentum.
- `centralized.py` and `own_cost.py` hold baselines for comparisons.

The laws for coverage alone, and the catalogue of all laws by name, are in `tasks/`.
"""
