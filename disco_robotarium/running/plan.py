"""What runs with robots and runs with point agents have in common."""

import os
from collections.abc import Callable, Mapping
from dataclasses import asdict

from ..arrays import Array
from ..checks import positive, whole_number
from ..control.controller import Controller, Step
from ..control.user_function import as_input_error
from ..results.recorder import Recorder
from ..testbed.rehearsal import Rehearsal
from ..testbed.scene import landmarks_of, scene_of

Folder = str | os.PathLike[str] | None
OnStep = Callable[[Step], object] | None


class Plan:
    """A controller, how long it runs, and what the record says about it."""

    def __init__(
        self,
        controller: Controller,
        first_step: Callable[[], Step],
        *,
        name: str,
        steps: int,
        dt: float,
        seed: int,
        tolerance: float | None,
    ) -> None:
        self.controller, self.name, self.steps = controller, str(name), steps
        self.dt, self.seed = positive(dt, "dt"), whole_number(seed, "seed", 0)
        self.tolerance = None if tolerance is None else positive(tolerance, "tolerance")
        with as_input_error():  # a fault that shows at the start is found before any robot moves
            self._first_step = first_step()
            self._first_landmarks = landmarks_of(controller, self._first_step)
        self.scene = scene_of(controller, steps * dt)

    def times(self) -> list[float]:
        """The scenario time of each step. It counts steps, so a slow loop does not skip ahead."""
        return [step * self.dt for step in range(self.steps)]

    def recorder(
        self, out: Folder, rehearsal: Rehearsal, simulator: str | None, extras: Mapping[str, Array]
    ) -> Recorder:
        info = {
            "name": self.name,
            "law": self.controller.law.name,
            "seed": self.seed,
            "steps": self.steps,
            "dt": self.dt,
            "tolerance": self.tolerance,
            "rehearsal": {key: float(value) for key, value in asdict(rehearsal).items()},
            "simulator": simulator,
        }
        return Recorder(
            out, info, self.scene, self._first_step, {**self._first_landmarks, **extras}
        )
