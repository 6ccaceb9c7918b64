"""The paper's appendix: every robot meets the condition of Santos et al., and V decays too slowly.

Their constraint leaves out what a robot's motion does to its neighbours' centroids.
"""

import numpy as np

import disco_robotarium as disco

ALPHA, DT, STEPS = 1.0, 0.002, 500
density = disco.Gaussians(lambda t: [[0.02 * t, 0.0]], sigma=1.0)
cost = disco.Coverage(density, disco.ARENA, alpha=ALPHA)

decay, all_held = {}, {}
for law in ("santos", "paper"):
    controller = disco.Controller([disco.Agent()] * 2, cost, law=law)
    x = np.array([[-1.5, 0.0], [-0.1, 0.0]])
    steps = []
    for t in DT * np.arange(STEPS + 1):
        steps.append(controller.step(x, t))
        x = x + DT * steps[-1].u
    decay[law] = steps[-1].V.sum() / steps[0].V.sum()
    all_held[law] = not any(step.marks.any() for step in steps)
    print(f"{law:>8}: V(1 s) / V(0) = {decay[law]:.3f}; every constraint held: {all_held[law]}")

promised = np.exp(-ALPHA * DT * STEPS)
print(f"promised: V(1 s) / V(0) <= {promised:.3f}")
