"""A formation's places about its leader, as they change with time."""

import math
from typing import Any

import numpy as np

from ...arguments import positive
from ...arrays import Array
from ...control.functions.trajectory import Trajectory, as_trajectory
from ...errors import InputError


class Layout(Trajectory):
    """The slots relative to the leader, `scale(t) · R(angle(t)) · shape(t)`, (N, n), in m.

    In space, `R` turns about the z axis. `morphs` says whether the shape is a function of time, and
    `turns` whether the angle can differ from 0.
    """

    def __init__(self, shape: Any, scale: Any, angle: Any) -> None:
        self.shape = as_trajectory(shape, "the formation's shape", (None, None))
        self.scale = as_trajectory(scale, "the formation's scale", ())
        self.angle = as_trajectory(angle, "the formation's angle", ())
        self.morphs, self.turns = callable(shape), callable(angle) or bool(angle)
        first = self.shape(0.0)
        if len(first) == 0 or len(np.unique(first, axis=0)) < len(first):
            raise InputError("the formation's shape needs one point per agent, all different")
        positive(float(self.scale(0.0)), "the formation's scale")
        if self.turns and first.shape[1] < 2:
            raise InputError("a formation on a line has no angle")

    def __call__(self, t: float) -> Array:
        offsets = self.scale(t) * self.shape(t)
        return offsets @ _make_rotation(self.angle(t), offsets.shape[1]) if self.turns else offsets

    def at(self, t: float) -> tuple[Array, Array]:
        """Return the slots (N, n) relative to the leader, and their velocities (N, n) in m/s."""
        (shape, morphing), (scale, growth) = self.shape.at(t), self.scale.at(t)
        offsets, rates = scale * shape, growth * shape
        if self.morphs:
            rates += scale * morphing
        if not self.turns:
            return offsets, rates
        angle, spin = self.angle.at(t)
        rates[:, :2] += spin * offsets[:, 1::-1] * (-1, 1)
        rotation = _make_rotation(angle, shape.shape[1])
        return offsets @ rotation, rates @ rotation


def _make_rotation(angle: Any, dim: int) -> Array:
    """Return the matrix by which `points @ matrix` turns rows of points anticlockwise."""
    cos, sin, rotation = math.cos(angle), math.sin(angle), np.eye(dim)
    rotation[:2, :2] = (cos, sin), (-sin, cos)
    return rotation
