"""The shape of a fitting method: what it declares, what it is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lampsim._support.checks import generator
from lampsim._support.parallel import checked_jobs
from lampsim._support.types import FloatArray, Seed
from lampsim.learn._problem import Problem, Spec
from lampsim.learn.events._summary import AnyPoint
from lampsim.process._matrix import TransitionMatrix


@dataclass(frozen=True, eq=False)
class Settings:
    """How one run searches, where the `Problem` says what for."""

    tol: float
    max_iter: int
    n_starts: int | None
    start: Any  # a model, or None
    rounds: float | None
    rng: np.random.Generator
    n_jobs: int | None
    progress: bool | None

    @classmethod
    def of(
        cls, spec: Spec, rng: Seed = None, n_jobs: int | None = None, progress: bool | None = False
    ) -> "Settings":
        """Without ``rng`` the seed is fixed, so that a fit repeats."""
        search = spec.tol, spec.max_iter, spec.n_starts, spec.start, spec.rounds
        return cls(*search, generator(0 if rng is None else rng), checked_jobs(n_jobs), progress)


@dataclass(frozen=True, eq=False)
class SignedForm:
    """Raftery's form of a model with a negative weight."""

    w: FloatArray  # at every lag up to the order
    P: TransitionMatrix
    is_at_edge: bool  # whether it rules out some state after some history


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method hands back."""

    model: Any
    point: AnyPoint  # the model on the problem's table
    trace: FloatArray
    converged: bool
    notes: tuple[str, ...] = ()
    shortfall: str = ""  # if it has not converged, how one can tell
    nominal_n_params: int | None = None  # if counting the positive estimates makes no sense
    n_params: int | None = None  # these two, if the usual formulas do not hold
    kkt_residual: float | None = None
    default_row: str = "the states' overall frequencies"  # of a state that is never left
    signed: SignedForm | None = None


@dataclass(frozen=True)
class Method:
    """A way to fit. Other code asks these fields, and never the name, what a method can do."""

    name: str
    run: Callable[[Problem, Settings], Outcome]
    # Those it takes of: family, fixed_w, fixed_P, start, rounds, max_iter, n_starts.
    options: frozenset[str] = frozenset()
    max_iter: int = 1  # the cap on updates, unless the user gives one
    maximises_likelihood: bool = False  # so it has standard errors and likelihood-ratio tests
    is_smoothed: bool = False  # so AIC and BIC do not apply
    stops_when_told: bool = False  # so it is not warned of convergence or identifiability
