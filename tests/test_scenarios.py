"""The targets of `benchmarks/standard.py` on their first seeds, and a slice of the campaign."""

from functools import partial

import numpy as np
import pytest
import safety
import standard
from helpers import long_case, run_quietly, sized, violations

import disco_robotarium as disco
from disco_robotarium.results import metrics


@pytest.mark.parametrize(("name", "arguments", "_", "limits"), standard.TARGETS)
@pytest.mark.long
def test_tracking_target(name, arguments, _, limits):
    seeds = 3 if name in ("coverage", "navigation") and arguments[0] == "smooth" else 1
    runs = [standard.measure(name, seed, *arguments) for seed in range(seeds)]
    assert [run["violations"] for run in runs] == [0] * seeds
    for figure, limit in limits.items():
        assert np.median([run[figure] for run in runs]) <= limit, figure


@pytest.mark.filterwarnings("ignore:.*ends before")
@pytest.mark.parametrize(
    ("name", "figure", "limit"),
    [
        ("coverage", "mean V from step 300", 1e-4),
        ("formation", "last V", 1e-4),
        ("icosahedron", "peak V from step 300 / first V", 1e-4),
    ],
)
def test_smooth_is_on_target_within_500_steps(monkeypatch, name, figure, limit):
    monkeypatch.setattr(disco, name, partial(getattr(disco, name), steps=500))
    run = standard.measure(name, 0)
    assert run[figure] <= limit and run["jitter from step 300"] <= 3e-3 and not run["violations"]


# These five have each scenario once and each kind of start once, and three are rehearsed.
QUICK_SEEDS = (39, 187, 261, 446, 594)
CAMPAIGN_SLICE = list(safety.campaign_cases())[2::37]


@pytest.mark.parametrize(
    "case",
    [case if case.seed in QUICK_SEEDS else long_case(case) for case in CAMPAIGN_SLICE],
    ids=lambda case: f"seed{case.seed}",
)
def test_campaign_slice(case):
    _, outcome, _ = safety.run(safety.replace(case, steps=sized(150, 300)))
    assert safety.is_safe(outcome), outcome


def test_a_disc_dead_ahead_is_passed():
    record = run_quietly(
        disco.navigation(obstacles=[[-0.7, 0.2, 0.07], [-0.7, -0.2, 0.07]], steps=800)
    )
    assert violations(record) == 0 and record.total_cost[-1] < 1e-4


def test_a_mirrored_square_unfolds():
    """With a correction as strong as the pull to the slots, this stalls at V = 0.02."""
    square = 0.2 * np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])
    cost = disco.Formation(square, [0, 0], edges=[(0, 1), (1, 2), (2, 3), (3, 0)], gain=1.5)
    start = np.column_stack([square[[0, 3, 2, 1]], np.zeros(4)])
    record = run_quietly(disco.Experiment(disco.Pilot(4, cost), start, steps=500))
    assert record["x"][-1] == pytest.approx(square, abs=1e-3)


def until_at(places, within):
    """Return an `until` that ends a run once the robots are there, except under `--all`."""
    return sized(lambda step: np.abs(step.x - places).max() < within, None)


def test_a_ring_that_meets_in_the_middle_does_not_lock():
    angles = 2 * np.pi * np.arange(10) / 10
    ring = 0.5 * np.column_stack([np.cos(angles), np.sin(angles)])
    pilot = disco.Pilot(10, nominal=lambda x, t: -ring - x)
    start = np.column_stack([ring, angles - np.pi])
    record = run_quietly(disco.Experiment(pilot, start, 700, until=until_at(-ring, 0.02)))
    assert record["x"][-1] == pytest.approx(-ring, abs=0.02)
    assert violations(record) == 0


def test_two_robots_that_contest_a_gap_both_arrive():
    """Far from their slots, the task rows are strong enough to undo a sidestep."""
    discs = disco.Discs([[-0.654, -0.255], [-0.559, 0.113]], [0.066, 0.044])
    cost = disco.Formation([(-0.2, 0.2), (0.2, -0.2)], [1.2, 0], slack_penalty=1000)
    start = [(-0.72, 0.05, 0), (-0.77, -0.113, 0)]
    until = until_at(cost.slots(0), 0.01)
    record = run_quietly(disco.Experiment(disco.Pilot(2, cost, discs), start, 900, until=until))
    assert record["x"][-1] == pytest.approx(cost.slots(0), abs=0.01)


@pytest.mark.parametrize("obstacle", ["wall", "disc"])
def test_a_start_one_millimetre_from_a_violation_stays_safe(obstacle):
    rng, disc = np.random.default_rng(0), disco.Discs([[0, 0]], 0.05)
    for _ in range(sized(8, 40)):
        start = [(0, 0.999 if obstacle == "wall" else 0.106, rng.uniform(-np.pi, np.pi))]
        wanted = rng.normal(0, 0.3, (1, 2))
        pilot = disco.Pilot(1, barriers=disc, nominal=lambda x, t, u=wanted: u)
        assert violations(run_quietly(disco.Experiment(pilot, start, 25))) == 0


@pytest.mark.long
def test_the_last_robot_presses_into_a_tight_ring():
    case = safety.Case("formation", "huddle", 20, 145, disco.Rehearsal.plausible())
    _, outcome, last_cost = safety.run(case)
    assert safety.is_safe(outcome) and last_cost < 0.01


def test_a_moving_disc_is_dodged():
    disc = disco.Discs(lambda t: [[-0.5 + 0.06 * t, 0.01]], 0.1)
    record = run_quietly(disco.Experiment(disco.Pilot(1, barriers=disc), [[0, 0, 0]], steps=400))
    assert 0 < disco.summarize(record)["closest_disc"] < 0.1


def test_a_local_minimum_is_reported_as_stalled():
    record = run_quietly(disco.icosahedron(law="paper", seed=1, steps=sized(600, 1000)))
    assert disco.summarize(record)["V_trend"] == "stalled"


def test_the_metrics_see_violations():
    record = run_quietly(disco.navigation(steps=5))
    record["poses"][1, 0] = record["poses"][1, 1] + (0.13, 0, 0)
    record["poses"][2:4, 2, 0] = -1.61
    record["poses"][4, 3, :2] = record["discs"][0, :2] + (record["discs"][0, 2] + 0.05, 0)
    record["commands"][0, 0] = 0.15, 1.0
    found = metrics.safety(record)
    assert (found.collisions, found.outside, found.disc_contacts, found.saturated) == (1, 2, 1, 1)
    assert not found.accepted
