"""Bounds on the mixing time. A LAMP's is the paper's, restated so that nothing in it is random.

By convexity d(t) <= E[d_P(e_t)], and the exponent e_t is below t / ((1 + ε) μ) with a chance of at
most exp(-C(ε) t). So for any ε > 0 and 0 < η < δ,

    t_mix(δ) <= ceil(max(ln(1/η) / C(ε), (1 + ε) μ t_mix(P, δ - η))).

It holds for every ε and η, so the search for the best ones cannot make it wrong. The bound for a
GLAMP, and the lower bound for a LAMP, are in `theory.bounds`.
"""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

from scipy import optimize

from lampsim._support.checks import number_between
from lampsim._support.types import Label
from lampsim.errors import ArgumentError, HypothesisError, TooLargeError
from lampsim.process._lag_law import LagLaw, finite_weights
from lampsim.process._models import GLAMP, with_lags
from lampsim.theory._scope import unstopped_model
from lampsim.theory.bounds._contraction import contraction_time
from lampsim.theory.bounds._lower import least_mixing_time
from lampsim.theory.exponent._tail_bounds import bernstein_constant
from lampsim.theory.mixing._distance import mixing_time, times_to_reach
from lampsim.theory.mixing._limit import limit

_SHARES_OF_DELTA = (0.001, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9)
_LEAST_LOG_EPSILON, _MOST_LOG_EPSILON = -350, 50


class _Candidate(NamedTuple):
    time: float
    epsilon: float
    eta: float


@dataclass(frozen=True, repr=False)
class MixingBound:
    """The mixing time, and what is proved of it; the result of `mixing_bound`.

    Attributes
    ----------
    bound : int
        The proved upper bound.
    exact : int
        The mixing time itself.
    heuristic : float
        E[W] times the mixing time of P, or of a GLAMP's average matrix, which is infinite if
        that is periodic. It is no bound, in either direction.
    delta : float
        The distance that all are for.
    epsilon : float or None
        For a LAMP, the slack in the speed of the exponent that gave `bound`.
    eta : float or None
        For a LAMP, the part of `delta` spent on the chance that the exponent lags behind.
    rate : float or None
        For a GLAMP, the geometric rate that gave `bound`.

    Examples
    --------
    >>> ls.mixing_bound(ls.LAMP([0, 1], [[0.9, 0.1], [0.2, 0.8]]))
    MixingBound(bound=6, exact=5, heuristic=6.0, delta=0.25, epsilon=0.0, eta=0.00025)
    """

    bound: int
    exact: int
    heuristic: float
    delta: float
    epsilon: float | None
    eta: float | None
    rate: float | None = None
    _lamp: GLAMP | None = field(default=None, compare=False)
    _start: Label | None = field(default=None, compare=False)

    @cached_property
    def lower(self) -> int | None:
        """A proved lower bound, from `lampsim.bounds.lower_curve`; computed when first read.

        It is None for a GLAMP, and for a LAMP that is too large and slow to follow.
        """
        if self._lamp is None:
            return None
        try:
            return least_mixing_time(self._lamp, self.delta, self._start, self.bound)
        except TooLargeError:
            return None

    def __repr__(self) -> str:
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        shown = (f"{name}={value!r}" for name, value in values.items() if value is not None)
        return f"MixingBound({', '.join(shown)})"


