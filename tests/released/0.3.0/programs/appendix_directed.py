"""The paper's appendix: Notomista and Egerstedt's pairwise condition fails on a directed graph.

Agent 0 keeps a distance from a beacon, and agent 1 from agent 0. Agent 0's own cost does not
tell it that its motion raises the cost of agent 1.
"""

import numpy as np

import disco_robotarium as disco

ALPHA, DT, STEPS = 1.0, 0.002, 500
BEACON = np.array([2.0, 0.0])


def keep_distance(i, x, t):
    ahead = BEACON if i == 0 else x[0]
    return 0.5 * (np.linalg.norm(x[i] - ahead) - 0.5) ** 2


cost = disco.PrivateCost(keep_distance, neighbours={0: [], 1: [0]}, alpha=ALPHA)
decay, all_held = {}, {}
for law in ("notomista", "paper"):
    controller = disco.Controller([disco.Agent()] * 2, cost, law=law)
    x = np.array([[0.0, 0.0], [-0.3, 0.9]])
    steps = []
    for t in DT * np.arange(STEPS + 1):
        steps.append(controller.step(x, t))
        x = x + DT * steps[-1].u
    decay[law] = steps[-1].V.sum() / steps[0].V.sum()
    all_held[law] = not any(step.marks.any() for step in steps)
    print(f"{law:>9}: V(1 s) / V(0) = {decay[law]:.3f}; every constraint held: {all_held[law]}")

promised = np.exp(-ALPHA * DT * STEPS)
print(f" promised: V(1 s) / V(0) <= {promised:.3f}")
