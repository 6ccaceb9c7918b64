"""Robots fetch a stream of orders. Add --compare to race a pilot against rps's certificate."""

import sys
from functools import partial

import numpy as np

import disco_robotarium as disco

try:
    from rps.utilities.barrier_certificates import create_uni_barrier_certificate as certify
except ImportError:  # its name before rps 2.1
    from rps.utilities.barrier_certificates import create_unicycle_barrier_certificate as certify

N = 6
DOCKS = np.array([(-0.9, y) for y in np.linspace(-0.75, 0.75, N)])
SHELVES = np.array([(x, y) for x in (0.1, 0.5, 0.9) for y in DOCKS[:, 1]])


def build(make_policy, seed, steps=1800):
    """Each robot fetches from three random shelves in turn, and brings each load to its dock."""
    orders = np.random.default_rng(seed).permutation(SHELVES).reshape(3, N, 2)
    goals, legs = disco.Signal(orders[0], hold=True), np.zeros(N, int)  # odd legs carry a load

    def dispatch(step):
        legs[:] += np.linalg.norm(step.x - goals(step.t), axis=1) < 0.06
        goals.update(np.where(legs[:, None] % 2, DOCKS, orders[legs // 2 % 3, range(N)]), step.t)

    shown = {"log": {"delivered": lambda step: (legs // 2).sum()}, "points": {"docks": DOCKS}}
    shown["colours"] = lambda step: np.where(legs % 2, "darkorange", "skyblue")
    return disco.Experiment(make_policy(goals), N, steps, seed=seed, on_step=dispatch, **shown)


def make_pilot(goals):
    return disco.Pilot(N, disco.GoTo(goals), law="tracking")


def make_baseline(goals):
    certificate = certify()

    def drive_straight(poses, t):
        way = (goals(t) - poses[:2].T) @ (1, 1j) / np.exp(1j * poses[2]) - 0.03  # from the nose
        velocity = way * np.minimum(2, 0.2 / np.abs(way))
        v, w = certificate(np.array([velocity.real, velocity.imag / 0.03]), poses)
        return np.array([v, w]) / np.maximum((np.abs(v) + 0.055 * np.abs(w)) / 0.199, 1)

    return drive_straight


def score(record):
    return {"deliveries": record["delivered"][-1]}


methods = {"pilot": partial(build, make_pilot), "baseline": partial(build, make_baseline)}
if __name__ == "__main__" and "--compare" in sys.argv:
    table = disco.compare(methods, score=score, rehearsals=disco.Rehearsal.plausible())
    print(table)
    table.figure().savefig("warehouse.pdf")
elif __name__ == "__main__":
    build(make_pilot, seed=0).run()
