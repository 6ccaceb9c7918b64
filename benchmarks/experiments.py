"""External robots, signals, headings, unequal cells, momentum and disturbances.

    python benchmarks/experiments.py [outsider] [leader] [poses] [cells] [momentum] [pushes]
                                     [batteries]

Robots are the late ones of `plant.py`. The exit status is 1 if a target is missed.
"""

import runpy
import time
from pathlib import Path

import costs
import numpy as np
import plant
from parts import run_parts

import disco_robotarium as disco
from disco_robotarium.studies.batch import in_parallel, run_quietly
from disco_robotarium.studies.tables import markdown
from disco_robotarium.testbed.starts import random_start


def crossing(seed):
    """Eight robots stand, cover or travel in a block, and an outsider drives through one of
    them."""
    rng = np.random.default_rng([seed, 221])
    spacing, angle = rng.uniform(0.28, 0.45), rng.uniform(-0.5, 0.5) + np.pi * rng.integers(2)
    block = spacing * np.array([(x, y) for x in (-1.5, -0.5, 0.5, 1.5) for y in (-0.5, 0.5)])
    task = [
        disco.GoTo(block),
        disco.Formation(block, lambda t: (0, 0.3 * np.sin(0.15 * t))),
        disco.Coverage(disco.Gaussians([(0, 0)], 0.35), disco.ARENA),
    ][seed % 3]
    course = np.array([np.cos(angle), np.sin(angle)])
    through = block[rng.integers(8)] * (0, 1) + rng.uniform(-0.05, 0.05, 2) * (seed % 2)
    start = np.column_stack([block, rng.uniform(-np.pi, np.pi, 8)])
    start = np.vstack([start, [*(through - 1.35 * course), angle]])
    policy = {8: lambda poses, t: (0.15 * (3 < t < 21), 0.0)}
    poses = plant.drive(
        disco.Pilot(9, task, law="tracking", external=policy), start, 700, plant.LATE, seed=seed
    )["poses"]
    centres = plant.points(poses, 0.025)
    to_it = np.linalg.norm(centres[:, :8] - centres[:, 8:], axis=2).min()
    return to_it, plant.closest(poses[:, :8]), plant.to_a_wall(poses[:, :8])


def outsider():
    to_it, pair, wall = np.transpose(in_parallel(crossing, [(s,) for s in range(100)], "outsider"))
    unsafe = np.count_nonzero((np.minimum(to_it, pair) <= 0.135) | (wall < 0))
    head = ["crossings", "collisions", "closest to the outsider", "closest pair"]
    print(markdown([head, ["100", str(unsafe), f"{to_it.min():.3f} m", f"{pair.min():.3f} m"]]))
    return not unsafe


def following(speed, every, noise):
    """The largest slot error from step 300 on. The leader drives a circle of 0.45 m."""
    shape, rng = costs.ring(4, 0.3), np.random.default_rng(0)

    def path(t):
        return 0.45 * np.array([np.cos(speed / 0.45 * t), np.sin(speed / 0.45 * t)])

    signal = disco.Signal(path(0))
    pilot = disco.Pilot(4, disco.Formation(shape, signal), law="tracking")

    def control(poses, t):
        if round(t / plant.COUNTED) % every == 0:
            signal.update(path(t) + rng.normal(0, noise, 2), t)
        return pilot(poses, t)

    log = plant.drive(control, np.column_stack([path(0) + shape, np.zeros(4)]), 1200, plant.LATE)
    slots = path(log["t"]).T[:, None] + shape
    return np.linalg.norm(plant.points(log["poses"]) - slots, axis=2)[300:].max()


def leader():
    cases = [(speed, *rest) for speed in (0.1, 0.15) for rest in ((1, 0), (1, 0.001), (6, 0.001))]
    errors = in_parallel(following, cases, "leader")
    rows = [["speed", "steps between updates", "their noise", "largest slot error"]]
    rows += [
        [f"{v} m/s", str(k), f"{s} m", f"{e:.4f} m"]
        for (v, k, s), e in zip(cases, errors, strict=True)
    ]
    print(markdown(rows))
    return max(e for case, e in zip(cases, errors, strict=True) if case[1] == 1) <= 0.02


