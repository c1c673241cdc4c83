"""Preparing sequences for a fit, and splitting them for a test.

Each function takes data in any form and returns new `Sequences`. The parts of a split share
all of the states, and a sequence that is cut starts afresh after the cut. Every subject keeps its
id, weight and cluster, and every event its time and covariates.
"""

import re
from collections.abc import Iterable
from datetime import timedelta
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import number_between, refuse_beyond_memory, whole_number
from lampsim._support.types import BoolArray, FloatArray, Label, Seed
from lampsim.errors import ArgumentError, DataError
from lampsim.sequences._covariates import joined_covariates
from lampsim.sequences._derived import (
    codes_in,
    part_of,
    relabelled,
    with_counts,
    with_events,
    with_gaps_before,
)
from lampsim.sequences._sequences import Sequences, as_sequences, sequences_from_codes
from lampsim.sequences._states import StateSpace, sorted_if_possible
from lampsim.sequences._subjects import joined_subjects
from lampsim.sequences._targets import deal_folds, event_ranks, target_mask

__all__ = [
    "Split",
    "collapse_repeats",
    "concatenate",
    "map_unseen",
    "merge_rare",
    "split_by_fraction",
    "split_by_time",
    "split_into_folds",
    "split_sessions",
]

RARE = "<rare>"


class Split(NamedTuple):
    """Training and test data, which unpack as a pair.

    Examples
    --------
    >>> train, test = ls.prepare.split_by_fraction("abcab", 0.6)
    >>> test.to_lists(), test.states
    ([['a', 'b']], ('a', 'b', 'c'))
    """

    train: Sequences
    test: Sequences


def collapse_repeats(data: Any) -> Sequences:
    """Keep only the first event of each run of one state.

    Examples
    --------
    >>> ls.prepare.collapse_repeats("aabbba").to_lists()
    [['a', 'b', 'a']]
    """
    data = as_sequences(data)
    return with_events(data, (np.diff(data.codes, prepend=-1) != 0) | ~target_mask(data, 1))


def merge_rare(data: Any, min_count: int, rare: Label = RARE) -> Sequences:
    """Make one state, `rare`, of all that occur fewer than `min_count` times.

    Examples
    --------
    >>> ls.prepare.merge_rare("abaca", 2).to_lists()
    [['a', '<rare>', 'a', '<rare>', 'a']]
    """
    data = as_sequences(data)
    is_kept = data.counts() >= whole_number(min_count, "min_count")
    if is_kept.all():
        return data
    kept = [state for state, keep in zip(data.states, is_kept, strict=True) if keep]
    return map_unseen(data, sorted_if_possible(dict.fromkeys([*kept, rare])), rare)


def map_unseen(data: Any, states: Any, rare: Label = RARE) -> Sequences:
    """Put test data into the states of a model, with `rare` for any that it does not have.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        The test data.
    states : model, Sequences or iterable of labels
        The known states.
    rare : label
        One of them, which stands for all others.

    Returns
    -------
    Sequences

    Examples
    --------
    >>> train = ls.prepare.merge_rare("abaca", 2)
    >>> ls.prepare.map_unseen("az", train).to_lists()
    [['a', '<rare>']]
    """
    data, space = as_sequences(data), StateSpace(getattr(states, "states", states), DataError)
    cure = "Make it with merge_rare, or declare it with Sequences(train, states=...)."
    used = np.unique(data.codes)
    translation = np.zeros(data.n_states, dtype=np.int32)
    labels = (data.states[code] for code in used)
    translation[used] = space.encode((label if label in space else rare for label in labels), cure)
    return relabelled(data, translation[data.codes], space)


def concatenate(parts: Iterable[Any]) -> Sequences:
    """Gather the sequences of several data sets, with all of their states.

    The parts must have the same covariates. If two share an id, each id becomes (part, id).
    Subjects whose clusters have the same label are in one cluster, whatever their parts.

    Examples
    --------
    >>> ls.prepare.concatenate(["ab", "cb"]).to_lists()
    [['a', 'b'], ['c', 'b']]
    """
    sets = [as_sequences(part) for part in parts]
    if not sets:
        raise ArgumentError("parts is empty; it needs a data set.")
    labels = list(dict.fromkeys(state for data in sets for state in data.states))
    is_shared = all(data.states == sets[0].states for data in sets)
    space = StateSpace(labels if is_shared else sorted_if_possible(labels))
    times = [data.times for data in sets if data.times is not None]
    counted = [data.weights_are_counts for data in sets]
    has_other_weights = any(
        not data.weights_are_counts and np.any(data.weights != 1) for data in sets
    )
    return sequences_from_codes(
        np.concatenate([codes_in(data, space) for data in sets]),
        np.concatenate([data.lengths for data in sets]),
        space,
        np.concatenate([data.weights for data in sets]),
        np.concatenate(times) if len(times) == len(sets) else None,
        weights_are_counts=any(counted) and not has_other_weights,
        subjects=joined_subjects([data._subjects for data in sets]),
        covariates=joined_covariates([data.covariates for data in sets]),
    )


