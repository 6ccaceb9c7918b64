"""Lists the testbed's packages, installs their versions, and hides all others from a script."""

import datetime
import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import suppress
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from ..errors import InputError
from ..files.loading import read_bytes
from .reading.libraries import standard_library

# These are the import names of the packages in the Robotarium's `libraries.txt` at `LIST_DATE`.
# Its version of April 2026 lacks four of them.
LIST_DATE = "December 2026"
GAINED_SINCE_APRIL = frozenset({"juliacall", "juliapkg", "semver", "z3"})
TESTBED_PACKAGES = GAINED_SINCE_APRIL.union(
    """
    certifi charset_normalizer cloudpickle cmake contourpy cuda cv2 cvxopt cycler dateutil
    exceptiongroup filelock fontTools fsspec functorch graphviz gtsam gym gym_notices idna
    importlib_metadata iniconfig jinja2 joblib kiwisolver lit markupsafe matplotlib mpl_toolkits
    mpmath networkx numpy nvidia owncloud packaging pendulum PIL pluggy pygments pylab pyparsing
    pytest pytzdata requests rps scipy shapely six sklearn sympy threadpoolctl tomli torch
    torchaudio torchvision triton typing_extensions tzdata urllib3 yaml zipp
    """.split()
)
TESTBED_VERSIONS = {
    "numpy": "2.2.6",
    "scipy": "1.15.3",
    "matplotlib": "3.10.8",
    "shapely": "2.1.2",
    "cvxopt": "1.3.2",
}
# The distributions that are not imported by their own name: a pattern, and their import names.
IMPORT_NAMES = {
    "cuda_.*": "cuda",
    "fonttools": "fontTools",
    "gtsam_develop": "gtsam",
    "matplotlib": "matplotlib mpl_toolkits pylab",
    "nvidia_.*": "nvidia",
    "opencv_.*": "cv2",
    "pillow": "PIL",
    "pyocclient": "owncloud",
    "python_dateutil": "dateutil",
    "pyyaml": "yaml",
    "scikit_image": "skimage",
    "scikit_learn": "sklearn",
    "torch": "torch functorch",
    "z3_solver": "z3",
}
# These modules import on behalf of their caller, so the gate looks past their frames.
IMPORT_MACHINERY = ("importlib", "_frozen", "disco_robotarium.upload.clock")


class PackageList(NamedTuple):
    """The packages that a script can import on the testbed."""

    names: frozenset[str]  # top-level import names
    origin: str  # where the list is from, and its date


def find_packages(file: Path | None = None) -> PackageList:
    """Return the packages that `file` lists; by default the installed simulator's list, or ours.

    A clone of the simulator has its list in `libraries.txt`. The one of April 2026 is known to be
    out of date, so ours takes its place.
    """
    ours = PackageList(TESTBED_PACKAGES, f"its list of {LIST_DATE}")
    if file is not None:
        return read_packages(file)
    spec = find_spec("rps")
    for folder in (spec and spec.submodule_search_locations) or ():
        if (in_the_clone := Path(folder).parent / "libraries.txt").is_file():
            found = read_packages(in_the_clone)
            return ours if found.names == TESTBED_PACKAGES - GAINED_SINCE_APRIL else found
    return ours


def read_packages(file: Path) -> PackageList:
    """Read a list with one distribution in each line, as `pip freeze` or `pip list` writes it.

    Only the names count, and not the versions.
    """
    # The names are ASCII, so dropping all other bytes reads UTF-8 and UTF-16 alike.
    text = read_bytes(file, 1).replace(b"\0", b"").decode("ascii", "ignore")
    starts = [re.match(r"\s*([A-Za-z0-9][\w.-]*)", line) for line in text.splitlines()]
    distributions = {re.sub(r"[-_.]+", "_", start[1]).lower() for start in starts if start}
    if "numpy" not in distributions:
        raise InputError(f"{file} is no list of the testbed's packages: it does not name numpy")
    names = {"rps"}
    for distribution in distributions:
        known = [name for each, name in IMPORT_NAMES.items() if re.fullmatch(each, distribution)]
        names.update(" ".join(known or [distribution]).split())
        if not known and distribution not in TESTBED_PACKAGES:
            names |= _list_installed_modules(distribution)
    date = datetime.date.fromtimestamp(file.stat().st_mtime)
    return PackageList(frozenset(names), f"{file} of {date}")


