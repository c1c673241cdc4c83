"""The three ways to treat the lag weights: free, held fixed, or from a family.

A method moves w only through its problem's rule, and so serves all three. A rule writes w as a
function of unconstrained parameters θ:

    free      w = softmax(θ),
    fixed     w is given, and θ is empty,
    family    w_i ∝ the family's weight of lag i, whose shape θ sets.

``likeliest`` is EM's step: it maximises Σ_i N_i log w_i for counts N. ``improved`` is Newton's, on
the log-likelihood L: it maximises g·u - u·Hu / 2 over steps u, where g = ∂L/∂w and H is minus the
Hessian (section 5 of the paper).

With covariates, a rule governs how the lags divide their share, and the shares are free.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.learn.events._point import Point
from lampsim.learn.events._summary import AnyPoint
from lampsim.learn.optimise._simplex_kernels import maximise_quadratic
from lampsim.process import _lag_shapes as shapes
from lampsim.process._lag_law import LagLaw, law_of_shape

PARAMETER_LIMIT = 20.0
_VANISHED = 1e-30  # what EM leaves of a weight that it is driving to 0
_NUDGE = 1e-6  # the step of a finite difference
_MOST_RETREATS = 12
_N_KNEES = 5
_NEAR_A_CORNER = 0.05  # lags


class Family(NamedTuple):
    """A family of `lampsim.lags`, as a function of unconstrained parameters."""

    shape: Callable[..., shapes.Shape]
    initial_parameters: tuple[float, ...]


FAMILIES = {
    "geometric": Family(lambda a: shapes.Geometric(math.exp(a)), (-0.1,)),
    "power_law": Family(shapes.PowerLaw, (0.5,)),
    "log_normal": Family(lambda mu, a: shapes.LogNormal(mu, math.exp(a / 4)), (1.5, 1.5)),
    "double_pareto": Family(
        lambda a, b, c: shapes.DoublePareto(a, b, 1 + math.exp(min(c, 16))), (0.3, 1.0, 1.2)
    ),
}


class Weights(NamedTuple):
    """Weights that a rule allows."""

    w: FloatArray
    family_parameters: FloatArray  # empty if there is no family


class WeightRule(ABC):
    """How the weights of the chosen lags may move."""

    lags: IntArray
    is_free = False  # whether they may be any law

    @property
    def n_parameters(self) -> int:
        """The length of θ."""
        return len(self.initial_parameters())

    @abstractmethod
    def initial_parameters(self) -> FloatArray:
        """Return the θ that a search starts from."""

    @abstractmethod
    def weights(self, parameters: FloatArray) -> FloatArray:
        """Return w at this θ."""

    @abstractmethod
    def jacobian(self, parameters: FloatArray) -> FloatArray:
        """Return ∂w/∂θ, with a row for each lag."""

    @abstractmethod
    def likeliest(self, lag_counts: FloatArray, guess: FloatArray | None = None) -> Weights:
        """Return the weights that suit these counts best; a family searches from the guess."""

    @abstractmethod
    def gap(self, point: AnyPoint) -> float:
        """Return the largest slope of the log-likelihood along an allowed move of the weights."""

    @abstractmethod
    def improved(self, point: Point) -> Point:
        """Return the point after one step in the weights, or itself if no step gains."""

    def moves(self, w: FloatArray, is_positive: BoolArray) -> FloatArray:
        """Return columns that span the allowed moves from w which keep each zero."""
        return self.jacobian(self.likeliest(w).family_parameters)

    def lag_law(self, w: FloatArray, parameters: FloatArray, order: int) -> LagLaw:
        """Return the law on all lags up to the order."""
        kept = np.where(w > _VANISHED, w, 0)
        return LagLaw(np.bincount(self.lags - 1, kept, order), normalize=True)


@dataclass(eq=False)
class FreeWeights(WeightRule):
    """Any law on the chosen lags."""

    lags: IntArray
    is_free = True

    def initial_parameters(self) -> FloatArray:
        return np.zeros(len(self.lags))

    def weights(self, parameters: FloatArray) -> FloatArray:
        return softmax(parameters)

    def jacobian(self, parameters: FloatArray) -> FloatArray:
        w = self.weights(parameters)
        return np.diag(w) - w[:, None] * w

    def likeliest(self, lag_counts: FloatArray, guess: FloatArray | None = None) -> Weights:
        return Weights(lag_counts / lag_counts.sum(), np.empty(0))

    def gap(self, point: AnyPoint) -> float:
        gradient = point.w_gradient
        return max(float(gradient.max() - gradient @ point.w), 0.0)

    def improved(self, point: Point) -> Point:
        return point if len(point.w) == 1 else _newton_step(point, point.w)

    def moves(self, w: FloatArray, is_positive: BoolArray) -> FloatArray:
        return _moves_of_a_law(w, is_positive)


@dataclass(eq=False)
class FixedWeights(WeightRule):
    """The user's weights."""

    lags: IntArray
    fixed: LagLaw

    def initial_parameters(self) -> FloatArray:
        return np.empty(0)

    def weights(self, parameters: FloatArray) -> FloatArray:
        return self.fixed.pmf(self.lags)

    def jacobian(self, parameters: FloatArray) -> FloatArray:
        return np.empty((len(self.lags), 0))

    def likeliest(self, lag_counts: FloatArray, guess: FloatArray | None = None) -> Weights:
        return Weights(self.fixed.pmf(self.lags), np.empty(0))

    def gap(self, point: AnyPoint) -> float:
        return 0.0

    def improved(self, point: Point) -> Point:
        return point

    def lag_law(self, w: FloatArray, parameters: FloatArray, order: int) -> LagLaw:
        return self.fixed


