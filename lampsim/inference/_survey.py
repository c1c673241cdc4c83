"""Which parts of the data are independent, and what it costs that they are not single events.

A *unit* is a cluster if the data have clusters, and otherwise a subject. Units are independent of
each other; nothing is assumed within one. Data have a *design* if they have survey weights or
clusters, and inference is then based on the units alone, as in Lumley, "Complex Surveys" (2010).

With n_u the weight of unit u's scored events, Kish's *effective number* of units is

    (Σ n_u)² / Σ n_u².

A *design effect* is the true variance of an estimate, over the variance that the model claims. A
likelihood ratio T is about Δᵀ I Δ, where I is the information and Δ leads from one fit to the
other. Unit u adds some D_u to the gain in log-likelihood, and that is about Δ times its score. So
the design effect along Δ needs no derivatives:

    δ = Σ_u (D_u - its mean)² / T.

Tests rank T / δ, which is Rao and Scott's correction. With d degrees of freedom, let T tend to
Σ λ_i Z_i². Then T / δ tends to (Σ λ_i Z_i²)² / Σ λ_i² Z_i². By Cauchy and Schwarz that is at most
the chi-square Σ Z_i², and it is equal to it if the λ_i are equal.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from lampsim._support.checks import warn
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import AccuracyWarning, DataError, DataWarning
from lampsim.learn._problem import Problem
from lampsim.sequences._sequences import Sequences, sequences_from_codes
from lampsim.sequences._states import state_space

FEW_UNITS = 10  # with these many, a 95% interval of the bootstrap covers about 90%


def has_design(data: Sequences) -> bool:
    return data.survey_weights is not None or data.clusters is not None


@dataclass(frozen=True, eq=False)
class Units:
    """The independent parts of some data."""

    name: str  # of one
    of_sequence: IntArray
    sizes: FloatArray  # the weight of each one's scored events
    copies: FloatArray  # how many alike it stands for; 0 if it has no scored event

    @classmethod
    def of(cls, problem: Problem) -> Self:
        data = problem.data
        sizes = np.bincount(data.units, problem.weights * problem.n_scored).astype(float)
        copies = np.ones(len(sizes))
        if data.clusters is None:
            # A frequency above 1 stands for several subjects; a smaller one scales a single one.
            copies[data.units] = np.ceil(data.weights)
        name = "subject" if data.clusters is None else "cluster"
        return cls(name, data.units, sizes, copies * (sizes > 0))

    @property
    def count(self) -> float:
        return float(self.copies.sum())

    @property
    def effective_count(self) -> float:
        shares = self.sizes / self.sizes.sum()
        return 1 / float(shares @ (shares / np.maximum(self.copies, 1)))

    def require_several(self, purpose: str, way_round: str) -> None:
        """Refuse a single unit, and warn of few."""
        if self.count < 2:
            raise DataError(f"One {self.name} cannot give {purpose}. {way_round}")
        if self.effective_count < FEW_UNITS - 0.5:
            warn(
                f"The data have {self.count:,.0f} {self.name}s, and by the weight of their events "
                f"about {self.effective_count:.1f} in effect. That is too few for {purpose} to be "
                f"trusted: the uncertainty will look too small. {way_round}",
                AccuracyWarning,
            )

    def covariance_of_sum(self, scores: sparse.sparray | FloatArray) -> FloatArray:
        """Estimate it for scores with a row a sequence, whose sum is 0, from the units' totals."""
        scales = 1 / np.sqrt(np.maximum(self.copies, 1))[self.of_sequence]
        cells = self.of_sequence, np.arange(len(scales))
        totals = sparse.csr_array((scales, cells)) @ scores
        squares = totals.T @ totals
        squares = squares.toarray() if sparse.issparse(squares) else squares
        return squares * self.count / (self.count - 1)

    def design_effect(self, gains: FloatArray, statistic: float) -> float:
        """Return δ, from what each sequence adds to the gain."""
        totals = np.bincount(self.of_sequence, gains, len(self.sizes))
        centred = totals - totals.sum() * self.sizes / self.sizes.sum()
        variance = float(centred @ (centred / np.maximum(self.copies, 1)))
        return variance * self.count / (self.count - 1) / statistic if variance > 0 else 1.0


def pieces_as_subjects(data: Sequences) -> Sequences:
    """Return the data in which each piece between gaps is a subject of its own."""
    return sequences_from_codes(
        data.codes,
        data.lengths,
        state_space(data),
        data.weights,
        weights_are_counts=data.weights_are_counts,
        covariates=dict(data.covariates),
    )


def falls_back_on_pieces(data: Sequences) -> bool:
    """Say so if pieces must stand in for subjects, of which there are too few to resample."""
    if has_design(data) or len(data) == data.n_subjects:
        return False
    warn(
        f"Too few subjects to resample ({data.n_subjects}), so the {len(data):,} pieces between "
        "their gaps are taken to be independent. That is wrong if a subject has lasting habits. If "
        'it is right, say so with resample="pieces".',
        DataWarning,
    )
    return True


def warn_of_fractions(data: Sequences) -> None:
    """Say that inference takes weights for frequencies, if they cannot be."""
    if np.any(data.weights % 1):
        warn(
            "Some weights are not whole, but errors, tests, AIC and BIC take a weight for a number "
            "of independent sequences that came out alike. If the weights come from a survey, or "
            "only say how much a sequence matters, give them as survey_weights= instead.",
            DataWarning,
        )


def require_whole_weights(data: Sequences, way_round: str) -> None:
    """Insist that the weights can be read as numbers of copies."""
    if np.any(data.weights % 1):
        raise DataError(
            "Fractional weights are no numbers of sequences. If they come from a survey, give them "
            f"as survey_weights= instead. {way_round}"
        )


def warn_unless_counts(data: Sequences) -> None:
    """Say that a test reads the weights as numbers of copies, if that is a guess."""
    if not data.weights_are_counts and data.weights.max() > 1:
        warn(
            "A weight is taken as so many independent sequences that came out alike. If it only "
            "says how much one matters, the p-value is far too small; give such weights as "
            "survey_weights=. Counts are best given with Sequences.from_counts.",
            DataWarning,
        )
