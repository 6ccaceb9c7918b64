"""The control step against rps's barrier certificate and CBFpy, and the loop against 33 ms.

    python benchmarks/speed.py [steps] [estimate] [filters] [loops] [drawing] [length]

Everything in one row of a table is timed in turns, on the same poses. The targets are for rps 2.1.
`filters` needs `pip install cbfpy`. The exit status is 1 if a target is missed.
"""

import contextlib
import importlib.util
import itertools
import os
import runpy
import tempfile
import time
from functools import partial
from unittest import mock

import journeys
import loads
import matplotlib
import missions
import numpy as np
import plant
from parts import run_parts
from rps.utilities import barrier_certificates

import disco_robotarium as disco
from disco_robotarium.control.qp import least_distance
from disco_robotarium.studies.batch import run_quietly
from disco_robotarium.studies.tables import markdown
from disco_robotarium.testbed import arena, simulator
from disco_robotarium.testbed.pilot import PAIR_DISTANCE, WALL_MARGIN
from disco_robotarium.testbed.unicycle import LOOK_AHEAD

SEEDS = range(2)
CHUNK = 50  # steps timed before the next contender's turn
PEER_STRIDE = 5  # the certificate has no memory, so it is timed on every fifth step

# Without a trace, the target is 1.4 times the ratio that forward differences had.
OWN_COST_TARGETS = [
    *(
        (f"own cost, {kind}, `{law}`", partial(loads.own_cost, kind, law), 0.35)
        for law in ("smooth", "tracking")
        for kind in loads.OWN_COSTS
    ),
    *(
        (
            f"own cost, {kind}, `tracking`, not traced",
            partial(loads.own_cost, kind, "tracking", traces=False),
            round(1.4 * before, 2),
        )
        for kind, before in (("shared", 1.02), ("private", 0.86))
    ),
]
# A small team's step is nearly all fixed overhead, so it is reported without a target.
STEP_TARGETS = [
    ("coverage, `smooth`", partial(disco.coverage, robots=20), 0.3),
    ("coverage, `tracking`", partial(disco.coverage, robots=20, law="tracking"), 0.3),
    ("coverage of an image, smoothing 0.08", partial(loads.image, 0.08), 0.5),
    ("coverage of an image, smoothing 0.04", partial(loads.image, 0.04), 0.5),
    ("coverage of random blocks, smoothing 0.04", loads.blocks, 0.4),
    ("coverage of a bare function", loads.bare_function, 0.4),
    *OWN_COST_TARGETS,
    ("`GoTo` on a map of 200 edges", loads.among_pillars, 0.4),
    ("coverage, 10 robots", partial(disco.coverage, robots=10), 0.75),
    ("navigation, 4 robots", disco.navigation, None),
]


def certificate():
    current = "create_si_barrier_certificate_with_boundary"
    old = "create_single_integrator_barrier_certificate_with_boundary"
    return (getattr(barrier_certificates, current, None) or getattr(barrier_certificates, old))()


def seconds(function, steps):
    started = time.perf_counter()
    for step in steps:
        function(step)
    return time.perf_counter() - started


def in_turns(contenders, count):
    """Each one's mean milliseconds. A contender is a function of the step, and its stride."""
    totals, calls = np.zeros((2, len(contenders)))
    for first, (index, (function, stride)) in itertools.product(
        range(0, count, CHUNK), enumerate(contenders)
    ):
        steps = range(first, min(first + CHUNK, count), stride)
        totals[index] += seconds(function, steps)
        calls[index] += len(steps)
    return 1000 * totals / calls


def with_scipy_alone(function, *arguments):
    solver, least_distance.quadprog = least_distance.quadprog, None
    try:
        return function(*arguments)
    finally:
        least_distance.quadprog = solver


def mean_step_times(build):
    """Ours, ours without quadprog, and the certificate, over a whole run."""
    record, peer = run_quietly(build()), certificate()
    first, second = build().pilot, build().pilot  # each remembers its own last step
    poses, times = list(record["poses"].swapaxes(1, 2)), record["t"].tolist()
    # On the other solver's poses, rounding would grow until the robots seem not to obey.
    its_poses = list(with_scipy_alone(run_quietly, build())["poses"].swapaxes(1, 2))

    def without_quadprog(step):
        with_scipy_alone(second, its_poses[step], times[step])

    contenders = [
        (lambda step: first(poses[step], times[step]), 1),
        (without_quadprog, 1),
        (lambda step: peer(record["u"][step].T.copy(), record["x"][step].T.copy()), PEER_STRIDE),
    ]
    return in_turns(contenders, len(record))


