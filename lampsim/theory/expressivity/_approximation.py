"""A model as a Markov chain: its own table, and the nearest one of a lower order.

In the stationary process, let p(y | h) be the law of the state after the whole history h, and
q(y | c) its law given only the last j states c of h. Among the chains of order j, q has the least

    KL rate = sum_h Pr[h] KL(p(. | h), q(. | c)).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lampsim._support.checks import whole_number
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import ArgumentError
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP, require_model
from lampsim.theory._divergence import divergence_terms
from lampsim.theory._scope import finite_version, unstopped_model
from lampsim.theory._tuples import all_histories, marginal_law, next_laws, stationary_windows
from lampsim.theory.dynamics._estimate import MOST_EDGES
from lampsim.theory.mixing._stationary import stationary_distribution

_HIGHEST_ORDER = 30  # a table has an axis for each lag, and NumPy limits their number
_BATCH = 2_000_000  # entries of next laws that are held at once


@dataclass(frozen=True, eq=False)
class MarkovApproximation:
    """The nearest Markov chain of some order; the result of `markov_approximation`.

    Attributes
    ----------
    table : ndarray
        The chain. After a history that never occurs, it holds the stationary law.
    kl_rate : float
        What it loses against the model, in nats a step.

    Examples
    --------
    >>> ls.expressivity.markov_approximation(ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]]), 1).kl_rate
    0.0
    """

    table: FloatArray
    kl_rate: float


def transition_table(model: GLAMP) -> FloatArray:
    """Return a model as the table of a Markov chain of its order. It has n ** (k + 1) entries.

    Examples
    --------
    >>> model = ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]])
    >>> ls.expressivity.transition_table(model)[0, 1]
    array([0.375, 0.625])
    """
    model = require_model(model)
    n, k = model.n_states, len(finite_weights(model.lag_law, "A table"))
    histories = all_histories(n, k + 1)[::n, :k]  # with k + 1, too large a table is refused
    return next_laws(model, histories).toarray().reshape((n,) * (k + 1))


def markov_approximation(model: GLAMP, order: int) -> MarkovApproximation:
    """Return the Markov chain of a given order with the least KL rate from the stationary model.

    Parameters
    ----------
    model : LAMP or GLAMP
        With one closed class, and few enough reachable tuples.
    order : int
        From 0, which is independent draws.

    Returns
    -------
    MarkovApproximation

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]])
    >>> best = ls.expressivity.markov_approximation(model, 1)
    >>> best.table[0] * 26, round(best.kl_rate, 4)
    (array([22.,  4.]), 0.0519)
    """
    model = finite_version(unstopped_model(model), "A Markov approximation")
    n, order = model.n_states, whole_number(order, "order", 0, _HIGHEST_ORDER)
    joint = np.zeros(len(all_histories(n, order + 1))).reshape((n,) * (order + 1))
    windows, masses = stationary_windows(model, max(order, model.order) + 1, MOST_EDGES)
    patterns, pattern_masses = marginal_law(windows[:, -order - 1 :], masses)
    joint[tuple(patterns.T)] = pattern_masses
    totals = joint.sum(axis=-1, keepdims=True)
    table = np.broadcast_to(stationary_distribution(model), joint.shape).copy()
    np.divide(joint, totals, out=table, where=totals > 0)
    if order >= model.order:
        return MarkovApproximation(table, 0.0)
    histories, history_masses = marginal_law(windows[:, :-1], masses)
    return MarkovApproximation(table, _kl_rate(model, histories, history_masses, table))


def approximation_curve(model: GLAMP, orders: Iterable[int] | None = None) -> FloatArray:
    """Return the KL rate of `markov_approximation` at each order; by default 0 to the model's.

    Examples
    --------
    >>> model = ls.expressivity.cycle_counterexample(3).model
    >>> ls.expressivity.approximation_curve(model).round(3)
    array([0.36 , 0.224, 0.126, 0.   ])
    """
    model = finite_version(unstopped_model(model), "A Markov approximation")
    chosen: Any = range(model.order + 1) if orders is None else orders
    if not isinstance(chosen, Iterable):
        raise ArgumentError(f"orders must be a list of orders, such as range({orders}).")
    checked = [whole_number(order, "order", 0, _HIGHEST_ORDER) for order in chosen]
    return np.array([markov_approximation(model, order).kl_rate for order in checked])


def _kl_rate(model: GLAMP, histories: IntArray, masses: FloatArray, table: FloatArray) -> float:
    """Return the mean divergence of the table's next law from the model's, over the histories."""
    order, rate = table.ndim - 1, 0.0
    batch_size = max(_BATCH // model.n_states, 1)
    for start in range(0, len(histories), batch_size):
        batch = histories[start : start + batch_size]
        own = next_laws(model, batch).toarray()
        contexts = batch[:, batch.shape[1] - order :]
        terms = np.broadcast_to(table[tuple(contexts.T)], own.shape).copy()
        both = (own > 0) & (terms > 0)
        terms[both] = divergence_terms(own[both], np.log(own[both] / terms[both]))
        rate += masses[start : start + batch_size] @ terms.sum(axis=1)
    return float(rate)
