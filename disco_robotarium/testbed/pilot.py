"""Disentangled control of Robotarium robots: poses in, unicycle commands out."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array, number_between, real_array, whole_number
from ..arrays import Array, list_finite
from ..control.barriers.barrier import Barrier
from ..control.barriers.clearance import Clearance
from ..control.barriers.separation import Separation
from ..control.barriers.walls import Walls
from ..control.estimate import Estimator, Measurement, Nominal
from ..control.laws.law import Law
from ..control.memory import Memory
from ..control.problem import Filter
from ..control.qp.agent_qp import AgentQP
from ..control.state import TeamState
from ..control.step import Step
from ..control.team import Dynamics
from ..controller import Controller, Steps, get_constant
from ..current_run import Run, get_run
from ..errors import InputError, UserFunctionError
from ..reprs import call_repr
from ..stages.phases import Costs, Phases
from ..tasks.go_to import GoTo
from . import arena
from .estimation.identification import Wheels
from .estimation.model import LONGEST_DELAY, Model, Response
from .estimation.observation import Observation
from .estimation.observer import Handover, Observer
from .external import VELOCITY_ERROR, External, ExternalTracker, check_external
from .headings import EndInPoses
from .internal import Integrator, InternalState
from .rehearsal import Rehearsal, find_late_robots
from .surroundings import Surroundings, find_surroundings
from .unicycle import LOOK_AHEAD, UNCORRECTED, PointAhead, Unicycles

if TYPE_CHECKING:  # so that an upload without a network need not carry these files
    from ..network.emulation import Network
    from ..network.local import LocalController

# The barriers guard the point ahead of the axle. Each margin, in m, covers the body from there,
# plus an allowance for delay and noise.
PAIR_DISTANCE = arena.COLLISION_DISTANCE + 2 * abs(LOOK_AHEAD - arena.COLLISION_OFFSET) + 0.025
WALL_MARGIN = LOOK_AHEAD + 0.02
DISC_MARGIN = arena.BODY_RADIUS + LOOK_AHEAD + 0.015

PARKED_ATTRIBUTE = "disco_parked"  # under which a `Robotarium` keeps what parking observed


class ArenaController(Controller):
    """A `Pilot`'s controller. It keeps the points ahead of the axles apart, and in the arena."""

    built_in_barriers = (
        Separation(PAIR_DISTANCE),
        Walls(np.kron([[1], [-1]], np.eye(2)), np.tile(arena.HALF_SIZE, 2) - WALL_MARGIN),
    )
    edge_margin = WALL_MARGIN
    observer: Observer

    def __init__(self, *task: Any, internal: InternalState | None, **settings: Any) -> None:
        self._internal = internal
        super().__init__(*task, **settings)

    @property
    def remembers(self) -> bool:
        """Whether shared barriers use the last velocities, as under every law but `paper`."""
        return not self.law.as_printed

    @cached_property
    def surroundings(self) -> Surroundings:
        """The solid things on the floor. A barrier that holds in one phase alone is not solid."""
        return find_surroundings(self.run_barriers, self.team)

    def _fit_barrier(self, barrier: Barrier) -> Barrier:
        return barrier.for_bodies(DISC_MARGIN) if isinstance(barrier, Clearance) else barrier

    def _make_vehicle_estimators(self) -> list[Estimator]:
        # The pipeline may be built again, and the user's setting must survive that.
        response = self.observer.response if hasattr(self, "observer") else True
        self.observer = Observer(self.team.controlled, PAIR_DISTANCE, response)
        external = np.flatnonzero(self.team.is_external)
        trackers = [ExternalTracker(external)] if len(external) else []
        return [self.observer, *trackers, *([Integrator(self._internal)] if self._internal else [])]

    def _make_vehicle_filters(self) -> list[Filter]:
        has_headings = any(isinstance(cost, GoTo) and cost.headings for cost in self.costs)
        return [EndInPoses()] if has_headings else []

    @property
    def observation(self) -> Observation | None:
        """What the observer, which is the first estimator, knew after the last step."""
        kept = None if self.memory.is_blank else self.memory.estimators[0]
        return kept.observation if kept else None

    def describe_response(self) -> dict[str, Any]:
        """Return what has been measured of the robots, as entries of a record's `info`."""
        if (now := self.observation) is None or now.response is None:
            return {}
        lead = self.observer.choose_model(now).lead / now.period
        gains, top_speeds = self.observer.list_wheels(now, self.team.size)
        info = {"response": asdict(now.response), "lead": math.ceil(round(lead, 6))}
        info |= {
            "wheel_gains": list_finite(gains.round(3)),
            "top_speeds": list_finite(top_speeds.round(3)),
        }
        if parked := self.memory.estimators[0].first_model:
            steps = [parked.delay / arena.TIME_STEP, parked.lag / arena.TIME_STEP]
            info["parking_model"] = [*steps, parked.stretch, *map(list_finite, parked[3:])]
        return info

    def hand_over(self, handover: Handover) -> None:
        """Let the observer begin with what is known of the robots, unless it has taken a step."""
        if self.memory.is_blank:
            others = [None] * (len(self.pipeline.estimators) - 1)
            self.memory = self.memory._replace(estimators=(handover, *others))

    def measure_one(self, given: Any, t: float) -> Measurement:
        pose = real_array(given, "the robot's pose `x, y, heading`", (3,))
        robot = Unicycles(np.where(np.isfinite(pose), pose, np.nan)[None], self.surroundings)
        return self.measure(robot.points, t, robot)

    def join_run(self, t: float | None) -> Run | None:
        """Join a run as any controller does, and begin with what the run knows of its robots."""
        if run := super().join_run(t):
            self.hand_over(Handover(getattr(run.robotarium, PARKED_ATTRIBUTE, None)))
            if plant := find_late_robots(run.robotarium):
                self.observer.checks_poses = plant.rehearsal.delay <= LONGEST_DELAY
        return run

    def reset(self) -> None:
        super().reset()
        self.observer.checks_poses = True

    def _pack(self, measurement: Measurement, before: Memory) -> bytes:
        """Return as bytes the poses, the commands sent before them, and a rehearsal's true points.

        `qp` repeats past steps from these bytes. The user may have changed the commands, so those
        cannot be computed again.
        """
        if not isinstance(robots := measurement.dynamics, Unicycles):
            return super()._pack(measurement, before)  # `step` was given points, and no poses
        sent = getattr(before.estimate.state.dynamics.vehicle, "sent", None)
        columns = [robots.poses, np.zeros(measurement.x.shape) if sent is None else sent.T]
        if robots.true_x is not None:
            columns.append(robots.true_x)
        return np.concatenate(columns, axis=1).tobytes()

    def _unpack(self, numbers: bytes, t: float, before: Memory) -> tuple[Array, Dynamics]:
        rows = np.frombuffer(numbers).reshape(self.team.size, -1)
        if rows.shape[1] < 5:  # points alone, where a pose and a command take five numbers
            return super()._unpack(numbers, t, before)
        poses, sent, true_x = np.hsplit(rows, [3, 5])
        if isinstance(last := before.estimate.state.dynamics.vehicle, Unicycles):
            last.sent = sent.T.copy()
        robots = Unicycles(poses.copy(), self.surroundings, true_x if true_x.size else None)
        return robots.points, robots

    def _copy_for_replay(self, record: Steps) -> "ArenaController":
        other, info = copy.copy(self), getattr(record, "info", {"response": None})
        other._assemble()
        # A record of an earlier release has no `response`, and its pilot predicted nothing.
        other.observer.response = "response" in info and self.observer.response
        if model := info.get("parking_model"):
            delay, lag, stretch, *wheels = model  # an earlier release's record has no wheels
            wheels = [np.nan_to_num(np.array(each, float), nan=np.inf) for each in wheels]
            parked = Model(delay * arena.TIME_STEP, lag * arena.TIME_STEP, stretch, *wheels)
            other.hand_over(Handover(model=parked))
        return other

    def _read_measurement(self, record: Steps, k: int) -> Measurement:
        # A rehearsal's record has true poses but measured points, so shift the poses to the points.
        poses, points = record["poses"][k].copy(), record["x"][k, :, :2]
        poses[:, :2] += np.nan_to_num(points - Unicycles(poses).points)
        return self.measure(points, float(record["t"][k]), Unicycles(poses, self.surroundings))


