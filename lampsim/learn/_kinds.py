"""The one place that chooses how a problem is fitted, by what its spec asks for."""

from typing import Any

from lampsim._support.checks import without_warnings
from lampsim._support.types import Seed
from lampsim.learn._additive import solved
from lampsim.learn._arguments import checked_spec
from lampsim.learn._estimation import Estimation
from lampsim.learn._method import Settings
from lampsim.learn._problem import Problem
from lampsim.learn.hidden._fit import solved_hidden
from lampsim.learn.hidden._numeric import solved_with_numbers
from lampsim.learn.hidden._spec import HiddenSpec, checked_hidden_spec
from lampsim.sequences._sequences import as_sequences


def estimate(problem: Problem, settings: Settings) -> Estimation:
    """Fit a problem of any spec."""
    if isinstance(problem.spec, HiddenSpec):
        return solved_hidden(problem, settings)
    if problem.spec.numeric:
        return solved_with_numbers(problem, settings)
    return solved(problem, settings)


def quiet_estimate(
    data: Any, *, rng: Seed = None, n_jobs: int | None = None, **options: Any
) -> Estimation:
    """Fit by the arguments of `fit`, as one of many whose caller sums up any warnings."""
    with without_warnings():
        data = as_sequences(data)
        is_hidden = "n_classes" in options or "n_regimes" in options
        spec = (checked_hidden_spec if is_hidden else checked_spec)(data, **options)
        return estimate(spec.pose(data), Settings.of(spec, rng, n_jobs))
