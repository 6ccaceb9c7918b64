"""What a run tells its user, each from a small run that has the fault."""

import json
import re
import time

import numpy as np
import pytest
from helpers import run_quietly

import disco_robotarium as disco
from disco_robotarium.results.summary_text import summary_text

START = [(-0.6, 0.0, 0.0)]


def inside(x, t):
    return 1 - x @ x


def left_of_the_line(x, t):
    return -x[0]


def outside_the_box(x, t):
    return np.linalg.norm(np.maximum(np.abs(x) - 0.2, 0))


def onward(x, t):
    return [[0.15, 0.0]]


def test_a_barrier_that_is_overshot_is_named_with_its_least_value_and_step(capsys):
    def chase(x, t):
        return 20 * (5 * np.array([[np.cos(3 * t), np.sin(3 * t)]]) - x)

    barriers = [disco.PrivateBarrier(lambda x, t: 9 - x[0], [0]), disco.PrivateBarrier(inside, [0])]
    controller = disco.Controller([disco.Agent(2)], barriers=barriers, nominal=chase)
    record = disco.Simulation(controller, [[0, 0]], 300).run()
    x = record["x"][:, 0]
    h = 1 - (x**2).sum(axis=1)
    assert np.load("run.npy")["h"] == pytest.approx(np.column_stack([9 - x[:, 0], h]))
    printed = capsys.readouterr().out
    assert h.min() < -0.01 and "held: `<lambda> [0]`" in printed
    assert f"`inside` BROKEN: least {h.min():.3g} at step {h.argmin() + 1}\n" in printed
    curves = [
        line.get_ydata() for axes in disco.plot(record)["summary"].axes for line in axes.lines
    ]
    assert any(np.shape(curve) == h.shape and np.allclose(curve, h) for curve in curves)


@pytest.mark.parametrize(("delay", "broken"), [(0, False), (25, True)])
def test_no_violations_is_never_said_beside_a_broken_barrier(delay, broken):
    pilot = disco.Pilot(
        1, barriers=disco.PrivateBarrier(left_of_the_line, [0]), nominal=onward, response=False
    )
    record = run_quietly(disco.Experiment(pilot, START, 250), disco.Rehearsal(delay))
    text = summary_text(record)
    assert (record["h"].min() < 0) == broken == ("BROKEN" in text) != ("no violations" in text)
    assert "accepted" in text


def test_h_holds_the_users_barriers_alone_and_as_they_were_given():
    barriers = [
        disco.Discs([[0, 0.5], [1, 0.5]], 0.1, margin=0.02),
        disco.Separation(0.3),
        disco.SharedBarrier(lambda x, t: 2 - x[0, 0] + x[1, 0], [0, 1]),
    ]
    start = [(-0.03, 0, 0), (0.47, 0, 0)]
    record = run_quietly(disco.Experiment(disco.Pilot(2, barriers=barriers), start, 2))
    assert record["h"][0] == pytest.approx([0.5**2 - 0.12**2, 0.5**2 - 0.3**2, 2.5])
    assert run_quietly(disco.formation(steps=2))["h"].shape == (2, 0)


def test_the_least_h_of_a_large_team_counts_pairs_that_have_no_constraint():
    x = np.column_stack([np.arange(40) ** 1.1 * 5, np.zeros(40)])
    controller = disco.Controller([disco.Agent(max_input=0.1)] * 40, barriers=disco.Separation(1))
    assert controller.step(x, 0).h == pytest.approx([5**2 - 1])


def test_a_barrier_that_is_negative_at_the_start_gets_a_warning():
    pilot = disco.Pilot(1, barriers=disco.PrivateBarrier(left_of_the_line, [0]))
    with pytest.warns(disco.DiscoWarning, match="`left_of_the_line` is -0.53 at the start.*sign"):
        experiment = disco.Experiment(pilot, [(0.5, 0, 0)], 5)
    assert "at the start already" in summary_text(run_quietly(experiment))


def test_an_unsigned_distance_is_found_before_the_run_and_counts_as_broken():
    pilot = disco.Pilot(
        1,
        barriers=disco.PrivateBarrier(outside_the_box, [0]),
        nominal=onward,
        response=False,
        sidestep=False,
    )
    with pytest.warns(disco.DiscoWarning, match="`outside_the_box` is flat .* signed distance"):
        experiment = disco.Experiment(pilot, START, 300)
    with pytest.warns(disco.DiscoWarning, match="at step .* broken and flat") as warnings:
        record = run_quietly(experiment, disco.Rehearsal(delay=10))
    assert record["x"][-1, 0, 0] > 0.2 and record["h"].min() == 0 and len(warnings) == 1
    text = summary_text(record)
    assert "BROKEN" in text and "It was flat" in text and "no violations" not in text


