"""The conductance of the stationary flow between consecutive states.

With the flow F(x, y) = Pr[X_0 = x, X_1 = y], the conductance Φ is the least F(S, not S) / π(S) over
sets with π(S) <= 1/2. A stationary flow crosses each cut equally both ways, so F can be made
symmetric. It is then that of a reversible chain, whose spectral gap γ gives Cheeger's Φ >= γ / 2
(Levin and Peres, "Markov Chains and Mixing Times", theorem 13.10). Also 1 / γ is at most the
longest mean time to reach any one state, and that bound keeps its digits however small γ is.
"""

from dataclasses import dataclass
from itertools import islice
from multiprocessing.pool import ThreadPool
from typing import Any

import numpy as np
from scipy import linalg

from lampsim._support.checks import generator, one_of, warn
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import AccuracyError, AccuracyWarning, TooLargeError, UndefinedError
from lampsim.process._models import GLAMP
from lampsim.theory._graph import closed_classes
from lampsim.theory._scope import unstopped_model
from lampsim.theory.dynamics._estimate import Estimate
from lampsim.theory.dynamics._pair_laws import TOLERANCE, PairLaws, solve_pair_laws
from lampsim.theory.markov._fundamental import GreenFunction

_AUTO_STATES = 20
_MOST_EXACT_STATES = 26
_QUICK_STATES, _MOST_STATES = 2000, 8000
_CHUNK = 2**14
_LEAST_FLOW = 1e-290  # nearer to underflow, a flow has lost digits
_INVERSE_STEPS = 50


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
    model = unstopped_model(model)
    if model.n_states > most:
        raise TooLargeError(
            f'method="{method}" takes up to {most:,} states, not {model.n_states:,}. '
            f'method="sweep" takes up to {_MOST_STATES:,}.'
        )
    pairs = solve_pair_laws(model)
    result = _least_cut(pairs, method)
    if pairs.error > TOLERANCE * result.value:
        result = _least_cut(solve_pair_laws(model, keep_rare_flows=True), method)
    if result.lower == 0:
        warn(
            f"Some states have a stationary mass below {_LEAST_FLOW:g}. No cut among them was "
            "tried, so the conductance may be lower than this.",
            AccuracyWarning,
        )
    return result


def _least_cut(pairs: PairLaws, method: str) -> Conductance:
    (recurrent,) = closed_classes(pairs.strand)
    if len(recurrent) < 2:
        raise UndefinedError("The stationary process stays in one state, so there is no cut.")
    kept = recurrent[pairs.stationary[recurrent] >= _LEAST_FLOW]
    is_whole = len(kept) == len(recurrent)
    too_rare = AccuracyError(
        f"The conductance depends on flows below {_LEAST_FLOW:g}, which floats cannot hold. "
        "Merge or drop the rarest states."
    )
    if len(kept) < 2 or (method == "exact" and not is_whole):
        raise too_rare
    flow = next(islice(pairs.laws(), 1, None))
    flow = (flow + flow.T)[np.ix_(kept, kept)] / 2
    masses = pairs.stationary[kept]
    if method == "exact" or (method == "auto" and is_whole and len(kept) <= _AUTO_STATES):
        method, inside, gap = "exact", _best_of_all_cuts(flow, masses), np.inf
    else:
        method, (inside, gap) = "sweep", _best_sweep_cut(flow, masses)
    if masses[inside].sum() > masses[~inside].sum():
        inside = ~inside
    crossing = flow[np.ix_(inside, ~inside)].sum()
    if is_whole and crossing < _LEAST_FLOW:
        raise too_rare
    value = float(crossing / masses[inside].sum())
    lower = min(gap / 2, value) if is_whole else 0.0
    cut = tuple(pairs.strand.states[code] for code in kept[inside])
    return Conductance(value, method, lower=lower, upper=value, cut=cut)


def _best_of_all_cuts(flow: FloatArray, masses: FloatArray) -> BoolArray:
    """Try each set without the last state. A set is a number, whose bits are its members."""
    bits = 1 << np.arange(len(flow))
    least_ratio, best_set = np.inf, 0
    for first in range(1, bits[-1], _CHUNK):
        sets = np.arange(first, min(first + _CHUNK, bits[-1]))
        inside = ((sets[:, None] & bits) > 0).astype(float)
        crossing = np.einsum("sx,sx->s", inside @ flow, 1 - inside)
        ratios = crossing / np.minimum(inside @ masses, (1 - inside) @ masses)
        if ratios.min() < least_ratio:
            least_ratio, best_set = ratios.min(), sets[ratios.argmin()]
    return (best_set & bits) > 0


def _best_sweep_cut(flow: FloatArray, masses: FloatArray) -> tuple[BoolArray, float]:
    """Return the best cut along the second eigenvector, and a lower bound on the spectral gap."""
    n, roots = len(flow), np.sqrt(masses)
    value, vector = _second_eigenpair(flow / roots / roots[:, None])
    rounding = 4 * n * float(np.finfo(float).eps)
    gap, candidates = 1 - value - rounding, [vector / roots]
    # The eigenvector's error is about rounding / gap, and dividing by the roots magnifies it.
    if rounding > 1e-3 * gap * roots.min():
        green = GreenFunction(flow / masses[:, None], int(masses.argmax()))
        times = green.times(np.ones(n))
        gap = max(gap, 1 / float(times.max()))
        candidates += [times, _inverse_iteration(green, masses, times)]
    cuts = [_best_opening(flow, masses, np.argsort(candidate)) for candidate in candidates]
    _, members = min(cuts, key=lambda cut: cut[0])
    return np.isin(np.arange(n), members), gap


def _second_eigenpair(symmetric: FloatArray) -> tuple[float, FloatArray]:
    """Return the second largest eigenvalue and its vector.

    Python cannot see Ctrl-C during a call of LAPACK. So a large matrix goes to NumPy's routines,
    which let other threads run, and this thread only waits for them.
    """
    n = len(symmetric)
    if n <= _QUICK_STATES:
        values, vectors = linalg.eigh(symmetric, subset_by_index=[n - 2, n - 2])
        return float(values[0]), vectors[:, 0]
    with ThreadPool(1) as pool:
        value = float(pool.apply(np.linalg.eigvalsh, [symmetric])[-2])
        # A solve with a shift this near to an eigenvalue leaves little but its vector.
        shifted, start = symmetric - (value - 1e-14) * np.eye(n), generator(0).normal(size=n)
        vector = pool.apply(np.linalg.solve, [shifted, start])
    return value, vector / np.linalg.norm(vector)


def _inverse_iteration(green: GreenFunction, masses: FloatArray, guess: FloatArray) -> FloatArray:
    """Approach the second eigenvector by solves, which are as accurate on rare states as on any."""
    for _ in range(_INVERSE_STEPS):
        guess = guess / abs(guess).max()
        guess = green.times(guess - masses @ guess)
    return guess


def _best_opening(flow: FloatArray, masses: FloatArray, order: IntArray) -> tuple[float, IntArray]:
    """Cut between the first states of an order and the rest; return the least ratio, and those."""
    from_first = np.cumsum(flow[np.ix_(order, order)], axis=0)
    crossing = np.triu(from_first, 1).sum(axis=1)[:-1]
    first_mass = np.cumsum(masses[order])[:-1]
    last_mass = np.cumsum(masses[order][::-1])[::-1][1:]
    ratios = crossing / np.minimum(first_mass, last_mass)
    return ratios.min(), order[: ratios.argmin() + 1]
