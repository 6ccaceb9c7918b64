"""The record of a run, and how to load one from a file or a printed log."""

import json
import os
import sys
from collections.abc import KeysView, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from ..arrays import Array, positions_of
from ..drawing.layer import Layer
from ..errors import InputError, warn
from .record_format import (
    FORMAT,
    HEADER,
    VERSION,
    infer_format_1_info,
    infer_format_1_layers,
    require_valid_fields,
    require_valid_layers,
)
from .record_log import MAX_MEGABYTES, list_spans, read_log

FINISHED, INTERRUPTED, CUT_OFF = "finished", "interrupted", "cut off"
NPY_MAGIC = b"\x93NUMPY"


class Record:
    """Everything that happened in a run, as arrays by name. `run` and `load_record` return one.

    `record[name]` is an array, `record.keys()` has the names, and `len(record)` is the number of
    steps `T`. Print a record to see each array's shape. The main arrays are the times `t` (T,), the
    states `x` (T, N, n), the inputs `u` (T, N, m) and each agent's cost `V` (T, N). A run with
    robots also has `poses` (T, N, 3) and `commands` (T, N, 2).

    Attributes:
        info: a dict of the run's settings, such as its `name`, `law`, `seed`, planned `steps`, `dt`
            and `rehearsal`. It also names your `barriers`, `logged` values and `phases`.
        outcome: "finished", "interrupted", "cut off", or "failed: " and the error.
        layers: the shapes that the plots draw, each with the names of the arrays that hold it.
    """

    def __init__(
        self,
        arrays: Mapping[str, Array],
        info: dict[str, Any],
        outcome: str,
        layers: Sequence[Layer] | None = None,
    ) -> None:
        self._arrays, self.outcome = dict(arrays), outcome
        self.info = infer_format_1_info(arrays) | info
        self.layers = infer_format_1_layers(arrays) if layers is None else list(layers)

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
        return escape_for_stdout("\n".join([f"Record of {self.heading}", *shapes]))

    @property
    def title(self) -> str:
        """The run's name, its policy or law, and its seed, on one line."""
        drivers = [f"{key} {self.info[key]}" for key in ("policy", "law") if self.info.get(key)]
        return printable(", ".join([self.info["name"], *drivers, f"seed {self.info['seed']}"]))

    @property
    def heading(self) -> str:
        """The first line of the summary: the title, the team's size, the steps and the outcome."""
        count = self["x"].shape[1]
        team = f"{count} {'robot' if 'poses' in self else 'agent'}{'s' * (count > 1)}"
        steps = f"{self.is_present.sum()} of {self.info['steps']} steps"
        return f"{self.title}: {team}, {steps}, {self.outcome}"

    @property
    def positions(self) -> Array:
        """The agents' positions (T, N, d) at each step.

        They are the entries of `x` that each `Agent` names as its `position`, or else all of `x`.
        """
        entries = self.info.get("position")
        return positions_of(self["x"], entries) if entries else self["x"]

    @property
    def has_law(self) -> bool:
        """Whether a controller's law took the steps. If not, `V` and `slack` are only zeros."""
        return bool(self.info["law"])

    @property
    def has_cost(self) -> bool:
        """Whether there is a cost to report. A safety filter or a user's policy may have none."""
        return self.has_law and bool(self.total_cost.any() or self.info["tolerance"])

    @property
    def is_present(self) -> Array:
        """Whether each step (T,) has its values. A damaged log leaves some steps blank."""
        present = np.ones(len(self), bool)
        for first, last in self.info.get("log", {}).get("missing_steps", []):
            present[first - 1 : last] = False
        return present

    def get_optional(self, name: str) -> Array | None:
        """Return the field "asked_commands" or "task_jumped", or `None` if the run wrote none."""
        return self[name] if name in self.info.get("optional_fields", ()) else None

    def phase_spans(self) -> list[tuple[int, str, slice]]:
        """Return the number, name and steps of each phase that ran; empty without `Phases`."""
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
        """The team's cost `V = Σ V_i` at each step, (T,)."""
        return self["V"].sum(axis=1)


def printable(text: str) -> str:
    """Return the text with a space for each character that is not printable, such as a newline."""
    return "".join(character if character.isprintable() else " " for character in text)


