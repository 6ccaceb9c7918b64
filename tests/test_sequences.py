"""Recorded states, replayed open loop, give the recorded inputs, marks and values."""

import numpy as np
import pytest
import sequences
from helpers import sized

# Without `--all`, each task is replayed whole under one law, and for 40 steps under the other.
SHORTENED = {f"{task}-{sequences.LAWS[k % 2]}" for k, task in enumerate(sequences.TASKS)}


@pytest.mark.filterwarnings("ignore:.*does not hold the formation.s angle")
@pytest.mark.parametrize("name", sequences.CASES)
def test_a_sequence_replays(name):
    steps = sized(40, None) if name in SHORTENED else None
    measured, *expected = (field[:steps] for field in sequences.load(name))
    case = sequences.CASES[name]()
    answers = [sequences.answer(case, each, k) for k, each in enumerate(measured)]
    u, marks, values = map(np.array, zip(*answers, strict=True))
    assert np.abs(expected[0]).max() > 0.01
    assert np.array_equal(marks, expected[1])
    assert np.abs(u - expected[0]).max() <= 1e-9
    assert np.abs(values - expected[2]).max() <= 1e-9
