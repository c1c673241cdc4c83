"""What every kind of fit returns, and all that inference asks of it.

A kind of fit subclasses `Estimation` and writes three methods: `refit`, `parameters` and
`linearised`. Intervals, the bootstrap, the tests and the criteria are written once, on those.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from markupsafe import Markup

from lampsim._support.types import BoolArray, FloatArray
from lampsim.errors import HypothesisError
from lampsim.learn._method import Method, SignedForm
from lampsim.learn._options import METHODS, features_of, refuse_conflicts
from lampsim.learn._problem import Problem
from lampsim.process._scoring import piece_log_likelihoods
from lampsim.sequences._sequences import Sequences

if TYPE_CHECKING:
    import pandas as pd


class Reported(NamedTuple):
    """The parameters that a summary lists, and the range that each can have."""

    names: list[str]
    values: FloatArray
    lowest: FloatArray | float = 0.0
    highest: FloatArray | float = 1.0


class Sensitivity(NamedTuple):
    """How the reported parameters change along the free directions. More may follow them."""

    gradients: Any  # dense or sparse, with a row a parameter and a column a direction
    is_fixed: BoolArray | bool = False  # if a row of zeros means that, and not a boundary
    is_unidentified: BoolArray | bool = False  # where the information alone cannot tell


class Linearisation(ABC):
    """The log-likelihood near its maximum, along the d directions in which the estimate is free."""

    @abstractmethod
    def information(self) -> FloatArray:
        """Return minus the Hessian."""

    @abstractmethod
    def scores(self) -> Any:
        """Return the gradient of each sequence's weighted log-likelihood, dense or sparse."""

    @abstractmethod
    def sensitivity(self) -> Sensitivity:
        """Return the gradients of the parameters."""

    def rounding(self, information: FloatArray) -> FloatArray | float:
        """Return the size up to which each diagonal entry of the information may be only noise."""
        return 1e-12 * abs(np.diag(information)).max(initial=0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimation(ABC):
    """A fitted model, with what was fitted. The fields are those of the public `Fit`."""

    problem: Problem  # without its table
    model: Any
    log_likelihood: float
    converged: bool
    kkt_residual: float
    trace: FloatArray
    n_params: int
    n_events: float
    never_left: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()
    signed: SignedForm | None = None  # if a weight is negative

    @abstractmethod
    def refit(self, data: Sequences, *, afresh: bool = False) -> Self:
        """Fit other data to the same spec, with no warning; from this model, unless ``afresh``."""

    @abstractmethod
    def parameters(self, like: Any = None) -> Reported:
        """Return what the data identify; for a refit, in the rows of the fit it is ``like``."""

    @abstractmethod
    def linearised(self) -> Linearisation:
        """Return the derivatives at the estimate."""

    def by_sequence(self, problem: Problem) -> FloatArray:
        """Return what each sequence of a problem adds to the log-likelihood of this model."""
        own = piece_log_likelihoods(
            self.model, problem.data, problem.spec.skip, problem.spec.sums_gaps
        )
        return problem.weights * np.where(problem.weights > 0, own, 0)

    @property
    def method(self) -> Method:
        return METHODS[self.problem.spec.method]

    @property
    def features(self) -> set[str]:
        """What the table of ``_options`` needs to know."""
        return features_of(self.problem)

    def refuse_unless_it_can(self, *operations: str) -> None:
        """Refuse what the table of ``_options`` rules out for this fit."""
        refuse_conflicts(operations, self.features)

    @property
    def lag_weights(self) -> FloatArray:
        """How much each lag from 1 to the order weighs, so that tests can look at the heaviest."""
        spec = self.problem.spec
        return np.bincount(spec.lags - 1, minlength=spec.order) / max(len(spec.lags), 1)

    @property
    def why_no_weights(self) -> str:
        """Why there is no one w and P to report, and where to look instead; or nothing."""
        return f"A {type(self.model).__name__} has no one w and P. Use summary()."

    def effects(self, reference: Any = None) -> "pd.DataFrame":
        """Do the work of `Fit.effects`."""
        raise HypothesisError(
            f"Effects are those of one additive model, not of a {type(self.model).__name__}."
        )

    def headline(self) -> str:
        """Return the estimate in a few words."""
        return f"model={self.model!r}"

    def html_parts(self) -> list[Markup]:
        """Return the estimate as tables for a notebook."""
        return [Markup(self.model._repr_html_())]
