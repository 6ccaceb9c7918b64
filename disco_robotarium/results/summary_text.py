"""A run in a few lines of text, for the terminal and for the testbed's log."""

from pathlib import Path
from typing import Any

import numpy as np

from ..testbed import arena
from ..testbed.estimation.identification import Wheels
from ..testbed.estimation.model import Response
from .cost_text import Lines, describe_cost
from .metrics import MIN_FILTER_CHANGE
from .network import describe_network
from .record import FINISHED, Record, label_barriers, printable
from .record_log import list_spans
from .response import (
    answers_at_once,
    find_rehearsal,
    format_options,
    format_response,
    format_wheels,
    has_faulty_wheels,
)
from .summary import Figures, summarize

SLOW_PERIOD_RATIO = 1.1  # a loop is slow if its real period is over this many times `dt`
MAX_NAMED_BARRIERS = 6  # if more barriers than these held, they are only counted
MARK_LABELS = {  # the other marks are reported in lines of their own
    "VANISHED_GRADIENT": "vanished gradient",
    "DEGENERATE": "degenerate",
    "TASK_GAVE_WAY": "task constraint relaxed",
    "SAFETY_CONFLICT": "safety conflict",
    "BAD_STATE": "bad state",
}
CHATTER_NOISE = 0.003  # m; with more noise on the poses, any useful gain chatters
ABSENCE_TEXT = "{robot} for {steps} steps, from step {first_step}"
FLAT_ADVICE = (
    "With no gradient there, nothing leads an agent back out. Use a signed distance, which keeps "
    "falling inside"
)


def summary_text(record: Record, path: Path | None = None) -> str:
    """Return the printed summary of a run. `path` is where its record was saved, if anywhere."""
    if not len(record):
        return record.heading
    figures, info = summarize(record), record.info
    marks = [
        f"{MARK_LABELS[name]} {n}" for name, n in figures["marks"].items() if name in MARK_LABELS
    ]
    rehearsed = [f"{key} {value:g}" for key, value in info["rehearsal"].items() if value]
    lines = _describe_log(record) + _describe_phases(figures, info)
    lines += describe_cost(figures, record) if record.has_cost else []
    lines += _describe_barriers(figures, record)
    kind = "robot" if "poses" in record else "agent"
    lines += describe_network(figures["network"], kind) if "network" in figures else []
    lines += [("retired", f"{kind} {ABSENCE_TEXT.format(**each)}") for each in figures["retired"]]
    lines += [
        ("filter", _describe_changes(**figures["filter"]) if "filter" in figures else ""),
        ("marks", ", ".join(marks) + " (robot-steps)" if marks else ""),
        ("rehearsal", ", ".join(rehearsed)),
        ("step time", _format_times(figures["step_time"], figures["longest_step_time"])),
    ]
    # `disco check` skips the waiting between steps, so its clock does not show the real period.
    if "period" in figures and not info.get("from_check"):
        lines += _describe_period(figures, info["dt"], "poses" in record)
    if "poses" in record:
        lines += _describe_response(record, figures)
        lines += _describe_robots(figures, record)
    lines.append(("record", str(path or "")))
    return "\n".join([record.heading] + [f"  {key:<12} {text}" for key, text in lines if text])


def _format_times(mean: float, longest: float) -> str:
    return f"mean {1000 * mean:.2f} ms, longest {1000 * longest:.1f} ms"


def _describe_log(record: Record) -> Lines:
    """Return the lines on what is missing from a record that was read from a log."""
    if not (log := record.info.get("log")):
        return []
    lacks = []
    if log["missing_steps"]:
        lacks.append(f"steps {list_spans(log['missing_steps'])}; the figures leave them out")
    if not log["has_end"]:
        later = f", and any step after {len(record)}" * (len(record) < record.info["steps"])
        lacks.append(f"the run's end{later}. The run was cut off, or its log was")
    if log["missing_fields"]:
        lacks.append(f"the pictures {printable(', '.join(log['missing_fields']))}")
    elif log["lost_pieces"] and any(each.kind in ("field", "zero line") for each in record.layers):
        lacks.append(f"{log['lost_pieces']} piece(s) in all; a lost keyframe is faded over")
    return [("MISSING", text) for text in lacks]


