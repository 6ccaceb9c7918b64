"""What there is to see of a task, as plain arrays that a record can carry."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..control.controller import Controller, Step
from ..errors import UserFunctionError
from .pilot import discs_of

KEYFRAME_SECONDS = 0.5
KEYFRAME_BYTES = 4_000_000


def _empty(*shape: int, dtype: type = float) -> Any:
    return field(default_factory=lambda: np.zeros(shape, dtype))


@dataclass
class Scene:
    edges: Array = _empty(0, 2, dtype=np.int64)  # pairs of agents
    discs: Array = _empty(0, 3)  # x, y at time 0, and radius
    domain: Array = _empty(0, 2)  # corners
    density: Array = _empty(0, 0, 0, dtype=np.uint8)  # keyframes over the domain's box, y rising
    density_times: Array = _empty(0)

    def density_at(self, t: float) -> Array:
        """The picture (rows, columns) at time `t`, from 0 to 1."""
        position = np.interp(t, self.density_times, np.arange(len(self.density)))
        index, fade = int(position), position % 1
        following = self.density[min(index + 1, len(self.density) - 1)]
        return ((1 - fade) * self.density[index] + fade * following) / 255


def scene_of(controller: Controller, duration: float) -> Scene:
    """Tasks are recognised by their attributes, so that a bundle carries only its own."""
    scene = Scene()
    for cost in controller.costs:
        if hasattr(cost, "edges"):
            scene.edges = np.concatenate([scene.edges, cost.edges])
        if hasattr(cost, "region"):
            scene.domain = cost.region.corners
            scene.density_times, scene.density = _keyframes(cost, duration)
    if controller.team.dim == 2:
        for discs in discs_of(controller):
            rows = np.column_stack([discs.path(0.0), discs.radius])
            scene.discs = np.concatenate([scene.discs, rows])
    return scene


def landmarks_of(controller: Controller, step: Step) -> dict[str, Array]:
    """The parts of the scene that move: the leader, centroids, borders and moving discs."""
    landmarks = {name: value for terms in step.terms for name, value in terms.landmarks().items()}
    fields = discs_of(controller) if controller.team.dim == 2 else []
    if any(discs.moving for discs in fields):
        landmarks["disc_centres"] = np.concatenate([discs.path(step.t) for discs in fields])
    return landmarks


def _keyframes(coverage: Any, duration: float) -> tuple[Array, Array]:
    narrowest = min(density.scale or 0.0 for density in coverage.densities)
    grid = coverage.region.grid(64 if narrowest > coverage.region.size / 30 else 128)
    inside = coverage.region.depth(grid.reshape(-1, 2)) > 0
    points = grid.reshape(-1, 2)[inside]
    count = min(int(duration / KEYFRAME_SECONDS) + 2, KEYFRAME_BYTES // len(inside))
    times, frames = np.linspace(0, duration, count), np.zeros((count, len(inside)), np.float32)
    for index, t in enumerate(times):
        try:
            with np.errstate(all="ignore"):
                values = np.sum([density(points, t) for density in coverage.densities], axis=0)
        except UserFunctionError:
            frames[index] = frames[index - 1]  # the run reports it, at the step where it happens
            continue
        frames[index, inside] = values / max(values.max(), 1e-300)
    pictures = np.rint(255 * frames).astype(np.uint8).reshape(count, *grid.shape[:2])
    return (times[:1], pictures[:1]) if (pictures == pictures[0]).all() else (times, pictures)
