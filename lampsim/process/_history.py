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
    only_column,
)
from lampsim.sequences._sequences import Sequences

COVARIATES_CURE = "Read the data with them, by covariates=[...]."


def history_codes(model: Process, history: Any) -> IntArray:
    """Return a user's history as codes, from its last missing value on."""
    if not isinstance(history, Sequences):
        sequences = as_list_of_sequences(history)
    elif history.n_subjects == 1:
        sequences = [history[-1]]
    else:
        raise DataError(f"history must be one sequence, not {history.n_subjects}.")
    if len(sequences) != 1:
        raise DataError(f"history must be one sequence, not {len(sequences)}.")
    codes, labels = factorize(sequences)
    codes = codes[np.flatnonzero(codes == MISSING).max(initial=-1) + 1 :]
    if not len(codes):
        raise DataError("history is empty or ends in a missing value; it needs a last state.")
    is_word = isinstance(history, str) and history in model._space
    cure = "A string is read as characters; put one state in a list." if is_word else ""
    used, codes = np.unique(codes, return_inverse=True)
    codes = model._space.encode((labels[code] for code in used), cure)[codes]
    warn_if_read_as_letters(model, history)
    _warn_if_time_falls(only_column(history))
    return codes


def stopped_history(model: Process, history: Any) -> IntArray:
    """Return `history_codes`, held at the first of the model's ends that they reach."""
    codes = history_codes(model, history)
    if model._ends and (at_end := model._is_end[codes]).any():
        first = int(at_end.argmax())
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


def _warn_if_time_falls(history: Any) -> None:
    if not is_pandas(history, "Series"):
        return
    times = history.index.get_level_values(-1)
    is_clock = is_pandas(times, "DatetimeIndex", "PeriodIndex", "TimedeltaIndex")
    if is_clock and not times.dropna().is_monotonic_increasing:
        warn(
            "The times in the history's index do not rise, but it is read as it stands, with its "
            "last row as the latest. Pass history.sort_index(), or a list if this order is meant.",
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
        zeros = np.broadcast_to(np.int32(0), n_paths * length)
        if is_sequence(values) or isinstance(values, Covariate):
            covariate = spread_over_events(name, values, zeros, np.full(n_paths, length))
        else:
            covariate = Covariate(zeros, (values,))
        if n_earlier:
            codes, levels = covariate.codes.reshape(shape), covariate.levels
            codes = np.pad(codes, ((0, 0), (n_earlier, 0)), "edge")
            if isinstance(history, Sequences) and name in history.covariates:
                own, first = history.covariates[name], history.offsets[-2]
                codes[:, :n_earlier] = len(levels) + own.codes[first : first + n_earlier]
                levels += own.levels
            covariate = Covariate(codes.ravel(), levels)
        along[name] = covariate
    return along
