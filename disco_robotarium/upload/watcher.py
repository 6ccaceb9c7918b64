"""Watches what a script does with its `Robotarium`, and judges it by the rules of rps 2.1."""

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
from ..testbed.drive_in import describe_drive_in_risk
from ..testbed.rehearsal import LateRobots, Rehearsal, make_late
from .clock import Clock
from .places import Places
from .reading.rps_renamed import OLD_ATTRIBUTES
from .report import ERROR, UNKNOWN, WARNING, Report
from .track import TrackWriter

MAX_DRIVE_IN_STEPS = int(300 / arena.TIME_STEP)

# The first frames are all drawn. Then at most one in `FRAME_STRIDE` is, and fewer if drawing would
# otherwise take more real time in the average step than `DRAWING_SECONDS_PER_STEP`.
FIRST_FRAMES, FRAME_STRIDE = 10, 10
DRAWING_SECONDS_PER_STEP = 0.005

# The attributes whose uses `Watcher._note_attribute` notes.
IDENTIFYING_ATTRIBUTES = frozenset({"get_poses", "set_velocities", *OLD_ATTRIBUTES})

_find_upload_name = lru_cache(Places.find_upload_name)  # it is called several times in each step


def _hook_method(name: str, hook: Any) -> None:
    """Replace a method of rps's `Robotarium` by the call `hook(original, robotarium, ...)`."""
    original = getattr(simulator.robotarium_class(), name)

    def method(robotarium: Any, *arguments: Any, **options: Any) -> Any:
        return hook(original, robotarium, *arguments, **options)

    setattr(simulator.robotarium_class(), name, method)


