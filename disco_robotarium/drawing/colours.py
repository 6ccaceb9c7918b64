"""The colours of the agents and of the things in a scene."""

import itertools
from collections.abc import Sequence

import matplotlib
import numpy as np

from ..arrays import Array
from .layer import Layer

RADIO = "#303030"
LINK, OBSTACLE, LEADER = "#d81b9c", "#2b6fd6", "#1746b5"
TRAIL, FOLLOWER = "#1e9e4a", "#f0509b"  # the paper's, where agents are not told apart
CROSS, GAUGE = "#e00000", "#58e06a"
BARRIERS = ["#b2182b", "#7b3294", "#8c510a", "#01665e", "#c51b7d", "#4d4d4d"]
TARGETS = ["#000000", "#6b6b6b", "#08306b", "#543005", "#00441b"]  # darker than any trail
FLOOR_BRIGHTNESS = 0.6  # of white; the most that a thin line may have there


def agent_colours(count: int) -> Array:
    """RGBA rows: ten strong colours, then their ten light twins, and so on round."""
    agents = np.arange(count)
    return matplotlib.colormaps["tab20"](2 * agents % 20 + agents // 10 % 2)


def darken_for_the_floor(rgba: Array) -> Array:
    """Return colours (K, 4) with each pale one darkened, so that it shows on the bright floor."""
    brightness = rgba[:, :3] @ (0.3, 0.6, 0.1)
    factors = FLOOR_BRIGHTNESS / np.maximum(brightness, FLOOR_BRIGHTNESS)
    return np.column_stack([rgba[:, :3] * factors[:, None], rgba[:, 3]])


def layer_colours(layers: Sequence[Layer]) -> list[str]:
    """Each name in the legend gets the next colour of its kind."""
    barriers, targets = itertools.cycle(BARRIERS), itertools.cycle(TARGETS)
    named = {"": "black"}
    for layer in layers:
        if layer.label not in named:
            named[layer.label] = next(barriers if layer.kind == "zero line" else targets)
    return [named[layer.label] for layer in layers]
