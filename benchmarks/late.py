"""The pilot on robots that answer late, and with poses that lie. It is told nothing of either.

    python benchmarks/late.py [swaps] [accuracy] [wheels] [identification] [lying] [honest]
                              [stalls] [misfit] [crowds]

The robots are those of `plant.py`. The safety campaign on such robots is `safety.py`, and the
cost in time is `speed.py estimate`. The exit status is 1 if a target is missed.
"""

import itertools
from dataclasses import replace

import arrival
import costs
import faults
import lies
import numpy as np
from parts import run_parts
from plant import LATE, Plant, closest, drive, points, random_plant
from rps.utilities.controllers import create_si_position_controller
from rps.utilities.transformations import create_si_to_uni_mapping
from speed import certificate

import disco_robotarium as disco
from disco_robotarium.studies.batch import in_parallel
from disco_robotarium.studies.tables import markdown

SLOWEST = Plant(0.4, 0.2)
PLANTS = {
    "instant": Plant(),
    "0.2 s, lag 0.11 s": LATE,
    "0.4 s, no lag": Plant(0.4),
    "0.4 s, lag 0.2 s": SLOWEST,
    "0.2 s, lag 0.11 s, 66 ms": replace(LATE, period=0.066),
    "0.4 s, lag 0.2 s, 66 ms, true time": replace(SLOWEST, period=0.066, counts_steps=False),
}


def certified(goals):
    """rps's position controller, certificate and map to unicycles, all with their defaults."""
    peer, towards = certificate(), create_si_position_controller()
    to_commands, to_points = create_si_to_uni_mapping()

    def control(poses, t):
        x = to_points(poses)
        return to_commands(peer(towards(x, goals.T), x), poses)

    return control


def swap_run(plant, who, seed):
    """The least distance, and the seconds until all twenty are within 0.05 m of their goals."""
    swap = disco.swap(robots=20, seed=seed, law="smooth" if who == "rps" else who)
    goals, steps = swap.controller.costs[0].goals(0.0), round(120 / plant.period)
    control = certified(goals) if who == "rps" else swap.pilot

    def has_arrived(poses):
        return np.linalg.norm(points(poses) - goals, axis=1).max() < 0.05

    poses = drive(control, swap.start, steps, plant, seed=seed, until=has_arrived)["poses"]
    return closest(poses), len(poses) * plant.period if has_arrived(poses[-1]) else np.inf


def swaps():
    """Six seeds under each of two laws, and three under the certificate."""
    rng, met = np.random.default_rng(0), True
    rows = [["robots", "closest", "arrive", "median", "rps: closest", "arrive", "median"]]
    for name, plant in [*PLANTS.items(), ("drawn at random", None)]:
        ours = itertools.product(("smooth", "tracking"), range(6 if plant else 15))
        theirs = [("rps", seed) for seed in range(3 if plant else 6)]
        rows.append([name])
        for calls in (ours, theirs):
            calls = [(plant or random_plant(rng), *call) for call in calls]
            gaps, times = np.array(in_parallel(swap_run, calls, name)).T
            arrived, median = f"{np.isfinite(times).sum()} of {len(times)}", np.median(times)
            rows[-1] += [f"{gaps.min():.3f} m", arrived, f"{median:.0f} s" * bool(median < np.inf)]
            met &= calls[0][1] == "rps" or gaps.min() >= 0.16
    print(markdown(rows))
    return met


def mean_cost(pilot, start, plant, first, steps, seed=0):
    """At the true points."""
    run = drive(pilot, start, steps, plant, seed=seed)
    cost, controller = pilot.controller.costs[0], disco.Controller([disco.Agent()] * len(start))
    truth = zip(points(run["poses"][first::5]), run["t"][first::5], strict=True)
    return np.mean([cost.evaluate(controller.state(x, t)).value.sum() for x, t in truth])


def own_cost_run(task, plant, response=True, seed=0):
    experiment = costs.experiment_for(*task, "tracking")
    experiment.pilot.response = response
    return mean_cost(experiment.pilot, experiment.start, plant, 600, 1200, seed)


def coverage_run(plant, response, seed):
    experiment = disco.coverage(law="tracking", seed=seed)
    experiment.pilot.response = response
    return mean_cost(experiment.pilot, experiment.start, plant, 300, 1400, seed)


def accuracy():
    uneven = replace(LATE, period=0.05, spread=0.016)
    conditions = [
        ("instant", Plant(), True, np.inf),
        ("0.2 s, lag 0.11 s, `response=False`", LATE, False, np.inf),
        ("0.2 s, lag 0.11 s", LATE, True, 2e-6),
        ("0.4 s, lag 0.11 s", Plant(0.4, 0.11), True, 1e-5),
        ("0.4 s, lag 0.2 s", SLOWEST, True, 1e-5),
        ("0.2 s, lag 0.11 s, 66 ms", replace(LATE, period=0.066), True, np.inf),
        ("the same, 34 to 66 ms", uneven, True, np.inf),
        ("the same, true time", replace(uneven, counts_steps=False), True, np.inf),
    ]
    rows, met = (
        [["mean V", *(task[0].__name__ for task in costs.TASKS), "target", "coverage"]],
        True,
    )
    coverage = []
    for name, plant, response, target in conditions:
        own = in_parallel(own_cost_run, [(task, plant, response) for task in costs.TASKS], name)
        calls = [(plant, response, seed) for seed in range(6)]
        coverage.append(np.median(in_parallel(coverage_run, calls, name)))
        cells = [*own, target, coverage[-1]]
        rows.append([name, *(f"{V:.1e}" if np.inf > V else "" for V in cells)])
        met &= max(own) <= target
    print(markdown(rows))
    print(f"\nCoverage on the late robots over instant ones: {coverage[2] / coverage[0]:.2f} (2)")
    return met and coverage[2] <= 2 * coverage[0]


