"""A run in a few lines of text, for the terminal and for the testbed's log."""

from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..control.constraints import DROPPED_OUT
from ..testbed import arena
from ..testbed.estimation.identification import Wheels
from ..testbed.estimation.model import Response
from .metrics import MIN_FILTER_CHANGE
from .record import FINISHED, Record, label_barriers, printable
from .record_format import JUMPED
from .record_log import list_spans
from .response import (
    answers_at_once,
    find_rehearsal,
    format_options,
    format_response,
    format_wheels,
    has_faulty_wheels,
)
from .summary import Summary, summarize

Lines = list[tuple[str, str]]  # each line's label and text; a line with no text is not printed

SLOW_PERIOD_RATIO = 1.1  # a loop is slow if its real period is over this many times `dt`
MAX_NAMED = 6  # more agents or unbroken barriers than these are only counted
MAX_NAMED_PAIRS = 3  # of agents that did not hear each other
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
TRACKING_ADVICE = '; law="tracking" is made to meet its constraints'
NEGATIVE_ADVICE = "A cost must be zero at its goal and positive elsewhere; subtract its least value"
SILENCE_ADVICE = "Widen the range, lower the loss, or keep them close with `Connectivity`"


def summary_text(record: Record, path: Path | None = None) -> str:
    """Return the printed summary of a run. `path` is where its record was saved, if anywhere."""
    if not len(record):
        return record.heading
    summary, info = summarize(record), record.info
    marks = [
        f"{MARK_LABELS[name]} {n}" for name, n in summary["marks"].items() if name in MARK_LABELS
    ]
    rehearsed = [f"{key} {value:g}" for key, value in info["rehearsal"].items() if value]
    lines = _describe_log(record) + _describe_phases(summary, info)
    lines += _describe_cost(summary, record) if record.has_cost else []
    lines += _describe_barriers(summary, record)
    kind = "robot" if "poses" in record else "agent"
    lines += _describe_network(summary["network"], kind) if "network" in summary else []
    lines += [("retired", f"{kind} {ABSENCE_TEXT.format(**each)}") for each in summary["retired"]]
    lines += [
        ("filter", _describe_changes(**summary["filter"]) if "filter" in summary else ""),
        ("marks", ", ".join(marks) + " (robot-steps)" if marks else ""),
        ("rehearsal", ", ".join(rehearsed)),
        ("step time", _format_times(summary["step_time"], summary["longest_step_time"])),
    ]
    # `disco check` skips the waiting between steps, so its clock does not show the real period.
    if "period" in summary and not info.get("from_check"):
        lines += _describe_period(summary, info["dt"], "poses" in record)
    if "poses" in record:
        lines += _describe_response(record, summary)
        lines += _describe_robots(summary, record)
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


def _describe_phases(summary: Summary, info: dict[str, Any]) -> Lines:
    text = "{name}: {steps} steps from step {first_step}, V from {first_V:.3g} to {last_V:.3g}"
    ran = {each["phase"]: text.format(**each) for each in summary.get("phases", [])}
    return [
        (f"phase {number}", ran.get(number, f"{printable(name)}: never ran"))
        for number, name in enumerate(info.get("phases", []))
        if number in ran or name != "rest"
    ]


def _describe_cost(summary: Summary, record: Record) -> Lines:
    """Return the lines on `V`: where it went, what keeps it there, and what was certified."""
    trend = summary.get("V_trend", "too short to tell where it is heading")
    if trend == "holding":
        trend = f"holds near {summary['V_level']:.2g}"
    elif trend in ("falling", "rising"):
        before, level = summary["V_level_before"], summary["V_level"]
        digits = next((n for n in (2, 3) if f"{before:.{n}g}" != f"{level:.{n}g}"), 4)
        levels = f"from {before:.{digits}g} to {level:.{digits}g}"
        trend = f"{trend}, {levels} over the last tenth of the run"
    elif trend == "unfinished":
        trend = "unfinished, since a phase never ran"
    if (record["marks"][-1] & int(DROPPED_OUT)).any():
        trend += ", without the stopped robots" if "poses" in record else ", without the retired"
    lines = [("cost V", f"first {summary['first_V']:.3g}, last {summary['last_V']:.3g}: {trend}")]
    if summary["negative"]:
        lines.append(("", f"V is NEGATIVE, down to {summary['least_V']:.3g}. {NEGATIVE_ADVICE}"))
    elif summary.get("network", {}).get("unheard_at_the_end"):
        pass  # the network's lines name the cause
    elif len(new_goals := _find_new_goals(record)) and new_goals[-1] >= len(record) // 2:
        jumps = f"{len(new_goals)} in all, the last at step {new_goals[-1] + 1}"
        lines.append(("", f"V jumps up with each new goal: {jumps}"))
    elif summary.get("V_trend") not in (None, "converged", "undefined"):
        lines.append(("", _explain_shortfall(summary, record)))
    if "certified" in summary:
        lines.append(("certified", _describe_certification(summary)))
    return lines


