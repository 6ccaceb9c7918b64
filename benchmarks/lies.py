"""Runs in which the tracker lies, and runs in which it is merely imperfect."""

import warnings
from dataclasses import replace

import costs
import numpy as np
from plant import closest, drive, noting, random_plant, to_a_wall

import disco_robotarium as disco

LIES = (
    "frozen",
    "frozen with noise",
    "not a number",
    "exchanged",
    "at the origin",
    "another's pose",
    "heading flipped",
    "all frozen with noise",
)
IMPERFECTIONS = ("none", "slow tracker", "repeats", "dead band", "uneven loop", "glitches")


def task(rng, seed):
    """A pilot, and its start."""
    law = rng.choice(["tracking", "smooth", "tracking", "smooth", "paper"])
    name = rng.choice(["swap", "swap", "coverage", "formation", "rooms", "own"])
    if name == "own":
        experiment = costs.experiment_for(*costs.TASKS[rng.integers(6)], law)
    else:
        robots = int(rng.integers(3, 13 if name in ("swap", "coverage") else 9))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", disco.DiscoWarning)
            experiment = getattr(disco, name)(law=law, robots=robots, seed=seed)
    return experiment.pilot, experiment.start


def liar(kind, robots, during, rng):
    """A `sense` for `drive`. The first of these two robots is lied about."""
    (robot, other), held = robots, {}

    def sense(k, poses):
        if k not in during:
            return poses
        first = held.setdefault("first", poses.copy())
        noisy = first + rng.normal(0, 0.0005, poses.shape)
        if kind == "all frozen with noise":
            return noisy
        if kind == "exchanged":
            poses[[robot, other]] = poses[[other, robot]]
            return poses
        poses[robot] = {
            "frozen": first[robot],
            "frozen with noise": noisy[robot],
            "not a number": np.nan,
            "at the origin": 0.0,
            "another's pose": poses[other],
            "heading flipped": poses[robot] + (0, 0, np.pi),
        }[kind]
        return poses

    return sense


def lying_run(seed, steps=750):
    """The lie begins within 10 s. In half of the runs it ends, after 1 to 6 s."""
    rng, kind = np.random.default_rng([seed, 1]), LIES[seed % len(LIES)]
    (pilot, start), first = task(rng, seed), int(rng.integers(10, 300))
    ends = seed // len(LIES) % 2
    during = range(first, first + int(rng.integers(30, 180)) if ends else steps)
    robots, taken = rng.choice(len(start), 2, replace=False), []
    sense, plant = liar(kind, robots, during, rng), random_plant(rng, wheel_gain=0.03)
    poses = drive(noting(pilot, taken), start, steps, plant, seed=seed, sense=sense)["poses"]
    marks = np.array([step.marks for step in taken])
    concerned = robots[: 1 + (kind == "exchanged")] if "all" not in kind else range(len(start))
    is_lost = marks & disco.Mark.LOST > 0
    return {
        "kind": kind,
        "closest": closest(poses),
        "wall": to_a_wall(poses),
        "marked": bool((marks[:, concerned] & (disco.Mark.LOST | disco.Mark.DOUBTED)).any()),
        "others stopped": bool(np.delete(is_lost, concerned, axis=1).any()),
        "resumed": not is_lost[-1].any() if ends else None,
    }


def imperfect(kind, plant, rng):
    """The plant, and a `sense` for `drive`."""
    held, every = {}, rng.integers(2, 5)

    def sense(k, poses):
        robot, last = rng.integers(len(poses)), held.get("last", poses)
        if kind == "slow tracker" and k % every:
            poses = last
        if kind == "repeats" and rng.random() < 0.05:
            poses[robot] = last[robot]
        held["last"], poses = poses, poses.copy()
        if kind == "glitches" and k % 47 == 46:
            poses[robot] += rng.choice([np.nan, 0.03, 0.1, 1]) * rng.normal(size=3)
        return poses

    if kind == "dead band":
        plant = replace(plant, dead_band=rng.uniform(0.003, 0.03))
    if kind == "uneven loop":
        plant = replace(plant, period=0.05, spread=0.016)
    return plant, sense


def honest_run(seed, steps=750):
    rng, kind = np.random.default_rng([seed, 2]), IMPERFECTIONS[seed % len(IMPERFECTIONS)]
    (pilot, start), taken = task(rng, seed), []
    noises = {"noise": rng.uniform(0, 0.002), "heading_noise": rng.uniform(0, 0.01)}
    plant, sense = imperfect(kind, random_plant(rng, wheel_gain=0.03, **noises), rng)
    poses = drive(noting(pilot, taken), start, steps, plant, seed=seed, sense=sense)["poses"]
    alarms = disco.Mark.LOST | (0 if kind == "glitches" else disco.Mark.DOUBTED)
    return {
        "kind": kind,
        "closest": closest(poses),
        "wall": to_a_wall(poses),
        "alarm": any((step.marks & alarms).any() for step in taken),
    }
