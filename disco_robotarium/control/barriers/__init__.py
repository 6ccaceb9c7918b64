"""Control barrier functions `h(x, t)`, which the team keeps positive.

A barrier evaluates `h` and its derivatives, and `../disentangle.py` turns those into constraints.
Start at `barrier.py`, which is the interface, and at `walls.py`, the shortest example.

- `separation.py`, `discs.py`, `obstacles.py`, `walls.py`: keep the agents clear of things.
  `clearance.py` has what they share.
- `connectivity.py`: keeps the graph of agents within range connected.
- `private.py`, `shared.py`: a user's own function of one agent, or of a group. `formula.py` has
  what they share, and `zero_line.py` finds the line `h = 0` for pictures and routes.
- `relative_degree.py`: replaces an `h` that the input reaches only through `ḧ` by one of relative
  degree one.
"""
