"""The finished runs of a comparison, on disk, so that one that was interrupted can go on.

No fingerprint can see inside a user's functions. So before the runs of a method under a condition
are used or added to, one of them is run again, and must give the scores that were noted.
"""

import json
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError
from ..files.outputs import require_writable
from .trials import Trial

FILE = "progress.jsonl"
REMEDY = "choose another folder, or delete that file"


class Progress:
    """The file has one line of JSON for each run. Without a `folder`, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._path = folder and folder / FILE
        # The scores, by the method and its condition, and then by the gain and the seed.
        self._scores: dict[str, dict[tuple[float | None, int], dict[str, float]]] = {}
        if self._path is None:
            return
        require_writable([self._path], force=True)
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            try:
                entry = dict(json.loads(line))
            except (ValueError, TypeError):
                continue  # it was cut off in mid-line, and is run again
            if entry.get("release") != __version__:
                raise InputError(f"{self._path} holds runs of another release; {REMEDY}")
            runs = self._scores.setdefault(entry["group"], {})
            runs[entry["gain"], entry["seed"]] = entry["scores"]

    def pick_witness(self, like: Trial) -> Trial | None:
        """Return a noted trial with the method and the condition of this one, to run again."""
        if not (noted := list(self._scores.get(_name_group(like), {}))):
            return None
        gain, seed = noted[-1]
        return replace(like, gain=gain, seed=seed)

    def require_same(self, again: Trial) -> None:
        """Raise `InputError` unless this trial, which was run again, has the noted scores."""
        noted = self.recall(again)
        assert noted is not None
        names = sorted(noted.scores.keys() - {"step_ms"})  # which depends on the computer's load
        if noted.scores.keys() != again.scores.keys() or not np.allclose(
            [noted.scores[name] for name in names],
            [again.scores[name] for name in names],
            rtol=1e-9,
            atol=0,
            equal_nan=True,
        ):
            now = f"fails with {again.error}" if again.error else "gives other scores"
            raise InputError(
                f"{self._path} holds runs of another task or score: `{again.method}` with seed "
                f"{again.seed} now {now}. It has changed, or does not follow its seed; {REMEDY}"
            )

    def recall(self, trial: Trial) -> Trial | None:
        """Return the trial with its noted scores, or `None` if it has not been run."""
        scores = self._scores.get(_name_group(trial), {}).get((trial.gain, trial.seed))
        return None if scores is None else replace(trial, scores=scores)

    def keep(self, trial: Trial) -> None:
        """Note a finished trial. One that failed is not noted, so it is tried again next time."""
        if trial.error or self._path is None:
            return
        entry: dict[str, Any] = {
            "release": __version__,
            "group": _name_group(trial),
            "gain": trial.gain,
        }
        entry |= {"seed": trial.seed, "scores": trial.scores}
        with suppress(OSError):  # a full disk must not cost the study
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(entry, default=float))


def _name_group(trial: Trial) -> str:
    """Return a text that stands for the trial's method and condition."""
    rehearsal = [float(value) for value in asdict(trial.rehearsal).values()]
    return json.dumps([trial.method, rehearsal, trial.network and trial.network.as_json()])
