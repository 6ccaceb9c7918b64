"""`GoTo` with headings."""

import numpy as np
import pytest
from helpers import LATE, run_quietly, violations

import disco_robotarium as disco

PLACES = np.array([(0.3, 0.2), (-0.3, 0.2), (0.0, -0.3)])
START = [(0.5, 0.3, 0), (-0.3, -0.1, 2), (0.0, -0.32, 3)]


def turn(angles):
    return np.abs(np.angle(np.exp(1j * angles)))


@pytest.mark.parametrize("law", ["tracking", "smooth"])
@pytest.mark.sampled(2)
def test_robots_end_in_their_poses_and_rest(law):
    headings = np.array([0.0, -2.0, 1.5])
    pilot = disco.Pilot(3, disco.GoTo(PLACES, headings=headings), law=law)
    record = run_quietly(disco.Experiment(pilot, START, 420), LATE)
    assert record["poses"][-1, :, :2] == pytest.approx(PLACES, abs=0.008)
    assert turn(record["poses"][-1, :, 2] - headings).max() < 0.04
    assert not record["commands"][-30:].any() and violations(record) == 0
    assert record.total_cost[-1] < 1e-4


def test_robots_at_rest_watch_a_target_that_goes_round_them():
    def bearings(t):
        way = 0.9 * np.array([np.cos(0.3 * t), np.sin(0.3 * t)]) - PLACES
        return np.arctan2(way[:, 1], way[:, 0])  # it jumps by a whole turn

    pilot = disco.Pilot(3, disco.GoTo(PLACES, headings=bearings), law="tracking")
    record = run_quietly(disco.Experiment(pilot, START, 600), LATE)
    wanted = np.array([bearings(t) for t in record["t"]])
    assert turn(record["poses"][..., 2] - wanted)[330:].max() < 0.05
    assert np.abs(record["poses"][330:, :, :2] - PLACES).max() < 0.01


def test_bad_input():
    with pytest.raises(disco.InputError, match="one heading or 3"):
        disco.GoTo(PLACES, headings=[0, 1])
    with pytest.raises(disco.InputError, match="only a Pilot"):
        disco.Controller([disco.Agent()] * 3, disco.GoTo(PLACES, headings=0))
