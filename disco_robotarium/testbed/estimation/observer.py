"""The estimator that gives a controller the robots' predicted poses, and stops a lost robot."""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...control.barriers.discs import Discs
from ...control.constraints import Mark
from ...control.estimate import Estimate, Estimator
from ..arena import MAX_RIM_SPEED, TIME_STEP, points_ahead
from ..unicycle import LOOK_AHEAD, Drive, Unicycles
from .identification import Fit, Wheels
from .model import Model, Response
from .observation import Observation, observe, resume
from .pose_test import find_overlaps
from .prediction import choose_caution, predict_poses
from .trust import Status, find_robots

RECKONING_ERROR = 0.02  # m more that the others keep from a lost robot
FARTHEST = 10.0  # m from the middle; a pose beyond that is in nobody's way
HEADROOM = 1.05  # times its top speed that a weak robot is asked for, so that a recovery shows
LONG_PAUSE = 10.0  # s; stands for the unknown time between parking and a run


class Handover(NamedTuple):
    """What an `Observer` may begin with in place of nothing: one of these two, or neither."""

    parked: Observation | None = None  # what parking has learnt of the same robots
    model: Model | None = None  # in a replay, what parking handed to the recorded run


class ObserverMemory(NamedTuple):
    observation: Observation
    first_model: Model | None  # the model that parking or a record handed over
    t: float  # s
    lead: float  # s; the task was evaluated at `t + lead`
    unicycles: Unicycles  # these made the step's commands, and so know what was sent