def test_a_barrier_that_the_input_cannot_reach_is_not_blamed_on_the_step():
    cart = disco.Agent(2, f=lambda x: np.array([x[1], 0.0]), g=[[0], [1]])
    with pytest.warns(disco.DiscoWarning, match="degree=2"):
        controller = disco.Controller([cart], barriers=disco.PrivateBarrier(left_of_the_line, [0]))
    text = summary_text(run_quietly(disco.Simulation(controller, [[-0.1, 1]], 30)))
    assert "BROKEN" in text and "no input could meet" in text


def test_a_flat_barrier_outside_the_plane_is_found_when_it_is_met():
    def apart(x, t):
        return max(x[1, 0] - x[0, 0] - t, 0)

    agents = [disco.Agent(1, max_input=0.1)] * 2
    controller = disco.Controller(agents, barriers=disco.SharedBarrier(apart, [0, 1]))
    with pytest.warns(disco.DiscoWarning, match="`apart` is broken and flat"):
        disco.Simulation(controller, [[0], [0.2]], 50).run(None)


@pytest.mark.parametrize(
    ("path", "gain", "words"),
    [
        (lambda t: 30 + 0.28 * t, 1, "holds near 0.039"),  # 0.28 m behind, and 0.01% of its peak
        (lambda t: 0.023 * t, 1, "holds near 0.00026"),  # within 23 mm, which is its peak
        (lambda t: np.sin(2 * t), 1, "holds near"),
        (lambda t: 1.0, 0.1, "falling, from"),
        (lambda t: 1.0, 0.005, "falling, from"),
        (lambda t: t**2, 1, "rising, from"),
    ],
)
def test_without_a_tolerance_the_summary_gives_the_level_and_the_heading(path, gain, words):
    cost = disco.SharedCost(lambda x, t: 0.5 * (x[0, 0] - path(t)) ** 2, [0], gain=gain)
    controller = disco.Controller([disco.Agent(1)], cost, law="gradient")
    text = summary_text(run_quietly(disco.Simulation(controller, [[0]], 400, dt=0.05)))
    assert words in text and "converged" not in text and "stalled" not in text


@pytest.mark.parametrize(
    ("law", "scale", "advice"),
    [("smooth", 1, None), ("smooth", 100, "`gain` and `cap`"), ("paper", 1, 'use law="tracking"')],
)
def test_chatter_is_reported_with_what_to_change(law, scale, advice):
    def near(x, t):
        return scale * np.sum((x[0] - (0.05 * t - 0.6, 0)) ** 2)

    pilot = disco.Pilot(1, disco.SharedCost(near, [0], alpha=10), law=law, response=False)
    text = summary_text(run_quietly(disco.Experiment(pilot, START, 200), disco.Rehearsal(3, 0.001)))
    assert advice in text.partition("They chatter")[2] if advice else "chatter" not in text


def test_the_clock_shows_a_slow_loop():
    stamps = []

    def dawdle(step):
        stamps.append(time.perf_counter())
        time.sleep(0.05)

    record = disco.formation(steps=6).run(show=False, drive_in=False, on_step=dawdle)
    clock = np.load("run.npy")["clock"]
    assert clock[0] == 0 and (np.diff(clock) >= 0.05).all()
    assert (clock[1:] >= np.array(stamps[:-1]) - stamps[0]).all()  # each is after the last stamp
    assert disco.summarize(record)["period"] == pytest.approx(clock[-1] / 5)
    assert "real period  mean" in summary_text(record) and "SLOW" in summary_text(record)


def test_the_figures_as_a_dict_the_keys_and_the_repr(capsys):
    record = disco.navigation(steps=30).run(None, show=False, drive_in=False, quiet=True)
    disco.icosahedron(steps=2).run(None, quiet=True)
    assert capsys.readouterr().out == ""
    figures = json.loads(json.dumps(disco.summarize(record)))
    assert (figures["steps"], figures["agents"], figures["accepted"]) == (30, 4, True)
    assert figures["last_V"] == record["V"][-1].sum()
    assert figures["barriers"][0]["least"] == record["h"].min()
    assert {"x", "h", "clock", "leader"} <= set(record.keys()) == set(dict(record))
    assert repr(record).startswith("Record of navigation, law smooth") and "(30, 4, 3)" in repr(
        record
    )
    with pytest.raises(KeyError, match="no 'pose'; it has .*poses"):
        record["pose"]


@pytest.mark.parametrize(
    "rate, words", [(9, "holds near 0.42"), (1.5, r"falling, from (\S+) to (?!\1 )")]
)
def test_a_cost_that_levels_off_above_zero_is_not_said_to_fall_from_a_value_to_itself(rate, words):
    record = run_quietly(
        disco.Simulation(disco.Controller([disco.Agent()], disco.GoTo([(1, 0)])), [(0, 0)], 200)
    )
    record["V"][:, 0] = 0.42 + (2 if rate > 2 else 0.1) * np.exp(-rate * np.linspace(0, 1, 200))
    assert re.search(words, summary_text(record))
