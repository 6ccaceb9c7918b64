"""Watches what a script does with its `Robotarium`, and judges it by the current rules."""

import inspect
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from ..testbed import arena, simulator
from ..testbed.starts import drive_in_risk
from .report import ERROR, WARNING, Report

LONGEST_DRIVE_IN = int(300 / arena.TIME_STEP)  # steps


class Watcher:
    """`save` writes the report so far, and `halt` ends the script at once."""

    def __init__(
        self, report: Report, save: Callable[[], None], halt: Callable[[], NoReturn]
    ) -> None:
        self._report, self._save, self._halt = report, save, halt
        self.built = self.ended = False
        self._commands = np.zeros((0, 2))
        self._last_step: float | None = None
        self._last_save = 0.0

    def install(self) -> None:
        robotarium = simulator.robotarium_class()
        hooks = {
            "__init__": self._build,
            "set_velocities": self._set_velocities,
            "step": self._step,
            simulator.end_call_name(): self._end,
        }
        for name, hook in hooks.items():
            setattr(robotarium, name, _wrapped(getattr(robotarium, name), hook))

    def _fail(self, kind: str, text: str, step: int | None = None, robots: Any = ()) -> NoReturn:
        self._report.add(kind, ERROR, text, step, robots)
        self._halt()

    def _build(self, original: Any, robotarium: Any, *arguments: Any, **options: Any) -> None:
        report = self._report
        if simulator.generation() != simulator.CURRENT:
            names = list(inspect.signature(original).parameters)[1:]
            options, arguments = dict(zip(names, arguments, strict=False)) | options, ()
        robots = options.get("number_of_robots")
        if isinstance(robots, int):
            report.robots, self._commands = robots, np.zeros((max(robots, 0), 2))
            if robots > arena.MAX_ROBOTS:
                self._fail("robots", f"{robots} robots; the testbed has no more than 20 robots")
        if not options.get("show_figure", simulator.generation() != simulator.CURRENT):
            report.add("figure", WARNING, "show_figure is off, which has crashed on the hardware")
        start = np.asarray(options.get("initial_conditions", ()))
        if start.shape == (3, robots) and (risk := drive_in_risk(start.T)):
            report.add("start", WARNING, risk)
        options["sim_in_real_time"] = False
        if simulator.generation() == simulator.CURRENT:
            options["skip_initialization"] = False  # the Robotarium's verifier always drives in
        with simulator.figure_repairs():
            original(robotarium, *arguments, **options)
        self.built = True

    def _set_velocities(self, original: Any, robotarium: Any, ids: Any, velocities: Any) -> None:
        if not simulator.is_driving_in(robotarium):
            with suppress(IndexError, TypeError, ValueError):  # rps has its own word for those
                self._commands.T[:, ids] = velocities  # before an old rps clips them in place
        original(robotarium, ids, velocities)

    def _step(self, original: Any, robotarium: Any) -> None:
        report, entered = self._report, time.perf_counter()
        if simulator.is_driving_in(robotarium):
            report.drive_in_steps += 1
            if report.drive_in_steps > LONGEST_DRIVE_IN:
                self._fail(
                    "drive-in",
                    "the drive-in had not arrived after 300 s; widen the start or change the seed",
                )
            shown, robotarium.show_figure = robotarium.show_figure, False  # only for speed
            original(robotarium)
            robotarium.show_figure = shown
        else:
            report.steps += 1
            self.ended = False
            self._judge(simulator.true_poses(robotarium))
            judging = time.perf_counter() - entered
            original(robotarium)
            if self._last_step is not None:
                report.slow_steps += (
                    time.perf_counter() - self._last_step - judging > arena.TIME_STEP
                )
        if entered - self._last_save > 0.3:
            self._save()
            self._last_save = entered
        self._last_step = time.perf_counter() if report.steps else None

    def _judge(self, poses: Any) -> None:
        report, step = self._report, self._report.steps
        broken = np.flatnonzero(~np.isfinite(self._commands).all(axis=1))
        if len(broken):
            self._fail("non-finite", "a non-finite command (NaN or infinity)", step, broken)
        if step > arena.MAX_STEPS + 1:  # one more, to stop the robots
            self._fail("duration", f"the run is longer than {arena.MAX_SECONDS} s", step)
        pairs, distances = arena.pair_distances(poses)
        rims = np.abs(arena.rim_speeds(self._commands)).max(axis=1, initial=0)
        colliding = pairs[distances <= arena.COLLISION_DISTANCE].ravel()
        outside = (arena.wall_clearance(poses) < 0).nonzero()[0]
        saturated = (rims > arena.MAX_RIM_SPEED * (1 + 1e-12)).nonzero()[0]
        for kind, level, text, robots in (
            ("collision", ERROR, "a collision", colliding),
            ("boundary", ERROR, "outside the arena's boundary", outside),
            ("saturation", WARNING, "saturated wheels", saturated),
        ):
            if len(robots):
                report.add(kind, level, text, step, robots)

    def _end(self, original: Any, robotarium: Any) -> None:
        self.ended = True
        original(robotarium)


def _wrapped(original: Any, hook: Any) -> Any:
    def method(robotarium: Any, *arguments: Any, **options: Any) -> Any:
        return hook(original, robotarium, *arguments, **options)

    return method
