"""The example with a process for each robot, on the loopback address."""

import os
import re
import signal
import subprocess
import sys

import pytest
from helpers import ROOT, sized

pytest.importorskip("zenoh")


@pytest.mark.skipif(os.name != "posix", reason="it kills a process by a signal")
def test_the_others_carry_on_when_a_robots_process_is_killed():
    command = [
        sys.executable,
        ROOT / "examples" / "over_zenoh" / "start.py",
        "--fast",
        f"--steps={sized(160, 250)}",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as launcher:
        robots = [int(pid) for pid in re.findall(r"\d+", launcher.stdout.readline())]
        assert "answered" in launcher.stdout.readline()
        os.kill(robots[1], signal.SIGKILL)
        printed = launcher.stdout.read()
    errors = [float(each) for each in re.findall(r"ends ([\d.]+) m", printed)]
    assert launcher.returncode == 0 and "No errors" in printed
    assert errors.pop(1) > 0.2 and max(errors) < 0.05 and printed.count("silent") == 1
    for pid in robots:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
