"""A square follows its leader, but robot 0 must be at a goal, so the square gives way."""

import numpy as np

import disco_robotarium as disco

GOAL = np.array([0.9, 0.6])
SQUARE = [(0.3, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.3, -0.3)]

errand = disco.GoTo([GOAL], agents=[0])
square = disco.Formation(SQUARE, leader=lambda t: (0.4 * np.sin(0.15 * t), 0))
pilot = disco.Pilot(4, disco.Priorities([errand, square]), law="tracking")
start = [(x - 0.6, y, 0) for x, y in SQUARE]
experiment = disco.Experiment(pilot, start, 700, name="yielding formation")

if __name__ == "__main__":
    experiment.run()
