"""Standard errors, and the criteria AIC and BIC, for any kind of fit.

Let I be the observed information along the free directions, and V the covariance of the score,
estimated from the totals of the independent units (``_survey``). The covariance of the estimate is

    I⁻¹          if the model is true, and
    I⁻¹ V I⁻¹    whether it is or not. That is the *sandwich* (Huber, 1967; Binder, 1983).

The inverse is taken through the eigenvalues, after scaling to a unit diagonal. None below 1e-5 is
inverted, so rounding costs at most about (number of parameters) * 1e-11 of an error; a parameter
that moves along such a direction has an infinite error.

With L the log-likelihood of N events and d the number of parameters,

    AIC = 2 d - 2 L,    BIC = d log N - 2 L.

With a design, d becomes trace(I⁻¹ V), the sum of the parameters' design effects (for AIC, Lumley
and Scott, 2015; for BIC, Gao and Song, 2010).
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse, special

from lampsim._support.checks import one_of
from lampsim._support.types import BoolArray, FloatArray
from lampsim.errors import AccuracyError, HypothesisError, TooLargeError
from lampsim.inference._survey import Units, has_design, warn_of_fractions
from lampsim.learn._estimation import Estimation, Linearisation, Reported
from lampsim.learn._problem import Problem

if TYPE_CHECKING:
    import pandas as pd

_FLAT = 1e-5  # an eigenvalue of the information, scaled to a unit diagonal, that counts as 0
_ONE_UNIT = 0.01  # a sandwich error this far below the model's rests on the events of one unit


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """The result of `Fit.standard_errors`, as masked arrays.

    An entry is infinite if the data cannot identify it, and 0 if it is fixed. Otherwise it is
    masked where no normal approximation holds: if the estimate is on the boundary, if the data
    never use it, or for a sandwich error if only one subject or cluster does.

    Attributes
    ----------
    w : numpy.ma.MaskedArray
        One a lag.
    matrices : numpy.ma.MaskedArray
        Of shape ``(n_matrices, n_states, n_states)``.

    Examples
    --------
    >>> ls.fit("aaab" * 100, 1).standard_errors().P.round(3).tolist()
    [[0.027, 0.027], [None, None]]
    """

    w: np.ma.MaskedArray
    matrices: np.ma.MaskedArray

    @property
    def P(self) -> np.ma.MaskedArray:
        """Those of the first matrix, which for a LAMP is the only one."""
        return self.matrices[0]


class ParameterErrors(NamedTuple):
    """An error for each parameter; NaN where there is none."""

    values: FloatArray
    rests_on_one_unit: BoolArray
    freedom: float = math.inf  # of Student's law, for intervals


class _Inverse(NamedTuple):
    """I⁻¹ = root @ root.T, apart from the directions in which I is flat."""

    root: FloatArray
    directions: FloatArray  # all of them, of unit length after scaling
    is_flat: BoolArray

    @classmethod
    def of(cls, linearisation: Linearisation) -> "_Inverse":
        information = linearisation.information()
        diagonal = np.diag(information)
        scales = 1 / np.sqrt(np.where(diagonal > linearisation.rounding(information), diagonal, 1))
        eigenvalues, eigenvectors = np.linalg.eigh(information * scales * scales[:, None])
        directions, is_flat = scales[:, None] * eigenvectors, eigenvalues <= _FLAT
        return cls(directions[:, ~is_flat] / np.sqrt(eigenvalues[~is_flat]), directions, is_flat)

    def design_effects(self, linearisation: Linearisation, units: Units) -> FloatArray:
        """Return V in the coordinates in which I is the identity."""
        return self.root.T @ units.covariance_of_sum(linearisation.scores()) @ self.root


def errors_at(linearisation: Linearisation, units: Units | None = None) -> ParameterErrors:
    """Apply the delta method; with ``units``, to the sandwich."""
    inverse = _Inverse.of(linearisation)
    gradients, is_fixed, is_unidentified = linearisation.sensitivity()
    gradients = sparse.csr_array(gradients)
    errors = np.zeros(gradients.shape[0])
    rests_on_one_unit = np.zeros(len(errors), dtype=bool)
    moving = np.flatnonzero(abs(gradients).sum(axis=1) > 1e-12)

    loadings = gradients[moving] @ inverse.root
    errors[moving] = np.linalg.norm(loadings, axis=1)
    if units is not None:
        variances = ((loadings @ inverse.design_effects(linearisation, units)) * loadings).sum(1)
        robust = np.sqrt(np.maximum(variances, 0))
        rests_on_one_unit[moving] = robust < _ONE_UNIT * errors[moving]
        errors[moving] = robust
    errors[rests_on_one_unit | ((errors == 0) & np.logical_not(is_fixed))] = np.nan

    along = gradients[moving] @ inverse.directions
    drifts = np.linalg.norm(along[:, inverse.is_flat], axis=1) > 1e-3 * np.linalg.norm(
        along, axis=1
    )
    errors[moving[drifts]] = np.inf
    errors = np.where(is_unidentified, np.inf, errors)
    freedom = math.inf if units is None else max(units.effective_count - 1, 1)
    return ParameterErrors(errors, rests_on_one_unit, freedom)


def errors_of(estimation: Estimation, kind: str | None) -> ParameterErrors:
    """Return the errors of a fit, of the kind that a user asked for or that the data call for."""
    problem = estimation.problem
    if kind is None:
        kind = "sandwich" if has_design(problem.data) else "model"
    is_sandwich = one_of(kind, "kind", ("model", "sandwich")) == "sandwich"
    estimation.refuse_unless_it_can("standard_errors")
    if not estimation.converged:
        raise HypothesisError(
            "Standard errors need a maximum of the likelihood, and this fit has not converged. "
            "Raise max_iter, or use bootstrap."
        )
    warn_of_fractions(problem.data)
    units = Units.of(problem) if is_sandwich else None
    if units is not None:
        units.require_several("sandwich errors", 'If the model is true, kind="model" serves.')
    return errors_at(estimation.linearised(), units)


def laid_out(problem: Problem, errors: FloatArray) -> StandardErrors:
    """Put the errors of a fit without covariates in the shapes of w and P."""
    spec, n, k = problem.spec, problem.data.n_states, len(problem.spec.lags)
    w = np.zeros(max(spec.order, 1))
    w[np.sort(spec.lags) - 1] = errors[:k]
    matrices = errors[k:].reshape(-1, n if k else 1, n)
    if not k:  # every row is the one law, unless it is an end's
        matrices = np.where(problem.is_absorbing[:, None], 0, matrices)
    return StandardErrors(
        *(np.ma.masked_array(np.nan_to_num(x, posinf=np.inf), np.isnan(x)) for x in (w, matrices))
    )


def summary_table(estimation: Estimation, level: float, kind: str | None) -> "pd.DataFrame":
    """Do the work of `Fit.summary`."""
    reported = estimation.parameters()
    size = len(reported.names)
    try:
        errors, rests_on_one_unit, freedom = errors_of(estimation, kind)
    except (AccuracyError, HypothesisError, TooLargeError):
        errors, notes, freedom = np.full(size, np.nan), ["use bootstrap"] * size, math.inf
    else:
        errors = errors[:size]
        notes = list(map(_note_on, errors, rests_on_one_unit))
    quantile = special.ndtri((1 + level) / 2)
    if freedom < math.inf:
        quantile = special.stdtrit(freedom, (1 + level) / 2)
    ends = reported.values + np.outer([-quantile, quantile], errors)
    return interval_table(reported, errors, ends).assign(note=notes)


def interval_table(reported: Reported, errors: FloatArray, ends: FloatArray) -> "pd.DataFrame":
    """Tabulate estimates with their errors, and the lower and upper ends of their intervals."""
    import pandas as pd

    lower, upper = np.clip(ends, reported.lowest, reported.highest)
    columns = {"estimate": reported.values, "stderr": errors, "lower": lower, "upper": upper}
    return pd.DataFrame(columns, index=pd.Index(reported.names, name="parameter"))


def _note_on(error: float, rests_on_one_unit: bool) -> str:
    if math.isinf(error):
        return "not identified"
    if math.isnan(error):
        return "too few subjects or clusters" if rests_on_one_unit else "on the boundary or unused"
    return "fixed" if error == 0 else ""


class Criteria(NamedTuple):
    """Lower is better."""

    aic: float
    bic: float

    @classmethod
    def of(cls, log_likelihood: float, n_params: float, n_events: float) -> "Criteria":
        deviance = -2 * log_likelihood
        return cls(deviance + 2 * n_params, deviance + n_params * math.log(n_events))


def criteria_of(estimation: Estimation) -> Criteria:
    """Return AIC and BIC, corrected for a design. Those of a smoothed fit are only nominal."""
    problem, n_params = estimation.problem, float(estimation.n_params)
    has_count = not estimation.method.is_smoothed and math.isfinite(estimation.log_likelihood)
    if has_design(problem.data) and has_count:
        units = Units.of(problem)
        try:
            linearisation = estimation.linearised()
            if units.count < 2:
                raise HypothesisError(f"There is only one {units.name}.")
        except (HypothesisError, TooLargeError) as error:
            raise type(error)(
                "With survey weights or clusters, AIC and BIC need the sandwich errors of every "
                'parameter, which this fit does not have. Choose by criterion="cv" instead. '
                f"({str(error).removesuffix(' Use bootstrap.')})"
            ) from error
        inverse = _Inverse.of(linearisation)
        n_params = float(np.trace(inverse.design_effects(linearisation, units)))
    return Criteria.of(estimation.log_likelihood, n_params, estimation.n_events)


def doubt_criteria(problem: Problem) -> None:
    """Warn of data on which AIC and BIC may mislead."""
    warn_of_fractions(problem.data)
    if has_design(problem.data):
        Units.of(problem).require_several("AIC and BIC", 'Choose by criterion="cv".')
