"""FASTA: a line that starts with ``>`` names a sequence, whose letters follow on any lines."""

from collections.abc import Iterator

from lampsim.errors import DataError
from lampsim.sequences._subjects import named
from lampsim.sequences.files._options import FileOptions
from lampsim.sequences.files._source import BYTES_AN_EVENT, Source
from lampsim.sequences.tables._layouts import oldest_first
from lampsim.sequences.tables._paths import Paths, paths_of
from lampsim.sequences.tables._table import Remarks


def read(source: Source, options: FileOptions, remarks: Remarks) -> Paths:
    """Read each record as a sequence of capital letters."""
    names: list[str] = []
    paths = paths_of(_records(source, names))._replace(subjects=named(names))
    if any(label.islower() for label in paths.labels):
        remarks.note("small letters are read as capitals")
    for label in paths.labels:
        if not label.isalpha() and label not in "*-.?":
            raise DataError(f"A record holds {label!r}, which is no letter of a sequence.")
    return oldest_first(paths.renamed(str.upper), options)


def _records(source: Source, names: list[str]) -> Iterator[str]:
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
