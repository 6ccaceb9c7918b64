"""Getting a user's file into memory, within a size limit."""

import io
import os
from pathlib import Path
from typing import IO

import numpy as np

from ..arrays import Array
from ..errors import InputError

FilePath = str | os.PathLike[str]
NPY_MAGIC = b"\x93NUMPY"


def read_bytes(path: FilePath, megabytes: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(megabytes * 1_000_000 + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > megabytes * 1_000_000:
        raise InputError(f"{path} is too large: the limit for this kind of file is {megabytes} MB")
    return data


def parse_npy(data: bytes | IO[bytes], path: FilePath) -> Array:
    try:
        return np.load(io.BytesIO(data) if isinstance(data, bytes) else data, allow_pickle=False)
    except Exception:  # NumPy's header parser raises many kinds
        raise InputError(
            f"{path} is damaged, or holds pickled Python objects, which are never loaded; save "
            "a plain array of numbers"
        ) from None


def real_numbers(array: Array, path: FilePath) -> Array:
    if array.dtype.kind not in "fiub":
        raise InputError(f"{path} must hold real numbers, not {array.dtype}")
    return array.astype(float)
