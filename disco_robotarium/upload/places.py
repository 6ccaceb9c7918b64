"""Maps paths between a script's folder and its temporary copy, and says what the form refuses."""

import os
from dataclasses import dataclass
from pathlib import Path

# The types of file that the submission form takes.
UPLOADABLE = {".py", ".npy", ".mat", ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tiff"}
MAX_SIBLING_BYTES = 50_000_000  # a larger file beside the script is not copied for the check
USE_A_BUNDLE = "`disco bundle` puts it into the script"


@dataclass(frozen=True)
class Places:
    """The paths of one run of a script in a temporary copy of its folder.

    The copy repeats the original's whole path under `base / "copy"`, so that each path in it, also
    one that goes up by `..`, stands for one path among the originals.

    Attributes:
        original: the absolute path of the user's script.
        base: the temporary folder, which also holds the log and the child process's report.
    """

    original: Path
    base: Path

    @property
    def script(self) -> Path:
        """The path of the script's copy."""
        return self._mirror(self.original)

    @property
    def folder(self) -> Path:
        """The folder of the script's copy, which is the run's working folder."""
        return self.script.parent

    @property
    def log(self) -> Path:
        """The file that receives the script's output."""
        return self.base / "log.txt"

    def find_original(self, path: str | Path) -> Path | None:
        """Return the original of a path in the copy, or `None` for a path outside the copy."""
        path = Path(os.path.abspath(path))
        if not path.is_relative_to(self.base / "copy"):
            return None
        return Path(self.original.anchor) / path.relative_to(self.base / "copy")

    def find_copy(self, path: Path) -> Path:
        """Return the file in the copy that stands for this absolute path, or else the path."""
        return self._mirror(path) if self._mirror(path).exists() else path

    def _mirror(self, path: Path) -> Path:
        return self.base / "copy" / path.relative_to(path.anchor)

    def find_upload_name(self, file: str) -> str | None:
        """Return the name in the upload of a stack frame's file, or `None` for a library's.

        A bundle compiles its modules under relative names, whereas files on disk have absolute
        ones.
        """
        if not os.path.isabs(file):
            return None if file.startswith(("<", "disco_robotarium/")) else file
        if Path(file).is_relative_to(self.folder):
            return Path(file).relative_to(self.folder).as_posix()
        return None


def why_not_uploaded(wanted: Path, folder: Path) -> str | None:
    """Return why a script in `folder` would not find the file `wanted` on the testbed.

    The result is `None` if the file would be there, and also if it does not exist on this computer,
    in upper or lower case.
    """
    try:
        name = Path(os.path.relpath(wanted, folder)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        name = wanted.as_posix()
    found = find_in_any_case(wanted)
    if found is None or not found.is_file():
        return None
    if found.name != wanted.name:
        return f"`{name}` is spelled `{found.name}` on disk, and the testbed tells capitals apart"
    if wanted.parent != folder:
        return f"`{name}` is in another folder, and an upload has no folders; {USE_A_BUNDLE}"
    if wanted.suffix.lower() not in UPLOADABLE:
        remedy = "rename it to `.tiff`" if wanted.suffix.lower() == ".tif" else USE_A_BUNDLE
        return f"the form refuses `{name}`; {remedy}. Only .py, .npy, .mat and images go up"
    if found.stat().st_size > MAX_SIBLING_BYTES:
        return (
            f"`{name}` has over {MAX_SIBLING_BYTES // 1_000_000} MB, which this check does not copy"
        )
    return None


def find_in_any_case(path: Path) -> Path | None:
    """Return the path with its name in the case that it has on disk, or `None` if it is absent."""
    try:
        names = os.listdir(path.parent)
    except (OSError, ValueError):
        return None
    matches = [name for name in names if name.lower() == path.name.lower()]
    return path.with_name(path.name if path.name in matches else matches[0]) if matches else None
