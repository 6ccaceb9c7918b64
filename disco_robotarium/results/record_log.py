"""A record as lines of text in a printed log, and how to read it back.

The testbed always returns what a script prints, but not always the files that it writes. So an
upload prints its record in *pieces*. A piece is one line of JSON and the bytes of some arrays,
compressed by zlib. It is cut into lines, each with a checksum:

    #disco1 <run> <piece> <line>/<lines> <Base64> <CRC-32 of all that stands before>

`1` is the format's version, and `<run>` tells the runs of one log apart. The JSON has one of the
keys below, and under "arrays" each array's name, type, shape, and bytes kept of each number.

    "description"   info, layers, outcome and fixed fields; at the start, after a change, at the end
    "first_step"    the rows of every column, from this step on
    "keyframe"      the number of one frame of a heat map or a zero line

`running/log_printer.py` decides what is printed when, and `README.md` has the rest of the format.
"""

import base64
import json
import math
import re
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..drawing.layer import Layer
from ..errors import InputError
from .record_format import blank_for

LOG_VERSION = 1
LINE_BYTES = 120  # a line carries this much of a piece, and then has under 200 characters
MAX_MEGABYTES = 500  # the limit on a log's size, and on the size that it unpacks to

MARK = "#disco"
LINE = re.compile(
    rb"(#disco(\d{1,4}) ([0-9a-f]{4}) (\d{1,9}) (\d{1,9})/(\d{1,9}) ([\w=-]{4,400})) ([0-9a-f]{8})"
)


class Piece(NamedTuple):
    """The unit that is printed, and is either read whole or lost: a JSON header and some arrays."""

    header: dict[str, Any]
    arrays: dict[str, Array]


class LoggedRecord(NamedTuple):
    """The parts of a record, as a log has them. `info["log"]` says what is missing."""

    arrays: dict[str, Array]
    info: dict[str, Any]
    outcome: str
    layers: list[Layer]


def write_piece(run: str, number: int, piece: Piece, kept_bytes: Mapping[str, int]) -> list[str]:
    """Return the lines of text that hold this piece.

    An array that is named in `kept_bytes` keeps only that many bytes of each number.
    """
    specs, parts = [], []
    for name, array in piece.arrays.items():
        kept = min(kept_bytes.get(name, array.itemsize), array.itemsize)
        specs.append([name, array.dtype.newbyteorder("<").str, array.shape, kept])
        parts.append(_pack_array(array, kept))
    text = json.dumps(piece.header | {"arrays": specs}, separators=(",", ":"))
    data = zlib.compress(b"".join([text.encode(), b"\n", *parts]))
    chunks = [data[start : start + LINE_BYTES] for start in range(0, len(data), LINE_BYTES)]
    lines = []
    for index, chunk in enumerate(chunks, start=1):
        payload = base64.urlsafe_b64encode(chunk).decode()
        line = f"{MARK}{LOG_VERSION} {run} {number} {index}/{len(chunks)} {payload}"
        lines.append(f"{line} {zlib.crc32(line.encode()):08x}\n")
    return lines


def _pack_array(array: Array, kept: int) -> bytes:
    """Return the `kept` most significant bytes of each number, in an order that compresses well.

    Each byte is stored as its change from the row before, and equally significant bytes stand
    together. Dropping a float's last bytes rounds it towards zero, so a command that was at the
    wheels' limit is not read back as beyond it.
    """
    numbers = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    number_bytes = (
        numbers.reshape(-1).view(np.uint8).reshape(*numbers.shape, array.itemsize)[..., -kept:]
    )
    return np.diff(number_bytes, axis=0, prepend=np.uint8(0)).T.tobytes()


def _unpack_array(data: bytes, dtype: np.dtype, shape: list[int], kept: int) -> Array:
    """Return the array that `_pack_array` packed, with zeros for the dropped bytes."""
    rows = shape or [1]
    changes = np.frombuffer(data, np.uint8).reshape(kept, *reversed(rows)).T
    number_bytes = np.zeros((*rows, dtype.itemsize), np.uint8)
    number_bytes[..., -kept:] = changes.cumsum(axis=0, dtype=np.uint8)
    return number_bytes.reshape(-1).view(dtype).reshape(shape)