def mixing_bound(
    model: GLAMP,
    delta: float = 0.25,
    *,
    epsilon: float | None = None,
    eta: float | None = None,
    start: Label | None = None,
) -> MixingBound:
    """Bound the mixing time by what is known of the matrices.

    For a LAMP, ``t_mix(δ) <= ceil(max(ln(1/η) / C(ε), (1 + ε) E[W] t_mix(P, δ - η)))``, where C is
    `lampsim.renewal.bernstein_constant`. For a GLAMP with several matrices, the bound is the time
    at which `lampsim.bounds.upper_curve` reaches δ.

    Parameters
    ----------
    model : LAMP or GLAMP
        With finite support. A LAMP needs a matrix whose own chain converges.
    delta : float
        The total variation distance to reach.
    epsilon : float, optional
        For a LAMP. The default is the best one.
    eta : float, optional
        For a LAMP; below `delta`. The default is the best of a grid.
    start : label, optional
        The first state. The default is the worst one, for up to 5,000 states.

    Returns
    -------
    MixingBound

    Raises
    ------
    HypothesisError
        For infinite support, a LAMP with a periodic or reducible P, or a GLAMP with no limit.

    Examples
    --------
    >>> result = ls.mixing_bound(ls.LAMP([0.5, 0.3, 0.2], ls.chains.cycle(10, lazy=0.5)))
    >>> result.lower, result.exact, result.heuristic, result.bound
    (13, 16, 17.0, 28)
    >>> A, B = [[0.9, 0.1], [0.2, 0.8]], [[0.3, 0.7], [0.6, 0.4]]
    >>> result = ls.mixing_bound(ls.GLAMP([0.5, 0.3, 0.2], [A, B], f=[0, 1, 1]), 0.001)
    >>> result.exact, result.bound
    (8, 14)
    """
    model, delta = unstopped_model(model), number_between(delta, "delta", 0, 1)
    finite_weights(model.lag_law, "The mixing bound")
    if len(model.matrices) == 1:
        return _of_lamp(model, delta, start, epsilon, eta)
    if epsilon is not None or eta is not None:
        raise ArgumentError("epsilon and eta belong to a LAMP's bound. Leave them out for a GLAMP.")
    bound, rate = contraction_time(model, delta, start)
    exact = mixing_time(model, delta, start=start)
    return MixingBound(bound, exact, _heuristic(model, delta, start), delta, None, None, rate)


def _of_lamp(
    model: GLAMP, delta: float, start: Label | None, epsilon: float | None, eta: float | None
) -> MixingBound:
    law, chain = model.lag_law, with_lags(model, [1])
    if not (outcome := limit(chain)).exists:
        way_round = " This LAMP mixes all the same, and bounds.upper_curve covers it."
        raise HypothesisError(
            f"The mixing bound needs P itself to mix. {outcome.reason}"
            + (way_round if limit(model).exists else "")
        )
    heuristic = _heuristic(model, delta, start)
    etas = [share * delta for share in _SHARES_OF_DELTA]
    if eta is not None:
        etas = [number_between(eta, "eta", 0, delta)]
    times = times_to_reach(chain, [delta - eta for eta in etas], start)
    best = min(_bound(law, hops, eta, epsilon) for hops, eta in zip(times, etas, strict=True))
    bound, exact = math.ceil(best.time), mixing_time(model, delta, start=start)
    return MixingBound(
        bound, exact, heuristic, delta, best.epsilon, best.eta, _lamp=model, _start=start
    )


def _heuristic(model: GLAMP, delta: float, start: Label | None) -> float:
    chain = with_lags(model, [1])
    if not limit(chain).exists:
        return math.inf
    return model.lag_law.mean * mixing_time(chain, delta, start=start)


def _bound(law: LagLaw, hops: int, eta: float, epsilon: float | None) -> _Candidate:
    """Return a time by which the exponent is ``hops`` but for a chance ``eta``."""

    def to_concentrate(epsilon: float) -> float:
        return math.log(1 / eta) / bernstein_constant(law, epsilon)

    def to_hop(epsilon: float) -> float:
        return (1 + epsilon) * law.mean * hops

    def gap(log_epsilon: float) -> float:
        return to_concentrate(math.exp(log_epsilon)) - to_hop(math.exp(log_epsilon))

    if epsilon is None:
        if hops == 0 or len(law.support) == 1:
            return _Candidate(to_hop(0), 0.0, eta)
        # One time falls and the other rises with epsilon, so the best is where they cross.
        crossing = _LEAST_LOG_EPSILON
        if gap(crossing) > 0:
            crossing = optimize.brentq(gap, _LEAST_LOG_EPSILON, _MOST_LOG_EPSILON, maxiter=500)
        epsilon = math.exp(crossing)
    # The factor keeps rounding from bringing a time that is just above a whole number down to it.
    return _Candidate(max(to_concentrate(epsilon), to_hop(epsilon)) * (1 + 1e-14), epsilon, eta)
