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
    """What a network carried in one step. The record has each field as `network_<name>`."""

    links: Array  # (N, N) whether the report that agent j sends now will reach agent i
    ages: Array  # (N, N) the age in steps of j's report that i used; -1 if it used none
    unheard: Array  # (N,) an agent that i's task needs, but that has been silent for 2 s; or -1
    messages: Array  # (N,) how many messages each agent sent
    bytes: Array  # (N,) the total size of those messages


@dataclass(repr=False)
class Step:
    """What the controller did at one instant. Arrays have one row per agent.

    If a policy returns plain commands, the run makes a step of them, whose `V` is zero.

    Attributes:
        t: the run's time in s.
        x: (N, n) the measured states; for robots, the points ahead of their axles.
        u: (N, m) the inputs that the QPs chose.
        commands: what to send. From a `Pilot` that is `v, w` (2×N), and from a `Controller`, `u`.
        V: (N,) each agent's private costs, plus its weighted shares of shared ones.
        h: (B,) the least value of each barrier that you gave, in your order. Those of single
            phases come last, and are NaN in the other phases.
        slack: (N,) by how much each agent missed the paper's task constraints, under any law; 0
            where they held. With momentum, they are taken at the agent's reference velocity.
        marks: (N,) each agent's `Mark` flags.
        certified: whether every agent met the constraints that its law's theorem needs.
        V_floor: the level towards which the total `V` falls while steps are certified.
        phase, phase_t: the index within `Phases`, from 0, and the time in s within that phase.
        poses: (3×N) the measured poses, in a step of robots.
        asked: the nominal input or commands that you gave, if any, in the layout of `commands`.
    """

    t: float
    x: Array
    u: Array
    V: Array
    slack: Array
    marks: Array
    terms: list[Evaluation] = field(default_factory=list)  # the evaluation of each cost
    started: float = 0.0  # when the computation began, by `time.perf_counter`
    guards: list[Evaluation] = field(default_factory=list)  # `h` of each of the user's barriers
    motion: Dynamics | None = None  # the dynamics at `x`; `None` if `x` was not finite
    certified: bool = False
    V_floor: float = 0.0
    phase: int = 0
    phase_t: float = 0.0
    commands: Array = field(default_factory=lambda: np.zeros(0))
    traffic: Traffic | None = None  # only on a `Network`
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
        """The least value (B,) of each of the user's barriers; empty if `x` was not finite."""
        return np.array([evaluation.least for evaluation in self.guards])


class Values(NamedTuple):
    """The fields of a `Step` that come from evaluating its costs and barriers."""

    V: Array
    terms: list[Evaluation]
    guards: list[Evaluation]


class PredictedStep(Step):
    """A step whose QPs were for a predicted state.

    Its `V`, `terms` and `guards` are still those of the present state. That takes a second
    evaluation of each cost and barrier, which is put off until one of the three is read.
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
