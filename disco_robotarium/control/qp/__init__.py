"""Solves the agents' quadratic programs (QPs). Read the files in this order.

- `team_qp.py` stacks all agents' constraints, and solves the easy QPs together in closed form.
- `agent_qp.py` holds one agent's QP, adds its slacks, and decides which constraints give way in a
  conflict.
- `least_distance.py` is the solver to which every remaining QP goes.
"""
