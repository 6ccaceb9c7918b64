"""Writing a record to disk, so that the file is valid at every moment of a run.

The file is laid out for the whole run at once. A save writes the new rows in place, and then the
.npy header, which declares only the saved rows and describes the unused room as padding. So a save
costs the same at any step, and a kill at any point leaves the last save readable.
"""

import itertools
import json
import math
import os
import shutil
import struct
import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..arrays import Array
from ..drawing.layer import Layer
from ..errors import InputError
from .record import CUT_OFF, Record
from .record_format import FORMAT, HEADER, VERSION

SAVE_SECONDS = 1.0
MAX_HEADER_BYTES = 10_000  # `numpy.load` refuses a longer header
HEADER_BYTES_PER_FIELD = 80  # room for a field's type, shape and padding, besides its name
OUTCOME_BYTES = 500


class Draft(NamedTuple):
    """A record while it is being filled in.

    Only the rows change in place. Any other change makes a new draft, which tells the thread that
    saves it to write the whole file anew.

    Attributes:
        fixed: the fields that do not have a row for each step.
        columns: the other fields, each with room for every planned step.
    """

    info: dict[str, Any]
    layers: Sequence[Layer]
    fixed: dict[str, Array]
    columns: dict[str, Array]

    def make_record(self, steps: int, outcome: str) -> Record:
        """Return the record of the first `steps` steps. It shares the draft's arrays."""
        columns = {name: column[:steps] for name, column in self.columns.items()}
        return Record(columns | self.fixed, self.info, outcome, self.layers)


class OutputFolder(NamedTuple):
    """A folder whose owner may move the record once it is saved, as `disco run --force` does.

    Attributes:
        on_saved: takes the saved file and its record, and returns where the file is then.
    """

    path: Path
    on_saved: Callable[[Path, Record], Path]

    def __fspath__(self) -> str:
        return str(self.path)


class RecordFile:
    """The file of a run in progress. A thread saves it, so that a slow disk holds up no step.

    It is `run.npy` in the folder, or `run-2.npy` and so on: no earlier record is overwritten. Until
    it is closed, its outcome says that the run was cut off.

    Attributes:
        path: where the record is; `None` if it could not be finished anywhere.
    """

    def __init__(self, folder: str | os.PathLike[str], draft: Draft) -> None:
        self._folder = folder
        self._latest = self._saved = draft, 0
        try:
            self._path = _create_file(Path(folder), draft)
        except OSError as error:
            raise InputError(f"cannot write a record in {Path(folder)}: {error.strerror}") from None
        self.path: Path | None = self._path
        self._is_closing = threading.Event()
        self._saver = threading.Thread(target=self._keep_saving, daemon=True)
        self._saver.start()

    def update(self, draft: Draft, steps: int) -> None:
        """Ask the thread to save this draft's rows, up to `steps`, within a second."""
        self._latest = draft, steps

    def _keep_saving(self) -> None:
        while not self._is_closing.wait(SAVE_SECONDS):
            with suppress(OSError):  # a full disk must not stop the robots; `close` reports it
                self._save(*self._latest)

    def _save(self, draft: Draft, steps: int) -> None:
        """Write the new rows in place, or the whole file if the draft is a new one."""
        saved_draft, saved_steps = self._saved
        if draft is saved_draft:
            _write_rows(self._path, draft, CUT_OFF, saved_steps, steps)
        else:
            _replace_file(self._path, draft, CUT_OFF, steps)
        self._saved = draft, steps

    def close(self, record: Record) -> str:
        """Save the finished record. Return a message on what went wrong, or "" if nothing did."""
        self._is_closing.set()
        self._saver.join()
        try:
            self._save(*self._latest)  # in place, in case the disk has no room for a second file
            write_record(self._path, record)
        except OSError as error:
            self.path = _save_in_temporary_folder(record)
            whereabouts = "The record that the run returns has them all"
            if self.path:
                whereabouts = f"All are in {self.path}; move that to a safe place"
            return (
                f"cannot finish {self._path}: {error.strerror}. It holds {self._saved[1]} of "
                f"{len(record)} steps, as a run that was cut off. {whereabouts}"
            )
        if isinstance(self._folder, OutputFolder):
            self.path = self._folder.on_saved(self._path, record)
        return ""


