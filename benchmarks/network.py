"""Robots that each run their own controller, on links that lose and delay messages.

    python benchmarks/network.py [accuracy] [delays] [safety] [connectivity] [scaling] [loop]
                                 [speed]

`accuracy` draws its figure into a new folder in `runs`. The exit status is 1 if a target is missed.
"""

import time
import warnings
from pathlib import Path

import costs
import matplotlib.pyplot as plt
import numpy as np
import plant
from parts import run_parts
from speed import certificate, loop_times

import disco_robotarium as disco
from disco_robotarium.files.outputs import reserved
from disco_robotarium.studies.batch import in_parallel, run_quietly
from disco_robotarium.studies.tables import markdown
from disco_robotarium.testbed.starts import random_start

NAMES = [*(task[0].__name__ for task in costs.TASKS), "coverage"]
LOSSES, DELAYS = (0.0, 0.3, 0.6, 0.9), (0, 1, 3, 6, 10)


def mean_cost(name, law, loss, delay):
    """At the true points from step 600 on, under the standard condition."""
    network = disco.Network(loss=loss, delay=delay)
    warnings.simplefilter("ignore", disco.DiscoWarning)  # of a neighbour that is long unheard
    if name != "coverage":
        return costs.measure(*costs.TASKS[NAMES.index(name)], law, network=network)["mean V"]
    experiment = disco.coverage(law=law, steps=1200, network=network)
    record, [cost] = run_quietly(experiment, costs.STANDARD), experiment.controller.costs
    truth = zip(plant.points(record["poses"][600:]), record["t"][600:], strict=True)
    return np.mean([0.5 * np.sum((cost.centroids(x, t).points - x) ** 2) for x, t in truth])


def accuracy():
    links = [("tracking", loss, 0) for loss in LOSSES] + [("tracking", 0.0, d) for d in DELAYS[1:]]
    links.append(("smooth", 0.0, 10))
    found = in_parallel(mean_cost, [(name, *each) for each in links for name in NAMES], "accuracy")
    V = dict(zip(links, np.reshape(found, (len(links), -1)), strict=True))
    rows = [["law", "loss", "delay", *NAMES]]
    rows += [[law, f"{p:.0%}", str(d), *(f"{v:.1e}" for v in V[law, p, d])] for law, p, d in links]
    print(markdown(rows))

    figure, axes = plt.subplots(1, 2, sharey=True, figsize=(7, 3), layout="constrained")
    axes[0].semilogy(100 * np.array(LOSSES), [V["tracking", p, 0] for p in LOSSES], "o-", ms=3)
    axes[1].semilogy(DELAYS, [V["tracking", 0.0, d] for d in DELAYS], "o-", ms=3, label=NAMES)
    axes[0].set(xlabel="messages lost (%)", ylabel="mean $V$")
    axes[1].set(xlabel="delay of a message (steps)")
    figure.legend(loc="outside right upper", frameon=False)
    with reserved(Path("runs", "network"), ["network.png"], False, is_new=True) as folder:
        folder.mkdir(parents=True)
        figure.savefig(folder / "network.png", dpi=150)
    print(f"\nWrote {folder / 'network.png'}")
    is_met = V["tracking", 0.3, 0].max() <= 2e-5 and V["tracking", 0.0, 3].max() <= 1e-4
    return is_met and (V["tracking", 0.0, 10] <= V["smooth", 0.0, 10]).all()


GRAPHS = {
    "path": lambda rng: [(i, i + 1) for i in range(5)],
    "ring": lambda rng: [(i, (i + 1) % 6) for i in range(6)],
    "star": lambda rng: [(0, i) for i in range(1, 5)],
    "tree": lambda rng: [(i, int(rng.integers(i))) for i in range(1, 6)],
    "dense": lambda rng: [
        (i, j) for i in range(5) for j in range(i) if i == j + 1 or rng.random() < 0.6
    ],
}
MOST_JITTER = 1e-3  # m/s from one step to the next


def measure_jitter(graph, seed, delay, steps=500):
    """Return the late mean change of the inputs, for springs of random stiffness on this graph."""
    rng = np.random.default_rng([seed, 23])
    edges = GRAPHS[graph](rng)
    count = np.max(edges) + 1
    stiffness, slots = np.zeros((count, count)), costs.ring(count, 0.5)
    for i, j in edges:
        stiffness[i, j] = stiffness[j, i] = 0.25 * (10 ** rng.uniform(-0.5, 0.5) if seed else 1)
    neighbours = [row.nonzero()[0].tolist() for row in stiffness]

    def springs(i, x, t):
        own = x[i] - slots[i]
        anchor = 0.5 * ((own - [0.3 * np.sin(0.15 * t), 0]) ** 2).sum(axis=-1) * (i == 0)
        pulls = [
            stiffness[i, j] * ((own - x[j] + slots[j]) ** 2).sum(axis=-1) for j in neighbours[i]
        ]
        return anchor + sum(pulls)

    cost, network = disco.PrivateCost(springs, neighbours, batch=True), disco.Network(delay=delay)
    agents = [disco.Agent(max_input=0.2)] * count
    controller = disco.Controller(agents, cost, law="tracking", network=network)
    u = run_quietly(disco.Simulation(controller, 1.1 * slots, steps, dt=0.033))["u"]
    return np.abs(np.diff(u[-150:], axis=0)).mean()


