"""Loads a user's file into memory, within a limit on its size."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from ..arrays import Array
from ..errors import InputError

FilePath = str | os.PathLike[str]
NPY_MAGIC, ZIP_MAGIC = b"\x93NUMPY", b"PK\x03\x04"
MAX_MEGABYTES = 150  # of a table, a density or an image
MAX_MAP_TEXT_MEGABYTES = 10  # of a map or a scenario in text, which is parsed as a whole
MAX_SIDE = 65_535  # the rows or columns of an image or a grid


def read_bytes(path: FilePath, megabytes: float = MAX_MEGABYTES) -> bytes:
    """Return a file's content, or refuse the file if it is larger than `megabytes`."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(int(megabytes * 1e6) + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    require_size(data, path, megabytes)
    return data


def require_size(data: bytes, path: FilePath, megabytes: float) -> None:
    if len(data) > megabytes * 1e6:
        raise too_large(path, f"{megabytes:g} MB")


def too_large(path: FilePath, limit: str) -> InputError:
    return InputError(f"{path} is too large: the limit for this kind of file is {limit}")


@contextmanager
def explaining_memory_errors(path: FilePath) -> Iterator[None]:
    """Turn a `MemoryError` into an `InputError`, for a machine with less than the limits need."""
    try:
        yield
    except MemoryError:
        raise InputError(f"{path} is too large for the memory that is free; reduce it") from None


def parse_npy(data: bytes | IO[bytes], path: FilePath) -> Array:
    try:
        return np.load(io.BytesIO(data) if isinstance(data, bytes) else data, allow_pickle=False)
    except MemoryError:
        raise
    except Exception:  # NumPy's header parser raises many kinds of error.
        raise InputError(
            f"{path} is damaged, or holds pickled Python objects, which are never loaded; save "
            "a plain array of numbers"
        ) from None


def as_floats(array: Array, path: FilePath) -> Array:
    """Return the array as floats, or refuse it if it does not hold real numbers."""
    if array.dtype.kind not in "fiub":
        raise InputError(f"{path} must hold real numbers, not {array.dtype}")
    return array.astype(float, copy=False)
