"""Collects a run's steps in memory, and saves them from a thread of its own."""

import json
import os
import shutil
import tempfile
import threading
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..drawing.layer import Layer
from ..errors import InputError, UserFunctionError
from .record import CUT_OFF, FINISHED, INTERRUPTED, Record
from .record_file import LARGEST_HEADER, RecordFile, Replacing, header_bytes
from .record_format import FORMAT, HEADER, VERSION, blank_for

SAVE_SECONDS = 1.0
MAX_BYTES = 2_000_000_000  # NumPy's limit for one structured value is just above
OUTCOME_BYTES = 500


class Recorder:
    """Records up to `info["steps"]` rows that are shaped like `example`."""

    def __init__(
        self,
        folder: str | os.PathLike[str] | None,
        info: dict[str, Any],
        layers: Sequence[Layer],
        fixed: Mapping[str, Array],
        example: Mapping[str, Any],
    ) -> None:
        self.steps = 0
        self.path: Path | None = None
        self._info, self._layers, self._fixed = info, layers, dict(fixed)
        self._columns: dict[str, Array] = {}
        self._extend(example)
        self._first_names = set(example)
        self.trouble = ""  # with saving, in a sentence
        self._file: RecordFile | None = None
        self._replacing = folder if isinstance(folder, Replacing) else None
        if folder is not None:
            self._open(Path(folder))

    def _extend(self, example: Mapping[str, Any]) -> None:
        """Add columns. The dict is a new one, by which the saving thread notices."""
        rows = {name: np.asarray(value) for name, value in example.items()}
        steps = self._info["steps"]
        require_room([*self._fixed, *self._columns, *rows])
        size = steps * sum(row.nbytes for row in rows.values())
        size += sum(array.nbytes for array in (self._fixed | self._columns).values())
        if size > MAX_BYTES:
            raise InputError(f"the record would take {size / 1e9:.1f} GB; the limit is 2 GB")
        added = {name: np.zeros((steps, *row.shape), row.dtype) for name, row in rows.items()}
        for column in added.values():
            column[: self.steps] = blank_for(column)
        self._columns = self._columns | added

    def _info_for(self, columns: Mapping[str, Array]) -> dict[str, Any]:
        later = [name for name in columns if name not in self._first_names]
        return self._info | {"logged": self._info["logged"] + later}

    def _head(self, columns: Mapping[str, Array], outcome: str = CUT_OFF) -> dict[str, Array]:
        """The fields before the columns. Until the end, they say that the run was cut off."""
        return {
            "format": np.array(FORMAT),
            "version": np.array(VERSION, np.int64),
            "outcome": np.array(outcome.encode(errors="replace"), f"S{OUTCOME_BYTES}"),
            "info": np.array(json.dumps(self._info_for(columns)).encode()),
            "layers": np.array(json.dumps([asdict(layer) for layer in self._layers]).encode()),
        } | self._fixed

    def _open(self, folder: Path) -> None:
        try:
            self._file = RecordFile(folder, self._head(self._columns), self._columns)
        except OSError as error:
            raise InputError(f"cannot write a record in {folder}: {error.strerror}") from None
        self.path = self._file.path
        self._closing = threading.Event()
        self._saver = threading.Thread(target=self._keep_saving, args=[self._file], daemon=True)
        self._saver.start()

    def add(self, row: Mapping[str, Any]) -> None:
        """A name that is missing gets NaN, and a new one becomes a logged value."""
        if self.steps == self._info["steps"]:
            raise InputError(f"the run has had all of its {self.steps} steps")
        if row.keys() - self._columns.keys():
            self._extend({name: value for name, value in row.items() if name not in self._columns})
        for name, column in self._columns.items():
            column[self.steps] = row[name] if name in row else blank_for(column)
        self.steps += 1

    def so_far(self) -> dict[str, Array]:
        return {name: column[: self.steps] for name, column in self._columns.items()} | self._fixed

    def _keep_saving(self, file: RecordFile) -> None:
        while not self._closing.wait(SAVE_SECONDS):
            steps, columns = self.steps, self._columns
            try:
                if columns is file.columns:
                    file.save(steps)
                else:
                    file.lay_out_anew(self._head(columns), columns, steps)
            except OSError:
                continue  # a full disk must not stop the robots; `close` tries again, and reports

    def close(
        self, error: BaseException | None, revised: Mapping[str, Array], info: Mapping[str, Any]
    ) -> Record:
        """End the run, because of `error` if there is one.

        `revised` replaces fixed fields, and `info` holds what is known only now.
        """
        if isinstance(error, UserFunctionError):
            error.step = self.steps + 1
        if error is None:
            outcome = FINISHED
        elif isinstance(error, KeyboardInterrupt):
            outcome = CUT_OFF if _is_an_unattended_upload() else INTERRUPTED
        else:
            outcome = CUT_OFF if isinstance(error, SystemExit) else f"failed: {error}"
        if self._file is not None:
            self._closing.set()
            self._saver.join()
        self._fixed, self._info = self._fixed | dict(revised), self._info | dict(info)
        if self._file is not None:
            self._save_at_last(self._file, outcome)
        return Record(self.so_far(), self._info_for(self._columns), outcome, self._layers)

    def _save_at_last(self, file: RecordFile, outcome: str) -> None:
        head = self._head(self._columns, outcome)
        try:
            file.close(head, self._columns, self.steps)
            if self._replacing and outcome == FINISHED:
                file.replace_the_first()
            self.path = file.path
            if self._replacing:
                self._replacing.path = file.path
        except OSError as error:
            self.path = None
            self.trouble = (
                f"cannot finish {file.path}: {error.strerror}. It holds {file.saved_steps} of "
                f"{self.steps} steps, as a run that was cut off. {self._rescued(head)}"
            )

    def _rescued(self, head: dict[str, Array]) -> str:
        """The temporary folder may be on another disk."""
        columns = {name: column[: self.steps] for name, column in self._columns.items()}
        folder = None
        try:
            folder = Path(tempfile.mkdtemp(prefix="disco-"))
            (file := RecordFile(folder, head, columns)).close(head, columns, self.steps)
        except OSError:
            if folder:
                shutil.rmtree(folder, ignore_errors=True)
            return "The record that the run returns has them all"
        self.path = file.path
        return f"All are in {file.path}; move that to a safe place"


def _is_an_unattended_upload() -> bool:
    """The testbed's cut-off arrives as `KeyboardInterrupt`. This package gets there in a bundle."""
    is_bundled = getattr(__spec__.loader, "is_a_bundle", False)
    return is_bundled and not os.isatty(0)


def require_room(names: Sequence[str]) -> None:
    if header_bytes([*HEADER, *names]) > LARGEST_HEADER:
        raise InputError(
            f"a record cannot hold {len(names)} fields; log one array in place of many numbers"
        )
