"""Robots flock by aligning their headings. A pilot filters the commands, to keep them safe."""

import numpy as np

import disco_robotarium as disco

N, SPEED, SIGHT = 8, 0.1, 0.9
guard = disco.Pilot(N, sidestep=False)  # it changes a command only where a constraint needs that


def flock(poses, t):
    """Turn towards the neighbours' mean heading and their middle, and away from close ones."""
    places, headings = poses[0] + 1j * poses[1], np.exp(1j * poses[2])
    offsets = places - places[:, None]  # [i, j] is from robot i to robot j
    sees, is_close = np.abs(offsets) < SIGHT, np.abs(offsets) < 0.28
    wanted = (sees * (headings + 0.8 * offsets)).sum(axis=1) / sees.sum(axis=1)
    wanted -= 1.5 * (is_close * offsets).sum(axis=1)
    middle = places.mean()
    wanted -= middle * (abs(middle) / 0.5) ** 2  # this turns the whole flock before a wall
    commands = [np.full(N, SPEED), np.clip(1.5 * np.angle(wanted / headings), -1.5, 1.5)]
    return guard.step(poses, t, commands=commands)


def measure_order(step):
    """Return the length of the mean heading, which is 1 if all robots are aligned."""
    return abs(np.exp(1j * step.poses[2]).mean())


experiment = disco.Experiment(flock, N, 1200, name="flocking", log={"order": measure_order})

if __name__ == "__main__":
    experiment.run()
