"""The preprocessor that controls the pose which a robot will have, and stops one that is lost.

A command takes effect after all that were sent before it. So the controller is given the pose at
which those will leave the robot, and the time at which it gets there. This is Smith's predictor.
"""

from typing import Any

import numpy as np

from ...arrays import Array, shallow_copy
from ...control.barriers.discs import Discs
from ...control.constraints import Mark
from ...control.preprocessor import Preprocessor, Steps
from ...control.state import TeamState
from ..arena import TIME_STEP, points_ahead
from ..unicycle import LOOK_AHEAD, Drive, Unicycles
from .lost import SHARED_DOUBT
from .observation import Observation, first_estimate
from .response import INSTANT, Model, Response

CAREFUL = 0.7  # of the wheels' top speed, while the response is not known
RECKONING_ERROR = 0.02  # m more that the others keep from a lost robot
FARTHEST = 10.0  # m from the middle; a pose beyond that is in nobody's way


class Observer(Preprocessor):
    """`response` is the one to predict with, or `True` for the measured one.

    The others keep `distance` from wherever a lost robot may be.

    Attributes:
        parked: what parking has learnt of these robots, to begin with.
    """

    def __init__(self, distance: float, response: Response | bool) -> None:
        self._distance, self.response = distance, response
        self.checks_poses = True
        self.parked: Observation | None = None
        self._known: Model | None = None  # in a replay

    def __call__(
        self, memory: Observation | None, state: TeamState
    ) -> tuple[Observation | None, TeamState]:
        if not isinstance(seen := state.dynamics, Unicycles):
            return None, state
        if memory is None:
            now = self._first(seen)
        elif state.follows:
            now = memory.after(seen, state.period if state.is_timed else TIME_STEP, state.active)
        else:
            now = memory.after_a_pause(seen) if state.t > memory.t else memory.from_rest(seen)
        now.t, state = state.t, self._as_believed(now, seen, state)
        now.dynamics = state.dynamics  # type: ignore[assignment]
        return now, state

    def _first(self, seen: Unicycles) -> Observation:
        parked = self.parked
        if self._known or not (parked and parked.estimate.is_known and parked.model != INSTANT):
            return Observation(seen, first_estimate(self._known))
        if len(parked.monitor.seen) == len(seen.poses):
            now = parked.after_a_pause(seen)
        else:  # some of the parked robots are not this pilot's
            now = Observation(seen, parked.estimate)
        now.estimate, now.first_model = first_estimate(parked.model), parked.model
        return now

    def _as_believed(self, now: Observation, seen: Unicycles, state: TeamState) -> TeamState:
        model, is_careful = now.model, now.is_unsure
        lead = min(model.lead, now.step) if is_careful else model.lead
        if self.response is not True:
            model, is_careful = Model.of(self.response or Response(), now.counted), False
            lead = model.lead
        poses = now.monitor.poses if self.checks_poses else seen.poses
        faults = now.faults if self.checks_poses else {}
        if (
            model == INSTANT
            and poses is seen.poses
            and not (is_careful or faults or now.monitor.is_eventful)
        ):
            return state

        # A slow loop's robots go further in a step, so they are told to go slower. Without a time,
        # there is no clock to keep to, and the step simply counts for longer.
        stretch = max(model.gain, 1.0)
        probes = {i: each.probe.command(now.step) for i, each in faults.items() if each.probe}
        drive = Drive(stretch if state.is_timed else 1.0, CAREFUL if is_careful else 1.0, probes)
        changes: dict[str, Any] = {} if state.is_timed else {"period": stretch * state.period}
        ahead = seen.at(model.at_rest(poses, now.totals, now.counted) if lead else poses, drive)
        if lead:
            changes |= {"x_ahead": ahead.points, "lead": lead * now.counted}
        if poses is not seen.poses:
            changes |= {"x": points_ahead(poses, LOOK_AHEAD), "x_measured": state.x}
        state = state.replace(dynamics=ahead, **changes)
        if self.checks_poses and np.count_nonzero(doubted := now.monitor.is_doubted):
            is_reckoned = doubted & np.isfinite(poses).all(axis=1)
            state = state.marking(
                is_reckoned if now.lost is None else is_reckoned & ~now.lost, Mark.DOUBTED
            )
        return (
            state
            if now.lost is None or not faults
            else self._without_the_lost(now, ahead.points, state)
        )

    def _without_the_lost(self, now: Observation, points: Array, state: TeamState) -> TeamState:
        """Each may be where its commands have taken it, or where it is seen."""
        monitor, lost = now.monitor, np.asarray(now.lost)
        is_seen = (
            lost & np.isfinite(monitor.seen).all(axis=1) & ~monitor.sits_on_another(monitor.poses)
        )
        places = np.vstack([points[lost], points_ahead(monitor.seen[is_seen], LOOK_AHEAD)])
        places = places[np.abs(places).max(axis=1) < FARTHEST]
        if len(places):
            kept_clear = Discs(places, self._distance + RECKONING_ERROR)
            state = state.replace(built_in_barriers=[kept_clear, *state.built_in_barriers])
        shared = [each for each in now.faults.values() if each.is_shared and each.is_lost]
        for robot in lost.nonzero()[0].tolist():
            fault = now.faults[robot]
            is_recent = (now.step - fault.since) * now.clock.period < SHARED_DOUBT
            may_be_the_model = fault.is_shared and is_recent and len(shared) > 1
            state = state.stopping(robot, Mark.DOUBTED if may_be_the_model else Mark.LOST)
        return state

    def replaying(self, record: Steps) -> "Observer":
        """A record of an earlier release has no `response`, and its pilot predicted nothing."""
        info = getattr(record, "info", {"response": None})
        other, first = shallow_copy(self), info.get("parking_model")
        other.response, other.checks_poses = "response" in info and self.response, True
        other.parked, other._known = None, Model(*first) if first else None
        return other