def read_log(text: bytes, name: str) -> LoggedRecord | None:
    """Return the first readable run's record in a log, or `None` if the text has no piece at all.

    Raise `InputError` for a log that is too new, too large or too damaged. `name` is its path.
    """
    # Our lines are ASCII. That reads the same in every encoding, once UTF-16's zero bytes are gone.
    runs = _collect_lines(text.replace(b"\0", b""), name)
    if not runs:
        return None
    budget = Budget(name)
    try:
        for lines in runs.values():
            whole = _join_lines(lines)
            pieces = [_unpack_piece(data, budget) for data in whole.values()]
            if any("description" in piece.header for piece in pieces):
                record = _assemble(pieces, budget)
                lost = max(whole) + 1 - len(whole)  # the pieces are numbered from 0
                record.info["log"] |= {"runs": len(runs), "lost_pieces": lost}
                return record
        raise ValueError(
            "the lines that describe the run, at its start and its end, are not whole. If they "
            "were wrapped or shortened, download the log again as a file"
        )
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError,
            zlib.error) as error:  # fmt: skip
        raise InputError(f"{name} holds a damaged record: {error}") from None


# The payloads of one run, by a piece's number and its count of lines, and then by a line's number.
Payloads = dict[tuple[int, int], dict[int, bytes]]


def _collect_lines(text: bytes, name: str) -> dict[bytes, Payloads]:
    """Return each run's lines whose checksums are right. Other text may stand anywhere."""
    runs: dict[bytes, Payloads] = {}
    for match in LINE.finditer(text):
        line, version, run, piece, index, count, payload, checksum = match.groups()
        if zlib.crc32(line) != int(checksum, 16):
            continue
        if int(version) != LOG_VERSION:
            raise InputError(
                f"{name} has log format {int(version)}, and this release reads {LOG_VERSION}; "
                "upgrade disco_robotarium to open this newer file"
            )
        runs.setdefault(run, {}).setdefault((int(piece), int(count)), {})[int(index)] = payload
    return runs


def _join_lines(lines: Payloads) -> dict[int, bytes]:
    """Return the compressed bytes of each piece that has all of its lines, by its number."""
    return {
        number: b"".join(base64.urlsafe_b64decode(own[index]) for index in sorted(own))
        for (number, count), own in sorted(lines.items())
        if len(own) == count
    }


class Budget:
    """Counts the bytes that a log unpacks to, so that too many are refused before allocation."""

    def __init__(self, name: str) -> None:
        self._name, self.left = name, MAX_MEGABYTES * 1_000_000

    def spend(self, size: int) -> None:
        self.left -= size
        if self.left < 0:
            raise InputError(
                f"{self._name} would unpack to more than the limit of {MAX_MEGABYTES} MB"
            )

    def spend_on_array(self, shape: list[int], dtype: np.dtype) -> None:
        """Count the bytes of such an array, after checking that it is an array of numbers."""
        if dtype.kind not in "fiub" or not all(type(n) is int and n >= 0 for n in shape):
            raise ValueError("an array has a wrong type or shape")
        self.spend(math.prod(max(n, 1) for n in shape) * dtype.itemsize)


def _unpack_piece(compressed: bytes, budget: Budget) -> Piece:
    unpacker, chunks = zlib.decompressobj(), []
    while chunk := unpacker.decompress(compressed, 1_000_000):
        budget.spend(len(chunk))
        chunks.append(chunk)
        compressed = unpacker.unconsumed_tail
    text, _, data = b"".join(chunks).partition(b"\n")
    header, arrays, start = json.loads(text), {}, 0
    for name, type_name, shape, kept in header["arrays"]:
        budget.spend_on_array(shape, dtype := np.dtype(str(type_name)))
        end = start + math.prod(shape) * int(kept)
        arrays[name] = _unpack_array(data[start:end], dtype, shape, kept)
        start = end
    return Piece(header, arrays)


