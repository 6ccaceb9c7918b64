"""Nobody is in charge, so coverage goes on when three robots drop out, and when two come back."""

import disco_robotarium as disco

cost = disco.Coverage(
    disco.Gaussians([[-0.6, 0.2], [0.7, -0.2]], sigma=0.5, floor=0.1), disco.ARENA
)
pilot = disco.Pilot(9, cost, law="tracking")
for robot in (0, 1, 2):
    pilot.retire(robot, at=7)
for robot in (0, 1):
    pilot.restore(robot, at=16)
disco.Experiment(pilot, steps=800, name="dropout").run()
