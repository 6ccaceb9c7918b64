"""The one module that imports `rps`. It hides the differences between three generations of it.

They carry no version number, so they are told apart by what they offer:

    0.0.0 (PyPI)   `call_at_scripts_end`, `axes`; its figure fails on a recent Matplotlib
    1.x            the same names, and distance sensors
    2.1            `debug`, `_axes_handle`; robots drive in from their chargers
"""

import inspect
import random
import warnings
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import matplotlib.patches
import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_array, unknown_name
from ..errors import InputError
from .display import has_display
from .drive_in import require_reachable
from .old_patches import put_parts_in_place, use_old_patches
from .rehearsal import Rehearsal, check_rehearsal, find_late_robots, make_late

if TYPE_CHECKING:
    from .parking import Parking

PYPI, LEGACY, CURRENT = "0.0.0 (PyPI)", "1.x", "2.1"
END_CALL, OLD_END_CALL = "debug", "call_at_scripts_end"
UPSTREAM = "https://github.com/robotarium/robotarium_python_simulator"

PARKING_MARK = "disco_is_parking"
NEEDS_CURRENT = "needs the current simulator"

# The keywords of the current `Robotarium` that a user may pass through `open_robotarium`.
SENSOR_KEYWORDS = ("use_distance_sensors", "obstacles")
OTHER_KEYWORDS = (
    *SENSOR_KEYWORDS,
    "sim_in_real_time",
    "show_arena_boundaries",
    "show_robot_patches",
    "show_distance_endpoints",
    "show_distance_rays",
    "show_obstacles",
)
# Its remaining keywords, each with the argument of `open_robotarium` that sets it.
RESERVED_KEYWORDS = {
    "number_of_robots": "start",
    "initial_conditions": "start",
    "show_figure": "show",
    "skip_initialization": "drive_in",
}


def robotarium_class() -> Any:
    try:
        import rps.robotarium
    except ImportError as error:
        raise InputError(
            f"the Robotarium simulator does not import ({error}); install "
            f"`robotarium-python-simulator` from PyPI or {UPSTREAM}. The PyPI project `rps` is "
            "something else"
        ) from None
    return rps.robotarium.Robotarium


def generation() -> str:
    """Return the installed simulator's generation: `PYPI`, `LEGACY` or `CURRENT`."""
    robotarium = robotarium_class()
    if hasattr(robotarium, "debug"):
        return CURRENT
    return LEGACY if hasattr(robotarium, "get_distances") else PYPI


def end_call_name() -> str:
    """Return the name of the method that a script must call at its end."""
    return END_CALL if generation() == CURRENT else OLD_END_CALL


def open_robotarium(
    start: ArrayLike,
    *,
    show: bool = True,
    drive_in: bool = True,
    seed: int = 0,
    park: bool = True,
    rehearsal: Rehearsal | None = None,
    **keywords: Any,
) -> Any:
    """Return rps's own `Robotarium` object, of whichever generation, with the robots at `start`.

    Args:
        start: (N, 3) rows `x, y, heading`, in m and rad.
        show: keep the figure, which the testbed projects on its floor. The simulator then runs in
            real time if there is a display. Do not upload `False`: that has crashed on the
            hardware.
        drive_in: with rps 2.1, drive from the chargers as the testbed does. Otherwise place the
            robots exactly, as the older generations always do.
        seed: draws the rehearsal's noise, and seeds the global generators during the drive-in.
        park: let the drive-in go to a roomy layout, and then park the robots at the start. That
            takes at most 60 s, after which the robots stay where they are; a printed line says how
            far off that is. Without parking, the drive-in goes to the start itself, stops up to
            0.05 m off, and may hang. Space such a start by 0.4 m or more.
        rehearsal: makes the robots late and their poses noisy, from the end of the drive-in on.
            Your loop stays as it is. An upload leaves it out.
        keywords: rps's other keywords, such as `use_distance_sensors`. If an older generation lacks
            one, it is refused, or left out if it affects only the display.
    """
    # These load the pilot and SciPy, which `disco check` can start much sooner without.
    from .parking import Parking, roomy_layout, warn_if_within_margins
    from .starts import check_start

    poses = finite_array(start, "the start", (None, 3))
    rehearsal, keywords = check_rehearsal(rehearsal), _fit_to_the_installed_rps(keywords)
    rehearsal.require_team(len(poses))
    options = {
        "number_of_robots": len(poses),
        "show_figure": bool(show),
        "sim_in_real_time": bool(show) and has_display(),
        "initial_conditions": poses.T.copy(),
    }
    drives = drive_in and generation() == CURRENT
    if drives and park:
        parking = Parking(check_start(poses, len(poses)))
        warn_if_within_margins(poses)
        options["initial_conditions"] = roomy_layout(poses).T.copy()
    elif drives:
        require_reachable(poses)
    elif generation() == CURRENT:
        options["skip_initialization"] = True
    _forget_shared_errors()
    with (
        _mark_as_parking(drive_in and park),
        nullcontext() if has_display() else hide_drive_in(),
    ):
        with seed_global_generators(seed), repair_old_figures():
            robotarium = robotarium_class()(**options | keywords)
        make_late(robotarium, rehearsal, seed)
        if drives and park:
            _park(robotarium, parking)
    if show:
        _redraw_robots(robotarium)
    return robotarium


