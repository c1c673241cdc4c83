"""Writing sequences to files that `read_sequences` reads back."""

import csv
import gzip
import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lampsim._support.checks import warn
from lampsim._support.files import atomic_write
from lampsim._support.types import FilePath, IntArray
from lampsim.errors import ArgumentError, DataError, DataWarning
from lampsim.sequences._derived import without_other_part
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences._subjects import WRITTEN_COLUMNS
from lampsim.sequences._targets import first_pieces, timeline

_SUFFIXES = (".csv", ".tsv", ".txt", ".jsonl", ".parquet")
# What a spreadsheet would run, or turn into another number or a date. A plain integer is safe.
_ALTERED = re.compile(r"'*(?!(0|-?[1-9]\d{0,14})$)([=+\-@\t\r]|\d[\d.,:/eE+%-]*$)")


def write_sequences(data: Any, path: FilePath) -> None:
    """Write sequences, with their labels as text. The file is replaced whole or not at all.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        What to write. Each subject is one sequence, with empty cells at its gaps. Ids, `weights`
        and times are not written. Covariates, survey weights and clusters are columns, so they
        need a form with one event a row.
    path : str or Path
        Its ending picks the form. ``.csv``, ``.tsv`` and ``.parquet`` have one event a row, with a
        "sequence" column if there are several; ``.txt`` and ``.jsonl`` have one sequence a line.
        Add ``.gz`` to pack it.

    Warns
    -----
    DataWarning
        If the data have weights or counts, as a fit of the file would then differ from theirs.

    Notes
    -----
    In CSV and TSV, an apostrophe goes before a label that a spreadsheet would run or alter, such
    as ``=1+1`` or ``007``. `read_sequences` takes it off again.

    Examples
    --------
    >>> ls.write_sequences(["=1+1", "b"], "out.csv")
    >>> open("out.csv").read().split(), ls.read_sequences("out.csv").to_lists()
    (['"state"', '"\\'=1+1"', '"b"'], [['=1+1', 'b']])
    """
    suffix = written_suffix(path)
    data = as_sequences(data)
    content = serialised(data, suffix)
    if np.any(data.weights != 1):
        warn(
            f"The {'counts' if data.weights_are_counts else 'weights'} are not written: each "
            "sequence is in the file once. Keep data.weights beside it.",
            DataWarning,
        )
    is_packed = Path(path).name.lower().endswith(".gz")
    with atomic_write(path) as file:
        file.write(gzip.compress(content, 6, mtime=0) if is_packed else content)


def written_suffix(path: FilePath) -> str:
    """Return the ending that picks the form of the file, or refuse one that is not written."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if suffix not in _SUFFIXES:
        raise ArgumentError(f"Cannot write {path}: it must end in one of {', '.join(_SUFFIXES)}.")
    return suffix


def serialised(data: Sequences, suffix: str) -> bytes:
    """Return the content of a file with this ending."""
    places, offsets = timeline(without_other_part(data))
    lengths = np.diff(offsets)
    gap = {".txt": '""', ".csv": "", ".tsv": ""}.get(suffix)

    def at_ticks(labels: tuple[Any, ...], codes: IntArray) -> NDArray[Any]:
        cells = np.full(offsets[-1], gap, dtype=object)
        cells[places] = _as_text(labels, suffix)[codes]
        return cells

    beside: dict[str, NDArray[Any]] = {}
    for name, covariate in data.covariates.items():
        heading = str(name)
        is_taken = heading in ("sequence", "step", "state", *WRITTEN_COLUMNS.values(), *beside)
        if is_taken or (suffix != ".parquet" and guarded(heading) != heading):
            raise DataError(f"A covariate cannot be written under the name {name!r}. Rename it.")
        beside[heading] = at_ticks(covariate.levels, covariate.codes)
    firsts = first_pieces(data)
    if data.survey_weights is not None:
        beside[WRITTEN_COLUMNS["survey_weights"]] = np.repeat(data.survey_weights[firsts], lengths)
    if data.clusters is not None:
        clusters = _as_text(tuple(dict.fromkeys(data.clusters)), suffix)[data.units[firsts]]
        beside[WRITTEN_COLUMNS["clusters"]] = np.repeat(clusters, lengths)
    states = at_ticks(data.states, data.codes)
    if suffix in (".txt", ".jsonl"):
        if beside:
            raise DataError(
                f"A {suffix} file has no place for covariates, survey weights or clusters. Write "
                ".csv, .tsv or .parquet, or drop them with Sequences(data, covariates={}, "
                "survey_weights=False, clusters=False)."
            )
        rows = (row.tolist() for row in np.split(states, offsets[1:-1]))
        return "".join(
            f"{' '.join(r) if suffix == '.txt' else json.dumps(r)}\n" for r in rows
        ).encode()
    columns: dict[str, NDArray[Any]] = {}
    if len(data) > 1 or beside:
        columns["sequence"] = np.repeat(np.arange(len(lengths)), lengths)
    if beside:  # with both named, no other column can pass for the id or the time
        columns["step"] = np.arange(offsets[-1]) - np.repeat(offsets[:-1], lengths)
    columns |= {"state": states, **beside}
    if suffix == ".parquet":
        import pandas as pd

        return pd.DataFrame(columns).to_parquet(index=False)
    text = io.StringIO()
    delimiter = "\t" if suffix == ".tsv" else ","
    writer = csv.writer(
        text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
    writer.writerow(columns)
    writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
    return text.getvalue().encode()


def _as_text(values: tuple[Any, ...], suffix: str) -> NDArray[Any]:
    labels = [str(value) for value in values]
    seen = set()
    for label in labels:
        breaks_line = suffix not in (".jsonl", ".parquet") and re.search(r"[\r\n\0]", label)
        if not label or label != label.strip() or label in seen or breaks_line:
            raise DataError(
                f"The label {label!r} would not be read back as itself: as text it is empty, "
                "padded, several lines long or the same as another. Relabel it."
            )
        seen.add(label)
    if suffix == ".txt":
        plain = (guarded(label) if label[0] in "'=+-@" else label for label in labels)
        labels = [_quoted(label) if re.search(r'[\s",;|#`{[]', label) else label for label in plain]
    elif suffix in (".csv", ".tsv"):
        labels = [guarded(label) for label in labels]
    return np.array(labels, dtype=object)


def _quoted(label: str) -> str:
    return '"' + label.replace('"', '""') + '"'


def guarded(label: str) -> str:
    """Put an apostrophe before a label that a spreadsheet would run or alter."""
    return f"'{label}" if _ALTERED.match(label) else label


def unguarded(cell: str) -> str:
    """Undo `guarded`."""
    return cell[1:] if cell.startswith("'") and _ALTERED.match(cell[1:]) else cell
