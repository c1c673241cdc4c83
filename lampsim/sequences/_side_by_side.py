"""Several series that are seen side by side, held as one `Sequences`.

In that *joint* form each series is a covariate, and the states are a place-holder. So subjects,
weights and clusters are held once, and whatever splits or resamples data keeps the series in step.
A tick at which any series is missing is a gap in all.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lampsim._support.checks import listing, warn
from lampsim._support.values import is_pandas
from lampsim.errors import DataError, DataWarning
from lampsim.sequences._covariates import Covariate
from lampsim.sequences._derived import relabelled, subjects_at, with_covariates
from lampsim.sequences._encoding import MISSING
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences._states import StateSpace, state_space
from lampsim.sequences._targets import first_pieces, timeline


def named_series(given: Any) -> dict[Any, Sequences]:
    """Read a user's mapping from names to data, or a DataFrame with a column a series."""
    if not (isinstance(given, Mapping) or is_pandas(given, "DataFrame")) or not len(given.keys()):
        raise DataError(
            "Linked series come as a mapping from names to data, as in {'a': x, 'b': y}, or as a "
            f"DataFrame with a column for each; not as this {type(given).__name__}."
        )
    series, index = {}, None
    for name, data in given.items():
        try:
            if name in series:
                raise DataError("Another series has the same name.")
            if is_pandas(data, "Series"):
                index = data.index if index is None else index
                if not index.equals(data.index):
                    raise DataError("Its index differs. Put the series in one DataFrame first.")
            series[name] = as_sequences(data)
        except DataError as error:
            raise DataError(f"In the series {name!r}: {error}") from error
    return series


def side_by_side(series: Mapping[Any, Sequences]) -> Sequences:
    """Return the joint form. Subjects are matched by id, and ticks by position."""
    series = _with_the_same_subjects(series)
    lines = {name: timeline(data) for name, data in series.items()}
    first = next(iter(series))
    lengths = np.diff(lines[first][1])
    for name, (_, offsets) in lines.items():
        if len(odd := np.flatnonzero(np.diff(offsets) != lengths)):
            subject = series[name].ids.item(first_pieces(series[name])[odd[0]])
            raise DataError(
                f"Linked series must be equally long, but in sequence {subject!r}, {first!r} has "
                f"{lengths[odd[0]]:,} steps and {name!r} has {np.diff(offsets)[odd[0]]:,}. Mark a "
                "step that was not seen with None."
            )
    n_seen = np.bincount(np.concatenate([places for places, _ in lines.values()]))
    for name, data in series.items():
        is_whole = n_seen[lines[name][0]] == len(series)
        series[name] = relabelled(data, np.where(is_whole, data.codes, MISSING), state_space(data))
    carrier = _carrier(series)
    joint = relabelled(carrier, np.zeros_like(carrier.codes), StateSpace([0]))
    return with_covariates(
        joint, {name: Covariate(x.codes, x.states) for name, x in series.items()}
    )


def _with_the_same_subjects(series: Mapping[Any, Sequences]) -> dict[Any, Sequences]:
    ids = [data.ids[first_pieces(data)].tolist() for data in series.values()]
    chosen = [np.arange(len(own)) for own in ids]
    if any(own != ids[0] for own in ids):
        if any(len(set(own)) < len(own) for own in ids):
            raise DataError("The series have different subjects, and an id is used twice in one.")
        numbers = [{each: number for number, each in enumerate(own)} for own in ids]
        common = dict.fromkeys(each for each in ids[0] if all(each in own for own in numbers))
        chosen = [np.array([own[each] for each in common], dtype=np.int64) for own in numbers]
        odd = dict.fromkeys(each for own in ids for each in own if each not in common)
        if odd and common:
            warn(f"Some series lack the sequences {listing(odd)}, which are left out.", DataWarning)
    if not len(chosen[0]):
        raise DataError("The series have no sequence in common. They are matched by their ids.")
    pairs = zip(series.items(), chosen, strict=True)
    return {name: subjects_at(data, own) for (name, data), own in pairs}


def _carrier(series: Mapping[Any, Sequences]) -> Sequences:
    """Return a series with the weights and clusters, which any others that have some must share."""
    times = [data.times for data in series.values() if data.times is not None]
    if not all(np.array_equal(each, times[0]) for each in times):
        raise DataError("The series have different times. Read them from one table.")
    weighted = {
        name: data
        for name, data in series.items()
        if data.survey_weights is not None or data.clusters is not None or np.any(data.weights != 1)
    }
    carrier = next(iter((weighted or series).values()))
    for data in weighted.values():
        facts = ("weights", "survey_weights", "clusters")
        if not all(np.array_equal(getattr(data, fact), getattr(carrier, fact)) for fact in facts):
            raise DataError(
                f"The series {listing(weighted)} differ in their weights or clusters. Give them to "
                "one series, or the same to each."
            )
    return carrier
