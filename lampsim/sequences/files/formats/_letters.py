"""Formats without columns: running text, FASTA and SPMF."""

import re
from collections.abc import Iterator
from itertools import groupby
from unicodedata import normalize

from lampsim.errors import DataError
from lampsim.sequences._subjects import named
from lampsim.sequences.files._source import BYTES_AN_EVENT, FileOptions, InputFile
from lampsim.sequences.tables._paths import Paths, paths_of
from lampsim.sequences.tables._table import Remarks

_WORD = re.compile(r"[^\W_]+(?:['’][^\W_]+)*")
_ITEM_NAME = re.compile(r"@ITEM=([^=]+)=(.+)")
_TIME_STAMP = re.compile(r"<\d+>")


def read_words(source: InputFile, options: FileOptions, remarks: Remarks) -> Paths:
    """Read each paragraph as a sequence of lower-case words."""
    lines = (normalize("NFC", line).lower() for line in source.lines(BYTES_AN_EVENT // 4))
    paragraphs = (" ".join(run) for _, run in groupby(lines, key=lambda line: not line.strip()))
    return paths_of(map(_WORD.findall, paragraphs))


def read_letters(source: InputFile, options: FileOptions, remarks: Remarks) -> Paths:
    """Read each line as a sequence of its characters, with the spaces between its words."""
    lines = (normalize("NFC", line).strip() for line in source.lines(BYTES_AN_EVENT))
    return paths_of(lines, is_text=False)


def read_fasta(source: InputFile, options: FileOptions, remarks: Remarks) -> Paths:
    """Read each record as a sequence of capital letters. A line that starts with > names it."""
    names: list[str] = []
    paths = paths_of(_fasta_records(source, names))._replace(subjects=named(names))
    if any(label.islower() for label in paths.labels):
        remarks.note("small letters are read as capitals")
    for label in paths.labels:
        if not label.isalpha() and label not in "*-.?":
            raise DataError(f"A record holds {label!r}, which is no letter of a sequence.")
    return paths.renamed(str.upper)


def _fasta_records(source: InputFile, names: list[str]) -> Iterator[str]:
    """Yield the letters of each record, and add the first word of its title to ``names``."""
    lines: list[str] | None = None
    for number, line in enumerate(source.lines(BYTES_AN_EVENT), start=1):
        line = line.strip()
        if line.startswith(">"):
            if lines is not None:
                yield "".join(lines)
            lines = []
            names.append("".join(line[1:].split()[:1]))
        elif line and not line.startswith((";", "#")):
            if lines is None:
                raise DataError(f"Line {number} comes before any line that starts with >.")
            lines += line.split()
    if lines is not None:
        yield "".join(lines)


def read_spmf(source: InputFile, options: FileOptions, remarks: Remarks) -> Paths:
    """Read each set of items as one state, with the names that ``@ITEM`` lines give.

    A line is a sequence, in which -1 ends each set of items, and -2 the whole.
    """
    return paths_of(_spmf_lines(source, remarks))


def _spmf_lines(source: InputFile, remarks: Remarks) -> Iterator[list[str]]:
    names: dict[str, str] = {}
    for number, line in enumerate(source.lines(), start=1):
        line = line.strip()
        if named := _ITEM_NAME.fullmatch(line):
            names[named[1]] = named[2]
        if not line or line.startswith(("#", "%", "@")):
            continue
        *tokens, last = line.split()
        tokens = [token for token in tokens if not _TIME_STAMP.fullmatch(token)]
        if last != "-2" or "-2" in tokens:
            raise DataError(f"Line {number} must have -2 at its end, and only there.")
        states, items = [], set()
        for token in [*tokens, "-1"]:
            if token != "-1":
                items.add(names.get(token, token))
            elif items:
                states.append(" ".join(sorted(items)))
                if len(items) > 1:
                    remarks.note("a set of several items is one state")
                items = set()
        yield states
