"""Robots roam a pen by their range sensors alone. This needs the current simulator, rps 2.1."""

import numpy as np

import disco_robotarium as disco

N, NOTHING_SEEN = 4, 1.2  # robots, and the sensors' range in m
PEN = 0.85 * disco.ARENA
WALLS = np.stack([PEN, np.roll(PEN, 1, axis=0)], axis=1)  # that the simulated sensors see
guard = disco.Pilot(N, sidestep=False)  # on the testbed the pen is only light, so stay safe


def roam(poses, t):
    """Slow down for what is ahead, and turn towards the side with more room."""
    ranges = disco.get_robotarium().get_distances()  # 7×N, from the rear left to the rear right
    ranges = np.where(ranges > 0, ranges, NOTHING_SEEN)  # no echo is -1, and no reading yet NaN
    nearness = np.maximum(1 / ranges - 1 / 0.45, 0)
    left, ahead, right = nearness[1:3].sum(axis=0), nearness[3], nearness[4:6].sum(axis=0)
    v = 0.12 * np.clip((ranges[2:5].min(axis=0) - 0.1) / 0.2, 0, 1)
    w = np.clip(0.4 * (right - left) + np.where(right >= left, ahead, -ahead), -1.4, 1.4)
    return guard.step(poses, t, commands=[v, w])


start = [(-0.8, 0.4, 0.3), (0.8, 0.4, -2), (-0.8, -0.4, 2), (0.8, -0.4, 2.8)]
sensing = {"use_distance_sensors": True, "obstacles": WALLS}
outline = {"pen": [*PEN, PEN[0]]}
experiment = disco.Experiment(roam, start, 1200, name="roaming", lines=outline, **sensing)

if __name__ == "__main__":
    experiment.run()
