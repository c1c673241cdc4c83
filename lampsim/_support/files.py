"""Writing a file whole or not at all."""

import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from lampsim._support.types import FilePath
from lampsim.errors import ArgumentError

_ANY_WRITE_BIT = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def check_destination(path: FilePath) -> Path:
    """Return where ``path`` leads, if a file may be written there. Call it before long work."""
    try:
        destination = Path(path).expanduser().resolve()
        obstacle = _obstacle(destination, Path(path).parent)
    except (OSError, RuntimeError) as error:  # a name that is too long, or a circle of links
        obstacle = getattr(error, "strerror", None) or str(error)
    if obstacle:
        raise ArgumentError(f"Cannot write {path}: {obstacle}.")
    return destination


def _obstacle(destination: Path, folder_as_given: Path) -> str:
    # From Python 3.14, only stat raises on a name that is too long, or on a circle of links.
    with suppress(FileNotFoundError, NotADirectoryError):
        destination.stat()
    if destination.is_dir():
        return "it is a folder. Give a file name"
    if not destination.parent.is_dir():
        return f"the folder {folder_as_given} does not exist"
    if destination.exists():
        # Renaming over a file needs no right to write it, and root has that right to any file.
        is_protected = not destination.stat().st_mode & _ANY_WRITE_BIT
        if is_protected or not os.access(destination, os.W_OK):
            return "it is write-protected. Give another name, or make it writable"
        if not destination.is_file():
            return ""
    try:  # only a trial shows whether the folder takes new files
        draft = _draft_beside(destination)
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError as error:
        return f"no file can be made in the folder {folder_as_given} ({error.strerror})"
    return ""


def _draft_beside(destination: Path) -> Path:
    return destination.with_name(f".{uuid.uuid4().hex}.draft")


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Open a draft that replaces ``path`` on success and vanishes on any failure."""
    destination = check_destination(path)
    if destination.exists() and not destination.is_file():  # a pipe or a device is not replaced
        with destination.open("wb") as file:
            yield file
        return
    draft = _draft_beside(destination)
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if destination.exists():
            shutil.copymode(destination, draft)
        draft.replace(destination)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror, str(path)) from error  # the user's name
        raise
    finally:
        draft.unlink(missing_ok=True)
