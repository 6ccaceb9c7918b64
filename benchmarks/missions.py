"""Whole missions: phases, shapes that turn and morph, dropout, and agents with momentum.

    python benchmarks/missions.py [mission] [morphing] [dropout] [momentum]

With no arguments it runs all parts. The exit status is 1 if a target is missed.
"""

import itertools
import runpy
from pathlib import Path

import numpy as np
from costs import STANDARD
from parts import run_parts

import disco_robotarium as disco
from disco_robotarium.results import metrics
from disco_robotarium.studies.batch import in_parallel, run_quietly
from disco_robotarium.studies.tables import markdown
from disco_robotarium.testbed.arena import points_ahead, rim_speeds
from disco_robotarium.testbed.unicycle import LOOK_AHEAD

SCRIPT = Path(__file__).parents[1] / "experiments" / "run_mission.py"
LAWS = ("smooth", "tracking")


def true_points(record):
    return points_ahead(record["poses"], LOOK_AHEAD)


def farthest(points, goals):
    return np.linalg.norm(points - goals, axis=-1).max()


def mission_run(seed):
    """Each letter's error at its end, that of home, the largest jump of a wheel, and violations."""
    record = run_quietly(runpy.run_path(str(SCRIPT))["mission"](seed), disco.Rehearsal.plausible())
    x, (_, first, second, _) = true_points(record), [span for *_, span in record.phase_spans()]
    letters = [farthest(x[span][-1], record["slots"][span][-1]) for span in (first, second)]
    changes = np.flatnonzero(np.diff(record["phase"]))
    jump = np.abs(np.diff(rim_speeds(record["commands"]), axis=0))[changes].max()
    return *letters, farthest(x[-1], record["goals"]), jump, metrics.safety(record).violations


def mission():
    worst = np.max(in_parallel(mission_run, [(seed,) for seed in range(10)], "mission"), axis=0)
    head = ["G (0.02 m)", "T (0.02 m)", "home (0.01 m)", "a wheel's jump at a change", "violations"]
    cells = [f"{each:.4f} m" for each in worst[:3]] + [f"{worst[3]:.3f} m/s", f"{worst[4]:.0f}"]
    print(markdown([head, cells]), "\n\nThe worst of ten seeds.")
    return (worst[[0, 1, 2, 4]] <= (0.02, 0.02, 0.01, 0)).all()


def morphing_run(law, seed, steps=1500):
    """A ring of eight turns at 0.15 rad/s while it changes to a square and back."""
    angles = 2 * np.pi * np.arange(8) / 8
    ring = 0.55 * np.column_stack([np.cos(angles), np.sin(angles)])
    square = 0.45 * ring / np.abs(ring).max(axis=1, keepdims=True)

    def shape(t):
        return ring + (square - ring) * np.sin(0.15 * t) ** 2

    cost = disco.Formation(
        shape, lambda t: (0.5 * np.sin(0.08 * t), 0), angle=lambda t: 0.15 * t, assign=True
    )
    record = run_quietly(
        disco.Experiment(disco.Pilot(8, cost, law=law), None, steps, seed=seed), STANDARD
    )
    return farthest(true_points(record)[600:], record["slots"][600:]), metrics.safety(
        record
    ).violations


def morphing():
    rows, is_met = [["law", "largest slot error from step 600 (0.01 m)", "violations"]], True
    for law in LAWS:
        error, violations = np.max(
            in_parallel(morphing_run, [(law, s) for s in range(10)], law), axis=0
        )
        rows.append([law, f"{error:.4f} m", f"{violations:.0f}"])
        is_met &= error <= 0.01 and not violations
    print(markdown(rows), "\n\nThe worst of ten random starts.")
    return is_met


