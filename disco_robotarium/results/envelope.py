"""The bound on `V` that the certified steps imply, and whether the measured `V` kept to it.

At a certified step the commands meet `dV/dt <= -α(V) + α(floor)`. By the comparison lemma, `V` then
stays below the solution of that equation, from wherever each run of such steps begins. Delay, noise
and the length of a step can all break that, so it is checked.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..control.class_k import ClassK
from ..control.constraints import DROPPED_OUT
from .record import Record
from .record_format import JUMPED

SPARE = 1.05  # times the envelope; a step of finite length explains that much
NEGLIGIBLE = 1e-6  # of the largest `V`


@dataclass(frozen=True)
class EnvelopeOutcome:
    steps: int  # at which there is an envelope
    above: int  # those at which `V` was above it
    worst: float  # the largest ratio of `V` to it


def envelope(record: Record) -> Array:
    """(T,), and NaN where nothing is implied.

    A pilot that predicts certifies the state at which its commands take effect, `lead` steps later.
    """
    V, bound = record.total_cost.tolist(), np.full(len(record), np.nan)
    if "alphas" not in record.info or "certified" not in record:
        return bound
    by_phase = [[ClassK(*each) for each in own] for own in record.info["alphas"]]
    phase = record["phase"] if record.info.get("phases") else np.zeros(len(record), int)
    is_out = record["marks"] & int(DROPPED_OUT)  # whose costs are left out of `V`
    has_same_team = (is_out[:-1] == is_out[1:]).all(axis=1)
    lead, times, floors = record.info.get("lead", 0), record["t"].tolist(), record["V_floor"]
    switches = _count_switches(record)
    for k in (record["certified"][: max(len(record) - 1 - lead, 0)].nonzero()[0] + lead).tolist():
        alphas, now = by_phase[phase[k]], V[k] if np.isnan(bound[k]) else bound[k]
        is_one_task = phase[k - lead] == phase[k + 1] and has_same_team[k]
        is_one_task &= switches[k - lead] == switches[k + 1]
        if alphas and is_one_task and min(now, V[k + 1]) >= 0:
            period, supply = times[k + 1] - times[k], sum(a(floors[k - lead]) for a in alphas)
            bound[k + 1] = (now + period * supply) / (1 + period * _least_rate(alphas, now))
    return bound


def _count_switches(record: Record) -> Array:
    """Return (T,) how often the task has changed at a stroke by each step. `V` may jump there.

    That happens when a signal gets a new value, or a cost's graph gets other edges.
    """
    jumped = record.get_optional(JUMPED)
    changes = np.zeros(len(record), bool) if jumped is None else jumped.copy()
    changes |= ~record.is_present  # nobody knows what happened at those
    for layer in record.layers:
        if layer.kind == "links" and layer.fields[0].startswith("neighbours"):
            changes[1:] |= np.diff(record[layer.fields[0]], axis=0).any(axis=(1, 2))
    return changes.cumsum()


def _least_rate(alphas: list[ClassK], V: float) -> float:
    """`Σ α_c(V_c) / V` at least, however `V` is shared among the costs."""
    if all(alpha.exponent == 1 for alpha in alphas):
        return min(alpha.gain for alpha in alphas)
    return min(alpha(V / len(alphas)) for alpha in alphas) / V if V else 0.0


def envelope_outcome(record: Record) -> EnvelopeOutcome | None:
    bound = envelope(record)
    if not (known := np.isfinite(bound)).any():
        return None
    V = record.total_cost[known]
    ratios = V / (bound[known] + NEGLIGIBLE * np.nanmax(record.total_cost) + 1e-300)
    return EnvelopeOutcome(len(V), int((ratios > SPARE).sum()), float(ratios.max()))
