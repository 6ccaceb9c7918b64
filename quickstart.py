"""Sets up a virtual environment in .venv on first use, and then runs `disco` or the tests in it.

    python3 quickstart.py run coverage      any `disco` command
    python3 quickstart.py test              pytest, with any further arguments

DISCO_VENV names another folder for the environment.
"""

from __future__ import annotations  # so that an old Python gets as far as the message below

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("DISCO_VENV", ROOT / ".venv")).resolve()
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Install once, and again whenever pyproject.toml has changed."""
    stamp = VENV / f"installed{extras}.toml"
    wanted = (ROOT / "pyproject.toml").read_bytes()
    if stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Setting up {VENV}; this takes a minute.", flush=True)
    if not (VENV / "pyvenv.cfg").exists() or not list(PYTHON.parent.glob("pip*")):
        subprocess.run([sys.executable, "-m", "venv", str(VENV)], check=True)
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--editable", f".{extras}"], cwd=ROOT, check=True)
    stamp.write_bytes(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.exit(f"disco_robotarium needs Python 3.10 or later; this is {sys.version.split()[0]}")
    testing = arguments[:1] == ["test"]
    try:
        install("[dev]" if testing else "")
    except subprocess.CalledProcessError:
        sys.exit(
            "The set-up failed; the messages above say why. Run this again once that is fixed."
        )
    module = ["pytest", *arguments[1:]] if testing else ["disco_robotarium", *arguments]
    command = [str(PYTHON), "-m", *module]
    if testing:
        os.chdir(ROOT)
    if os.name != "nt":
        os.execv(PYTHON, command)  # so that Ctrl-C reaches it directly
    return subprocess.call(command)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["--help"]))
