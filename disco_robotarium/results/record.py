"""The record of a run: one NumPy structured scalar whose fields are whole arrays.

So `numpy.load(path)["x"]` is (T, N, n), with no pickle and nothing of this package.
"""

import json
import os
from collections.abc import KeysView, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, positions_of
from ..drawing.layer import Layer
from ..errors import InputError
from .record_format import (
    FORMAT,
    HEADER,
    VERSION,
    format_1_info,
    format_1_layers,
    require_sound_fields,
    require_sound_layers,
)

FINISHED, INTERRUPTED, CUT_OFF = "finished", "interrupted", "cut off"


class Record:
    """`record[name]` is an array, `record.keys()` the names, and `len(record)` the steps.

    Attributes:
        info: the scenario's name, law, seed, planned steps, `dt` and rehearsal; the name of a
            user's own `policy`; and those of the user's `barriers`, `logged` values and `phases`.
        outcome: "finished", "interrupted", "cut off", or "failed: " and the error.
        layers: what there is to paint.
    """

    def __init__(
        self,
        arrays: Mapping[str, Array],
        info: dict[str, Any],
        outcome: str,
        layers: Sequence[Layer] | None = None,
    ) -> None:
        self._arrays, self.outcome = dict(arrays), outcome
        self.info = format_1_info(arrays) | info
        self.layers = format_1_layers(arrays) if layers is None else list(layers)

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            raise KeyError(f"this record has no {name!r}; it has {', '.join(self._arrays)}")
        return self._arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def __len__(self) -> int:
        return len(self["t"])

    def keys(self) -> KeysView[str]:
        return self._arrays.keys()

    def __repr__(self) -> str:
        width = max(map(len, self._arrays))
        shapes = [f"  {name:<{width}}  {a.shape}" for name, a in self._arrays.items() if a.size]
        return "\n".join([f"Record of {self.heading}", *shapes])

    @property
    def title(self) -> str:
        drivers = [f"{key} {self.info[key]}" for key in ("policy", "law") if self.info.get(key)]
        return printable(", ".join([self.info["name"], *drivers, f"seed {self.info['seed']}"]))

    @property
    def heading(self) -> str:
        count = self["x"].shape[1]
        team = f"{count} {'robot' if 'poses' in self else 'agent'}{'s' * (count > 1)}"
        return f"{self.title}: {team}, {len(self)} of {self.info['steps']} steps, {self.outcome}"

    @property
    def positions(self) -> Array:
        """(T, N, d): the states, or those of their entries that the agents call their position."""
        entries = self.info.get("position")
        return positions_of(self["x"], entries) if entries else self["x"]

    @property
    def has_law(self) -> bool:
        """Whether one of the laws took the steps. If not, `V` and `slack` are only zeros."""
        return bool(self.info["law"])

    @property
    def has_cost(self) -> bool:
        """Whether there is a cost to report. A filter, or a policy of one's own, may have none."""
        return self.has_law and bool(self.total_cost.any() or self.info["tolerance"])

    def get_optional(self, name: str) -> Array | None:
        """Return one of the fields that only some runs have, or `None` if this run has not."""
        return self[name] if name in self.info.get("optional_fields", ()) else None

    def phase_spans(self) -> list[tuple[int, str, slice]]:
        """The number, name and steps of each phase that ran; none for a run without phases."""
        if not self.info.get("phases"):
            return []
        numbers, firsts = np.unique(self["phase"], return_index=True)
        spans = map(slice, firsts.tolist(), [*firsts[1:].tolist(), len(self)])
        return [
            (n, printable(self.info["phases"][n]), span)
            for n, span in zip(numbers.tolist(), spans, strict=False)
        ]

    @property
    def total_cost(self) -> Array:
        """`V = Σ V_i` at each step."""
        return self["V"].sum(axis=1)


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def load_record(path: str | os.PathLike[str]) -> Record:
    """Open a `run.npy`, or the one in a folder. Raises `InputError` for any other file."""
    if os.path.isdir(path):
        path = os.path.join(path, "run.npy")
    data = _structured_scalar(path)
    try:
        version = int(data["version"])
        if version <= VERSION:
            return _record_from(data, version)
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


def _record_from(data: Array, version: int) -> Record:
    names = [name for name in data.dtype.names or () if name not in HEADER]
    arrays = {name: np.array(data[name]) for name in names if data.dtype[name].base.kind != "V"}
    info = json.loads(data["info"].item())
    require_sound_fields(arrays, info, version)
    layers = None
    if version >= 2:
        layers = [Layer(**layer) for layer in json.loads(data["layers"].item())]
    record = Record(arrays, info, bytes(data["outcome"].item()).decode(errors="replace"), layers)
    require_sound_layers(record.layers, arrays)
    return record


def barrier_names(names: Sequence[str]) -> list[str]:
    """With its column of `h` where a name does not tell which barrier it is."""
    return [
        printable(name) + (f" [{index}]" if names.count(name) > 1 or name == "<lambda>" else "")
        for index, name in enumerate(names)
    ]