def _describe_changes(asked: int, changed: int, mean_change: float, largest_change: float) -> str:
    if not changed:
        return (
            f"changed none of the {asked} commands by more than {MIN_FILTER_CHANGE} m/s at a wheel"
        )
    return (
        f"changed {changed} of {asked} commands ({changed / asked:.1%}), by {mean_change:.3f} m/s "
        f"at a wheel on average, and at most {largest_change:.3f} m/s"
    )


def _describe_phases(figures: Figures, info: dict[str, Any]) -> Lines:
    text = "{name}: {steps} steps from step {first_step}, V from {first_V:.3g} to {last_V:.3g}"
    ran = {each["phase"]: text.format(**each) for each in figures.get("phases", [])}
    return [
        (f"phase {number}", ran.get(number, f"{printable(name)}: never ran"))
        for number, name in enumerate(info.get("phases", []))
        if number in ran or name != "rest"
    ]


def _describe_barriers(figures: Figures, record: Record) -> Lines:
    names = label_barriers([outcome["name"] for outcome in figures["barriers"]])
    lines, held = [], []
    for index, (name, outcome) in enumerate(zip(names, figures["barriers"], strict=True)):
        least = f"least {outcome['least']:.3g}"
        known = record["h"][~np.isnan(record["h"][:, index]), index]
        if not len(known):
            lines.append(("barrier", f"`{name}` has no value at any step"))
        elif outcome["broken"]:
            lines.append(("barrier", f"`{name}` BROKEN: {least} at step {outcome['step']}"))
            lines.append(("", _explain_broken_barrier(outcome["flat"], known[0], figures["marks"])))
        elif "reached_at" in outcome:
            lines.append(("barrier", f"`{name}` {_describe_arrival(outcome)}"))
        else:
            held.append(f"`{name}` ({least})")
    if held:
        listed = ", ".join(held) if len(held) <= MAX_NAMED_BARRIERS else f"{len(held)} of yours"
        lines.append(("barriers", f"held: {listed}"))
    return lines


def _describe_arrival(outcome: Figures) -> str:
    if outcome["reached_at"] is None:
        return f"NOT REACHED: it rose to {outcome['greatest']:.3g} at most"
    return f"reached at {outcome['reached_at']:.2f} s (least {outcome['least']:.3g} from then on)"


def _explain_broken_barrier(is_flat: bool, at_start: float, marks: dict[str, int]) -> str:
    if is_flat:
        return f"It was flat there. {FLAT_ADVICE}"
    if at_start < 0:
        advice = "If it is a region to be reached, give it to_reach=True"
        return f"It was {at_start:.3g} at the start already. {advice}"
    if marks.keys() & {"SAFETY_CONFLICT", "VANISHED_GRADIENT"}:
        return "At the marked steps, no input could meet every constraint"
    return "A constraint holds at each step, not in between: leave a `margin`, or slow down"


def _describe_period(figures: Figures, dt: float, has_robots: bool) -> Lines:
    lines = [("real period", _format_times(figures["period"], figures["longest_period"]))]
    if has_robots and figures["period"] > SLOW_PERIOD_RATIO * dt:
        stretch = figures["period"] / dt
        text = f"SLOW: {stretch:.1f} times the {1000 * dt:.0f} ms that the task counts with."
        lines.append(("", f"{text} On real robots that adds to the delay"))
    return lines


def _describe_response(record: Record, figures: Figures) -> Lines:
    if figures["response"] is None:
        return [("response", "not measured: the robots moved too little, or not as commanded")]
    response = Response(**figures["response"])
    wheels = Wheels(*(np.array(figures[key], float) for key in ("wheel_gains", "top_speeds")))
    is_instant = answers_at_once(response, record.info["dt"])
    lines = [("response", "the robots answer at once" if is_instant else format_response(response))]
    if is_instant and not has_faulty_wheels(wheels):
        return lines
    options = format_options(find_rehearsal(record, response, wheels))
    return [
        *lines,
        ("motors", format_wheels(wheels)),
        ("", options and f"rehearse it with {options}"),
    ]


