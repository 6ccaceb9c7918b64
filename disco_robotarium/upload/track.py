"""Takes a checked script's poses and commands from the child process, and makes a record of them.

The child appends one row of floats to a file for each step, so the steps survive however it ends. A
row holds the clock and the computing time, and then each robot's true pose, measured pose and
command, which are eight numbers.
"""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..results.record import CUT_OFF, FINISHED, Record
from ..results.record_format import empty_scene
from ..testbed import arena
from ..testbed.rehearsal import Rehearsal
from .report import Report

FILE = "track.bin"
FAILURES = ("crash", "non-finite", "waits")  # the findings that end a script by its own fault


class TrackWriter:
    """Writes the steps of the last `Robotarium` that the script has built."""

    def __init__(self, folder: Path) -> None:
        self._file = (folder / FILE).open("ab", buffering=0)

    def clear(self) -> None:
        self._file.truncate(0)

    def add(
        self, clock: float, compute_s: float, poses: Array, measured: Array, commands: Array
    ) -> None:
        """Append a step, with its true and its measured poses (N, 3), and its commands (N, 2).

        `clock` is the script's time, and `compute_s` is the time since it got the poses, in s.
        """
        robots = np.hstack([poses, measured, commands])
        self._file.write(np.append([clock, compute_s], robots).tobytes())


def read_track(folder: Path, script: str, seed: int, report: Report) -> Record | None:
    """Return the record of the run that `report` is about, or `None` if it took no step.

    The script's cost is unknown, so the record has `V` = 0 and no barriers.
    """
    # The child process imports this module too, and starts sooner without loading the controller.
    from ..testbed.unicycle import LOOK_AHEAD

    numbers = np.fromfile(folder / FILE) if (folder / FILE).exists() else np.zeros(0)
    width = 2 + 8 * report.robots
    if not (steps := len(numbers) // width) or not report.robots:
        return None
    rows = numbers[: steps * width].reshape(steps, width)
    poses, measured, commands = np.split(rows[:, 2:].reshape(steps, -1, 8), [3, 6], axis=2)
    v, w = commands[..., 0], commands[..., 1]
    # The velocity of the look-ahead point, as a complex number x + iy.
    velocity = (v + 1j * LOOK_AHEAD * w) * np.exp(1j * measured[..., 2])
    fields = {
        "t": arena.TIME_STEP * np.arange(steps),
        "x": arena.points_ahead(measured, LOOK_AHEAD),
        "u": np.stack([velocity.real, velocity.imag], axis=-1),
        "V": np.zeros(v.shape),
        "slack": np.zeros(v.shape),
        "marks": np.zeros(v.shape, np.uint8),
        "compute_s": rows[:, 1],
        "clock": rows[:, 0] - rows[0, 0],
        "h": np.zeros((steps, 0)),
        "h_flat": np.zeros((steps, 0), bool),
        "poses": poses,
        "commands": commands,
    }
    info = {
        "name": script,
        "law": "",
        "seed": seed,
        "steps": steps,
        "dt": arena.TIME_STEP,
        "tolerance": None,
        "rehearsal": asdict(Rehearsal(**report.rehearsal)),
        "simulator": report.simulator,
        "from_check": True,
    }
    return Record(fields | empty_scene(), info, _name_outcome(report), layers=[])


def _name_outcome(report: Report) -> str:
    for kind in FAILURES:
        if kind in report.findings:
            return f"failed: {report.findings[kind].text.splitlines()[0]}"
    return CUT_OFF if {"time", "duration"} & report.findings.keys() else FINISHED
