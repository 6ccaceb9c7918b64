"""The numbers that judge a run: safety, effort, jitter, traffic, barriers and the trend of `V`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..edges import group_edges
from ..testbed import arena
from .record import Record
from .record_format import ASKED

SETTLED_SHARE = 0.02  # `V` has settled once it stays below this share of its peak
ROUNDING = 1e-9  # a value is negative only if it is below zero by this share of its largest size
MIN_FILTER_CHANGE = 0.001  # m/s at a wheel; a command that differs less counts as unchanged
CHUNK_STEPS = 200  # distances are computed for this many steps at once, to bound the memory
# More wheel jitter than this is chatter. Pose noise of 1 mm alone gives up to 0.02 m/s.
CHATTER_JITTER = 0.03  # m/s


@dataclass(frozen=True)
class Safety:
    """The safety of a run with robots, from their true poses and by the Robotarium's rules.

    Each count is the number of steps at which any robot had that violation.
    """

    collisions: int
    outside: int  # an axle was outside the arena
    saturated: int  # a wheel was commanded beyond its limit
    disc_contacts: int
    closest_pair: float  # m, between points 25 mm ahead of the axles; infinite for one robot
    closest_wall: float  # m, from an axle to the arena's edge
    closest_disc: float  # m, from a body to a disc's rim; infinite without discs
    obstacle_contacts: int
    closest_obstacle: float  # m, from a body to a polygon or a wall of `Obstacles`

    @property
    def accepted(self) -> bool:
        """Whether the Robotarium would accept the run: no collision, and no robot outside it.

        Saturation is only a warning there, and discs and obstacles are only projected light.
        """
        return self.collisions == self.outside == 0

    @property
    def violations(self) -> int:
        contacts = self.disc_contacts + self.obstacle_contacts
        return self.collisions + self.outside + self.saturated + contacts


def clearances(record: Record) -> dict[str, Array]:
    """Return the least clearance (T,) in m from "robots", "walls", "discs" and "obstacles".

    A violation begins at zero, and the clearance is infinite where there is nothing of that kind.
    The walls are the arena's own.
    """
    discs, obstacles = record["discs"], []
    if "obstacles" in record:
        obstacles = list(group_edges(record["obstacles"], record["obstacle_groups"]))
    pair, wall, disc, obstacle = np.full((4, len(record)), np.inf)
    for first in range(0, len(record), CHUNK_STEPS):
        steps = slice(first, first + CHUNK_STEPS)
        poses = record["poses"][steps]
        pair[steps] = _min_per_step(arena.pair_distances(poses)[1]) - arena.COLLISION_DISTANCE
        wall[steps] = _min_per_step(arena.wall_clearance(poses))
        centres = record["disc_centres"][steps] if "disc_centres" in record else discs[:, :2]
        gaps = arena.disc_clearance(poses, centres, discs[:, 2])
        disc[steps] = _min_per_step(gaps.reshape(len(poses), -1))
        for edges in obstacles:
            gaps = edges.clearance(poses[..., :2]) - arena.BODY_RADIUS
            obstacle[steps] = np.minimum(obstacle[steps], _min_per_step(gaps))
    return {"robots": pair, "walls": wall, "discs": disc, "obstacles": obstacle}


def safety(record: Record) -> Safety:
    """Count the violations of a run with robots, and find its closest approaches."""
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


def _min_per_step(values: Array) -> Array:
    return np.fmin.reduce(values, axis=1, initial=np.inf)  # a lost pose is NaN, and is skipped


def wheel_jitter(record: Record, steps: slice = slice(None)) -> float:
    """Return the RMS change of the commanded wheel speeds from one step to the next, in m/s."""
    changes = np.diff(arena.rim_speeds(record["commands"][steps]), axis=0)
    changes = changes[np.isfinite(changes)]  # a log may lack steps
    return float(np.sqrt(np.mean(changes**2))) if len(changes) else 0.0


def measure_filter_changes(record: Record) -> Array | None:
    """Return by how much a safety filter changed each command, (T, N), in m/s.

    That is the change at the wheel which changed more, and NaN where no command was asked for.
    Return `None` for a run without a filter.
    """
    if (asked := record.get_optional(ASKED)) is None:
        return None
    changes = np.abs(arena.rim_speeds(record["commands"] - asked)).max(axis=2)
    changes[:, record.info.get("external", [])] = np.nan  # external robots are not filtered
    return changes


def measure_effort(record: Record) -> float:
    """Return the control effort `∫ Σ ‖u_i‖² dt`, which for robots is in m²/s."""
    return float((record["u"] ** 2).sum() * record.info["dt"])


def measure_network(record: Record) -> dict[str, Any]:
    """Return the network's settings and what was measured of its traffic.

    "messages" and "bytes" are means per agent and step. The ages, in steps, are those of the
    reports that agents used. "unheard" lists each agent that needed the state of another that was
    silent.
    """
    ages, unheard = record["network_ages"], record["network_unheard"]
    used = ages[(ages >= 0) & ~np.eye(ages.shape[1], dtype=bool)]
    steps, agents = (unheard >= 0).nonzero()
    pairs = np.column_stack([agents, unheard[steps, agents]])
    pairs, firsts, counts = np.unique(pairs, axis=0, return_index=True, return_counts=True)
    return record.info["network"] | {
        "messages": float(record["network_messages"].mean()),
        "bytes": float(record["network_bytes"].mean()),
        "mean_age": float(used.mean()) if len(used) else None,
        "oldest": int(used.max(initial=0)),
        "unheard": [
            {"agent": int(i), "of": int(j), "first_step": int(steps[k]) + 1, "steps": int(count)}
            for (i, j), k, count in zip(pairs, firsts, counts, strict=True)
        ],
        "unheard_at_the_end": bool((unheard[-1] >= 0).any()),
    }


def settling_step(record: Record) -> float:
    """Return the step, from 1, from which `V` stays below 2% of its peak; infinite if none."""
    cost = record.total_cost
    above = (cost > SETTLED_SHARE * np.nanmax(cost)).nonzero()[0]
    if not len(above):
        return 1
    return np.inf if above[-1] == len(cost) - 1 else int(above[-1]) + 2


@dataclass(frozen=True)
class BarrierOutcome:
    """What happened to one of the user's barriers in a run."""

    name: str
    least: float  # the least `h`; infinite if it has no value, as in a phase that never began
    step: int  # the step of that value, counted from 1
    broken: bool
    flat: bool  # at some step it was broken and had no gradient, so nothing led the agent back

    def describe(self) -> str:
        """Return a few words for a legend."""
        if self.least == np.inf:
            return "no value at any step"
        return f"{'BROKEN' if self.broken else 'held'}, least {self.least:.3g}"


