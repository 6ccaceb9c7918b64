"""Unicycles that answer late, written apart from `Rehearsal` and from the pilot's model.

Time is continuous here: the dead time need not be a whole number of steps, and each step is
integrated in pieces.
"""

from dataclasses import dataclass

import numpy as np

HALF_BASE, TOP_SPEED, COUNTED = 0.055, 0.2, 0.033
PIECE, TIMEOUT = 0.011, 0.5  # s; a robot stops once its command is older than the timeout


@dataclass(frozen=True)
class Plant:
    """Times are in seconds. With `counts_steps`, the controller's `t` is 0.033 s for each step."""

    delay: float = 0.0
    lag: float = 0.0
    period: float = COUNTED
    spread: float = 0.0  # each period is drawn from ± this
    noise: float = 0.0005
    heading_noise: float = 0.001
    wheel_gain: float = 0.0
    dead_band: float = 0.0
    counts_steps: bool = True
    delay_spread: float = 0.0  # each robot's dead time is off by a fixed time, drawn from ± this
    weak_speed: float = TOP_SPEED  # the top speed of robot 0
    acceleration: float = np.inf  # the most that a wheel can do, in m/s²
    stall: float = 0.0  # this step takes so long, if that is longer than the period


LATE = Plant(0.2, 0.11)


def random_plant(rng, **more):
    """Half have the usual period, and half of the loops count steps."""
    period = rng.choice([COUNTED, rng.uniform(COUNTED, 2 * COUNTED)])
    delay, lag = rng.uniform(0, 0.4), rng.uniform(0, 0.2)
    return Plant(delay, lag, period, counts_steps=rng.random() < 0.5, **more)


def drive(control, start, steps, plant, *, seed=0, sense=None, push=None, until=None):
    """Run `control(poses 3×N, t)`, and return the arrays `t`, `poses` (the true ones), `commands`.

    `plant` may be a function of the step. `sense(k, poses)` returns what the tracker reports, and
    `push(k, poses)` may change the true poses. The run ends early once `until(poses)` holds.
    """
    rng, pose = np.random.default_rng(seed), np.array(start, float)
    plant_at = plant if callable(plant) else lambda k: plant
    gains = 1 + plant_at(0).wheel_gain * rng.uniform(-1, 1, (2, len(pose)))
    wheels, now, log = np.zeros((2, len(pose))), 0.0, []
    offsets = plant_at(0).delay_spread * np.random.default_rng([seed, 1]).uniform(-1, 1, len(pose))
    sent_at, sent = np.full(steps + 1, np.inf), np.zeros((steps + 1, 2, len(pose)))
    sent_at[0], robots = -np.inf, np.arange(len(pose))
    for k in range(steps):
        p = plant_at(k)
        if push:
            push(k, pose)
        seen = pose + rng.normal(size=pose.shape) * (p.noise, p.noise, p.heading_noise)
        seen[:, 2] = np.angle(np.exp(1j * seen[:, 2]))
        t = k * COUNTED if p.counts_steps else now
        v, w = control((sense(k, seen) if sense else seen).T.copy(), t)
        log.append((t, pose.copy(), np.column_stack([v, w])))
        if until and until(pose):
            break
        asked = np.clip([v - HALF_BASE * w, v + HALF_BASE * w], -TOP_SPEED, TOP_SPEED)
        top = np.where(robots == 0, p.weak_speed if p.weak_speed < TOP_SPEED else np.inf, np.inf)
        sent_at[k + 1] = now
        sent[k + 1] = (gains * asked * (np.abs(asked) >= p.dead_band)).clip(-top, top)
        period = max(p.period + p.spread * rng.uniform(-1, 1), p.stall)
        pieces = max(round(period / PIECE), 1)
        for _ in range(pieces):
            dt = period / pieces
            then = now + dt / 2 - np.maximum(p.delay + offsets, 0)
            latest = np.searchsorted(sent_at, then, "right") - 1
            wanted = sent[latest, :, robots].T * (then - sent_at[latest] < TIMEOUT)
            change = (wanted - wheels) * (-np.expm1(-dt / p.lag) if p.lag else 1)
            limited = change.clip(-p.acceleration * dt, p.acceleration * dt)
            lagging, ramping = dt * wanted - p.lag * change, dt * (wheels + limited / 2)
            left, right = np.where(limited == change, lagging, ramping)
            wheels = wheels + limited
            turn = (right - left) / (2 * HALF_BASE)
            way = (left + right) / 2 * np.exp(1j * (pose[:, 2] + turn / 2))
            pose += np.column_stack([way.real, way.imag, turn])
            now += dt
    return dict(zip(("t", "poses", "commands"), map(np.array, zip(*log, strict=True)), strict=True))


def points(poses, ahead=0.03):
    return poses[..., :2] + ahead * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)


def closest(poses):
    """Between two robots, by the Robotarium's rule, which calls 0.135 m a collision."""
    first, second = np.triu_indices(poses.shape[-2], 1)
    centres = points(poses, 0.025)
    return np.linalg.norm(centres[:, first] - centres[:, second], axis=-1).min(initial=np.inf)


def to_a_wall(poses):
    return ((1.6, 1.0) - np.abs(poses[..., :2])).min()


def noting(pilot, steps):
    """A `control` for `drive` that appends each `Step` to this list."""

    def control(poses, t):
        steps.append(pilot.step(poses, t))
        return steps[-1].commands

    return control
