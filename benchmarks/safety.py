"""The seeded safety campaign: awkward starts, every team size, and robots that answer late.

    python benchmarks/safety.py [campaign] [convoys] [fields] [long] [limits]

With no arguments it runs all parts. The exit status is 1 if a target is missed.
"""

import itertools
import warnings
from dataclasses import dataclass, replace

import numpy as np
import shapely
from parts import run_parts

import disco_robotarium as disco
from disco_robotarium.results import metrics
from disco_robotarium.scenarios.navigation import random_field
from disco_robotarium.scenarios.rooms import WALLS
from disco_robotarium.studies.batch import in_parallel, run_quietly
from disco_robotarium.studies.tables import markdown
from disco_robotarium.testbed import arena
from disco_robotarium.testbed.starts import check_start, random_start
from disco_robotarium.testbed.surroundings import find_surroundings

SCENARIOS = ("coverage", "formation", "navigation", "swap", "rooms")
STARTS = ("random", "huddle", "line", "ring", "wall")
BACK_IN_FORMATION = 1e-4
PERFECT = disco.Rehearsal()


@dataclass(frozen=True)
class Case:
    name: str
    start: str | None  # None: the scenario's own
    robots: int
    seed: int
    rehearsal: disco.Rehearsal = PERFECT
    law: str = "smooth"
    steps: int | None = None


def layout(kind, robots, rng):
    """Poses from 0.16 m apart, so that many begin inside the barriers' margins."""
    index, headings = np.arange(robots), rng.uniform(-np.pi, np.pi, robots)
    gap, side = rng.uniform(0.16, 0.22), rng.choice([-1, 1], 2)
    if kind == "huddle":
        rows, columns = np.divmod(index, int(np.ceil(np.sqrt(robots))))
        points = side * (arena.HALF_SIZE - 0.03 - gap * np.column_stack([columns, rows]))
    elif kind == "line":
        spacing = min(gap, 3.1 / max(robots - 1, 1))
        x = spacing * (index - index.mean())
        points = np.column_stack(
            [x + rng.uniform(-1, 1) * (1.56 - x[-1]), 0 * x + rng.uniform(-0.9, 0.9)]
        )
        if robots > 12:  # too tight to point every which way
            headings = np.pi / 2 * np.sign(headings)
    elif kind == "ring":
        radius, angles = max(0.2, (gap + 0.03) * robots / (2 * np.pi)), 2 * np.pi * index / robots
        centre = rng.uniform(-1, 1, 2) * (arena.HALF_SIZE - radius - 0.05)
        points = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        headings = angles - np.pi  # facing each other
    else:  # noses over a wall, ten to each long side
        wall = side[1] * np.where(index < 10, 1, -1)
        points = np.column_stack([side[0] * (1.5 - 1.4 * gap * (index % 10)), wall * 0.98])
        headings = wall * np.pi / 2
    return np.column_stack([points, headings])


def start_for(case):
    """The first draw that is a legal start. Nothing is dropped for how its run turns out."""
    field = random_field(case.seed) if case.name == "navigation" else np.zeros((0, 3))
    walls = [disco.Obstacles(shapely.box(*WALLS.T))] if case.name == "rooms" else []
    discs = find_surroundings([disco.Discs(field[:, :2], field[:, 2]), *walls])
    if case.start == "random":
        return random_start(case.robots, case.seed, discs)
    rng = np.random.default_rng(case.seed)
    for _ in range(100_000):
        try:
            return check_start(layout(case.start, case.robots, rng), case.robots, discs)
        except disco.InputError:
            continue
    raise RuntimeError(f"no legal start for {case}")


def run(case):
    """The case, its `Safety` or the error's text, and its last V."""
    options = {"law": case.law, "seed": case.seed, "robots": case.robots, "steps": case.steps}
    options["start"] = start_for(case) if case.start else None
    try:
        with warnings.catch_warnings():  # a swap from a wall has its goals in the other wall
            warnings.filterwarnings("ignore", "the goal", disco.DiscoWarning)
            experiment = getattr(disco, case.name)(
                **{k: v for k, v in options.items() if v is not None}
            )
        record = run_quietly(experiment, case.rehearsal)
    except Exception as error:
        return case, f"{type(error).__name__}: {error}", np.nan
    return case, metrics.safety(record), record.total_cost[-1]


def is_safe(outcome):
    return not isinstance(outcome, str) and outcome.violations == 0


def campaign_cases():
    """600 runs, a quarter under `paper`; all but navigation get every team size."""
    sizes = [1, 2, 3, 5, 7, 9, 10, 12, 14, 16, 18, 20], [20, 19, 17, 15, 13, 11, 10, 8, 6, 4, 2, 1]
    grid = itertools.product(SCENARIOS, STARTS, range(12), (0, 1))
    for seed, (name, start, size, rehearsed) in enumerate(grid):
        robots = 4 if name == "navigation" else sizes[rehearsed][size]
        if (name, start) == ("rooms", "line"):
            robots = min(robots, 18)  # a longer line always has a robot in a wall
        rehearsal = disco.Rehearsal.plausible() if rehearsed else PERFECT
        law = "paper" if (size + STARTS.index(start)) % 4 == 0 else "smooth"
        yield Case(name, start, robots, seed, rehearsal, law)


def run_all(cases, label):
    return in_parallel(run, [(case,) for case in cases], label)