@dataclass(eq=False)
class FamilyWeights(WeightRule):
    """A family of `lampsim.lags` on the chosen lags, whose shape is learned."""

    lags: IntArray
    family: str
    others: tuple[float, ...] = ()  # the weights of further terms, which follow those of the lags

    def initial_parameters(self) -> FloatArray:
        return np.array(FAMILIES[self.family].initial_parameters)

    def weights(self, parameters: FloatArray) -> FloatArray:
        w = softmax(self._log_weights(parameters))
        return np.append(max(1 - sum(self.others), 0) * w, self.others) if self.others else w

    def jacobian(self, parameters: FloatArray) -> FloatArray:
        ahead, behind = self._nudged(parameters, 1), self._nudged(parameters, -1)
        return (ahead - behind) / (2 * _NUDGE)

    def likeliest(self, lag_counts: FloatArray, guess: FloatArray | None = None) -> Weights:
        frequencies = lag_counts / lag_counts.sum()
        bounds = [(-PARAMETER_LIMIT, PARAMETER_LIMIT)] * self.n_parameters
        nudges = _NUDGE * np.eye(self.n_parameters)

        def loss(parameters: FloatArray) -> float:
            log_w = self._log_weights(parameters)
            log_w = log_w - log_w.max()
            return math.log(np.exp(log_w).sum()) - float(frequencies @ log_w)

        def slope(parameters: FloatArray) -> FloatArray:
            changes = [loss(parameters + nudge) - loss(parameters - nudge) for nudge in nudges]
            return np.array(changes) / (2 * _NUDGE)

        guesses = self._guesses() if guess is None else [guess]
        options = {"ftol": 1e-15, "gtol": 1e-9}
        found = [
            optimize.minimize(loss, x, jac=slope, bounds=bounds, options=options).x for x in guesses
        ]
        best = min([*found, guesses[0]], key=loss)
        return Weights(self.weights(best), best)

    def gap(self, point: AnyPoint) -> float:
        # Each side on its own, as a double Pareto law has corners where its exponent changes.
        nearby = np.hstack([self._nudged(point.family_parameters, side) for side in (0.1, -0.1)])
        gains = (point.w_gradient - point.table.total) @ (nearby - point.w[:, None])
        return max(float(gains.max() * 10 / _NUDGE), 0.0)

    def improved(self, point: Point) -> Point:
        """Take one Gauss-Newton step in θ; at a corner or a limit, one in each parameter."""
        stepped = self._stepped(point, self.jacobian(point.family_parameters))
        cornered = self._stepped_at_corner(point)
        if cornered is not None and cornered.is_above(stepped):
            return cornered
        if stepped is not point or self.n_parameters == 1:
            return stepped
        for only_one in np.eye(self.n_parameters):
            point = self._stepped(point, self.jacobian(point.family_parameters) * only_one)
        return point

    def lag_law(self, w: FloatArray, parameters: FloatArray, order: int) -> LagLaw:
        if len(self.lags) < order:
            return super().lag_law(w, parameters, order)
        return law_of_shape(self._shape(parameters), order)

    def _guesses(self) -> list[FloatArray]:
        """Return the usual θ, and others for a knee, which has no slope past the last lag."""
        usual = self.initial_parameters()
        if self.family != "double_pareto" or len(self.lags) < 3:
            return [usual]
        inner = np.sort(self.lags)[1:-1]
        knees = np.unique(np.geomspace(inner[0], inner[-1], _N_KNEES).round())
        return [usual, *(np.append(usual[:-1], math.log(knee - 1)) for knee in knees)]

    def _stepped_at_corner(self, point: Point) -> Point | None:
        """Put a knee that is near a lag on it, which no smooth step does; step in the exponents."""
        if self.family != "double_pareto":
            return None
        knee = self._shape(point.family_parameters).knee
        if round(knee) < 2 or abs(knee - round(knee)) > _NEAR_A_CORNER:
            return None
        parameters = np.append(point.family_parameters[:-1], math.log(round(knee) - 1))
        moved = replace(point, w=self.weights(parameters), family_parameters=parameters)
        if not moved.is_possible:
            return None
        return self._stepped(moved, self.jacobian(parameters) * [1, 1, 0])

    def _stepped(self, point: Point, directions: FloatArray) -> Point:
        gradient = (point.gradient.w - point.table.total) @ directions
        curvature = point.w_curvature(directions)
        if not (np.isfinite(curvature).all() and np.isfinite(gradient).all()):
            return point  # the probability of some event of tiny weight has underflowed
        # The solve only proposes a step, which is taken if the likelihood is seen to rise.
        step = np.linalg.lstsq(curvature, gradient, rcond=1e-10)[0]
        step /= max(abs(step).max(), 1)
        for retreat in range(_MOST_RETREATS // 2):
            parameters = _within_limits(point.family_parameters + step / 3**retreat)
            trial = replace(point, w=self.weights(parameters), family_parameters=parameters)
            if trial.is_above(point):
                return trial
        return point

    def _shape(self, parameters: FloatArray) -> Any:
        return FAMILIES[self.family].shape(*parameters.tolist())

    def _log_weights(self, parameters: FloatArray) -> FloatArray:
        return self._shape(parameters).log_weight(self.lags.astype(float))

    def _nudged(self, parameters: FloatArray, side: float) -> FloatArray:
        """Return a column of weights for each parameter, with that one moved a little."""
        trials = _within_limits(parameters + side * _NUDGE * np.eye(len(parameters)))
        return np.column_stack([self.weights(trial) for trial in trials])


@dataclass(eq=False)
class LagsAndCovariates(WeightRule):
    """w = (s_0 v, s_1, ..., s_m), with the lags' weights v by a rule, and free *shares* s.

    θ is that of v. `weights` and `jacobian` are at even shares.
    """

    of_lags: WeightRule
    n_covariates: int

    def __post_init__(self) -> None:
        self.lags = self.of_lags.lags

    @property
    def n_parameters(self) -> int:
        return self.of_lags.n_parameters + self.n_covariates

    def initial_parameters(self) -> FloatArray:
        return self.of_lags.initial_parameters()

    def weights(self, parameters: FloatArray) -> FloatArray:
        return self._by_share(parameters).mean(axis=1)

    def jacobian(self, parameters: FloatArray) -> FloatArray:
        of_v = self.of_lags.jacobian(parameters) / (1 + self.n_covariates)
        return np.pad(of_v, ((0, self.n_covariates), (0, 0)))

    def likeliest(self, lag_counts: FloatArray, guess: FloatArray | None = None) -> Weights:
        own = lag_counts[: len(self.lags)]
        parameters = self.of_lags.likeliest(own if own.any() else own + 1, guess).family_parameters
        shares = self._shares(lag_counts) / lag_counts.sum()
        return Weights(self._by_share(parameters) @ shares, parameters)

    def gap(self, point: AnyPoint) -> float:
        slopes = point.w_gradient @ self._by_share(point.family_parameters)
        of_shares = max(float(slopes.max() - slopes @ self._shares(point.w)), 0.0)
        return of_shares + self._at_shares_of(point.w).gap(point)

    def improved(self, point: Point) -> Point:
        point = _newton_step(point, self._shares(point.w), self._by_share(point.family_parameters))
        return self._at_shares_of(point.w).improved(point)

    def moves(self, w: FloatArray, is_positive: BoolArray) -> FloatArray:
        parameters, has_share = self.likeliest(w).family_parameters, self._shares(is_positive) > 0
        of_shares = self._by_share(parameters) @ _moves_of_a_law(self._shares(w), has_share)
        return np.hstack([of_shares, self.jacobian(parameters)]) if has_share[0] else of_shares

    def _shares(self, w: np.ndarray) -> FloatArray:
        return np.append(w[: len(self.lags)].sum(), w[len(self.lags) :])

    def _by_share(self, parameters: FloatArray) -> FloatArray:
        """Return ∂w/∂s."""
        v = self.of_lags.weights(parameters)
        return linalg.block_diag(v[:, None], np.eye(self.n_covariates))

    def _at_shares_of(self, w: FloatArray) -> WeightRule:
        """Return the rule that moves v alone."""
        if isinstance(self.of_lags, FamilyWeights):
            return replace(self.of_lags, others=tuple(w[len(self.lags) :]))
        return self.of_lags


def beside_covariates(rule: WeightRule, n_covariates: int) -> WeightRule:
    """Return the rule for the weights of some lags, and then of so many covariates."""
    if not n_covariates:
        return rule
    if rule.is_free:
        return FreeWeights(1 + np.arange(len(rule.lags) + n_covariates))
    return LagsAndCovariates(rule, n_covariates)


def _newton_step(point: Point, law: FloatArray, to_w: FloatArray | None = None) -> Point:
    """Take a water-filling step in w, or in a law with ``w = to_w @ law``, if one gains."""
    gradient, curvature = point.w_quadratic(to_w)
    gradient = gradient if to_w is None else gradient @ to_w
    widths = 1 / (np.diag(curvature) + 1e-12 * np.trace(curvature) + 1e-100)
    radius, scratch = 1.0, np.empty((3, len(law)))
    for _ in range(_MOST_RETREATS):
        heights, step = gradient @ law - gradient, np.zeros(len(law))
        maximise_quadratic(law, curvature, radius, widths, heights, scratch, step)
        if not step.any():
            break
        stepped = np.where(law + step > 1e-14, law + step, 0)
        stepped /= stepped.sum()
        trial = point.moved(w=stepped if to_w is None else to_w @ stepped)
        if trial.is_above(point):
            return trial
        radius = abs(step).max() / 4
    return point


def zero_sum_moves(groups: IntArray, masses: FloatArray) -> sparse.csc_array:
    """Return a column for each member but a group's largest, which moves mass from that one."""
    # A rare donor's curvature would swamp every move, and make them all look alike.
    by_mass = np.argsort(-masses, kind="stable")
    names, firsts = np.unique(groups[by_mass], return_index=True)
    takers = np.delete(np.arange(len(groups)), by_mass[firsts])
    donors = by_mass[firsts][np.searchsorted(names, groups[takers])]
    signs, columns = np.repeat([1.0, -1.0], len(takers)), np.tile(np.arange(len(takers)), 2)
    shape = len(groups), len(takers)
    return sparse.csc_array((signs, (np.append(takers, donors), columns)), shape)


def _moves_of_a_law(law: FloatArray, is_free: BoolArray) -> FloatArray:
    one_group = np.zeros(is_free.sum(), dtype=int)
    return np.eye(len(law))[:, is_free] @ zero_sum_moves(one_group, law[is_free])


def softmax(logits: FloatArray) -> FloatArray:
    """Along the last axis. SciPy's checks take longer than this does, and fits call it often."""
    weights = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def _within_limits(parameters: FloatArray) -> FloatArray:
    return np.clip(parameters, -PARAMETER_LIMIT, PARAMETER_LIMIT)
