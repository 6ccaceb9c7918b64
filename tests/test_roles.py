"""Top speeds, the barriers of a phase, and barriers that are named or are to be reached."""

import numpy as np
import pytest
from helpers import LATE, run_quietly, sized, violations

import disco_robotarium as disco
from disco_robotarium.results.summary_text import summary_text
from disco_robotarium.testbed.arena import rim_speeds
from disco_robotarium.upload.sources import collect

START = np.array([(-0.5, 0, 0.5), (0.5, 0.05, 2), (0, 0.6, 1)])
GOALS = np.array([(0.5, 0), (-0.1, 0), (0, -0.3)])


def fastest_wheels(record):
    return np.abs(rim_speeds(record["commands"])).max(axis=(0, 2))


@pytest.mark.parametrize("law", ["paper", "smooth", "tracking"])
@pytest.mark.sampled(2)
def test_each_robot_keeps_to_its_own_top_speed_and_uses_it(law):
    pilot = disco.Pilot(3, disco.GoTo(GOALS), law=law, max_speed=[0.2, 0.06, 0.11])
    record = run_quietly(disco.Experiment(pilot, START, sized(480, 650)), LATE)
    assert fastest_wheels(record) == pytest.approx([0.2, 0.06, 0.11], rel=1e-4)
    assert (fastest_wheels(record) <= [0.2, 0.06, 0.11]).all() and not violations(record)
    assert law == "paper" or record["x"][-1] == pytest.approx(GOALS, abs=0.03)


def test_one_top_speed_holds_for_a_filter_and_for_an_external_robot():
    pilot = disco.Pilot(3, external=[2], max_speed=0.05)
    commands = pilot(START.T, 0.0, commands=np.tile([[0.2], [1.0]], 3))
    assert np.abs(rim_speeds(commands.T)).max(axis=1) == pytest.approx([0.05] * 3, rel=1e-4)


def test_unequal_robots_on_a_perfect_network_are_the_team():
    def run(network):
        pilot = disco.Pilot(3, disco.GoTo(0.6 * GOALS), max_speed=[0.2, 0.06, 0.1], network=network)
        return run_quietly(disco.Experiment(pilot, START * (0.4, 0.4, 1), 60))["u"]

    assert run(disco.Network()) == pytest.approx(run(None), abs=1e-9)


def test_a_path_that_is_too_fast_for_a_slow_robot_is_warned_of():
    goals = disco.GoTo(lambda t: GOALS + (0.08 * t, 0))
    with pytest.warns(disco.DiscoWarning, match="reaches 0.08 m/s.* robots' 0.06 m/s"):
        disco.Experiment(disco.Pilot(3, goals, max_speed=[0.2, 0.06, 0.2]), START, 60)


@pytest.mark.parametrize("speed", [0, -0.1, 0.3, [0.1, 0.1], "slow", np.nan])
def test_a_bad_top_speed_is_refused(speed):
    with pytest.raises(disco.InputError, match="max_speed"):
        disco.Pilot(3, max_speed=speed)


@pytest.mark.parametrize("network", [None, disco.Network()])
def test_a_phases_barrier_holds_in_that_phase_alone_and_gets_its_time(network):
    def gate(x, t):
        return 0.1 * t - x[0]

    goal, own = disco.GoTo([(1, 0)]), disco.PrivateBarrier(gate, [0])
    phases = disco.Phases([([], 1), ([goal, own], 4), (goal, None)])
    pilot = disco.Pilot(1, phases, disco.Discs([(0, 0.8)], 0.1), network=network)
    record = run_quietly(disco.Experiment(pilot, [(-0.1, 0, 0)], 270))
    within, h, x = record["phase"] == 1, record["h"][:, 1], record["x"][:, 0, 0]
    assert record.info["barriers"] == ["Discs", "gate"] and np.isnan(h[~within]).all()
    assert h[within] == pytest.approx(0.1 * (record["t"][within] - 1) - x[within])
    assert 0 < h[within].min() < 0.02 and x[-1] > 0.1 * (record["t"][-1] - 1)
    assert pilot.qp(0, record["poses"][90].T, record["t"][90]).labels.count("private barrier") == 1


