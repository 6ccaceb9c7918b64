"""Collects a run's steps in memory, and saves them from a thread of its own."""

import json
import os
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..control.controller import Step
from ..errors import InputError, UserFunctionError
from ..testbed.scene import Scene
from .record import CUT_OFF, FINISHED, FORMAT, INTERRUPTED, OPTIONAL, VERSION, Record
from .record_file import RecordFile

SAVE_SECONDS = 1.0
MAX_BYTES = 1_000_000_000
OUTCOME_BYTES = 500


class Recorder:
    """Records up to `info["steps"]` steps that are shaped like `example` and its `extras`."""

    def __init__(
        self,
        folder: str | os.PathLike[str] | None,
        info: dict[str, Any],
        scene: Scene,
        example: Step,
        extras: Mapping[str, Array],
    ) -> None:
        self.steps = 0
        self.path: Path | None = None
        self._info, self._scene = info, scene
        row = {name: np.asarray(value) for name, value in _row(example, 0.0, extras).items()}
        size = info["steps"] * sum(value.nbytes for value in row.values())
        if size > MAX_BYTES:
            raise InputError(f"the record would take {size / 1e9:.1f} GB; the limit is 1 GB")
        self._columns = {
            name: np.zeros((info["steps"], *value.shape), value.dtype)
            for name, value in row.items()
        }
        self._outcome = np.array(CUT_OFF, f"S{OUTCOME_BYTES}")
        self._file: RecordFile | None = None
        if folder is not None:
            self._open(Path(folder))

    def _open(self, folder: Path) -> None:
        fixed = {
            "format": np.array(FORMAT),
            "version": np.array(VERSION, np.int64),
            "outcome": self._outcome,
            "info": np.array(json.dumps(self._info).encode()),
        }
        try:
            self._file = RecordFile(folder, fixed | vars(self._scene), self._columns)
        except OSError as error:
            raise InputError(f"cannot write a record in {folder}: {error.strerror}") from None
        self.path = self._file.path
        self._closing = threading.Event()
        self._saver = threading.Thread(target=self._keep_saving, args=[self._file], daemon=True)
        self._saver.start()

    def add(self, step: Step, compute_s: float, extras: Mapping[str, Array]) -> None:
        if self.steps == self._info["steps"]:
            raise InputError(f"the run has had all of its {self.steps} steps")
        row = _row(step, compute_s, extras)
        for name, column in self._columns.items():
            column[self.steps] = row.get(name, np.nan)
        self.steps += 1

    def _keep_saving(self, file: RecordFile) -> None:
        while not self._closing.wait(SAVE_SECONDS):
            try:
                file.save(self.steps)
            except OSError:
                continue  # a full disk must not stop the robots; `close` tries again, and reports

    def close(self, error: BaseException | None) -> Record:
        """End the run, because of `error` if there is one; a user's error learns its step."""
        if isinstance(error, UserFunctionError):
            error.step = self.steps + 1
        if error is None:
            outcome = FINISHED
        elif isinstance(error, KeyboardInterrupt):
            outcome = INTERRUPTED
        else:
            outcome = CUT_OFF if isinstance(error, SystemExit) else f"failed: {error}"
        if self._file is not None:
            self._closing.set()
            self._saver.join()
            self._outcome[...] = outcome.encode(errors="replace")[:OUTCOME_BYTES]
            self._file.close(self.steps)
        columns = {name: column[: self.steps] for name, column in self._columns.items()}
        return Record(columns | vars(self._scene), self._info, outcome)


def _row(step: Step, compute_s: float, extras: Mapping[str, Array]) -> dict[str, Any]:
    row = {name: getattr(step, name) for name in ("t", "x", "u", "V", "slack", "marks")}
    return row | {"compute_s": compute_s} | {n: v for n, v in extras.items() if n in OPTIONAL}
