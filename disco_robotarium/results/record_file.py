"""A record on disk that is valid at every moment of a run.

The file is laid out for the whole run at once. A save writes the new rows in place, and then
the header, which declares only those rows and calls the unused room padding. So a save costs the
same at any step, and a kill at any point leaves the last save readable.
"""

import itertools
import math
import os
import struct
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..arrays import Array

LARGEST_HEADER = 10_000  # bytes; NumPy refuses a longer one
FIELD_BYTES = 80  # of the header, for a field's type, shape and padding


def header_bytes(names: Iterable[str]) -> int:
    needed = 100 + sum(len(ascii(name)) + FIELD_BYTES for name in names)
    return 64 * math.ceil(needed / 64)


class Replacing:
    """A folder in which a finished run's record is to take the place of `run.npy`.

    Until then it has the next free name. Afterwards, `path` is where it is, or `None` if it could
    not be saved there whole.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.path: Path | None = None

    def __fspath__(self) -> str:
        return str(self._folder)


class RecordFile:
    """`fixed` fields are written whole. `columns` have one row per step, and fill up later."""

    def __init__(self, folder: Path, fixed: dict[str, Array], columns: dict[str, Array]) -> None:
        self.path, self._file = _create(folder)
        self._layout = _Layout(fixed, columns)
        try:
            self._layout.start(self._file, 0)
        except OSError:
            self._file.close()
            self.path.unlink()
            raise

    @property
    def saved_steps(self) -> int:
        return self._layout.saved

    @property
    def columns(self) -> dict[str, Array]:
        return self._layout.columns

    def save(self, steps: int) -> None:
        self._layout.save(self._file, steps)

    def lay_out_anew(self, fixed: dict[str, Array], columns: dict[str, Array], steps: int) -> None:
        """For other fields, or another length. The new file takes the place of the old at once."""
        layout, draft = (
            _Layout(fixed, columns),
            self.path.with_name(f".{self.path.name}.{os.getpid()}"),
        )
        try:
            with draft.open("wb", 0) as file:
                layout.start(file, steps)
            self._file.close()  # Windows replaces no file that is open
            draft.replace(self.path)
            self._layout = layout
        finally:
            draft.unlink(missing_ok=True)
            if self._file.closed:
                self._file = self.path.open("r+b", 0)

    def close(self, fixed: dict[str, Array], columns: dict[str, Array], steps: int) -> None:
        """Save for the last time, and give back the room of steps that never ran."""
        try:
            self.save(steps)
            if steps == len(columns["t"]) and _forms(fixed | columns) == self._layout.forms:
                self._layout.write_fixed(self._file, fixed)
            else:
                self.lay_out_anew(fixed, {name: c[:steps] for name, c in columns.items()}, steps)
        finally:
            self._file.close()

    def replace_the_first(self) -> None:
        with self.path.open("r+b") as file:
            os.fsync(file.fileno())
        self.path = self.path.replace(self.path.with_name("run.npy"))


class _Layout:
    def __init__(self, fixed: dict[str, Array], columns: dict[str, Array]) -> None:
        self._fixed, self.columns, self.saved = fixed, columns, 0
        fields = fixed | columns
        self.forms = _forms(fields)
        self._header_bytes = header_bytes(fields)
        sizes = [array.nbytes for array in fields.values()]
        *starts, self._end = itertools.accumulate(sizes, initial=self._header_bytes)
        self._offsets = dict(zip(fields, starts, strict=True))

    def start(self, file: BinaryIO, steps: int) -> None:
        file.truncate(self._end)
        self.write_fixed(file, self._fixed)
        self.save(file, steps)

    def write_fixed(self, file: BinaryIO, fixed: dict[str, Array]) -> None:
        for name, array in fixed.items():
            _write(file, self._offsets[name], array.tobytes())

    def save(self, file: BinaryIO, steps: int) -> None:
        for name, column in self.columns.items():
            offset = self._offsets[name] + column[: self.saved].nbytes
            _write(file, offset, column[self.saved : steps].tobytes())
        _write(file, 0, self._header(steps))
        self.saved = steps

    def _header(self, steps: int) -> bytes:
        layout: list[tuple] = [(name, a.dtype.str, a.shape) for name, a in self._fixed.items()]
        for name, column in self.columns.items():
            layout.append((name, column.dtype.str, column[:steps].shape))
            if column[steps:].nbytes:
                layout.append(("", f"|V{column[steps:].nbytes}"))
        start = np.lib.format.magic(1, 0) + struct.pack("<H", self._header_bytes - 10)
        text = ascii({"descr": layout, "fortran_order": False, "shape": ()})
        return start + text.encode().ljust(self._header_bytes - 11) + b"\n"


def _forms(fields: dict[str, Array]) -> dict[str, tuple]:
    return {name: (array.shape, array.dtype) for name, array in fields.items()}


def _write(file: BinaryIO, offset: int, data: bytes) -> None:
    """The file has no buffer, which after a failure would hold on to half a write."""
    file.seek(offset)
    left = memoryview(data)
    while len(left):
        left = left[file.write(left) :]


def _create(folder: Path) -> tuple[Path, BinaryIO]:
    """`run.npy`, or `run-2.npy` and so on: an earlier record is never overwritten."""
    folder.mkdir(parents=True, exist_ok=True)
    number = 1
    while True:
        path = folder / ("run.npy" if number == 1 else f"run-{number}.npy")
        try:
            return path, path.open("xb", 0)
        except FileExistsError:
            number += 1
