"""How well the laws track, against the project's targets.

    python benchmarks/tracking.py [own] [scenarios] [block] [standard]

All but `standard` and the icosahedron have the published delay, lag and noise. The exit status
is 1 if a target is missed or a run is unsafe.
"""

import costs
import numpy as np
from parts import run_parts
from standard import standard

import disco_robotarium as disco
from disco_robotarium.results import metrics
from disco_robotarium.studies.batch import in_parallel, run_quietly
from disco_robotarium.studies.tables import markdown
from disco_robotarium.testbed.arena import points_ahead

SCALES = (0.01, 1, 100)
SHORT_DELAY = disco.Rehearsal(delay=3, noise=0.001)
SMOOTH_SCALES = (0.3, 1, 3, 10, 30)
LAWS = ("smooth", "tracking")


def is_on_target(run):
    within = run["mean V"] <= 5e-6 and run["jitter"] <= 0.008
    return within and run["certified"] >= 0.95 and not run["violations"]


def tuned_smooth(tasks):
    """The lowest mean V over a grid. Scaling a cost scales both the gain and the cap of
    `smooth`."""
    calls = [(*task, "smooth", scale) for task in tasks for scale in SMOOTH_SCALES]
    runs = in_parallel(costs.measure, calls, "smooth")
    values = [np.inf if run["violations"] else run["mean V"] for run in runs]
    values = np.reshape(values, (len(tasks), -1))
    return values[:, SMOOTH_SCALES.index(1)], values.min(axis=1)


def own():
    """Ten costs. The first six are run at three scales, and the worst is given."""
    tasks, met = costs.TASKS + costs.LATER_TASKS, True
    rows = [["cost", "`smooth`", "tuned", "`tracking`", "times lower", "jitter", "certified"]]
    for task, plain, tuned in zip(tasks, *tuned_smooth(tasks), strict=True):
        scales = SCALES if any(task is each for each in costs.TASKS) else (1,)
        runs = in_parallel(costs.measure, [(*task, "tracking", scale) for scale in scales], "own")
        V, jitter = (max(run[figure] for run in runs) for figure in ("mean V", "jitter"))
        cells = [
            *(f"{each:.1e}" for each in (plain, tuned, V)),
            f"{tuned / V:,.0f}",
            f"{jitter:.4f}",
        ]
        rows.append([task[0].__name__, *cells, f"{min(run['certified'] for run in runs):.1%}"])
        met &= all(map(is_on_target, runs))
    print(markdown(rows))
    return met


def scenario_run(name, law, seed):
    """From step 300 on, or 600 for the formation, at the true positions."""
    setup, first = getattr(disco, name)(law=law, seed=seed), 599 if name == "formation" else 299
    record = run_quietly(setup, None if name == "icosahedron" else costs.STANDARD)
    figures = {"certified": record["certified"][first:].mean(), "violations": 0}
    values = record.total_cost[first:]
    if "poses" in record:
        cost, controller = setup.controller.costs[0], setup.controller
        points, times = points_ahead(record["poses"][first::5], 0.03), record["t"][first::5]
        controller.reset()  # or it would find the measured states of these steps
        truth = list(zip(points, times, strict=True))
        values = [cost.evaluate(controller.state(x, t)).value.sum() for x, t in truth]
        figures["jitter"] = metrics.wheel_jitter(record, slice(first, None))
        figures["violations"] = metrics.safety(record).violations
        if name == "coverage":
            figures["locational cost"] = np.mean([cost.locational_cost(x, t) for x, t in truth])
    return figures | {"mean V": np.mean(values), "median V": np.median(values)}


# The most that each figure may be, as a multiple of `smooth`'s; and the least certified share.
SCENARIO_TARGETS = {
    "coverage": ({"median V": 0.2, "mean V": 0.6, "jitter": 0.6, "locational cost": 1}, 0.75),
    "formation": ({"mean V": 1, "jitter": 1}, 0.95),
    "navigation": ({"mean V": 1, "jitter": 1}, 0),
    "icosahedron": ({"mean V": 1}, 0.95),
}


def scenarios():
    """Medians over ten seeds."""
    rows, met = [["scenario", "figure", "`smooth`", "`tracking`", "ratio", "target"]], True
    violations = 0
    for name, (ratios, share) in SCENARIO_TARGETS.items():
        runs = in_parallel(scenario_run, [(name, law, s) for law in LAWS for s in range(10)], name)
        violations += sum(run["violations"] for run in runs)
        smooth, tracking = (
            {figure: np.median([run[figure] for run in half]) for figure in half[0]}
            for half in (runs[:10], runs[10:])
        )
        for figure, limit in ratios.items():
            ratio, style = tracking[figure] / smooth[figure], ".1e" if "V" in figure else ".4f"
            cells = format(smooth[figure], style), format(tracking[figure], style)
            rows.append([name, figure, *cells, f"{ratio:.3f}", f"{limit:g}"])
            met &= ratio <= limit
        cells = f"{smooth['certified']:.1%}", f"{tracking['certified']:.1%}"
        rows.append([name, "certified", *cells, "", f"{share:.0%}" if share else ""])
        met &= tracking["certified"] >= share
    print(markdown(rows), "\n\nViolations:", violations)
    return met and not violations


def block_run(law, rehearsal=SHORT_DELAY):
    """Nine robots, 0.22 m apart, cross the arena at 0.12 m/s from a standing start."""
    shape = 0.22 * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])
    cost = disco.Formation(shape + (0.11, 0.11), lambda t: (0.12 * t - 1.3, -0.11))
    start = np.column_stack([cost.slots(0) - (0.03, 0), np.zeros(9)])
    record = run_quietly(disco.Experiment(disco.Pilot(9, cost, law=law), start, 600), rehearsal)
    slots = np.array([cost.slots(t) for t in record["t"]])
    errors = np.linalg.norm(points_ahead(record["poses"], 0.03) - slots, axis=2).max(axis=1)
    return errors.max(), errors[150:].max(), metrics.safety(record).violations


def block():
    """The target is for 0.1 s of delay. At the standard 0.3 s, the goal is 0.035 m away at once."""
    rows, met = [["robots", "law", "largest slot error", "from step 150 on", "violations"]], True
    for name, rehearsal in (("0.1 s of delay", SHORT_DELAY), ("standard", costs.STANDARD)):
        for law in LAWS:
            worst, later, violations = block_run(law, rehearsal)
            rows.append([name, law, f"{worst:.4f} m", f"{later:.4f} m", str(violations)])
            met &= not violations and (worst if rehearsal == SHORT_DELAY else later) <= 0.02
    print(markdown(rows))
    return met


if __name__ == "__main__":
    run_parts([own, scenarios, block, standard], __doc__)
