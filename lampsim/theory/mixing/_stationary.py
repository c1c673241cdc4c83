"""Stationary laws: the solutions of π P = π, one for each closed class of the average matrix P.

If the last k states all have the law π, the next has the law sum_i w_i π P^(f(i)) = π P. So the
lags matter only through that average, and `markov._balance` solves a first-order chain.
"""

import numpy as np
from scipy import sparse

from lampsim._support.checks import listing, refuse_beyond_memory
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import UndefinedError
from lampsim.process._models import GLAMP
from lampsim.theory._scope import unstopped_model
from lampsim.theory.markov._balance import balanced_masses
from lampsim.theory.markov._classes import closed_sets, with_hubs
from lampsim.theory.markov._wide import part, proportions


def stationary_distributions(model: GLAMP) -> FloatArray:
    """Return the stationary law of each closed class of ``model.P``.

    They are as accurate as that of `stationary_distribution`.

    Parameters
    ----------
    model : LAMP or GLAMP
        The model. For a GLAMP the laws are those of the average matrix.

    Returns
    -------
    ndarray
        A row for each closed class, in the order of their first states.

    Examples
    --------
    >>> ls.stationary_distributions(ls.LAMP([1], [[1, 0, 0], [0.5, 0, 0.5], [0, 0, 1]]))
    array([[1., 0., 0.],
           [0., 0., 1.]])
    """
    model = unstopped_model(model)
    chain = with_hubs(model.P)
    classes = closed_sets(chain)
    refuse_beyond_memory(
        8 * len(classes) * model.n_states,
        f"The laws of {len(classes):,} closed classes",
        "Ask for limit(model, start=...) instead.",
    )
    return np.array([law_of_class(chain, nodes, model.n_states) for nodes in classes])


def stationary_distribution(model: GLAMP) -> FloatArray:
    """Return the law π with ``π @ model.P == π``. It does not depend on the lags of a LAMP.

    Every entry is right to 9 digits or better, however rare its state and however slowly the
    chain mixes. An entry below the range of floats is 0.

    Parameters
    ----------
    model : LAMP or GLAMP
        The model.

    Returns
    -------
    ndarray
        One probability a state.

    Raises
    ------
    UndefinedError
        If there are several closed classes; see `stationary_distributions`.
    TooLargeError
        If a very large chain mixes too slowly for iteration and is too tangled for elimination.

    Examples
    --------
    >>> ls.stationary_distribution(ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]))
    array([0.66666667, 0.33333333])
    """
    model = unstopped_model(model)
    chain = with_hubs(model.P)
    classes = closed_sets(chain)
    if len(classes) > 1:
        raise UndefinedError(
            f"The stationary law is not unique: there are {len(classes)} closed classes, of the "
            f"states {listing(model.states[nodes[0]] for nodes in classes)}. "
            "stationary_distributions gives one law for each."
        )
    return law_of_class(chain, classes[0], model.n_states)


def law_of_class(chain: sparse.csr_array, nodes: IntArray, n_states: int) -> FloatArray:
    """Return the stationary law of one closed set of a chain, without its hubs."""
    law, is_state = np.zeros(n_states), nodes < n_states
    if len(nodes) == 1:
        law[nodes] = 1
    else:
        own_chain = chain if len(nodes) == chain.shape[0] else chain[nodes][:, nodes]
        law[nodes[is_state]] = proportions(part(balanced_masses(own_chain), is_state))
    return law