def test_a_phases_obstacle_is_gone_round_drawn_and_then_crossed_without_a_contact():
    zones = [disco.Discs([(0, 0)], 0.1), disco.Obstacles([(-0.2, -0.1), (-0.2, -0.4)])]
    phases = [([disco.GoTo([(0.35, 0)]), *zones], 10), (disco.GoTo([(-0.4, 0)]), None)]
    pilot = disco.Pilot(1, disco.Phases(phases), law="tracking")
    record = run_quietly(disco.Experiment(pilot, [(-0.5, 0, 0)], 480))
    distance, is_first = np.linalg.norm(record["x"][:, 0], axis=1), record["phase"] == 0
    assert distance[is_first].min() > 0.19 and record["x"][is_first][-1, 0, 0] > 0.3
    assert distance[~is_first].min() < 0.08 and not violations(record)
    assert {(each.kind, each.phase) for each in record.layers} >= {("circles", 0), ("segments", 0)}


def test_the_barrier_of_a_phase_that_never_begins_is_not_said_to_have_held():
    fence = disco.PrivateBarrier(lambda x, t: 1 - x[0], [0], name="fence")
    pilot = disco.Pilot(1, disco.Phases([([], lambda step: False), (fence, None)]))
    text = summary_text(run_quietly(disco.Experiment(pilot, [(0, 0, 0)], 5)))
    assert "`fence` has no value" in text and "held" not in text


def reach(gamma):
    dock = disco.PrivateBarrier(
        lambda x, t: 0.15**2 - x @ x, [0], gamma=gamma, name="dock", to_reach=True
    )
    team = disco.Controller([disco.Agent()], (), dock)
    return run_quietly(disco.Simulation(team, [(-0.8, 0)], 500, dt=0.02), out=".")


def test_a_barrier_that_is_to_be_reached_arrives_when_the_theory_says():
    """`ḣ = k √(-h)` reaches zero after `2 √(-h₀) / k`."""
    reach(disco.ClassK(0.2, 0.5))
    record = disco.load_record("run.npy")
    [outcome], text = disco.summarize(record)["barriers"], summary_text(record)
    assert outcome["reached_at"] == pytest.approx(2 * np.sqrt(0.8**2 - 0.15**2) / 0.2, abs=0.1)
    assert f"`dock` reached at {outcome['reached_at']:.2f} s" in text and not outcome["broken"]
    legends = [axes.get_legend() for axes in disco.plot(record)["summary"].axes]
    assert any(
        "dock: reached" in t.get_text() for each in legends if each for t in each.get_texts()
    )


def test_a_barrier_that_is_only_approached_is_not_said_to_be_reached():
    record = reach(0.5)
    assert disco.summarize(record)["barriers"][0]["reached_at"] is None
    assert "`dock` NOT REACHED" in summary_text(record)


class Ceiling(disco.Barrier):
    def evaluate(self, state):
        return disco.Evaluation(1 - state.x[:, 1], np.tile([0, -1], (len(state.x), 1)), 0.0)


def test_every_kind_of_barrier_takes_a_name_and_a_subclass_keeps_its_own():
    barriers = [
        disco.Separation(0.1, name="a"),
        disco.Connectivity(3, name="b"),
        disco.Discs([(0, 2)], 0.1, name="c"),
        disco.Obstacles([(2, 0), (2, 1)], name="d"),
        disco.SharedBarrier(lambda x, t: 5 - x.sum(), [0, 1], name="e"),
        Ceiling(name="f"),
        type("Named", (Ceiling,), {"name": property(lambda self: "g")})(gamma=1),
    ]
    team = disco.Controller([disco.Agent()] * 2, (), barriers)
    assert run_quietly(disco.Simulation(team, 0.5 * np.eye(2), 1)).info["barriers"] == list(
        "abcdefg"
    )
    with pytest.raises(disco.InputError, match="name must be text"):
        disco.Separation(0.1, name=3)


@pytest.mark.parametrize(
    ("call", "carried"),
    [
        ("disco.swap().run()", set()),
        ("disco.Pilot(2).local(0)", {"local.py", "node.py"}),
        ("disco.swap(network=disco.Network())", {"emulation.py", "node.py"}),
    ],
)
def test_a_bundle_carries_the_network_only_if_it_uses_one(call, carried):
    files = collect("main.py", f"import disco_robotarium as disco\n{call}", None).modules
    network = {file.split("/")[-1] for file in files if "/network/" in file}
    assert network >= carried and bool(network) == bool(carried)