def escape_for_stdout(text: str) -> str:
    """Return the text with a backslash escape for each character that stdout cannot encode.

    Under Windows a redirected stdout is cp1252, and printing a name such as `α` to it would raise.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def load_record(path: str | os.PathLike[str]) -> Record:
    """Return the `Record` in a `run.npy`, in the printed log of an upload, or in a folder.

    In a folder it reads `run.npy`, or `log.txt` if that is missing or damaged. Records of earlier
    releases open too. Any other file raises `InputError`.

    A log holds poses, commands and costs to about six digits. If steps are missing from it, a
    warning names them, and those before its last whole step are NaN in the record. Of several runs
    in one log, the first readable one is returned. A log may have 500 MB.
    """
    if os.path.isdir(path):
        return _load_from_folder(path)
    try:
        with open(path, "rb") as file:
            is_npy = file.read(len(NPY_MAGIC)) == NPY_MAGIC
            file.seek(0)
            record = _read_npy(file, path) if is_npy else _read_printed(file, path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(f"{path} is a damaged record: {error}") from None
    if record is None:
        raise InputError(
            f"{path} is not a disco_robotarium record (a run writes run.npy, and an upload also "
            "prints it into its log, once its robots are parked)"
        )
    return record


def _load_from_folder(folder: str | os.PathLike[str]) -> Record:
    file, log = (os.path.join(folder, name) for name in ("run.npy", "log.txt"))
    if not os.path.exists(file):
        if not os.path.exists(log):
            raise InputError(f"cannot read a record in {folder}: it has no run.npy and no log.txt")
        return load_record(log)
    try:
        return load_record(file)
    except InputError as error:
        if not os.path.exists(log):
            raise
        warn(f"{error}. Reading {log} instead")
        return load_record(log)


def _read_npy(file: BinaryIO, path: str | os.PathLike[str]) -> Record | None:
    """Return the record in an .npy file, or `None` if the file holds some other array."""
    if b"'format'" not in file.read(4096):
        return None
    file.seek(0)
    try:
        data = np.load(file, allow_pickle=False)
    except Exception:  # NumPy's header parser raises many kinds
        raise InputError(
            f"{path} is damaged: NumPy cannot read it. If it was copied or downloaded, the copy "
            "may be incomplete"
        ) from None
    if data.shape or "format" not in (data.dtype.names or ()) or data["format"].tobytes() != FORMAT:
        return None
    if (version := int(data["version"])) > VERSION:
        raise InputError(
            f"{path} has record format {version}, and this release reads up to {VERSION}; upgrade "
            "disco_robotarium to open this newer file"
        )
    return _unpack_record(data, version)


def _read_printed(file: BinaryIO, path: str | os.PathLike[str]) -> Record | None:
    """Return the record in a printed log, or `None` if the text holds none."""
    if os.fstat(file.fileno()).st_size > MAX_MEGABYTES * 1_000_000:
        raise InputError(f"{path} is too large: the limit for a log is {MAX_MEGABYTES} MB")
    if (parts := read_log(file.read(), str(path))) is None:
        return None
    require_valid_fields(parts.arrays, parts.info, VERSION)
    require_valid_layers(parts.layers, parts.arrays)
    log = parts.info["log"]
    if log["missing_steps"]:
        warn(f"steps {list_spans(log['missing_steps'])} are missing from {path}")
    if log["runs"] > 1:
        warn(f"{path} holds {log['runs']} runs; this is the first that can be read")
    return Record(*parts)


def _unpack_record(data: Array, version: int) -> Record:
    names = [name for name in data.dtype.names or () if name not in HEADER]
    # Fields of the kind "V" are the padding of a file that was cut off.
    arrays = {name: np.array(data[name]) for name in names if data.dtype[name].base.kind != "V"}
    info = json.loads(data["info"].item())
    require_valid_fields(arrays, info, version)
    layers = None
    if version >= 2:
        layers = [Layer(**layer) for layer in json.loads(data["layers"].item())]
    record = Record(arrays, info, bytes(data["outcome"].item()).decode(errors="replace"), layers)
    require_valid_layers(record.layers, arrays)
    return record


def label_barriers(names: Sequence[str]) -> list[str]:
    """Return a printable label for each barrier.

    A name that is ambiguous, such as `<lambda>`, gets the barrier's column in `h` added to it.
    """
    return [
        printable(name) + (f" [{index}]" if names.count(name) > 1 or name == "<lambda>" else "")
        for index, name in enumerate(names)
    ]
