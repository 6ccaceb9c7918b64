"""A record as CSV, with one line for each robot at each step."""

from pathlib import Path

import numpy as np

from .record import Record


def write_csv(record: Record, path: Path) -> None:
    steps, robots = record["V"].shape
    columns = {
        "step": np.arange(1, steps + 1)[:, None],
        "t": record["t"][:, None],
        "robot": np.arange(robots),
    }
    for name in ("x", "u"):
        columns |= {f"{name}{i}": record[name][..., i] for i in range(record[name].shape[2])}
    columns |= {name: record[name] for name in ("V", "slack", "marks")}
    if "poses" in record:
        for name, labels in (("poses", ["pose_x", "pose_y", "heading"]), ("commands", ["v", "w"])):
            columns |= {label: record[name][..., i] for i, label in enumerate(labels)}
    columns["compute_s"] = record["compute_s"][:, None]
    table = np.stack(np.broadcast_arrays(*columns.values()), axis=-1).reshape(-1, len(columns))
    np.savetxt(path, table, fmt="%.17g", delimiter=",", header=",".join(columns), comments="")
