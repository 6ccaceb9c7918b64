"""One robot's process: `python robot.py PORT NUMBER`. It hears only its own pose and messages."""

import json
import queue
import sys
from contextlib import suppress

from common import PILOT, drained, open_session, subscribe

import disco_robotarium as disco

PATIENCE = 60.0  # s without a pose, after which the simulator must be gone


def is_sound(robot, data):
    """A damaged message must not end the robot's process."""
    try:
        robot.check(data)
    except disco.InputError as error:
        print(f"robot {robot.agent} dropped a message: {error}")
        return False
    return True


def main(port, number):
    robot = PILOT.local(number)
    with open_session(port, listens=False) as session, suppress(queue.Empty, KeyboardInterrupt):
        sensors = subscribe(session, f"sensors/{number}")
        others = [f"messages/{other}" for other in range(PILOT.robots) if other != number]
        inbox = subscribe(session, *others)
        while seen := json.loads([sensors.get(timeout=PATIENCE), *drained(sensors)][-1]):
            messages = [data for data in drained(inbox) if is_sound(robot, data)]
            command, outbox = robot.step(
                seen["pose"], seen["t"], messages, nearby=dict(seen["nearby"])
            )
            for message in outbox:
                session.put(f"messages/{number}", message.to_bytes())
            session.put("commands", json.dumps([number, seen["t"], command.tolist()]))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
