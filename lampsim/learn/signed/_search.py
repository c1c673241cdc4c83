"""Maximising the likelihood over weights of either sign, among the models that are valid.

Centre each column of P on the middle of its range, and rescale. A valid model is then

    p_e = b(y_e) + Σ_i v_i D(x_ei, y_e),    with  Σ_i |v_i| <= 1  and  |D(x, y)| <= b(y),

where every row of D has the same sum δ, and the *mass* Σ_y b(y) + δ Σ_i v_i is 1. Raftery's form is
w = v / Σ_i v_i and P = b + D Σ_i v_i. Write v = u⁺ - u⁻ with u = (u⁺, u⁻) a law, and θ[y] for
column y of D followed by b(y). The inequalities now say that the *slacks* b - D, b + D and u are
not negative. With c_e the frequency of event e, we maximise

    F = Σ_e c_e log p_e - mass + μ Σ log(slack),

whose maximum has the mass 1 as μ falls to 0. This is a primal-dual interior-point method (Nocedal
and Wright, "Numerical Optimization", chapter 19). Newton's equations are solved for θ first, column
by column. F is concave in θ but not jointly with u, so what remains for u has its eigenvalues made
positive. At a maximum of F, the gap μ * (number of slacks) bounds what θ or u alone could gain.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lampsim._support.types import FloatArray
from lampsim.learn.signed._kernels import (
    Derivatives,
    SignedEvents,
    add_derivatives,
    mean_log_probability,
)

_SHRINK = 0.1  # of μ, from one stage to the next
_TO_BOUNDARY = 0.99  # a step uses up no more than this fraction of any slack
_MOST_RETREATS = 25
_LEAST_FIRST_SLACK = 1e-12  # the barrier lifts a rarer state anyway, and its curvature overflows
_RIDGE = 1e-14  # or rounding could make a block singular
_DUAL_RANGE = 100.0  # a multiplier stays within this factor of μ / slack


@dataclass(frozen=True, eq=False)
class Interior:
    """Parameters whose slacks are all positive."""

    events: SignedEvents
    theta: FloatArray
    u: FloatArray

    @cached_property
    def v(self) -> FloatArray:
        positive, negative = self.u.reshape(2, -1)
        return positive - negative

    @cached_property
    def coefficients(self) -> FloatArray:
        """Those of the sources of an event: v, and 1 for b."""
        return np.append(self.v, 1.0)

    @cached_property
    def slacks(self) -> FloatArray:
        return _slacks(self.theta, self.u)

    @cached_property
    def delta(self) -> float:
        return float(self.theta[:, :-1].sum() / (self.theta.shape[1] - 1))

    @cached_property
    def mass(self) -> float:
        return float(self.theta[:, -1].sum() + self.delta * self.v.sum())

    @cached_property
    def log_likelihood(self) -> float:
        """For one event, once the mass is scaled to 1."""
        return mean_log_probability(self.events, self.theta, self.coefficients) - np.log(self.mass)

    def objective(self, mu: float) -> float:
        """Return F."""
        if self.slacks.min() <= 0:
            return -np.inf
        barrier = mu * np.log(self.slacks).sum()
        return self.log_likelihood + np.log(self.mass) - self.mass + barrier


class SignedSearch(NamedTuple):
    """Where a search ended."""

    point: Interior
    trace: list[float]  # of the log-likelihood, for one event
    residual: float  # the gap, plus what Newton's method expected to gain


class _NewtonStep(NamedTuple):
    theta: FloatArray
    u: FloatArray
    slope: float  # of F along it


def search(
    events: SignedEvents,
    v: FloatArray,
    first_gap: float,
    last_gap: float,
    rival: float,
    max_iter: int,
) -> SignedSearch:
    """Climb from the direction ``v``; give up once the log-likelihood ``rival`` is out of reach."""
    point = _first_point(events, v)
    n_slacks, gap = len(point.slacks), first_gap
    multipliers, trace = gap / n_slacks / point.slacks, [point.log_likelihood]
    moves_u = False  # until θ suits the start
    while True:
        mu = gap / n_slacks
        multipliers = np.clip(multipliers * point.slacks, mu / _DUAL_RANGE, mu * _DUAL_RANGE)
        multipliers /= point.slacks
        step = _newton_step(point, multipliers, mu, moves_u)
        stepped = _along(point, step, mu)
        if stepped is not None:
            multipliers = _next_multipliers(multipliers, point.slacks, step, mu)
            point = stepped
            trace.append(point.log_likelihood)
        is_centred = stepped is None or step.slope < (0.1 if gap > last_gap else 1e-3) * gap
        is_beaten = point.log_likelihood + 3 * gap < rival
        if len(trace) > max_iter or (is_centred and moves_u and (gap <= last_gap or is_beaten)):
            return SignedSearch(point, trace, gap + abs(step.slope))
        if is_centred:
            gap, moves_u = max(gap * _SHRINK, last_gap) if moves_u else gap, True


def _first_point(events: SignedEvents, v: FloatArray) -> Interior:
    """Return independent states, with u leaning towards ``v``."""
    frequencies = np.bincount(events.targets, events.frequencies)
    theta = np.zeros((len(frequencies), events.sources[0, -1] + 1))
    theta[:, -1] = np.maximum(frequencies, _LEAST_FIRST_SLACK)
    u = np.maximum(np.concatenate([v, -v]), 0) / abs(v).sum()
    return Interior(events, theta, 0.98 * u + 0.02 / len(u))


def _slacks(theta: FloatArray, u: FloatArray) -> FloatArray:
    D, b = theta[:, :-1], theta[:, -1:]
    return np.concatenate([(b - D).ravel(), (b + D).ravel(), u])


def _split(by_slack: FloatArray, point: Interior) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Divide numbers that follow the slacks into those of b - D, of b + D and of u."""
    above, below = by_slack[: -len(point.u)].reshape(2, len(point.theta), -1)
    return above, below, by_slack[-len(point.u) :]


