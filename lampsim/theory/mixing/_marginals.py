"""The exact law of X_t, without k-tuples.

Conditioning on the lag drawn at time t gives, for the row vector p_t of the law of X_t,

    p_t = sum_i w_i p_{max(0, t-i)} P^(f(i)).

Nothing is subtracted, so every entry keeps its relative accuracy, however small it is.
"""

from typing import Any

import numpy as np

from lampsim._support.checks import refuse_beyond_memory, whole_number
from lampsim._support.types import FloatArray, Label
from lampsim.errors import HypothesisError
from lampsim.process._models import GLAMP, require_model
from lampsim.process._probabilities import start_law
from lampsim.sequences._states import state_space
from lampsim.theory._scope import unstopped_model
from lampsim.theory.exponent._process import ExponentProcess
from lampsim.theory.mixing._evolution import Evolution


def marginals(
    model: GLAMP, t_max: int, start: Label | None = None, *, initial: Any = None
) -> FloatArray:
    """Return the exact law of the state at each time from 0 to `t_max`.

    It solves ``p_t = sum_i w_i p_{max(0, t-i)} P^(f(i))``, and keeps a sparse matrix sparse.

    Parameters
    ----------
    model : LAMP or GLAMP
        The model.
    t_max : int
        The last time.
    start : label, optional
        The first state. Without `start` or `initial`, it is uniform.
    initial : array_like or mapping, optional
        The law of the first state.

    Returns
    -------
    ndarray
        Of shape ``(t_max + 1, n_states)``.

    Examples
    --------
    >>> ls.marginals(ls.LAMP([0.5, 0.5], [[0, 1], [1, 0]]), 4, start=0)[:, 0]
    array([1.   , 0.   , 0.5  , 0.75 , 0.375])
    """
    model = unstopped_model(model)
    first = start_law(state_space(model), start, initial)
    t_max = whole_number(t_max, "t_max")
    refuse_beyond_memory(
        8 * (t_max + 1) * len(first),
        f"The laws of {len(first):,} states at {t_max + 1:,} times",
        "Lower t_max; tv_curve keeps only the distances.",
    )
    return Evolution(model).laws(first[None, None], t_max)[:, 0]


def marginal_by_powers(
    model: GLAMP, t: int, start: Label | None = None, *, initial: Any = None
) -> FloatArray:
    """Return the law of X_t as the mixture ``sum_m Pr[e_t = m] p_0 P^m`` of powers of P.

    It equals the last row of `marginals`, which is computed in another way.

    Parameters
    ----------
    model : LAMP
        The model.
    t : int
        The time.
    start, initial
        As for `marginals`.

    Returns
    -------
    ndarray
        One probability a state.

    Raises
    ------
    HypothesisError
        If the model has several matrices, whose products depend on their order.

    Examples
    --------
    >>> ls.marginal_by_powers(ls.LAMP([0.5, 0.5], [[0, 1], [1, 0]]), 4, start=0)
    array([0.375, 0.625])
    """
    model = unstopped_model(model)
    require_one_matrix(model, "A mixture of powers of P")
    power = start_law(state_space(model), start, initial)
    mixture = np.zeros(model.n_states)
    for weight in np.trim_zeros(ExponentProcess(model).pmf(t), "b"):
        mixture += weight * power
        power = power @ model.P
    return mixture


def require_one_matrix(model: GLAMP, purpose: str) -> None:
    """Insist on a LAMP."""
    if (count := len(require_model(model).matrices)) > 1:
        raise HypothesisError(f"{purpose} needs a LAMP, and this GLAMP has {count} matrices.")
