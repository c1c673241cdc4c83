"""From the arguments of `fit` to a `Spec`: each is checked, alone and against the others."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from lampsim._support.checks import (
    listing,
    number_between,
    one_of,
    refuse_beyond_memory,
    warn,
    whole_number,
)
from lampsim._support.parallel import MOST_TASKS
from lampsim._support.types import IntArray
from lampsim._support.values import is_pandas, read_only
from lampsim.errors import ArgumentError, DataError, DataWarning, TooLargeError
from lampsim.learn._absorbing import warn_if_paths_end
from lampsim.learn._logit import whitening
from lampsim.learn._options import CHANGING, METHODS, SUMMED, refuse_conflicts
from lampsim.learn._problem import Spec, lags_and_covariates
from lampsim.learn._weight_rules import (
    FAMILIES,
    FamilyWeights,
    FixedWeights,
    FreeWeights,
    WeightRule,
)
from lampsim.learn.events._table import MOST_LAGS, MOST_SLOTS
from lampsim.process._base import SequenceModel, model_of
from lampsim.process._contract import end_codes
from lampsim.process._covariates import distinct_numbers
from lampsim.process._gaps import changing_covariates, sums_gaps, unscored
from lampsim.process._inputs import labelled_matrices, matrix_of_each_lag
from lampsim.process._lag_law import LagLaw, checked_order, finite_weights
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP, as_lag_law, require_model
from lampsim.process._scoring import require_targets
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._states import StateSpace

_LAST_MATRIX = {"per-lag": MOST_LAGS, "first-vs-rest": 1}  # the shortest lags get one each up to it
# Lags beyond the longest sequence all see its first state. These many are surely a mistake:
_MOST_IDLE_FREE_LAGS = 2000
_MOST_IDLE_LAGS = 10**7
_MOST_COEFFICIENTS = 1000


def checked_spec(
    data: Sequences,
    order: int | None = None,
    method: str = "water-filling",
    f: Any = None,
    skip: int = 1,
    *,
    lags: Iterable[int] | None = None,
    absorbing: Any = None,
    signed: bool = False,
    covariates: Any = None,
    numeric: Any = None,
    gaps: str = "split",
    family: str | None = None,
    fixed_w: Any = None,
    fixed_P: Any = None,
    start: Any = None,
    rounds: float | None = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
    n_starts: int | None = None,
) -> Spec:
    """Return what these arguments of `fit` ask for. The data settle the defaults."""
    fitter, skip = METHODS[one_of(method, "method", METHODS)], whole_number(skip, "skip", 1)
    is_summed = sums_gaps(gaps)
    require_targets(data, unscored(data, skip, is_summed))
    numbers = () if numeric is None else checked_covariates(numeric, data, "numeric")
    names = checked_covariates([*checked_covariates(covariates, data), *numbers], data)
    options = {
        "lags": lags,
        "signed": bool(signed) or None,
        "covariates": set(names) - set(numbers) or None,
        "numeric": numbers or None,
        SUMMED: is_summed or None,
        CHANGING: (is_summed and changing_covariates(data, names)) or None,
        "family": family,
        "fixed_w": fixed_w,
        "fixed_P": fixed_P,
        "start": start,
        "rounds": rounds,
        "max_iter": max_iter,
        "n_starts": n_starts,
    }
    given = {f"method={method!r}", *(name for name, value in options.items() if value is not None)}
    refuse_conflicts(given, given)
    if is_summed or numbers:  # only EM applies, and it seeks the same maximum as the default
        fitter = METHODS["em"]

    law = None if fixed_w is None else as_lag_law(fixed_w)
    start = None if start is None else _start(start, names, numbers)
    first_lamp = None if start is None else lags_and_covariates(start)[0]
    if isinstance(getattr(fixed_P, "model", fixed_P), SequenceModel):
        fixed_P = require_model(fixed_P)
    order = _implied_order(order, law, first_lamp if lags is None else None)
    order, chosen = _checked_lags(order, lags, data, skip, law is None and family is None)
    template = fixed_P if isinstance(fixed_P, GLAMP) else first_lamp
    if f is None and not signed and template is not None and len(template.matrices) > 1:
        f = template.f[np.minimum(chosen, len(template.f)) - 1]
    if order == 0:
        is_list = f is not None and not isinstance(f, str) and np.size(f) > 0
        refuse_conflicts(["order=0"], [*given, "list f"] if is_list else given)
    f = _checked_f(f, order, chosen)
    if f.any():
        refuse_conflicts(given, ["second matrix"])

    matrices, states = (None, None) if fixed_P is None else _fixed_matrices(fixed_P, data, f)
    if states is None and start is not None:
        states = start.states
    space = StateSpace(data.states if states is None else states)
    ends = end_codes(space, [] if absorbing is None else absorbing, "absorbing")
    if absorbing is None:
        warn_if_paths_end(data, order)
    _check_levels([name for name in names if name not in numbers], data)
    _check_numbers(numbers, data)
    if max_iter is not None:
        max_iter = whole_number(max_iter, "max_iter", 1)
    if n_starts is not None:
        n_starts = whole_number(n_starts, "n_starts", 1, MOST_TASKS)
    return Spec(
        order=order,
        lags=read_only(chosen),
        f=read_only(f),
        rule=_rule(chosen, law, family),
        covariates=names,
        numeric=numbers,
        signed=bool(signed),
        fixed_matrices=matrices,
        states=states,
        ends=tuple(space.labels[code] for code in ends),
        skip=skip,
        sums_gaps=is_summed,
        method=fitter.name,
        tol=number_between(tol, "tol", 0),
        max_iter=max_iter or fitter.max_iter,
        n_starts=n_starts,
        start=start,
        rounds=None if rounds is None else number_between(rounds, "rounds"),
    )


def _start(start: Any, covariates: tuple[Any, ...], numeric: tuple[Any, ...]) -> Any:
    """Return the model to climb from. It may have covariates only if the fit has."""
    require_model(lags_and_covariates(getattr(start, "model", start))[0])
    if (logit := getattr(model_of(start), "numeric", None)) and set(logit[2]) != set(numeric):
        raise ArgumentError(f"start has numeric covariates, so give numeric=[{listing(logit[2])}].")
    return model_of(start) if covariates else require_model(start)


def _implied_order(order: Any, fixed_w: LagLaw | None, start: GLAMP | None) -> Any:
    if fixed_w is not None:
        if order not in (None, len(finite_weights(fixed_w, "fixed_w"))):
            raise ArgumentError(f"order is {order}, but fixed_w has {fixed_w.order} weights.")
        return fixed_w.order
    if order is None and start is not None:
        return len(finite_weights(start.lag_law, "A start"))
    return order


def _rule(lags: IntArray, fixed_w: LagLaw | None, family: Any) -> WeightRule:
    if fixed_w is not None:
        return FixedWeights(lags, fixed_w)
    if family is not None and one_of(family, "family", FAMILIES) and len(lags):
        return FamilyWeights(lags, family)
    return FreeWeights(lags)


def checked_orders(orders: Any) -> list[int]:
    """Return the orders that are to be compared."""
    listed = islice(orders, MOST_LAGS + 1) if isinstance(orders, Iterable) else []
    chosen = [whole_number(order, "An order") for order in listed]
    if not chosen:
        raise ArgumentError(f"orders must be a list of orders, such as [1, 2, 3], not {orders!r}.")
    whole_number(
        len(chosen), "The number of orders", 1, MOST_LAGS, "select_lags screens many lags."
    )
    return chosen


def checked_covariates(
    chosen: Any, data: Sequences, argument: str = "covariates"
) -> tuple[Any, ...]:
    """Return the names of the covariates that a fit is to use; None chooses all."""
    known = list(data.covariates)
    if chosen is None:
        return tuple(known)
    names = (
        list(chosen) if isinstance(chosen, Iterable) and not isinstance(chosen, str) else [chosen]
    )
    if isinstance(chosen, Mapping) or any(name not in known for name in names):
        raise ArgumentError(
            f"{argument} must name some of those that the data have ({listing(known) or 'none'}), "
            f"not {listing(names)}. They come from the covariates of Sequences or of a reader."
        )
    return tuple(name for name in known if name in names)


def _check_numbers(names: tuple[Any, ...], data: Sequences) -> None:
    if not names:
        return
    numbers, n = distinct_numbers(data.covariates, names, slice(None))[0], data.n_states
    if (count := (1 + len(names)) * (n - 1)) > _MOST_COEFFICIENTS:
        raise TooLargeError(
            f"The logit would have {count:,} coefficients, and the limit is "
            f"{_MOST_COEFFICIENTS:,}. Merge rare states, or cut the numbers into bands."
        )
    what = f"The laws at {len(numbers):,} distinct values of {listing(names)}"
    refuse_beyond_memory(len(numbers) * (100 * n + 50 * count), what, "Round the numbers.")
    for place, name in enumerate(names, 2):
        if whitening(numbers[:, :place]).shape[1] < place:
            is_constant = not np.ptp(numbers[:, place - 1])
            others = f"a linear function of {listing(names[: place - 2])}"
            raise DataError(
                f"The numeric covariate {name!r} is {'constant' if is_constant else others}, so "
                "the data cannot show its effect. Leave it out."
            )


def _check_levels(names: list[Any], data: Sequences) -> None:
    for name in names:
        n_levels = len(data.covariates[name].levels)
        what = f"The table of the covariate {name!r}, which has {n_levels:,} levels,"
        refuse_beyond_memory(40 * n_levels * data.n_states, what, "Merge levels.")
        n_events = float(np.ceil(data.weights) @ data.lengths)
        if n_levels > max(n_events / 2, 10):
            warn(
                f"The covariate {name!r} has {n_levels:,} levels in {n_events:,.0f} events, so the "
                "fit will memorise them. Name numbers in numeric=, or cut them into bands.",
                DataWarning,
            )


def _checked_lags(
    order: Any, lags: Any, data: Sequences, skip: int, is_free: bool
) -> tuple[int, IntArray]:
    if lags is None:
        if order is None:
            raise ArgumentError("Give the order, or the lags to use with lags=[...].")
        order = whole_number(order, "order")
        if order == 0:
            return 0, np.empty(0, dtype=np.int64)
        _refuse_if_too_large(order, order, data, skip, is_free)
        return checked_order(order), np.arange(1, order + 1)
    is_list = isinstance(lags, Iterable) and not isinstance(lags, str)
    chosen = [whole_number(lag, "A lag", 1) for lag in lags] if is_list else []
    if not chosen or len(set(chosen)) < len(chosen):
        raise ArgumentError(f"lags must be a list of different lags, such as [1, 7], not {lags!r}.")
    order = max(chosen) if order is None else whole_number(order, "order", max(chosen))
    _refuse_if_too_large(order, len(chosen), data, skip, is_free)
    return checked_order(order), np.array(chosen)


def _refuse_if_too_large(
    order: int, n_lags: int, data: Sequences, skip: int, is_free: bool
) -> None:
    """Judge a fit by its sizes alone, before anything of those sizes exists."""
    lengths = data.lengths[data.weights > 0]
    n_events, longest = int(np.maximum(lengths - skip, 0).sum()), int(lengths.max())
    if n_events * n_lags > MOST_SLOTS or n_lags > MOST_LAGS:
        raise TooLargeError(
            f"{n_events:,} events at {n_lags:,} lags are too many: the limits are "
            f"{MOST_SLOTS:,} for the product and {MOST_LAGS:,} lags. Choose some with lags=, or "
            "use lampsim.distributed.fit."
        )
    if order > longest + _MOST_IDLE_LAGS or (is_free and n_lags > longest + _MOST_IDLE_FREE_LAGS):
        raise TooLargeError(
            f"An order of {order:,} is far beyond the longest sequence, which has {longest:,} "
            "states, so the data cannot tell most of the lags apart. Lower the order."
        )
    n_bytes = 8 * n_events * n_lags  # building the table
    if is_free:
        n_bytes += 3 * 8 * n_lags**2  # summing the Hessian in w
    refuse_beyond_memory(
        n_bytes,
        f"A fit of {n_events:,} events at {n_lags:,} lags",
        "Lower the order, choose some lags with lags=, or give the weights a family=.",
    )


def _checked_f(f: Any, order: int, lags: IntArray) -> IntArray:
    if isinstance(f, str):
        ranks = np.argsort(np.argsort(lags))
        return np.minimum(ranks, _LAST_MATRIX[one_of(f, "f", _LAST_MATRIX)])
    if f is None or not order:
        return np.zeros(len(lags), dtype=np.int64)
    f = list(f) if isinstance(f, Iterable) else f
    if isinstance(f, list) and len(f) == order and len(lags) < order:  # it covers unused lags too
        f = [f[lag - 1] for lag in lags]
    f = matrix_of_each_lag(f, len(lags))
    if unused := sorted(set(range(f.max())) - set(f.tolist())):
        raise ArgumentError(f"f gives matrix {unused[0]} no lag; matrices are counted from 0.")
    return f


def _fixed_matrices(
    given: Any, data: Sequences, f: IntArray
) -> tuple[tuple[TransitionMatrix, ...], tuple[Any, ...]]:
    if isinstance(given, GLAMP):
        matrices, states = given.matrices, given.states
    else:
        listed = list(given) if f.any() else [given]
        is_labelled = any(is_pandas(matrix, "DataFrame") for matrix in listed)
        labels = None if is_labelled else data.states
        matrices, space = labelled_matrices(listed, ["fixed_P"] * len(listed), labels, False)
        states = space.labels
    if len(matrices) != f.max() + 1:
        raise ArgumentError(f"fixed_P has {len(matrices)} matrices, and f uses {f.max() + 1}.")
    return matrices, states
