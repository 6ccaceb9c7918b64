"""The record of a run: one NumPy structured scalar whose fields are whole arrays.

So `numpy.load(path)["x"]` is (T, N, n), with no pickle and nothing of this package.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..testbed.scene import Scene

FORMAT = b"disco_robotarium record"
VERSION = 1
FINISHED, INTERRUPTED, CUT_OFF = "finished", "interrupted", "cut off"

# Shapes by the sizes T (steps), N (agents), n (state), m (input) and others, or by number.
REQUIRED = {
    "t": "T",
    "x": "TNn",
    "u": "TNm",
    "V": "TN",
    "slack": "TN",
    "marks": "TN",
    "compute_s": "T",
    "edges": "E2",
    "discs": "K3",
    "domain": "C2",
    "density": "Fhw",
    "density_times": "F",
}
OPTIONAL = {
    "poses": "TN3",
    "commands": "TN2",
    "leader": "Tn",
    "centroids": "TN2",
    "disc_centres": "TK2",
}
INFO_TYPES: dict[str, Any] = {
    "name": str,
    "law": str,
    "seed": int,
    "steps": int,
    "dt": float,
    "tolerance": float | None,
    "rehearsal": dict,
    "simulator": str | None,
}


class Record:
    """`record[name]` is an array, and `len(record)` the number of steps.

    Attributes:
        info: the scenario's name, law, seed, planned steps, `dt` and rehearsal.
        outcome: "finished", "interrupted", "cut off", or "failed: " and the error.
    """

    def __init__(self, arrays: Mapping[str, Array], info: dict[str, Any], outcome: str) -> None:
        self._arrays, self.info, self.outcome = dict(arrays), info, outcome
        self.scene = Scene(**{field.name: arrays[field.name] for field in fields(Scene)})

    def __getitem__(self, name: str) -> Array:
        return self._arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def __len__(self) -> int:
        return len(self["t"])

    @property
    def total_cost(self) -> Array:
        """`V = Σ V_i` at each step."""
        return self["V"].sum(axis=1)


def load_record(path: str | os.PathLike[str]) -> Record:
    """Open a `run.npy`, or the one in a folder. Raises `InputError` for any other file."""
    if os.path.isdir(path):
        path = os.path.join(path, "run.npy")
    data = _structured_scalar(path)
    try:
        version = int(data["version"])
        if version <= VERSION:
            return _record_from(data)
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is a damaged record: {error}") from None
    raise InputError(
        f"{path} has record format {version}, and this release reads up to {VERSION}; upgrade "
        "disco_robotarium to open this newer file"
    )


def _structured_scalar(path: str | os.PathLike[str]) -> Array:
    foreign = InputError(f"{path} is not a disco_robotarium record (a run writes run.npy)")
    try:
        with open(path, "rb") as file:
            head = file.read(4096)
            if not head.startswith(b"\x93NUMPY") or b"'format'" not in head:
                raise foreign
            file.seek(0)
            try:
                data = np.load(file, allow_pickle=False)
            except Exception:  # NumPy's header parser raises many kinds
                raise InputError(
                    f"{path} is damaged: NumPy cannot read it. If it was copied or downloaded, "
                    "the copy may be incomplete"
                ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.shape or "format" not in (data.dtype.names or ()) or data["format"].tobytes() != FORMAT:
        raise foreign
    return data


def _record_from(data: Array) -> Record:
    names = [
        name for name in REQUIRED | OPTIONAL if name in REQUIRED or name in (data.dtype.names or ())
    ]
    arrays = {name: np.array(data[name]) for name in names}
    sizes = {"2": 2, "3": 3}
    for name, array in arrays.items():
        letters = (REQUIRED | OPTIONAL)[name]
        expected = [sizes.setdefault(*pair) for pair in zip(letters, array.shape, strict=False)]
        if (
            array.ndim != len(letters)
            or list(array.shape) != expected
            or array.dtype.kind not in "fiu"
        ):
            raise ValueError(f"its field {name!r} has the wrong shape or type")
    edges = arrays["edges"]
    if edges.dtype.kind == "f" or ((edges < 0) | (edges >= sizes["N"])).any():
        raise ValueError("its edges name agents that it does not have")
    if not (np.isfinite(arrays["t"]).all() and (np.diff(arrays["t"]) > 0).all()):
        raise ValueError("its times do not increase")
    if ("poses" in arrays) != ("commands" in arrays):
        raise ValueError("it has poses or commands, but not both")
    info = json.loads(data["info"].item())
    for key, kind in INFO_TYPES.items():
        if not isinstance(info[key], kind):
            raise ValueError(f"its {key!r} is {info[key]!r:.40}")
    return Record(arrays, info, bytes(data["outcome"].item()).decode(errors="replace"))
