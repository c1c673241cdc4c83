"""How well a known model is recovered from its own samples."""

from collections.abc import Iterable
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from lampsim._support.checks import whole_number
from lampsim._support.parallel import MOST_TASKS
from lampsim._support.types import Seed
from lampsim.errors import ArgumentError, LampsimError
from lampsim.inference._fisher import fisher_information
from lampsim.inference._replicates import Replication
from lampsim.learn._kinds import quiet_estimate
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP, require_model
from lampsim.process._scoring import law_after
from lampsim.sequences._sequences import Sequences
from lampsim.theory.mixing._stationary import stationary_distribution

if TYPE_CHECKING:
    import pandas as pd

_N_HISTORIES = 200
_MOST_TUPLES = 50_000
_OF_THE_SEARCH = {
    "method",
    "tol",
    "max_iter",
    "n_starts",
    "start",
    "rounds",
}  # of the options of fit


def recovery_study(
    model: GLAMP,
    sizes: Iterable[int],
    n_replicates: int = 20,
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Sample a model, fit the sample, and measure the error, at several sample sizes.

    Parameters
    ----------
    model : LAMP or GLAMP
        The truth, of finite order.
    sizes : iterable of int
        The lengths of the one path that each fit gets.
    n_replicates : int
        Fits at each size.
    rng, n_jobs, progress
        As for `bootstrap`.
    **options
        For `fit`. The order and `f` are the model's by default.

    Returns
    -------
    DataFrame
        A row a fit, with "size", "replicate", "converged" and three total variation distances:
        "w_error"; "P_error", the mean over the rows that the path visits; and "law_error", the
        mean between next-state laws along the path. For a GLAMP only the last need fall to 0.
        "w_cramer_rao" and "P_cramer_rao" are the means that the first two would have for a normal
        estimate with the errors of `fisher_information`. They are NaN if the model is large or not
        identified, or if `options` fit another kind of model.

    Examples
    --------
    >>> model = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]])
    >>> errors = ls.recovery_study(model, [300, 30_000], 5, rng=0).groupby("size")["w_error"].mean()
    >>> bool(errors[30_000] < errors[300])
    True
    """
    import pandas as pd

    model = require_model(model)
    order = len(finite_weights(model.lag_law, "A recovery study"))
    if not isinstance(sizes, Iterable):
        raise ArgumentError(f"sizes must be a list of path lengths, such as [{sizes!r}].")
    lengths = [whole_number(size, "A size", 2) for size in sizes]
    n_replicates = whole_number(n_replicates, "n_replicates", 1, MOST_TASKS // max(len(lengths), 1))
    cells = list(product(lengths, range(n_replicates)))
    least = _efficient_errors(model) if options.keys() <= _OF_THE_SEARCH else (np.nan, np.nan)
    options = {"order": order, "f": np.unique(model.f, return_inverse=True)[1]} | options
    options = {"absorbing": list(model.ends)} | options
    replication = Replication.of(len(cells), rng, n_jobs, progress)
    study = pd.DataFrame(replication.run("recovery", partial(_errors, model, options), cells))
    roots = np.sqrt([size - 1 for size, _ in cells])
    return study.assign(w_cramer_rao=least[0] / roots, P_cramer_rao=least[1] / roots)


def _efficient_errors(model: GLAMP) -> tuple[float, float]:
    """Return √n times the mean distance of an efficient estimate of w, and of a row of P."""
    if model.ends or model.n_states ** min(model.order + 1, 64) > _MOST_TUPLES:
        return np.nan, np.nan
    try:
        errors = fisher_information(model).standard_errors(1)
    except LampsimError:
        return np.nan, np.nan
    # A normal error with the standard deviation s has the mean size s √(2 / π).
    of_w, of_P = (each.filled(0) * np.sqrt(2 / np.pi) / 2 for each in (errors.w, errors.P))
    is_visited = stationary_distribution(model) > 0
    distances = float(of_w.sum()), float(of_P[is_visited].sum(axis=1).mean())
    return distances if np.isfinite(distances).all() else (np.nan, np.nan)


def _errors(
    model: GLAMP, options: dict[str, Any], rng: np.random.Generator, cell: tuple[int, int]
) -> tuple[dict[str, Any], bool]:
    size, replicate = cell
    path = Sequences([model.sample(size, rng=rng)], states=model.states)
    f = options["f"] if len(model.matrices) > 1 or isinstance(options["f"], str) else None
    fit = quiet_estimate(path, **options | {"f": f})
    found, lags = fit.model, np.arange(1, max(model.order, fit.model.order) + 1)
    times = np.unique(np.linspace(1, size, _N_HISTORIES).astype(int))
    histories = [path.codes[max(t - len(lags), 0) : t] for t in times]
    visited = path.codes[times - 1] if model.n_states > _N_HISTORIES else path.codes
    rows = np.unique(visited)

    def distance(pairs: Iterable[tuple[Any, Any]]) -> float:
        return float(np.mean([abs(ours - true).sum() / 2 for ours, true in pairs]))

    row = {
        "size": size,
        "replicate": replicate,
        "w_error": distance([(found.lag_law.pmf(lags), model.lag_law.pmf(lags))]),
        "P_error": distance([(found.P[row], model.P[row]) for row in rows]),
        "law_error": distance((law_after(found, h), law_after(model, h)) for h in histories),
        "converged": fit.converged,
    }
    return row, True  # the table says which converged
