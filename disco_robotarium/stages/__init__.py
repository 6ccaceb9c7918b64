"""The stages that a `Controller` puts round the core of a step, apart from the local planner.

Those that change the QPs are `Filter`s, which `Controller._assemble` lists in their order.

- `phases.py`: tasks in turn, and the fade of the inputs from one to the next.
- `dropout.py`: when agents are retired, and how an inactive agent is stopped.
- `moving_frame.py`: lets a shared barrier count on the agents' last velocities.
- `repeatability.py`: warns of a user's function that is not a function of states and time alone.
"""
