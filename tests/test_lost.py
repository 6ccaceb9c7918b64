"""A robot whose tracked pose freezes, against a mock of the hardware that knows the true one."""

import numpy as np
import pytest
from helpers import run_quietly

import disco_robotarium as disco
from disco_robotarium.results.summary_text import summary_text
from disco_robotarium.testbed import arena, simulator

RING = 0.6 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
START = np.column_stack([RING, np.pi / 2 * np.arange(2, 6) % (2 * np.pi) - 1e-3])


def run_with_a_frozen_pose(monkeypatch, frozen, rehearsal=None, law="smooth", steps=600):
    robotarium, truth, reported = simulator.robotarium_class(), [], []
    get_poses = robotarium.get_poses

    def tracked(self):
        truth.append(get_poses(self).copy())
        reported.append(truth[-1].copy())
        if len(truth) in frozen:
            reported[-1][:, 0] = reported[-2][:, 0]
        return reported[-1].copy()

    monkeypatch.setattr(robotarium, "get_poses", tracked)
    pilot = disco.Pilot(4, law=law, nominal=lambda x, t: -RING - x)
    record = run_quietly(disco.Experiment(pilot, START, steps), rehearsal)
    return record, np.array(truth).swapaxes(1, 2), record["marks"] & disco.Mark.LOST > 0


@pytest.mark.parametrize(
    ("first", "rehearsal", "law"),
    [
        (2, None, "smooth"),
        (50, None, "paper"),
        (70, disco.Rehearsal.plausible(), "tracking"),
        (90, disco.Rehearsal(delay=6), "smooth"),
    ],
)
def test_it_is_stopped_avoided_marked_and_reported(monkeypatch, first, rehearsal, law):
    record, truth, lost = run_with_a_frozen_pose(monkeypatch, range(first, 9999), rehearsal, law)
    assert lost[first + 15 :, 0].all() and not lost[: first - 1].any() and not lost[:, 1:].any()
    assert not record["commands"][lost].any() and arena.pair_distances(truth)[1].min() > 0.135
    assert np.linalg.norm(truth[-1, 0, :2] - truth[first, 0, :2]) < 0.08
    assert record["x"][-1, 1::2] == pytest.approx(-RING[1::2], abs=0.02)
    text = summary_text(record)
    assert f"robot 0 for {lost.sum()} steps" in text and "no violations" not in text


def test_it_resumes_when_its_pose_does(monkeypatch):
    record, truth, lost = run_with_a_frozen_pose(monkeypatch, range(40, 200))
    assert lost[50:199, 0].all() and not lost[199:].any()
    assert record["x"][-1] == pytest.approx(-RING, abs=0.02)
    assert arena.pair_distances(truth)[1].min() > 0.135


@pytest.mark.parametrize("rehearsal", [disco.Rehearsal(7, dead_band=0.03), disco.Rehearsal(20)])
def test_a_dead_band_a_delay_and_rest_are_no_false_alarm(monkeypatch, rehearsal):
    assert not run_with_a_frozen_pose(monkeypatch, (), rehearsal)[2].any()


def test_a_pose_that_repeats_now_and_then_is_no_false_alarm(monkeypatch):
    frozen = [step for step in range(2, 300) if step % 5 < 2]
    assert not run_with_a_frozen_pose(monkeypatch, frozen, steps=300)[2].any()


def test_a_plain_filter_stops_a_lost_robot_and_a_slow_one_too():
    rng = np.random.default_rng(0)
    for speed in (0.1, 0.01):
        pilot, poses = disco.Pilot(1), np.zeros((3, 1))
        for step in range(90):
            if step < 40:
                poses = [[0.033 * speed * max(step - 25, 0)], [0], [0]] + rng.normal(
                    0, 0.001, (3, 1)
                )
            commands = pilot(poses, velocities=[[speed * (step > 25)], [0]])
            assert commands.any() or not 25 < step < 40
        assert not commands.any()


def test_rounding_in_a_heading_does_not_hide_a_dead_band():
    pilot, poses = disco.Pilot(1), np.array([[0.0], [0.0], [0.3]])
    for step in range(150):
        poses[2] = np.nextafter(poses[2], 1) if step < 30 else poses[2]
        assert pilot(poses, step * 0.033, commands=[[0.008], [0]])[0] == pytest.approx(0.008)
