"""Guards a command's output files.

No file is overwritten unasked, no two commands write one file at once, and the old files stay until
all the new ones are whole.
"""

import hashlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError


@contextmanager
def reserved(
    folder: Path, names: Sequence[str], force: bool, is_new: bool = False
) -> Iterator[Path]:
    """Yield a folder in which these files can be written, and keep other commands from them.

    The folder is not created. With `is_new`, it is the first of `folder`, `folder-2` and so on that
    neither exists nor is reserved. With `force`, the files may exist already.
    """
    for number in itertools.count(1):
        chosen = folder if number == 1 else folder.with_name(f"{folder.name}-{number}")
        paths = [chosen / name for name in names]
        if is_new and chosen.exists():
            _remove_stale_locks(paths)
            continue
        require_writable(paths, force=True)  # This explains a bad path before locking fails on it.
        with ExitStack() as locks:
            try:
                for path in paths:
                    _lock_output(path, locks)
            except Timeout:
                if is_new:
                    continue
                raise InputError(
                    f"another command is writing {path}; wait, or choose another place"
                ) from None
            except OSError as error:
                raise InputError(f"cannot write {path}: {error.strerror}") from None
            # Another command may have finished since the checks above, so they are repeated.
            if not (is_new and chosen.exists()):
                require_writable(paths, force)
                yield chosen
                return


def _lock_output(path: Path, locks: ExitStack) -> None:
    """Lock an output until `locks` is closed, or raise `Timeout` if another command has it.

    The lock file is in the nearest existing folder above the output, where every writer finds it.
    A writer that began before that folder was made has its lock further up, so those are taken too.
    """
    candidates = _list_lock_files(path)
    own = next(file for file in candidates if file.parent.is_dir())
    locks.enter_context(_holding(own))
    for file in candidates:
        if file != own and os.path.exists(file):
            locks.enter_context(_holding(file))


def _list_lock_files(path: Path) -> list[Path]:
    """Return the name that an output's lock file would have in each folder above it."""
    path, files = path.parent.resolve() / path.name, []
    for folder in path.parents:
        key = hashlib.sha256(os.fsencode(os.path.normcase(path.relative_to(folder)))).hexdigest()
        files.append(folder / f".disco-{key[:16]}.lock")
    return files


def _remove_stale_locks(paths: Iterable[Path]) -> None:
    """Delete the lock files that a killed writer of these outputs has left."""
    for path in paths:
        for file in filter(os.path.exists, _list_lock_files(path)):
            with suppress(Timeout, OSError), _holding(file):
                pass


@contextmanager
def _holding(file: Path) -> Iterator[None]:
    """Lock a file, and delete it afterwards. The system frees the lock if the process dies."""
    lock = FileLock(file, timeout=0, mode=0o666)
    while not lock.is_locked:
        with file.open("ab") as opened:
            lock.acquire()
            # The last holder may have just deleted the file, and a lock on that guards nothing.
            if not (file.exists() and os.path.samestat(os.fstat(opened.fileno()), file.stat())):
                lock.release()
    try:
        yield
    finally:
        if os.name == "nt":  # Windows deletes no file that is open, whether by us or by the next.
            lock.release()
        with suppress(OSError):
            file.unlink()
        lock.release()


@contextmanager
def drafts(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder. If the block succeeds, move all its files into `folder`, or none."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory("", ".draft-", folder, ignore_cleanup_errors=True) as name:
            yield (draft := Path(name))
            files = sorted(path.relative_to(draft) for path in draft.rglob("*") if path.is_file())
            for file in files:
                with (draft / file).open("r+b") as opened:
                    os.fsync(opened.fileno())
            _replace_all(files, draft, folder)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write in {folder}: {cause}. What was there is kept") from None


def _replace_all(files: list[Path], draft: Path, folder: Path) -> None:
    """Move files, given as relative paths, from `draft` to `folder`. Undo it all if one fails."""
    backup = Path(tempfile.mkdtemp(prefix=".old-", dir=folder))
    new_folders = {up for file in files for up in file.parents if not (folder / up).exists()}
    not_restored = []
    try:
        # The old files are copied and not moved, so that none is ever missing, even after a kill.
        # The last needs no copy, because nothing can fail after it has been replaced.
        for file in files[:-1]:
            if os.path.lexists(folder / file):
                (backup / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(folder / file, backup / file, follow_symlinks=False)
        for file in files:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (draft / file).replace(folder / file)
    except BaseException as error:  # Ctrl-C must not leave a mixture either.
        moved = [each for each in files if not (draft / each).exists()]
        if moved != files:
            not_restored = [each for each in moved if not _restore(each, backup, folder)]
            for each in sorted(new_folders, reverse=True):
                with suppress(OSError):
                    (folder / each).rmdir()
        cause = f"cannot write {folder / file}: {getattr(error, 'strerror', None) or 'interrupted'}"
        if not_restored:
            raise InputError(
                f"{cause}. The change to {', '.join(map(str, not_restored))} could not be undone, "
                f"so {folder} mixes old and new files. The old ones are in {backup}"
            ) from None
        if isinstance(error, OSError):
            raise InputError(
                f"{cause}. What was there is kept; if a program has that file open, close it"
            ) from None
        raise
    finally:
        if not not_restored:
            shutil.rmtree(backup, ignore_errors=True)


def _restore(file: Path, backup: Path, folder: Path) -> bool:
    """Put an old file back, or delete a new one that replaced none. Return whether that worked."""
    try:
        if os.path.lexists(backup / file):
            (backup / file).replace(folder / file)
        else:
            (folder / file).unlink()
    except OSError:
        return False
    return True


def require_writable(paths: Iterable[Path], force: bool) -> None:
    """Refuse a path that cannot be written, or that exists unless `force` is set."""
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
