"""The conductance of the stationary flow between consecutive states."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from lampsim._support.checks import one_of
from lampsim._support.types import BoolArray, FloatArray
from lampsim.errors import TooLargeError, UndefinedError
from lampsim.process._models import GLAMP, require_model
from lampsim.theory.dynamics._estimate import Estimate
from lampsim.theory.dynamics._pairs import pair_distribution

_AUTO_STATES = 20
_MOST_EXACT_STATES = 26
_MOST_STATES = 8000
_CHUNK = 2**14


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Conductance(Estimate):
    """An `Estimate` of the conductance, with the cut; the result of `conductance`.

    Its `method` is "exact" or "sweep". A sweep's value is that of the best cut that it found.

    Attributes
    ----------
    lower, upper : float
        Bounds on the conductance; both equal the value if it is exact.
    cut : tuple of labels
        The lighter side of the cut.

    Examples
    --------
    >>> ls.conductance(ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]])).cut
    (1,)
    """

    lower: float
    upper: float
    cut: tuple[Any, ...]

    def _details(self) -> str:
        return "" if self.method == "exact" else f", at least {self.lower:.6g}"


def conductance(model: GLAMP, *, method: str = "auto") -> Conductance:
    """Return the least ``Pr[X_1 not in S | X_0 in S]`` over sets S of stationary mass up to 1/2.

    The flow is ``pair_distribution(model, 1)``, which for w = (1) is the textbook π(x) P(x, y).

    Parameters
    ----------
    model : LAMP or GLAMP
        With one closed class, of up to 8,000 states.
    method : {"auto", "exact", "sweep"}
        "exact" tries every cut, of up to 26 states. "sweep" tries the cuts along the second
        eigenvector of the symmetrised flow, and Cheeger's inequality gives the lower bound.
        "auto" is exact up to 20 states.

    Returns
    -------
    Conductance

    Examples
    --------
    >>> ls.conductance(ls.LAMP([1], ls.chains.cycle(10)))
    Conductance(0.2, exact)
    """
    one_of(method, "method", ("auto", "exact", "sweep"))
    most = _MOST_EXACT_STATES if method == "exact" else _MOST_STATES
    if require_model(model).n_states > most:
        raise TooLargeError(
            f'method="{method}" takes up to {most:,} states, not {model.n_states:,}. '
            f'method="sweep" takes up to {_MOST_STATES:,}.'
        )
    flow = pair_distribution(model, 1)
    recurrent = np.flatnonzero(flow.sum(axis=1))
    if len(recurrent) < 2:
        raise UndefinedError("The stationary process stays in one state, so there is no cut.")
    flow = (flow + flow.T)[np.ix_(recurrent, recurrent)] / 2
    masses = flow.sum(axis=1)
    if method == "exact" or (method == "auto" and len(recurrent) <= _AUTO_STATES):
        method, inside = "exact", _best_of_all_cuts(flow, masses)
    else:
        method, (inside, gap) = "sweep", _best_sweep_cut(flow, masses)
    inside = inside if masses[inside].sum() <= masses[~inside].sum() else ~inside
    value = float(flow[np.ix_(inside, ~inside)].sum() / masses[inside].sum())
    lower = value if method == "exact" else min(gap / 2, value)
    cut = tuple(model.states[code] for code in recurrent[inside])
    return Conductance(value, method, lower=lower, upper=value, cut=cut)


def _best_of_all_cuts(flow: FloatArray, masses: FloatArray) -> BoolArray:
    bits, best = 1 << np.arange(len(flow)), (np.inf, 0)
    for first in range(1, bits[-1], _CHUNK):
        subsets = np.arange(first, min(first + _CHUNK, bits[-1]))
        inside = (subsets[:, None] & bits > 0).astype(float)
        crossing = np.einsum("sx,sx->s", inside @ flow, 1 - inside)
        ratios = crossing / np.minimum(inside @ masses, (1 - inside) @ masses)
        best = min(best, (ratios.min(), subsets[ratios.argmin()]))
    return best[1] & bits > 0


def _best_sweep_cut(flow: FloatArray, masses: FloatArray) -> tuple[BoolArray, float]:
    """Return the best cut along the second eigenvector, and the spectral gap."""
    n, roots = len(flow), np.sqrt(masses)
    values, vectors = linalg.eigh(flow / roots / roots[:, None], subset_by_index=[n - 2, n - 2])
    order = np.argsort(vectors[:, 0] / roots)
    # Entry (j, j + 1) of these running sums is the flow from the first j + 1 states to the rest.
    sums = np.cumsum(np.cumsum(flow[np.ix_(order, order)], axis=0)[:, ::-1], axis=1)[:, ::-1]
    lighter = np.minimum(np.cumsum(masses[order])[:-1], np.cumsum(masses[order][::-1])[-2::-1])
    size = np.argmin(np.diagonal(sums, 1) / lighter) + 1
    return np.isin(np.arange(n), order[:size]), max(1 - float(values[0]), 0.0)
