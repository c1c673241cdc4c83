"""Data sets like the one that was fitted, and the one loop over them.

A test ranks the statistic T_0 of the data among those of B *replicates*, drawn under the
hypothesis:

    p = #{b in 0, ..., B : T_b >= T_0} / (1 + B).

A simulated sequence keeps the opening of an observed one, and the model draws the rest, to the same
length. With absorbing states the length is itself an outcome, so a path runs until it ends or until
its *limit*, the length at which observation would have stopped. A sequence that had not ended shows
its limit. One that ended at length T shows only that its limit is T or more, and draws it from the
Kaplan-Meier estimate of the limits' law: the conditional bootstrap of Davison and Hinkley,
"Bootstrap Methods and their Application" (1997), section 3.5. If all ended, there is no limit.
A path that outlasts its covariates keeps their last levels.

Counted sequences are simulated in groups. The copies of a path are divided among its next states by
one multinomial draw, until a group is small enough to be sampled copy by copy. If a
hidden state joins a subject's pieces, every copy is simulated by itself.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from lampsim._support.checks import refuse_beyond_memory, warn, whole_number
from lampsim._support.parallel import checked_jobs, run_jobs, seeds
from lampsim._support.types import BoolArray, FloatArray, IntArray, Seed
from lampsim.errors import ConvergenceWarning
from lampsim.inference._survey import Units, has_design, require_whole_weights
from lampsim.learn._options import METHODS
from lampsim.learn._problem import Problem
from lampsim.process._paths import extender_of
from lampsim.process._scoring import target_means
from lampsim.process.sampling._ending import extended_until
from lampsim.sequences._covariates import at_events
from lampsim.sequences._derived import sequences_at, with_counts, with_weights
from lampsim.sequences._sequences import Sequences, sequences_from_codes
from lampsim.sequences._states import state_space

TIE = 0.01  # fits are not exact, so statistics this close count as equal

# In case the fitted model can wander for ever, no limit means this many times the longest sequence.
_NO_LIMIT = 100
_WAY_ROUND = 'For intervals, use resample="sequences".'


class Replication(NamedTuple):
    """The arguments that every bootstrap and test takes, checked."""

    seeds: list[int]  # one a replicate, so that it does not matter where or when it runs
    n_jobs: int | None
    progress: bool | None

    @classmethod
    def of(
        cls, n_replicates: int, rng: Seed, n_jobs: int | None, progress: bool | None, least: int = 1
    ) -> Self:
        count = whole_number(n_replicates, "n_replicates", least)
        return cls(seeds(rng, count), checked_jobs(n_jobs), progress)

    def run(
        self,
        name: str,
        replicate: Callable[..., tuple[Any, bool]],
        cases: Sequence[Any] | None = None,
    ) -> list[Any]:
        """Return the result of ``replicate(rng)``, or of ``replicate(rng, case)``, for each seed.

        Beside its result, it says whether its fits converged.
        """
        tasks = zip(self.seeds) if cases is None else zip(self.seeds, cases, strict=True)
        done = run_jobs(partial(_seeded, replicate), tasks, self.n_jobs, name, self.progress)
        if n_failed := sum(not converged for _, converged in done):
            warn(
                f"{n_failed} of {len(done)} replicates did not converge; they are kept as they "
                "ended. Fit with a larger max_iter.",
                ConvergenceWarning,
            )
        return [result for result, _ in done]


def _seeded(replicate: Callable[..., Any], task: tuple[Any, ...]) -> Any:
    seed, *case = task
    return replicate(np.random.default_rng(seed), *case)


def p_values(observed: Any, null: FloatArray, tie: float = TIE) -> FloatArray:
    """Rank statistics among those of the replicates, which have a row each."""
    return (1 + np.sum(null >= observed - tie, axis=0)) / (1 + len(null))


def resampled(problem: Problem, rng: np.random.Generator) -> Sequences:
    """Draw whole subjects, or clusters, with replacement."""
    data, units = problem.data, Units.of(problem)
    # A survey draws one fewer, which takes the bias out of the variance (Rao and Wu, 1988).
    n_drawn = int(units.count) - (1 if has_design(data) else 0)
    drawn = rng.multinomial(n_drawn, units.copies / units.count)
    weights = drawn[data.units] * (data.weights / np.maximum(units.copies, 1)[data.units])
    return with_counts(data, weights) if data.weights_are_counts else with_weights(data, weights)


def simulated(model: Any, problem: Problem, rng: np.random.Generator) -> Sequences:
    """Keep the opening of each sequence, as often as its weight says, and draw the rest.

    Covariates, survey weights and clusters stay with their sequences.
    """
    data, spec = problem.data, problem.spec
    require_whole_weights(data, _WAY_ROUND)
    if data.weights_are_counts and not (spec.covariates or spec.joins_pieces or has_design(data)):
        return _simulated_in_groups(model, problem, rng)
    refuse_beyond_memory(
        (120 if spec.covariates or spec.joins_pieces else 24) * float(data.weights @ data.lengths),
        "A copy of each sequence for each unit of its weight",
        f"If the weights are counts, build the data with Sequences.from_counts. {_WAY_ROUND}",
    )
    if spec.ends:
        return _simulated_to_their_ends(model, problem, rng)
    copies = np.repeat(np.arange(len(data)), data.weights.astype(int))
    if METHODS[spec.method].is_smoothed:  # these see the order, so a seed must keep its own
        copies = copies[data.lengths[copies] > spec.skip]
        copies = copies[np.argsort(data.lengths[copies], kind="stable")]
    if not np.array_equal(copies, np.arange(len(data))):
        data = with_weights(sequences_at(data, copies), np.ones(len(copies)))
    return spec.redrawn(model, data, rng)


class _Cohorts(NamedTuple):
    """Unfinished paths of one length, each standing for several copies."""

    paths: IntArray
    limits: IntArray
    counts: IntArray
    owners: IntArray  # a sequence of the data that opens as each does

    def only(self, chosen: BoolArray | IntArray) -> "_Cohorts":
        return _Cohorts(*(each[chosen] for each in self))

    def one_by_one(self) -> "_Cohorts":
        return self.only(np.repeat(np.arange(len(self.counts)), self.counts))


def _simulated_to_their_ends(model: Any, problem: Problem, rng: np.random.Generator) -> Sequences:
    data, copies = problem.data, _openings(problem, rng).one_by_one()
    covariates = {name: data.covariates[name] for name in problem.spec.all_covariates}
    alike: dict[bytes, list[int]] = {b"": []}  # the copies whose covariates run alike
    for number, owner in enumerate(copies.owners) if covariates else ():
        own = slice(*data.offsets[owner : owner + 2])
        levels = np.column_stack([each.codes[own] for each in covariates.values()])
        last_change = np.flatnonzero(np.diff(levels, axis=0).any(axis=1)).max(initial=-1) + 1
        alike.setdefault(levels[: last_change + 1].tobytes(), []).append(number)
    batches = [copies.only(np.array(numbers)) for numbers in alike.values() if numbers] or [copies]

    paths = []
    for batch in batches:
        own = slice(*data.offsets[batch.owners[0] : batch.owners[0] + 2])
        extender = extender_of(model, at_events(covariates, own), problem.spec.skip)
        paths.append(extended_until(extender, batch.paths, problem.is_absorbing, batch.limits, rng))
    codes, lengths = (np.concatenate(each) for each in zip(*paths, strict=True))
    owners = np.concatenate([batch.owners for batch in batches])

    times = np.arange(len(codes)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    lasts = np.repeat(data.offsets[owners + 1] - 1, lengths)
    events = np.minimum(np.repeat(data.offsets[owners], lengths) + times, lasts)
    again = sequences_from_codes(
        codes, lengths, state_space(data), covariates=at_events(covariates, events)
    )
    if not has_design(data):
        return again
    survey_weights = None if data.survey_weights is None else data.survey_weights[owners]
    return Sequences(again, survey_weights=survey_weights, clusters=data.units[owners])


def _openings(problem: Problem, rng: np.random.Generator) -> _Cohorts:
    """Return the opening and the limit of every copy of every sequence that has an event."""
    data = problem.data
    scored = np.flatnonzero((data.lengths > problem.spec.skip) & (data.weights > 0))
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

    firsts = data.offsets[np.concatenate(owners)]
    paths = data.codes[firsts[:, None] + np.arange(problem.spec.skip)]
    return _Cohorts(paths, np.concatenate(limits), np.concatenate(copies), np.concatenate(owners))


def _simulated_in_groups(model: Any, problem: Problem, rng: np.random.Generator) -> Sequences:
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
        small = groups.only(is_small & ~is_done).one_by_one()
        singles = extended_until(extender_of(model), small.paths, is_end, small.limits, rng)
        codes.append(singles.codes)
        lengths.append(singles.lengths)
        counts.append(np.ones_like(singles.lengths))

        groups = _divided(model, groups.only(~is_small & ~is_done), rng)
    return sequences_from_codes(
        np.concatenate(codes),
        np.concatenate(lengths),
        state_space(problem.data),
        np.concatenate(counts),
        weights_are_counts=True,
    )


def _merged(groups: _Cohorts) -> _Cohorts:
    keys = np.column_stack([groups.paths, groups.limits])
    _, firsts, group_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    counts = np.bincount(group_of.ravel(), groups.counts).astype(np.int64)
    return groups.only(firsts)._replace(counts=counts)


def _divided(model: Any, groups: _Cohorts, rng: np.random.Generator) -> _Cohorts:
    """Take one step: each group divides among the next states."""
    n_groups, length = groups.paths.shape
    if not n_groups:
        return groups
    n_bytes = 8 * model.n_states * (n_groups * (length + 4) + 2 * model.n_states)
    refuse_beyond_memory(n_bytes, "The distinct paths of one replicate", _WAY_ROUND)
    codes = np.pad(
        groups.paths, ((0, 0), (0, 1))
    ).ravel()  # with a step to come, whose law is asked
    going = sequences_from_codes(codes, np.full(n_groups, length + 1), state_space(model))
    probabilities = target_means(model, going, length, np.eye(model.n_states))
    drawn = rng.multinomial(groups.counts, probabilities / probabilities.sum(axis=1, keepdims=True))
    parents, states = np.nonzero(drawn)
    paths = np.column_stack([groups.paths[parents], states.astype(np.int32)])
    return _Cohorts(paths, groups.limits[parents], drawn[parents, states], groups.owners[parents])
