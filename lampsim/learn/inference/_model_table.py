"""One table of independence, full Markov chains, LAMPs and GLAMPs, scored on the same events.

The full chain of order k has a law for each context h of k states. With c(h, y) events at the state
y after h, and c(h) in all, its log-likelihood is Σ c(h, y) log(c(h, y) / c(h)). Its parameters are
the positive c(h, y), less one for each context that occurs. That follows Berchtold and Raftery,
"The Mixture Transition Distribution Model for High-Order Markov Chains and Non-Gaussian Time
Series" (Statistical Science, 2002), tables 2 and 3.
"""

import math
from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lampsim._support.checks import listing, refuse_beyond_memory, warn, whole_number
from lampsim._support.parallel import run_jobs
from lampsim.errors import ArgumentError, ConvergenceWarning
from lampsim.learn._fit import quiet_fit
from lampsim.learn.inference._selection import Judge
from lampsim.process.predictor._contexts import count_levels
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._targets import target_mask, target_weights

if TYPE_CHECKING:
    import pandas as pd


class _Trial(NamedTuple):
    model: str
    order: int
    f: str | None = None
    covariates: tuple[()] | None = ()  # None stands for all


class _Row(NamedTuple):
    model: str
    order: int
    log_likelihood: float
    n_params: int
    converged: bool = True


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

    listed = orders if isinstance(orders, Iterable) else []
    chosen = sorted({whole_number(order, "An order") for order in listed})
    if not chosen:
        raise ArgumentError(f"orders must be a list of orders, such as [1, 2, 3], not {orders!r}.")
    judge = Judge.of(data, "bic", max(chosen[-1], 1), skip, 2, {"absorbing": absorbing})
    data, options = judge.data, judge.options
    trials = [_Trial(f"LAMP {k}", k) for k in chosen if k > 1]
    trials += [_Trial(f"GLAMP {k}", k, f="per-lag") for k in chosen if k > 1]
    if data.covariates:
        trials += [_Trial(f"LAMP {k} with covariates", k, covariates=None) for k in chosen]
    fitted = run_jobs(partial(_fitted, data, options), trials, n_jobs, "table", progress)
    independence = quiet_fit(data, order=0, covariates=(), **options)
    rows = [
        _Row("independence", 0, independence.log_likelihood, independence.n_params),
        *_full_chains(data, chosen, independence.skip),
        *fitted,
    ]
    if failed := [row.model for row in rows if not row.converged]:
        warn(
            f"{listing(failed)} did not converge. Fit them with a larger max_iter.",
            ConvergenceWarning,
        )
    table = pd.DataFrame(rows).set_index("model").drop(columns="converged")
    deviance = -2 * table["log_likelihood"]
    table["aic"] = deviance + 2 * table["n_params"]
    table["bic"] = deviance + math.log(independence.n_events) * table["n_params"]
    return table


def _fitted(data: Sequences, options: dict[str, Any], trial: _Trial) -> _Row:
    fit = quiet_fit(data, order=trial.order, f=trial.f, covariates=trial.covariates, **options)
    return _Row(trial.model, trial.order, fit.log_likelihood, fit.n_params, fit.converged)


def _full_chains(data: Sequences, orders: list[int], skip: int) -> list[_Row]:
    refuse_beyond_memory(200 * data.n_events, "Counting the contexts", "Use less data.")
    weights = target_weights(data, 0) * target_mask(data, skip)
    levels = count_levels(data, weights, marks_start=False)
    rows = []
    for order, level in enumerate(islice(levels, orders[-1] + 1)):
        if order > 0 and order in orders:
            contexts = level.grams // data.n_states
            probabilities = level.counts / np.bincount(contexts, level.counts)[contexts]
            log_likelihood = float(level.counts @ np.log(probabilities))
            n_params = len(level.grams) - len(level.contexts)
            rows.append(_Row(f"Markov chain {order}", order, log_likelihood, n_params))
    return rows
