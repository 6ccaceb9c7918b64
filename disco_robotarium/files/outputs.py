"""Where results go. None is overwritten unasked, and an old one stays until the new one is
whole."""

import hashlib
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError


@contextmanager
def reserved(
    folder: Path, names: Sequence[str], force: bool, is_new: bool = False
) -> Iterator[Path]:
    """A folder in which these files can be written, and no other command writes them meanwhile.

    With `is_new`, it is the first of that name, `name-2` and so on that does not exist yet.
    """
    for number in itertools.count(1):
        chosen = folder if number == 1 else folder.with_name(f"{folder.name}-{number}")
        # The system frees a lock when its process dies, and this one leaves the user's folder
        # clean.
        key = hashlib.sha256(os.fsencode((chosen / names[0]).resolve())).hexdigest()[:24]
        lock = FileLock(Path(tempfile.gettempdir(), f"disco-{key}.lock"), timeout=0, mode=0o666)
        try:
            lock.acquire()
        except Timeout:
            if is_new:
                continue
            raise InputError(
                f"another command is writing {chosen / names[0]}; wait, or choose another place"
            ) from None
        try:
            if not (is_new and chosen.exists()):
                require_writable([chosen / name for name in names], force)
                yield chosen
                return
        finally:
            lock.release()


@contextmanager
def drafts(folder: Path) -> Iterator[Path]:
    """A folder to write in. Once all of that has worked, its files take their places in
    `folder`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as name:
            yield (draft := Path(name))
            files = [path for path in draft.rglob("*") if path.is_file()]
            for path in files:
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
            for path in files:
                target = folder / path.relative_to(draft)
                target.parent.mkdir(exist_ok=True)
                path.replace(target)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write in {folder}: {cause}. What was there is kept") from None


def require_writable(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if path.exists() and not force:
            raise InputError(f"{path} exists; choose another place, or add --force to replace it")
        parent = next(parent for parent in path.absolute().parents if parent.exists())
        if not parent.is_dir():
            raise InputError(f"cannot write {path}: {parent} is a file, not a folder")
        if not os.access(parent, os.W_OK):
            raise InputError(f"cannot write {path}: no permission in {parent}")
