"""A run in a few lines of text, for the terminal and for the testbed's log."""

from pathlib import Path

import numpy as np

from ..control.rows import Mark
from ..testbed import arena
from . import metrics
from .record import Record


def title(record: Record) -> str:
    name = "".join(c if c.isprintable() else " " for c in record.info["name"])
    return f"{name}, law {record.info['law']}, seed {record.info['seed']}"


def summary(record: Record, path: Path | None = None) -> str:
    """First and last cost, convergence, relaxed rows, safety, step time and the verdict."""
    info = record.info
    team = f"{record['x'].shape[1]} {'robots' if 'poses' in record else 'agents'}"
    heading = f"{title(record)}: {team}, {len(record)} of {info['steps']} steps, {record.outcome}"
    if not len(record):
        return heading
    cost, milliseconds = record.total_cost, 1000 * record["compute_s"]
    lines = {
        "cost V": f"first {cost[0]:.3g}, last {cost[-1]:.3g}: {metrics.convergence(record)}",
        "paper's row": f"relaxed in {(record['slack'] > 0).mean():.1%} of robot-steps",
        "marks": _marks(record),
        "rehearsal": ", ".join(
            f"{key} {value:g}" for key, value in info["rehearsal"].items() if value
        ),
        "step time": f"mean {milliseconds.mean():.2f} ms, longest {milliseconds.max():.1f} ms",
    }
    if "poses" in record:
        lines |= _testbed_lines(record)
    lines["record"] = str(path or "")
    return "\n".join([heading] + [f"  {key:<12} {text}" for key, text in lines.items() if text])


def _marks(record: Record) -> str:
    counts = {
        name: (record["marks"] & int(mark) > 0).sum() for name, mark in Mark.__members__.items()
    }
    named = [f"{name.lower().replace('_', ' ')} {count}" for name, count in counts.items() if count]
    return ", ".join(named) + " (robot-steps)" if named else ""


def _testbed_lines(record: Record) -> dict[str, str]:
    safety = metrics.safety(record)
    closest = {
        f"between robots (rule: over {arena.COLLISION_DISTANCE})": safety.closest_pair,
        "to a wall": safety.closest_wall,
        "to a disc": safety.closest_disc,
    }
    faults = {
        "collisions": safety.collisions,
        "a robot outside the arena": safety.outside,
        "saturated wheels": safety.saturated,
        "a body touching a disc": safety.disc_contacts,
    }
    found = "; ".join(f"{fault} in {count} steps" for fault, count in faults.items() if count)
    use = np.abs(arena.rim_speeds(record["commands"])) / arena.MAX_RIM_SPEED
    return {
        "closest": ", ".join(f"{gap:.3f} m {to}" for to, gap in closest.items() if gap < np.inf),
        "wheels": f"peak {use.max():.0%} of the limit, mean {use.mean():.0%}, "
        f"jitter {metrics.wheel_jitter(record):.4f} m/s",
        "verdict": f"{'accepted' if safety.accepted else 'REJECTED'} by the Robotarium's rules: "
        + (found or "no violations"),
    }
