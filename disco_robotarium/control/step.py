"""The result of one step of a controller."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .constraints import Mark
from .evaluation import Evaluation
from .team import Dynamics


class Traffic(NamedTuple):
    """What a network carried in one step. Each is a field of the record, after `network_`."""

    links: Array  # (N, N) whether the report that agent j sends now will reach agent i
    ages: Array  # (N, N) in steps, of the report of j that i used; -1 if it used none
    unheard: Array  # (N,) an agent that i's task needs, and that has been silent for long; or -1
    messages: Array  # (N,) that each agent sent
    bytes: Array  # (N,) in those


@dataclass(repr=False)
class Step:
    """What the controller did at one instant. Arrays have one row per agent.

    `t`, `x`, `u`, `V`, `slack`, `marks`, `certified`, `V_floor`, `h`, `phase` and `phase_t` are as
    in the record. `commands` is what to send. A step of robots also has the measured `poses`
    (3×N). Behind a filter, `asked` is what was wanted in place of `commands`, in the same layout.

    If a policy returns plain commands, the run makes a step of them. Its `V` is zero.
    """

    t: float
    x: Array  # (N, n) the states
    u: Array  # (N, m) the inputs
    V: Array  # (N,) each agent's private costs, plus its shares of shared ones
    slack: Array  # (N,) how far it fell short of the paper's constraints; 0 where they held
    marks: Array  # (N,) `Mark` flags
    terms: list[Evaluation] = field(default_factory=list)  # of each cost
    started: float = 0.0  # by `time.perf_counter`
    guards: list[Evaluation] = field(default_factory=list)  # of each of the user's barriers
    motion: Dynamics | None = None  # at these states
    certified: bool = False  # every agent met the constraints that the theorem needs
    V_floor: float = 0.0  # while that is so, `V` falls towards this
    phase: int = 0  # of `Phases`, counted from 0
    phase_t: float = 0.0  # the time within that phase
    # What to send: from a `Pilot`, `v, w` in rps's 2×N layout, and from a `Controller`, `u`.
    commands: Array = field(default_factory=lambda: np.zeros(0))
    traffic: Traffic | None = None  # on a `Network`
    poses: Array | None = None
    asked: Array | None = None

    def __repr__(self) -> str:
        marks = {i: Mark(mark).name for i, mark in enumerate(self.marks.tolist()) if mark}
        return (
            f"Step(t={self.t:g}, agents={len(self.u)}, V={self.V.sum():.3g}, "
            f"certified={self.certified}{f', marks={marks}' if marks else ''})"
        )

    def recorded(self) -> list[dict[str, Array]]:
        """Return what each cost, and then each of the user's barriers, has for the record."""
        return [
            {name: np.asarray(value) for name, value in evaluation.recorded.items()}
            for evaluation in (*self.terms, *self.guards)
        ]

    @property
    def h(self) -> Array:
        """The least value (B,) of each barrier that the user gave; empty at a bad state.

        The barriers of single phases come last, and are NaN in the other phases.
        """
        return np.array([evaluation.least for evaluation in self.guards])


class Values(NamedTuple):
    """The fields of a `Step` that come from evaluating its costs and barriers."""

    V: Array
    terms: list[Evaluation]
    guards: list[Evaluation]


class PredictedStep(Step):
    """A step whose QPs were for a predicted state.

    Its values are those of the measured state. They take a second evaluation of each cost and
    barrier, which waits until one of them is asked for.
    """

    def __init__(self, step: Step, evaluate: Callable[[], Values]) -> None:
        vars(self).update(vars(step), _evaluate=evaluate)
        del self.V, self.terms, self.guards

    @cached_property
    def _values(self) -> Values:
        return self._evaluate()

    def __getattr__(self, name: str) -> Any:
        if name not in Values._fields:
            raise AttributeError(name)
        return getattr(self._values, name)
