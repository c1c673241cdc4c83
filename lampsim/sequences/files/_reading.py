"""The one reader of users' files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lampsim._support.checks import one_of
from lampsim._support.types import FilePath
from lampsim.errors import ArgumentError, DataError, TooLargeError
from lampsim.sequences._sequences import Sequences, sequences_from_paths
from lampsim.sequences.files._source import FileOptions, InputFile
from lampsim.sequences.files.formats import FORMATS, format_of
from lampsim.sequences.tables._layouts import TABLE_LAYOUTS, finished
from lampsim.sequences.tables._table import Remarks

LAYOUTS = (*TABLE_LAYOUTS, "lines", *(each.layout for each in FORMATS if each.layout))


def read_sequences(
    path: FilePath,
    *,
    layout: str | None = None,
    state: Any = None,
    sequence: Any = None,
    time: Any = None,
    steps: Any = None,
    count: Any = None,
    covariates: Any = None,
    survey_weights: Any = None,
    clusters: Any = None,
    every: Any = None,
    separator: str | None = None,
    missing: Any = None,
    sheet: str | int | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    comments: bool | str = True,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    newest_first: bool | None = None,
) -> Sequences:
    """Read sequences from a CSV, TSV, text, JSON, Parquet, Excel, FASTA or SPMF file.

    Labels are text: ``NA``, ``None`` and ``007`` are states like any other. An empty cell is
    missing, and cuts a sequence in two. The result's `notes` say what was decided and skipped.

    Parameters
    ----------
    path : str or Path
        The file, which may be packed by gzip, bzip2 or xz.
    layout : str, optional
        Needed only where the file's suffix, header and contents do not show it.

        - "events": one event a row; a single column of states, or a log.
        - "wide": one sequence a row, under a header; columns that are no steps are left out.
        - "rows": the same, but there may be no header, and only ids and times are left out.
        - "lines": one sequence a line, and every cell a state.
        - "columns": one sequence a column, under a header of ids.
        - "counts": paths with a count each, or a square table of counts.
        - "text": running text, as lower-case words, with one sequence a paragraph.
        - "characters": each line is a sequence of its letters.
        - "fasta", "spmf": those formats, under another suffix than their own.
    state, sequence, time : str or int, optional
        Columns, by name or by position from 0. The default is to judge by their names and
        contents; False says that there is none. `sequence` may be a list of keys, and `time` a
        list of its parts, the coarsest first. Sequences are sorted by their ids, and events by
        time; ties keep their order.
    steps : list or str, optional
        The columns of a wide table that hold states, in order; "jan:mar" is a range of them.
    count : str or int, optional
        The column that says how often each path was seen; False says that there is none.
    covariates : list, optional
        Categorical columns to keep as the result's `covariates`. Beside a wide table, one that
        changes has a column for each step, and is named by their stem: "job" for job1, job2, job3.
    survey_weights, clusters : str or int, optional
        The columns that hold these facts about each subject; see `Sequences`.
    every : number, str or False, optional
        The step of a regular clock: a number, or for dates a frequency of pandas such as "D", "B"
        or "QE". A tick that a subject lacks is then a missing value. False says that each event
        is one step from the last, whatever their times.
    separator : str, optional
        What stands between the states of a path in one cell, such as ">"; "" for letters.
    missing : str or list of str, optional
        Labels that mark a missing value, such as "NA".
    sheet : str or int, optional
        The sheet of a workbook, by name or by position from 0. Needed if several hold data.
    header : bool, optional
        Whether the first row names the columns.
    delimiter : str, optional
        The character between cells; a space stands for any run of white space.
    encoding : str, optional
        The default is what a byte-order mark says, or else UTF-8, or else Windows-1252.
    comments : bool or str
        Skip lines that start with ``#`` and a space, or with the text that is given.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February. Needed only if no date in the file shows it.
    time_format : str, optional
        A ``strptime`` format, for times that are not recognised.
    newest_first : bool, optional
        Whether the file runs backwards in time. The default is that it does not.

    Returns
    -------
    Sequences

    Raises
    ------
    DataError
        If the file is damaged or ambiguous. The message names the option that settles it.

    Warns
    -----
    DataWarning
        If another reading is plausible, or the result looks absurd.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("log.csv").write_text("User;Date;Page\\n7;13.01.2024;NA\\n7;02.01.2024;007\\n")
    >>> data = ls.read_sequences("log.csv")
    >>> data.to_lists(), data.notes
    ([['007', 'NA']], ("columns: state 'Page'; sequence 'User'; time 'Date'",))
    """
    if layout is not None:
        one_of(layout, "layout", LAYOUTS)
    options = FileOptions(
        layout=layout,
        state=state,
        sequence=sequence,
        time=time,
        steps=steps,
        count=count,
        covariates=covariates,
        survey_weights=survey_weights,
        clusters=clusters,
        every=every,
        separator=separator,
        missing=missing,
        sheet=sheet,
        header=header,
        delimiter=delimiter,
        comments=comments,
        dayfirst=dayfirst,
        time_format=time_format,
        newest_first=newest_first,
    )
    remarks = Remarks()
    with opened(path, encoding, remarks) as source:
        chosen = format_of(source, layout)
        if chosen.layout and (options.asked_columns or separator is not None):
            raise ArgumentError(f'layout="{chosen.layout}" has no columns or cells to name.')
        paths = chosen.read(source, options, remarks)
        paths = finished(paths, options, remarks, is_literal=bool(chosen.layout))
        data = sequences_from_paths(paths, remarks.notes)
        if not data.n_events:
            raise DataError("It holds no data.")
    remarks.warn(f"{path}: ")
    return data


@contextmanager
def opened(path: FilePath, encoding: str | None, remarks: Remarks) -> Iterator[InputFile]:
    """Open a file, and put its name to whatever goes wrong in reading it."""
    if not isinstance(path, str | os.PathLike):
        raise ArgumentError(
            f"path must be the name of one file, not a {type(path).__name__}. For a table in "
            "memory, use Sequences.from_frame; for several files, prepare.concatenate."
        )
    try:
        yield InputFile.of_file(Path(path).expanduser(), encoding, remarks)
    except (DataError, TooLargeError) as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else DataError
        raise kind(f"{path}: {error}") from error.__cause__
    except MemoryError:
        raise TooLargeError(f"{path}: It does not fit in memory. Split the file.") from None
