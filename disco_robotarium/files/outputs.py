"""Deciding where results go, before any work starts, so that none is overwritten unasked."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError


def unused_folder(wanted: Path) -> Path:
    """`wanted`, or the same name with the first number that is free."""
    folder, number = wanted, 1
    while folder.exists():
        number += 1
        folder = wanted.with_name(f"{wanted.name}-{number}")
    return folder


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
