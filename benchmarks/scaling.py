"""Time and memory of one control step for 100, 1,000 and 10,000 point agents.

The area grows with the team. Every agent has its task constraint, pair barriers and a speed limit.
"""

import itertools
import time
import tracemalloc

import numpy as np

import disco_robotarium as disco
from disco_robotarium.studies.tables import markdown

SIZES = (100, 1000, 10000)
SPACING = 0.5  # m
ROUNDS = 5


def lattice(count):
    columns = int(np.ceil(np.sqrt(count)))
    rows, places = np.divmod(np.arange(count), columns)
    return SPACING * (np.column_stack([places, rows]) + 0.5)


def ripples(q, t):
    return 1.2 + np.sin(q[:, 0] - 0.1 * t) * np.cos(q[:, 1])


def coverage(points):
    corners = (points.max(axis=0) + SPACING / 2) * [(0, 0), (1, 0), (1, 1), (0, 1)]
    return disco.Coverage(disco.Density(ripples, scale=1.0), corners)


def formation(points):
    return disco.Formation(points, lambda t: [0.05 * t, 0.0])


def springs(points):
    """A user's private cost, written plainly, with springs to the left and the lower neighbour."""
    columns = int(np.ceil(np.sqrt(len(points))))
    neighbours = [[j for j in (i - 1, i - columns) if j >= 0] for i in range(len(points))]

    def cost(i, x, t):
        stretches = [x[i] - x[j] - points[i] + points[j] for j in neighbours[i]]
        return np.sum(np.square([*stretches, x[i] - points[i] - (0.05 * t, 0)]))

    return disco.PrivateCost(cost, neighbours)


def stepper(task, law, count):
    points = lattice(count)
    agents = [disco.Agent(max_input=0.2)] * count
    controller = disco.Controller(agents, task(points), disco.Separation(0.17), law=law)
    x = points + np.random.default_rng(0).uniform(-0.15, 0.15, points.shape)
    controller.step(x, 1.0)
    return lambda: controller.step(x, 1.033)  # each repeat continues that first step anew


def peak_bytes(step):
    tracemalloc.start()
    step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def seconds(step, repeats):
    started = time.perf_counter()
    for _ in range(repeats):
        step()
    return (time.perf_counter() - started) / repeats


def main():
    rows = [["task", "agents", "time", "× previous", "memory", "× previous"]]
    for task, law in itertools.product((coverage, formation, springs), ("smooth", "tracking")):
        steps = {count: stepper(task, law, count) for count in SIZES}
        rounds = [[seconds(steps[n], SIZES[-1] // n) for n in SIZES] for _ in range(ROUNDS)]
        times, memory = np.median(rounds, axis=0), [peak_bytes(step) for step in steps.values()]
        for i, count in enumerate(SIZES):
            slower, larger = (f"{v[i] / v[i - 1]:.1f}" if i else "" for v in (times, memory))
            cells = f"{1000 * times[i]:.1f} ms", slower, f"{memory[i] / 1e6:.2f} MB", larger
            rows.append([f"{task.__name__}, `{law}`", f"{count:,}", *cells])
    print(markdown(rows))
    print("\nThe target is at most 13 times the previous row, in time and in memory.")


if __name__ == "__main__":
    main()
