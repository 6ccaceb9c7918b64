"""The estimator that gives a controller the robots' predicted poses, and stops a lost robot."""

from dataclasses import replace
from typing import NamedTuple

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
from .trust import Status

RECKONING_ERROR = 0.02  # m more that the others keep from a lost robot
FARTHEST = 10.0  # m from the middle; a pose beyond that is in nobody's way
HEADROOM = 1.03  # times its top speed that a weak robot is asked for, so that a recovery shows
LONG_PAUSE = 10.0  # s; stands for the unknown time between parking and a run


class Handover(NamedTuple):
    """What an `Observer` may begin with in place of nothing: one of these two, or neither."""

    parked: Observation | None = None  # what parking has learnt of the same robots
    model: Model | None = None  # in a replay, what parking handed to the recorded run


class ObserverMemory(NamedTuple):
    """What the observer keeps from one step to the next."""

    observation: Observation
    first_model: Model | None  # as it was handed over
    t: float  # s
    lead: float  # s by which the task's time was ahead of `t`
    unicycles: Unicycles  # that made the step's commands, and so know what was sent


class Observer(Estimator[ObserverMemory | Handover]):
    """Observes the robots in the rows `robots`. The commands of any others may not be known.

    Attributes:
        response: the `Response` to predict with; `True` for the measured one, `False` for none.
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
        period = state.period if estimate.measurement.is_timed else TIME_STEP
        least_lead, most_lead = 0.0, np.inf
        if not isinstance(last, ObserverMemory):
            now, first_model = _take_over(seen, last or Handover())
        else:
            first_model, sent = last.first_model, last.unicycles.sent
            sent = None if sent is None else sent[:, robots]
            if estimate.follows:
                now = observe(last.observation, seen, sent, period, state.active[robots])
                # The task's time `t + lead` must neither run backwards nor leap while the fit moves.
                least_lead, most_lead = last.lead - period / 2, last.lead + period
            elif state.t > last.t:
                now = resume(last.observation, seen, sent, state.t - last.t)
            else:
                now = Observation.begin(seen, last.observation.fit)

        model = self.choose_model(now)
        lead = max(
            model.lead
            if now.fit.is_measured or self.response is not True
            else min(model.lead, most_lead),
            least_lead,
        )
        estimate = self._predict(now, model, estimate._replace(lead=lead), unicycles)
        if self.checks_poses and not all(each.is_settled for each in now.trust):
            estimate = self._mark_and_stop(now, estimate)
        assert isinstance(estimate.state.dynamics, Unicycles)
        return estimate, ObserverMemory(now, first_model, state.t, lead, estimate.state.dynamics)

    def choose_model(self, now: Observation) -> Model:
        """Return the model whose response the pilot makes up for."""
        if self.response is not True:
            return Model.from_response(self.response or Response(), now.period)
        model = now.fit.model
        # Robots that answer at once get the very commands of the paper's laws.
        return model if model.lead or model.stretch != 1 else model._replace(gains=1.0)

    def list_wheels(self, now: Observation, team_size: int) -> Wheels:
        """Return what has been measured of the wheels, with a row for every robot of the team."""
        wheels = Wheels(np.full((team_size, 2), np.nan), np.full(team_size, np.nan))
        wheels.gains[self._robots], wheels.top_speeds[self._robots] = now.fit.wheels
        return wheels

    def _predict(
        self, now: Observation, model: Model, estimate: Estimate, seen: Unicycles
    ) -> Estimate:
        """Return the estimate with the believed and the predicted poses, and each robot's limits."""
        state, robots = estimate.state, self._robots
        poses = seen.poses.copy()
        if self.checks_poses:
            poses[robots] = now.poses
        ahead = poses.copy()
        if model.lead:
            ahead[robots] = predict_poses(model, now.commands, poses[robots])

        # A slow loop's robots go further in a step, so they are told to go slower. Without a time,
        # there is no clock to keep to, and the step simply counts for longer.
        stretch, period = max(model.stretch, 1.0), state.period
        if not estimate.measurement.is_timed:
            stretch, period = 1.0, stretch * period
        gains = np.ones((len(poses), 2))
        gains[robots] = stretch * model.gains

        error = max(now.model_error, now.errors.pending.max()) if self.response is True else 0.0
        share, margin = choose_caution(error)
        top_speed = state.top_speed * np.minimum(gains.min(axis=1), 1.0)
        weakest = stretch * HEADROOM * np.ravel(model.top_speeds)
        top_speed[robots] = np.minimum(
            top_speed[robots], np.minimum(weakest, share * MAX_RIM_SPEED)
        )

        probes = {
            int(i): each.probe.speeds
            for i, each in zip(robots, now.trust, strict=True)
            if each.probe and self.checks_poses
        }
        unicycles = seen.at(ahead, Drive(gains, probes, state.top_speed))
        is_replaced = (poses != seen.poses).any(axis=1)[:, None]
        x = (
            np.where(is_replaced, points_ahead(poses, LOOK_AHEAD), state.x)
            if is_replaced.any()
            else state.x
        )
        return estimate._replace(x_ahead=unicycles.points).with_state(
            x=x, dynamics=unicycles, period=period, top_speed=top_speed, margin=margin
        )

    def _mark_and_stop(self, now: Observation, estimate: Estimate) -> Estimate:
        """Return the estimate with its doubted robots marked, and its lost ones stopped."""
        is_known = ~np.isnan(now.poses[:, 0])  # otherwise the robot could be anywhere, and all wait
        estimate = estimate.mark(self._robots[now.find(Status.DOUBTED) & is_known], Mark.DOUBTED)
        if not (is_lost := now.find(Status.LOST)).any():
            return estimate
        # A lost robot may be where its commands have taken it, or where it is seen.
        seen, lost = now.test.seen, self._robots[is_lost]
        is_seen = is_lost & ~find_overlaps(seen, now.poses)
        places = np.vstack([estimate.x_ahead[lost], points_ahead(seen[is_seen], LOOK_AHEAD)])
        places = places[np.abs(places).max(axis=1) < FARTHEST]
        discs = [Discs(places, self._distance + RECKONING_ERROR)] if len(places) else []
        return estimate._replace(barriers=discs).stop(lost, Mark.LOST)


def _take_over(seen: Array, handover: Handover) -> tuple[Observation, Model | None]:
    """Return what is known at the first poses (N, 3), and the model that was handed over."""
    parked, model = handover
    if not (
        parked and parked.response and (parked.fit.model.lead or parked.fit.model.stretch != 1)
    ):
        return Observation.begin(seen, Fit.begin(len(seen), model)), model
    if len(parked.poses) != len(seen):  # some of the parked robots are not this pilot's
        model = Model(*parked.fit.model[:3])
        return Observation.begin(seen, Fit.begin(len(seen), model)), model
    model = parked.fit.model
    return resume(replace(parked, fit=Fit.begin(len(seen), model)), seen, None, LONG_PAUSE), model
