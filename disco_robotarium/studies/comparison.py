"""The outcome of a comparison of laws."""

from dataclasses import dataclass

import numpy as np

from ..network.emulation import Network
from ..testbed.rehearsal import Rehearsal
from .trials import Trial


@dataclass
class Comparison:
    name: str
    rehearsal: Rehearsal
    tuning: list[Trial]
    scored: list[Trial]
    unit: str = ""  # of V
    is_coverage: bool = False  # for which the rounds of messages are known

    network: Network | None = None

    @property
    def has_several_gains(self) -> bool:
        return len({(t.law, t.gain) for t in self.scored}) > len({t.law for t in self.scored})

    def by_law(self) -> list[tuple[str, list[Trial]]]:
        """The scored trials of each law and gain, the best tracker first."""
        groups: dict[tuple[str, float], list[Trial]] = {}
        for trial in self.scored:
            groups.setdefault((trial.law, trial.gain), []).append(trial)
        return [(each[0].law, each) for each in sorted(groups.values(), key=median_tracking)]

    def is_at_an_end(self, law: str, gain: float) -> bool:
        """Whether this gain is the least or the greatest that the law tried."""
        tried = [trial.gain for trial in self.tuning if trial.law == law]
        return bool(tried) and gain in (min(tried), max(tried))


def median_tracking(trials: list[Trial]) -> float:
    return float(np.median([trial.scores.get("tracking", np.inf) for trial in trials]))