def delays():
    """Sweep every delay up to 12 steps, with equal springs and with generated ones."""
    tasks = [(graph, seed) for graph in GRAPHS for seed in (0, 1)]
    calls = [(*task, delay) for task in tasks for delay in range(13)]
    jitter = np.reshape(in_parallel(measure_jitter, calls, "delays"), (len(tasks), 13))
    worst = jitter.max(axis=0)
    print(
        markdown([["delay", *map(str, range(13))], ["worst jitter", *(f"{j:.0e}" for j in worst)]])
    )
    return worst.max() <= MOST_JITTER


def on_late_robots(pilot, start, steps, seed):
    return plant.drive(pilot, start, steps, plant.LATE, seed=seed)["poses"]


def bad_network_run(seed, steps=450):
    """Tasks that bring the robots together, on a network that is drawn at random."""
    rng = np.random.default_rng([seed, 21])
    count, law = (
        int(rng.integers(2, 11)),
        str(rng.choice(["tracking", "smooth", "paper"], p=[0.6, 0.3, 0.1])),
    )
    loss, delay = rng.choice([0.9, rng.uniform(0, 0.9)]), int(rng.choice([0, 0, 1, 3, 10]))
    network = disco.Network(rng.choice([np.inf, rng.uniform(0.1, 1.5)]), delay, loss, seed)
    ring = costs.ring(count, max(0.25, 0.05 * count))
    start = np.column_stack([ring, rng.uniform(-np.pi, np.pi, count)])
    task = [
        disco.GoTo(-ring),
        disco.GoTo(
            lambda t: 0.5 * ring + (0.9 * np.sin(0.25 * t), 0)
        ),  # a convoy that is too tight
        disco.Formation(ring[::-1], lambda t: (0.08 * t, 0)) if count > 2 else disco.GoTo(-ring),
        disco.PrivateCost(pull_together, disco.Within(1.0), batch=True),
        disco.Coverage(disco.Gaussians([(1.3, 0.7)], 0.15), disco.ARENA),
    ][seed % 5]
    warnings.simplefilter("ignore", disco.DiscoWarning)
    poses = on_late_robots(disco.Pilot(count, task, law=law, network=network), start, steps, seed)
    return plant.closest(poses), plant.to_a_wall(poses)


def pull_together(i, x, t):
    return sum(np.sum((x[i] - x[j]) ** 2, axis=-1) for j in x)


def safety():
    pair, wall = np.transpose(in_parallel(bad_network_run, [(s,) for s in range(200)], "safety"))
    unsafe = np.count_nonzero((pair <= 0.135) | (wall < 0))
    row = [str(len(pair)), str(unsafe), f"{pair.min():.3f} m", f"{wall.min():.3f} m"]
    print(markdown([["runs", "unsafe", "closest pair", "closest wall"], row]))
    return not unsafe


def longest_needed_link(points):
    """The longest edge of the minimum spanning tree, by Floyd and Warshall's method."""
    longest = np.linalg.norm(points[..., None, :] - points[..., None, :, :], axis=-1)
    for k in range(points.shape[-2]):
        longest = np.minimum(longest, np.maximum(longest[..., k, None], longest[..., None, k, :]))
    return longest.max(axis=(-1, -2))


def pulled_apart_run(seed, steps=600):
    """The longest link that was needed, and the last; over the range. Every other is on a
    network."""
    rng = np.random.default_rng([seed, 22])
    count, reach = int(rng.integers(2, 11)), rng.uniform(0.4, 0.8)
    while True:
        start, goals = (random_start(count, int(each)) for each in rng.integers(2**31, size=2))
        goals = goals[:, :2]
        start[:, :2] *= min(0.9 * reach / longest_needed_link(start[:, :2]), 1)
        if plant.closest(start[None]) > 0.18 and longest_needed_link(goals) > 1.1 * reach:
            break
    network = disco.Network(range=reach) if seed % 2 else None
    task = disco.GoTo(goals), disco.Connectivity(reach)
    poses = on_late_robots(
        disco.Pilot(count, *task, law="tracking", network=network), start, steps, seed
    )
    links = longest_needed_link(plant.points(poses)) / reach
    return links.max(), links[-1], plant.closest(poses)


