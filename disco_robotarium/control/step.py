"""The result of one step of a controller."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from .barriers.barrier import SafetyRows
from .costs.cost import Terms
from .team import Motion


@dataclass
class Step:
    """What the controller did at one instant. Arrays have one row per agent."""

    t: float
    x: Array  # (N, n) the states
    u: Array  # (N, m) the inputs
    V: Array  # (N,) each agent's private costs, plus its shares of shared ones
    slack: Array  # (N,) how far it fell short of the paper's rows; 0 where they held
    marks: Array  # (N,) `Mark` flags
    terms: list[Terms] = field(default_factory=list, repr=False)
    started: float = field(default=0.0, repr=False)  # by `time.perf_counter`
    guards: list[SafetyRows] = field(default_factory=list, repr=False)  # the user's barriers
    motion: Motion | None = field(default=None, repr=False)
    certified: bool = False  # every agent met the rows that the theorem needs
    V_floor: float = 0.0  # while that is so, `V` falls towards this
    phase: int = 0  # of `Phases`, counted from 0
    phase_t: float = 0.0  # the time within that phase

    def recorded(self) -> list[Mapping[str, Array]]:
        """What each cost, and then each of the user's barriers, has for the record."""
        return [terms.recorded() for terms in self.terms] + [rows.recorded for rows in self.guards]

    @property
    def h(self) -> Array:
        """(B,) the least value of each barrier that the user gave; empty at a bad state."""
        return np.array([rows.h.min(initial=np.inf) for rows in self.guards])