def _advise_on_chatter(record: Record) -> str:
    law = record.info["law"]
    if (noise := record.info["rehearsal"].get("noise", 0)) > CHATTER_NOISE:
        return f"The poses have {noise:g} m of noise"
    if not record.has_law:
        return "Lower the policy's gains, or smooth its commands"
    if not record.total_cost.any():
        return "Lower the gain of your nominal input, or the barriers' `gamma`"
    if law in ("paper", "centralized", "notomista", "santos"):
        return f'The law `{law}` does that near its goal; use law="tracking", or lower `alpha`'
    if law != "tracking":
        return 'Use law="tracking", or lower the cost\'s `gain` and `cap`'
    return "Lower the cost's `gain` and `cap`, or raise its `precision`"


def _describe_robots(figures: Figures, record: Record) -> Lines:
    closest = {
        f"between robots (rule: over {arena.COLLISION_DISTANCE})": figures["closest_pair"],
        "to a wall": figures["closest_wall"],
        "to a disc": figures["closest_disc"],
        "to an obstacle": figures["closest_obstacle"],
    }
    use = f"peak {figures['peak_wheel_use']:.0%} of the limit, mean {figures['mean_wheel_use']:.0%}"
    lines = [
        ("closest", ", ".join(f"{gap:.3f} m {to}" for to, gap in closest.items() if gap < np.inf)),
        ("wheels", f"{use}, jitter {figures['jitter']:.4f} m/s"),
    ]
    if figures["chatter"]:
        lines.append(("", f"They chatter. {_advise_on_chatter(record)}"))
    for lost in figures["lost"]:
        text = f"robot {ABSENCE_TEXT.format(**lost)}"
        lines.append(("LOST", f"{text}: its pose did not follow its commands, so it was stopped"))
    return [*lines, ("verdict", _give_verdict(figures, bool(record.info.get("from_check"))))]


def _give_verdict(figures: Figures, is_from_check: bool) -> str:
    """Return the verdict on a run with robots.

    A record from `disco check` shows the script's motion but not its other faults, so its verdict
    does not say "accepted".
    """
    faults = {
        "collisions": figures["collisions"],
        "a robot outside the arena": figures["outside"],
        "saturated wheels": figures["saturated"],
        "a body touching a disc": figures["disc_contacts"],
        "a body touching an obstacle": figures["obstacle_contacts"],
    }
    found = "; ".join(f"{fault} in {count} steps" for fault, count in faults.items() if count)
    verdict = f"{'accepted' if figures['accepted'] else 'REJECTED'} by the Robotarium's rules"
    if is_from_check and figures["accepted"]:
        verdict = "the motion kept to the Robotarium's rules"
    if figures["outcome"].startswith("failed"):
        return f"REJECTED: the run crashed after {figures['steps']} steps{found and '; '}{found}"
    if figures["accepted"] is None:
        verdict = "none. The steps that are there keep to the Robotarium's rules"
    if figures["outcome"] != FINISHED and figures["accepted"]:
        verdict = f"within the Robotarium's rules until it was {figures['outcome']}"
    unsure = figures["steps_in_doubt"]
    doubts = [f"a robot's true pose is in doubt at {unsure} steps"] if unsure else []
    if missing := sum(last - first + 1 for first, last in figures.get("missing_steps", [])):
        doubts.append(f"{missing} steps are missing from the log")
    if broken := sum(outcome["broken"] for outcome in figures["barriers"]):
        yours = "a barrier of yours was" if broken == 1 else f"{broken} barriers of yours were"
        doubts.insert(0, f"{yours} broken")
    if missed := sum(each.get("reached_at", 0) is None for each in figures["barriers"]):
        yours = "a barrier of yours was" if missed == 1 else f"{missed} barriers of yours were"
        doubts.append(f"{yours} not reached")
    if not doubts:
        return f"{verdict}: {found or 'no violations'}"
    return (f"{verdict}: {found}; and " if found else f"{verdict}, but ") + ", and ".join(doubts)