def connectivity():
    runs = in_parallel(pulled_apart_run, [(seed,) for seed in range(100)], "connectivity")
    longest, last, pair = np.transpose(runs)
    head = ["stay connected", "longest link over the range", "at the end, median", "closest pair"]
    row = [
        f"{(longest <= 1).sum()} of {len(runs)}",
        f"{longest.max():.3f}",
        f"{np.median(last):.3f}",
    ]
    print(markdown([head, [*row, f"{pair.min():.3f} m"]]))
    return longest.max() <= 1 and pair.min() > 0.135


def local_step(count, kind, steps=60):
    """The time and the bytes of each step of the agent in the middle of a row.

    Only it and the six nearest run.
    """
    slots = np.column_stack([0.3 * np.arange(count), 0.1 * (-1) ** np.arange(count)])
    ahead = [[i - 1] if i else [] for i in range(count)]

    def behind(i, x, t):
        return np.sum((x[i] - (x[i - 1] + slots[i] - slots[i - 1] if i else 0.1 * t)) ** 2)

    edges = [(i, i + k) for k in (1, 2) for i in range(count - k)]
    cost = {
        "a private cost": lambda: disco.PrivateCost(behind, ahead),
        "`Formation`": lambda: disco.Formation(slots, lambda t: (0.1 * t, 1), edges=edges),
    }[kind]()
    agents, pairs = [disco.Agent(max_input=0.2)] * count, disco.Separation(0.17)
    controller = disco.Controller(agents, cost, pairs, law="tracking", sidestep=True)
    numbers = range(count // 2 - 3, count // 2 + 4)
    team, x, sent = {i: controller.local(i) for i in numbers}, slots + 0.01, {}
    for k in range(steps):
        last = dict(sent)
        for i, agent in team.items():
            inbox = [each for j in (i - 2, i - 1, i + 1, i + 2) for each in last.get(j, [])]
            started = time.perf_counter()
            u, messages = agent.step(x[i], 0.033 * k, inbox)
            sent[i] = [message.to_bytes() for message in messages]
            if i == count // 2:
                yield time.perf_counter() - started, sum(map(len, sent[i]))
            x[i] += 0.033 * u


def scaling():
    rows, is_met = [["task", "agents", "time over that for 10", "bytes"]], True
    for kind in ("a private cost", "`Formation`"):
        counts = (10, 100, 1000)
        in_turns = list(zip(*(local_step(count, kind) for count in counts), strict=True))
        seconds, size = np.median(in_turns[10:], axis=0).T
        for count, ratio, own in zip(counts, seconds / seconds[0], size, strict=True):
            rows.append([kind, f"{count:,}", f"{ratio:.2f}", f"{own:,.0f}"])
        is_met &= seconds.max() < 1.15 * seconds[0] and size.max() == size[0]
    print(markdown(rows))
    return is_met


def loop():
    rows, is_met = [["ten robots", "without a network", "on one", "under 33 ms (99%)"]], True
    for name in ("coverage", "formation", "swap"):
        alone, times = (
            loop_times(getattr(disco, name)(robots=10, law="tracking", steps=600, network=network))
            for network in (None, disco.Network(range=1.5, loss=0.1))
        )
        medians = [f"{np.median(each):.1f} ms" for each in (alone, times)]
        rows.append([name, *medians, f"{(times < 33).mean():.1%}"])
        is_met &= (times < 33).mean() >= 0.99
    print(markdown(rows))
    return is_met


def time_against_the_certificate(name):
    """Return the seconds of each emulated step, and of rps's certificate at the same poses."""
    network = disco.Network(range=1.5, loss=0.1)
    experiment = getattr(disco, name)(robots=20, law="tracking", steps=300, network=network)
    record, pilot, peer, times = run_quietly(experiment), experiment.pilot, certificate(), []
    pilot.reset()
    for poses, t, x, u in zip(*(record[key] for key in ("poses", "t", "x", "u")), strict=True):
        stamps = [time.perf_counter()]
        pilot(poses.T, t)
        stamps.append(time.perf_counter())
        peer(u.T.copy(), x.T.copy())
        times.append(np.diff([*stamps, time.perf_counter()]))
    return np.transpose(times)


def speed():
    """Hold the 99th percentile of a step to five times the certificate's median."""
    rows, is_met = [["twenty robots, over the certificate", "median", "99th percentile (5)"]], True
    for name in ("coverage", "formation", "swap"):
        ours, peer = time_against_the_certificate(name)
        median, high = np.percentile(ours, [50, 99]) / np.median(peer)
        rows.append([name, f"{median:.1f}", f"{high:.1f}"])
        is_met &= high <= 5
    print(markdown(rows))
    return is_met


if __name__ == "__main__":
    run_parts([accuracy, delays, safety, connectivity, scaling, loop, speed], __doc__)