class Watcher:
    """Hooks into each `Robotarium` that a script builds, and adds what it sees to the report.

    Args:
        judges: whether to check the run. Otherwise, as for a bundle's trial run, the robots are
            placed at their start, no step is judged, and no frame is drawn.
        tick: called after each step, and with `True` at the end-of-script call.
        halt: ends the script at once.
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
        self._drawing_seconds = 0.0  # in this step
        self._is_drawing, self._next_frame, self._steps_done = False, 0, 0
        self._measured, self._measured_at = np.zeros(0), 0.0  # the last poses that the script got
        self._started, self._earlier_seconds = clock.now(), 0.0
        self._track = TrackWriter(places.base)

    def seconds(self) -> float:
        """Return the time that all the script's experiments have taken, without the drive-ins."""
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
            _hook_method(name, hook)
        self._defer_redraws()
        self._started = self._clock.now()

    def _note_attribute(self, original: Any, robotarium: Any, name: str) -> Any:
        """Note the line of the user's code that reads this attribute of a `Robotarium`.

        `RobotariumFinder` learns from these notes which expressions in the source are one.
        """
        if name in IDENTIFYING_ATTRIBUTES:
            caller = sys._getframe(2)  # past this hook and the `method` that calls it
            file = _find_upload_name(self._places, caller.f_code.co_filename)
            if file and (use := (file, caller.f_lineno, name)) not in self._report.attributes:
                self._report.attributes.append(use)
        return original(robotarium, name)

    def _fail(self, kind: str, text: str, step: int | None = None, robots: Any = ()) -> NoReturn:
        self._report.add(kind, ERROR, text, step, robots)
        self._halt()

    def _build(self, original: Any, robotarium: Any, *arguments: Any, **options: Any) -> None:
        """Check the arguments of `Robotarium(...)`, build it, and take over its poses and steps."""
        report = self._report
        if simulator.generation() != simulator.CURRENT:
            options, arguments = self._adapt_to_older_simulator(original, arguments, options), ()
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
        if (
            not report.parks
            and start.shape == (3, robots)
            and (risk := describe_drive_in_risk(start.T))
        ):
            report.add("start", WARNING, risk)
        options["sim_in_real_time"] = False
        options.setdefault("show_figure", False)  # the default of rps 2.1
        if simulator.generation() == simulator.CURRENT:
            options["skip_initialization"] = not self._judges  # the Robotarium never skips it
        if report.robotariums:
            self._earlier_seconds = self.seconds()
            self._warn_of_another_robotarium()
        else:
            report.setup_seconds = self.seconds()
        with simulator.repair_old_figures(), simulator.hide_drive_in():
            original(robotarium, *arguments, **options)
        simulator.intercept_drawing(robotarium, self._draw)
        # Even with nothing to rehearse, this plant makes an older simulator behave like 2.1.
        plant = LateRobots(robotarium)
        make_late(robotarium, self._rehearsal, self._seed)  # this finds `plant` on the object
        robotarium.get_poses = partial(self._get_poses, plant)
        robotarium.step = partial(self._step, plant, robotarium)
        self._track.clear()
        self._started = self._clock.now()
        if not report.robotariums:
            self._clock.start_experiment()
        report.robotariums += 1

    def _warn_of_another_robotarium(self) -> None:
        frames = [
            (self._places.find_upload_name(f.filename), f.lineno) for f in traceback.extract_stack()
        ]
        file, line = next((each for each in reversed(frames) if each[0]), ("?", 0))
        text = (
            f"the script opens a second Robotarium ({file}, line {line}). An upload is one "
            "experiment, and nobody has published what the testbed does with a second; make it two"
        )
        self._report.add("robotariums", WARNING, text)

    def _adapt_to_older_simulator(
        self, original: Any, arguments: tuple, options: dict[str, Any]
    ) -> dict[str, Any]:
        """Return the arguments as keywords with which an older rps builds what 2.1 would.

        Keywords that it lacks are dropped, because 2.1 either ignores them too or uses them only to
        draw. The exceptions are those for sensors, which end the check without a verdict.
        """
        names = list(inspect.signature(original).parameters)[1:]
        options = dict(zip(names, arguments, strict=False)) | options
        if needed := simulator.find_unsupported_keyword(options, names):
            text = f"the script needs a newer rps than {simulator.generation()}, for `{needed}`"
            self._report.add("newer rps", UNKNOWN, f"{text}\nInstall it from {simulator.UPSTREAM}")
            self._halt()
        for switch in ("show_figure", "sim_in_real_time"):
            if not isinstance(options.get(switch, True), bool):
                self._fail("crash", f"a crash: rps 2.1 wants `{switch}` to be True or False")
        if isinstance(start := options.get("initial_conditions"), np.ndarray):
            # An older rps overwrites this array in each step, so it gets a copy.
            options["initial_conditions"] = start.astype(float)
        return {name: value for name, value in options.items() if name in names}

    def _defer_redraws(self) -> None:
        """Treat `draw_idle` as a request for a frame, which `_draw` may leave out.

        A window redraws only when it has time, but the Agg canvas would draw at every call.
        """
        draw_idle = FigureCanvasAgg.draw_idle

        def deferred(canvas: Any, *arguments: Any, **options: Any) -> None:
            draw = partial(draw_idle, canvas, *arguments, **options)
            if self._report.robotariums and hasattr(canvas, "renderer"):
                self._draw(draw)
            else:  # the figure is still being set up, or has never been drawn
                draw()

        FigureCanvasAgg.draw_idle = deferred  # type: ignore[method-assign, assignment]

    def _is_frame_due(self) -> bool:
        return self._judges and self._steps_done >= self._next_frame

    def _draw(self, draw: Callable[[], None]) -> None:
        """Call `draw` and time it, unless this step's frame is left out, as most are for speed."""
        if self._is_drawing:  # a call within a frame that is being timed already
            draw()
        elif self._is_frame_due():
            started, self._is_drawing = self._clock.now(), True
            try:
                draw()
            finally:
                self._is_drawing = False
            self._drawing_seconds += self._clock.now() - started

    def _count_the_frame(self) -> None:
        """Schedule the next frame, or advance the clock as if this step's frame had been drawn."""
        if self._is_frame_due():
            self._frame_times.append(self._drawing_seconds)
            if self._steps_done >= FIRST_FRAMES:
                stride = statistics.median(self._frame_times) / DRAWING_SECONDS_PER_STEP
                self._next_frame = self._steps_done + max(FRAME_STRIDE, round(stride))
        elif self._frame_times:
            self._clock.skip(statistics.median(self._frame_times))
        self._drawing_seconds, self._steps_done = 0.0, self._steps_done + 1

    def _count_the_drive_in(self, original: Any, robotarium: Any) -> None:
        """Take a step of rps's own class, and count it if it is one of the drive-in."""
        original(robotarium)
        if simulator.is_driving_in(robotarium):
            self._report.drive_in_steps += 1
            if self._report.drive_in_steps > MAX_DRIVE_IN_STEPS:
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
        """Judge, record and take a step that the script asks for, once the drive-in is over."""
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
            has_read_poses = self._measured.shape == poses.T.shape
            if has_read_poses and not is_parking:
                now = self._clock.now()
                self._track.add(now, now - self._measured_at, poses, self._measured.T, commands)
            self._judge(poses, commands)
        plant.step()
        if is_parking:
            self._clock.end_step()
        else:
            self._count_the_frame()
            took = self._clock.end_step() or 0.0
            # The 5% are for a script that paces itself by sleeping out each period.
            report.slow_steps += took > 1.05 * arena.TIME_STEP
            if took > (timeout := arena.COMMAND_TIMEOUT):
                text = f"robots stop after {timeout} s without a command; a gap of {took:.1f} s"
                report.add("gap", WARNING, text, report.steps)
        self._tick()

    def _require_finite(self, commands: Any) -> None:
        if len(broken := np.flatnonzero(~np.isfinite(commands).all(axis=1))):
            text = "a non-finite command (NaN or infinity)"
            self._fail("non-finite", text, self._report.steps, broken)

    def _judge(self, poses: Any, commands: Any) -> None:
        """Report collisions, robots outside the arena, and saturated wheels.

        `poses` (N, 3) are the true ones, and `commands` (N, 2) are the `v, w` that were sent.
        """
        report, step = self._report, self._report.steps
        pairs, distances = arena.pair_distances(poses)
        report.closest = min(report.closest, float(distances.min(initial=np.inf)))
        report.last_positions = poses[:, :2].tolist()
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
