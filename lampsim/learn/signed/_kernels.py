"""The log-likelihood of a signed model and its derivatives; ``_search`` has the symbols."""

import math
from typing import NamedTuple

from lampsim._support.jit import lean_kernel
from lampsim._support.types import FloatArray, IntArray


class SignedEvents(NamedTuple):
    """The distinct events, on the states that occur as a source and as a target."""

    sources: IntArray  # the row of each lag, and last the row of b
    targets: IntArray
    frequencies: FloatArray  # they sum to 1


class Derivatives(NamedTuple):
    """The gradient and minus the Hessian, in θ and in (v, 1). Columns of θ do not interact."""

    theta: FloatArray
    v: FloatArray
    theta_theta: FloatArray
    theta_v: FloatArray
    v_v: FloatArray


@lean_kernel(steps=lambda events, *_: events.sources.size)
def mean_log_probability(events: SignedEvents, theta: FloatArray, v: FloatArray) -> float:
    """Return Σ_e c_e log p_e, or minus infinity if rounding has ruled out an event."""
    total = 0.0
    for event in range(len(events.targets)):
        probability = 0.0
        for i in range(len(v)):
            probability += v[i] * theta[events.targets[event], events.sources[event, i]]
        if probability <= 0:
            return -math.inf
        total += events.frequencies[event] * math.log(probability)
    return total


@lean_kernel(steps=lambda events, theta, v, out: 3 * len(v) * events.sources.size)
def add_derivatives(
    events: SignedEvents, theta: FloatArray, v: FloatArray, out: Derivatives
) -> None:
    """Add up the derivatives of Σ_e c_e log p_e."""
    sources = events.sources
    for event in range(len(sources)):
        y, probability = events.targets[event], 0.0
        for i in range(len(v)):
            probability += v[i] * theta[y, sources[event, i]]
        slope = events.frequencies[event] / probability
        curvature = slope / probability
        for i in range(len(v)):
            x = sources[event, i]
            out.theta[y, x] += slope * v[i]
            out.v[i] += slope * theta[y, x]
            out.theta_v[y, x, i] -= slope
            for j in range(len(v)):
                other = sources[event, j]
                out.theta_theta[y, x, other] += curvature * v[i] * v[j]
                out.theta_v[y, x, j] += curvature * v[i] * theta[y, other]
                out.v_v[i, j] += curvature * theta[y, x] * theta[y, other]
