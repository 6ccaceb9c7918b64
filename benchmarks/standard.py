"""How well the standard scenarios track under `smooth` and `paper`; a part of `tracking.py`."""

import numpy as np
from costs import STANDARD

import disco_robotarium as disco
from disco_robotarium.results import metrics
from disco_robotarium.studies.batch import in_parallel, run_quietly
from disco_robotarium.studies.tables import markdown


def measure(name, seed, law="smooth", rehearsal=None, robots=None):
    options = {} if robots is None else {"robots": robots}
    record = run_quietly(getattr(disco, name)(seed=seed, law=law, **options), rehearsal)
    cost, has_wheels = record.total_cost, "poses" in record
    return {
        "mean V from step 300": cost[299:].mean(),
        "last V": cost[-1],
        "peak V from step 140 / first V": cost[139:].max() / max(cost[0], 1e-300),
        "peak V from step 300 / first V": cost[299:].max() / max(cost[0], 1e-300),
        "peak V from step 1600 / peak V": cost[1599:].max(initial=0) / cost.max(),
        "jitter from step 300": metrics.wheel_jitter(record, slice(299, None)) if has_wheels else 0,
        "jitter": metrics.wheel_jitter(record) if has_wheels else 0,
        "violations": metrics.safety(record).violations if has_wheels else 0,
    }


# The scenario, the arguments of `measure`, the seeds, and the limit of each figure. `smooth` is
# judged by the median over the seeds, and `paper` by seed 0.
TARGETS = [
    (
        "coverage",
        ("smooth",),
        10,
        {"mean V from step 300": 1e-4, "jitter from step 300": 3e-3, "jitter": 3e-3},
    ),
    ("coverage", ("smooth", STANDARD), 10, {"mean V from step 300": 1.5e-4}),
    ("icosahedron", ("smooth",), 10, {"peak V from step 300 / first V": 1e-4}),
    ("navigation", ("smooth",), 20, {"last V": 1e-4}),
    *[("formation", ("smooth", None, robots), 5, {"last V": 1e-4}) for robots in (3, 6, 10)],
    ("coverage", ("paper",), 10, {"peak V from step 140 / first V": 0.02}),
    ("icosahedron", ("paper",), 10, {"peak V from step 300 / first V": 0.01}),
    ("navigation", ("paper",), 20, {"peak V from step 1600 / peak V": 0.02}),
    ("formation", ("paper",), 5, {"violations": 0}),
]


def describe(name, law, rehearsal=None, robots=None):
    return (
        name + (", delay and noise" if rehearsal else "") + (f", {robots} robots" if robots else "")
    )


def standard():
    rows = [["scenario", "law", "figure", "measured", "target", "seeds within it"]]
    met, violations = True, 0
    for name, arguments, seeds, limits in TARGETS:
        runs = in_parallel(measure, [(name, seed, *arguments) for seed in range(seeds)], name)
        violations += sum(run["violations"] for run in runs)
        for figure, limit in limits.items():
            values = np.array([run[figure] for run in runs])
            value = np.median(values) if arguments[0] == "smooth" else values[0]
            met &= value <= limit
            cells = f"{value:.2g}", f"{limit:g}", f"{(values <= limit).sum()} of {seeds}"
            rows.append([describe(name, *arguments), arguments[0], figure, *cells])
    print(f"{markdown(rows)}\n\nViolations in all runs: {violations}")
    return met and not violations
