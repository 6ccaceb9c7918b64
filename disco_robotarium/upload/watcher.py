"""Watches what a script does with its `Robotarium`, and judges it by the current rules."""

import inspect
import statistics
import sys
import traceback
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any, NoReturn

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from ..testbed import arena, simulator
from ..testbed.drive_in import drive_in_risk
from ..testbed.rehearsal import LateRobots, Rehearsal, make_late
from .clock import Clock
from .places import Places
from .reading.rps_renamed import OLD_ATTRIBUTES
from .report import ERROR, UNKNOWN, WARNING, Report
from .track import TrackWriter

LONGEST_DRIVE_IN = int(300 / arena.TIME_STEP)  # steps

FIRST_FRAMES, FRAME_STRIDE = 10, 10  # the steps that are really drawn
DRAWING_SHARE = 0.005  # s in a step, on average; slower frames are drawn more rarely
TELLTALES = frozenset({"get_poses", "set_velocities", *OLD_ATTRIBUTES})


_name_of = lru_cache(Places.name_of)


def wrap(name: str, hook: Any) -> None:
    """Make each call of this method of `Robotarium` a call `hook(original, robotarium, ...)`."""
    original = getattr(simulator.robotarium_class(), name)

    def method(robotarium: Any, *arguments: Any, **options: Any) -> Any:
        return hook(original, robotarium, *arguments, **options)

    setattr(simulator.robotarium_class(), name, method)


