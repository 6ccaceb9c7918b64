"""The loop and the settings that `Experiment` and `Simulation` share."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, Protocol

from ..arguments import positive, whole_number
from ..arrays import Array
from ..control.functions.user_function import UserFunction, optional
from ..control.step import Step
from ..errors import InputError, UserFunctionError
from ..testbed.rehearsal import Rehearsal
from .contents import Contents

OnStep = Callable[[Step], object] | None


class Plant(Protocol):
    """The system under control: it gives the measurements, and takes the commands."""

    def measure(self) -> Array:
        """Return the agents' states (N, n), or the robots' poses (3×N), as measured."""

    def apply(self, step: Step) -> None:
        """Record this step, and move on by one period under its commands."""


class RunSetup:
    """The settings that an `Experiment` and a `Simulation` share. Running changes none of them.

    Attributes:
        contents: the fields of the record, as far as they are known before a run.
        reads_signals: whether the task depends on a `Signal`, as far as its trial step shows.
    """

    contents: Contents
    reads_signals: bool

    def __init__(
        self,
        name: str,
        steps: int,
        dt: float,
        seed: int,
        tolerance: float | None,
        on_step: OnStep,
        until: OnStep,
    ) -> None:
        self.name, self.steps = str(name), steps
        self.dt, self.seed = positive(dt, "dt"), whole_number(seed, "seed", 0)
        self.tolerance = None if tolerance is None else positive(tolerance, "tolerance")
        self.on_step = list_callbacks(on_step)
        self.until = optional(until, "until, a function of the step,")

    def times(self) -> list[float]:
        """Return the time of each step in s, from 0.

        The time counts steps and not the wall clock, so a slow loop does not skip ahead.
        """
        return [step * self.dt for step in range(self.steps)]

    def describe(self, contents: Contents, rehearsal: Rehearsal) -> dict[str, Any]:
        """Return the `info` of a record of this run."""
        return contents.describe_task((self.steps - 1) * self.dt) | {
            "name": self.name,
            "seed": self.seed,
            "steps": self.steps,
            "dt": self.dt,
            "tolerance": self.tolerance,
            "rehearsal": {name: float(value) for name, value in asdict(rehearsal).items()},
            "simulator": None,
        }

    def _loop(
        self,
        policy: Callable[[Array, float], Step],
        plant: Plant,
        on_step: list[Callable[[Step], object]],
    ) -> None:
        for number, t in enumerate(self.times(), start=1):
            try:
                step = policy(plant.measure(), t)
                plant.apply(step)
                for callback in (*self.on_step, *on_step):
                    callback(step)
                if self.until and _is_true(self.until, step):
                    break
            except UserFunctionError as error:
                error.step = number
                raise


def list_callbacks(on_step: OnStep) -> list[Callable[[Step], object]]:
    """Check a user's `on_step`, and return it as a list of one function or none."""
    if not (on_step is None or callable(on_step)):
        raise InputError(f"on_step must be a function of the step, not {on_step!r:.60}")
    return [] if on_step is None else [on_step]


def _is_true(until: UserFunction, step: Step) -> bool:
    answer = until.raw(step)
    return answer is not None and bool(until.checked(answer, ()))
