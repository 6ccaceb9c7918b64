"""The scores of a comparison's finished runs, on disk, so that an interrupted one can resume.

No hash can tell whether a user's functions have changed. So before the saved runs of a method under
a condition are used or added to, one of them is run again, and must give the saved scores.
"""

import json
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from .. import __version__
from ..errors import InputError
from ..files.outputs import require_writable
from .trials import Trial

FILE = "progress.jsonl"
REMEDY = "choose another folder, or delete that file"


class Progress:
    """The saved scores, with one line of JSON for each run. Without a `folder`, none are kept."""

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

    def pick_trial_to_repeat(self, like: Trial) -> Trial | None:
        """Return a saved trial with the method and the condition of this one, to run again."""
        if not (saved := list(self._scores.get(_name_group(like), {}))):
            return None
        gain, seed = saved[-1]
        return replace(like, gain=gain, seed=seed)

    def require_same(self, again: Trial) -> None:
        """Raise `InputError` unless this trial, which was run again, has the saved scores."""
        saved = self.recall(again)
        assert saved is not None
        names = sorted(saved.scores.keys() - {"step_ms"})  # that one depends on the computer's load
        if saved.scores.keys() != again.scores.keys() or not np.allclose(
            [saved.scores[name] for name in names],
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
        """Return the trial with its saved scores, or `None` if it has not been run."""
        scores = self._scores.get(_name_group(trial), {}).get((trial.gain, trial.seed))
        return None if scores is None else replace(trial, scores=scores)

    def save(self, trial: Trial) -> None:
        """Save a finished trial. One that failed is not saved, so it is tried again next time."""
        if trial.error or self._path is None:
            return
        entry = {
            "release": __version__,
            "group": _name_group(trial),
            "gain": trial.gain,
            "seed": trial.seed,
            "scores": trial.scores,
        }
        with suppress(OSError):  # a full disk must not end the study
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                # The newline comes first, in case the last line was cut off.
                file.write("\n" + json.dumps(entry, default=float))


def _name_group(trial: Trial) -> str:
    """Return a text that stands for the trial's method and condition."""
    rehearsal = [float(value) for value in asdict(trial.rehearsal).values()]
    return json.dumps([trial.method, rehearsal, trial.network and trial.network.as_json()])