def wheels():
    """The ten standard costs on wheels that are up to 10% off, over `V` on true wheels."""
    tasks, seeds = costs.TASKS + costs.LATER_TASKS, range(3)
    true, off = (
        np.reshape(
            in_parallel(
                own_cost_run, [(task, plant, True, s) for s in seeds for task in tasks], ""
            ),
            (len(seeds), -1),
        )
        for plant in (LATE, replace(LATE, wheel_gain=0.1))
    )
    rows = [["mean V", *(task[0].__name__ for task in tasks)]]
    rows += [
        [name, *(f"{V:.1e}" for V in each.mean(axis=0))]
        for name, each in (("true wheels", true), ("up to 10% off", off))
    ]
    rows.append(
        ["worst ratio of 3 seeds (2)", *(f"{ratio:.2f}" for ratio in (off / true).max(axis=0))]
    )
    print(markdown(rows))
    return (off / true).max() <= 2


def identification_run(seed, changes):
    """The errors 3 s after the first motion, or 10 s after a change of plant at step 300."""
    rng = np.random.default_rng([seed, 3])
    before, plant = (
        random_plant(rng, noise=0.001, heading_noise=0.01, wheel_gain=0.03) for _ in "ab"
    )
    before, first = replace(before, counts_steps=plant.counts_steps), 300 * changes
    robots = int(rng.integers(1, 13))
    start = disco.coverage(robots=robots, seed=seed).start
    goals = rng.uniform(-1, 1, (50, robots, 2)) * (1.4, 0.8)
    pilot = disco.Pilot(robots, nominal=lambda x, t: goals[int(t / 2)] - x)
    steps = first + round((3 + 7 * changes + plant.delay) / plant.period)
    run = drive(pilot, start, steps, lambda k: before if k < first else plant, seed=seed)
    if (found := pilot.measured_response) is None:
        return np.inf, np.inf, np.inf, closest(run["poses"]), robots
    errors = (found.delay - plant.delay) / plant.period, found.lag - plant.lag
    return *np.abs([*errors, found.period / plant.period - 1]), closest(run["poses"]), robots


def identification():
    head = ["when", "robots", "on target", "dead time", "lag", "period", "closest"]
    rows, met = [head], True
    for name, changes in (("3 s from rest", False), ("10 s after a change in mid-run", True)):
        runs = np.array(in_parallel(identification_run, [(s, changes) for s in range(200)], name))
        for teams, chosen in (("1 to 3", runs[:, -1] <= 3), ("4 to 12", runs[:, -1] > 3)):
            delay, lag, period, gaps, _ = runs[chosen].T
            found = ((delay <= 1) & (lag <= 0.03)).sum()
            worst = f"{delay.max():.2f} steps", f"{lag.max():.3f} s", f"{period.max():.1%}"
            rows.append([name, teams, f"{found} of {len(lag)}", *worst, f"{gaps.min():.3f} m"])
            met &= found == len(lag)
    print(markdown(rows), "\n\nThe errors are the largest. The target is one step and 0.03 s.")
    return met


def table_by_kind(runs, counted):
    rows = [["fault", "runs", "closest", "to a wall", *counted]]
    for kind in dict.fromkeys(run["kind"] for run in runs):
        own = [run for run in runs if run["kind"] == kind]
        gaps = [f"{min(run[gap] for run in own):.3f} m" for gap in ("closest", "wall")]
        flags = [[run[name] for run in own if run[name] is not None] for name in counted]
        rows.append([kind, str(len(own)), *gaps, *(f"{sum(f)} of {len(f)}" for f in flags)])
    print(markdown(rows))
    return all(run["closest"] > 0.135 and run["wall"] >= 0 for run in runs)


def lying():
    runs = in_parallel(lies.lying_run, [(seed,) for seed in range(208)], "lies")
    return table_by_kind(runs, ["marked", "others stopped", "resumed"])


def honest():
    runs = in_parallel(lies.honest_run, [(seed,) for seed in range(204)], "honest")
    return table_by_kind(runs, ["alarm"]) and not any(run["alarm"] for run in runs)


def stalls():
    """No healthy robot may be lost."""
    runs = in_parallel(faults.stalling_run, [(seed,) for seed in range(200)], "stalls")
    table_by_kind(runs, ["lost", "collides"])
    return not any(run["lost"] for run in runs)


def misfit():
    """No robots may collide, although the model does not fit them."""
    runs = in_parallel(faults.sluggish_run, [(seed,) for seed in range(100)], "sluggish")
    runs += in_parallel(faults.changing_run, [(seed,) for seed in range(100)], "changes")
    return table_by_kind(runs, ["lost", "collides"])


def crowds():
    """Twenty robots under the preset may take a tenth longer than they did with no caution."""
    rows, met = [["20 robots, random goals", *arrival.HEAD, "target"]], True
    for kind, without_caution in (("GoTo", 17.0), ("filter", 18.7)):  # median seconds at ed446f2
        trips = in_parallel(arrival.crowd_trip, [(kind, seed) for seed in range(1, 80, 2)], kind)
        rows.append([kind, *arrival.figures(trips), f"{1.1 * without_caution:.1f} s"])
        met &= np.median([trip.seconds for trip in trips]) <= 1.1 * without_caution
    print(markdown(rows))
    return met


if __name__ == "__main__":
    parts = [swaps, accuracy, wheels, identification, lying, honest, stalls, misfit, crowds]
    run_parts(parts, __doc__)
