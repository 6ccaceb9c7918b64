"""A record on disk that is valid at every moment of a run.

The file is laid out for the whole run at once. A save writes the new rows in place, and then
the header, which declares only those rows and calls the unused room padding. So a save costs the
same at any step, and a kill at any point leaves the last save readable.
"""

import itertools
import os
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..arrays import Array

HEADER_BYTES = 2048


class RecordFile:
    def __init__(self, folder: Path, fixed: dict[str, Array], columns: dict[str, Array]) -> None:
        """`fixed` fields are written whole. `columns` have one row per step, and fill up later."""
        self._fixed, self._columns = fixed, columns
        sizes = [array.nbytes for array in (fixed | columns).values()]
        *starts, end = itertools.accumulate(sizes, initial=HEADER_BYTES)
        self._offsets = dict(zip(fixed | columns, starts, strict=True))
        self._saved = 0
        self.path, self._file = _create(folder)
        self._file.truncate(end)
        self._write_fixed()
        self.save(0)

    def save(self, steps: int) -> None:
        for name, column in self._columns.items():
            offset = self._offsets[name] + column[: self._saved].nbytes
            self._write(offset, column[self._saved : steps].tobytes())
        self._write(0, self._header(steps, padded=True))
        self._saved = steps

    def close(self, steps: int) -> None:
        """Save for the last time, and give back the room of steps that never ran."""
        with self._file:
            self.save(steps)
            self._write_fixed()
        if steps < len(self._columns["t"]):
            compact = self.path.with_name(f".{self.path.name}.{os.getpid()}")
            with open(compact, "wb") as file:
                file.write(self._header(steps, padded=False))
                file.writelines(array.tobytes() for array in self._fixed.values())
                file.writelines(column[:steps].tobytes() for column in self._columns.values())
            compact.replace(self.path)

    def _write_fixed(self) -> None:
        for name, array in self._fixed.items():
            self._write(self._offsets[name], array.tobytes())

    def _write(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        self._file.write(data)
        self._file.flush()

    def _header(self, steps: int, padded: bool) -> bytes:
        layout: list[tuple] = [(name, a.dtype.str, a.shape) for name, a in self._fixed.items()]
        for name, column in self._columns.items():
            layout.append((name, column.dtype.str, column[:steps].shape))
            if padded and column[steps:].nbytes:
                layout.append(("", f"|V{column[steps:].nbytes}"))
        start = np.lib.format.magic(1, 0) + struct.pack("<H", HEADER_BYTES - 10)
        text = repr({"descr": layout, "fortran_order": False, "shape": ()})
        return start + text.encode("ascii").ljust(HEADER_BYTES - 11) + b"\n"


def _create(folder: Path) -> tuple[Path, BinaryIO]:
    """`run.npy`, or `run-2.npy` and so on: an earlier record is never overwritten."""
    folder.mkdir(parents=True, exist_ok=True)
    number = 1
    while True:
        path = folder / ("run.npy" if number == 1 else f"run-{number}.npy")
        try:
            return path, path.open("xb")
        except FileExistsError:
            number += 1
