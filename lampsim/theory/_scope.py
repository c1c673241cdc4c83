"""The model that a function of the theory works on.

Each public function takes its argument through one of three checks, all of which accept a fit:

    unstopped_model     a result for the LAMP or GLAMP that runs for ever, whatever its ends
    require_model       a result for a LAMP or GLAMP that honours its ends, or does not involve them
    any_model           a result that honours the ends, and needs only the law of the next state

The rest of this module gives equivalent models with fewer lags.
"""

from typing import Any

import numpy as np

from lampsim._support.checks import listing, warn
from lampsim._support.types import BoolArray
from lampsim.errors import ArgumentError, DataError, HypothesisWarning
from lampsim.process._base import SequenceModel, model_of
from lampsim.process._history import require_covariates
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP, require_model, with_lags
from lampsim.sequences._states import state_space


def any_model(given: Any, covariates: Any = None) -> SequenceModel:
    """Return a model of any kind, or a fit's, with each of its covariates held at one level."""
    model = model_of(given)
    if not isinstance(model, SequenceModel):
        return require_model(model)  # which says what is wrong
    if covariates is not None:
        if not hasattr(model, "given"):
            raise ArgumentError(f"This {type(model).__name__} takes no covariates.")
        return model.given(covariates)
    try:
        require_covariates(model, None)
    except DataError as missing:
        raise ArgumentError(f"{missing} Or pass model.given(those levels).") from None
    return model


def unstopped_model(given: Any) -> GLAMP:
    """Return the LAMP or GLAMP without its ends, and warn if that makes it another process."""
    model = require_model(given)
    if model.ends and not _ends_hold_anyway(model):
        warn(
            f"This result is for the process that runs on past its ends ({listing(model.ends)}), "
            "where a lag can reach back to a state before the end. For the process that stops, use "
            "forecast, first_passage, occupation_law, hitting_time or hitting_probabilities, or "
            "pass to_markov_chain(model). If this is what you want, pass model.with_ends([]).",
            HypothesisWarning,
        )
    return model.with_ends([])


def end_mask(model: SequenceModel) -> BoolArray:
    """Mark the states at which the process stops."""
    codes = state_space(model).encode(model.ends)
    return np.isin(np.arange(model.n_states), codes)


def _ends_hold_anyway(model: GLAMP) -> bool:
    """Whether the model is a first-order chain in which each end is absorbing."""
    matrix, ends = model.matrices[model.f[0]], np.flatnonzero(end_mask(model))
    is_first_order = model.lag_law.is_finite and model.lag_law.support[-1] == 1
    return is_first_order and not any(np.delete(matrix[end], end).any() for end in ends)


def without_far_tail(model: GLAMP, tail: float, most_lags: int) -> GLAMP:
    """Cut infinite support where no more than ``tail`` is left, if ``most_lags`` get that far."""
    law = model.lag_law
    if law.is_finite:
        return model
    enough = np.flatnonzero(law.sf(np.arange(most_lags + 1)) <= tail)
    return with_lags(model, law.truncate(int(enough[0]))) if len(enough) else model


def has_long_tail(model: GLAMP) -> bool:
    """Whether the support is infinite, with a tail too long for `finite_version` to cut off."""
    return not _cut_at_rounding(model).lag_law.is_finite


def finite_version(model: GLAMP, purpose: str) -> GLAMP:
    """Return the model with its last lag positive, and a tail below rounding cut off."""
    model = _cut_at_rounding(model)
    w = np.trim_zeros(finite_weights(model.lag_law, purpose), "b")
    return model if len(w) == model.order else with_lags(model, w, model.f[: len(w)])


def one_strand(model: GLAMP) -> tuple[GLAMP, int]:
    """Divide the lags by their gcd g; the stationary process is g interleaved copies of that."""
    stride = model.lag_law.gcd
    every = slice(stride - 1, None, stride)
    return (model if stride == 1 else with_lags(model, model.w[every], model.f[every])), stride


def _cut_at_rounding(model: GLAMP) -> GLAMP:
    return without_far_tail(model, 1e-16, 512)
