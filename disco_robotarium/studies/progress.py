"""The finished runs of a study, on disk, so that one that was interrupted can go on."""

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..control.agents import made_up_states
from ..control.problem import evaluated
from ..control.state import TeamState
from ..errors import InputError, UserFunctionError
from ..running.experiment import Experiment
from ..running.simulation import Simulation
from .trials import Trial

FILE = "progress.jsonl"


class Progress:
    """One line for each run. Without a `folder` they are kept in memory alone."""

    def __init__(self, folder: Path | None, example: Experiment | Simulation) -> None:
        self._path, self._task = folder and folder / FILE, _fingerprint(example)
        self._known: dict[str, dict[str, float]] = {}
        for line in (
            self._path.read_bytes().splitlines() if self._path and self._path.exists() else ()
        ):
            try:
                entry = json.loads(line)
                task, self._known[entry["run"]] = entry["task"], dict(entry["scores"])
            except (ValueError, KeyError, TypeError):
                continue  # it was cut off in mid-line, and is run again
            if task != self._task:
                raise InputError(
                    f"{self._path} holds runs of another task, or of another release; choose "
                    "another folder, or delete that file"
                )

    def recall(self, trial: Trial) -> bool:
        """Fill in its scores, if they are known."""
        trial.scores = self._known.get(_key(trial), {})
        return bool(trial.scores)

    def keep(self, trial: Trial) -> None:
        """One that failed is tried again the next time."""
        if trial.error:
            return
        self._known[_key(trial)] = trial.scores
        if self._path:
            entry = {"task": self._task, "run": _key(trial), "scores": trial.scores}
            with suppress(OSError):  # a full disk must not cost the study
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with self._path.open("a", encoding="utf-8") as file:
                    file.write("\n" + json.dumps(entry, default=float))


def _key(trial: Trial) -> str:
    network = trial.network and trial.network.as_json()
    parts = (
        trial.law,
        float(trial.gain),
        trial.seed,
        list(map(float, asdict(trial.rehearsal).values())),
        network,
    )
    return json.dumps(parts)


def _fingerprint(setup: Experiment | Simulation) -> str:
    """Of its settings, and of what its functions answer at some states and times."""
    controller, team = setup.controller, setup.controller.team
    settings = re.sub(r" at 0x\w+", "", repr([setup.info(), controller.task_description()]))
    numbers: list[Any] = [setup.start, setup.first.u]
    for share in (0.0, 0.37, 0.81):
        x = setup.first.x + share * (made_up_states(team.size, team.dim) - 0.5)
        state = TeamState.at_rest(team, x, share * setup.steps * setup.dt)
        with suppress(UserFunctionError):
            found = evaluated(state.replace(costs=controller.costs, barriers=controller.barriers))
            numbers += [each.value for each in (*found.terms, *found.guards)]
            numbers.append(team.dynamics(x, state.t).velocity(setup.first.u))
    text = " ".join(f"{value:.6g}" for each in numbers for value in np.ravel(each))
    return hashlib.sha256(f"{__version__} {settings} {text}".encode()).hexdigest()[:16]
