"""The robots' bodies and sensors, in rps. It has no controller."""

import json
import queue
import time

import numpy as np
from common import FORMATION, SQUARE, open_session, subscribe

import disco_robotarium as disco

ROBOTS, PERIOD, SENSOR_RANGE = len(SQUARE), 0.033, 0.5
SILENCE = 0.5  # s without a command, after which a robot stops, as on the testbed
START_UP = 60.0  # s for the robots' processes to load


def points_of(poses):
    return (poses[:2] + 0.03 * np.array([np.cos(poses[2]), np.sin(poses[2])])).T


def publish_sensors(session, poses, t):
    points = points_of(poses)
    for i in range(ROBOTS):
        near = (np.linalg.norm(points - points[i], axis=1) < SENSOR_RANGE).nonzero()[0].tolist()
        nearby = [(j, points[j].tolist()) for j in near if j != i]
        seen = {"t": t, "pose": poses[:, i].tolist(), "nearby": nearby}
        session.put(f"sensors/{i}", json.dumps(seen))


def collect(arrived, commands, answered, awaited, t):
    """Take commands until the `awaited` robots have answered the time `t`, or are overdue."""
    while (answered[awaited] < t).any() or not arrived.empty():
        try:
            robot, answered_at, command = json.loads(arrived.get(timeout=SILENCE))
        except queue.Empty:
            return
        commands[:, robot], answered[robot] = command, answered_at


def simulate(port, steps, show, real_time):
    start = np.column_stack([1.6 * SQUARE, np.zeros(ROBOTS)])
    r = disco.open_robotarium(start, show=show, drive_in=False)
    commands, answered = np.zeros((2, ROBOTS)), np.full(ROBOTS, -np.inf)
    awaited, poses = np.ones(ROBOTS, bool), r.get_poses()
    with open_session(port, listens=True) as session:
        arrived, deadline = subscribe(session, "commands"), time.monotonic() + START_UP
        try:
            while answered.min() < 0:
                if time.monotonic() > deadline:
                    raise SystemExit(f"robot {answered.argmin()} has not answered")
                publish_sensors(session, poses, 0.0)
                collect(arrived, commands, answered, awaited, 0.0)
            print("All robots have answered.", flush=True)
            for t in PERIOD * np.arange(1, steps + 1):
                began = time.monotonic()
                r.set_velocities(np.arange(ROBOTS), commands * (t - answered < SILENCE))
                r.step()
                publish_sensors(session, poses := r.get_poses(), t)
                collect(arrived, commands, answered, awaited, t)
                awaited = answered >= t
                time.sleep(max(began + PERIOD - time.monotonic(), 0) * real_time)
        finally:
            for i in range(ROBOTS):
                session.put(f"sensors/{i}", "null")  # which ends that robot's process
    for i, error in enumerate(np.linalg.norm(points_of(poses) - FORMATION.slots(t), axis=1)):
        silent = f", silent since {answered[i]:.1f} s" if t - answered[i] >= SILENCE else ""
        print(f"robot {i} ends {error:.4f} m from its slot{silent}")
    r.debug() if hasattr(r, "debug") else r.call_at_scripts_end()