def posing(seed, steps=1800):
    """The worst errors over the last 3 s, and the time from which all were within the target."""
    count = 1 + seed % 8
    start, goals = random_start(count, 2 * seed), random_start(count, 2 * seed + 1)
    pilot = disco.Pilot(count, disco.GoTo(goals[:, :2], headings=goals[:, 2]), law="tracking")
    off = plant.drive(pilot, start, steps, plant.LATE, seed=seed)["poses"] - goals
    distance = np.linalg.norm(off[..., :2], axis=2).max(axis=1)
    angle = np.abs(np.angle(np.exp(1j * off[..., 2]))).max(axis=1)
    return (
        distance[-90:].max(),
        angle[-90:].max(),
        np.flatnonzero((distance > 0.01) | (angle > 0.05))[-1],
    )


def poses():
    distance, angle, steps = np.transpose(in_parallel(posing, [(s,) for s in range(100)], "poses"))
    reached = np.count_nonzero((distance <= 0.01) & (angle <= 0.05))
    times = f"{np.median(steps) * plant.COUNTED:.0f} s, {steps.max() * plant.COUNTED:.0f} s"
    row = [f"{reached} of 100", f"{distance.max():.4f} m", f"{angle.max():.3f} rad", times]
    print(markdown([["reached", "worst place", "worst heading", "median and longest time"], row]))
    return reached == 100


def centroid_error(seed, weights, radius):
    """Against a sum over pixels of 0.8 mm."""
    x, density = random_start(10, seed)[:, :2], disco.coverage().controller.costs[0].density
    found = disco.Coverage(density, disco.ARENA, weights=weights, radius=radius).centroids(x, 3.0)
    sums, w = np.zeros((3, 10)), np.zeros(10) if weights is None else weights
    for y in (np.arange(2500) + 0.5) * 0.0008 - 1:
        q = np.column_stack([(np.arange(4000) + 0.5) * 0.0008 - 1.6, np.full(4000, y)])
        squared = ((q[:, None] - x) ** 2).sum(axis=2)
        owner = (squared - w).argmin(axis=1)
        mass = density(q, 3.0) * (squared[np.arange(4000), owner] <= (radius or np.inf) ** 2)
        sums += [np.bincount(owner, mass * each, 10) for each in (1, *q.T)]
    has_a_cell = sums[0] > 0
    return np.abs((sums[1:, has_a_cell] / sums[0, has_a_cell]).T - found.points[has_a_cell]).max()


def cells():
    weights = np.linspace(0, 0.04, 10)
    kinds = {
        "plain": (None, None),
        "weights": (weights, None),
        "radius 0.4 m": (None, 0.4),
        "both": (weights, 0.4),
    }
    scenario = disco.coverage()
    pilots = [
        disco.Pilot(
            10,
            disco.Coverage(scenario.controller.costs[0].density, disco.ARENA, weights=w, radius=r),
            law="tracking",
        )
        for w, r in kinds.values()
    ]
    runs = [[] for _ in pilots]
    for pilot, run in zip(pilots, runs, strict=True):
        plant.drive(plant.noting(pilot, run), scenario.start, 1200, plant.LATE)
    V = np.array([np.mean([step.V.sum() for step in run[600:]]) for run in runs])
    teams = [
        disco.Controller([disco.Agent(max_input=0.2)] * 10, pilot.controller.costs, law="tracking")
        for pilot in pilots
    ]
    seconds = np.zeros((len(teams), 600))
    for k, row in np.ndindex(600, len(teams)):
        started = time.perf_counter()
        teams[row].step(runs[row][600 + k].x, runs[row][600 + k].t)
        seconds[row, k] = time.perf_counter() - started
    ratios = np.median(seconds, axis=1) / np.median(seconds[0])
    errors = [
        max(in_parallel(centroid_error, [(s, *kind) for s in range(4)], "cells"))
        for kind in kinds.values()
    ]
    rows = [["cells", "centroid error", "mean V", "over plain", "step time over plain"]]
    rows += [
        [n, f"{e:.1e} m", f"{v:.1e}", f"{v / V[0]:.1f}", f"{r:.2f}"]
        for n, e, v, r in zip(kinds, errors, V, ratios, strict=True)
    ]
    print(markdown(rows))
    return max(errors) <= 1e-4 and V.max() <= 10 * V[0] and ratios.max() <= 2


def puck(**settings):
    return disco.Agent(
        4, f=lambda x: [x[2], x[3], 0, 0], g=np.eye(4)[:, 2:], position=[0, 1], **settings
    )


