"""How much each lag matters.

Changing the state at lag i, and nothing else, moves the next-state law by at most its *oscillation*

    δ_i = w_i max_{a, b} TV(P^(f(i))(a, ·), P^(f(i))(b, ·)),

where TV(p, q) = Σ_y max(p(y) - q(y), 0) is the total variation distance. It is a property of the
process, so it is the same for all the weights and matrices that give that process (Ost and
Takahashi, "Sparse Markov Models for High-Dimensional Inference", JMLR 2023).

For sparse rows, the sum may be taken over the stored entries of row a alone. That is never more
than TV, and it is TV if row a gives no more to the background than row b does. One of the two
orders of each pair is like that, so the maximum is the same.
"""

from typing import Any

import numpy as np

from lampsim._support.checks import whole_number
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import ArgumentError, TooLargeError
from lampsim.process._lag_law import checked_order
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import require_model

_MOST_TERMS = 10**10
_BLOCK = 2**20  # entries at a time
_ROUNDING = 1e-14


def lag_influence(model: Any, max_lag: int | None = None) -> FloatArray:
    """Return the most that the state at each lag can change the probability of what comes next.

    This is the lag's oscillation, ``w[i]`` times the greatest total variation distance between two
    rows of its matrix. Unlike the weights of a GLAMP, the data identify it.

    Parameters
    ----------
    model : LAMP, GLAMP or Fit
        The rows of its ends are left out; of a fit, so are those of states that are never left.
    max_lag : int, optional
        The last lag. The default is the order; infinite support needs it.

    Returns
    -------
    ndarray
        From 0 to 1; as in ``w``, the first entry is that of lag 1.

    Examples
    --------
    >>> ls.lag_influence(ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]]))
    array([0.525, 0.175])
    """
    never_left, model = getattr(model, "never_left", ()), require_model(model)
    unlearned = {*never_left, *model.ends}
    is_learned = [state not in unlearned for state in model.states]
    if max_lag is None and not model.lag_law.is_finite:
        raise ArgumentError("This lag law has infinite support. Give max_lag, the last lag wanted.")
    count = checked_order(whole_number(model.order if max_lag is None else max_lag, "max_lag", 1))
    w, f = model.lag_law.pmf(np.arange(1, count + 1)), np.resize(model.f, count)
    distances = np.zeros(len(model.matrices))
    for number in np.unique(f[w > 0]):
        distances[number] = _greatest_distance(model.matrices[number], np.flatnonzero(is_learned))
    return w * distances[f]


def _greatest_distance(matrix: TransitionMatrix, states: IntArray) -> float:
    """Return the greatest total variation distance between two of these rows."""
    if len(states) < 2:
        return 0.0
    rows, strengths = matrix.sparse_part[states], matrix.strengths[states]
    backgrounds = matrix.backgrounds
    if len(backgrounds) > 1:  # the rows cannot be put in order by their strengths
        rows, strengths, backgrounds = matrix.tocsr()[states], strengths[:, :0], backgrounds[:0]
    by_column = rows.tocsc()
    # No distance from a row exceeds that to a row with no entry in common, and the least strength.
    spare = (strengths - strengths.min(axis=0)) * ((rows != 0) @ backgrounds.T)
    bounds, greatest = rows.sum(axis=1) + spare.sum(axis=1), 0.0
    for rank, row in enumerate(np.argsort(-bounds, kind="stable")):
        is_open = bounds > greatest * (1 + _ROUNDING)
        if not is_open[row]:
            break
        if rank == 1 and (n_terms := len(states) * rows[is_open].nnz) > _MOST_TERMS:
            raise TooLargeError(
                f"Comparing the rows of {len(states):,} states takes about {n_terms:.0e} terms. "
                "Merge rare states first."
            )
        stored = rows.indices[rows.indptr[row] : rows.indptr[row + 1]]
        distances = np.zeros(len(states))
        for columns in np.array_split(stored, 1 + len(stored) * len(states) // _BLOCK):
            block = by_column[:, columns].toarray() + strengths @ backgrounds[:, columns]
            distances += np.maximum(block[row] - block, 0).sum(axis=1)
        greatest = max(greatest, float(distances.max()))
    return min(greatest, 1.0)
