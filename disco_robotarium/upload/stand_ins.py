"""Makes the installed simulator behave like the testbed's own, or like robots that answer late."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..testbed import simulator
from ..testbed.rehearsal import Imperfections, Rehearsal


def wrap(name: str, hook: Any) -> None:
    """A call of this method of `Robotarium` becomes `hook(original, robotarium, ...)`."""
    original = getattr(simulator.robotarium_class(), name)

    def method(robotarium: Any, *arguments: Any, **options: Any) -> Any:
        return hook(original, robotarium, *arguments, **options)

    setattr(simulator.robotarium_class(), name, method)


class HeldCommands:
    """As in rps 2.1, a robot keeps its command until `set_velocities` names it by its index."""

    def __init__(self) -> None:
        self._held: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()

    def of(self, robotarium: Any) -> Any:
        return self._held.setdefault(robotarium, np.zeros((2, robotarium.number_of_robots)))

    def set_velocities(self, robotarium: Any, ids: Any, velocities: Any) -> Any:
        held = self.of(robotarium)
        assert velocities.shape[1] <= held.shape[1], "there are more velocities than robots"
        held[:, ids] = velocities
        return held.copy()


def act_as_current() -> None:
    """The older generations ignore the ids, and share their arrays with the script."""
    held = HeldCommands()

    def set_velocities(original: Any, robotarium: Any, ids: Any, velocities: Any) -> None:
        commands = held.set_velocities(robotarium, ids, velocities)
        original(robotarium, np.arange(commands.shape[1]), commands)

    wrap("set_velocities", set_velocities)
    wrap("get_poses", lambda original, robotarium: original(robotarium).copy())


def make_late(rehearsal: Rehearsal, seed: int) -> None:
    """From the end of the drive-in on, which is the testbed's own business."""
    held, send = HeldCommands(), simulator.robotarium_class().set_velocities
    look = simulator.robotarium_class().get_poses
    draws: WeakKeyDictionary[Any, Imperfections] = WeakKeyDictionary()

    def draw_for(robotarium: Any) -> Imperfections:
        if robotarium not in draws:
            draws[robotarium] = Imperfections(rehearsal, robotarium.number_of_robots, seed)
        return draws[robotarium]

    def get_poses(robotarium: Any) -> Any:
        return draw_for(robotarium).measured_poses(look(robotarium).T).T.copy()

    def step(original: Any, robotarium: Any) -> None:
        imperfect = draw_for(robotarium)
        driven = imperfect.driven(held.of(robotarium).T.copy()).T
        for index, share in enumerate(imperfect.pieces()):
            if index:
                look(robotarium)
            send(robotarium, np.arange(driven.shape[1]), share * driven)
            original(robotarium)

    for name, hook in {
        "get_poses": lambda _, robotarium: get_poses(robotarium),
        "set_velocities": lambda _, *arguments: held.set_velocities(*arguments),
        "step": step,
    }.items():
        wrap(name, _after_the_drive_in(hook))


def _after_the_drive_in(hook: Any) -> Any:
    def chosen(original: Any, robotarium: Any, *arguments: Any) -> Any:
        if simulator.is_driving_in(robotarium):
            return original(robotarium, *arguments)
        return hook(original, robotarium, *arguments)

    return chosen
