"""Eight robots cross four rooms, and take turns at the doors."""

import numpy as np

import disco_robotarium as disco

experiment = disco.rooms(law="tracking", seed=0)
pilot = experiment.pilot
ids = np.arange(pilot.robots)

r = disco.open_robotarium(experiment.start)  # rps's own Robotarium object

# The session projects the task, keeps run.npy, and stops the robots however the loop ends.
with disco.Session(experiment, r) as session:
    for t in experiment.times():
        poses = r.get_poses()
        step = pilot.step(poses, t)  # each robot's own QP
        session.log(poses, step, step.commands)
        r.set_velocities(ids, step.commands)
        r.step()
