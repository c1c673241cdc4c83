"""Choosing the parameters θ of ``_smoothing`` on events that the counts have not seen.

The events are dealt into folds. Each fold's events are scored by the counts of all the others, and
L-BFGS-B maximises

    Σ_folds Σ_e count_e log p_e(θ)  -  precision * |θ - θ_initial|² / 2.

The second term is a weak normal prior, which steadies θ on little data.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from lampsim._support.parallel import one_blas_thread
from lampsim._support.types import FloatArray, IntArray
from lampsim.learn._problem import Problem
from lampsim.learn._weight_rules import PARAMETER_LIMIT
from lampsim.learn.events._shard import Shard
from lampsim.learn.events._shards import PerShard
from lampsim.learn.methods.predictive._counts import PairCounts, ShardCounts
from lampsim.learn.methods.predictive._score import HeldOut, features_of, score
from lampsim.learn.methods.predictive._smoothing import Parameters

_N_FOLDS = 10
_ENOUGH_HELD_OUT = 60_000
_MOST_HELD_OUT_SLOTS = 2_000_000
_SEARCH_STEPS = 12
_PRIOR_PRECISION = 0.02


class _Deal(NamedTuple):
    """Blocks of about √N consecutive events go to the folds in turn. Only some folds are needed.

    Neighbouring events resemble each other more than new data will, so single ones would flatter.
    """

    block: int
    n_needed: int
    are_counts: bool  # whether a weight stands for so many copies

    @classmethod
    def of(cls, problem: Problem) -> "_Deal":
        table, are_counts = problem.shards, problem.data.weights_are_counts
        n_targets = table.sum(_n_occurrences)
        n_events = math.ceil(table.total) if are_counts else n_targets
        n_enough = math.ceil(_ENOUGH_HELD_OUT * _N_FOLDS / n_events)
        n_affordable = 10 * _MOST_HELD_OUT_SLOTS // table.n_slots
        return cls(
            block=max(1, min(math.isqrt(n_targets), n_targets // (2 * _N_FOLDS))),
            n_needed=max(1, min(_N_FOLDS, n_events, n_enough, n_affordable)),
            are_counts=are_counts,
        )

    def held_out_counts(self, shard: Shard) -> list[FloatArray]:
        """Return, for each fold that is needed, how much of each event it holds."""
        events, weights, numbers = shard.origins
        folds, counts = numbers // self.block % _N_FOLDS, []
        for fold in range(self.n_needed):
            if self.are_counts:  # each further copy of an event goes to the next fold
                turn = (fold - folds) % _N_FOLDS
                held_out = weights // _N_FOLDS + np.clip(weights % _N_FOLDS - turn, 0, 1)
            else:
                held_out = weights * (folds == fold)
            counts.append(np.bincount(events, held_out).astype(float, copy=False))
        return counts


class Folds:
    """For each fold, its held-out events and the counts of the others. ``unit`` counts as 1."""

    def __init__(self, problem: Problem, unit: float, first_w: FloatArray) -> None:
        self.problem, table, deal = problem, problem.shards, _Deal.of(problem)
        # Of many held-out events only every so many are scored, counting on through the shards.
        sizes = np.array(list(table.results(_n_held_out, deal)))
        stride = math.ceil(sizes.sum() * table.n_lags / _MOST_HELD_OUT_SLOTS)
        firsts = PerShard(list((sizes - sizes.cumsum(axis=0)) % stride))
        self.held_out = table.kept(_held_out, deal, unit, firsts, stride)
        self.total = table.sum(_total, self.held_out)
        training = table.kept(_training, deal, unit, first_w, table.n_matrices)
        self.training = PairCounts(table, training)

    def improved(self, parameters: Parameters) -> tuple[Parameters, float]:
        """Search from these parameters; return the best, with their log-likelihood an event."""
        n_matrices, total = self.problem.shards.n_matrices, self.total
        features = features_of(self.training, self.held_out)
        centre = Parameters.initial(self.problem.rule, n_matrices).to_vector()

        def log_prior(vector: FloatArray) -> float:
            return -_PRIOR_PRECISION / 2 * float(((vector - centre) ** 2).sum())

        def loss(vector: FloatArray) -> tuple[float, FloatArray]:
            trial = Parameters.from_vector(vector, n_matrices)
            log_likelihood, gradient = score(self.problem, features, trial)
            gradient -= _PRIOR_PRECISION * (vector - centre)
            return -(log_likelihood + log_prior(vector)) / total, -gradient / total

        with one_blas_thread():
            found = optimize.minimize(
                loss,
                parameters.to_vector(),
                jac=True,
                bounds=[(-PARAMETER_LIMIT, PARAMETER_LIMIT)] * len(centre),
                options={"maxiter": _SEARCH_STEPS, "ftol": 1e-9, "gtol": 1e-7},
            )
        return Parameters.from_vector(found.x, n_matrices), -found.fun - log_prior(found.x) / total


def _n_occurrences(shard: Shard) -> int:
    return len(shard.origins.events)


def _n_held_out(shard: Shard, deal: _Deal) -> list[int]:
    return [int(np.count_nonzero(counts)) for counts in deal.held_out_counts(shard)]


def _held_out(
    shard: Shard, deal: _Deal, unit: float, firsts: IntArray, stride: int
) -> list[HeldOut]:
    held_out = []
    for counts, first in zip(deal.held_out_counts(shard), firsts, strict=True):
        events = np.flatnonzero(counts)[first::stride].copy()
        held_out.append(HeldOut(events, counts[events] / unit))
    return held_out


def _total(shard: Shard, held_out: Sequence[HeldOut]) -> float:
    return sum(float(fold.counts.sum()) for fold in held_out)


def _training(
    shard: Shard, deal: _Deal, unit: float, w: FloatArray, n_matrices: int
) -> list[ShardCounts]:
    sets = []
    for counts in deal.held_out_counts(shard):
        rest = shard.counts - counts
        rest[rest <= 1e-9 * unit] = 0
        sets.append(ShardCounts(shard, rest / unit, w, n_matrices))
    return sets
