"""The loops that run a policy on robots or simulated agents, and record each step.

In each step of a run the plant is measured, the policy chooses the commands, and the plant records
the step and moves on. Start with `RunSetup._loop` in `setup.py`, and then read `experiment.py`.

*rps* is the Robotarium's Python library, which drives its simulator or the real robots of its
*testbed*. An *upload* is a script that is bundled to run there. A *rehearsal* adds delay, noise and
other faults to a simulation. A `Pilot` is the policy that runs a `Controller` on robots.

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
