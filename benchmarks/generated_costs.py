"""Seeded costs, put together from parts that users write. All functions take batches."""

from dataclasses import dataclass

import numpy as np

import disco_robotarium as disco

PARTS = "quadratic stiff distance norm hinge maximum logarithm exponential valley".split()
TARGETS = ("static", "moving", "sampled")
SAMPLING = 0.5  # s


def length(e):
    return np.sqrt((e**2).sum(axis=-1))


def penalty(part, rng):
    """A function of an error (..., 2) that is least, and zero, at no error."""
    angle = rng.uniform(0, np.pi)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    stiffness, size = np.array([1, 10 ** rng.uniform(1, 4)]), rng.uniform(0.5, 1.5)

    def valley(e):
        along, across = np.moveaxis(e @ turn, -1, 0)
        return along**2 + 100 * (across - size * along**2) ** 2

    return {
        "quadratic": lambda e: (e**2).sum(axis=-1),
        "stiff": lambda e: (e @ turn) ** 2 @ stiffness,
        "norm": lambda e: 0.3 * length(e),
        "hinge": lambda e: 0.3 * np.maximum(length(e) - 0.04 * size, 0),
        "maximum": lambda e: 0.3 * np.abs(e @ turn).max(axis=-1),
        "logarithm": lambda e: 0.1 * np.log1p((e**2).sum(axis=-1) / (0.3 * size) ** 2),
        "exponential": lambda e: 0.1 * np.expm1(np.minimum(4 * size * (e**2).sum(axis=-1), 50)),
        "valley": valley,
    }[part]


@dataclass
class Generated:
    """`terms[i]` holds agent `i`'s functions of `(x, t)`, with `x[j]` the state of agent `j`."""

    name: str
    terms: list
    neighbours: list
    is_shared: bool
    target: str
    scale: float
    offset: float
    start: np.ndarray
    slots: object  # where all but the conflicting terms are least, as a function of time

    def own(self, i, x, t):
        return self.scale * (sum(term(x, t) for term in self.terms[i]) + self.offset)

    def total(self, x, t):
        x = np.moveaxis(x, -2, 0)
        return sum(self.own(i, x, t) for i in range(len(x)))

    def cost(self, **settings):
        if self.is_shared:
            return disco.SharedCost(self.total, range(len(self.start)), batch=True, **settings)
        return disco.PrivateCost(self.own, self.neighbours, batch=True, **settings)


def generate(seed):
    """One to six agents on a random connected graph, with one or two kinds of part.

    A third of the costs have an offset, and a fifth terms that conflict: a second pull, or a pole.
    """
    rng = np.random.default_rng([seed, 20])
    count, target = int(rng.integers(1, 7)), TARGETS[seed % 3]
    parts = rng.choice(PARTS, rng.integers(1, 3)).tolist()
    angles = 2 * np.pi * np.arange(count) / count + rng.uniform(0, 2 * np.pi)
    layout = 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    rates = rng.uniform(0.05, 0.15, 2) * (target != "static")

    def slots(t):
        t = t // SAMPLING * SAMPLING if target == "sampled" else t
        return layout + np.sin(rates * t) * (0.5, 0.25)

    def anchor(i, part, shift=0.0):
        if part == "distance":  # from the middle, which leaves a direction free
            return lambda x, t: (length(x[i] - slots(t)[i] + layout[i] - shift) - 0.5) ** 2
        phi = penalty(part, rng)
        return lambda x, t: phi(x[i] - slots(t)[i] - shift)

    def edge(i, j, part):
        wanted = layout[i] - layout[j]
        if part == "distance":
            return lambda x, t: (length(x[i] - x[j]) - length(wanted)) ** 2
        phi = penalty(part, rng)
        return lambda x, t: phi(x[i] - x[j] - wanted)

    terms, neighbours = [[] for _ in range(count)], [set() for _ in range(count)]
    links = [(i, int(rng.integers(i))) for i in range(1, count)]
    links += [(i, j) for i in range(count) for j in range(i + 1, count) if rng.random() < 0.15]
    for i, j in links:
        terms[i].append(edge(i, j, rng.choice(parts)))
        neighbours[i].add(j)
    for i in range(count):
        if i == 0 or rng.random() < 0.5:
            terms[i].append(anchor(i, rng.choice(parts)))
    conflict = rng.choice(["", "pull", "pole"], p=[0.8, 0.1, 0.1])
    if conflict == "pull":
        terms[0].append(anchor(0, "quadratic", rng.uniform(-0.2, 0.2, 2)))
    for i, j in links * (conflict == "pole"):
        terms[i].append(lambda x, t, i=i, j=j: 0.01 / length(x[i] - x[j]))
    for own in terms:
        own += [] if own else [lambda x, t: 0.0]
    offset, is_shared = rng.choice([0, 0, 0, 0, 1, -1]) * rng.uniform(0.1, 3), rng.random() < 0.5
    words = [target, "shared" if is_shared else "private", str(count), *parts, conflict]
    name = " ".join([*words, "offset" * bool(offset)]).strip()
    start = layout + rng.uniform(-0.12, 0.12, layout.shape) + rng.uniform(-0.3, 0.3, 2)
    scale, neighbours = 10 ** rng.uniform(-3, 3), [sorted(each) for each in neighbours]
    return Generated(name, terms, neighbours, is_shared, target, scale, offset, start, slots)
