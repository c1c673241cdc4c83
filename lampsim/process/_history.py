"""Reading what a user says of the past: a history, and the covariates along it and after it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lampsim._support.checks import listing, warn
from lampsim._support.types import FloatArray, IntArray, Label
from lampsim._support.values import is_pandas
from lampsim.errors import ArgumentError, DataError, DataWarning
from lampsim.process._contract import Process
from lampsim.process._probabilities import start_law
from lampsim.sequences._covariates import Covariate, spread_over_events
from lampsim.sequences._encoding import (
    MISSING,
    as_list_of_sequences,
    factorize,
    is_sequence,
)
from lampsim.sequences._objects import ticks_of_index
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._targets import timeline

COVARIATES_CURE = "Read the data with them, by covariates=[...]."


def history_codes(model: Process, history: Any) -> IntArray:
    """Return a user's history as codes: for most models, from its last missing value on."""
    if isinstance(history, Sequences):
        if history.n_subjects != 1:
            raise DataError(f"history must be one sequence, not {history.n_subjects}.")
        events, labels = _events_of(model, history), list(history.states)
        codes = np.where(events == MISSING, MISSING, history.codes[events])
    else:
        sequences = as_list_of_sequences(history)
        if len(sequences) != 1:
            raise DataError(f"history must be one sequence, not {len(sequences)}.")
        codes, labels = factorize(sequences)
    if not len(codes) or codes[-1] == MISSING:
        raise DataError("history is empty or ends in a missing value; it needs a last state.")
    if not model._sees_past_gaps:
        codes = codes[last_piece(codes) :]
    is_word = isinstance(history, str) and history in model._space
    cure = "A string is read as characters; put one state in a list." if is_word else ""
    used = np.flatnonzero(np.bincount(codes + 1)[1:])  # MISSING is -1
    translation = np.full(len(labels) + 1, MISSING, dtype=np.int32)
    translation[used] = model._space.encode((labels[code] for code in used), cure)
    warn_if_read_as_letters(model, history)
    ticks_of_index(history)  # for its warnings, of times that fall or have holes
    return translation[codes]


def _events_of(model: Process, history: Sequences) -> IntArray:
    """Return which event stands at each step that the model sees, with MISSING at a gap."""
    if not model._sees_past_gaps:
        return np.arange(history.offsets[-2], history.n_events)
    places = timeline(history)[0]
    events = np.full(places.max() + 1, MISSING)
    events[places] = np.arange(history.n_events)
    return events


def last_piece(codes: IntArray) -> int:
    """Return where the steps after the last gap begin."""
    (gaps,) = np.nonzero(codes == MISSING)
    return int(gaps[-1]) + 1 if len(gaps) else 0


def first_end(model: Process, history: IntArray) -> int | None:
    """Return where a history first reaches one of the model's ends, after its last gap."""
    if not model._ends:
        return None
    start = last_piece(history)
    at_end = model._is_end[history[start:]]
    return start + int(at_end.argmax()) if at_end.any() else None


def stopped_history(model: Process, history: Any) -> IntArray:
    """Return `history_codes`, held at the first of the model's ends that they reach."""
    codes = history_codes(model, history)
    if (first := first_end(model, codes)) is not None:
        if np.any(codes[first:] != codes[first]):
            warn(
                f"The history goes on after {model.states[codes[first]]!r}, at which this model's "
                "paths end, so it is read as staying there. Begin it after that end, or use "
                "model.with_ends([]) for the process that does not stop.",
                DataWarning,
            )
        codes[first:] = codes[first]
    return codes


def opening(
    model: Process, start: Label | None, initial: Any, history: Any
) -> tuple[IntArray, FloatArray]:
    """Return the codes before a sampled path, and the law of its first state."""
    earlier: IntArray = np.empty(0, dtype=np.int32)
    if history is not None:
        if start is not None or initial is not None:
            raise ArgumentError("history ends in the start; give no start or initial with it.")
        codes = stopped_history(model, history)
        earlier, start = codes[:-1], model.states[codes[-1]]
    return earlier, start_law(model._space, start, initial)


def warn_if_read_as_letters(model: Process, given: Any) -> None:
    """Say so if a string spells out a state of several letters, since it is read one by one."""
    if not isinstance(given, str) or len(given) < 2:
        return
    words = (x for x in model.states if isinstance(x, str) and len(x) > 1 and x in given)
    if (word := next(words, None)) is not None:
        warn(
            f"A string is read as letters, so {word!r} is taken as {listing(word)}, although it "
            f"is a state too. Give a list: [{word!r}] is that state, and list({word!r}) letters.",
            DataWarning,
        )


def require_covariates(model: Process, given: Any, cure: str | None = None) -> dict[Any, Any]:
    """Return what was given for each of the model's covariates, and insist that it is there."""
    needed = model._covariate_examples
    given = given.to_dict() if is_pandas(given, "Series") else given
    given = dict(given.items()) if is_pandas(given, "DataFrame") else given
    known = given if isinstance(given, Mapping) else {}
    if absent := [name for name in needed if name not in known]:
        cure = cure or f"Give them, as in covariates={needed}."
        raise DataError(f"The model needs values of the covariates {listing(absent)}. {cure}")
    return {name: known[name] for name in needed}


def covariates_along(
    model: Process, given: Any, history: Any, n_earlier: int, shape: tuple[int, int]
) -> dict[Any, Covariate]:
    """Return the covariates of paths of this shape, each after ``n_earlier`` states of a history.

    Along the history they are its own, if it is a `Sequences` that has them. Otherwise they are
    those of the path's first step.
    """
    if given is not None and not model._covariate_examples:
        warn(f"This {type(model).__name__} has no covariates, so it ignores them.", DataWarning)
    (n_paths, length), along = shape, {}
    for name, values in require_covariates(model, given).items():
        codes, levels = np.zeros((n_paths, n_earlier + length), dtype=np.int32), (values,)
        if is_sequence(values) or isinstance(values, Covariate):
            states = np.zeros(n_paths * length, dtype=np.int32)
            spread = spread_over_events(name, values, states, np.full(n_paths, length))
            later, levels = spread.codes.reshape(shape), spread.levels
            codes[:, :n_earlier], codes[:, n_earlier:] = later[:, :1], later
        if isinstance(history, Sequences) and name in history.covariates:
            own, events = history.covariates[name], _events_of(model, history)
            codes[:, :n_earlier] = len(levels) + own.codes[events[:n_earlier]]
            levels += own.levels
        along[name] = Covariate(codes.ravel(), levels)
    return along