def _derivatives(point: Interior, multipliers: FloatArray, mu: float) -> Derivatives:
    """Return those of F, apart from the barrier on u."""
    (n, size), k = point.theta.shape, len(point.coefficients)
    shapes = [(n, size), (k,), (n, size, size), (n, size, k), (k, k)]
    out = Derivatives(*(np.zeros(shape) for shape in shapes))
    add_derivatives(point.events, point.theta, point.coefficients, out)

    n_rows, rows = size - 1, np.arange(size - 1)
    out.theta[:, :-1] -= point.v.sum() / n_rows  # the mass
    out.theta[:, -1] -= 1
    out.v[:] -= point.delta
    out.theta_v[:, :-1] += 1 / n_rows

    above, below, _ = _split(mu / point.slacks, point)  # the barrier
    out.theta[:, :-1] += below - above
    out.theta[:, -1] += (below + above).sum(axis=1)
    above, below, _ = _split(multipliers / point.slacks, point)
    out.theta_theta[:, rows, rows] += below + above
    out.theta_theta[:, rows, -1] += below - above
    out.theta_theta[:, -1, rows] += below - above
    out.theta_theta[:, -1, -1] += (below + above).sum(axis=1)
    return out


def _newton_step(point: Interior, multipliers: FloatArray, mu: float, moves_u: bool) -> _NewtonStep:
    derivatives, u = _derivatives(point, multipliers, mu), point.u
    theta_v = derivatives.theta_v[:, :, :-1]
    solved = _solved_with_equal_row_sums(
        derivatives.theta_theta, np.concatenate([derivatives.theta[:, :, None], theta_v], axis=2)
    )
    # The best step in θ is ``alone - response @ (the step in v)``.
    alone, response = solved[:, :, 0], solved[:, :, 1:]
    slope = float(np.vdot(derivatives.theta, alone))
    if not moves_u:
        return _NewtonStep(alone, np.zeros(len(u)), slope)

    k = len(point.v)
    to_v, by_v = np.hstack([np.eye(k), -np.eye(k)]), theta_v.reshape(-1, k).T
    gradient = (derivatives.v[:-1] - by_v @ alone.ravel()) @ to_v + mu / u
    curvature = to_v.T @ (derivatives.v_v[:-1, :-1] - by_v @ response.reshape(-1, k)) @ to_v
    curvature += np.diag(multipliers[-len(u) :] / u)
    moves = np.delete(np.diag(u) - np.outer(u, u), u.argmax(), axis=1)  # they keep Σ u = 1
    eigenvalues, eigenvectors = np.linalg.eigh(moves.T @ curvature @ moves)
    moves = moves @ eigenvectors
    u_step = moves @ (gradient @ moves / np.maximum(abs(eigenvalues), mu / _DUAL_RANGE))
    return _NewtonStep(alone - response @ (to_v @ u_step), u_step, slope + float(gradient @ u_step))


def _solved_with_equal_row_sums(blocks: FloatArray, sides: FloatArray) -> FloatArray:
    """Solve each column's equations, with multipliers that keep the row sums of D equal."""
    size, n_sides = sides.shape[1:]
    differences = np.eye(size, size - 2) - np.eye(size, size - 2, -1)
    tiled = np.broadcast_to(differences, (len(blocks), size, size - 2))
    blocks = blocks * (1 + _RIDGE * np.eye(size))
    solved = np.linalg.solve(blocks, np.concatenate([sides, tiled], axis=2))
    totals = differences.T @ solved.sum(axis=0)
    multipliers = np.linalg.solve(totals[:, n_sides:], totals[:, :n_sides])
    return solved[:, :, :n_sides] - solved[:, :, n_sides:] @ multipliers


def _along(point: Interior, step: _NewtonStep, mu: float) -> Interior | None:
    """Return a point along the step that gains enough, by Armijo's rule, if there is one."""
    length, objective = _longest(point.slacks, _slacks(step.theta, step.u)), point.objective(mu)
    for _ in range(_MOST_RETREATS):
        trial = Interior(point.events, point.theta + length * step.theta, point.u + length * step.u)
        if trial.objective(mu) > objective + 1e-4 * length * abs(step.slope):
            return trial
        length /= 2
    return None


def _next_multipliers(
    multipliers: FloatArray, slacks: FloatArray, step: _NewtonStep, mu: float
) -> FloatArray:
    """Take Newton's step towards multiplier * slack = μ."""
    change = (mu - multipliers * _slacks(step.theta, step.u)) / slacks - multipliers
    return multipliers + _longest(multipliers, change) * change


def _longest(positives: FloatArray, change: FloatArray) -> float:
    """Return how much of a change, up to all of it, leaves these numbers clear of 0."""
    return _TO_BOUNDARY / max(float((-change / positives).max()), _TO_BOUNDARY)
