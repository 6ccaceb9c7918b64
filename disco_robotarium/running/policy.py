"""Calling a user's policy, checking what it returns, and turning that into a `Step`."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..control.functions.user_function import UserFunction
from ..control.step import Step
from ..errors import UserFunctionError
from ..testbed.unicycle import Unicycles

Policy = Callable[[Array, float], Any]


def call_policy(policy: UserFunction, poses: Array, t: float) -> Step:
    """Call the policy once at these poses (3×N), and return its step.

    Raise `UserFunctionError` if it fails, or if its commands are not finite and 2×N.
    """
    started = time.perf_counter()
    try:
        answer = policy.raw(poses.copy(), t)
    except UserFunctionError as error:
        # A pilot inside the policy has already named the user's function that failed.
        if isinstance(inner := error.__cause__, UserFunctionError):
            raise inner from inner.__cause__
        raise
    shape = (2, poses.shape[1])
    # A step that the policy kept from an earlier call has old states, so only its commands count.
    if isinstance(answer, Step) and answer.started < started:
        answer = answer.commands
    if not isinstance(answer, Step):
        step = make_step(poses, _check_commands(policy, answer, shape), t)
    elif answer.poses is None or answer.poses.shape != poses.shape:
        raise UserFunctionError(
            f"{policy.name} returned a Step that is not from a Pilot of all {shape[1]} robots; "
            "return the commands `v, w` (2×N) instead"
        )
    else:
        step = answer
        step.commands = _check_commands(policy, step.commands, shape)
        step.t, step.poses = t, poses  # the policy may have passed other values to its pilot
    step.started = started
    return step


def _check_commands(policy: UserFunction, commands: Any, shape: tuple[int, int]) -> Array:
    try:
        return policy.checked(commands, shape).copy()
    except UserFunctionError as error:
        raise UserFunctionError(
            f"{error}. Commands are two rows, `v` and `w`, with a column for each robot"
        ) from None


def make_step(poses: Array, commands: Array, t: float) -> Step:
    """Return the step of a policy without a cost, which sends `commands` (2×N) at `poses` (3×N).

    As for a pilot, `x` and `u` are the points just ahead of the axles, and their velocities.
    """
    robots, count = Unicycles(poses.T), poses.shape[1]
    V, slack, marks = np.zeros(count), np.zeros(count), np.zeros(count, np.uint8)
    u = robots.inputs(commands)
    return Step(t, robots.points, u, V, slack, marks, phase_t=t, commands=commands, poses=poses)
