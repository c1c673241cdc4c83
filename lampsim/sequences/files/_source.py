"""From a file as it was saved to UTF-8 with plain newlines, a block of lines at a time."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any

from lampsim._support.checks import refuse_beyond_memory
from lampsim.errors import ArgumentError, DataError, TooLargeError
from lampsim.sequences.tables._table import Options, Remarks

BLOCK = 2**24
MAX_LINE = 256 * 2**20
BYTES_AN_EVENT = 32  # at the peak of a reading
_PACKINGS: dict[str, tuple[bytes, Any]] = {  # how each opens, and what unpacks it
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d(1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}

Opener = Callable[[], AbstractContextManager[Any]]


@dataclass(frozen=True, kw_only=True)
class FileOptions(Options):
    """What the user said about a file, beyond its table; see `read_sequences`."""

    header: bool | None = None
    delimiter: str | None = None
    comments: bool | str = True
    sheet: str | int | None = None


class InputFile:
    """A file, perhaps packed, that can be read more than once."""

    def __init__(
        self, opener: Opener, name: str, size: int, encoding: str | None, remarks: Remarks
    ) -> None:
        self._opener, self._size, self._encoding, self._remarks = opener, size, encoding, remarks
        self.suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix
        self._share_read = 1.0
        with self._unpacked() as (file, packed):
            self.opening: bytes = file.read(2000)
            self._is_packed = file is not packed

    @classmethod
    def of_file(cls, path: Path, encoding: str | None, remarks: Remarks) -> "InputFile":
        if path.is_dir():
            raise DataError("It is a folder, not a file.")
        if path.is_file():
            return cls(lambda: path.open("rb"), path.name, path.stat().st_size, encoding, remarks)
        with path.open("rb") as pipe:  # which cannot be read twice
            return cls.of_bytes(read_whole(pipe), path.name, encoding, remarks)

    @classmethod
    def of_bytes(
        cls, data: bytes, name: str, encoding: str | None, remarks: Remarks
    ) -> "InputFile":
        return cls(lambda: io.BufferedReader(io.BytesIO(data)), name, len(data), encoding, remarks)

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        """Open the unpacked content, for a library that jumps about in it."""
        self._share_read = 1.0
        with self._unpacked() as (file, _):
            yield io.BytesIO(read_whole(file)) if self._is_packed else file

    def blocks(self, size: int | None = None) -> Iterator[bytes]:
        """Yield whole lines as UTF-8, about ``size`` bytes at a time; each ends in one newline."""
        chunks, encoding = self._chunks(size or BLOCK), None
        if declared := self._encoding or _marked_encoding(self.opening):
            chunks = _recoded(chunks, declared)
        n_lines = 0
        for block in _whole_lines(chunks):
            if not declared and not block.isascii():
                encoding = encoding or self._unmarked_encoding(block)
                block = _decoded(block, encoding, n_lines).encode()
            while not n_lines and block.startswith(codecs.BOM_UTF8):
                block = block.removeprefix(codecs.BOM_UTF8)
            if b"\0" in block:
                raise DataError("It holds NUL bytes, so it is not text. If it is, give encoding=.")
            n_lines += block.count(b"\n")
            self.reserve(BYTES_AN_EVENT * n_lines)
            yield block

    def lines(self, bytes_a_letter: int = BYTES_AN_EVENT // 2) -> Iterator[str]:
        """Yield the lines, for a reader that keeps this much for each letter of them."""
        n_letters = 0
        for block in self.blocks():
            n_letters += len(block)
            self.reserve(bytes_a_letter * n_letters)
            for line in io.StringIO(block.decode(), newline="\n"):
                yield line[:-1]

    def reserve(self, n_bytes: float) -> None:
        """Refuse a file whose part so far takes this much memory, if the whole will not fit."""
        # The rest may be packed less tightly, so count it at half.
        whole = n_bytes * (1 + 1 / self._share_read) / 2
        refuse_beyond_memory(whole, "Reading it", "Split the file.")

    @contextmanager
    def _unpacked(self) -> Iterator[tuple[Any, Any]]:
        with self._opener() as packed:
            mark = packed.peek(10)
            kind = next((k for k, (opening, _) in _PACKINGS.items() if re.match(opening, mark)), "")
            if not kind:
                yield packed, packed
                return
            try:
                yield _PACKINGS[kind][1](packed), packed
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                raise DataError(f"The {kind} data are cut off or damaged ({error}).") from error

    def _chunks(self, size: int) -> Iterator[bytes]:
        with self._unpacked() as (file, packed):
            while chunk := file.read(size):
                self._share_read = min(1.0, packed.tell() / max(self._size, 1))
                yield chunk

    def _unmarked_encoding(self, block: bytes) -> str:
        """Judge by the first block that is not ASCII."""
        text = block.decode("utf-8", "replace")
        n_foreign = len(text) - len(text.encode("ascii", "ignore"))
        # Text that is UTF-8 but for some bytes is damaged, and would come out as other labels.
        if 2 * (text.count("\ufffd") - block.count("\ufffd".encode())) <= n_foreign:
            return "utf-8"
        # Western accents come one or two at a time; whole words of them are another code page.
        runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", block)]
        if 2 * sum(length for length in runs if length > 2) > sum(runs):
            raise DataError(
                "It is neither UTF-8 nor Windows-1252. Name its code page with encoding=."
            )
        self._remarks.note("not UTF-8, so read as Windows-1252 (encoding= overrides)")
        return "cp1252"


def read_whole(file: IO[bytes]) -> bytes:
    """Read to the end, but stop as soon as the memory would not hold it."""
    content = io.BytesIO()
    while chunk := file.read(BLOCK):
        content.write(chunk)
        refuse_beyond_memory(2 * content.tell(), "Unpacking it", "Split the file.")
    return content.getvalue()


def _whole_lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    unfinished: list[bytes] = []
    for chunk in chunks:
        # A last CR may be half of a CR LF.
        end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1
        if end:
            yield _with_plain_newlines(b"".join([*unfinished, chunk[:end]]))
            unfinished = []
        unfinished.append(chunk[end:])
        if sum(map(len, unfinished)) > MAX_LINE:
            raise TooLargeError(f"A line is longer than {MAX_LINE >> 20} MiB, the limit. Split it.")
    if last := b"".join(unfinished).removesuffix(b"\x1a"):  # the end-of-file mark of DOS
        yield _with_plain_newlines(last.removesuffix(b"\r") + b"\n")


def _with_plain_newlines(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block


def _marked_encoding(opening: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if opening.startswith(mark):
            return encoding
    # UTF-16 without a mark shows as zeros in every second place.
    even, odd = opening[0::2].count(0), opening[1::2].count(0)
    if max(even, odd) > 10 * min(even, odd) and max(even, odd) > len(opening) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recoded(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        b"a".decode(encoding, "ignore")
    except LookupError as error:
        raise ArgumentError(f"encoding={encoding!r} is no text encoding; try 'utf-8'.") from error
    decoder, n_lines = codecs.getincrementaldecoder(encoding)(), 0
    for chunk in chain(chunks, [b""]):
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            raise _not_valid(encoding, chunk, getattr(error, "start", 0), n_lines) from error
        n_lines += text.count("\n")
        yield text.encode()


def _decoded(block: bytes, encoding: str, n_lines: int) -> str:
    try:
        return block.decode(encoding)
    except UnicodeDecodeError as error:
        raise _not_valid(encoding, block, error.start, n_lines) from error


def _not_valid(encoding: str, block: bytes, position: int, n_lines: int) -> DataError:
    line = n_lines + line_number(block, position)
    return DataError(f"Line {line} is not valid {encoding}. Mend it, or give the file's encoding=.")


def line_number(content: bytes, position: int) -> int:
    """Return the line, from 1, of a place in the text."""
    return content.count(b"\n", 0, position) + 1
