"""Data to be scored, with each subject's earlier events put in front of them.

Subjects are matched by id. Where no step is absent between the two, the last piece of the past and
the first piece of the data become one.
"""

import numpy as np

from lampsim._support.checks import listing, warn
from lampsim._support.types import IntArray
from lampsim.errors import DataError, DataWarning
from lampsim.sequences._covariates import Covariate, at_events, joined_covariates
from lampsim.sequences._derived import _ranges, gaps_between
from lampsim.sequences._sequences import Sequences, sequences_from_codes
from lampsim.sequences._states import state_space
from lampsim.sequences._subjects import Subjects


def after_past(data: Sequences, past: Sequences, reach: int | None) -> tuple[Sequences, IntArray]:
    """Return the data after their past, and the place there of each of their events.

    Both have the same states. With a ``reach``, no more of the past is kept than so many states
    just before the data.
    """
    own, own_edges = _pieces_in_time(data)
    old, old_edges = _pieces_in_time(past)
    firsts = own[own_edges[:-1]]
    subjects, matches = _matched(data.ids[firsts], past.ids[old[old_edges[:-1]]])
    _doubt_the_matching(data, past, len(subjects))
    lasts = old[old_edges[matches + 1] - 1]
    gaps = _checked_gaps(past, lasts, data, firsts[subjects])
    shifts = np.zeros(data.n_subjects, dtype=np.int64)  # from the data's positions to the past's
    shifts[subjects] = (past.positions + past.lengths)[lasts] + gaps
    shifts[subjects] -= data.positions[firsts[subjects]]

    if reach is None:
        counts = np.diff(old_edges)[matches]
        kept, owners = old[_ranges(old_edges[matches], counts)], np.repeat(subjects, counts)
        dropped = np.zeros(len(kept), dtype=np.int64)
    else:
        kept, owners = lasts[gaps == 0], subjects[gaps == 0]
        dropped = np.maximum(past.lengths[kept] - reach, 0)

    # The runs of events, from the past and from the data, by subject and position.
    owners = np.append(owners, data.subjects)
    positions = np.append(past.positions[kept] + dropped, data.positions + shifts[data.subjects])
    lengths = np.append(past.lengths[kept] - dropped, data.lengths)
    starts = np.append(past.offsets[kept] + dropped, past.n_events + data.offsets[:-1])
    order = np.lexsort((positions, owners))
    owners, positions, lengths = owners[order], positions[order], lengths[order]
    events = _ranges(starts[order], lengths)
    is_junction = (order[:-1] < len(kept)) & (order[1:] >= len(kept)) & (np.diff(owners) == 0)
    opening = np.flatnonzero(np.append(True, ~is_junction | (np.diff(positions) > lengths[:-1])))

    numbers, is_own = owners[opening], events >= past.n_events
    places = np.empty(data.n_events, dtype=np.int64)
    places[events[is_own] - past.n_events] = np.flatnonzero(is_own)
    whole_lengths = (data.subject_lengths[firsts] + shifts)[numbers]
    first_events = np.repeat(data.offsets[firsts][owners], lengths)
    joined = sequences_from_codes(
        np.append(past.codes, data.codes)[events],
        np.add.reduceat(lengths, opening),
        state_space(data),
        subjects=Subjects(numbers, data.ids[firsts][numbers], positions[opening], whole_lengths),
        covariates={
            name: _joined(name, past, data, events, first_events) for name in data.covariates
        },
    )
    return joined, places


def _pieces_in_time(data: Sequences) -> tuple[IntArray, IntArray]:
    """Return the pieces by subject and position, and where each subject's begin among them."""
    order = np.lexsort((data.positions, data.subjects))
    return order, np.searchsorted(data.subjects[order], np.arange(data.n_subjects + 1))


def _matched(ids: np.ndarray, past_ids: np.ndarray) -> tuple[IntArray, IntArray]:
    """Return the subjects that have a past, and the subject of the past that each one is."""
    number_of: dict[object, int] = {}
    for number, each in enumerate(past_ids.tolist()):
        if number_of.setdefault(each, number) != number:
            raise DataError(f"past has several sequences with the id {each!r}; give each id one.")
    matches = np.array([number_of.get(each, -1) for each in ids.tolist()], dtype=np.int64)
    subjects = np.flatnonzero(matches >= 0)
    return subjects, matches[subjects]


def _doubt_the_matching(data: Sequences, past: Sequences, n_matched: int) -> None:
    has_ids = any(each.ids.dtype == object or each.id_names for each in (data, past))
    is_later_part = data.positions.min() > 0
    if len(past) and not n_matched:
        warn(
            f"past has no effect, as none of its ids ({listing(past.ids.tolist(), 3)}) is among "
            f"those of the data ({listing(data.ids.tolist(), 3)}).",
            DataWarning,
        )
    elif n_matched and data.n_subjects != past.n_subjects and not (has_ids or is_later_part):
        warn(
            f"The data have {data.n_subjects:,} sequences and past has {past.n_subjects:,}. With "
            "no ids they are matched by position. Give both as dicts from ids to lists.",
            DataWarning,
        )


def _checked_gaps(past: Sequences, lasts: IntArray, data: Sequences, firsts: IntArray) -> IntArray:
    """Return how many steps are absent between these pieces of the past and of the data."""
    gaps = gaps_between(past, lasts, data, firsts)
    is_late = gaps < 0
    if past.times is not None and data.times is not None:
        before, after = past.times[past.offsets[lasts + 1] - 1], data.times[data.offsets[firsts]]
        if (before.dtype.kind == "M") == (after.dtype.kind == "M"):
            is_late |= before > after
    if is_late.any():
        raise DataError(
            f"The past of {data.ids.item(firsts[is_late.argmax()])!r} does not come before its "
            "events in the data. Give the later part as the data, and only the earlier as past."
        )
    return gaps


def _joined(
    name: object, past: Sequences, data: Sequences, events: IntArray, first_events: IntArray
) -> Covariate:
    """Return a covariate at these events. If the past lacks it, a subject's first level stands."""
    own = data.covariates[name]
    if name not in past.covariates:
        chosen = np.where(events < past.n_events, first_events, events - past.n_events)
        return Covariate(own.codes[chosen], own.levels)
    return at_events(joined_covariates([{name: past.covariates[name]}, {name: own}]), events)[name]
