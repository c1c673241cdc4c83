"""The paper's four data sets, prepared as it prepares them.

Each function takes the publisher's file, or a folder that holds it, and returns a `Split`.
Without a path it downloads the file once, into the folder ``LAMPSIM_CACHE`` or the user's cache.
Rare states are counted over training and test data together. Mind each publisher's terms.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lampsim._support.checks import warn, whole_number
from lampsim._support.types import FilePath
from lampsim.errors import ArgumentError, DataError, DataWarning
from lampsim.sequences import prepare
from lampsim.sequences._derived import with_events
from lampsim.sequences._sequences import Sequences, sequences_from_paths
from lampsim.sequences.files._archives import Checksum, locate, members, only_member
from lampsim.sequences.files._reading import read_sequences
from lampsim.sequences.files._source import FileOptions, InputFile
from lampsim.sequences.files.formats import DELIMITED
from lampsim.sequences.prepare import Split
from lampsim.sequences.tables._table import Remarks

__all__ = ["brightkite", "lastfm", "reuters", "wikispeedia"]

_URLS = {
    "brightkite": "https://snap.stanford.edu/data/loc-brightkite_totalCheckins.txt.gz",
    "lastfm": "https://zenodo.org/records/6090214/files/lastfm-dataset-1K.tar.gz",
    "reuters": "https://raw.githubusercontent.com/nltk/nltk_data/gh-pages/packages/corpora/reuters.zip",
    "wikispeedia": "https://snap.stanford.edu/data/wikispeedia/wikispeedia_paths-and-graph.tar.gz",
}
_LASTFM_PLAYS = "userid-timestamp-artid-artname-traid-traname.tsv"
_LASTFM_MD5 = "64747b21563e3d2aa95751e0ddc46b68"  # of that file, from the publisher's README
_LOG = FileOptions(layout="events", sequence=0, delimiter="\t", header=False, newest_first=True)


def brightkite(path: FilePath | None = None, *, until: Any = "2010", min_count: int = 10) -> Split:
    """Return each user's check-in places, oldest first, without repeats or unknown places.

    Parameters
    ----------
    path : str or Path, optional
        Rows of user, time, latitude, longitude and place (Gowalla's have the same form). Rows of
        only user and place, newest first, also serve; the first four fifths of each user train.
    until : date
        Events before it train.
    min_count : int
        Rarer states are merged.

    Returns
    -------
    Split

    References
    ----------
    Cho, Myers and Leskovec, "Friendship and Mobility", KDD 2011.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("checkins.tsv").write_text("".join(f"7\\t{place}\\n" for place in "cbbaba"))
    >>> ls.datasets.brightkite("checkins.tsv", min_count=1).train.to_lists()
    [['a', 'b', 'a', 'b']]
    """
    file = locate(path, _URLS["brightkite"], ("*brightkite*.tsv*", "*brightkite*Checkins.txt"))
    content = b"".join(InputFile.of_file(file, None, Remarks()).blocks())
    has_times = content.count(b"\t") > 2 * content.count(b"\n")
    # The published file has a few rows with a user and nothing else.
    content = re.sub(rb"(?m)^\d+\t*\n", b"", content)
    source = InputFile.of_bytes(content, "checkins.tsv", None, Remarks())
    data = _events(file, source, replace(_LOG, state=-1, time=1 if has_times else False))
    is_known = np.array([bool(place.strip("0")) for place in data.states])
    data = prepare.collapse_repeats(with_events(data, is_known[data.codes]))
    data = prepare.merge_rare(data, min_count)
    return prepare.split_by_time(data, until) if has_times else prepare.split_by_fraction(data)


def lastfm(path: FilePath | None = None, *, until: Any = "2009-02", min_count: int = 50) -> Split:
    """Return the artists that each user played, oldest first, without repeats.

    Parameters
    ----------
    path : str or Path, optional
        Last.fm-1K: rows of user, time, artist id, artist, track id and track. Artists are told
        apart by name, as many lack an id. Nan Du's ``du_train`` beside ``du_test`` also serves,
        as it is split.
    until : date
        Events before it train.
    min_count : int
        Rarer states are merged.

    Returns
    -------
    Split

    References
    ----------
    Celma, "Music Recommendation and Discovery in the Long Tail", 2010. Non-commercial use only.

    Examples
    --------
    >>> from pathlib import Path
    >>> rows = [f"u\\t{year}-01-01T00:00:00Z\\t\\tband {year}\\t\\tx\\n" for year in (2010, 2008)]
    >>> _ = Path("plays.tsv").write_text("".join(rows))
    >>> ls.datasets.lastfm("plays.tsv", min_count=1).test.to_lists()
    [['band 2010']]
    """
    file = locate(path, _URLS["lastfm"], ("userid-timestamp-*.tsv", "du_train.txt*", "lastfm1k*"))
    if file.name.startswith("du_train"):
        files = (file, file.with_name(file.name.replace("train", "test")))
        return _merged(Split(*(read_sequences(each, layout="lines") for each in files)), min_count)
    checksum = Checksum()
    source = only_member(file, r"userid-timestamp-.*\.tsv", checksum)
    data = _events(file, source, replace(_LOG, state=3, time=1))
    if checksum.md5 != _LASTFM_MD5:
        flaw = f"The plays in {file} do not have the publisher's MD5 checksum, {_LASTFM_MD5}."
        if path is None:
            raise DataError(f"{flaw} Delete the file, and try again.")
        if checksum.name == _LASTFM_PLAYS:
            warn(f"{flaw} If you changed them on purpose, rename their file.", DataWarning)
    return prepare.split_by_time(
        prepare.merge_rare(prepare.collapse_repeats(data), min_count), until
    )


def reuters(path: FilePath | None = None, *, min_count: int = 10) -> Split:
    """Return the words of each newswire article, in the archive's own split.

    A word is a run of two or more ASCII letters, in lower case. Repeats are kept.

    Parameters
    ----------
    path : str or Path, optional
        Reuters-21578 as NLTK has it: an archive, or a folder, with ``training/N`` and ``test/N``.
    min_count : int
        Rarer words are merged.

    Returns
    -------
    Split

    References
    ----------
    Reuters-21578, Distribution 1.0, ApteMod split. Research use only.

    Examples
    --------
    >>> import zipfile
    >>> with zipfile.ZipFile("news.zip", "w") as archive:
    ...     archive.writestr("reuters/training/1", "Oil up 3 pct")
    ...     archive.writestr("reuters/test/2", "Oil down")
    >>> ls.datasets.reuters("news.zip", min_count=1).train.to_lists()
    [['oil', 'up', 'pct']]
    """
    file = locate(path, _URLS["reuters"], ("reuters.tar.gz", "training"))
    articles: dict[str, dict[int, list[str]]] = {"training": {}, "test": {}}
    for name, content in members(file.parent if file.is_dir() else file, r"(training|test)/\d+"):
        part, number = name.split("/")[-2:]
        articles[part][int(number)] = re.findall("[a-z]{2,}", content.lower().decode("latin-1"))
    parts = (Sequences([part[number] for number in sorted(part)]) for part in articles.values())
    return _merged(Split(*parts), min_count)


def wikispeedia(path: FilePath | None = None, *, fold: int = 9, min_count: int = 10) -> Split:
    """Return the pages of each game. A back-click visits the page that it returns to.

    Parameters
    ----------
    path : str or Path, optional
        The archive, its ``paths_finished.tsv`` or ``paths_unfinished.tsv``, or just the paths.
    fold : int
        From 0 to 9: every tenth path tests, starting with this one.
    min_count : int
        Rarer pages are merged.

    Returns
    -------
    Split

    References
    ----------
    West and Leskovec, "Human Wayfinding in Information Networks", WWW 2012.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("paths.txt").write_text("Rain;Cloud;<;Sun\\nSun;Rain\\n")
    >>> ls.datasets.wikispeedia("paths.txt", fold=0, min_count=1).test.to_lists()
    [['Rain', 'Cloud', 'Rain', 'Sun']]
    """
    if whole_number(fold, "fold") > 9:
        raise ArgumentError(f"fold must be from 0 to 9, not {fold}.")
    file = locate(path, _URLS["wikispeedia"], ("paths_finished*",))
    lines = only_member(file, r"paths_finished\.tsv").lines()
    rows = [line.strip().split("\t") for line in lines if line.strip() and line[0] != "#"]
    paths = [_visits(row[3 if len(row) > 3 else 0].split(";")) for row in rows]
    data = prepare.merge_rare(prepare.collapse_repeats(paths), min_count)
    return prepare._split(data, np.repeat(np.arange(len(data)) % 10 == fold, data.lengths))


def _visits(clicks: list[str]) -> list[str]:
    visits: list[str] = []
    trail: list[str] = []
    for click in clicks:
        trail = trail[: max(len(trail) - 1, 1)] if click == "<" else [*trail, click]
        visits += trail[-1:]
    return visits


def _events(file: Path, source: InputFile, options: FileOptions) -> Sequences:
    try:
        return sequences_from_paths(DELIMITED.read(source, options, Remarks()), [])
    except DataError as error:
        raise DataError(f"{file} is not in the publisher's form. {error}") from error


def _merged(split: Split, min_count: int) -> Split:
    states = prepare.merge_rare(prepare.concatenate(split), min_count).states
    return Split(*(prepare.map_unseen(part, states) for part in split))
