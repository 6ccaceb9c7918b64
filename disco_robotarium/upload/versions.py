"""The testbed's versions of the libraries, and a copy of them for the check to run with."""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from ..errors import InputError

# From the Robotarium's `libraries.txt` of April 2026.
TESTBED_VERSIONS = {
    "numpy": "2.2.6",
    "scipy": "1.15.3",
    "matplotlib": "3.10.8",
    "shapely": "2.1.2",
    "cvxopt": "1.3.2",
}


def differing() -> dict[str, str]:
    """Words for each library of which this process has another version than the testbed."""
    found = {}
    for name, wanted in TESTBED_VERSIONS.items():
        with suppress(metadata.PackageNotFoundError):  # a script that needs it is told so
            if (version := metadata.version(name)) != wanted:
                found[name] = f"{name} {version} in place of {wanted}"
    return found


def folder() -> Path:
    """One for each Python and each set of versions. `DISCO_CACHE` moves them."""
    home = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    cache = os.environ.get("DISCO_CACHE") or Path(
        home or Path.home() / ".cache", "disco_robotarium"
    )
    digest = hashlib.sha256(repr(TESTBED_VERSIONS).encode()).hexdigest()[:8]
    return Path(
        cache, f"{sys.implementation.cache_tag}-{sysconfig.get_platform()}-{digest}"
    ).resolve()


def install() -> None:
    """Download them, unless that is done. The user's own environment stays as it is."""
    if (target := folder()).exists():
        return
    installer = [sys.executable, "-m", "pip", "install", "--disable-pip-version-check"]
    if not find_spec("pip") and (uv := shutil.which("uv")):
        installer = [uv, "pip", "install", "--python", sys.executable]
    wanted = [f"{name}=={version}" for name, version in TESTBED_VERSIONS.items()]
    print(f"Installing {', '.join(wanted)} in {target}; this is done once.", flush=True)
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        partial = Path(scratch, "packages")
        options = ["--quiet", "--no-deps", "--only-binary", ":all:", "--target", str(partial)]
        result = subprocess.run(
            [*installer, *options, *wanted], capture_output=True, text=True, errors="replace"
        )
        if result.returncode:
            reason = (result.stderr.strip().splitlines() or ["pip failed"])[-1]
            raise InputError(
                "the testbed's libraries could not be installed. That needs the network, pip, and "
                f"Python 3.10 to 3.13: {reason}"
            )
        if not target.exists():  # another check may have been quicker
            partial.rename(target)
