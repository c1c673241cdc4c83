"""A publisher's archive: finding or fetching it, and reading its members without unpacking it."""

import hashlib
import io
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.types import FilePath
from lampsim.errors import DataError
from lampsim.sequences.files._source import InputFile, read_whole
from lampsim.sequences.tables._table import Remarks

_ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz")
_TIMEOUT_SECONDS = 30


def locate(path: FilePath | None, url: str, names: tuple[str, ...]) -> Path:
    """Return the file at or under ``path``; without one, the cached download of ``url``."""
    if path is None:
        return _downloaded(url)
    path = Path(path).expanduser()
    if not path.is_dir():
        if not path.exists():
            raise DataError(f"{path} does not exist. Give the data set's file, or its folder.")
        return path
    names = (url.rsplit("/", 1)[1], *names)
    for name in names:
        for depth in range(3):
            for match in sorted(path.glob("*/" * depth + name)):
                return match
    raise DataError(f"{path} holds none of the files {', '.join(names)}.")


def _downloaded(url: str) -> Path:
    import pooch

    folder = Path(os.environ.get("LAMPSIM_CACHE") or pooch.os_cache("lampsim")).expanduser()
    file = folder / url.rsplit("/", 1)[1]
    if file.exists():
        return file

    def download(url: str, draft: str, _: object) -> None:
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, draft, None)
        with Path(draft).open("rb") as received:
            if received.read(2) not in (b"\x1f\x8b", b"PK"):
                raise OSError("the answer is not an archive")

    try:
        # Pooch moves the file into place only when it is whole.
        pooch.retrieve(url, None, file.name, folder, downloader=download)
    except OSError as error:
        raise DataError(
            f"Could not download {url} ({type(error).__name__}). Fetch it by other means and put "
            f"it at {file}, or give its path."
        ) from error
    return file


@dataclass
class Checksum:
    """Filled in once a member has been read to its end."""

    name: str = ""
    md5: str = ""


class _Member(NamedTuple):
    name: str
    size: int
    file: Any


def members(archive: Path, pattern: str) -> Iterator[tuple[str, bytes]]:
    """Yield the name and content of each matching file of an archive or a folder."""
    total = 0
    with _naming_damage(archive):
        for member in _matching(archive, pattern):
            total += member.size
            refuse_beyond_memory(8 * total, f"Reading {archive}", "")
            with member.file:
                yield member.name, read_whole(member.file)


def only_member(path: Path, pattern: str, checksum: Checksum | None = None) -> InputFile:
    """Return the first matching file of an archive, or else the file itself, as a stream."""

    @contextmanager
    def opened() -> Iterator[_Member]:
        if not path.name.endswith(_ARCHIVES):
            with path.open("rb") as file:
                yield _Member(path.name, path.stat().st_size, file)
            return
        with _naming_damage(path), closing(_matching(path, pattern)) as found:
            yield next(found)

    @contextmanager
    def stream() -> Iterator[io.BufferedReader]:
        with opened() as member:
            yield io.BufferedReader(_Summed(member, checksum or Checksum()))

    with opened() as member:
        name, size = member.name, member.size
    return InputFile(stream, name, size, None, Remarks())


class _Summed(io.RawIOBase):
    """A member that works out its checksum as it is read."""

    def __init__(self, member: _Member, checksum: Checksum) -> None:
        self._member, self._checksum = member, checksum
        self._md5, self._n_read = hashlib.md5(usedforsecurity=False), 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._n_read

    def readinto(self, buffer: Any) -> int:
        chunk = self._member.file.read(min(len(buffer), 2**20))
        buffer[: len(chunk)] = chunk
        self._md5.update(chunk)
        self._n_read += len(chunk)
        if not chunk:
            self._checksum.name = PurePosixPath(self._member.name).name
            self._checksum.md5 = self._md5.hexdigest()
        return len(chunk)


@contextmanager
def _naming_damage(archive: Path) -> Iterator[None]:
    try:
        yield
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError, OSError) as error:
        raise DataError(f"{archive} is cut off or damaged ({error}). Fetch it again.") from error


def _matching(archive: Path, pattern: str) -> Any:
    is_found = False
    for member in _all_matching(archive, re.compile(f"(^|/){pattern}$")):
        is_found = True
        yield member
    if not is_found:
        raise DataError(f"{archive} holds no file named like {pattern}.")


def _all_matching(archive: Path, pattern: re.Pattern[str]) -> Iterator[_Member]:
    if archive.is_dir():
        for path in archive.glob("*/*"):
            if pattern.search(path.as_posix()):
                yield _Member(path.as_posix(), path.stat().st_size, path.open("rb"))
    elif archive.suffix == ".zip":
        with zipfile.ZipFile(archive) as packed:
            for entry in packed.infolist():
                if pattern.search(entry.filename):
                    yield _Member(entry.filename, entry.file_size, packed.open(entry))
    else:
        with tarfile.open(archive, "r|*") as tar:
            for item in tar:
                if item.isfile() and pattern.search(item.name):
                    yield _Member(item.name, item.size, tar.extractfile(item))
