"""`tracking` on generated costs, against `smooth` with its best gain.

    python benchmarks/generated.py [points] [robots]

The costs are those of `generated_costs.py`, from seeds that no tuning has used. The exit status is
1 if a target is missed.
"""

import numpy as np
import plant
from generated_costs import SAMPLING, generate
from parts import run_parts
from scipy.optimize import minimize

import disco_robotarium as disco
from disco_robotarium.studies.batch import in_parallel
from disco_robotarium.studies.tables import markdown

STEPS, DT, LAST = 900, 0.033, 90  # the figures are of the last steps
GAINS = (3.0, 10.0, 1.0, 0.3, 0.03, 0.003, 3e-4)  # of `smooth`, over the cost's scale
PRECISION = 0.003  # m, the default
FASTEST, AT_REST, CHATTER_JITTER = 5.0, 0.01, 0.01  # m/s


def travel(task, on_robots, law, **settings):
    """The true points (T, N, 2), and the inputs."""
    cost, count = task.cost(**settings), len(task.start)
    if on_robots:
        start, taken = np.column_stack([task.start - (0.03, 0), np.zeros(count)]), []
        run = plant.drive(
            plant.noting(disco.Pilot(count, cost, law=law), taken), start, STEPS, plant.LATE
        )
        return plant.points(run["poses"]), np.array([step.u for step in taken])
    controller, x, u = disco.Controller([disco.Agent()] * count, cost, law=law), [task.start], []
    for k in range(STEPS):
        u.append(controller.step(x[-1], k * DT).u)
        x.append(x[-1] + DT * u[-1])
        if not np.abs(x[-1]).max() < 100:
            return np.full((2, STEPS, count, 2), np.inf)
    return np.array(x[:-1]), np.array(u)


def least(task, end):
    """The minimum by SciPy, from the slots and from where the runs ended; and the noise floor.

    The targets move rigidly, so both hold at any time. The floor is the mean rise of `V` as each
    agent is put `PRECISION` off, and a sampled target is a further sample off.
    """
    t, shape = (STEPS - 1) * DT, task.start.shape

    def value(flat):
        return task.total(flat.reshape(shape), t) / task.scale

    found = [minimize(value, each.ravel(), method="BFGS") for each in (task.slots(t), end)]
    best = min(found, key=lambda each: each.fun)
    ways = np.exp(2j * np.pi * np.random.default_rng(0).random((200, len(task.start), 1))).view(
        float
    )
    jump = (task.slots(t) - task.slots(t - SAMPLING)) * (task.target == "sampled")
    offs = PRECISION * ways + jump * np.resize([1, -1], (200, 1, 1))
    places = best.x.reshape(shape), end
    floor = max(np.abs(task.total(x + offs, t) - task.total(x, t)).mean() for x in places)
    return task.scale * best.fun, floor + 1e-9 * task.scale


def late_value(task, x):
    with np.errstate(all="ignore"):
        values = [task.total(x[k], k * DT) for k in range(STEPS - LAST, STEPS)]
    return np.nan_to_num(np.mean(values), nan=np.inf)


def trial(seed, on_robots):
    """`smooth` is run only while it could still be nearer to the minimum by more than the floor."""
    task = generate(seed)
    x, u = travel(task, on_robots, "tracking")
    result = {"seed": seed, "name": task.name, "fastest": np.linalg.norm(u, axis=2).max()}
    if not result["fastest"] < FASTEST * 100:
        return result | {"diverges": True, "restless": False, "behind": True, "gap": np.inf}
    (minimum, floor), ours = least(task, x[-1]), late_value(task, x)
    speed = np.linalg.norm(x[-1] - x[-LAST], axis=1).max() / (LAST * DT)
    jitter = np.sqrt(np.mean(np.diff(u[-LAST:], axis=0) ** 2))
    is_behind = False
    for gain in GAINS * bool(ours > minimum + floor):
        settings = {"gain": gain / task.scale, "cap": min(gain, 3.0) / task.scale}
        try:
            is_behind = (
                ours > late_value(task, travel(task, on_robots, "smooth", **settings)[0]) + floor
            )
        except disco.UserFunctionError:
            continue
        if is_behind:
            break
    return result | {
        "diverges": ours > task.total(x[0], 0) + floor or result["fastest"] > FASTEST,
        "restless": task.target == "static" and (speed > AT_REST or jitter > CHATTER_JITTER),
        "behind": is_behind,
        "gap": (ours - minimum) / floor,
        "speed": speed,
        "jitter": jitter,
    }


def report(runs):
    counts = {
        name: sum(bool(run[name]) for run in runs) for name in ("diverges", "restless", "behind")
    }
    within = sum(run["gap"] <= 1 for run in runs)
    head = ["costs", "diverge", "do not come to rest", "behind `smooth` (2%)", "within the floor"]
    fastest = f"{max(run['fastest'] for run in runs):.2g} m/s"
    print(
        markdown([[*head, "fastest"], [*map(str, (len(runs), *counts.values(), within)), fastest]])
    )
    for run in runs:
        if faults := [name for name in counts if run[name]]:
            print(
                f"seed {run['seed']} ({run['name']}): {', '.join(faults)}; {run['gap']:.2g} floors"
            )
    return (
        not counts["diverges"] and not counts["restless"] and counts["behind"] <= 0.02 * len(runs)
    )


def points():
    return report(in_parallel(trial, [(seed, False) for seed in range(2000, 2500)], "points"))


def robots():
    return report(in_parallel(trial, [(seed, True) for seed in range(2500, 2600)], "robots"))


if __name__ == "__main__":
    run_parts([points, robots], __doc__)
