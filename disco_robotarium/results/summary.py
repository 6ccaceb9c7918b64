"""The numbers of a run's summary, as a dict."""

from dataclasses import asdict
from typing import Any

import numpy as np

from ..arrays import Array, list_finite
from ..control.constraints import Mark
from ..errors import InputError
from ..testbed import arena
from . import metrics
from .envelope import check_envelope
from .record import Record
from .response import measure_robots

Summary = dict[str, Any]


def summarize(record: Record) -> dict[str, Any]:
    """Return the numbers of the printed summary as a dict of plain values, in metres and seconds.

    A key that does not apply is left out, such as the wheels' for point agents, or those of `V` for
    a policy of your own without a cost. A value that was not measured is `None`, and the distance
    to something that is not there is infinite. Steps count from 1, and "late" means the run's
    second half.

    - Every run has `name`, `law`, `seed`, `agents`, `steps` and `outcome`. One with any steps also
      has `marks` (the count of each `Mark`), `retired`, `barriers` (a dict for each of yours), the
      computing times `step_time` and `longest_step_time`, and the wall clock's `period` and
      `longest_period`.
    - A run under a law has `first_V`, `last_V`, `least_V`, and `negative`, which says whether `V`
      fell below zero. If its last phase has 20 steps, `V_level` and `V_level_before` are the
      medians over that phase's last two tenths, and `V_trend` is a word. `certified` and
      `late_certified` are shares of the steps, `relaxed` is the share of agent-steps with a slack,
      and `V_floor` is the largest late floor; `Step` defines these words. `envelope` has the number
      of `steps` at which the theory bounds `V`, the number `above` that bound, and the `worst`
      ratio of `V` to it.
    - A run with robots has the verdict `accepted`, which is `None` if a violation may be among
      steps that a log lacks. `collisions`, `outside`, `saturated`, `disc_contacts`,
      `obstacle_contacts` and `steps_in_doubt` (of a robot's true pose) count steps. It also has
      `closest_pair`, `closest_wall`, `closest_disc`, `closest_obstacle` and the `lost` robots; the
      shares of the wheels' limit `peak_wheel_use` and `mean_wheel_use`; `jitter` and `late_jitter`,
      the RMS change of a wheel's command in a step; `chatter`, whether the latter is over 0.03 m/s;
      and the measured `response`, `wheel_gains` and `top_speeds`.
    - `phases`, `filter`, `network` and a log's `missing_steps` are there where they apply.
    """
    if not isinstance(record, Record):
        raise InputError(f"summarize takes a Record, as from load_record, not {record!r:.60}")
    summary = {key: record.info[key] for key in ("name", "law", "seed")}
    summary |= {"agents": record["x"].shape[1], "steps": len(record), "outcome": record.outcome}
    if "log" in record.info:
        summary["missing_steps"] = record.info["log"]["missing_steps"]
    if not len(record):
        return summary
    present = record.is_present
    counts = {
        name: (record["marks"] & int(mark) > 0).sum() for name, mark in Mark.__members__.items()
    }
    summary |= {
        "retired": _list_marked_agents(record, Mark.RETIRED),
        "marks": {name: int(count) for name, count in counts.items() if count},
        "barriers": [asdict(outcome) for outcome in metrics.barrier_outcomes(record)],
        "step_time": float(record["compute_s"][present].mean()),
        "longest_step_time": float(record["compute_s"][present].max()),
    }
    if record.has_law:
        summary |= _summarize_cost(record)
    if phases := _summarize_phases(record):
        summary["phases"] = phases
    changes = metrics.measure_filter_changes(record)
    if changes is not None and np.isfinite(changes).any():
        summary["filter"] = _summarize_changes(changes[np.isfinite(changes)])
    if record.info.get("network"):
        summary["network"] = metrics.measure_network(record)
    if "clock" in record and (are_both_there := present[1:] & present[:-1]).any():
        periods = np.diff(record["clock"])[are_both_there]
        summary |= {"period": float(periods.mean()), "longest_period": float(periods.max())}
    return summary | (_summarize_robots(record) if "poses" in record else {})


def _summarize_cost(record: Record) -> Summary:
    cost, present = record.total_cost, record.is_present
    summary: Summary = {
        "first_V": float(cost[present][0]),
        "last_V": float(cost[-1]),
        "least_V": float(np.fmin.reduce(cost)),
        "negative": metrics.is_negative(cost),
        "relaxed": float((record["slack"][present] > 0).mean()),
        "envelope": None,
    }
    if trend := metrics.find_cost_trend(record):
        summary |= {"V_level": trend.level, "V_level_before": trend.before, "V_trend": trend.word}
    if "certified" in record:
        late = present & (np.arange(len(record)) >= len(record) // 2)
        summary["certified"] = float(record["certified"][present].mean())
        summary["late_certified"] = float(record["certified"][late].mean())
        summary["V_floor"] = float(record["V_floor"][late].max())
        checked = check_envelope(record)
        summary["envelope"] = asdict(checked) if checked else None
    return summary


def _summarize_phases(record: Record) -> list[Summary]:
    cost, present, phases = record.total_cost, record.is_present, []
    for number, name, span in record.phase_spans():
        known = cost[span][present[span]]
        first, last = known[[0, -1]].tolist() if len(known) else (np.nan, np.nan)
        extent = {"first_step": span.start + 1, "steps": span.stop - span.start}
        phases.append({"phase": number, "name": name} | extent | {"first_V": first, "last_V": last})
    return phases


def _summarize_changes(changes: Array) -> dict[str, float]:
    changed = changes[changes > metrics.MIN_FILTER_CHANGE]
    return {
        "asked": len(changes),
        "changed": len(changed),
        "mean_change": float(changed.mean()) if len(changed) else 0.0,
        "largest_change": float(changes.max()),
    }


def _list_marked_agents(record: Record, mark: Mark) -> list[dict[str, int]]:
    """Return each agent that ever had this mark, with its first such step and their number."""
    return [
        {"robot": robot, "first_step": int(steps.argmax()) + 1, "steps": int(steps.sum())}
        for robot, steps in enumerate((record["marks"] & int(mark) > 0).T)
        if steps.any()
    ]


def _summarize_robots(record: Record) -> Summary:
    safety = metrics.safety(record)
    use = np.abs(arena.rim_speeds(record["commands"][record.is_present])) / arena.MAX_RIM_SPEED
    late_jitter = metrics.wheel_jitter(record, slice(len(record) // 2, None))
    response, wheels = measure_robots(record) or (None, None)
    in_doubt = record["marks"] & int(Mark.LOST | Mark.DOUBTED) > 0
    in_doubt |= ~np.isfinite(record["poses"]).all(axis=2)
    is_accepted = safety.accepted and not record.outcome.startswith("failed")
    lacks_steps = bool(record.info.get("log", {}).get("missing_steps"))
    return asdict(safety) | {
        "response": asdict(response) if response else None,
        "wheel_gains": list_finite(wheels.gains.round(3)) if wheels else None,
        "top_speeds": list_finite(wheels.top_speeds.round(3)) if wheels else None,
        "steps_in_doubt": int(in_doubt[record.is_present].any(axis=1).sum()),
        "accepted": None if is_accepted and lacks_steps else is_accepted,
        "lost": _list_marked_agents(record, Mark.LOST),
        "peak_wheel_use": float(use.max()),
        "mean_wheel_use": float(use.mean()),
        "jitter": metrics.wheel_jitter(record),
        "late_jitter": late_jitter,
        "chatter": late_jitter > metrics.CHATTER_JITTER and len(record) >= 20,
    }
