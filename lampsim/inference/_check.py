"""Goodness of fit: does the past say more of the next state than the model lets it?

Each *part* of the test is the statistic G of ``_residuals`` for one lag, or for the interaction of
two or three. Replicates are simulated from the fit, and each is fitted again. G is about a
multiple of a chi-square, so its root is about normal, and parts are compared by

    excess = (sqrt(2 G) - its median) / its spread.

Both are taken over the replicates and the data; the spread is from the median to the 90th
percentile, in standard deviations of a normal law. A part's p-value ranks its excess among the
*largest* excess of each replicate. That allows for the search among parts, and the least of them
is the p-value of the whole (Westfall and Young, "Resampling-Based Multiple Testing", 1993).
"""

from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
from scipy import special

from lampsim._support.checks import refuse_beyond_time, warn, whole_number
from lampsim._support.types import FloatArray
from lampsim.errors import AccuracyWarning, DataWarning
from lampsim.inference._replicates import TIE, Replication, p_values, simulated
from lampsim.inference._residuals import (
    CountsTest,
    CountTables,
    Lags,
    ScoredSteps,
    require_maximum,
    worst_cells,
)
from lampsim.inference._survey import (
    Units,
    has_design,
    require_whole_weights,
    warn_unless_counts,
)
from lampsim.learn._estimation import Estimation

KINDS = FITTED, LEFT_OUT, INTERACTION = "fitted lag", "lag left out", "interaction"

_EVENTS_A_PARAMETER = 20  # at about 12, a test at the 5% level rejected 7% of true models
_LAGS_BEYOND, _MOST_LAGS_BEYOND = 5, 10_000
_SHORT = 500  # states; in sequences no longer than this, every lag can be tried
_HEAVIEST_LAGS = 3
_LEAST_SPREAD = 0.2  # a part that the fit matches all but exactly must not be magnified


@dataclass(frozen=True, eq=False, repr=False)
class ModelCheck(CountsTest):
    """Whether a model fits, and where it does not; the result of `Fit.check`.

    Attributes
    ----------
    p_value : float
        Small if the data show dependence that the model lacks.
    n_replicates : int
        The number of simulated data sets.
    table : DataFrame
        A row for each set of ``lags`` that was tried, worst first. Its ``statistic`` is G, and
        ``expected`` the mean of G if the model is true. ``excess`` is how far G is above that, in
        about standard deviations. Its ``p_value`` allows for the other rows.
    residuals : DataFrame
        The counts that the model misses most at the worst row's lags: how often the state
        ``next`` was ``observed`` after those ``given``, and how often ``expected``. The
        ``residual`` is the difference, in standard deviations.
    threshold : float
        An excess above this is significant at the 5% level.

    Examples
    --------
    >>> path = ls.LAMP([0.5, 0, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(2000, rng=0)
    >>> ls.fit(path, 2).check(19, rng=0).table.loc[0, ["lags", "kind"]].tolist()
    [(3,), 'lag left out']
    """

    threshold: float

    _title = "Check of the fit"


def check(fit: Estimation, max_lag: int | None, replication: Replication) -> ModelCheck:
    """Do the work of `Fit.check`."""
    import pandas as pd

    require_maximum(fit, "check")
    problem = fit.problem
    require_whole_weights(problem.data, "Otherwise, check a fit without them.")
    warn_unless_counts(problem.data)
    if has_design(problem.data):
        Units.of(problem).require_several("the check", "Check a fit without the design.")
    parts = _parts(fit, max_lag)
    if fit.n_events < _EVENTS_A_PARAMETER * fit.n_params:
        warn(
            f"{fit.n_events:,.10g} events are few for {fit.n_params:,} parameters. The fit rules "
            "out what it has not seen, so its replicates are less varied than the data, and the "
            "p-value may be too small. Merge rare states with prepare.merge_rare.",
            AccuracyWarning,
        )
    n_looks = len(replication.seeds) * len(parts)
    seconds = n_looks * (3e-5 + 1e-8 * problem.data.n_events)
    refuse_beyond_time(seconds, "The check", "Lower max_lag or n_replicates.")
    tables = _tables(fit.refit(problem.data))  # to the tolerance of the replicates
    observed = np.array([tables.statistic(lags) for lags in parts])
    null = np.array(replication.run("check", partial(_replicate, fit, parts)))
    if max(observed.max(), null.max()) < TIE:
        warn("The model can match any data like these, so the check cannot fail.", DataWarning)

    excesses = _excesses(np.vstack([observed, null]))
    excess, largest = excesses[0], excesses[1:].max(axis=1)
    columns = {
        "lags": parts,
        "kind": [_kind(fit, lags) for lags in parts],
        "statistic": observed,
        "expected": null.mean(axis=0),
        "excess": excess,
        "p_value": p_values(excess, largest[:, None]),
    }
    table = pd.DataFrame(columns).iloc[np.argsort(-excess, kind="stable")].reset_index(drop=True)
    n_allowed = (1 + len(null)) // 20  # fewer replicates than this may be as large
    return ModelCheck(
        p_value=float(table["p_value"].min()),
        n_replicates=len(null),
        table=table,
        residuals=worst_cells(tables.cells(parts[excess.argmax()])),
        threshold=float(np.sort(largest)[-n_allowed]) + TIE if n_allowed else np.inf,
    )


def _parts(fit: Estimation, max_lag: int | None) -> list[Lags]:
    """List each lag alone, then the pairs and triples of the shortest, heaviest and next lags."""
    order, longest = fit.problem.spec.order, int(fit.problem.data.lengths.max())
    if max_lag is None:
        max_lag = order + _LAGS_BEYOND
    most = order + _MOST_LAGS_BEYOND if longest > _SHORT else np.inf
    way_round = "select_lags screens many lags cheaply."
    # A lag beyond the longest sequence sees only the first states.
    max_lag = min(whole_number(max_lag, "max_lag", 1, most, way_round), longest - 1)
    leading = sorted({1, 2, 3, *heaviest_lags(fit, _HEAVIEST_LAGS), order + 1})
    leading = [lag for lag in leading if lag <= max_lag]
    alone = combinations(range(1, max_lag + 1), 1)
    return [*alone, *combinations(leading, 2), *combinations(leading, 3)]


def heaviest_lags(fit: Estimation, count: int) -> list[int]:
    """Return up to so many lags that have weight, the heaviest first."""
    w = fit.lag_weights
    return (np.argsort(-w, kind="stable")[: min(count, np.count_nonzero(w))] + 1).tolist()


def _kind(fit: Estimation, lags: Lags) -> str:
    if len(lags) > 1:
        return INTERACTION
    return FITTED if lags[0] in fit.problem.spec.lags else LEFT_OUT


def _tables(fit: Estimation) -> CountTables:
    units = Units.of(fit.problem) if has_design(fit.problem.data) else None
    return CountTables(fit.model, ScoredSteps(fit.problem), units)


def _replicate(
    fit: Estimation, parts: list[Lags], rng: np.random.Generator
) -> tuple[list[float], bool]:
    again = fit.refit(simulated(fit.model, fit.problem, rng))
    tables = _tables(again)
    return [tables.statistic(lags) for lags in parts], again.converged


def _excesses(statistics: FloatArray) -> FloatArray:
    """Put the parts, a column each, on one scale."""
    roots = np.sqrt(2 * np.where(statistics < TIE, 0, statistics))
    median, upper = np.quantile(roots, [0.5, 0.9], axis=0)
    return (roots - median) / np.maximum((upper - median) / special.ndtri(0.9), _LEAST_SPREAD)