def _find_new_goals(record: Record) -> Array:
    """Return the steps, from 0, at which a change of the task raised `V` by a tenth of its mean."""
    if (jumped := record.get_optional(JUMPED)) is None:
        return np.zeros(0, int)
    cost = record.total_cost
    return np.flatnonzero(jumped & (np.diff(cost, prepend=cost[0]) > 0.1 * np.nanmean(cost)))


def _name_agents(agents: list[int], kind: str) -> str:
    """Return the start of a sentence, such as "robots 0, 2 are" or "9 agents are"."""
    if len(agents) > MAX_NAMED:
        return f"{len(agents)} {kind}s are"
    numbers = ", ".join(map(str, agents))
    return f"{kind}s {numbers} are" if len(agents) > 1 else f"{kind} {numbers} is"


def _explain_shortfall(summary: Summary, record: Record) -> str:
    """Return a sentence on why `V` is above zero at the end, or "" if no cause is known."""
    info, kind = record.info, "robot" if "poses" in record else "agent"
    # `running/shortfall.py` defines the causes. A record of an earlier release has only "lags".
    found = info.get("shortfall", {"cause": "slow"} if info.get("lags") else None) or {}
    cause, agents = found.get("cause"), found.get("agents", [])
    is_falling = summary["V_trend"] in ("falling", "still descending")
    if cause == "minimum":
        return (
            "No move down its gradient brings V near zero, so its minimum may not be zero: it has "
            "an offset, terms that conflict, or a local minimum here"
        )
    if cause == "priority":
        return "The first of the Priorities has arrived, and the rest of V is from later tasks"
    if cause == "no input":
        return (
            f"The input cannot affect the cost where {_name_agents(agents, kind)}. Give the cost "
            "a term in a state that the input drives, such as the velocity"
        )
    if cause == "held":
        groups = {
            by: [i for i, own in zip(agents, found["by"], strict=True) if own == by]
            for by in found["by"]
        }
        held = [f"{_name_agents(who, kind)} held by {printable(by)}" for by, who in groups.items()]
        remedy = "" if is_falling else ". Move the goal, or clear the way"
        return f"At the end, short of the goal, {'; '.join(held)}{remedy}"
    if cause == "limits":
        remedy = "Give the run more steps" if is_falling else "Slow the task down"
        return f"At the end, {_name_agents(agents, kind)} at the limit of the input. {remedy}"
    if info.get("lags"):
        return f'`{summary["law"]}` lags behind a goal that moves; try law="tracking"'
    return ""


def _describe_certification(summary: Summary) -> str:
    if not summary["certified"] and summary.get("network", {}).get("delay"):
        return "no step, so nothing is guaranteed; the proof needs the messages of the same step"
    if not summary["certified"]:
        advice = "" if summary["law"] == "tracking" else TRACKING_ADVICE
        return f"no step, so nothing is guaranteed{advice}"
    # Rounding must not turn "nearly all" into 100.0%, or "a few" into 0.0%.
    share = 1 if summary["certified"] == 1 else min(max(summary["certified"], 0.001), 0.999)
    met = f"the commands met the constraints at {share:.1%} of steps"
    if summary["negative"]:
        return f"{met}, which guarantees nothing for a negative V"
    if not (checked := summary["envelope"]):
        return met
    if not checked["above"]:
        return f"{met}, and V kept to the envelope that this implies"
    return (
        f"{met}, but V was above the envelope that this implies at {checked['above']} of "
        f"{checked['steps']}, by up to {checked['worst']:.3g} times"
    )


def _describe_barriers(summary: Summary, record: Record) -> Lines:
    names = label_barriers([outcome["name"] for outcome in summary["barriers"]])
    lines, held = [], []
    for index, (name, outcome) in enumerate(zip(names, summary["barriers"], strict=True)):
        least = f"least {outcome['least']:.3g}"
        known = record["h"][~np.isnan(record["h"][:, index]), index]
        if not len(known):
            lines.append(("barrier", f"`{name}` has no value at any step"))
        elif outcome["broken"]:
            lines.append(("barrier", f"`{name}` BROKEN: {least} at step {outcome['step']}"))
            lines.append(("", _explain_broken_barrier(outcome["flat"], known[0], summary["marks"])))
        elif "reached_at" in outcome:
            lines.append(("barrier", f"`{name}` {_describe_arrival(outcome)}"))
        else:
            held.append(f"`{name}` ({least})")
    if held:
        listed = ", ".join(held) if len(held) <= MAX_NAMED else f"{len(held)} of yours"
        lines.append(("barriers", f"held: {listed}"))
    return lines


def _describe_arrival(outcome: Summary) -> str:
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