def split_by_fraction(data: Any, train: float = 0.8) -> Split:
    """Train on the first ``floor(train * length)`` events of each subject, and test on the rest.

    The length is the number of its events, in all of its pieces. To score the test part with what
    came before it, give ``past=train`` to the model's score.

    Examples
    --------
    >>> ls.prepare.split_by_fraction("abcab").train.to_lists()
    [['a', 'b', 'c', 'a']]
    """
    data = as_sequences(data)
    share = Fraction(number_between(train, "train", 0, 1)).limit_denominator(10**6)
    ranks, totals = event_ranks(data)
    return _split(data, ranks >= totals * share.numerator // share.denominator)


def split_by_time(data: Sequences, time: Any) -> Split:
    """Train on the events before `time`, and test on those from then on.

    Parameters
    ----------
    data : Sequences
        With times, from `read_sequences` or `Sequences.from_frame`.
    time : number, datetime or ISO text
        Of the same kind as the data's times. Without a zone it is UTC.

    Returns
    -------
    Split

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"date": ["2023-12-31", "2024-01-01"], "state": ["a", "b"]})
    >>> ls.prepare.split_by_time(ls.Sequences.from_frame(log), "2024").test.to_lists()
    [['b']]
    """
    import pandas as pd

    times = as_sequences(data).times
    if times is None:
        raise DataError("The data have no times. Read them with time=, or use split_by_fraction.")
    if times.dtype.kind == "M":
        is_number = isinstance(time, int | float | np.number)
        moment = pd.NaT if is_number else pd.to_datetime(time, utc=True, errors="coerce")
        if pd.isna(moment):
            raise ArgumentError(f"time must be a date such as '2024-01-31', not {time!r}.")
        time = moment.to_datetime64()
    elif times.dtype.kind != "m":
        number_between(time, "time")
    return _split(data, times >= time)


def split_into_folds(data: Any, n_folds: int = 10, *, rng: Seed = None) -> list[Split]:
    """Split for cross-validation, so that each event is tested once.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        Whole subjects are dealt out in turn, or whole clusters if the data have them. If there are
        fewer subjects than folds, each is cut into `n_folds` consecutive blocks instead. Of counted
        paths, the copies are dealt out.
    n_folds : int
        From 2.
    rng : int or numpy.random.Generator, optional
        Shuffle them first. The default keeps their order.

    Returns
    -------
    list of Split

    Examples
    --------
    >>> ls.prepare.split_into_folds("abcdef", 3)[1].train.to_lists()
    [['a', 'b'], ['e', 'f']]
    """
    data = as_sequences(data)
    folds = deal_folds(data, n_folds, rng)
    refuse_beyond_memory(n_folds * (4e3 + 16 * data.n_events), "The folds", "Use fewer.")
    return [_split_by_shares(data, shares) for shares in folds]


def split_sessions(data: Sequences, idle: Any = "30min") -> Sequences:
    """Cut a log wherever a subject was idle for longer than `idle`.

    A break acts as one missing value: no step is counted across it, and the sessions of a subject
    stay together in folds and in the bootstrap.

    Parameters
    ----------
    data : Sequences
        With times, from `read_sequences` or `Sequences.from_frame`.
    idle : str, timedelta or number
        A duration such as "30min" or "2h"; or, if the times are numbers, a number in their unit.

    Returns
    -------
    Sequences

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame({"time": ["9:00", "9:05", "14:10"], "state": ["home", "cart", "home"]})
    >>> ls.prepare.split_sessions(ls.Sequences.from_frame(log), idle="30min").to_lists()
    [['home', 'cart'], ['home']]
    """
    data = as_sequences(data)
    times = data.times
    if times is None:
        raise DataError("The data have no times. Read them with time=.")
    if times.dtype.kind in "Mm":
        idle = _duration(idle)
    elif isinstance(idle, str | timedelta | np.timedelta64):
        raise ArgumentError(
            f"The times are numbers, so idle must be a number in their unit, not {idle!r}. "
            "For half an hour in seconds, give idle=1800."
        )
    else:
        number_between(idle, "idle", 0)
    return with_gaps_before(data, np.diff(times, prepend=times[:1]) > idle)


def _duration(idle: Any) -> np.timedelta64:
    import pandas as pd

    # pandas would take a bare number for nanoseconds.
    has_unit = isinstance(idle, timedelta | np.timedelta64) or re.search("[a-zA-Z:]", str(idle))
    duration = pd.to_timedelta([idle], errors="coerce")[0] if has_unit else pd.NaT
    if isinstance(idle, float) or not duration > pd.Timedelta(0):
        raise ArgumentError(f'idle must be a positive duration such as "30min", not {idle!r}.')
    return np.timedelta64(duration.to_timedelta64())


def _split_by_shares(data: Sequences, shares: FloatArray) -> Split:
    if np.isin(shares, (0, 1)).all():
        return _split(data, shares == 1)
    tested = np.rint(shares[data.offsets[:-1]] * data.weights)
    return Split(with_counts(data, data.weights - tested), with_counts(data, tested))


def _split(data: Sequences, is_test: BoolArray) -> Split:
    return Split(part_of(data, ~is_test), part_of(data, is_test))
