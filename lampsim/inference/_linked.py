"""`fit_linked`, and the fit that it returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from lampsim._support.types import Seed
from lampsim.inference._fit import Fit, fit_of
from lampsim.learn._method import Settings
from lampsim.learn.hidden._linked import LinkedEstimation, linked_problem, solved_linked

if TYPE_CHECKING:
    import pandas as pd


def fit_linked(
    data: Any,
    order: int | None = None,
    *,
    drivers: Mapping[Any, Any] | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> "LinkedFit":
    """Fit series that are seen side by side, each of which may draw on the past of all.

    Each series gets a weight and a free table for each series and each lag.

    Parameters
    ----------
    data : mapping or DataFrame
        From the name of each series to its data, in any form that `Sequences` takes; or a column
        for each. The series may have different states. Their sequences are matched by id, and a
        step at which one is missing is a gap in all. Any one may carry weights or clusters.
    order : int
        The number of lags.
    drivers : mapping, optional
        For some series, a list of the only series that they may draw on.
    rng, n_jobs, progress
        As for `fit`.
    **options
        Those of `fit` that apply: `lags`, `skip`, `method`, `tol`, `max_iter` and `n_starts`.

    Returns
    -------
    LinkedFit
        Its model is a `LinkedLAMP`. Its log-likelihood and its events are summed over the series.

    Warns
    -----
    IdentifiabilityWarning
        If the data cannot tell one driver from another, as when two series are the same.

    Examples
    --------
    >>> leader = ls.LAMP([1], [[0.7, 0.3], [0.3, 0.7]]).sample(1000, rng=0)
    >>> ls.fit_linked({"leader": leader[1:], "echo": leader[:-1]}, 1).influence().round(1)
    driven  leader  echo
    driver
    leader     0.2   0.5
    echo       0.0   0.0
    """
    problem = linked_problem(data, order, drivers, options)
    estimation = solved_linked(problem, Settings.of(problem.spec, rng, n_jobs, progress))
    return LinkedFit(**vars(fit_of(estimation)))


class LinkedFit(Fit):
    """The result of `fit_linked`. It is a `Fit` of a `LinkedLAMP`.

    The data do not identify its weights, so it reports `influence` and `effects`. The latter has a
    row for each series, driver, lag and state of the driver, and `summary` gives their errors.

    Examples
    --------
    >>> ls.fit_linked({"a": "xxyxyyx", "b": "uvvuuvu"}, 1).model
    LinkedLAMP(order=1, series=('a', 'b'))
    """

    _estimation: LinkedEstimation

    def influence(self) -> "pd.DataFrame":
        """Tabulate who drives whom, as `LinkedLAMP.influence` does for the training data.

        Returns
        -------
        DataFrame
            A row for each driver and a column for each series; NaN where the data cannot tell.

        Examples
        --------
        >>> ls.fit_linked({"a": "xxyxyyx", "b": "uvvuuvu"}, 1).influence().shape
        (2, 2)
        """
        return self._estimation.influence()
