"""Numbers computed from a record."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..edges import grouped_edges
from ..testbed import arena
from .record import Record
from .record_format import ASKED

SETTLED = 0.02  # of the peak of V
ROUNDING = 1e-9  # a barrier this little below zero, for its size, has held
CHANGED = 0.001  # m/s at a wheel; a command that differs less from the asked one is unchanged
CHUNK_STEPS = 200  # whose distances are computed at once; a whole run's would dwarf its record
CHATTER = 0.03  # m/s of jitter; 1 mm of noise alone gives up to 0.02


@dataclass(frozen=True)
class Safety:
    """A unicycle run judged by the current rules, from its true poses. Counts are of steps."""

    collisions: int
    outside: int
    saturated: int
    disc_contacts: int
    closest_pair: float  # m, between the points of the collision rule; infinite for one robot
    closest_wall: float  # m, from an axle
    closest_disc: float  # m, from a body to a rim; infinite without discs
    obstacle_contacts: int
    closest_obstacle: float  # m, from a body to a polygon or a wall of the task's

    @property
    def accepted(self) -> bool:
        """The Robotarium's verdict. Saturation is only a warning, and discs are only light."""
        return self.collisions == self.outside == 0

    @property
    def violations(self) -> int:
        return (
            self.collisions
            + self.outside
            + self.saturated
            + self.disc_contacts
            + self.obstacle_contacts
        )


def clearances(record: Record) -> dict[str, Array]:
    """At each step, how far the closest robots, wall, disc and obstacle are from a violation."""
    discs, obstacles = record["discs"], []
    if "obstacles" in record:
        obstacles = list(grouped_edges(record["obstacles"], record["obstacle_groups"]))
    pair, wall, disc, obstacle = np.full((4, len(record)), np.inf)
    for first in range(0, len(record), CHUNK_STEPS):
        steps = slice(first, first + CHUNK_STEPS)
        poses = record["poses"][steps]
        pair[steps] = _least(arena.pair_distances(poses)[1]) - arena.COLLISION_DISTANCE
        wall[steps] = _least(arena.wall_clearance(poses))
        centres = record["disc_centres"][steps] if "disc_centres" in record else discs[:, :2]
        gaps = arena.disc_clearance(poses, centres, discs[:, 2])
        disc[steps] = _least(gaps.reshape(len(poses), -1))
        for edges in obstacles:
            gaps = edges.clearance(poses[..., :2]) - arena.BODY_RADIUS
            obstacle[steps] = np.minimum(obstacle[steps], _least(gaps))
    return {"robots": pair, "walls": wall, "discs": disc, "obstacles": obstacle}


def safety(record: Record) -> Safety:
    pair, wall, disc, obstacle = clearances(record).values()
    rims = np.abs(arena.rim_speeds(record["commands"])).max(axis=(1, 2))
    return Safety(
        collisions=int((pair <= 0).sum()),
        outside=int((wall < 0).sum()),
        saturated=int((rims > arena.MAX_RIM_SPEED).sum()),
        disc_contacts=int((disc <= 0).sum()),
        closest_pair=float(pair.min(initial=np.inf)) + arena.COLLISION_DISTANCE,
        closest_wall=float(wall.min(initial=np.inf)),
        closest_disc=float(disc.min(initial=np.inf)),
        obstacle_contacts=int((obstacle <= 0).sum()),
        closest_obstacle=float(obstacle.min(initial=np.inf)),
    )


def _least(values: Array) -> Array:
    return np.fmin.reduce(values, axis=1, initial=np.inf)  # a lost pose is NaN, and is skipped


def wheel_jitter(record: Record, steps: slice = slice(None)) -> float:
    """The RMS step-to-step change of the rim speeds, in m/s."""
    changes = np.diff(arena.rim_speeds(record["commands"][steps]), axis=0)
    changes = changes[np.isfinite(changes)]  # a log may lack steps
    return float(np.sqrt(np.mean(changes**2))) if len(changes) else 0.0


def measure_changes(record: Record) -> Array | None:
    """Return (T, N) by how much a filter changed each command, at the wheel that it changed more.

    The unit is m/s. It is NaN where nothing was asked for, and `None` for a run without a filter.
    """
    if (asked := record.get_optional(ASKED)) is None:
        return None
    changes = np.abs(arena.rim_speeds(record["commands"] - asked)).max(axis=2)
    changes[:, record.info.get("external", [])] = np.nan  # those are not filtered
    return changes


def control_effort(record: Record) -> float:
    """`∫ Σ ‖u_i‖² dt`, in m²/s."""
    return float((record["u"] ** 2).sum() * record.info["dt"])


