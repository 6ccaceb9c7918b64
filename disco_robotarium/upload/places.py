"""Where a script runs under the check, and where it came from."""

import os
from dataclasses import dataclass
from pathlib import Path

UPLOADABLE = {".py", ".npy", ".mat", ".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tiff"}
LARGEST_SIBLING = 50_000_000  # bytes
USE_A_BUNDLE = "`disco bundle` puts it into the script"


@dataclass(frozen=True)
class Places:
    """The copy has the original's whole path under `base`, so that `..` leads to the same place."""

    original: Path  # the script, as an absolute path
    base: Path

    @property
    def script(self) -> Path:
        return self._mirror(self.original)

    @property
    def folder(self) -> Path:
        return self.script.parent

    @property
    def log(self) -> Path:
        """Where the script's output goes."""
        return self.base / "log.txt"

    def original_of(self, path: str | Path) -> Path | None:
        """`None` for a path that is not in the copy."""
        path = Path(os.path.abspath(path))
        if not path.is_relative_to(self.base / "copy"):
            return None
        return Path(self.original.anchor) / path.relative_to(self.base / "copy")

    def find_copy(self, path: Path) -> Path:
        """Return the file in the copy that stands for this absolute path, or else the path."""
        return self._mirror(path) if self._mirror(path).exists() else path

    def _mirror(self, path: Path) -> Path:
        return self.base / "copy" / path.relative_to(path.anchor)

    def name_of(self, file: str) -> str | None:
        """For the file of a frame: its name in the upload, if it is the user's own."""
        if os.path.isabs(file):
            return (
                Path(file).relative_to(self.folder).as_posix()
                if Path(file).is_relative_to(self.folder)
                else None
            )
        return None if file.startswith(("<", "disco_robotarium/")) else file  # from a bundle


def why_not_uploaded(wanted: Path, folder: Path) -> str | None:
    """For a file that a script in `folder` asks for, and that exists under that name or nearly."""
    try:
        name = Path(os.path.relpath(wanted, folder)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        name = wanted.as_posix()
    found = in_any_case(wanted)
    if found is None or not found.is_file():
        return None
    if found.name != wanted.name:
        return f"`{name}` is spelled `{found.name}` on disk, and the testbed tells capitals apart"
    if wanted.parent != folder:
        return f"`{name}` is in another folder, and an upload has no folders; {USE_A_BUNDLE}"
    if wanted.suffix.lower() not in UPLOADABLE:
        remedy = "rename it to `.tiff`" if wanted.suffix.lower() == ".tif" else USE_A_BUNDLE
        return f"the form refuses `{name}`; {remedy}. Only .py, .npy, .mat and images go up"
    if found.stat().st_size > LARGEST_SIBLING:
        return (
            f"`{name}` has over {LARGEST_SIBLING // 1_000_000} MB, which this check does not copy"
        )
    return None


def in_any_case(path: Path) -> Path | None:
    """The entry of that name as it is spelled on disk."""
    try:
        names = os.listdir(path.parent)
    except (OSError, ValueError):
        return None
    matches = [name for name in names if name.lower() == path.name.lower()]
    return path.with_name(path.name if path.name in matches else matches[0]) if matches else None
