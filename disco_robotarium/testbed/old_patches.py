"""Lets the simulators before 2.1 draw on a recent Matplotlib."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import matplotlib.patches
import numpy as np


class _OldRegularPolygon(matplotlib.patches.RegularPolygon):
    """Takes the positional arguments, and the `center`, with which old rps draws a chassis."""

    def __init__(
        self, xy: Any, sides: int, radius: float = 5, orientation: float = 0, **style: Any
    ) -> None:
        super().__init__(xy, sides, radius=radius, orientation=orientation, **style)

    center = property(lambda self: self.xy, lambda self, xy: setattr(self, "xy", xy))


class _OldRectangle(matplotlib.patches.Rectangle):
    """Takes its `angle` as a positional argument, as old rps gives it."""

    def __init__(
        self, xy: Any, width: float, height: float, angle: float = 0, **style: Any
    ) -> None:
        super().__init__(xy, width, height, angle=angle, **style)


@contextmanager
def use_old_patches(module: Any) -> Iterator[None]:
    """Give an rps module, for a while, `patches` that take the old positional arguments."""
    old: dict[str, Any] = {"RegularPolygon": _OldRegularPolygon, "Rectangle": _OldRectangle}
    module.patches = SimpleNamespace(**vars(matplotlib.patches) | old)
    try:
        yield
    finally:
        module.patches = matplotlib.patches


def put_parts_in_place(robotarium: Any) -> None:
    """Move each robot's left wheel and lights to where rps's first step will draw them.

    The release on PyPI draws them elsewhere until then.
    """
    radius = robotarium.robot_radius
    for parts, in_body in (
        (robotarium.left_wheel_patches, complex(-0.04, -radius)),
        (robotarium.left_led_patches, complex(0.75 * radius, -0.015)),
        (robotarium.right_led_patches, complex(0.75 * radius, -0.04)),
    ):
        for part, (x, y, heading) in zip(parts, robotarium.poses.T, strict=True):
            place = complex(x, y) + np.exp(1j * heading) * in_body
            part.center = place.real, place.imag
