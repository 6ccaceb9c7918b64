"""Coverage of a density that the robots learn from what each measures where it is."""

import numpy as np

import disco_robotarium as disco

truth = disco.Gaussians([(0.8, 0.4), (-0.7, -0.4)], sigma=0.3, weights=[1, 0.7])
CENTRES = np.array([(x, y) for x in np.linspace(-1.4, 1.4, 8) for y in np.linspace(-0.8, 0.8, 5)])
SIGMA, PRIOR = 0.28, np.full(len(CENTRES), 0.15)

weights = disco.Signal(PRIOR)
information, evidence = np.eye(len(CENTRES)), PRIOR.copy()


def learn(step):
    """Least squares on the weights of a grid of Gaussians."""
    basis = np.exp(-((step.x[:, None] - CENTRES) ** 2).sum(axis=2) / (2 * SIGMA**2))
    information[:] += 0.05 * basis.T @ basis
    evidence[:] += 0.05 * basis.T @ truth(step.x, step.t)
    weights.update(np.maximum(np.linalg.solve(information, evidence), 0), step.t)


belief = disco.Gaussians(CENTRES, SIGMA, weights, floor=0.002)
pilot = disco.Pilot(8, disco.Coverage(belief, disco.ARENA), law="tracking")
experiment = disco.Experiment(pilot, steps=1200, name="learned density")

if __name__ == "__main__":
    experiment.run(on_step=learn)
