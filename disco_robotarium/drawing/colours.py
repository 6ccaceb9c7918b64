"""The colours of the agents and of the things in a scene."""

import itertools
from collections.abc import Sequence

import matplotlib
import numpy as np

from ..arrays import Array
from .layer import Layer

RADIO = "#303030"  # the links of a network
LINK, OBSTACLE, LEADER = "#d81b9c", "#2b6fd6", "#1746b5"
TRAIL, FOLLOWER = "#1e9e4a", "#f0509b"  # as in the paper, where all agents look alike
CROSS = "#e00000"  # marks a robot that has dropped out, and rings an external one
GAUGE = "#58e06a"  # the bar that shows an internal state, such as a battery's charge
BARRIERS = ["#b2182b", "#7b3294", "#8c510a", "#01665e", "#c51b7d", "#4d4d4d"]
TARGETS = ["#000000", "#6b6b6b", "#08306b", "#543005", "#00441b"]  # darker than any trail
BRIGHTEST_LINE = 0.6  # of white; a thin line that is brighter cannot be seen on the floor


def agent_colours(count: int) -> Array:
    """Return the colours (count, 4) of a whole team, as RGBA from 0 to 1."""
    return find_colours(np.arange(count))


def find_colours(agents: Array) -> Array:
    """Return the agents' colours (K, 4): ten strong ones, their ten pale twins, and round again."""
    return matplotlib.colormaps["tab20"](2 * agents % 20 + agents // 10 % 2)


def measure_brightness(rgba: Array) -> Array:
    """Return the luma of each colour (K, 4), from 0 for black to 1 for white."""
    return rgba[:, :3] @ (0.3, 0.6, 0.1)


def darken_pale(rgba: Array) -> Array:
    """Return colours (K, 4) with each pale one darkened, so that it shows against white."""
    factors = BRIGHTEST_LINE / np.maximum(measure_brightness(rgba), BRIGHTEST_LINE)
    return np.column_stack([rgba[:, :3] * factors[:, None], rgba[:, 3]])


def layer_colours(layers: Sequence[Layer]) -> list[str]:
    """Return each layer's colour. Each new label takes the next one of `BARRIERS` or `TARGETS`."""
    barriers, targets = itertools.cycle(BARRIERS), itertools.cycle(TARGETS)
    named = {"": "black"}
    for layer in layers:
        if layer.label not in named:
            named[layer.label] = next(barriers if layer.kind == "zero line" else targets)
    return [named[layer.label] for layer in layers]
