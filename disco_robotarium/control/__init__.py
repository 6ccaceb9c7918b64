"""The core of a step: from one state to each agent's QP. `problem.py` is the place to start."""