def steps(targets=STEP_TARGETS):
    rows, is_met = (
        [["step", "ours", "certificate", "ratio", "target", "without quadprog (1.5)"]],
        True,
    )
    for name, build, target in targets:
        ours, without, peer = np.mean(
            [mean_step_times(partial(build, seed=s)) for s in SEEDS], axis=0
        )
        cells = f"{ours:.2f} ms", f"{peer:.2f} ms", f"{ours / peer:.2f}", str(target or "")
        rows.append([name, *cells, f"{without / ours:.2f} × ours"])
        is_met &= ours / peer <= (target or np.inf) and without / ours <= 1.5
    print(markdown(rows))
    return is_met


def with_and_without_estimate(build):
    """Milliseconds for a step on the late robots, and for the same problem with no estimate."""
    experiment, taken, seen = build(seed=0), [], []

    def control(poses, t):
        seen.append(poses)
        return plant.noting(experiment.pilot, taken)(poses, t)

    plant.drive(control, experiment.start, experiment.steps, plant.LATE)
    ahead, lead = [step.motion.poses.T for step in taken], plant.LATE.delay + plant.LATE.lag

    def once():
        whole, bare = build(seed=0).pilot, build(seed=0).pilot
        bare.controller.pipeline.estimators.remove(bare.controller.observer)
        contenders = [
            (lambda k: whole(seen[k], taken[k].t), 1),
            (lambda k: bare(ahead[k], taken[k].t + lead), 1),
        ]
        return in_turns(contenders, len(taken))

    return np.median([once() for _ in range(3)], axis=0)


def estimate():
    """What measuring the response, checking the poses and predicting add to a step."""
    rows, is_met = [["step, on the late robots", "without", "with", "ratio (1.15)"]], True
    for name, build, _ in STEP_TARGETS:
        whole, bare = with_and_without_estimate(build)
        rows.append([name, f"{bare:.2f} ms", f"{whole:.2f} ms", f"{whole / bare:.2f}"])
        is_met &= whole / bare <= 1.15
    print(markdown(rows))
    return is_met


def compiled_filter(robots):
    """CBFpy's, with our pairs and walls, its default solver, and the settings that it advises."""
    os.environ |= {"JAX_ENABLE_X64": "1", "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false"}
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    first, second = np.triu_indices(robots, 1)
    limit, top = arena.HALF_SIZE - WALL_MARGIN, np.full(2 * robots, arena.MAX_RIM_SPEED)

    class Arena(CBFConfig):
        def f(self, z):
            return jnp.zeros(2 * robots)

        def g(self, z):
            return jnp.eye(2 * robots)

        def h_1(self, z):
            x = z.reshape(robots, 2)
            pairs = ((x[first] - x[second]) ** 2).sum(axis=1) - PAIR_DISTANCE**2
            return jnp.concatenate([pairs, (limit - x).ravel(), (limit + x).ravel()])

        def alpha(self, h):
            return 2 * h

    return CBF.from_config(Arena(2 * robots, 2 * robots, -top, top)).safety_filter


def filter_times(robots, peer, seed):
    """Ours and CBFpy's, on the way to random goals."""
    (start, goals), seen = journeys.random_goals(seed, robots), []
    control = journeys.control_for("filter", goals)
    journeys.travel(lambda poses, t: (seen.append(poses), control(poses, t))[1], start, goals, seed)
    wishes = [journeys.straight_to(goals, poses) for poses in seen]
    flat = [
        (arena.points_ahead(p.T, LOOK_AHEAD).ravel(), w.T.ravel())
        for p, w in zip(seen, wishes, strict=True)
    ]
    peer(*flat[0])  # which compiles it
    pilot = disco.Pilot(robots)
    contenders = [
        (lambda k: pilot(seen[k], velocities=wishes[k]), 1),
        (lambda k: np.asarray(peer(*flat[k])), 1),
    ]
    return in_turns(contenders, len(seen))


