"""The loops that run a policy on robots or simulated agents, and record each step.

A run is a policy, a plant and a record. Start with `RunSetup._loop` in `setup.py`, which is the one
loop of every run, and then read `experiment.py`.

    setup.py        the loop, and the settings that all runs share
    experiment.py   `Experiment`: a run on the Robotarium's robots, through rps
    simulation.py   `Simulation`: a run of general agents, integrated by Euler steps
    session.py      `Session`: projects and records a Robotarium loop, and ends it cleanly
    policy.py       calls a user's policy, and checks its commands
    preflight.py    warns of faults in a task before any robot moves
    contents.py     decides which fields the record has
    recorder.py     fills those fields in, step by step
    log_printer.py  prints the record into the testbed's log
    shortfall.py    finds out why `V` is still above zero when the run ends
"""
