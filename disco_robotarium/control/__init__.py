"""The core of a step: from the team's state to each agent's QP and its solution.

"The paper" is Lin, Notomista and Egerstedt, *Disentangled Control of Multi-Agent Systems*. Start at
`disentangle.py`, which has its splits, and go on to `problem.py`, which builds and solves the QPs.
Vehicles, built-in tasks and networks plug into this folder, which imports none of them.

In shapes, N counts the agents, and n, m and d are the lengths of a state, an input and a position.
An agent's *number* is the user's name for it, and its *row* is its index in the arrays. They differ
only on a network, where each agent works on the `Part` of the team that it knows of.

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