def dropout_run(law, seed, steps=1400):
    """Three of ten robots drop out at 15 s; the locational cost over a fresh team's of seven."""
    losing, fresh = (disco.coverage(law=law, seed=seed, robots=n, steps=steps) for n in (10, 7))
    for robot in (7, 8, 9):
        losing.pilot.retire(robot, at=15)
    means, violations = [], 0
    for experiment in (losing, fresh):
        record, [cost] = run_quietly(experiment, STANDARD), experiment.controller.costs
        late = zip(true_points(record)[-400::20, :7], record["t"][-400::20], strict=True)
        means.append(np.mean([cost.locational_cost(x, t) for x, t in late]))
        violations += metrics.safety(record).violations
    return means[0] / means[1], violations


def dropout():
    rows, is_met = [["law", "median ratio (within 5%)", "worst", "violations"]], True
    for law in LAWS:
        ratios, violations = np.transpose(
            in_parallel(dropout_run, [(law, s) for s in range(10)], law)
        )
        rows.append(
            [law, f"{np.median(ratios):.3f}", f"{ratios.max():.3f}", f"{violations.sum():.0f}"]
        )
        is_met &= abs(np.median(ratios) - 1) <= 0.05 and not violations.any()
    print(markdown(rows))
    return is_met


def double_integrator(dim, max_input=2.0):
    return disco.Agent(
        2 * dim,
        f=lambda x: np.concatenate([x[dim:], np.zeros(dim)]),
        g=np.eye(2 * dim)[:, dim:],
        max_input=max_input,
        position=range(dim),
    )


def spring_to(goals):
    dim = goals.shape[1]
    return lambda x, t: (goals - x[:, :dim]) - 2 * x[:, dim:]


def momentum_swap(dim, agents, steps=2000):
    """Across a ring or a sphere of radius 3: the least `h` over its scale, and the last error."""
    k = np.arange(agents)
    height = (dim == 3) * (1 - (2 * k + 1) / agents)
    around = np.exp(1j * k * (2 * np.pi / agents if dim == 2 else 2.4)) * np.sqrt(1 - height**2)
    start = 3 * np.column_stack([around.real, around.imag, height])[:, :dim]
    team = [double_integrator(dim)] * agents
    controller = disco.Controller(
        team, (), disco.Separation(0.5), nominal=spring_to(-start), sidestep=True
    )
    record = run_quietly(
        disco.Simulation(controller, np.hstack([start, 0 * start]), steps, dt=0.02)
    )
    return record["h"].min() / 0.5**2, farthest(record.positions[-1], -start)


def momentum_wall(dim, run_up, steps=2000):
    """The goal is far behind a wall at x = 1, so the agent is to arrive at the wall, beside it."""
    wall, goal = disco.PrivateBarrier(lambda x, t: 1 - x[0], [0], degree=2), np.full((1, dim), 20.0)
    controller = disco.Controller([double_integrator(dim)], (), wall, nominal=spring_to(goal))
    record = run_quietly(
        disco.Simulation(controller, (1 - run_up) * np.eye(1, 2 * dim), steps, dt=0.02)
    )
    return record["h"].min(), farthest(record.positions[-1], np.append(1, goal[0, 1:]))


def momentum():
    rows, is_met = (
        [["double integrators", "runs", "least h / scale (-1%)", "farthest from its goal"]],
        True,
    )
    for dim, (name, run, cases) in itertools.product(
        (2, 3),
        [
            ("swap of 2 to 12", momentum_swap, range(2, 13)),
            ("wall from 1 to 30 m", momentum_wall, (1, 5, 30)),
        ],
    ):
        least, error = np.transpose(in_parallel(run, [(dim, case) for case in cases], name))
        rows.append(
            [f"{name}, {dim}-D", str(len(cases)), f"{least.min():.3%}", f"{error.max():.1e} m"]
        )
        is_met &= least.min() >= -0.01 and error.max() < 0.01
    print(markdown(rows))
    return is_met


if __name__ == "__main__":
    run_parts([mission, morphing, dropout, momentum], __doc__)
