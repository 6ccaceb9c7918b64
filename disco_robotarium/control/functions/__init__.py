"""Calls a user's functions, and finds their derivatives.

Start with `derivatives.py`, which evaluates a cost or a barrier on all of its groups of agents, and
chooses between tracing and central differences.

- `user_function.py` wraps any function, so that its results are checked and an error names it.
- `group_function.py` passes a group's states to a cost or a barrier in the form that it expects.
- `tracer.py` records one call of a function, and `tape.py` replays such traces with their exact
  gradients.
- `differences.py` has the central differences, and the rates of functions that read a table.
- `trajectory.py` gives a function of time its rate, and `signal.py` does so for values that arrive
  during a run.
"""
