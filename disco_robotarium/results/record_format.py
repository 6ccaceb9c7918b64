"""The fields that a record has in each version of its format, and the checks on loading one."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..drawing.layer import FIELD_SHAPES, Layer
from ..testbed.estimation.model import Response

FORMAT = b"disco_robotarium record"
VERSION = 2
HEADER = ("format", "version", "outcome", "info", "layers")  # the file's fields before the arrays
ZERO_LINE_SPAN = "zero_line_span"

# A shape has one character for each axis. A digit is a fixed size. A letter is a size that must be
# the same wherever it occurs, such as T (steps), N (agents), n (state), m (input) or B (barriers).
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
REQUIRED_SINCE_2 = {"clock": "T", "h": "TB", "h_flat": "TB"}
OPTIONAL = {
    "obstacles": "S22",
    "obstacle_groups": "S",
    "certified": "T",
    "V_floor": "T",
    "poses": "TN3",
    "commands": "TN2",
    "disc_centres": "TK2",
}
# Only a run on a network, or with phases, has the next fields. In others a user may take the names.
NETWORK_FIELDS = {
    "network_links": "TNN",
    "network_ages": "TNN",
    "network_unheard": "TN",
    "network_messages": "TN",
    "network_bytes": "TN",
}
PHASE_FIELDS = ("phase", "phase_t")
# These hold the `v, w` before a safety filter, and whether the task changed abruptly. They have
# that meaning only if `info["optional_fields"]` lists them, since a user may log the same names.
ASKED, JUMPED = "asked_commands", "task_jumped"
LISTED_FIELDS = {ASKED: "TN2", JUMPED: "T"}
# No shape and no logged value may take one of these names.
RESERVED = frozenset([*HEADER, *REQUIRED, *REQUIRED_SINCE_2, *OPTIONAL, ZERO_LINE_SPAN])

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
INFO_SINCE_2: dict[str, Any] = {"barriers": list, "logged": list, "cost_unit": str}


def empty_scene() -> dict[str, Array]:
    """Return the scene's required fields, each with no entries."""
    return {
        "edges": np.zeros((0, 2), np.int64),
        "discs": np.zeros((0, 3)),
        "domain": np.zeros((0, 2)),
        "density": np.zeros((0, 0, 0), np.uint8),
        "density_times": np.zeros(0),
    }


def blank_for(field: Array) -> float:
    """Return what marks a missing value in this field: NaN for floats, and otherwise 0."""
    return np.nan if field.dtype.kind == "f" else 0


def infer_format_1_info(arrays: Mapping[str, Array]) -> dict[str, Any]:
    """Return defaults for the entries of `info` that format 1 lacks."""
    is_built_in = "leader" in arrays or "centroids" in arrays
    return {"barriers": [], "logged": [], "cost_unit": "m²" if is_built_in else ""}


def infer_format_1_layers(arrays: Mapping[str, Array]) -> list[Layer]:
    """Return the layers of a record of format 1, in which a field's name says how to paint it."""
    centres = "disc_centres" if "disc_centres" in arrays else "discs"
    layers = [
        Layer("field", ["density", "density_times", "domain"]),
        Layer("circles", [centres, "discs"], centres != "discs", "solid"),
        Layer("links", ["edges"]),
        Layer("points", ["leader"], True, "leader"),
        Layer("points", ["centroids"], True, "centroid"),
    ]
    return [layer for layer in layers if np.size(arrays.get(layer.fields[0], ()))]


def require_valid_fields(arrays: Mapping[str, Array], info: dict[str, Any], version: int) -> None:
    """Raise `ValueError`, `TypeError` or `KeyError` unless the fields and `info` fit the format."""
    for key, kind in (INFO_TYPES | (INFO_SINCE_2 if version >= 2 else {})).items():
        if not isinstance(info[key], kind):
            raise ValueError(f"its {key!r} is {info[key]!r:.40}")
    if not isinstance(info.get("to_reach", []), list):
        raise ValueError(f"its 'to_reach' is {info['to_reach']!r:.40}")
    if response := info.get("response"):
        Response(**response)
    wanted = REQUIRED | {name: shape for name, shape in OPTIONAL.items() if name in arrays}
    sizes = {"2": 2, "3": 3}
    if version >= 2:
        wanted, sizes["B"] = wanted | REQUIRED_SINCE_2, len(info["barriers"])
    if info.get("phases"):
        wanted |= dict.fromkeys(PHASE_FIELDS, "T")
    if info.get("network"):
        wanted |= NETWORK_FIELDS
    wanted |= {name: LISTED_FIELDS[name] for name in info.get("optional_fields", [])}
    for name, letters in wanted.items():
        if not _has_shape(arrays[name], letters, sizes):
            raise ValueError(f"its field {name!r} has the wrong shape or type")
    for name in info.get("logged", []):
        if arrays[name].shape[:1] != (sizes["T"],) or arrays[name].dtype.kind != "f":
            raise ValueError(f"its field {name!r} has the wrong shape or type")
    _require_indices_below(arrays["edges"], sizes["N"], "its edges name agents")
    if info.get("phases"):
        _require_indices_below(arrays["phase"], len(info["phases"]), "its steps name phases")
    if entries := info.get("position"):
        _require_indices_below(np.concatenate(entries), sizes["n"], "its positions name entries")
    if not (np.isfinite(arrays["t"]).all() and (np.diff(arrays["t"]) > 0).all()):
        raise ValueError("its times do not increase")
    for key, shape in (("wheel_gains", (sizes["N"], 2)), ("top_speeds", (sizes["N"],))):
        if key in info and np.array(info[key], float).shape != shape:
            raise ValueError(f"its {key!r} is {info[key]!r:.40}")
    if ("poses" in arrays) != ("commands" in arrays):
        raise ValueError("it has poses or commands, but not both")


def require_valid_layers(layers: Sequence[Layer], arrays: Mapping[str, Array]) -> None:
    """Raise `ValueError` or `KeyError` unless each layer's fields have the shapes of its kind."""
    agents = arrays["x"].shape[1]
    sizes = {"2": 2, "3": 3, "4": 4, "T": len(arrays["t"]), "N": agents}
    for layer in layers:
        steps = "T" if layer.moving else ""
        for name, shapes in zip(layer.fields, FIELD_SHAPES[layer.kind], strict=True):
            if not any(_has_shape(arrays[name], steps + each, dict(sizes)) for each in shapes):
                raise ValueError(f"its field {name!r} has the wrong shape or type")
            steps = ""  # only the first field of a moving layer has a row for each step
        if layer.kind == "links":
            _require_indices_below(arrays[layer.fields[0]], agents, "its edges name agents")


def _require_indices_below(indices: Array, count: int, what: str) -> None:
    if indices.dtype.kind == "f" or ((indices < 0) | (indices >= count)).any():
        raise ValueError(f"{what} that it does not have")


def _has_shape(array: Array, letters: str, sizes: dict[str, int]) -> bool:
    """Tell whether the array holds numbers, and has the shape that these letters stand for.

    A letter that is not in `sizes` yet is added to it, with its size in this array.
    """
    expected = [sizes.setdefault(*pair) for pair in zip(letters, array.shape, strict=False)]
    return (
        array.ndim == len(letters) and list(array.shape) == expected and array.dtype.kind in "fiub"
    )
