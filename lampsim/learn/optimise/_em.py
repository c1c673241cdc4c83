"""Expectation-maximisation, with each event's lag as the hidden variable.

The *responsibility* of lag i for event e is its posterior probability,

    r_ei = w_i P(x_ei, y_e) / p_e,

in the symbols of ``events/_point.py``. A step sets each parameter in proportion to its *expected
count* m,

    w_i      ∝  Σ_e c_e r_ei                                   =  w_i ∂L/∂w_i,
    P(x, y)  ∝  Σ_e Σ_i c_e r_ei [x_ei = x and y_e = y]        =  P(x, y) ∂L/∂P(x, y),

so it needs only the gradient. It never lowers L (Dempster, Laird and Rubin, 1977).

Near a maximum, each step multiplies a count by nearly the same factor, close to 1. So later steps
take Nesterov's momentum in the logarithms, and use

    m_t (m_t / m_{t-1})^β,    β = s / (s + 3),

in place of m_t. The streak s grows by one a step. If L would fall, a plain step is taken instead,
and s is halved. So L still never falls, and the limit is a fixed point of EM.

A parameter whose best value is 0 only approaches it, and would be counted by AIC and BIC. If a
step multiplies a count of m < 1 events by q, then the parameter's slope at 0 is at most q / (1 - m)
times its law's mean slope. So m < 1 - q shows that L rises all the way to 0: the count is *fading*.
A lag's count is spread thinly over many events, so it is taken to fade once w_i < 1 - q. That is a
guess, which the caller checks by the likelihood and the KKT residual.

This runs on a cluster too, where a point's values stay on the workers.
"""

from collections.abc import Iterator

import numpy as np

from lampsim._support.types import FloatArray
from lampsim.learn._problem import Problem
from lampsim.learn.events._point import Point

_PLAIN_STEPS = 20  # far from a maximum, the factors change too fast to be followed
_NEGLIGIBLE = 1e-9  # of the mean count of an entry
_FADED = 1e-9  # of its count; not 0, which would make events impossible that EM leaves possible


def em_step(problem: Problem, point: Point) -> Point:
    """Return the point after one plain step."""
    return problem.maximised(point, *point.expected_counts())


def em_updates(problem: Problem, point: Point) -> Iterator[Point]:
    """Yield steps without end: plain ones at first, and then with momentum."""
    for _ in range(_PLAIN_STEPS):
        point = em_step(problem, point)
        yield point
    least = _NEGLIGIBLE * problem.shards.total / problem.shards.n_entries
    streak, earlier = 0, point.expected_counts()
    while True:
        latest, momentum = point.expected_counts(), streak / (streak + 3)
        lag_counts = ahead(latest.w, earlier.w, momentum, least)
        pair_counts = point.map_entries(ahead, latest.values, earlier.values, momentum, least)
        trial = problem.maximised(point, lag_counts, pair_counts)
        if not trial.log_likelihood >= point.log_likelihood:
            trial = em_step(problem, point)
            streak //= 2
        point, earlier, streak = trial, latest, streak + 1
        yield point


def ahead(latest: FloatArray, earlier: FloatArray, momentum: float, least: float) -> FloatArray:
    """Extrapolate counts, but not below ``least``, whence one would take too long to come back."""
    counts = np.divide(latest, earlier, out=np.ones(latest.shape), where=earlier > 0)
    counts **= momentum
    counts *= latest
    return np.maximum(counts, np.minimum(latest, least), out=counts)


def without_fading(problem: Problem, point: Point, one_event: float) -> Point:
    """Take two more steps, the second of which sends each fading count nearly to 0."""
    earlier, point = point.expected_counts(), em_step(problem, point)
    latest = point.expected_counts()
    total = problem.shards.total
    lag_counts = faded(latest.w, earlier.w, total) if problem.rule.is_free else latest.w
    pair_counts = point.map_entries(faded, latest.values, earlier.values, one_event)
    return problem.maximised(point, lag_counts, pair_counts)


def faded(latest: FloatArray, earlier: FloatArray, unit: float) -> FloatArray:
    """Shrink each count that is under 1 - q, in these units."""
    factors = np.divide(latest, earlier, out=np.ones(latest.shape), where=earlier > 0)
    return np.where(latest < unit * (1 - factors), _FADED * latest, latest)
