"""The log-likelihood of held-out events under the formula of ``_smoothing``, and its gradient.

For given counts, kept(c), its sum over the row and base(x, y) are each linear in the parameters.
Their coefficients, the events' *features*, are gathered once, and a search then needs no shard.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.learn._problem import Problem
from lampsim.learn.events._shard import Shard
from lampsim.learn.events._shards import PerShard
from lampsim.learn.methods.predictive._count_kernels import (
    BASES,
    ENTRY_KEPT,
    N_FEATURES,
    ROW_KEPT,
    add_scores,
    fill_features,
)
from lampsim.learn.methods.predictive._counts import PairCounts, ShardCounts, Totals, events_of
from lampsim.learn.methods.predictive._smoothing import (
    HALF_COUNTS,
    Parameters,
    Smoothing,
    through_softmax,
)

_MANY_SLOTS = 2**17  # of a shard; a smaller one is scored by NumPy, and compiles nothing


class HeldOut(NamedTuple):
    """The scored events of one fold in one shard."""

    events: IntArray
    counts: FloatArray


class Features(NamedTuple):
    """Those of the held-out events of one shard."""

    values: np.ndarray  # by lag, feature and event
    counts: FloatArray


def features_of(training: PairCounts, held_out: PerShard) -> PerShard:
    """Gather what each fold's counts say of its held-out events."""
    table = training.table
    return table.kept(_features, table.f, training.by_shard, training.totals, held_out)


def score(problem: Problem, features: PerShard, parameters: Parameters) -> tuple[float, FloatArray]:
    """Return the log-likelihood of held-out events, and its gradient in the parameters' vector."""
    table, smoothing = problem.shards, parameters.smoothing(problem.rule)
    by_lag = Smoothing(smoothing.w, *[by_matrix.take(table.f, 0) for by_matrix in smoothing[1:]])
    sums = table.sum(_score_of_shard, features, by_lag)
    by_matrix = (table.f == np.arange(table.n_matrices)[:, None]) @ sums
    in_parameters = Parameters(
        of_w=sums[:, 1] @ problem.rule.jacobian(parameters.of_w),
        discount_logits=through_softmax(smoothing.discounts, by_matrix[:, 3 : 3 + ROW_KEPT]),
        base_logits=through_softmax(smoothing.bases, by_matrix[:, 3 + ROW_KEPT :]),
        log_concentrations=smoothing.concentrations * by_matrix[:, 2],
    )
    return float(sums[0, 0]), in_parameters.to_vector()


def _features(
    shard: Shard,
    f: IntArray,
    sets: Sequence[ShardCounts],
    totals: Sequence[Totals],
    held_out: Sequence[HeldOut],
) -> Features:
    counts = np.concatenate([fold.counts for fold in held_out])
    values, first = np.empty((len(f), N_FEATURES, len(counts)), dtype=np.float32), 0
    for own, total, fold in zip(sets, totals, held_out, strict=True):
        fill_features(
            events=events_of(shard, f),
            chosen=fold.events,
            pair_counts=own.pair_counts,
            half_counts=HALF_COUNTS,
            row_kept=total.row_kept,
            backgrounds=total.background_parts,
            first_place=first,
            out=values,
        )
        first += len(fold.events)
    # Seeded fits depend on the rounding to 32 bits. NumPy is quicker with 64.
    return Features(values if shard.slots.size >= _MANY_SLOTS else values.astype(float), counts)


def _score_of_shard(shard: Shard, features: Features, by_lag: Smoothing) -> FloatArray:
    """Return a row for each lag: the log-likelihood, and its derivatives in w, α, d and b."""
    sums = np.zeros((len(by_lag.w), 3 + N_FEATURES - ROW_KEPT))
    if shard.slots.size >= _MANY_SLOTS:  # NumPy's many short steps would keep threads waiting
        add_scores(*features, *by_lag, sums)
    else:
        _fill_scores(*features, by_lag, sums)
    sums[:, 2:] *= by_lag.w[:, None]
    return sums


def _fill_scores(
    features: FloatArray, counts: FloatArray, by_lag: Smoothing, sums: FloatArray
) -> None:
    w, discounts, bases = by_lag.w, by_lag.discounts[:, None], by_lag.bases[:, None]
    concentrations = by_lag.concentrations[:, None]
    of_entry, of_row = features[:, ENTRY_KEPT:ROW_KEPT], features[:, ROW_KEPT:BASES]
    of_base, row_counts = features[:, BASES:], of_row[:, 0]

    # These are by lag and event.
    scale = 1 / (row_counts + concentrations)
    backoff = (np.maximum(row_counts - (discounts @ of_row)[:, 0], 0) + concentrations) * scale
    base = (bases @ of_base)[:, 0]
    P = (discounts @ of_entry)[:, 0] * scale + backoff * base
    probabilities = w @ P
    coefficients = counts / probabilities
    in_kept = scale * coefficients

    sums[0, 0] = counts @ np.log(probabilities)
    sums[:, 1] = P @ coefficients
    sums[:, 2] = np.einsum("ie,ie->i", in_kept, base - P)
    in_discounts = of_entry @ in_kept[..., None] - of_row @ (in_kept * base)[..., None]
    sums[:, 3 : 3 + ROW_KEPT] = in_discounts[..., 0]
    sums[:, 3 + ROW_KEPT :] = (of_base @ (backoff * coefficients)[..., None])[..., 0]
