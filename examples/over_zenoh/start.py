"""Four robots hold a moving square, each in a process of its own, with messages over Zenoh.

This process is the simulator's. Kill a robot's process, and the others carry on.
"""

import argparse
import signal
import socket
import subprocess
import sys
from pathlib import Path

from simulator import ROBOTS, simulate

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=600)
parser.add_argument("--show", action="store_true", help="watch it live")
parser.add_argument("--fast", action="store_true", help="do not keep to real time")
arguments = parser.parse_args()
if arguments.steps < 1:
    parser.error("--steps must be at least 1")

with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    port = probe.getsockname()[1]
signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
script = Path(__file__).with_name("robot.py")
robots = [subprocess.Popen([sys.executable, script, str(port), str(i)]) for i in range(ROBOTS)]
try:
    print("The robots' processes:", *(robot.pid for robot in robots), flush=True)
    simulate(port, arguments.steps, arguments.show, real_time=not arguments.fast)
except KeyboardInterrupt:
    sys.exit(130)
finally:
    for robot in robots:
        robot.terminate()
        robot.wait()
