"""The task, which every robot knows, and the Zenoh session."""

import json
import queue

import numpy as np

import disco_robotarium as disco

try:
    import zenoh
except ImportError:
    raise SystemExit("This example needs Zenoh: pip install '.[zenoh]' in the clone") from None

SQUARE = 0.25 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
FORMATION = disco.Formation(SQUARE, lambda t: (0.7 * np.sin(0.15 * t), 0.3 * np.sin(0.3 * t)))
PILOT = disco.Pilot(len(SQUARE), FORMATION, law="tracking")


def open_session(port, listens):
    """On the loopback address only, and with no scouting. The simulator listens, as the router."""
    config, endpoints = zenoh.Config(), [f"tcp/127.0.0.1:{port}"]
    settings = {
        "mode": "router" if listens else "client",
        "listen/endpoints": endpoints if listens else [],
        "connect/endpoints": [] if listens else endpoints,
        "connect/timeout_ms": 60_000,
        "scouting/multicast/enabled": False,
        "scouting/gossip/enabled": False,
    }
    for key, value in settings.items():
        config.insert_json5(key, json.dumps(value))
    return zenoh.open(config)


def subscribe(session, *keys):
    """A queue of the bytes that are published under these keys."""
    arrived = queue.SimpleQueue()
    for key in keys:
        session.declare_subscriber(key, lambda sample: arrived.put(sample.payload.to_bytes()))
    return arrived


def drained(arrived):
    return [arrived.get() for _ in range(arrived.qsize())]