class Pilot:
    """Drives `robots` unicycles. Each QP has constraints for collisions, walls and wheel limits.

    Arrays are in rps's layout here: poses are 3×N, and commands and velocities 2×N.

        commands = pilot(r.get_poses(), t)

    Costs and barriers see the points 0.03 m ahead of the axles. The pilot keeps those 0.17 m from
    each other, 0.05 m from the walls, and 0.10 m from `Discs` and `Obstacles`.

    Build a pilot once, outside your loop, because it learns from step to step how the robots
    answer. It stops a robot whose pose does not follow its commands. If you send other commands,
    change them in the array that it returned, or pass them to `Session.log`. Any other change looks
    like a fault of the robots.

    Args:
        robots: the number of robots, from 1 to 20.
        costs: a cost, a list of them, `Priorities` or `Phases`. With none, the pilot is a safety
            filter; see `step`.
        barriers: further barriers, as one or a list.
        law: "tracking", "smooth", "paper", another name that `find_law` knows, or a `Law`.
        nominal: a function `(x, t)` that returns the velocities (N, 2) in m/s to stay near. It is
            called once in a step, with the points and the time at which that step's commands will
            take effect. On late robots that time is ahead of the step's own, and it never runs
            back.
        sidestep: let the local planner lead round obstacles and robots, and out of deadlocks. It
            steers ahead of time, so it also changes commands that are safe as they are.
        response: `True` measures how late the robots answer, and makes up for that. A `Response` is
            used in place of the measured one, and `False` makes up for nothing. In every case the
            pilot still measures the response, for the record and to check the poses.
        network: with a `Network`, each robot runs its own controller, over such links.
        external: the robots that you drive, as `{robot: policy}`, where `policy(poses, t)` returns
            `v, w`. Given as a list of numbers, or with `None` for a policy, they get the `commands`
            or `velocities` of the call. The others avoid them, and built-in tasks leave them out.
            Their commands are only scaled to the wheels' limit: nothing keeps an external robot
            inside the arena, or clear of another one.
        internal: an `InternalState`, such as each robot's charge.
        max_speed: the limit on the wheels' speed in m/s, as one number or (N,). It must be above 0
            and at most the testbed's 0.2, which is the default.
    """

    def __init__(
        self,
        robots: int,
        costs: Costs | Phases = (),
        barriers: Barrier | Iterable[Barrier] = (),
        *,
        law: str | Law = "smooth",
        nominal: Callable[[Array, float], ArrayLike] | None = None,
        sidestep: bool = True,
        response: Response | bool = True,
        network: "Network | None" = None,
        external: External = None,
        internal: InternalState | None = None,
        max_speed: ArrayLike | None = None,
    ) -> None:
        self.robots = whole_number(robots, "the number of robots", 1, arena.MAX_ROBOTS)
        self._policies = check_external(external, self.robots)
        if not isinstance(internal, InternalState | None):
            raise InputError(
                f"internal must be an InternalState(initial, rate), not {internal!r:.60}"
            )
        self.controller = ArenaController(
            self._make_agents(internal, _check_speeds(max_speed, self.robots)),
            costs,
            barriers,
            law=law,
            nominal=nominal,
            sidestep=sidestep,
            network=network,
            internal=internal,
        )
        self.surroundings, self.response = self.controller.surroundings, response
        timed: list[Any] = [self.controller.costs, nominal, internal, *self._policies.values()]
        timed += [barrier.depends_on_time() for barrier in self.controller.barriers]
        self._needs_time = any(timed) or len(self.controller.phases) > 1

    def _make_agents(self, internal: InternalState | None, speeds: Array) -> list[PointAhead]:
        count = internal.initial.shape[1] if internal else 0
        drifts = internal.drifts(self.robots) if internal else [None] * self.robots
        kinds = [
            (count, f, VELOCITY_ERROR * (robot in self._policies), speed)
            for robot, (f, speed) in enumerate(zip(drifts, speeds.tolist(), strict=True))
        ]
        agents = {kind: PointAhead(*kind) for kind in set(kinds)}  # equal robots share one model
        return [agents[kind] for kind in kinds]

    def __repr__(self) -> str:
        return call_repr(self, robots=self.robots, **self.controller.task_description())

    @property
    def response(self) -> Response | bool:
        return self.controller.observer.response

    @response.setter
    def response(self, response: Response | bool) -> None:
        if not isinstance(response, Response | bool):
            raise InputError(
                "response must be True, False or a Response, such as Response(delay=0.2, lag=0.1), "
                f"not {response!r:.60}"
            )
        if isinstance(response, Response):
            response.require_predictable()
        self.controller.observer.response = response

    @property
    def measured_response(self) -> Response | None:
        """The robots' `Response` as measured, or `None` while their motion does not show it."""
        now = self.controller.observation
        return now.response if now else None

    @property
    def measured_wheels(self) -> Wheels | None:
        """The wheels' `gains` (N, 2) and the robots' `top_speeds` (N,) in m/s, as measured.

        What the commands have not excited is NaN. This is `None` while `measured_response` is.
        """
        now = self.controller.observation
        return (
            self.controller.observer.list_wheels(now, self.robots) if now and now.response else None
        )

    def __call__(
        self,
        poses: ArrayLike,
        t: float | None = None,
        *,
        velocities: ArrayLike | None = None,
        commands: ArrayLike | None = None,
    ) -> Array:
        """Return the commands `v, w` (2×N) of `step`, which takes the same arguments."""
        return self.step(poses, t, velocities=velocities, commands=commands).commands

    def step(
        self,
        poses: ArrayLike,
        t: float | None = None,
        *,
        velocities: ArrayLike | None = None,
        commands: ArrayLike | None = None,
    ) -> Step:
        """Solve each robot's own QP at these poses, and return the `Step`. Send its `commands`.

        A call that continues the last one uses its velocities, as in `Controller.step`.

        Give `velocities` or `commands` of your own to use the pilot as a filter. By default its
        local planner also changes commands that are already safe, to lead round robots and
        obstacles. With `sidestep=False`, you get the nearest ones that meet the constraints.

        Args:
            poses: (3×N) the measured `x, y, heading`, in m and rad. A pose that is not finite
                counts as missing.
            t: the time in s. If your loop is uneven, give the true time. A plain filter may leave
                it out, and then counts each call as one period after the last.
            velocities: (2×N) the planar velocities to stay near, in m/s.
            commands: (2×N) the unicycle commands `v, w` to stay near instead, in m/s and rad/s.
        """
        unicycles = self._read_poses(poses)
        unicycles.true_x = self._find_true_points()
        if t is None and self._needs_time:
            raise InputError("give the time too, as in pilot(poses, t): the task may depend on it")
        nominal: Nominal | None = None
        if velocities is not None and commands is not None:
            raise InputError("give velocities or commands, not both")
        if velocities is not None:
            velocities = finite_array(velocities, "velocities", (2, self.robots)).T
            nominal = partial(get_constant, velocities)
            commands = (
                unicycles.at(unicycles.poses, UNCORRECTED).commands(velocities)
                if self._policies
                else None
            )
        elif commands is not None:
            commands = finite_array(commands, "commands", (2, self.robots))
            nominal = partial(_convert_to_inputs, commands)
        if commands is not None:
            unicycles.given = {i: commands[:, i].copy() for i in self._policies}
        step = self._step(unicycles, t, nominal)
        step.poses = unicycles.poses.T.copy()
        if step.asked is not None and step.motion is not None:  # so far, these are planar inputs
            step.asked = cast(Unicycles, step.motion.vehicle).convert(step.asked)
        return step

    def solve(self, poses: ArrayLike, t: float) -> Step:
        """Return what `step` does; this is its earlier name."""
        return self.step(poses, t)

    def local(self, robot: int) -> "LocalController":
        """Return one robot's own controller, which gets its pose and its neighbours' messages.

        `Controller.local` says how to call it, and what it cannot do.
        """
        return self.controller.local(robot)

    def commands(self, u: ArrayLike, poses: ArrayLike) -> Array:
        """Return the commands `v, w` (2×N) that give the points the velocities `u` (N, 2), in m/s.

        They are scaled down to the wheels' limit. At the last step's `poses` (3×N), the headings
        are the predicted ones, as in that step.
        """
        unicycles, last = self._read_poses(poses), self.controller.memory.estimate
        seen = last.measurement.dynamics
        if isinstance(seen, Unicycles) and seen.poses.tobytes() == unicycles.poses.tobytes():
            unicycles = cast(Unicycles, last.state.dynamics.vehicle)
        return unicycles.commands(finite_array(u, "u", (self.robots, 2)))

    def retire(self, robot: int, at: float | None = None) -> None:
        """Take a robot out: it stops, the others avoid it, and the task goes on without it.

        That holds from the next step on, or in every run from the time `at` in s.
        `Controller.retire` has the details.
        """
        self.controller.retire(robot, at)

    def restore(self, robot: int, at: float | None = None) -> None:
        """Bring a retired robot back, from the next step on, or in every run from the time `at`."""
        self.controller.restore(robot, at)

    def reset(self, rehearsal: Rehearsal | None = None) -> None:
        """Forget every step so far, and the measured response; the next step starts from rest.

        Under a `rehearsal` with more delay than can be measured, no pose is checked.
        """
        self.controller.reset()
        self.controller.observer.checks_poses = not rehearsal or rehearsal.delay <= LONGEST_DELAY

    def qp(
        self, robot: int, poses: ArrayLike, t: float = 0.0, *, record: Steps | None = None
    ) -> AgentQP:
        """Return one robot's QP, to print, inspect or solve, as `Controller.qp` gives it."""
        return self.controller.find_qp(robot, self._measure_finite(poses, t), record)

    def check_derivatives(self, poses: ArrayLike, t: float = 0.0) -> None:
        """Raise `InputError` if a derivative given with a cost or a barrier is wrong here."""
        memory = self.controller.prepare_step(self._measure_finite(poses, t))
        self.controller.check_derivatives(memory.estimate.state.x, t)

    def _measure_finite(self, poses: ArrayLike, t: float) -> Measurement:
        unicycles, t = self._read_poses(poses), number_between(t, "t", -np.inf)
        return self.controller.measure(finite_array(unicycles.points, "x"), t, unicycles)

    def _step(self, unicycles: Unicycles, t: float | None, nominal: Nominal | None) -> Step:
        t = None if t is None else number_between(t, "t", -np.inf)
        controller, points = self.controller, unicycles.points
        controller.join_run(t)
        try:
            for robot, policy in self._policies.items():
                if policy:
                    unicycles.given[robot] = policy((2,), unicycles.poses.T.copy(), t).copy()
            time = controller.memory.count_time(points, arena.TIME_STEP) if t is None else t
            measurement = controller.measure(points, time, unicycles, nominal)
            return controller.advance(measurement._replace(is_timed=t is not None))
        except UserFunctionError as error:
            error.step = None if t is None else round(t / arena.TIME_STEP) + 1
            raise

    def _read_poses(self, poses: Any) -> Unicycles:
        """Check the user's poses (3×N), and return the robots. An infinite entry becomes NaN."""
        poses = np.asarray(poses, dtype=float)
        if poses.shape != (3, self.robots):
            raise InputError(
                f"poses must be 3×{self.robots}, as `get_poses` returns them, not {poses.shape}"
            )
        if not math.isfinite(np.vdot(poses, poses)):
            poses = np.where(np.isfinite(poses), poses, np.nan)
        return Unicycles(poses.T.copy(), self.surroundings)

    def _find_true_points(self) -> Array | None:
        """Return a rehearsal's points (N, 2) without noise, or `None` outside a rehearsal.

        A record holds the true poses, so `qp` needs these points to recognise the step.
        """
        run = get_run()
        plant = find_late_robots(run.robotarium) if run else None
        if plant is None or plant.true_poses.shape[1] != self.robots:
            return None
        return Unicycles(plant.true_poses.T).points


def _check_speeds(max_speed: ArrayLike | None, robots: int) -> Array:
    """Return each robot's limit (N,) on its wheels' speed, in m/s."""
    speeds = finite_array(arena.MAX_RIM_SPEED if max_speed is None else max_speed, "max_speed")
    if speeds.shape not in ((), (robots,)):
        raise InputError(f"max_speed must be one number or {robots}, not of shape {speeds.shape}")
    if not (speeds.min() > 0 and speeds.max() <= arena.MAX_RIM_SPEED):
        raise InputError(
            f"max_speed must be above 0 and at most the testbed's {arena.MAX_RIM_SPEED} m/s, not "
            f"{speeds.tolist()}. To stop a robot, use `retire`"
        )
    return speeds * np.ones(robots)


def _convert_to_inputs(commands: Array, state: TeamState) -> Array:
    """Return the user's commands `v, w` (2×N) as the points' inputs (N, 2), at this state."""
    return cast(Unicycles, state.dynamics.vehicle).inputs(commands)
