"""The derivatives of a user's functions: what traces, how fast, and how tables are followed.

    python benchmarks/derivatives.py [traced] [steps] [pairs] [tables] [symbolic]

`scaling.py` has a private cost of up to 10,000 agents, and `tracking.py` and `generated.py` the
accuracy. `symbolic` needs SymPy. The exit status is 1 if a target is missed.
"""

import gc
import importlib.util
import itertools
import time
from functools import partial

import costs
import generated
import loads
import numpy as np
import speed
from generated_costs import generate
from parts import run_parts

import disco_robotarium as disco
from disco_robotarium.results import metrics
from disco_robotarium.studies.batch import in_parallel, run_quietly
from disco_robotarium.studies.tables import markdown

SPEED = 0.05  # m/s along a tabled path


def is_traced_throughout(seed):
    task = generate(seed)
    cost, x = task.cost(), task.start
    controller = disco.Controller([disco.Agent()] * len(x), cost, law="tracking")
    for k in range(generated.STEPS):
        x = x + generated.DT * controller.step(x, k * generated.DT).u
    return cost.derivatives == "traced"


def traced():
    """A cost counts as traced only if its trace holds in every step of a run."""
    rows = [["cost", "derivatives"]]
    for task in costs.TASKS + costs.LATER_TASKS:
        run_quietly(experiment := costs.experiment_for(*task, "tracking"), costs.STANDARD)
        rows.append([task[0].__name__, experiment.pilot.controller.costs[0].derivatives])
    share = np.mean(in_parallel(is_traced_throughout, [(s,) for s in range(2000, 2200)], "costs"))
    print(markdown(rows), f"\n\nOf 200 generated costs, {share:.1%} are traced (90%).")
    return share >= 0.9 and sum(row[1] == "traced" for row in rows) >= 9


def steps():
    return speed.steps(speed.OWN_COST_TARGETS)


def pairs(count=200):
    """A shared cost over all pairs of 200 point agents. The first step includes the tracing."""
    x = np.random.default_rng(0).uniform(-3, 3, (count, 2))

    def with_loops(x, t):
        pairs = itertools.combinations(x, 2)
        return sum((np.linalg.norm(a - b) - 2 - np.sin(t)) ** 2 for a, b in pairs)

    def with_arrays(x, t):
        first, second = np.triu_indices(count, 1)
        return np.sum((np.linalg.norm(x[first] - x[second], axis=1) - 2 - np.sin(t)) ** 2)

    rows, is_met = [["200 agents", "first step", "mean of 50 more", "slowest of them (1 s)"]], True
    for function in (with_loops, with_arrays):
        cost = disco.SharedCost(function, range(count))
        controller = disco.Controller([disco.Agent()] * count, cost, law="tracking")
        first, *later = (speed.seconds(partial(controller.step, x), [k / 30]) for k in range(51))
        times = first, np.mean(later), max(later)
        rows.append([function.__name__, *(f"{each:.2f} s" for each in times)])
        is_met &= max(later) < 1
    print(markdown(rows))
    return is_met


def circle(t):
    return 0.4 * np.array([np.cos(SPEED / 0.4 * t), np.sin(SPEED / 0.4 * t)])


TASKS = {
    "goal": lambda path: disco.GoTo(lambda t: [path(t)]),
    "leader": lambda path: disco.Formation([(0, 0)], path),
    "in a cost": lambda path: disco.SharedCost(lambda x, t: np.sum((x[0] - path(t)) ** 2), [0]),
}


def follow_table(task, rate, pick):
    """The largest error from step 300 on, and the jitter. With no `rate` it is the formula."""
    table = np.array([circle(k / (rate or 1)) for k in range(1200)])
    path = (lambda t: table[pick(t * rate)]) if rate else circle
    pilot = disco.Pilot(1, TASKS[task](path), law="tracking")
    record = run_quietly(disco.Experiment(pilot, [(0.4, -0.03, np.pi / 2)], 900), costs.STANDARD)
    points = disco.testbed.arena.points_ahead(record["poses"][300:, 0], 0.03)
    errors = np.linalg.norm(points - circle(record["t"][300:]).T, axis=1)
    return errors.max(), metrics.wheel_jitter(record, slice(300, None))


def tables():
    """A circle at 0.05 m/s, under the preset. Each cell is the worse of `int` and `round`."""
    rates, is_met = (None, 10, 12, 15, 20, 25, 30, 1 / 0.033), True
    rows = [["error (8 mm), jitter", "formula", *(f"{rate:.3g} Hz" for rate in rates[1:])]]
    for task in TASKS:
        calls = [(task, rate, pick) for rate in rates for pick in (int, round)]
        worst = np.reshape(in_parallel(follow_table, calls, task), (-1, 2, 2)).max(axis=1)
        rows.append([task, *(f"{1000 * error:.1f} mm, {jitter:.4f}" for error, jitter in worst)])
        is_met &= (worst <= (0.008, metrics.CHATTER_JITTER)).all()
    print(markdown(rows))
    return is_met


def symbolic():
    """SymPy's derivatives of the same functions, made into code by `lambdify`."""
    if not importlib.util.find_spec("sympy"):
        print("This part needs its peer: pip install sympy")
        return True
    import sympy

    for name in ("sin", "cos", "sqrt"):  # NumPy calls these as methods of an object
        setattr(sympy.Expr, name, lambda self, name=name: getattr(sympy, name)(self))
    rows = [["20 robots", "SymPy: build", "gradient", "trace: build", "gradient"]]
    for kind, (function, neighbours, places) in loads.OWN_COSTS.items():
        started, symbols = time.perf_counter(), sympy.symbols("x:40 t", real=True)
        x, t = np.reshape(symbols[:-1], (20, 2)), symbols[-1]
        values = [function(i, x, t) for i in range(20)] if neighbours else [function(x, t)]
        partials = [V.diff(symbol) for V in values for symbol in V.free_symbols]
        code = sympy.lambdify([symbols], values + partials, "math", cse=True)
        times = [time.perf_counter() - started]
        times.append(speed.seconds(code, [[*(1.1 * places.ravel()).tolist(), 1.0]] * 100) / 100)

        cost = loads.make_own_cost(kind)
        state = disco.Controller([disco.Agent()] * 20, cost).state(places)
        gc.collect()  # SymPy's garbage must not be collected within the trace's time
        started = time.perf_counter()
        near = cost.evaluate(state)
        times.append(time.perf_counter() - started)
        times.append(speed.seconds(partial(cost.evaluate_gradient, state), [near] * 100) / 100)
        rows.append([kind, *(f"{1000 * each:.2f} ms" for each in times)])
    print(markdown(rows))
    return True


if __name__ == "__main__":
    run_parts([traced, steps, pairs, tables, symbolic], __doc__)
