"""Choosing among fits, and so choosing the order.

With L the log-likelihood of N events and d the number of parameters, the criteria are

    AIC = 2 d - 2 L,    BIC = d log N - 2 L,    CV = exp(-L_held_out / N_held_out).

They compare candidates only if all are scored on the same events, so all share one ``skip``.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from lampsim._support import html
from lampsim._support.checks import one_of, warn, whole_number
from lampsim._support.parallel import run_jobs
from lampsim.errors import ArgumentError, ConvergenceWarning, DataError, DataWarning
from lampsim.learn._absorbing import cut_at_ends, warn_if_paths_end
from lampsim.learn._fit import quiet_fit
from lampsim.learn._problem import checked_covariates
from lampsim.learn._result import Fit, method_of, warn_if_unidentified
from lampsim.learn.methods._registry import METHODS
from lampsim.process._contract import end_codes
from lampsim.process._scoring import require_targets, target_probabilities
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences._states import state_space
from lampsim.sequences._targets import target_weights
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
        which that method does not take.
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
    listed = orders if isinstance(orders, Iterable) else []
    chosen = sorted({whole_number(order, "An order") for order in listed})
    if not chosen:
        raise ArgumentError(f"orders must be a list of orders, such as [1, 2, 3], not {orders!r}.")
    judge = Judge.of(data, criterion, max(chosen[-1], 1), skip, n_folds, options)
    candidates = judge.candidates([{"order": order} for order in chosen], n_jobs, progress)
    best = judge.best(candidates)
    if criterion != "cv" and options.get("family") is None:
        _warn_if_lags_came_free(judge, candidates[: candidates.index(best)], best)
    return judge.selection(candidates, best)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fit, with its row of the table."""

    fit: Fit
    row: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Judge:
    """Fits candidates in one way, and scores them on the same events."""

    data: Sequences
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
    ) -> "Judge":
        is_cv = one_of(criterion, "criterion", _COLUMNS) == "cv"
        data, paths_end = as_sequences(data), False
        covariates = checked_covariates(options.get("covariates"), data)
        can_smooth = not (covariates or options.get("signed"))
        options = {"method": "predictive" if is_cv and can_smooth else "water-filling"} | options
        if METHODS[one_of(options["method"], "method", METHODS)].is_smoothed and not is_cv:
            raise ArgumentError(
                f'A smoothed fit has no honest parameter count for {criterion}. Use criterion="cv".'
            )
        if options.get("absorbing") is None:
            warn_if_paths_end(data, max_lag)
        else:  # cut here, as the held-out folds are scored too
            ends = end_codes(state_space(data), options["absorbing"], "absorbing")
            data = cut_at_ends(data, ends)
            options["absorbing"] = [data.states[code] for code in ends]
            paths_end = len(ends) > 0
        if skip is None:
            skip = 1 if paths_end else max_lag
            require_targets(data, skip)
            _warn_if_few_are_scored(data, skip)
        return cls(data, criterion, whole_number(n_folds, "n_folds", 2), options | {"skip": skip})

    def candidates(
        self, trials: list[Any], n_jobs: int | None, progress: bool | None
    ) -> list[Candidate]:
        return run_jobs(partial(Judge._candidate, self), trials, n_jobs, "select", progress)

    def score(self, candidate: Candidate) -> float:
        return candidate.row[_COLUMNS[self.criterion]]

    def best(self, candidates: list[Candidate]) -> Candidate:
        scores = np.array([self.score(each) for each in candidates])
        if np.isinf(scores).all():
            raise DataError('Every candidate rules out some event. Use method="predictive".')
        is_best = scores <= scores.min() + _TIE * abs(scores.min())
        return candidates[np.argmax(is_best)]  # the first of equals

    def selection(self, candidates: list[Candidate], best: Candidate) -> Selection:
        import pandas as pd

        table = pd.DataFrame([each.row | {"chosen": each is best} for each in candidates])
        if not table["converged"].all() and not method_of(best.fit).stops_when_told:
            warn(
                "Some candidates did not converge; see the table. Raise max_iter.",
                ConvergenceWarning,
            )
        warn_if_unidentified(best.fit)
        return Selection(best.fit, table, self.criterion)

    def _candidate(self, trial: dict[str, Any]) -> Candidate:
        options = self.options | trial
        if "order" in trial and isinstance(options.get("f"), list | tuple | np.ndarray):
            options["f"] = options["f"][: trial["order"]]
        fit = quiet_fit(self.data, **options)
        names = ("log_likelihood", "n_params", "aic", "bic", "converged")
        row = trial | {name: getattr(fit, name) for name in names}
        if self.criterion == "cv":
            row["cv_perplexity"] = self._held_out_perplexity(options, fit.skip)
        return Candidate(fit, row)

    def _held_out_perplexity(self, options: dict[str, Any], skip: int) -> float:
        log_likelihood = total = 0.0
        for train, test in split_into_folds(self.data, self.n_folds):
            weights = target_weights(test, skip)
            if weights.any():
                probabilities = target_probabilities(quiet_fit(train, **options).model, test, skip)
                with np.errstate(divide="ignore"):
                    log_likelihood += float(
                        weights[weights > 0] @ np.log(probabilities[weights > 0])
                    )
                total += weights.sum()
        if not total:
            raise DataError(f"No fold is longer than skip={skip}. Lower skip or n_folds.")
        return float(np.exp(-log_likelihood / total))


def _warn_if_lags_came_free(judge: Judge, lower: list[Candidate], best: Candidate) -> None:
    """Estimates of 0 do not count, and a needless lag can make more of them than it adds."""
    if not lower:
        return
    n_unpaid = max(each.fit.n_params for each in lower) + 1 - best.fit.n_params
    price = 2 if judge.criterion == "aic" else np.log(best.fit.n_events)
    rival = min(lower, key=judge.score)
    if judge.score(best) + price * n_unpaid > judge.score(rival):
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
