"""A density grid from an image, an animation, a table or an array file."""

import io
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from ..arguments import finite_array
from ..arrays import Array
from ..errors import InputError
from .images import MAX_PIXELS, MOST_VALUES, image_frames
from .loading import NPY_MAGIC, FilePath, parse_npy, read_bytes, real_numbers
from .text_grid import text_grid

MAX_MEGABYTES = 50
USUAL_NAMES = ("density", "phi", "values", "z")


def read_density(path: FilePath, *, invert: bool = False) -> Array:
    """Values for a `GridDensity`: (rows, columns), or (frames, rows, columns), top row first.

    In an image bright is dense, or dark with `invert`. Transparent pixels are empty either way.
    """
    data = read_bytes(path, MAX_MEGABYTES)
    values = image_frames(data, path, invert)
    if values is None:
        values = finite_array(_numbers(data, path), str(path))
        values = values.max(initial=0) - values if invert else values
    if not values.any():
        raise InputError(f"{path} gives a density that is zero everywhere; should it be inverted?")
    return values


def _numbers(data: bytes, path: FilePath) -> Array:
    is_matlab = data.startswith(b"MATLAB") or Path(path).suffix.lower() == ".mat"
    if data.startswith(NPY_MAGIC):
        values = parse_npy(data, path)
    elif data.startswith(b"PK\x03\x04"):
        values = _the_grid(_npz_arrays(data, path), path)
    elif is_matlab:
        values = _the_grid(_matlab_arrays(data, path), path)
    else:
        return text_grid(data, path)
    if (
        values.ndim == 3
        and values.shape[2] in (3, 4)
        and values.shape[0] > 4
        and (values.dtype.kind == "u" or not is_matlab)
    ):
        raise InputError(
            f"{path} has shape {values.shape}, which looks like a colour image; a stack is "
            "(frames, rows, columns). Save one channel, or save it as PNG"
        )
    # MATLAB stacks its pages along the last axis.
    values = np.moveaxis(values, 2, 0) if is_matlab and values.ndim == 3 else values
    return real_numbers(_reduced(values), path)


def _reduced(values: Array) -> Array:
    """The means of blocks, where there are too many values to keep as floats."""
    if values.size <= MOST_VALUES or values.ndim < 2 or values.dtype.kind not in "fiub":
        return values
    factor = math.ceil(math.sqrt(values.size / MOST_VALUES))
    rows = np.array_split(values, max(values.shape[-2] // factor, 1), axis=-2)
    starts = np.arange(0, values.shape[-1], factor)
    widths = np.diff(starts, append=values.shape[-1])
    means = [np.add.reduceat(each.mean(axis=-2), starts, axis=-1) / widths for each in rows]
    return np.stack(means, axis=-2)


def _npz_arrays(data: bytes, path: FilePath) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            if not members:
                raise InputError(f"{path} is no .npz file; save a spreadsheet as CSV")
            if sum(each.file_size for each in members) > 8 * MAX_PIXELS:
                raise InputError(f"{path} is too large: the limit is {MAX_PIXELS:,} values")
            return {each.filename[:-4]: parse_npy(archive.open(each), path) for each in members}
    except InputError:
        raise
    except Exception:  # the archive and its decompressors raise many kinds
        raise InputError(f"{path} is a damaged .npz file") from None


def _matlab_arrays(data: bytes, path: FilePath) -> dict[str, Any]:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is in MATLAB's HDF5 format; save it with the option '-v7'")
    try:
        sizes = [np.prod(shape, dtype=float) for _, shape, _ in scipy.io.whosmat(io.BytesIO(data))]
        found = scipy.io.loadmat(io.BytesIO(data)) if sum(sizes) <= MAX_PIXELS else None
    except Exception:  # SciPy's parser raises many kinds
        raise InputError(f"{path} is damaged, or is not in MATLAB's binary format") from None
    if found is None:
        raise InputError(f"{path} is too large: the limit is {MAX_PIXELS:,} values")
    return {
        name: each.toarray() if scipy.sparse.issparse(each) else each
        for name, each in found.items()
    }


def _the_grid(arrays: Mapping[str, Any], path: FilePath) -> Array:
    """Beside it there may be its axes, as vectors or from `meshgrid`."""
    grids = {
        name: each
        for name, each in arrays.items()
        if isinstance(each, np.ndarray)
        and each.dtype.kind in "fiubc"
        and sum(n > 1 for n in each.shape) >= 2
    }
    usual = [name for name in grids if name.lower() in USUAL_NAMES]
    if len(grids) == 1 or len(usual) == 1:
        return grids[(usual or [*grids])[0]]
    found = f"the grids {', '.join(map(repr, grids)):.100}" if grids else "no grid of numbers"
    raise InputError(f"{path} holds {found}; save just one, or call it `density`")
