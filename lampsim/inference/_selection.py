"""Choosing among fits, and so choosing the order.

The criteria are AIC and BIC, as in ``_errors``, and the perplexity exp(-L / N) of N held-out events
with the log-likelihood L. They compare candidates only if all are scored on the same events, so all
share one ``skip``.

`model_table` also lists the full chain of order k, which has a law for each context h of k states.
With c(h, y) events at the state y after h, and c(h) in all, its log-likelihood is
Σ c(h, y) log(c(h, y) / c(h)). Its parameters are the positive c(h, y), less one for each context
that occurs. That follows Berchtold and Raftery, "The Mixture Transition Distribution Model for
High-Order Markov Chains and Non-Gaussian Time Series" (Statistical Science, 2002), tables 2 and 3.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from lampsim._support import html
from lampsim._support.checks import listing, one_of, refuse_beyond_memory, warn, whole_number
from lampsim._support.parallel import run_jobs
from lampsim._support.types import IntArray
from lampsim.errors import ArgumentError, ConvergenceWarning, DataError, DataWarning, LampsimError
from lampsim.inference._errors import Criteria, criteria_of, doubt_criteria
from lampsim.inference._fit import Fit, fit_of, warn_if_unidentified
from lampsim.inference._residuals import ScoredSteps
from lampsim.inference._survey import Units, has_design
from lampsim.learn._absorbing import warn_if_paths_end
from lampsim.learn._arguments import checked_covariates, checked_orders, checked_spec
from lampsim.learn._estimation import Estimation
from lampsim.learn._kinds import quiet_estimate
from lampsim.learn._options import METHODS, refuse_conflicts
from lampsim.learn._problem import Problem
from lampsim.learn.hidden._spec import MOST_HIDDEN
from lampsim.process._contract import end_codes
from lampsim.process._scoring import piece_log_likelihoods, require_targets
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences._states import state_space
from lampsim.sequences.prepare import split_into_folds

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {"aic": "aic", "bic": "bic", "cv": "cv_perplexity"}
_TIE = 1e-6
_FEW_SCORED = 0.5  # of the events that skip=1 would score


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The candidates and the winner; the result of `select_order` and `select_lags`.

    Attributes
    ----------
    best : Fit
        The winner; of equals, the smallest.
    table : DataFrame
        A row a candidate.
    criterion : str
        What was minimised.
    notes : tuple of str
        What else is worth knowing, such as a lag that needs another matrix.

    Examples
    --------
    >>> path = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(3000, rng=0)
    >>> list(ls.select_order(path, [1, 2]).table.columns)
    ['order', 'log_likelihood', 'n_params', 'aic', 'bic', 'converged', 'chosen']
    """

    best: Fit
    table: "pd.DataFrame"
    criterion: str
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        heading = f"Selection by {self.criterion.upper()}"
        return "\n".join([heading, self.table.to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        parts = (
            html.frame_table(self.table, " ".join(self.notes)),
            Markup(self.best._repr_html_()),
        )
        return html.card(f"Selection by {self.criterion.upper()}", *parts)


def select_order(
    data: Any,
    orders: Iterable[int],
    criterion: str = "bic",
    *,
    n_classes: int | Iterable[int] | None = None,
    n_regimes: int | Iterable[int] | None = None,
    skip: int | None = None,
    n_folds: int = 5,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Selection:
    """Fit several orders, score them all on the same events, and choose one.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        The training data.
    orders : iterable of int
        The candidates. Order 0 is independence.
    criterion : {"bic", "aic", "cv"}
        "cv" is the perplexity on held-out folds. Its default method is "predictive", as maximum
        likelihood may rule out a held-out event; but not for a signed fit or with covariates,
        which that method does not take; nor for classes or regimes.
    n_classes, n_regimes : int or iterable of int, optional
        Try each of these numbers with each order, by `fit_mixture` or `fit_regimes`. With both,
        classes compete with regimes. A fit with 1 is an ordinary one, as its ``model.models[0]``.
    skip : int, optional
        The default is the largest order, so that no lag reaches before a start. With many short
        sequences, 1 keeps more of the data; it is the default if `absorbing` names a state.
    n_folds : int
        For "cv".
    n_jobs : int, optional
        Workers of joblib's current backend.
    progress : bool, optional
        As for `fit`.
    **options
        For `fit`, such as `method`, `absorbing` or ``f="per-lag"``.

    Returns
    -------
    Selection

    Warns
    -----
    DataWarning
        If the default `skip` leaves under half of the events to be scored; or if the chosen order
        wins only because its count of parameters is no higher than a lower order's.

    Examples
    --------
    >>> path = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(3000, rng=0)
    >>> ls.select_order(path, range(1, 5)).best.model.order
    2
    """
    chosen = sorted(set(checked_orders(orders)))
    sizes = _sizes("n_classes", n_classes) + _sizes("n_regimes", n_regimes)
    options = {"method": "em"} | options if sizes else options
    comparison = Comparison.of(data, criterion, max(chosen[-1], 1), skip, n_folds, options)
    trials = [size | {"order": order} for size in sizes or [{}] for order in chosen]
    candidates = comparison.candidates(trials, n_jobs, progress)
    best = comparison.best(candidates)
    if criterion != "cv" and options.get("family") is None:
        place = candidates.index(best)
        _warn_if_lags_came_free(comparison, candidates[place - place % len(chosen) : place], best)
    return comparison.selection(candidates, best)


def _sizes(name: str, given: Any) -> list[dict[str, int]]:
    """Return the option for each number of classes, or of regimes, that is to be tried."""
    if given is None:
        return []
    listed = islice(given, MOST_HIDDEN + 1) if isinstance(given, Iterable) else [given]
    sizes = sorted({whole_number(size, name, 1, MOST_HIDDEN) for size in listed})
    if not sizes:
        raise ArgumentError(f"{name} must be a list of numbers, such as [1, 2, 3], not {given!r}.")
    return [{name: size} for size in sizes]


def model_table(
    data: Any,
    orders: Iterable[int],
    *,
    skip: int | None = None,
    absorbing: Any = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Compare independence, full Markov chains, LAMPs and GLAMPs by AIC and BIC.

    Each GLAMP has one matrix a lag (MTDg). At order 1 all three are the same chain, which is
    listed once. Independence is always listed. If the data have covariates, each order also gets
    a row for the LAMP with all of them.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        The training data.
    orders : iterable of int
        The orders to try.
    skip, n_jobs, progress
        As for `select_order`. Every model is scored on the same events.
    absorbing : label or list of labels, optional
        As for `fit`.

    Returns
    -------
    DataFrame
        A row a model, with its order, log-likelihood, parameters, AIC and BIC; lower is better
        for the last two. An estimate of 0 is not counted as a parameter.

    Warns
    -----
    ConvergenceWarning
        If a fit stopped short of its maximum.

    Examples
    --------
    >>> path = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(3000, rng=0)
    >>> table = ls.model_table(path, [1, 2])
    >>> table.index.tolist()
    ['independence', 'Markov chain 1', 'Markov chain 2', 'LAMP 2', 'GLAMP 2']
    >>> table["n_params"].tolist()
    [1, 2, 4, 3, 3]
    """
    import pandas as pd

    chosen = sorted(set(checked_orders(orders)))
    comparison = Comparison.of(data, "bic", max(chosen[-1], 1), skip, 2, {"absorbing": absorbing})
    alone: dict[str, Any] = {"covariates": ()}
    trials = {"independence": alone | {"order": 0}}
    trials |= {f"LAMP {k}": alone | {"order": k} for k in chosen if k > 1}
    trials |= {f"GLAMP {k}": alone | {"order": k, "f": "per-lag"} for k in chosen if k > 1}
    if comparison.data.covariates:
        trials |= {f"LAMP {k} with covariates": {"order": k} for k in chosen}
    fitted = comparison.candidates(list(trials.values()), n_jobs, progress)
    rows = {name: each.row for name, each in zip(trials, fitted, strict=True)}
    if failed := [name for name, row in rows.items() if not row["converged"]]:
        warn(
            f"{listing(failed)} did not converge. Fit them with a larger max_iter.",
            ConvergenceWarning,
        )
    chains = dict(_full_chains(comparison.baseline, chosen))
    rows = {"independence": rows["independence"]} | chains | rows
    columns = ["order", "log_likelihood", "n_params", "aic", "bic"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="model"), columns)


def _full_chains(problem: Problem, orders: list[int]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the row of the Markov chain of each positive order."""
    refuse_beyond_memory(200 * problem.data.n_events, "Counting the contexts", "Use less data.")
    steps = ScoredSteps(problem)
    contexts: IntArray = np.zeros(len(steps.targets), dtype=np.int64)
    for order in range(1, orders[-1] + 1):
        contexts = _pairs(contexts, steps.sources(order))
        if order not in orders:
            continue
        grams = _pairs(contexts, steps.targets)
        in_context = np.bincount(contexts, steps.weights)[contexts]
        probabilities = np.bincount(grams, steps.weights)[grams] / in_context
        log_likelihood = float(steps.weights @ np.log(probabilities))
        n_params = int(grams.max() - contexts.max())
        charge = float(n_params)
        if has_design(problem.data):
            # trace(I⁻¹ V) is Σ_u Σ_h (Σ_y c_u(h, y)² / p(h, y) - c_u(h)²) / c(h), over the units u.
            units = Units.of(problem)
            own = units.of_sequence[steps.sequences]
            gram_counts, context_counts = (
                np.bincount(cells, steps.weights)[cells]
                for cells in (_pairs(own, grams), _pairs(own, contexts))
            )
            terms = (gram_counts / probabilities - context_counts) / in_context / units.copies[own]
            charge = float(steps.weights @ terms) * units.count / (units.count - 1)
        row = {"order": order, "log_likelihood": log_likelihood, "n_params": n_params}
        criteria = Criteria.of(log_likelihood, charge, steps.weights.sum())
        yield f"Markov chain {order}", row | criteria._asdict()


def _pairs(firsts: IntArray, seconds: IntArray) -> IntArray:
    """Number the distinct pairs from 0."""
    keys = firsts.astype(np.int64) * (int(seconds.max()) + 1) + seconds
    return np.unique(keys, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class Contender:
    """A fit, with its row of the table."""

    fit: Estimation
    row: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Fits candidates in one way, and scores them on the same events."""

    baseline: Problem  # of independent states, on the events that all are scored on
    criterion: str
    n_folds: int
    options: dict[str, Any]

    @classmethod
    def of(
        cls,
        data: Any,
        criterion: str,
        max_lag: int,
        skip: int | None,
        n_folds: int,
        options: dict[str, Any],
    ) -> "Comparison":
        is_cv = one_of(criterion, "criterion", _COLUMNS) == "cv"
        data, absorbing = as_sequences(data), options.get("absorbing")
        covariates = checked_covariates(options.get("covariates"), data)
        can_smooth = not (covariates or options.get("signed") or options.get("gaps") == "sum")
        options = {"method": "predictive" if is_cv and can_smooth else "water-filling"} | options
        method = one_of(options["method"], "method", METHODS)
        refuse_conflicts([] if is_cv else ["selection by AIC or BIC"], [f"method={method!r}"])
        ends = [data.states[code] for code in end_codes(state_space(data), absorbing, "absorbing")]
        if absorbing is None:
            warn_if_paths_end(data, max_lag)
        if skip is None:
            skip = 1 if ends else max_lag
            require_targets(data, skip)
            _warn_if_few_are_scored(data, skip)
        baseline = checked_spec(data, 0, skip=skip, absorbing=ends, covariates=()).pose(data)
        if not is_cv:
            doubt_criteria(baseline)
        options |= {"skip": skip, "absorbing": ends}
        return cls(baseline, criterion, whole_number(n_folds, "n_folds", 2), options)

    @property
    def data(self) -> Sequences:
        return self.baseline.data

    def candidates(
        self, trials: list[Any], n_jobs: int | None, progress: bool | None
    ) -> list[Contender]:
        return run_jobs(partial(Comparison._candidate, self), trials, n_jobs, "select", progress)

    def score(self, candidate: Contender) -> float:
        return candidate.row[_COLUMNS[self.criterion]]

    def best(self, candidates: list[Contender]) -> Contender:
        scores = np.array([self.score(each) for each in candidates])
        if np.isinf(scores).all():
            raise DataError('Every candidate rules out some event. Use method="predictive".')
        is_best = scores <= scores.min() + _TIE * abs(scores.min())
        return candidates[np.argmax(is_best)]  # the first of equals

    def selection(self, candidates: list[Contender], best: Contender) -> Selection:
        import pandas as pd

        table = pd.DataFrame([each.row | {"chosen": each is best} for each in candidates])
        if {"n_classes", "n_regimes"} <= set(table):  # each row has one of them
            sizes = table[["n_classes", "n_regimes"]].fillna(1).astype(int)
            table = sizes.join(table.drop(columns=sizes.columns))
        if not table["converged"].all() and not best.fit.method.stops_when_told:
            warn(
                "Some candidates did not converge; see the table. Raise max_iter.",
                ConvergenceWarning,
            )
        warn_if_unidentified(best.fit)
        return Selection(fit_of(best.fit), table, self.criterion)

    def _candidate(self, trial: dict[str, Any]) -> Contender:
        options = self.options | trial
        if "order" in trial and isinstance(options.get("f"), list | tuple | np.ndarray):
            options["f"] = options["f"][: trial["order"]]
        fit = quiet_estimate(self.data, **options)
        try:
            criteria = criteria_of(fit)
        except LampsimError:
            if self.criterion != "cv":
                raise
            criteria = Criteria(math.nan, math.nan)
        row = trial | {"log_likelihood": fit.log_likelihood, "n_params": fit.n_params}
        row |= criteria._asdict() | {"converged": fit.converged}
        if self.criterion == "cv":
            row["cv_perplexity"] = self._held_out_perplexity(fit)
        return Contender(fit, row)

    def _held_out_perplexity(self, fit: Estimation) -> float:
        skip, log_likelihood, total = fit.problem.spec.skip, 0.0, 0.0
        for train, test in split_into_folds(self.data, self.n_folds):
            weights = test.weights * (test.lengths > skip)
            if test.survey_weights is not None and self.data.survey_weights is not None:
                weights *= test.survey_weights / self.data.survey_weights.max()
            if weights.any():
                scores = piece_log_likelihoods(fit.refit(train, afresh=True).model, test, skip)
                log_likelihood += float(weights[weights > 0] @ scores[weights > 0])
                total += float(weights @ (test.lengths - skip))
        if not total:
            raise DataError(f"No fold is longer than skip={skip}. Lower skip or n_folds.")
        return float(np.exp(-log_likelihood / total))


def _warn_if_lags_came_free(
    comparison: Comparison, lower: list[Contender], best: Contender
) -> None:
    """Estimates of 0 do not count, and a needless lag can make more of them than it adds."""
    if not lower:
        return
    n_unpaid = max(each.fit.n_params for each in lower) + 1 - best.fit.n_params
    price = 2 if comparison.criterion == "aic" else np.log(best.fit.n_events)
    rival = min(lower, key=comparison.score)
    if comparison.score(best) + price * n_unpaid > comparison.score(rival):
        warn(
            f"Order {best.row['order']} wins only because estimates of 0 are not counted, so that "
            f"its further lags cost nothing. Order {rival.row['order']} may do as well. Compare "
            'them with likelihood_ratio_test, or give criterion="cv".',
            DataWarning,
        )


def _warn_if_few_are_scored(data: Sequences, skip: int) -> None:
    n_scored = data.weights @ np.maximum(data.lengths - skip, 0)
    n_events = data.weights @ (data.lengths - 1)
    if n_scored < _FEW_SCORED * n_events:
        warn(
            f"Only {n_scored:,.10g} of {n_events:,.10g} events are scored, as the first {skip} "
            "states of each sequence are history only. Give skip=1 to score them all, or offer "
            "shorter lags.",
            DataWarning,
        )