class Observer(Estimator[ObserverMemory | Handover]):
    """Observes the robots in the rows `robots`. The commands of any others may not be known.

    Attributes:
        response: the `Response` to predict with; `True` for the measured one, `False` for none.
            Only the measured one brings the wheels' gains, top speeds and caution with it. The test
            for a false pose always uses the measured one.
        checks_poses: whether a false pose is replaced, and its robot marked or stopped.
    """

    def __init__(self, robots: Array, distance: float, response: Response | bool) -> None:
        """Make an observer under which the others keep `distance` metres from a lost robot."""
        self._robots, self._distance = robots, distance
        self.response, self.checks_poses = response, True

    def apply(
        self, estimate: Estimate, last: ObserverMemory | Handover | None
    ) -> tuple[Estimate, ObserverMemory | None]:
        state, robots = estimate.state, self._robots
        if not isinstance(unicycles := state.dynamics, Unicycles) or not len(robots):
            return estimate, None
        seen = unicycles.poses[robots]
        if isinstance(last, ObserverMemory):
            now, first_model = self._observe(estimate, seen, last), last.first_model
        else:
            now, first_model = _take_over(seen, last or Handover())
        model = self.choose_model(now)
        lead = model.lead
        if isinstance(last, ObserverMemory) and estimate.follows:
            # As the fit moves, the task's time `t + lead` must neither run backwards nor leap.
            lead = min(max(lead, last.lead - state.period / 2), last.lead + state.period)

        seen_poses, poses = unicycles.poses, unicycles.poses.copy()
        if self.checks_poses:
            poses[robots] = now.poses
        ahead = poses.copy()
        if model.lead:
            ahead[robots] = predict_poses(model, now.commands, poses[robots])
        drive, limits = self._choose_limits(now, model, estimate)
        unicycles = unicycles.at(ahead, drive)
        x = state.x if (poses == seen_poses).all() else points_ahead(poses, LOOK_AHEAD)
        state = state.replace(x=x, dynamics=unicycles, **limits)
        estimate = estimate._replace(state=state, x_ahead=unicycles.points, lead=lead)
        if self.checks_poses and now.trust:
            estimate = self._mark_and_stop(now, estimate)
        return estimate, ObserverMemory(now, first_model, state.t, lead, unicycles)

    def _observe(self, estimate: Estimate, seen: Array, last: ObserverMemory) -> Observation:
        state, sent = estimate.state, last.unicycles.sent
        sent = None if sent is None else sent[:, self._robots]
        if estimate.follows:
            period = state.period if estimate.measurement.is_timed else TIME_STEP
            return observe(last.observation, seen, sent, period, state.active[self._robots])
        if state.t > last.t:
            return resume(last.observation, seen, sent, state.t - last.t)
        return Observation.begin(seen, last.observation.fit)

    def choose_model(self, now: Observation) -> Model:
        """Return the model whose response the pilot makes up for."""
        if self.response is not True:
            return Model.from_response(self.response or Response(), now.period)
        model = now.fit.model
        # Robots that answer at once get the very commands of the paper's laws.
        return model._replace(gains=1.0) if model.answers_at_once else model

    def list_wheels(self, now: Observation, team_size: int) -> Wheels:
        """Return what has been measured of the wheels, with a row for every robot of the team."""
        wheels = Wheels(np.full((team_size, 2), np.nan), np.full(team_size, np.nan))
        wheels.gains[self._robots], wheels.top_speeds[self._robots] = now.fit.wheels
        return wheels

    def _choose_limits(
        self, now: Observation, model: Model, estimate: Estimate
    ) -> tuple[Drive, dict[str, Any]]:
        """Return how inputs become commands, and the state's `period`, `top_speed` and `margin`."""
        state, robots = estimate.state, self._robots
        # A slow loop's robots go further in a step, so they are told to go slower. Without a time,
        # there is no clock to keep to, and the step simply counts for longer.
        stretch, period = max(model.stretch, 1.0), state.period
        if not estimate.measurement.is_timed:
            stretch, period = 1.0, stretch * period
        gains = np.ones((state.team.size, 2))
        gains[robots] = stretch * model.gains

        share, margin = 1.0, 0.0
        if self.response is True:
            share, margin = choose_caution(now.errors, model.lead > 0, now.fit.is_measured)
        allowed = np.minimum(stretch * HEADROOM * np.ravel(model.top_speeds), share * MAX_RIM_SPEED)
        # The command of a wheel with a gain below 1 is raised, and must still be within its limit.
        top_speed = state.top_speed * gains.min(axis=1, initial=1.0)
        top_speed[robots] = np.minimum(top_speed[robots], allowed)

        trust = now.trust if self.checks_poses else {}
        probes = {int(robots[row]): each.probe.speeds for row, each in trust.items() if each.probe}
        limits = {"period": period, "top_speed": top_speed, "margin": margin}
        return Drive(gains, probes, state.top_speed), limits

    def _mark_and_stop(self, now: Observation, estimate: Estimate) -> Estimate:
        """Return the estimate with its doubted robots marked, and its lost ones stopped."""
        is_doubted = find_robots(now.trust, Status.DOUBTED, len(self._robots))
        estimate = estimate.mark(self._robots[is_doubted], Mark.DOUBTED)
        if not (is_lost := now.is_lost).any():
            return estimate
        # A lost robot may be where its commands have taken it, or where it is seen.
        seen, lost = now.gate.seen, self._robots[is_lost]
        is_seen = is_lost & ~find_overlaps(seen, now.poses)
        places = np.vstack([estimate.x_ahead[lost], points_ahead(seen[is_seen], LOOK_AHEAD)])
        places = places[np.abs(places).max(axis=1) < FARTHEST]
        discs = [Discs(places, self._distance + RECKONING_ERROR)] if len(places) else []
        return estimate._replace(barriers=discs).stop(lost, Mark.LOST)


def _take_over(seen: Array, handover: Handover) -> tuple[Observation, Model | None]:
    """Return what is known at the first poses (N, 3), and the model that was handed over."""
    parked, model = handover
    # Robots that answer at once start afresh, so that parking changes nothing of their run.
    if parked and parked.response and not parked.fit.model.answers_at_once:
        model = parked.fit.model
        if len(parked.poses) == len(seen):
            parked = parked._replace(fit=Fit.begin(len(seen), model))
            return resume(parked, seen, None, LONG_PAUSE), model
        model = Model(model.delay, model.lag, model.stretch)  # some robots are not this pilot's
    return Observation.begin(seen, Fit.begin(len(seen), model)), model