def filters():
    if not importlib.util.find_spec("cbfpy"):
        print("This part needs its peer: pip install cbfpy")
        return True
    rows, is_met = [["plain filter", "ours", "CBFpy", "ratio", "target"]], True
    for robots, target in ((4, None), (10, None), (20, 0.25)):
        peer = compiled_filter(robots)
        ours, theirs = np.mean([filter_times(robots, peer, seed) for seed in range(6)], axis=0)
        cells = f"{ours:.2f} ms", f"{theirs:.2f} ms", f"{ours / theirs:.2f}", str(target or "")
        rows.append([f"{robots} robots", *cells])
        is_met &= ours / theirs <= (target or np.inf)
    print(markdown(rows))
    return is_met


def loop_times(experiment):
    """Milliseconds from each step's end to the next, with rps, the projection and the record."""
    stamps = []
    with tempfile.TemporaryDirectory() as out:
        experiment.run(
            out, drive_in=False, quiet=True, on_step=lambda _: stamps.append(time.perf_counter())
        )
    return 1000 * np.diff(stamps)


def loops():
    rows, is_met = (
        [["loop, with 20 robots", "median", "99th percentile", "under 33 ms (99%)"]],
        True,
    )
    experiments = {
        f"{name}, `{law}`": getattr(disco, name)(robots=20, law=law, steps=900)
        for name, law in itertools.product(
            ("coverage", "formation", "swap", "rooms"), missions.LAWS
        )
    }
    experiments["navigation, which has 4"] = disco.navigation()
    experiments["the mission"] = runpy.run_path(str(missions.SCRIPT))["mission"]()
    for name, experiment in experiments.items():
        times = loop_times(experiment)
        median, high = np.percentile(times, [50, 99])
        rows.append([name, f"{median:.1f} ms", f"{high:.1f} ms", f"{(times < 33).mean():.1%}"])
        is_met &= (times < 33).mean() >= 0.99
    print(markdown(rows))
    return is_met


def drawing_times(name):
    """Milliseconds to log a step and move rps on, without our projection and with it."""
    contenders = []
    with contextlib.ExitStack() as sessions:
        for projects in (False, True):
            experiment = getattr(disco, name)(robots=20, law="tracking", steps=600)
            robotarium = disco.open_robotarium(experiment.start, drive_in=False)
            session = disco.Session(experiment, robotarium, None, quiet=True)
            hidden = mock.patch.object(simulator, "floor_axes", return_value=None)
            with contextlib.nullcontext() if projects else hidden:
                sessions.enter_context(session)
            contenders.append((experiment.pilot, robotarium, session))
        totals = np.zeros(2)
        for t, index in itertools.product(experiment.times(), range(2)):
            pilot, robotarium, session = contenders[index]
            step = pilot.step(poses := robotarium.get_poses(), t)
            started = time.perf_counter()
            session.log(poses, step, step.commands)
            robotarium.set_velocities(np.arange(20), step.commands)
            robotarium.step()
            totals[index] += time.perf_counter() - started
    return 1000 * totals / experiment.steps


def drawing():
    rows = [["20 robots", "rps and the record", "our projection adds", "ratio"]]
    for name in ("coverage", "formation", "rooms"):
        bare, whole = drawing_times(name)
        rows.append([name, f"{bare:.1f} ms", f"{whole - bare:.1f} ms", f"{whole / bare - 1:.2f}"])
    print(markdown(rows))
    return True


def relative_loop_time(steps):
    """The loop's time over that of a fixed step run in between, so that machine drift cancels."""
    fixed, reference = disco.coverage(steps=1), []

    def run_fixed_step(_):
        reference.append(seconds(lambda _: fixed.pilot(fixed.start.T, 0.0), [0]))

    experiment, started = disco.coverage(steps=steps), time.perf_counter()
    with tempfile.TemporaryDirectory() as out:
        experiment.run(out, show=False, drive_in=False, quiet=True, on_step=run_fixed_step)
    return (time.perf_counter() - started) / sum(reference) - 1


def length():
    ratio = relative_loop_time(14000) / relative_loop_time(1400)
    print(f"Time per step in a run of 14,000 steps, over that in a run of 1,400: {ratio:.2f}")
    return ratio < 1.2


if __name__ == "__main__":
    matplotlib.use("Agg")
    run_parts([steps, estimate, filters, loops, drawing, length], __doc__)