def settling_step(record: Record) -> float:
    """The step from which `V` stays within 2% of its peak; infinite if it ends above that."""
    cost = record.total_cost
    above = (cost > SETTLED * np.nanmax(cost)).nonzero()[0]
    if not len(above):
        return 1
    return np.inf if above[-1] == len(cost) - 1 else int(above[-1]) + 2


@dataclass(frozen=True)
class BarrierOutcome:
    """What happened to one of the user's barriers in a run."""

    name: str
    least: float  # infinite if it has no value, as in a phase that never began
    step: int  # of the least value, counted from 1
    broken: bool
    flat: bool  # it had no gradient at some step at which it was broken

    def describe(self) -> str:
        """Return a few words for a legend."""
        if self.least == np.inf:
            return "no value at any step"
        return f"{'BROKEN' if self.broken else 'held'}, least {self.least:.3g}"


@dataclass(frozen=True)
class TargetOutcome(BarrierOutcome):
    """The same for a barrier that is to be reached. Once it is, `least` counts from then on."""

    reached_at: float | None  # s, the run's time of the first step with `h >= 0`
    greatest: float

    def describe(self) -> str:
        return "NOT REACHED" if self.reached_at is None else f"reached at {self.reached_at:.2f} s"


def barrier_outcomes(record: Record) -> list[BarrierOutcome]:
    """Return what happened to each barrier that the user gave, in their order."""
    outcomes = []
    for index, name in enumerate(record.info["barriers"] if len(record) else []):
        known = ~np.isnan(record["h"][:, index])
        h, flat = (
            np.where(known, record["h"][:, index], np.inf),
            bool(record["h_flat"][:, index].any()),
        )
        is_below = h < -ROUNDING * np.abs(h[np.isfinite(h)]).max(initial=0.0)
        if index not in record.info.get("to_reach", []):
            broken = flat or bool(is_below.any())
            outcomes.append(BarrierOutcome(name, float(h.min()), int(h.argmin()) + 1, broken, flat))
            continue
        inside, reached_at = np.flatnonzero(known & ~is_below), None
        greatest = float(h[known].max(initial=-np.inf))
        if len(inside):
            reached_at, h[: inside[0]] = float(record["t"][inside[0]]), np.inf
        least, step = float(h.min()), int(h.argmin()) + 1
        outcomes.append(TargetOutcome(name, least, step, flat, flat, reached_at, greatest))
    return outcomes


@dataclass(frozen=True)
class Trend:
    """Where `V` is at the end of a run, from its medians over each of the last five tenths."""

    level: float  # the last of them
    before: float  # the one before
    word: str


def is_negative(cost: Array) -> bool:
    """By more than rounding."""
    known = cost[np.isfinite(cost)]
    return bool(len(known) and known.min() < -ROUNDING * np.abs(known).max())


def cost_trend(record: Record) -> Trend | None:
    """Of the last phase; `None` if that is too short to tell.

    With a tolerance, the word is "converged", "still descending" or "stalled". Without one nobody
    knows what is close enough, and it is "falling", "rising" or "holding". A run whose `V`
    ends as NaN is "undefined", and one with a phase still to come "unfinished".
    """
    spans = record.phase_spans()
    cost = record.total_cost[spans[-1][2]] if spans else record.total_cost
    ends_well, cost = np.isfinite(cost[-1]), cost[np.isfinite(cost)]
    if len(cost) < 20:
        return None if ends_well else Trend(np.nan, np.nan, "undefined")
    *earlier, level = np.median(cost[-5 * (len(cost) // 10) :].reshape(5, -1), axis=1).tolist()
    tolerance, before = record.info["tolerance"], earlier[-1]
    to_come = record.info["phases"][spans[-1][0] + 1 :] if spans else []
    if not ends_well or set(to_come) - {"rest"}:
        return Trend(level, before, "unfinished" if ends_well else "undefined")
    medians = np.array([*earlier, level])
    if tolerance is not None and not is_negative(cost):
        is_slowly_falling = (medians[1:] < 0.995 * medians[:-1]).all()
        word = "still descending" if level < 0.95 * before or is_slowly_falling else "stalled"
        return Trend(level, before, "converged" if level <= tolerance else word)
    for word, ordered in (("falling", medians), ("rising", -medians)):
        steps_down, size = -np.diff(ordered), abs(level)
        is_steady = (steps_down > 0).all() and steps_down.sum() > 0.02 * size
        # A cost that swings with a moving goal has no trend while it stays in its earlier range.
        is_a_break = (steps_down[-2:] > 0).all() and ordered[:-1].min() - ordered[-1] > 0.05 * size
        has_levelled_off = steps_down[-1] <= 0.005 * size  # as a team does in a dead end
        if (is_steady or is_a_break) and not has_levelled_off:
            return Trend(level, before, word)
    return Trend(level, before, "holding")