def with_momentum(index, scale):
    """The mean `V` from 20 to 40 s, with at most 0.5 m/s² on each axis."""
    function, neighbours, points = costs.TASKS[index]
    if neighbours:
        cost = disco.PrivateCost(
            lambda i, x, t: scale * function(i, {j: x[j][:2] for j in x}, t), neighbours
        )
    else:
        cost = disco.SharedCost(lambda x, t: scale * function(x[:, :2], t), range(len(points)))
    controller = disco.Controller([puck(max_input=0.5)] * len(points), cost, law="tracking")
    simulation = disco.Simulation(controller, np.hstack([points, 0 * points]), 1200, dt=0.033)
    record = simulation.run(None, quiet=True)
    return record.total_cost[600:].mean() / scale, record["certified"][600:].mean()


def momentum():
    cases = [(index, scale) for index in range(6) for scale in (0.01, 1, 100)]
    found = np.reshape(in_parallel(with_momentum, cases, "momentum"), (6, 3, 2))
    V, certified = found[..., 0].max(axis=1), found[..., 1].min(axis=1)
    rows = [["", *(task[0].__name__ for task in costs.TASKS)], ["mean V", *(f"{v:.1e}" for v in V)]]
    print(markdown([*rows, ["certified", *(f"{share:.0%}" for share in certified)]]))
    return V.max() <= 1e-5


def pushed(seed, is_told):
    """The least `h`. Agents swap sides of a disc under a ceiling, each pushed at its nearest
    danger."""
    rng, kind = np.random.default_rng([seed, 228]), seed % 3
    count, size = int(rng.integers(2, 6)), rng.uniform(0.05, 0.3)
    half_axes = size * np.array([[1, 1], [0, 0, 1, 1], [0.3, 0.3, 1, 1]][kind])
    told = {"disturbance": half_axes * is_told, "max_input": 1.0 + (kind > 0)}
    ring = costs.ring(count, 1.5, rng.uniform(0, 6)) * (1, 0.6)
    ceiling = disco.PrivateBarrier(lambda x, t: 1.4 - x[1], range(count), degree=1 + (kind > 0))
    barriers = [disco.Separation(0.3), disco.Discs([(0, 0)], 0.3), ceiling]

    def push(x, t):
        points = x[:, :2]
        others = points - points[:, None] + 1e3 * np.eye(count)[:, :, None]
        ways = np.hstack([others, -points[:, None], (1.7 - points[:, None, 1:]) * (0, 1)])
        nearest = ways[np.arange(count), np.linalg.norm(ways, axis=2).argmin(axis=1)]
        unit = np.tile(nearest, len(half_axes) // 2) * (half_axes > 0)
        return half_axes * unit / np.linalg.norm(unit, axis=1, keepdims=True)

    agent = puck(**told) if kind else disco.Agent(**told)
    controller = disco.Controller(
        [agent] * count, disco.GoTo(-1.8 * ring), barriers, law="tracking"
    )
    start = np.hstack([ring, 0 * ring])[:, : agent.dim]
    return disco.Simulation(controller, start, 1000, push=push).run(None, quiet=True)["h"].min()


def pushes():
    rows = [["the agents' `disturbance`", "runs with a broken barrier", "least h"]]
    for name, is_told in (("left out", False), ("given", True)):
        least = np.array(in_parallel(pushed, [(seed, is_told) for seed in range(60)], "pushes"))
        rows.append([name, f"{(least < -1e-9).sum()} of 60", f"{least.min():.2g}"])
    print(markdown(rows))
    return least.min() >= -1e-9


def batteries():
    """The example, for its whole 900 s, under the standard condition."""
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "batteries.py"))
    record = run_quietly(example["experiment"], costs.STANDARD)
    charge, at_work = record["x"][..., 2], np.linalg.norm(record.positions, axis=2) < 1.0
    refills = (np.diff((charge > 0.95).astype(int), axis=0) > 0).sum(axis=0)
    row = [
        f"{charge.min():.3f}",
        f"{example['RESERVE']}",
        str(refills.min()),
        f"{at_work.mean(axis=0).min():.0%}",
    ]
    print(markdown([["least charge", "reserve", "fewest refills", "least time at work"], row]))
    return charge.min() >= example["RESERVE"] and at_work[-3000:].any(axis=0).all()


if __name__ == "__main__":
    run_parts([outsider, leader, poses, cells, momentum, pushes, batteries], __doc__)
