"""Persistent coverage: each robot leaves its work in time to reach its charger, and comes back."""

import numpy as np

import disco_robotarium as disco

CHARGERS = np.array([(-1.3, -0.75), (1.3, -0.75), (-1.3, 0.75), (1.3, 0.75)])
RESERVE, DRAIN, PER_METRE = 0.1, 0.008, 0.15  # of a full charge; per second; for the way home


def rate(i, x, t):
    """`x` is `px, py, charge, pledged`. What a robot gains stays pledged until it is full."""
    gain = 0.3 * np.exp(-np.sum((x[:2] - CHARGERS[i]) ** 2) / 0.1**2) * (x[2] < 1)
    return gain - DRAIN, 0.9 * gain - 2 * x[3] * (x[2] > 0.95)


def way_home(i):
    def energy(x, t):
        return x[2] - x[3] - RESERVE - PER_METRE * np.linalg.norm(x[:2] - CHARGERS[i])

    return disco.PrivateBarrier(energy, [i], margin=0.02)


density = disco.Gaussians(lambda t: [(0.5 * np.sin(0.05 * t), 0)], sigma=0.4, floor=0.02)
batteries = disco.InternalState([(1.0, 0), (0.85, 0), (0.7, 0), (0.55, 0)], rate)
task, barriers = disco.Coverage(density, disco.ARENA), [way_home(i) for i in range(4)]
pilot = disco.Pilot(4, task, barriers, law="tracking", internal=batteries)
start = np.column_stack([0.5 * CHARGERS, np.zeros(4)])
experiment = disco.Experiment(pilot, start, 27272, name="batteries", points={"chargers": CHARGERS})

if __name__ == "__main__":
    experiment.run()
