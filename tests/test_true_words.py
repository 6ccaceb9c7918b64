"""Each statement of a summary agrees with an audit of the record."""

import re
from contextlib import suppress

import numpy as np
import pytest
from generated_costs import generate
from helpers import run_quietly

import disco_robotarium as disco
from disco_robotarium.results.summary_text import summary_text

START = [(0.6, 0.3, 0), (-0.6, 0.3, 0)]
GOALS = np.array([(0.3, -0.3), (-0.3, -0.3)])


def offset_by(level, fails_at=np.inf):
    def cost(x, t):
        return np.sum((x - GOALS) ** 2) + level if t < fails_at else {}["boom"]

    return disco.SharedCost(cost, [0, 1])


def told(*task, law="tracking", steps=260, rehearsal=None, **options):
    pilot = disco.Pilot(2, *task, law=law, **options)
    with suppress(disco.UserFunctionError):
        run_quietly(disco.Experiment(pilot, START, steps, tolerance=1e-3), rehearsal, out=".")
    return summary_text(disco.load_record("run.npy"))


NEVER = disco.Phases([(disco.GoTo(GOALS), lambda step: False), (disco.GoTo(-GOALS), None)])


@pytest.mark.parametrize(
    ("task", "said", "unsaid"),
    [
        ([offset_by(0)], "converged", "NEGATIVE|minimum|held|limit of the input|above"),
        ([offset_by(0, 1)], "REJECTED: the run crashed", "accepted"),
        ([offset_by(-9)], "NEGATIVE, down to -9", "converged|envelope"),
        ([offset_by(1)], "minimum may not be zero", "gain|held"),
        ([NEVER], "a phase never ran", "converged"),
        (
            [disco.GoTo(GOALS), disco.PrivateBarrier(lambda x, t: x[1], [0, 1])],
            "robots 0, 1 are held by the barrier `<lambda>`",
            "gain|minimum",
        ),
    ],
)
def test_what_the_user_must_act_on_is_named(task, said, unsaid):
    text = told(*task)
    assert said in text and not re.search(unsaid, text), text


def test_a_barrier_is_not_taken_for_the_lag_of_smooth():
    cost = disco.SharedCost(lambda x, t: np.sum((x - GOALS - (0.001 * t, 0)) ** 2), [0, 1])
    text = told(cost, disco.PrivateBarrier(lambda x, t: x[1], [0, 1]), law="smooth")
    assert "held by the barrier" in text and "lags" not in text


def test_raw_delay_breaks_the_envelope_and_the_summary_says_so():
    circling = disco.GoTo(lambda t: GOALS + 0.3 * np.array([np.sin(0.3 * t), np.cos(0.3 * t)]))
    text = told(circling, rehearsal=disco.Rehearsal(12), response=False, steps=400)
    assert "V was above the envelope" in text


def test_a_cost_that_the_input_cannot_affect():
    cart = disco.Agent(2, g=[[0], [1]])
    controller = disco.Controller([cart], disco.SharedCost(lambda x, t: x[0, 0] ** 2, [0]))
    assert "input cannot affect" in summary_text(
        run_quietly(disco.Simulation(controller, [[1, 0]], 30))
    )


def test_a_run_that_ends_in_nan_has_not_converged():
    record = run_quietly(
        disco.Experiment(disco.Pilot(2, disco.GoTo(GOALS)), START, 30, tolerance=9)
    )
    record["V"][-5:] = np.nan
    assert "undefined" in summary_text(record) and "converged" not in summary_text(record)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.sampled(3)
def test_a_generated_run(seed):
    task, law = generate(seed), ("tracking", "tracking", "smooth", "paper")[seed % 4]
    agents = [disco.Agent(max_input=0.3)] * len(task.start)
    controller = disco.Controller(agents, task.cost(), law=law)
    record = run_quietly(disco.Simulation(controller, task.start, 150, dt=0.033, tolerance=1e-3))
    text, certified = summary_text(record), record["certified"]
    V = np.array([task.total(x, t) for x, t in zip(record["x"], record["t"], strict=True)])

    assert ("NEGATIVE" in text) == (V.min() < 0)
    assert ("converged" in text) == (V.min() >= 0 and np.median(V[-15:]) <= 1e-3)
    assert ("nothing is guaranteed" in text) == (not certified.any())
    assert "lags" not in text or (law == "smooth" and task.target != "static")
    if share := re.search(r"constraints at ([\d.]+)%", text):
        assert float(share[1]) == pytest.approx(100 * certified.mean(), abs=0.1)
    if "minimum may not be zero" in text:
        tried = record["x"][-1] + np.random.default_rng(0).normal(
            0, 0.005, (500, *task.start.shape)
        )
        assert task.total(tried, record["t"][-1]).min() > 0.5 * V[-1]
    if "envelope" in text:
        bound, excess = V[0], [0.0]
        for k in certified[:-1].nonzero()[0]:
            floor, bound = record["V_floor"][k], bound if k and certified[k - 1] else V[k]
            bound = floor + (bound - floor) * np.exp(-0.033)
            excess.append(V[k + 1] / (bound + 1e-6 * V.max()))
        assert max(excess) < 1.15 if "kept to the envelope" in text else max(excess) > 1.04