@dataclass(frozen=True)
class TargetOutcome(BarrierOutcome):
    """What happened to a barrier with `to_reach=True`.

    `least` counts from the step at which it was reached, and it is `broken` only if it was flat.
    """

    reached_at: float | None  # s, the run's time of the first step with `h >= 0`
    greatest: float  # the greatest `h`

    def describe(self) -> str:
        return "NOT REACHED" if self.reached_at is None else f"reached at {self.reached_at:.2f} s"


def barrier_outcomes(record: Record) -> list[BarrierOutcome]:
    """Return what happened to each barrier that the user gave, in their order."""
    outcomes = []
    for index, name in enumerate(record.info["barriers"] if len(record) else []):
        known = ~np.isnan(record["h"][:, index])
        h = np.where(known, record["h"][:, index], np.inf)
        flat = bool(record["h_flat"][:, index].any())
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
    """Where `V` is heading at the end of a run."""

    level: float  # the median in the last tenth
    before: float  # the median in the tenth before that
    word: str  # as `find_cost_trend` lists them


def is_negative(cost: Array) -> bool:
    """Tell whether the cost (T,) is ever below zero by more than rounding."""
    known = cost[np.isfinite(cost)]
    return bool(len(known) and known.min() < -ROUNDING * np.abs(known).max())


def find_cost_trend(record: Record) -> Trend | None:
    """Return the trend of `V` in the last phase that ran, or `None` if it has under 20 steps.

    It is judged by the medians of `V` in the last five tenths. With a tolerance, the word is
    "converged", "still descending" or "stalled". Without one, or if `V` is ever negative, it is
    "falling", "rising" or "holding". It is "unfinished" with a phase still to come, and
    "undefined" if the last `V` is not finite, however short the run.
    """
    spans = record.phase_spans()
    cost = record.total_cost[spans[-1][2]] if spans else record.total_cost
    ends_finite, cost = np.isfinite(cost[-1]), cost[np.isfinite(cost)]
    if len(cost) < 20:
        return None if ends_finite else Trend(np.nan, np.nan, "undefined")
    *earlier, level = np.median(cost[-5 * (len(cost) // 10) :].reshape(5, -1), axis=1).tolist()
    tolerance, before = record.info["tolerance"], earlier[-1]
    to_come = record.info["phases"][spans[-1][0] + 1 :] if spans else []
    if not ends_finite or set(to_come) - {"rest"}:  # a phase called "rest" has no task
        return Trend(level, before, "unfinished" if ends_finite else "undefined")
    medians = np.array([*earlier, level])
    if tolerance is not None and not is_negative(cost):
        is_slowly_falling = (medians[1:] < 0.995 * medians[:-1]).all()
        word = "still descending" if level < 0.95 * before or is_slowly_falling else "stalled"
        return Trend(level, before, "converged" if level <= tolerance else word)
    for word, ordered in (("falling", medians), ("rising", -medians)):
        steps_down, size = -np.diff(ordered), abs(level)
        is_steady = (steps_down > 0).all() and steps_down.sum() > 0.02 * size
        # A cost that swings with a moving goal has no trend while it stays in its earlier range.
        beyond_range = ordered[:-1].min() - ordered[-1]
        leaves_its_range = (steps_down[-2:] > 0).all() and beyond_range > 0.05 * size
        has_levelled_off = steps_down[-1] <= 0.005 * size  # as a team does in a dead end
        if (is_steady or leaves_its_range) and not has_levelled_off:
            return Trend(level, before, word)
    return Trend(level, before, "holding")
