"""Time-varying costs as a user would write them, with their starts, and how they are measured.

The constants of `tracking` were fixed on the first six. The last four were written afterwards.
"""

import numpy as np

import disco_robotarium as disco
from disco_robotarium.results import metrics
from disco_robotarium.studies.batch import run_quietly
from disco_robotarium.testbed.arena import points_ahead

STANDARD = disco.Rehearsal.plausible()


def centre(t):
    return np.array([0.6 * np.sin(0.08 * t), 0.3 * np.sin(0.16 * t)])


def ring(count, radius, turn=0.0):
    angles = 2 * np.pi * np.arange(count) / count + turn
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def line(count):
    return np.column_stack([0.65 - 0.3 * np.arange(count), 0.1 * (-1) ** np.arange(count)])


def surround(x, t):
    off_centre, off_ring = x.mean(axis=0) - centre(t), np.linalg.norm(x - centre(t), axis=1) - 0.5
    return 2 * off_centre @ off_centre + 0.5 * off_ring @ off_ring


def go_to(i, x, t):
    return 0.5 * np.sum((x[i] - ring(4, 0.4, 0.2 * t)[i] - 0.7 * centre(t)) ** 2)


def chain(i, x, t):
    wanted = x[i - 1] - (0.26, 0) if i else centre(t) + (0.65, 0)
    return 0.5 * np.sum((x[i] - wanted) ** 2)


def cycle(i, x, t):
    slots, behind = ring(6, 0.45, 0.15 * t), (i - 1) % 6
    value = 0.5 * np.sum((x[i] - x[behind] - slots[i] + slots[behind]) ** 2)
    return value if i else value + 0.5 * np.sum((x[0] - slots[0] - centre(t)) ** 2)


def spans(i, x, t):
    others = np.array([x[(i - 1) % 6], x[(i + 1) % 6], centre(t)])
    return np.linalg.norm(x[i] - others, axis=1), 0.4 + 0.04 * np.sin(0.2 * t)


def hexagon(i, x, t):
    lengths, side = spans(i, x, t)
    return 0.5 * np.sum((lengths - side) ** 2)


def quartic(i, x, t):
    lengths, side = spans(i, x, t)
    return np.sum((lengths**2 - side**2) ** 2)


def enclose(x, t):
    """A pentagon with equal sides, a breathing area and a moving middle."""
    following = np.roll(x, -1, axis=0)
    area = 0.5 * np.sum(x[:, 0] * following[:, 1] - x[:, 1] * following[:, 0])
    sides, off_centre = np.linalg.norm(following - x, axis=1), x.mean(axis=0) - centre(t)
    uneven = np.sum((sides - sides.mean()) ** 2)
    return (area - 0.5 - 0.1 * np.sin(0.2 * t)) ** 2 + uneven + off_centre @ off_centre


def moments(x, t):
    """The swarm's mean and covariance are those of a turning ellipse."""
    axes = ring(4, 1, 0.1 * t)[:2]
    spread = np.cov(x.T, bias=True) - axes.T @ np.diag([0.16, 0.06]) @ axes
    return np.sum((x.mean(axis=0) - 0.7 * centre(t)) ** 2) + 4 * np.sum(spread**2)


def bearings(i, x, t):
    """Two anchors, and three robots that know only in which direction they should see them."""
    places = ring(5, 0.5, 0.1 * t)[[0, 2, 1, 3, 4]] + 0.7 * centre(t)
    if i < 2:
        return np.sum((x[i] - places[i]) ** 2)
    seen, wanted = np.array([x[0], x[1]]) - x[i], places[:2] - places[i]
    lengths = np.linalg.norm(seen, axis=1) * np.linalg.norm(wanted, axis=1)
    return np.sum(1 - np.sum(seen * wanted, axis=1) / lengths)


def wave(i, x, t):
    """On a travelling wave, midway between the neighbours; the penalty is linear far off."""
    along = (x[i - 1][0] + x[i + 1][0]) / 2 if 0 < i < 6 else 0.3 * i - 0.9 + 0.4 * centre(t)[0]
    errors = np.array([x[i][0] - along, x[i][1] - 0.3 * np.sin(2 * x[i][0] - 0.25 * t)])
    return np.sum(np.log(np.cosh(5 * errors))) / 25


BOTH_SIDES = [[(i - 1) % 6, (i + 1) % 6] for i in range(6)]
TASKS = [  # the cost, its neighbours (None for a shared cost), and the start of the points
    (surround, None, line(5)),
    (go_to, [[]] * 4, line(4)),
    (chain, [[i - 1] if i else [] for i in range(6)], line(6)),
    (cycle, [[(i - 1) % 6] for i in range(6)], ring(6, 0.7)),
    (hexagon, BOTH_SIDES, ring(6, 0.6) + (0.2, 0.1)),
    (quartic, BOTH_SIDES, ring(6, 0.7) + (0.2, 0.1)),
]
LATER_TASKS = [
    (enclose, None, ring(5, 0.7) + (0.2, 0.1)),
    (moments, None, ring(6, 0.7) + (0.2, 0.1)),
    (bearings, [[], [], [0, 1], [0, 1], [0, 1]], ring(5, 0.7)[[0, 2, 1, 3, 4]]),
    (wave, [[i - 1, i + 1] if 0 < i < 6 else [] for i in range(7)], line(7)[::-1] + (0.25, 0.4)),
]


def experiment_for(function, neighbours, points, law, scale=1.0, steps=1200, network=None):
    def scaled(*arguments):
        return scale * function(*arguments)

    robots = range(len(points))
    cost = disco.PrivateCost(scaled, neighbours) if neighbours else disco.SharedCost(scaled, robots)
    start = np.column_stack([points - (0.03, 0), np.zeros(len(points))])
    return disco.Experiment(disco.Pilot(len(points), cost, law=law, network=network), start, steps)


def measure(function, neighbours, points, law, scale=1.0, steps=1200, network=None):
    """From step 600 on: the unscaled `V` at the true points, jitter, and the certified share."""

    def total(x, t):
        return sum(function(i, x, t) for i in range(len(x))) if neighbours else function(x, t)

    experiment = experiment_for(function, neighbours, points, law, scale, steps, network)
    record = run_quietly(experiment, STANDARD)
    truth = zip(points_ahead(record["poses"][600:], 0.03), record["t"][600:], strict=True)
    return {
        "mean V": np.mean([total(x, t) for x, t in truth]),
        "jitter": metrics.wheel_jitter(record, slice(600, None)),
        "certified": record["certified"][600:].mean(),
        "violations": metrics.safety(record).violations,
    }