def _assemble(pieces: list[Piece], budget: Budget) -> LoggedRecord:
    """Return the record that one run's pieces make up, as its last description lays it out."""
    descriptions = [piece for piece in pieces if "description" in piece.header]
    described, arrays = descriptions[-1].header["description"], descriptions[-1].arrays
    columns = {name: arrays[name] for name in described["columns"]}  # these have no rows yet
    rows = [piece for piece in pieces if "first_step" in piece.header]
    info = described["info"]
    columns, is_present = _assemble_rows(columns, rows, budget)
    _place_missing_steps(columns, is_present, info)
    keyframes, lost_fields = _assemble_keyframes(described["keyframes"], pieces, budget)

    gaps = np.flatnonzero(np.diff(~is_present, prepend=False, append=False)).reshape(-1, 2)
    # Each gap is given by its first and its last step, counted from 1.
    missing = [[start + 1, stop] for start, stop in gaps.tolist()]
    if described["steps"] > len(is_present):  # only the run's end says how many steps it had
        missing.append([len(is_present) + 1, int(described["steps"])])
    info["log"] = {
        "missing_steps": missing,
        "missing_fields": lost_fields,
        "has_end": bool(described["is_end"]),
    }
    layers = [Layer(**layer) for layer in described["layers"]]
    for layer in [each for each in layers if each.fields[0] in lost_fields]:
        layers.remove(layer)
        if layer.kind == "field":  # a heat map has as many times as frames
            keyframes[layer.fields[1]] = np.zeros(0)
    return LoggedRecord(arrays | columns | keyframes, info, str(described["outcome"]), layers)


def _assemble_rows(
    empty: dict[str, Array], pieces: list[Piece], budget: Budget
) -> tuple[dict[str, Array], Array]:
    """Return the columns up to the last step that was read, and which steps (T,) were read."""
    spans = []
    for header, arrays in pieces:
        if (first := int(header["first_step"])) < 0:
            raise ValueError("a step has a negative number")
        spans.append(slice(first, first + len(arrays["t"])))
    steps, columns = max((span.stop for span in spans), default=0), {}
    for name, column in empty.items():
        budget.spend_on_array(shape := [steps, *column.shape[1:]], column.dtype)
        columns[name] = np.full(shape, blank_for(column), column.dtype)
    is_present = np.zeros(len(columns["t"]), bool)
    for span, (_, arrays) in zip(spans, pieces, strict=True):
        is_present[span] = True
        for name in arrays.keys() & columns.keys():
            if arrays[name].shape[1:] == columns[name].shape[1:]:  # else it is of an old layout
                columns[name][span] = arrays[name]
    return columns, is_present


def _place_missing_steps(
    columns: dict[str, Array], is_present: Array, info: dict[str, Any]
) -> None:
    """Give each missing step its time and its phase, as the steps around it imply them."""
    present, absent = np.flatnonzero(is_present), np.flatnonzero(~is_present)
    if not len(absent):
        return
    t = columns["t"]
    t[absent] = np.interp(absent, present, t[present])
    t[: present[0]] = t[present[0]] - info["dt"] * np.arange(present[0], 0, -1)
    if info.get("phases"):
        phase_starts = t - columns["phase_t"]
        next_index = np.searchsorted(present, absent)
        before, after = present[np.maximum(next_index - 1, 0)], present[next_index]
        same_phase = np.where(t[absent] >= phase_starts[after] - 1e-9, after, before)
        columns["phase"][absent] = columns["phase"][same_phase]
        columns["phase_t"][absent] = np.maximum(t[absent] - phase_starts[same_phase], 0)


def _assemble_keyframes(
    wanted: dict[str, Any], pieces: list[Piece], budget: Budget
) -> tuple[dict[str, Array], list[str]]:
    """Return each field of keyframes, and the names of the fields of which the log has no frame.

    The log has only some of the frames. Those between them are interpolated linearly.
    """
    fields, lost = {}, []
    for name, (type_name, shape) in wanted.items():
        budget.spend_on_array(shape, dtype := np.dtype(str(type_name)))
        found = {
            int(header["keyframe"]): arrays[name]
            for header, arrays in pieces
            if name in arrays and "keyframe" in header and header["shape"] == shape
        }
        fields[name] = frames = np.zeros(shape if found else (0, 0, 0), dtype)
        if not found:
            lost.append(name)
            continue
        numbers = sorted(found)
        # `place` is each frame's fractional index among the frames that were found.
        for index, place in enumerate(np.interp(range(len(frames)), numbers, range(len(numbers)))):
            before, after = (found[numbers[k]] for k in (math.floor(place), math.ceil(place)))
            frames[index] = before + place % 1 * (after.astype(float) - before)
    return fields, lost


def list_spans(spans: list[list[int]]) -> str:
    """Return spans of steps in words, such as "25 to 48, 97 to 120"."""
    return ", ".join(f"{first} to {last}" if first < last else str(first) for first, last in spans)
