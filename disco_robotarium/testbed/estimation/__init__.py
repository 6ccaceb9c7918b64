"""Estimates where the robots are and will be, from their poses and the commands that were sent.

Start with `observe` in `observation.py`. `../README.md` says what the result does for a run.

    model.py            how a robot's wheels answer its commands
    identification.py   fits that model to the measured motion
    prediction.py       runs the model ahead, and turns its recent errors into caution
    pose_test.py        tests each measured pose against the model
    trust.py            the state machine that takes a robot between trusted, doubted and lost
    observation.py      calls those in order, for one measurement
    observer.py         hands the result to the controller

A wheel's *travel* is the distance in metres that its rim has rolled. Arrays of travels and of wheel
speeds end in (N, 2), for the left and the right wheel of N robots.
"""