def _list_installed_modules(distribution: str) -> set[str]:
    """Return the top-level modules of a distribution, if it is installed on this computer."""
    with suppress(metadata.PackageNotFoundError):
        files = metadata.files(distribution) or []
        return {file.parts[0].removesuffix(".py") for file in files if file.suffix == ".py"}
    return set()


def list_other_versions() -> dict[str, str]:
    """Describe each library whose version in this process is not the testbed's, by its name."""
    found = {}
    for name, wanted in TESTBED_VERSIONS.items():
        with suppress(metadata.PackageNotFoundError):  # a script that needs it is told so
            if (version := metadata.version(name)) != wanted:
                found[name] = f"{name} {version} in place of {wanted}"
    return found


def get_cache_folder() -> Path:
    """Return where the testbed's versions are kept for this Python. `DISCO_CACHE` moves that."""
    home = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    cache = os.environ.get("DISCO_CACHE") or Path(
        home or Path.home() / ".cache", "disco_robotarium"
    )
    digest = hashlib.sha256(repr(TESTBED_VERSIONS).encode()).hexdigest()[:8]
    return Path(
        cache, f"{sys.implementation.cache_tag}-{sysconfig.get_platform()}-{digest}"
    ).resolve()


def install_testbed_versions() -> None:
    """Install the testbed's versions of the libraries in the cache folder, unless they are there.

    Every later child process has that folder first on its path. The user's own environment stays as
    it is.
    """
    if (target := get_cache_folder()).exists():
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


class ImportGate:
    """Hides the packages that the testbed lacks from the script and its modules in `folder`.

    An installed library can still import whatever it needs.

    Attributes:
        blocked: each module that was hidden, with the name of the module that asked for it.
    """

    def __init__(self, folder: Path, packages: PackageList) -> None:
        self._folder, self._standard, self.packages = folder, standard_library(), packages
        self.blocked: dict[str, str] = {}

    def install(self) -> None:
        """Gate every import finder, and forget the hidden modules that are loaded already."""
        for name in list(sys.modules):
            if not (name.startswith("_") or self._is_allowed(name)):
                del sys.modules[name]
        sys.meta_path[:] = [_GatedFinder(finder, self) for finder in sys.meta_path]

    def _is_allowed(self, name: str) -> bool:
        top = name.partition(".")[0]
        is_upload = (self._folder / f"{top}.py").exists()
        return top in self._standard or top in self.packages.names or is_upload

    def describe_lack(self, name: str) -> str:
        return f"the testbed has no `{name}`, by {self.packages.origin}"

    def hides(self, name: str, frame: FrameType | None) -> bool:
        """Tell whether to hide the module `name` from the code in `frame`, and note it if so."""
        if "." in name or self._is_allowed(name):
            return False
        while frame and str(frame.f_globals.get("__name__")).startswith(IMPORT_MACHINERY):
            frame = frame.f_back
        importer = frame.f_globals if frame else {}
        if importer.get("__file__") and not Path(importer["__file__"]).is_relative_to(self._folder):
            return False
        self.blocked[name] = str(importer.get("__name__"))
        return True


class _GatedFinder:
    """An import finder that does not find what the gate hides, and is otherwise unchanged."""

    def __init__(self, finder: Any, gate: ImportGate) -> None:
        self._finder, self._gate = finder, gate

    def find_spec(self, name: str, *arguments: Any) -> Any:
        if self._gate.hides(name, sys._getframe(1)):
            return None
        return self._finder.find_spec(name, *arguments)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._finder, name)