def write_record(path: Path, record: Record) -> None:
    """Write a finished record, with no room for further steps. It replaces any file there."""
    _replace_file(path, Draft(record.info, record.layers, dict(record), {}), record.outcome, 0)


def require_room(names: Sequence[str]) -> None:
    """Raise `InputError` if NumPy could not open a record with fields of these names."""
    if _count_header_bytes([*HEADER, *names]) > MAX_HEADER_BYTES:
        raise InputError(
            f"a record cannot hold {len(names)} fields; log one array in place of many numbers"
        )


def _save_in_temporary_folder(record: Record) -> Path | None:
    """Write the record to the temporary folder, which may be on another disk. Return its path."""
    folder = None
    try:
        folder = Path(tempfile.mkdtemp(prefix="disco-"))
        write_record(folder / "run.npy", record)
    except OSError:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        return None
    return folder / "run.npy"


def _create_file(folder: Path, draft: Draft) -> Path:
    """Write a record of no steps under the first free name, and return its path."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        path = folder / ("run.npy" if number == 1 else f"run-{number}.npy")
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            break
    try:
        _replace_file(path, draft, CUT_OFF, 0)
    except OSError:
        path.unlink()
        raise
    return path


def _replace_file(path: Path, draft: Draft, outcome: str, steps: int) -> None:
    """Write the whole file anew. It takes the place of the old one only once it is complete."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    fixed = _make_metadata(draft, outcome) | draft.fixed
    offsets, size = _lay_out(fixed | draft.columns)
    try:
        with temporary.open("wb", buffering=0) as file:
            file.truncate(size)
            for name, array in fixed.items():
                _write(file, offsets[name], array)
        _write_rows(temporary, draft, outcome, 0, steps)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _write_rows(path: Path, draft: Draft, outcome: str, first: int, steps: int) -> None:
    """Write the rows from `first` to `steps` in place, and then a header that declares them."""
    fixed = _make_metadata(draft, outcome) | draft.fixed
    offsets, _ = _lay_out(fixed | draft.columns)
    layout: list[tuple] = [(name, array.dtype.str, array.shape) for name, array in fixed.items()]
    with path.open("r+b", buffering=0) as file:
        for name, column in draft.columns.items():
            _write(file, offsets[name] + column[:first].nbytes, column[first:steps])
            layout.append((name, column.dtype.str, column[:steps].shape))
            if padding := column[steps:].nbytes:
                layout.append(("", f"|V{padding}"))
        # An .npy header is the magic string, the length of a text, and that text with a newline.
        magic = np.lib.format.magic(1, 0)
        length = _count_header_bytes(offsets) - len(magic) - struct.calcsize("<H")
        text = ascii({"descr": layout, "fortran_order": False, "shape": ()}).ljust(length - 1)
        _write(file, 0, np.array(magic + struct.pack("<H", length) + text.encode() + b"\n"))


def _make_metadata(draft: Draft, outcome: str) -> dict[str, Array]:
    """Return the file's first fields, which name its format and hold all that is not an array."""
    return {
        "format": np.array(FORMAT),
        "version": np.array(VERSION, np.int64),
        "outcome": np.array(outcome.encode(errors="replace"), f"S{OUTCOME_BYTES}"),
        "info": np.array(json.dumps(draft.info).encode()),
        "layers": np.array(json.dumps([asdict(layer) for layer in draft.layers]).encode()),
    }


def _lay_out(fields: dict[str, Array]) -> tuple[dict[str, int], int]:
    """Return where each field begins in the file, and the file's size, in bytes."""
    sizes = [array.nbytes for array in fields.values()]
    *starts, end = itertools.accumulate(sizes, initial=_count_header_bytes(fields))
    return dict(zip(fields, starts, strict=True)), end


def _count_header_bytes(names: Iterable[str]) -> int:
    """Return the room to keep for the .npy header. It does not depend on the number of rows."""
    needed = 100 + sum(len(ascii(name)) + HEADER_BYTES_PER_FIELD for name in names)
    return 64 * math.ceil(needed / 64)


def _write(file: BinaryIO, offset: int, array: Array) -> None:
    """Write an array's bytes. The file is unbuffered, so a failed write leaves nothing pending."""
    file.seek(offset)
    left = np.ravel(array).view(np.uint8).data
    while len(left):
        left = left[file.write(left) :]
