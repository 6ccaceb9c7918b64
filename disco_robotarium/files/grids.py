"""Reads a density's grid from an image, an animation, a table or a file of arrays."""

import io
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

from ..arguments import finite_array
from ..arrays import Array
from ..errors import InputError
from .images import MAX_KEPT_VALUES, read_image_density
from .loading import (
    MAX_SIDE,
    NPY_MAGIC,
    ZIP_MAGIC,
    FilePath,
    as_floats,
    explaining_memory_errors,
    parse_npy,
    read_bytes,
    too_large,
)
from .text_grid import MAX_VALUES, parse_text_grid

MAX_UNPACKED_MEGABYTES = 300  # of all the arrays in a `.npz` file
USUAL_NAMES = ("density", "phi", "values", "z")
MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical", "sparse")  # how its classes begin


def read_density(path: FilePath, *, invert: bool = False) -> Array:
    """Read the values for a `GridDensity`, as (rows, columns) or (frames, rows, columns).

    The first row is the top one, and a picture's values have an arbitrary scale. A file may have
    150 MB, and 65,535 rows or columns. It may be:

    - An image or an animation (PNG, JPEG, GIF, BMP, TIFF, WebP or PPM), in which bright is dense
      and transparent is empty. A heat map in one of Matplotlib's colour maps gives back its values,
      with a warning. The picture is reduced to at most 640 pixels a side. It may have 120 million
      pixels in all, and 10,000 frames. The limit is 55 million pixels for a progressive JPEG or a
      colour or 16-bit TIFF, and 35 million for WebP, a PPM in text, or one frame of several.
    - Text, with one line for each row, and the separators that `read_table` takes. A header and
      row names are left out. It may have 25 million values.
    - `.npy`, `.npz`, or MATLAB's `.mat` up to `-v7`, where frames are the last axis. Of several
      grids, the one called `density`, `phi`, `values` or `z` is read. A `.npz` file may unpack to
      300 MB, and the grid of a `.mat` file may have 25 million values.

    Args:
        invert: make dark pixels dense, or subtract an array from its largest value. Transparent
            pixels stay empty.
    """
    with explaining_memory_errors(path):
        data = read_bytes(path)
        values = read_image_density(data, path, invert)
        if values is None:
            values = finite_array(_parse_numbers(data, path), str(path))
            values = values.max(initial=0) - values if invert else values
    if not values.any():
        raise InputError(f"{path} gives a density that is zero everywhere; should it be inverted?")
    return values


def _parse_numbers(data: bytes, path: FilePath) -> Array:
    is_matlab = data.startswith(b"MATLAB") or Path(path).suffix.lower() == ".mat"
    if data.startswith(NPY_MAGIC):
        values = parse_npy(data, path)
    elif data.startswith(ZIP_MAGIC):
        values = _parse_npz(data, path)
    elif is_matlab:
        values = _parse_matlab(data, path)
    else:
        return parse_text_grid(data, path)
    # A last axis of 3 or 4 suggests RGB or RGBA. MATLAB keeps its frames on that axis too, so
    # there only unsigned integers, which `imread` gives, are taken for colours.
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
    if max(values.shape, default=0) > MAX_SIDE:
        raise too_large(path, f"{MAX_SIDE:,} values along a side")
    if is_matlab and values.ndim == 3:
        values = np.moveaxis(values, 2, 0)  # MATLAB stacks its pages along the last axis.
    if values.size > MAX_KEPT_VALUES and values.dtype.kind in "fiub":
        values = _average_blocks(values, path)
    return as_floats(values, path)


def _average_blocks(values: Array, path: FilePath) -> Array:
    """Reduce a large grid to about `MAX_KEPT_VALUES` means of blocks, a few rows at a time."""
    if values.ndim > 3:
        raise InputError(f"{path} has shape {values.shape}; a stack is (frames, rows, columns)")
    factor = math.ceil(math.sqrt(values.size / MAX_KEPT_VALUES))
    bands = np.array_split(values, max(values.shape[-2] // factor, 1), axis=-2)
    starts = np.arange(0, values.shape[-1], factor)
    widths = np.diff(starts, append=values.shape[-1])
    means = np.empty((*values.shape[:-2], len(bands), len(starts)))
    for row, band in enumerate(bands):
        means[..., row, :] = np.add.reduceat(band.mean(axis=-2), starts, axis=-1) / widths
    return means


def _parse_npz(data: bytes, path: FilePath) -> Array:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            if not members:
                raise InputError(f"{path} is no .npz file; save a spreadsheet as CSV")
            if sum(each.file_size for each in members) > MAX_UNPACKED_MEGABYTES * 1e6:
                raise too_large(path, f"{MAX_UNPACKED_MEGABYTES} MB when it is unpacked")
            arrays = {each.filename[:-4]: parse_npy(archive.open(each), path) for each in members}
            shapes = {name: x.shape for name, x in arrays.items() if x.dtype.kind in "fiubc"}
    except (InputError, MemoryError):
        raise
    except Exception:  # The archive and its decompressors raise many kinds of error.
        raise InputError(f"{path} is a damaged .npz file") from None
    return arrays[_choose_grid(shapes, path)]


def _parse_matlab(data: bytes, path: FilePath) -> Array:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is in MATLAB's HDF5 format; save it with the option '-v7'")
    try:
        variables = scipy.io.whosmat(io.BytesIO(data))
        shapes = {name: shape for name, shape, kind in variables if kind.startswith(MATLAB_NUMBERS)}
        name = _choose_grid(shapes, path)
        if math.prod(map(int, shapes[name])) > MAX_VALUES:
            raise too_large(path, f"{MAX_VALUES:,} values")
        grid = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
        return grid.toarray() if scipy.sparse.issparse(grid) else grid
    except (InputError, MemoryError):
        raise
    except Exception:  # SciPy's parser raises many kinds of error.
        raise InputError(f"{path} is damaged, or is not in MATLAB's binary format") from None


def _choose_grid(shapes: Mapping[str, tuple[int, ...]], path: FilePath) -> str:
    """Return the name of the density among a file's arrays, which may also hold its axes."""
    grids = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) >= 2]
    usual = [name for name in grids if name.lower() in USUAL_NAMES]
    if len(grids) == 1 or len(usual) == 1:
        return (usual or grids)[0]
    found = f"the grids {', '.join(map(repr, grids)):.100}" if grids else "no grid of numbers"
    raise InputError(f"{path} holds {found}; save just one, or call it `density`")
