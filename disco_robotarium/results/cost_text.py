"""The summary's lines on `V`: where it went, what keeps it there, and what was certified."""

import numpy as np

from ..arrays import Array
from ..control.constraints import DROPPED_OUT
from .record import Record, printable
from .record_format import JUMPED
from .summary import Figures

Lines = list[tuple[str, str]]  # each line's label and text; a line with no text is not printed

MAX_NAMED_AGENTS = 6  # more than these are only counted
TRACKING_ADVICE = '; law="tracking" is made to meet its constraints'
NEGATIVE_ADVICE = "A cost must be zero at its goal and positive elsewhere; subtract its least value"


def describe_cost(figures: Figures, record: Record) -> Lines:
    """Return the summary's lines on `V`. `figures` is the result of `summarize`."""
    trend = figures.get("V_trend", "too short to tell where it is heading")
    if trend == "holding":
        trend = f"holds near {figures['V_level']:.2g}"
    elif trend in ("falling", "rising"):
        before, level = figures["V_level_before"], figures["V_level"]
        digits = next((n for n in (2, 3) if f"{before:.{n}g}" != f"{level:.{n}g}"), 4)
        levels = f"from {before:.{digits}g} to {level:.{digits}g}"
        trend = f"{trend}, {levels} over the last tenth of the run"
    elif trend == "unfinished":
        trend = "unfinished, since a phase never ran"
    if (record["marks"][-1] & int(DROPPED_OUT)).any():
        trend += ", without the stopped robots" if "poses" in record else ", without the retired"
    lines = [("cost V", f"first {figures['first_V']:.3g}, last {figures['last_V']:.3g}: {trend}")]
    if figures["negative"]:
        lines.append(("", f"V is NEGATIVE, down to {figures['least_V']:.3g}. {NEGATIVE_ADVICE}"))
    elif figures.get("network", {}).get("unheard_at_the_end"):
        pass  # the network's lines name the cause
    elif len(new_goals := _find_new_goals(record)) and new_goals[-1] >= len(record) // 2:
        count, last = len(new_goals), new_goals[-1] + 1
        lines.append(
            ("", f"V jumps up with each new goal: {count} in all, the last at step {last}")
        )
    elif figures.get("V_trend") not in (None, "converged", "undefined"):
        lines.append(("", _explain_shortfall(figures, record)))
    return [
        *lines,
        ("certified", _describe_certification(figures) if "certified" in figures else ""),
    ]


def _find_new_goals(record: Record) -> Array:
    """Return the steps, from 0, at which a change of the task raised `V` by a tenth of its mean."""
    if (jumped := record.get_optional(JUMPED)) is None:
        return np.zeros(0, int)
    cost = record.total_cost
    return np.flatnonzero(jumped & (np.diff(cost, prepend=cost[0]) > 0.1 * np.nanmean(cost)))


def _name_agents(agents: list[int], kind: str) -> str:
    """Return the start of a sentence, such as "robots 0, 2 are" or "9 agents are"."""
    if len(agents) > MAX_NAMED_AGENTS:
        return f"{len(agents)} {kind}s are"
    numbers = ", ".join(map(str, agents))
    return f"{kind}s {numbers} are" if len(agents) > 1 else f"{kind} {numbers} is"


def _explain_shortfall(figures: Figures, record: Record) -> str:
    """Return a sentence on why `V` is above zero at the end, or "" if no cause is known."""
    info, kind = record.info, "robot" if "poses" in record else "agent"
    # A record of an earlier release has no "shortfall", and says only whether the law lags.
    found = info.get("shortfall", {"cause": "slow"} if info.get("lags") else None) or {}
    cause, agents = found.get("cause"), found.get("agents", [])
    is_falling = figures["V_trend"] in ("falling", "still descending")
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
        return f'`{figures["law"]}` lags behind a goal that moves; try law="tracking"'
    return ""


def _describe_certification(figures: Figures) -> str:
    """Return the text on how many steps were certified, and whether `V` kept to its envelope."""
    if not figures["certified"] and figures.get("network", {}).get("delay"):
        return "no step, so nothing is guaranteed; the proof needs the messages of the same step"
    if not figures["certified"]:
        advice = "" if figures["law"] == "tracking" else TRACKING_ADVICE
        return f"no step, so nothing is guaranteed{advice}"
    # Rounding must not turn "nearly all" into 100.0%, or "a few" into 0.0%.
    share = 1 if figures["certified"] == 1 else min(max(figures["certified"], 0.001), 0.999)
    met = f"the commands met the constraints at {share:.1%} of steps"
    if figures["negative"]:
        return f"{met}, which guarantees nothing for a negative V"
    if not (checked := figures["envelope"]):
        return met
    if not checked["above"]:
        return f"{met}, and V kept to the envelope that this implies"
    return (
        f"{met}, but V was above the envelope that this implies at {checked['above']} of "
        f"{checked['steps']}, by up to {checked['worst']:.3g} times"
    )
