"""Three robots herd a fourth, which flees from them, into a pen."""

import numpy as np

import disco_robotarium as disco

SHEEP, PEN = 3, np.array([0.9, 0.3])
RING = 0.4 * np.array([(np.cos(a), np.sin(a)) for a in (np.pi, np.pi / 3, -np.pi / 3)])


def flee(poses, t):
    heading = np.array([np.cos(poses[2, SHEEP]), np.sin(poses[2, SHEEP])])
    away = poses[:2, SHEEP] + 0.03 * heading - poses[:2, :SHEEP].T
    velocity = 0.05 * (away / np.linalg.norm(away, axis=1, keepdims=True) ** 3).sum(axis=0)
    return heading @ velocity, (heading[0] * velocity[1] - heading[1] * velocity[0]) / 0.03


def cage(i, x, t):
    """The sheep runs to the middle of the ring, which is a little nearer to the pen."""
    way = PEN - x[SHEEP]
    middle = x[SHEEP] + 0.07 * way / np.sqrt(way @ way + 0.1**2)
    return np.sum((x[i] - middle - RING[i]) ** 2)


cost = disco.PrivateCost(cage, {i: [SHEEP] for i in range(3)})
pilot = disco.Pilot(4, cost, law="tracking", external={SHEEP: flee})
start = [(-1.3, -0.3, 0), (-0.3, 0.5, 0), (-0.3, -0.8, 0), (-0.6, -0.2, 1)]
experiment = disco.Experiment(pilot, start, 1500, name="herding", points={"pen": PEN})

if __name__ == "__main__":
    experiment.run()
