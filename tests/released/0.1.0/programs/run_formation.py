"""Six robots hold a breathing hexagon around a moving virtual leader."""

import numpy as np

import disco_robotarium as disco

experiment = disco.formation(law="smooth", seed=0)
pilot = experiment.pilot
ids = np.arange(pilot.robots)

r = disco.open_robotarium(experiment.start)  # rps's own Robotarium object

# The session projects the task, keeps run.npy, and stops the robots however the loop ends.
with disco.Session(experiment, r) as session:
    for t in experiment.times():
        poses = r.get_poses()
        step = pilot.solve(poses, t)  # each robot's own QP
        commands = pilot.commands(step.u, poses)  # from the points' velocities to v and w
        session.log(poses, step, commands)
        r.set_velocities(ids, commands)
        r.step()
