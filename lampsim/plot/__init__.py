"""One function a picture. Each draws on ``ax``, or on a new figure, and returns the axes.

Whatever takes a model takes a fit. None changes Matplotlib's global settings. The colours
are Okabe and Ito's, which colour-blind readers can tell apart, and users' labels are never read as
mathematics.
"""

from lampsim.plot._analysis import certificate, check, forecast, intervals, memory, residuals
from lampsim.plot._animation import animate
from lampsim.plot._asymptotics import autocorrelation_tail, cutoff, distance_asymptote, limit_law
from lampsim.plot._bounds import concentration, distance_bounds, extreme_laws, perturbation
from lampsim.plot._counterexample import counterexample
from lampsim.plot._effects import effect_curve, influence
from lampsim.plot._explorers import explore_exponent, explore_mixing, explore_water_filling
from lampsim.plot._exponent import (
    backward_chain,
    central_limit,
    exponent_fan,
    exponent_law,
    tail_bounds,
)
from lampsim.plot._hidden import classes, regimes
from lampsim.plot._laws import approximation, dependence, marginals, mixing_curves
from lampsim.plot._learning import (
    comparison,
    fit_trace,
    likelihood_slice,
    recovered,
    recovery,
    water_filling,
)
from lampsim.plot._model import lag_weights, matrix, path, transition_graph
from lampsim.plot._passage import first_passage, occupation_law

__all__ = [
    "animate",
    "approximation",
    "autocorrelation_tail",
    "backward_chain",
    "central_limit",
    "certificate",
    "check",
    "classes",
    "comparison",
    "concentration",
    "counterexample",
    "cutoff",
    "dependence",
    "distance_asymptote",
    "distance_bounds",
    "effect_curve",
    "explore_exponent",
    "explore_mixing",
    "explore_water_filling",
    "exponent_fan",
    "exponent_law",
    "extreme_laws",
    "first_passage",
    "fit_trace",
    "forecast",
    "influence",
    "intervals",
    "lag_weights",
    "likelihood_slice",
    "limit_law",
    "marginals",
    "matrix",
    "memory",
    "mixing_curves",
    "occupation_law",
    "path",
    "perturbation",
    "recovered",
    "recovery",
    "regimes",
    "residuals",
    "tail_bounds",
    "transition_graph",
    "water_filling",
]
