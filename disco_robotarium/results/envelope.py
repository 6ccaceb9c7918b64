"""The *envelope*: the bound on `V` that the certified steps imply, and whether `V` kept to it.

A step is *certified* if its commands meet `dV/dt <= -α(V) + α(V_floor)`, where `α` is a cost's
class-K function and `V_floor` the ultimate bound. By the comparison lemma, `V` then stays below the
solution of that equation, from the start of each stretch of such steps. Delay, noise and the finite
length of a step can all break that bound, so it is checked.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..control.class_k import ClassK
from ..control.constraints import DROPPED_OUT
from .record import Record
from .record_format import JUMPED

ALLOWED_RATIO = 1.05  # `V` may be this many times the envelope, as a finite step explains that
NEGLIGIBLE_SHARE = 1e-6  # an excess below this share of the run's largest `V` does not count


@dataclass(frozen=True)
class EnvelopeOutcome:
    steps: int  # the number of steps that have an envelope
    above: int  # the number of those at which `V` was above it
    worst: float  # the largest ratio of `V` to the envelope


def envelope(record: Record) -> Array:
    """Return the bound on `V` at each step, (T,), with NaN where the certified steps imply none.

    A pilot that predicts certifies the state at which its commands take effect, `lead` steps later.
    """
    V, bound = record.total_cost.tolist(), np.full(len(record), np.nan)
    if "alphas" not in record.info or "certified" not in record:
        return bound
    by_phase = [[ClassK(*each) for each in own] for own in record.info["alphas"]]
    phase = record["phase"] if record.info.get("phases") else np.zeros(len(record), int)
    is_out = record["marks"] & int(DROPPED_OUT)  # the costs of these agents are left out of `V`
    has_same_team = (is_out[:-1] == is_out[1:]).all(axis=1)
    lead, times, floors = record.info.get("lead", 0), record["t"].tolist(), record["V_floor"]
    switches = _count_switches(record)
    for k in (record["certified"][: max(len(record) - 1 - lead, 0)].nonzero()[0] + lead).tolist():
        alphas, now = by_phase[phase[k]], V[k] if np.isnan(bound[k]) else bound[k]
        is_one_task = phase[k - lead] == phase[k + 1] and has_same_team[k]
        is_one_task &= switches[k - lead] == switches[k + 1]
        if alphas and is_one_task and min(now, V[k + 1]) >= 0:
            period, supply = times[k + 1] - times[k], sum(a(floors[k - lead]) for a in alphas)
            # This is an implicit Euler step of `dV/dt = -rate · V + Σ α(V_floor)`.
            bound[k + 1] = (now + period * supply) / (1 + period * _bound_decay_rate(alphas, now))
    return bound


def _count_switches(record: Record) -> Array:
    """Return how often the task has changed abruptly up to each step, (T,). `V` may jump there.

    That happens when a signal jumps, or when a cost's graph gets other edges.
    """
    jumped = record.get_optional(JUMPED)
    changes = np.zeros(len(record), bool) if jumped is None else jumped.copy()
    changes |= ~record.is_present  # a step that a log lacks may hide a change
    for layer in record.layers:
        if layer.kind == "links" and layer.fields[0].startswith("neighbours"):
            changes[1:] |= np.diff(record[layer.fields[0]], axis=0).any(axis=(1, 2))
    return changes.cumsum()


def _bound_decay_rate(alphas: list[ClassK], V: float) -> float:
    """Return a lower bound on `Σ α_c(V_c) / V`, in 1/s, however `V` is split among the costs."""
    if all(alpha.exponent == 1 for alpha in alphas):
        return min(alpha.gain for alpha in alphas)
    return min(alpha(V / len(alphas)) for alpha in alphas) / V if V else 0.0


def check_envelope(record: Record) -> EnvelopeOutcome | None:
    """Compare the measured `V` with its envelope. Return `None` if no step has an envelope."""
    bound = envelope(record)
    if not (known := np.isfinite(bound)).any():
        return None
    V = record.total_cost[known]
    ratios = V / (bound[known] + NEGLIGIBLE_SHARE * np.nanmax(record.total_cost) + 1e-300)
    return EnvelopeOutcome(len(V), int((ratios > ALLOWED_RATIO).sum()), float(ratios.max()))
