"""Data sets like the one that was fitted, for the bootstrap and for tests.

A simulated sequence keeps the opening of an observed one, and the model draws the rest, to the same
length. With absorbing states the length is itself an outcome, so a path runs until it ends or until
its *limit*, the length at which observation would have stopped. A sequence that had not ended shows
its limit. One that ended at length T shows only that its limit is T or more, and draws it from the
Kaplan-Meier estimate of the limits' law: the conditional bootstrap of Davison and Hinkley,
"Bootstrap Methods and their Application" (1997), section 3.5. If all ended, there is no limit.

Counted sequences are simulated in groups. The copies of a path are divided among its next states by
one multinomial draw, until a group is small enough to be sampled copy by copy.
"""

from typing import NamedTuple

import numpy as np

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.types import BoolArray, IntArray
from lampsim.errors import DataError
from lampsim.learn._problem import Problem
from lampsim.process._covariates import CovariateLAMP
from lampsim.process._models import GLAMP, sampler_of
from lampsim.process._paths import redrawn
from lampsim.process.sampling._ending import extended_until
from lampsim.sequences._derived import sequences_at, with_counts
from lampsim.sequences._sequences import Sequences, sequences_from_codes
from lampsim.sequences._states import state_space

# In case the fitted model can wander for ever, no limit means this many times the longest sequence.
_NO_LIMIT = 100
_WAY_ROUND = 'Use resample="sequences".'


class _Groups(NamedTuple):
    """Unfinished paths of one length, each standing for several copies."""

    paths: IntArray
    limits: IntArray
    counts: IntArray

    def only(self, chosen: BoolArray | IntArray) -> "_Groups":
        return _Groups(self.paths[chosen], self.limits[chosen], self.counts[chosen])


def resampled(problem: Problem, rng: np.random.Generator) -> Sequences:
    """Draw whole sequences with replacement."""
    data = problem.data
    # A weight above 1 stands for several sequences; a smaller one scales a single sequence.
    copies = np.where(data.lengths > problem.skip, np.ceil(data.weights), 0)
    drawn = rng.multinomial(copies.sum(), copies / copies.sum())
    if data.weights_are_counts:
        return with_counts(data, drawn)
    return Sequences(data, weights=drawn * data.weights / np.maximum(copies, 1))


def simulated(
    model: GLAMP | CovariateLAMP, problem: Problem, rng: np.random.Generator
) -> Sequences:
    """Keep the opening of each sequence, as often as its weight says, and draw the rest."""
    data = problem.data
    if np.any(data.weights % 1):
        raise DataError(f"Fractional weights cannot be simulated. {_WAY_ROUND}")
    if isinstance(model, CovariateLAMP):
        return _simulated_given_covariates(model, problem, rng)
    if data.weights_are_counts:
        return _simulated_in_groups(model, problem, rng)
    refuse_beyond_memory(
        24 * float(data.weights @ data.lengths),
        "A copy of each sequence for each unit of its weight",
        "If the weights are counts, build the data with Sequences.from_counts.",
    )
    if not problem.absorbing:
        return _simulated_to_the_same_lengths(model, data, problem.skip, rng)
    codes, lengths = _copy_by_copy(model, _openings(problem, rng), problem.is_absorbing, rng)
    return sequences_from_codes(codes, lengths, state_space(data))


def _simulated_given_covariates(
    model: CovariateLAMP, problem: Problem, rng: np.random.Generator
) -> Sequences:
    data = problem.data
    if problem.absorbing:
        raise DataError(
            "A simulated path could outlast its covariates, so paths that end cannot be simulated "
            f"with them. For intervals: {_WAY_ROUND}"
        )
    refuse_beyond_memory(120 * float(data.weights @ data.lengths), "One replicate", _WAY_ROUND)
    copies = sequences_at(data, np.repeat(np.arange(len(data)), data.weights.astype(int)))
    return redrawn(model, copies, problem.skip, rng)


def _simulated_to_the_same_lengths(
    model: GLAMP, data: Sequences, skip: int, rng: np.random.Generator
) -> Sequences:
    copies = np.repeat(np.arange(len(data)), data.weights.astype(int))
    copies = copies[data.lengths[copies] > skip]
    lengths, blocks = data.lengths[copies], []
    for length in np.unique(lengths):
        paths = data.codes[data.offsets[copies[lengths == length], None] + np.arange(length)]
        sampler_of(model).extend(paths, skip, length - skip, rng)
        blocks.append(paths.ravel())
    return sequences_from_codes(np.concatenate(blocks), np.sort(lengths), state_space(data))