def check_keywords(keywords: Mapping[str, Any], callers_own: Sequence[str] = ()) -> None:
    """Raise `InputError` for a keyword that no `Robotarium` takes, or that we set ourselves.

    The message suggests the nearest of rps's keywords and the `callers_own`.
    """
    for name in keywords:
        if name in RESERVED_KEYWORDS:
            raise InputError(f"rps's keyword `{name}` is set by `{RESERVED_KEYWORDS[name]}` here")
        if name not in OTHER_KEYWORDS:
            raise unknown_name("keyword", name, [*callers_own, *OTHER_KEYWORDS])


def _fit_to_the_installed_rps(keywords: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords without those that only draw, if this generation lacks them."""
    check_keywords(keywords)
    if generation() == CURRENT:
        return keywords
    known = inspect.signature(robotarium_class().__mro__[1].__init__).parameters
    if needed := find_unsupported_keyword(keywords, known):
        raise InputError(f"`{needed}` {NEEDS_CURRENT}, from {UPSTREAM}")
    return {name: value for name, value in keywords.items() if name in known}


def _park(robotarium: Any, parking: "Parking") -> None:
    while not parking.is_over:
        commands = parking(np.array(robotarium.get_poses()))
        robotarium.set_velocities(np.arange(commands.shape[1]), commands)
        robotarium.step()
    stop_robots(robotarium, commands.shape[1])
    parking.hand_over(robotarium)
    print(parking.outcome(), flush=True)


@contextmanager
def _mark_as_parking(parks: bool) -> Iterator[None]:
    """Let `is_parking` return `parks` within this context.

    An upload has its own copy of this module. So the mark is put on rps's class, where
    `disco check` can see it too.
    """
    setattr(robotarium_class(), PARKING_MARK, parks)
    try:
        yield
    finally:
        delattr(robotarium_class(), PARKING_MARK)


def is_parking(robotarium: Any) -> bool:
    """Tell whether the robots are being parked.

    While the object is being built, this tells whether parking would follow on the testbed.
    """
    return getattr(robotarium, PARKING_MARK, False)


def find_unsupported_keyword(keywords: Mapping[str, Any], known: Container[str]) -> str | None:
    """Return a sensor keyword that is in use but not among those `known`, or else `None`."""
    for name in SENSOR_KEYWORDS:
        value = keywords.get(name)
        if value is not None and value is not False and name not in known:
            return name
    return None


@contextmanager
def hide_drive_in() -> Iterator[None]:
    """Keep rps 2.1 from drawing its robots within this context, so that its drive-in is quick.

    The older generations and the testbed's own class, which simulate no encoders, are left alone.
    """
    robotarium = robotarium_class()
    if not hasattr(robotarium, "simulate_encoder_readings") or "_draw_robots" in vars(robotarium):
        yield
        return
    robotarium._draw_robots = lambda self: None
    try:
        yield
    finally:
        del robotarium._draw_robots


def intercept_drawing(robotarium: Any, instead: Callable[[Callable[[], None]], None]) -> None:
    """Whenever rps would redraw its figure, call `instead` with the function that redraws it."""
    if figure := _get_figure(robotarium):
        figure.canvas.draw_idle = partial(instead, figure.canvas.draw_idle)


def _redraw_robots(robotarium: Any) -> None:
    """Draw the robots where they are, before the first step.

    Until then, 2.1 shows them at their chargers, and the release on PyPI misplaces a wheel.
    """
    if hasattr(robotarium, "simulate_encoder_readings"):
        robotarium._draw_robots()
    elif generation() == PYPI:
        put_parts_in_place(robotarium)


def _get_figure(robotarium: Any) -> Any:
    return getattr(robotarium, "_fig", None) or getattr(robotarium, "figure", None)


def floor_axes(robotarium: Any) -> Any:
    """Return the axes that are projected on the floor, or `None` if there is no figure."""
    if not getattr(robotarium, "show_figure", True):
        return None
    return getattr(robotarium, "_axes_handle", None) or getattr(robotarium, "axes", None) or None


def true_poses(robotarium: Any) -> Any:
    """Return the simulator's poses (N, 3), without using up the one `get_poses` of this step."""
    return (robotarium._poses if hasattr(robotarium, "_poses") else robotarium.poses).T


def is_driving_in(robotarium: Any) -> bool:
    return bool(getattr(robotarium, "initializing", False))


def stop_robots(robotarium: Any, robots: int) -> None:
    """Send zero commands, wherever in its step the loop broke off."""
    if plant := find_late_robots(robotarium):
        plant.imperfections.stop()
    with suppress(AssertionError):  # the poses of this step may have been read already
        robotarium.get_poses()
    robotarium.set_velocities(np.arange(robots), np.zeros((2, robots)))
    robotarium.step()


def end_script(robotarium: Any) -> None:
    getattr(robotarium, end_call_name())()


def close_figure(robotarium: Any) -> None:
    if figure := _get_figure(robotarium):
        plt.close(figure)


def _forget_shared_errors() -> None:
    """Clear the counts of collisions and other errors that earlier runs have left.

    Before 2.1, all instances count their errors in one mutable default argument.
    """
    validate = getattr(robotarium_class(), "_validate", None)
    for default in getattr(validate, "__defaults__", None) or ():
        if isinstance(default, dict):
            default.clear()


@contextmanager
def seed_global_generators(seed: int) -> Iterator[None]:
    """Seed Python's and NumPy's global random generators, and restore them afterwards."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)


@contextmanager
def repair_old_figures() -> Iterator[None]:
    """Let the older generations build their figure on a recent Matplotlib, within this context."""
    base: Any = inspect.getmodule(robotarium_class().__mro__[1])
    repair = generation() != CURRENT and getattr(base, "patches", None) is matplotlib.patches
    with use_old_patches(base) if repair else nullcontext(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non-interactive.*")
        yield