def report(results):
    """Print a table by scenario, and every unsafe run. True if there is none."""
    rows = [["scenario", "runs", "unsafe", "closest pair", "closest wall", "closest disc"]]
    for name in dict.fromkeys(case.name for case, _, _ in results):
        outcomes = [outcome for case, outcome, _ in results if case.name == name]
        ran = [outcome for outcome in outcomes if not isinstance(outcome, str)]
        gaps = [
            min((getattr(o, f"closest_{to}") for o in ran), default=np.inf)
            for to in ("pair", "wall", "disc")
        ]
        unsafe = sum(not is_safe(outcome) for outcome in outcomes)
        rows.append(
            [name, str(len(outcomes)), str(unsafe)]
            + [f"{g:.3f} m" if g < np.inf else "" for g in gaps]
        )
    print(markdown(rows))
    unsafe = [(case, outcome) for case, outcome, _ in results if not is_safe(outcome)]
    for case, outcome in unsafe:
        print("UNSAFE", case, outcome)
    return not unsafe


def under_both_laws():
    """Those cases, and each of the `smooth` ones again under `tracking`."""
    cases = list(campaign_cases())
    return cases + [replace(case, law="tracking") for case in cases if case.law == "smooth"]


def late_cases():
    """With dead times of 0 to 0.4 s, lags of 0 to 0.2 s and periods of 33 to 66 ms.

    A fifth of the draws of each is at either end of its range.
    """
    rng = np.random.default_rng(0)
    for case in under_both_laws():
        delay, lag, slower = rng.uniform(-1 / 3, 4 / 3, 3).clip(0, 1) * (0.4, 0.2, 1)
        period = arena.TIME_STEP * (1 + slower)
        response = {"delay": round(delay / period), "lag": float(lag), "period": float(period)}
        yield replace(case, rehearsal=replace(disco.Rehearsal.plausible(), **response))


def campaign():
    results = run_all(list(late_cases()), "campaign")
    for law in ("smooth", "tracking"):
        ends = [(case, last) for case, _, last in results if case.law == law]
        stuck = [(case, last) for case, last in ends if not last < 0.01]
        print(f"Under `{law}`, {len(stuck)} of {len(ends)} runs end with V above 0.01.")
        for case, last in stuck:
            print("STUCK", case, f"V = {last:.3g}")
    return report(results)


def convoy_run(kind, delay, seed, lag=0.0):
    """Rows of robots in close order, whose rear would like to go faster than their front."""
    rng = np.random.default_rng(seed)
    length, width = rng.integers(2, 6), rng.integers(1, 4)
    gap, speed = rng.uniform(0.175, 0.25), rng.uniform(0.08, 0.2)
    rank, file = np.divmod(np.arange(length * width), width)
    start = np.column_stack([0.6 - gap * rank, gap * (file - file.mean()), 0 * rank])
    wanted = np.outer(np.minimum(speed + rng.choice([0, 0.03]) * rank, 0.2), (1, 0))

    def nominal(x, t):
        front = {"brakes": 0, "reverses": -1, "meets a wall": 1}[kind] if t > 3 else 1
        return wanted * np.where(rank == 0, front, 1)[:, None]

    law, sidestep = ("smooth", "tracking")[seed % 2], seed % 4 < 2
    pilot = disco.Pilot(len(start), law=law, nominal=nominal, sidestep=sidestep)
    experiment = disco.Experiment(pilot, start, 450 if kind == "meets a wall" else 250, seed=seed)
    record = run_quietly(experiment, disco.Rehearsal(delay, 0.001, lag=lag))
    return Case(f"front {kind}, delay {delay}", None, len(start), seed), metrics.safety(record), 0.0


def convoys():
    kinds = itertools.product(("brakes", "reverses", "meets a wall"), (0, 6, 12), range(20))
    calls = [(kind, delay, seed, delay / 60) for kind, delay, seed in kinds]
    return report(in_parallel(convoy_run, list(calls), "convoys"))


def fields():
    results = run_all([Case("navigation", None, 4, seed) for seed in range(100)], "fields")
    back = sum(last <= BACK_IN_FORMATION for _, _, last in results)
    print(f"{back} of 100 random fields end back in formation (V <= {BACK_IN_FORMATION}).")
    return report(results) and back >= 97


def long():
    case = Case("coverage", None, 20, 0, disco.Rehearsal.plausible(), steps=arena.MAX_STEPS)
    print("900 s with 20 robots, under the rehearsal preset:")
    return report([run(case)])


def limits():
    """Raise one imperfection at a time, on 32 cases, until a run is unsafe."""
    cases = [replace(case, steps=700) for case in list(campaign_cases())[10::37]]
    cases += [replace(case, law="tracking") for case in cases]
    sweeps = {
        "delay": (12, 18, 24, 30),
        "noise": (0.01, 0.02, 0.03, 0.05),
    }
    for setting, values in sweeps.items():
        for value in values:
            rehearsal = disco.Rehearsal(**{setting: value})
            results = run_all([replace(case, rehearsal=rehearsal) for case in cases], setting)
            unsafe = [case for case, outcome, _ in results if not is_safe(outcome)]
            kinds = ", ".join(f"{case.name}/{case.start}/{case.law}" for case in unsafe)
            print(f"{setting} {value}: {len(unsafe)} of {len(cases)} unsafe {kinds}", flush=True)
            if unsafe:
                break
    return True


if __name__ == "__main__":
    run_parts([campaign, convoys, fields, long, limits], __doc__)
