"""Writing a file whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from lampsim._support.types import FilePath
from lampsim.errors import ArgumentError


def check_destination(path: FilePath) -> Path:
    """Return where ``path`` leads, if a file can stand there. Call it before long work."""
    destination = Path(path).expanduser().resolve()
    if destination.is_dir():
        raise ArgumentError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not destination.parent.is_dir():
        raise ArgumentError(f"Cannot write {path}: the folder {Path(path).parent} does not exist.")
    return destination


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Open a draft that replaces ``path`` on success and vanishes on any failure."""
    destination = check_destination(path)
    if destination.exists() and not destination.is_file():  # a pipe or a device is not replaced
        with destination.open("wb") as file:
            yield file
        return
    draft = destination.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if destination.exists():
            shutil.copymode(destination, draft)
        draft.replace(destination)
    finally:
        draft.unlink(missing_ok=True)