def _describe_network(network: dict[str, Any], kind: str) -> Lines:
    faults = [
        network["range"] and f"range {network['range']:g} m",
        network["delay"] and f"delay {network['delay']} steps",
        network["loss"] and f"loss {100 * network['loss']:g}%",
    ]
    sent = f"{network['messages']:.3g} messages and {network['bytes']:,.0f} bytes"
    quality = ", ".join(filter(None, faults)) or "perfect"
    lines = [("network", f"{quality}: {sent} per {kind} and step")]
    if network["oldest"]:
        age = f"{network['mean_age']:.1f} steps old on average, and {network['oldest']} at most"
        lines.append(("", f"what they knew of each other was {age}"))
    if unheard := sorted(network["unheard"], key=lambda each: -each["steps"]):
        text = kind + " {agent} of {of} at {steps} steps"
        pairs = [text.format(**each) for each in unheard[:MAX_NAMED_PAIRS]]
        more = f", and {len(unheard) - MAX_NAMED_PAIRS} more" * (len(unheard) > MAX_NAMED_PAIRS)
        text = f"the task needed news that did not come: {', '.join(pairs)}{more}"
        lines += [("UNHEARD", text), ("", SILENCE_ADVICE)]
    return lines


def _describe_period(summary: Summary, dt: float, has_robots: bool) -> Lines:
    lines = [("real period", _format_times(summary["period"], summary["longest_period"]))]
    if has_robots and summary["period"] > SLOW_PERIOD_RATIO * dt:
        stretch = summary["period"] / dt
        text = f"SLOW: {stretch:.1f} times the {1000 * dt:.0f} ms that the task counts with."
        lines.append(("", f"{text} On real robots that adds to the delay"))
    return lines


def _describe_response(record: Record, summary: Summary) -> Lines:
    if summary["response"] is None:
        return [("response", "not measured: the robots moved too little, or not as commanded")]
    response = Response(**summary["response"])
    wheels = Wheels(*(np.array(summary[key], float) for key in ("wheel_gains", "top_speeds")))
    is_instant = answers_at_once(response, record.info["dt"])
    lines = [("response", "the robots answer at once" if is_instant else format_response(response))]
    if is_instant and not has_faulty_wheels(wheels):
        return lines
    options = format_options(find_rehearsal(record, response, wheels))
    lines.append(("motors", format_wheels(wheels)))
    return [*lines, ("", options and f"rehearse it with {options}")]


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


def _describe_robots(summary: Summary, record: Record) -> Lines:
    closest = {
        f"between robots (rule: over {arena.COLLISION_DISTANCE})": summary["closest_pair"],
        "to a wall": summary["closest_wall"],
        "to a disc": summary["closest_disc"],
        "to an obstacle": summary["closest_obstacle"],
    }
    use = f"peak {summary['peak_wheel_use']:.0%} of the limit, mean {summary['mean_wheel_use']:.0%}"
    lines = [
        ("closest", ", ".join(f"{gap:.3f} m {to}" for to, gap in closest.items() if gap < np.inf)),
        ("wheels", f"{use}, jitter {summary['jitter']:.4f} m/s"),
    ]
    if summary["chatter"]:
        lines.append(("", f"They chatter. {_advise_on_chatter(record)}"))
    for lost in summary["lost"]:
        text = f"robot {ABSENCE_TEXT.format(**lost)}"
        lines.append(("LOST", f"{text}: its pose did not follow its commands, so it was stopped"))
    return [*lines, ("verdict", _give_verdict(summary, bool(record.info.get("from_check"))))]


def _give_verdict(summary: Summary, is_from_check: bool) -> str:
    faults = {
        "collisions": summary["collisions"],
        "a robot outside the arena": summary["outside"],
        "saturated wheels": summary["saturated"],
        "a body touching a disc": summary["disc_contacts"],
        "a body touching an obstacle": summary["obstacle_contacts"],
    }
    found = "; ".join(f"{fault} in {count} steps" for fault, count in faults.items() if count)
    verdict = f"{'accepted' if summary['accepted'] else 'REJECTED'} by the Robotarium's rules"
    if is_from_check and summary["accepted"]:  # `disco check` may find faults besides the motion
        verdict = "the motion kept to the Robotarium's rules"
    if summary["outcome"].startswith("failed"):
        return f"REJECTED: the run crashed after {summary['steps']} steps{found and '; '}{found}"
    if summary["accepted"] is None:
        verdict = "none. The steps that are there keep to the Robotarium's rules"
    if summary["outcome"] != FINISHED and summary["accepted"]:
        verdict = f"within the Robotarium's rules until it was {summary['outcome']}"
    unsure = summary["steps_in_doubt"]
    doubts = [f"a robot's true pose is in doubt at {unsure} steps"] if unsure else []
    if missing := sum(last - first + 1 for first, last in summary.get("missing_steps", [])):
        doubts.append(f"{missing} steps are missing from the log")
    if broken := sum(outcome["broken"] for outcome in summary["barriers"]):
        yours = "a barrier of yours was" if broken == 1 else f"{broken} barriers of yours were"
        doubts.insert(0, f"{yours} broken")
    if missed := sum(each.get("reached_at", 0) is None for each in summary["barriers"]):
        yours = "a barrier of yours was" if missed == 1 else f"{missed} barriers of yours were"
        doubts.append(f"{yours} not reached")
    if not doubts:
        return f"{verdict}: {found or 'no violations'}"
    return (f"{verdict}: {found}; and " if found else f"{verdict}, but ") + ", and ".join(doubts)