class Watcher:
    """`tick` is called after each step, and `halt` ends the script at once.

    Unless it `judges`, the robots are placed at their start, and nothing is drawn.
    """

    def __init__(
        self,
        report: Report,
        clock: Clock,
        places: Places,
        judges: bool,
        tick: Callable[..., None],
        halt: Callable[[], NoReturn],
    ) -> None:
        self._report, self._clock, self._places = report, clock, places
        self._judges, self._tick, self._halt = judges, tick, halt
        self._frame_times: deque[float] = deque(maxlen=5)
        self._drawing = 0.0  # seconds, in this step
        self._is_drawing, self._next_frame, self._steps_done = False, 0, 0
        self._measured, self._measured_at = np.zeros(0), 0.0  # the last poses that the script got
        self._started, self._earlier_seconds = clock.now(), 0.0
        self._track = TrackWriter(places.base)

    def seconds(self) -> float:
        """Return how long the experiment has lasted, with all its Robotariums but no drive-in."""
        return self._earlier_seconds + self._clock.now() - self._started

    def install(self, rehearsal: Rehearsal, seed: int) -> None:
        """Watch every `Robotarium` from now on, and give its robots this rehearsal."""
        self._rehearsal, self._seed = rehearsal, seed
        hooks = {
            "__init__": self._build,
            "__getattribute__": self._note_attribute,
            "step": self._count_the_drive_in,
            simulator.end_call_name(): self._end,
        }
        for name, hook in hooks.items():
            wrap(name, hook)
        self._defer_redraws()
        self._started = self._clock.now()

    def _note_attribute(self, original: Any, robotarium: Any, name: str) -> Any:
        """These tell the reading of the source which expressions are a `Robotarium`."""
        if name in TELLTALES:
            caller = sys._getframe(2)
            file = _name_of(self._places, caller.f_code.co_filename)
            if file and (use := (file, caller.f_lineno, name)) not in self._report.attributes:
                self._report.attributes.append(use)
        return original(robotarium, name)

    def _fail(self, kind: str, text: str, step: int | None = None, robots: Any = ()) -> NoReturn:
        self._report.add(kind, ERROR, text, step, robots)
        self._halt()

    def _build(self, original: Any, robotarium: Any, *arguments: Any, **options: Any) -> None:
        report = self._report
        if simulator.generation() != simulator.CURRENT:
            options, arguments = self._for_an_older_simulator(original, arguments, options), ()
        robots = options.get("number_of_robots")
        if isinstance(robots, int):
            report.robots = robots
            if robots > arena.MAX_ROBOTS:
                self._fail("robots", f"{robots} robots; the testbed has no more than 20 robots")
        if not options.get("show_figure"):
            text = "show_figure is off, which has crashed on the hardware; pass show_figure=True"
            report.add("figure", WARNING, text)
        start = np.asarray(options.get("initial_conditions", ()))
        report.parks |= simulator.is_parking(robotarium)
        if not report.parks and start.shape == (3, robots) and (risk := drive_in_risk(start.T)):
            report.add("start", WARNING, risk)
        options["sim_in_real_time"] = False
        options.setdefault("show_figure", False)  # as in 2.1
        if simulator.generation() == simulator.CURRENT:
            options["skip_initialization"] = not self._judges  # the verifier always drives in
        if report.robotariums:
            self._earlier_seconds = self.seconds()
            self._warn_of_another_robotarium()
        else:
            report.setup_seconds = self.seconds()
        with simulator.figure_repairs(), simulator.unseen_drive_in():
            original(robotarium, *arguments, **options)
        simulator.intercept_drawing(robotarium, self._draw)
        # Even with nothing to rehearse, this plant makes an older simulator behave as the current.
        plant = LateRobots(robotarium)
        make_late(robotarium, self._rehearsal, self._seed)
        robotarium.get_poses = partial(self._get_poses, plant)
        robotarium.step = partial(self._step, plant, robotarium)
        self._track.restart()
        self._started = self._clock.now()
        if not report.robotariums:
            self._clock.start_experiment()
        report.robotariums += 1

    def _warn_of_another_robotarium(self) -> None:
        frames = [(self._places.name_of(f.filename), f.lineno) for f in traceback.extract_stack()]
        file, line = next((each for each in reversed(frames) if each[0]), ("?", 0))
        text = (
            f"the script opens a second Robotarium ({file}, line {line}). An upload is one "
            "experiment, and nobody has published what the testbed does with a second; make it two"
        )
        self._report.add("robotariums", WARNING, text)

    def _for_an_older_simulator(
        self, original: Any, arguments: tuple, options: dict[str, Any]
    ) -> dict[str, Any]:
        """Without the keywords that it lacks: 2.1 ignores unknown ones, and its own only draw."""
        names = list(inspect.signature(original).parameters)[1:]
        options = dict(zip(names, arguments, strict=False)) | options
        if needed := simulator.needs_a_newer_simulator(options, names):
            text = f"the script needs a newer rps than {simulator.generation()}, for `{needed}`"
            self._report.add("newer rps", UNKNOWN, f"{text}\nInstall it from {simulator.UPSTREAM}")
            self._halt()
        for switch in ("show_figure", "sim_in_real_time"):
            if not isinstance(options.get(switch, True), bool):
                self._fail("crash", f"a crash: rps 2.1 wants `{switch}` to be True or False")
        if isinstance(start := options.get("initial_conditions"), np.ndarray):
            options["initial_conditions"] = start.astype(float)  # or each step would overwrite it
        return {name: value for name, value in options.items() if name in names}

    def _defer_redraws(self) -> None:
        """A window redraws when it has time. Without one, each `draw_idle` would draw at once."""
        draw_idle = FigureCanvasAgg.draw_idle

        def deferred(canvas: Any, *arguments: Any, **options: Any) -> None:
            draw = partial(draw_idle, canvas, *arguments, **options)
            self._draw(draw) if self._report.robotariums and hasattr(canvas, "renderer") else draw()

        FigureCanvasAgg.draw_idle = deferred  # type: ignore[method-assign, assignment]

    def _is_drawn(self) -> bool:
        return self._judges and self._steps_done >= self._next_frame

    def _draw(self, draw: Callable[[], None]) -> None:
        """Nobody looks, so most frames are left out."""
        if self._is_drawing:
            draw()
        elif self._is_drawn():
            started, self._is_drawing = self._clock.now(), True
            try:
                draw()
            finally:
                self._is_drawing = False
            self._drawing += self._clock.now() - started

    def _count_the_frame(self) -> None:
        """One that was left out takes as long on the clock as the last few did."""
        if self._is_drawn():
            self._frame_times.append(self._drawing)
            if self._steps_done >= FIRST_FRAMES:
                stride = statistics.median(self._frame_times) / DRAWING_SHARE
                self._next_frame = self._steps_done + max(FRAME_STRIDE, round(stride))
        elif self._frame_times:
            self._clock.skip(statistics.median(self._frame_times))
        self._drawing, self._steps_done = 0.0, self._steps_done + 1

    def _count_the_drive_in(self, original: Any, robotarium: Any) -> None:
        """Count the steps that rps takes by itself, while the object is being built."""
        original(robotarium)
        if simulator.is_driving_in(robotarium):
            self._report.drive_in_steps += 1
            if self._report.drive_in_steps > LONGEST_DRIVE_IN:
                text = (
                    "the drive-in had not arrived after 300 s; widen the start or change the seed"
                )
                self._fail("drive-in", text)
            self._clock.end_step()
            self._tick()

    def _get_poses(self, plant: LateRobots) -> Any:
        self._measured = plant.get_poses()
        self._measured_at = self._clock.now()
        return self._measured.copy()

    def _step(self, plant: LateRobots, robotarium: Any) -> None:
        """Judge, note and take a step that the script asks for, once the drive-in is over."""
        report, is_parking = self._report, simulator.is_parking(robotarium)
        poses, commands = simulator.true_poses(robotarium), plant.commands.T
        if is_parking:
            report.parking_steps += 1
        else:
            report.steps, report.ended = report.steps + 1, False
            if plant.rehearsal != Rehearsal():
                report.rehearsal = asdict(plant.rehearsal)
        if self._judges:
            self._require_finite(commands)
            if not is_parking and self._measured.shape == poses.T.shape:
                now = self._clock.now()
                self._track.add(now, now - self._measured_at, poses, self._measured.T, commands)
            self._judge(poses, commands)
        plant.step()
        if is_parking:
            self._clock.end_step()
        else:
            self._count_the_frame()
            took = self._clock.end_step() or 0.0
            report.slow_steps += took > 1.05 * arena.TIME_STEP  # a script may pace itself
            if took > (timeout := arena.COMMAND_TIMEOUT):
                text = f"robots stop after {timeout} s without a command; a gap of {took:.1f} s"
                report.add("gap", WARNING, text, report.steps)
        self._tick()

    def _require_finite(self, commands: Any) -> None:
        if len(broken := np.flatnonzero(~np.isfinite(commands).all(axis=1))):
            text = "a non-finite command (NaN or infinity)"
            self._fail("non-finite", text, self._report.steps, broken)

    def _judge(self, poses: Any, commands: Any) -> None:
        report, step = self._report, self._report.steps
        pairs, distances = arena.pair_distances(poses)
        report.closest = min(report.closest, float(distances.min(initial=np.inf)))
        report.last_places = poses[:, :2].tolist()
        rims = np.abs(arena.rim_speeds(commands)).max(axis=1, initial=0)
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
        self._report.ended = True
        self._tick(True)
        original(robotarium)
