"""Runs on robots that the pilot's model does not fit, though their poses are true."""

from dataclasses import replace

import lies
import numpy as np
from journeys import scattered
from plant import LATE, Plant, closest, drive, noting, random_plant, to_a_wall

import disco_robotarium as disco


def crossing(rng, robots=20):
    """Return a pilot and a random start, from which each robot drives to the opposite place."""
    places = scattered(rng, robots)
    pilot = disco.Pilot(robots, disco.GoTo(-places), law=rng.choice(["tracking", "smooth"]))
    return pilot, np.column_stack([places, rng.uniform(-np.pi, np.pi, robots)])


def judge(kind, pilot, start, steps, plant, seed):
    taken = []
    poses = drive(noting(pilot, taken), start, steps, plant, seed=seed)["poses"]
    is_lost = any((step.marks & disco.Mark.LOST).any() for step in taken)
    gaps = {"closest": closest(poses), "wall": to_a_wall(poses)}
    return {"kind": kind, "lost": is_lost, "collides": gaps["closest"] <= 0.135} | gaps


def stalling_run(seed, steps=450):
    """Stalls of 0.3 to 3 s in one of every 100 steps, with a weak robot and unequal delays."""
    rng = np.random.default_rng([seed, 4])
    pilot, start = crossing(rng) if seed % 4 < 2 else lies.task(rng, seed)
    plant = Plant(
        rng.uniform(0.1, 0.21),
        rng.uniform(0.05, 0.11),
        noise=rng.uniform(0.0001, 0.001),
        wheel_gain=0.03,
        counts_steps=seed % 2 == 0,
        delay_spread=0.033,
        weak_speed=rng.uniform(0.12, 0.16),
    )
    stalls = 0.3 * 10 ** rng.random(steps) * (rng.random(steps) < 0.01)
    kind = "stalls, counted time" if plant.counts_steps else "stalls, true time"
    return judge(kind, pilot, start, steps, lambda k: replace(plant, stall=stalls[k]), seed)


def sluggish_run(seed, steps=540):
    """Twenty robots cross, with wheels that accelerate at 0.25 to 1 m/s² at most."""
    rng = np.random.default_rng([seed, 5])
    acceleration = 0.25 if seed % 2 else rng.uniform(0.25, 1)
    plant = replace(LATE, acceleration=acceleration, wheel_gain=0.03)
    return judge("limited acceleration", *crossing(rng), steps, plant, seed)


def changing_run(seed, steps=360):
    """Twenty robots cross. After 1 to 8 s, their response changes to another drawn at random."""
    rng = np.random.default_rng([seed, 6])
    before, after = (random_plant(rng, wheel_gain=0.03) for _ in range(2))
    after, first = replace(after, counts_steps=before.counts_steps), rng.integers(30, 240)
    pilot, start = crossing(rng)
    return judge("a change", pilot, start, steps, lambda k: before if k < first else after, seed)
