"""Printing a run's record into the log as the run goes on. `results/README.md` has the format."""

import math
import os
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict

import numpy as np

from ..arrays import Array
from ..results.record import CUT_OFF
from ..results.record_file import Draft
from ..results.record_log import Piece, write_piece

PIECE_STEPS, PIECE_SECONDS = 24, 0.8  # a piece is printed after whichever comes first
KEYFRAME_NUMBERS_PER_SECOND = 2600  # keyframes are skipped to stay near this, by the run's time
ATOMIC_BYTES = 4096  # Linux writes this much to a pipe with no other output in between

# A number is rounded by keeping only its most significant bytes.
FINE_BYTES = 4  # of a float64, which leaves six digits
COARSE_BYTES = 3  # of a float64, which leaves 0.2 mm in a metre
KEYFRAME_BYTES = 2  # of a float32, which is enough to find where `h` changes sign
COARSE_LOOKS = ("border", "centroid", "gauge")  # layers with these looks are for drawing only


class LogPrinter:
    """Prints a record to standard output, piece by piece.

    A thread packs and prints the pieces, so that a slow reader of the log holds up no step.
    """

    def __init__(self, draft: Draft) -> None:
        self._stream = sys.stdout
        is_captured = sys.stdout is not sys.__stdout__
        self._descriptor = None if is_captured else self._stream.fileno()
        self._run, self._pieces = os.urandom(2).hex(), 0
        self._latest = draft, 0  # one tuple, so that the thread sees a draft with its own steps
        self._described_draft: Draft | None = None
        self._printed_steps = 0
        self._printed_frames: dict[tuple[str, tuple[int, ...], int], bytes] = {}
        self._wake_up, self._is_closing = threading.Event(), False
        self._wake_up.set()
        self._thread = threading.Thread(target=self._keep_printing, daemon=True)
        self._thread.start()

    def update(self, draft: Draft, steps: int) -> None:
        """Ask the thread to print this draft's rows, up to `steps`."""
        self._latest = draft, steps
        if steps % PIECE_STEPS == 0:
            self._wake_up.set()

    def close(self, final: Draft, steps: int, outcome: str) -> None:
        """Print the remaining rows and the run's outcome. This waits for the log's reader."""
        self._is_closing = True
        self._wake_up.set()
        self._thread.join()
        with suppress(OSError, ValueError):
            self._print_steps(final, steps)
            self._print_description(final, steps, outcome)

    def _keep_printing(self) -> None:
        with suppress(OSError, ValueError):  # a log that has been closed must not stop the robots
            while not self._is_closing:
                self._wake_up.wait(PIECE_SECONDS)
                self._wake_up.clear()
                self._print_steps(*self._latest)

    def _print_description(self, draft: Draft, steps: int, outcome: str | None) -> None:
        """Print the piece that holds everything except the rows and the keyframes.

        `outcome` is `None` until the run has ended.
        """
        if self._described_draft and self._described_draft.layers is not draft.layers:
            self._printed_steps = 0  # the record was laid out anew, and its rows have changed
        self._described_draft, keyframes = draft, _find_keyframe_times(draft)
        description = {
            "info": draft.info,
            "layers": [asdict(layer) for layer in draft.layers],
            "outcome": outcome or CUT_OFF,
            "is_end": outcome is not None,
            "steps": steps,
            "columns": list(draft.columns),
            "keyframes": {n: [draft.fixed[n].dtype.str, draft.fixed[n].shape] for n in keyframes},
        }
        arrays = {name: column[:0] for name, column in draft.columns.items()}
        arrays |= {name: array for name, array in draft.fixed.items() if name not in keyframes}
        self._print(Piece({"description": description}, arrays), {})

    def _print_steps(self, draft: Draft, steps: int) -> None:
        """Print the rows up to `steps` that are not printed yet, and the keyframes for them."""
        # Adding a column makes a new dict of columns, which the reader needs a description of.
        if self._described_draft is None or self._described_draft.columns is not draft.columns:
            self._print_description(draft, 0, None)
        kept = _choose_precision(draft)
        while (first := self._printed_steps) < steps:
            last = min(first + PIECE_STEPS, steps)
            rows = {name: column[first:last] for name, column in draft.columns.items()}
            self._print(Piece({"first_step": first}, rows), kept)
            self._printed_steps = last
        if steps:
            self._print_keyframes(draft, float(draft.columns["t"][steps - 1]))

    def _print_keyframes(self, draft: Draft, t: float) -> None:
        """Print the new or changed keyframes, up to the first one after the time `t`.

        A frame that depends on a `Signal` is sampled during the run, so it may have changed since
        it was printed.
        """
        times = _find_keyframe_times(draft)
        moving = sum(draft.fixed[name][1:].size for name in times)
        allowed = KEYFRAME_NUMBERS_PER_SECOND * draft.info["steps"] * draft.info["dt"]
        stride = max(math.ceil(moving / allowed), 1)
        for name, own_times in times.items():
            frames = draft.fixed[name]
            for index in [*range(0, len(frames) - 1, stride), len(frames) - 1]:
                key, frame = (name, frames.shape, index), frames[index].copy()
                if self._printed_frames.get(key) != frame.tobytes():
                    header = {"keyframe": index, "shape": frames.shape}
                    self._print(Piece(header, {name: frame}), {name: KEYFRAME_BYTES})
                    self._printed_frames[key] = frame.tobytes()
                if own_times[index] > t:
                    break

    def _print(self, piece: Piece, kept_bytes: dict[str, int]) -> None:
        lines = write_piece(self._run, self._pieces, piece, kept_bytes)
        self._pieces += 1
        if self._descriptor is None:  # the output is captured within this process
            self._stream.write("".join(lines))
            self._stream.flush()
            return
        # Bypass Python's buffer, whose lock would make the user's own `print` wait for the reader.
        count = ATOMIC_BYTES // max(map(len, lines))
        for start in range(0, len(lines), count):
            _write_all(self._descriptor, "".join(lines[start : start + count]).encode())


def _write_all(descriptor: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(descriptor, data) :]
        except BlockingIOError:  # some libraries, such as Julia's, make the output non-blocking
            time.sleep(0.01)


def _choose_precision(draft: Draft) -> dict[str, int]:
    """Return how many bytes of each number to keep, for each column that is rounded.

    Columns with one number per step, the barriers' values and the logged values stay exact.
    """
    exact = {"h", *draft.info["logged"]}
    coarse = {"slack"} | {layer.fields[0] for layer in draft.layers if layer.look in COARSE_LOOKS}
    return {
        name: COARSE_BYTES if name in coarse else FINE_BYTES
        for name, column in draft.columns.items()
        if column.dtype == np.float64 and column.ndim > 1 and name not in exact
    }


def _find_keyframe_times(draft: Draft) -> dict[str, Array]:
    """Return the times (F,) of each field that holds the frames of a heat map or a zero line."""
    times = {}
    for layer in draft.layers:
        if layer.kind == "field":
            times[layer.fields[0]] = draft.fixed[layer.fields[1]]
        elif layer.kind == "zero line":
            frames, span = (draft.fixed[name] for name in layer.fields)
            times[layer.fields[0]] = np.linspace(span[0, 2], span[1, 2], len(frames))
    return times
