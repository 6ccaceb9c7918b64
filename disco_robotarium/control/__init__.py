"""The core of a step: from the team's state to each agent's QP and its solution.

It knows of no vehicle, built-in task or network. Start at `disentangle.py`, which has the paper's
splits, and go on to `problem.py`, which builds the QPs from them and solves those.

- `agents.py`, `team.py`: one agent's model, and all agents' models as arrays.
- `estimate.py`, `state.py`: what a step is given, and the state that costs and barriers see.
- `requirement.py`, `evaluation.py`: the base class of costs and barriers, and what they return.
- `class_k.py`, `constraints.py`: class-K functions, and linear constraints on the inputs.
- `duties.py`: the weights of the splits, also with stopped agents and disturbances.
- `step.py`, `memory.py`: the result of a step, and what it leaves to the next.
- `look_back.py`: finds the memory of an earlier step, so that its QP can be shown.
- `costs/`, `barriers/`, `laws/`: the kinds of each.
- `functions/`: calls and differentiates a user's functions.
- `qp/`: the solvers.
"""