def _openings(problem: Problem, rng: np.random.Generator) -> _Groups:
    """Return the opening and the limit of every copy of every sequence that has an event."""
    data = problem.data
    scored = np.flatnonzero((data.lengths > problem.skip) & (data.weights > 0))
    lengths, counts = data.lengths[scored], data.weights[scored].astype(np.int64)
    has_ended = problem.is_absorbing[data.codes[data.offsets[scored + 1] - 1]]
    owners, limits, copies = [scored[~has_ended]], [lengths[~has_ended]], [counts[~has_ended]]

    waiting = np.where(has_ended, counts, 0)  # the copies that have no limit yet
    for limit in np.unique(lengths[~has_ended]) if has_ended.any() else ():
        n_stopped = counts[~has_ended & (lengths == limit)].sum()
        hazard = n_stopped / (n_stopped + counts[lengths > limit].sum())
        at_risk = np.flatnonzero((waiting > 0) & (lengths <= limit))
        drawn = rng.binomial(waiting[at_risk], hazard)
        waiting[at_risk] -= drawn
        owners.append(scored[at_risk[drawn > 0]])
        limits.append(np.full(len(owners[-1]), limit))
        copies.append(drawn[drawn > 0])
    owners.append(scored[waiting > 0])
    limits.append(np.full(len(owners[-1]), _NO_LIMIT * lengths.max()))
    copies.append(waiting[waiting > 0])

    paths = data.codes[data.offsets[np.concatenate(owners), None] + np.arange(problem.skip)]
    return _Groups(paths, np.concatenate(limits), np.concatenate(copies))


def _copy_by_copy(
    model: GLAMP, groups: _Groups, is_end: BoolArray, rng: np.random.Generator
) -> tuple[IntArray, IntArray]:
    copies = groups.only(np.repeat(np.arange(len(groups.counts)), groups.counts))
    return extended_until(sampler_of(model), copies.paths, is_end, copies.limits, rng)


def _simulated_in_groups(model: GLAMP, problem: Problem, rng: np.random.Generator) -> Sequences:
    groups, is_end = _merged(_openings(problem, rng)), problem.is_absorbing
    codes, lengths, counts = [], [], []
    while len(groups.counts):
        length = groups.paths.shape[1]
        is_done = is_end[groups.paths[:, -1]] | (groups.limits <= length)
        done = groups.only(is_done)
        codes.append(done.paths.ravel())
        lengths.append(np.full(len(done.counts), length))
        counts.append(done.counts)

        is_small = groups.counts < model.n_states  # a multinomial draw would cost more
        small = groups.only(is_small & ~is_done)
        single_codes, single_lengths = _copy_by_copy(model, small, is_end, rng)
        codes.append(single_codes)
        lengths.append(single_lengths)
        counts.append(np.ones_like(single_lengths))

        groups = _divided(model, groups.only(~is_small & ~is_done), rng)
    return sequences_from_codes(
        np.concatenate(codes),
        np.concatenate(lengths),
        state_space(problem.data),
        np.concatenate(counts),
        weights_are_counts=True,
    )


def _merged(groups: _Groups) -> _Groups:
    keys = np.column_stack([groups.paths, groups.limits])
    _, firsts, group_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    counts = np.bincount(group_of.ravel(), groups.counts).astype(np.int64)
    return groups.only(firsts)._replace(counts=counts)


def _divided(model: GLAMP, groups: _Groups, rng: np.random.Generator) -> _Groups:
    """Take one step: each group divides among the next states."""
    n_groups, length = groups.paths.shape
    if not n_groups:
        return groups
    n_bytes = 8 * n_groups * model.n_states * (length + 4)
    refuse_beyond_memory(n_bytes, "The distinct paths of one replicate", _WAY_ROUND)
    probabilities = np.zeros((n_groups, model.n_states))
    for lag in np.flatnonzero(model.w) + 1:
        sources = groups.paths[:, max(length - lag, 0)]
        probabilities += model.w[lag - 1] * model.matrices[model.f[lag - 1]][sources]
    drawn = rng.multinomial(groups.counts, probabilities / probabilities.sum(axis=1, keepdims=True))
    parents, states = np.nonzero(drawn)
    paths = np.column_stack([groups.paths[parents], states.astype(np.int32)])
    return _Groups(paths, groups.limits[parents], drawn[parents, states])
