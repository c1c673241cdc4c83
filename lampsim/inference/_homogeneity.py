"""Do several groups of sequences follow one model?

With L_g the greatest log-likelihood of group g alone, and M_g its log-likelihood under the model
that is fitted to all groups together, the statistic is

    T = Σ_g 2 (L_g - M_g).

At order 1 it is that of Anderson and Goodman, "Statistical Inference about Markov Chains" (1957).
Weights of 0 and rare transitions spoil its chi-square law, so this is a *stratified permutation
test*: some items are shared out among the groups afresh, and each group keeps its number of the
items of each stratum. Paths simulated from the common fit would not do: it rules out all that it
has not seen, so they are less varied than the data, and T is smaller.

- The items may be events, each with the states before it. A stratum has one state at the heaviest
  lag, and one level of each covariate.
- Or they are whole subjects, or clusters, all in one stratum. But a cluster that lies in several
  groups is a stratum of its own, whose parts change places. With survey weights or clusters, T is
  divided by its design effect (``_survey``), which keeps the test valid where the groups differ in
  those alone (Chung and Romano, "Exact and Asymptotically Robust Permutation Tests", 2013).

Each group's fit climbs from the common model, in the data and in the replicates alike.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from lampsim._support.checks import listing, one_of, refuse_beyond_memory, warn, whole_number
from lampsim._support.types import FloatArray, IntArray, Seed
from lampsim._support.values import is_pandas
from lampsim.errors import AccuracyWarning, ArgumentError, DataError, DataWarning, TooLargeError
from lampsim.inference._check import heaviest_lags
from lampsim.inference._replicates import TIE, Replication, p_values
from lampsim.inference._residuals import (
    Cell,
    CountsTest,
    CountTables,
    ScoredSteps,
    require_maximum,
    worst_cells,
)
from lampsim.inference._survey import (
    FEW_UNITS,
    Units,
    falls_back_on_pieces,
    has_design,
    pieces_as_subjects,
    require_whole_weights,
    warn_of_fractions,
    warn_unless_counts,
)
from lampsim.learn._absorbing import warn_if_paths_end
from lampsim.learn._additive import AdditiveEstimation
from lampsim.learn._estimation import Estimation
from lampsim.learn._kinds import quiet_estimate
from lampsim.learn._problem import Problem
from lampsim.process._scoring import piece_log_likelihoods, require_targets, target_probabilities
from lampsim.sequences._derived import sequences_at, with_counts
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences.prepare import concatenate

_MOST_COPIES = 10**9  # that NumPy draws without replacement
_MOST_LISTED_LAGS = 3


@dataclass(frozen=True, eq=False, repr=False)
class HomogeneityTest(CountsTest):
    """Whether groups are alike, and where they differ; the result of `homogeneity_test`.

    Attributes
    ----------
    p_value : float
        Small if the groups differ.
    n_replicates : int
        The number of shuffled data sets.
    table : DataFrame
        A row a ``group``, with its ``n_events``, its part of the ``statistic``, and the mean of
        that part that is ``expected`` if the groups are alike.
    residuals : DataFrame
        The counts of a group that the common model misses most, as in `ModelCheck`.
    statistic : float
        Twice the gain in log-likelihood from giving each group its own model. With survey weights
        or clusters, it is divided by its design effect.
    null_statistics : ndarray
        Those of the replicates.

    Examples
    --------
    >>> result = ls.homogeneity_test({"slow": "aaabbb" * 30, "fast": "aabb" * 40}, 1, 19, rng=0)
    >>> result.table[["group", "n_events"]]
      group  n_events
    0  slow     179.0
    1  fast     159.0
    """

    statistic: float
    null_statistics: FloatArray

    _title = "Test of homogeneity"


class _Strata(NamedTuple):
    """What is shared out among the groups."""

    copies: IntArray  # of each item
    members: Sequence[IntArray]  # the items of each stratum
    quotas: IntArray  # how many copies from each stratum (a column) each group (a row) gets

    @classmethod
    def of(
        cls, strata: IntArray, items: IntArray, groups: IntArray, copies: np.ndarray
    ) -> "_Strata":
        """Take the stratum of each item; then each lot of copies, with its item and its group."""
        _, strata, sizes = np.unique(strata, return_inverse=True, return_counts=True)
        members = np.split(np.argsort(strata, kind="stable"), np.cumsum(sizes)[:-1])
        quotas = np.zeros((groups.max() + 1, len(sizes)))
        np.add.at(quotas, (groups, strata[items]), copies)
        if quotas.sum() >= _MOST_COPIES:
            raise TooLargeError(f"{quotas.sum():,.0f} items are too many to shuffle. Use a sample.")
        return cls(np.bincount(items, copies).astype(np.int64), members, quotas.astype(np.int64))

    def permuted(self, rng: np.random.Generator) -> Iterator[IntArray]:
        """Yield how many copies of each item each group gets."""
        left = self.copies.copy()
        for quotas in self.quotas:
            drawn = np.zeros_like(left)
            for members, quota in zip(self.members, quotas, strict=True):
                if quota:
                    drawn[members] = rng.multivariate_hypergeometric(left[members], quota)
            left -= drawn
            yield drawn


def _are_few_ways(quotas: IntArray) -> bool:
    """Whether under 20 permutations differ, other than by like groups changing places."""
    like = np.unique(quotas, axis=0, return_counts=True)[1]
    log_ways = gammaln(quotas.sum(axis=0) + 1).sum() - gammaln(quotas + 1).sum()
    return bool(log_ways - gammaln(like + 1).sum() < np.log(19.5))


def homogeneity_test(
    groups: Any,
    order: int | None = None,
    n_replicates: int = 199,
    *,
    resample: str | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> HomogeneityTest:
    """Test whether groups of sequences, or periods of one sequence, follow the same model.

    Parameters
    ----------
    groups : list, mapping from names, or the groupby of a Series
        Two or more. Each is data as for `fit`: one sequence, or several.
    order : int
        As for `fit`.
    n_replicates, rng, n_jobs, progress
        As for `bootstrap`.
    resample : {"events", "sequences", "pieces"}, optional
        What is shuffled among the groups. "events" trusts that each group follows a model of this
        kind, so `Fit.check` that first. "sequences" shuffles whole subjects, or clusters. It needs
        many, of like lengths in all groups, and holds even if no LAMP fits them, or each has
        habits of its own. "pieces" shuffles the stretches between gaps, such as the winters and
        summers of one series. The default is "events", unless there are survey weights or clusters.
    **options
        For `fit`, such as `skip`, `lags`, `absorbing` or ``f="per-lag"``.

    Returns
    -------
    HomogeneityTest

    Examples
    --------
    >>> P = [[0.9, 0.1], [0.2, 0.8]]
    >>> before, after = (ls.LAMP(w, P).sample(2000, rng=0) for w in ([0.8, 0.2], [0.3, 0.7]))
    >>> ls.homogeneity_test([before, after], 2, 19, rng=0).p_value
    0.05
    """
    import pandas as pd

    replication = Replication.of(n_replicates, rng, n_jobs, progress)
    named = _named_groups(groups, whole_number(options.get("skip", 1), "skip", 1))
    everything = concatenate(named.values())
    if resample is None:
        resample = "sequences" if has_design(everything) else "events"
    one_of(resample, "resample", ("events", "sequences", "pieces"))
    sizes = np.array([[each.n_subjects] for each in named.values()])
    is_few = resample == "sequences" and not everything.weights_are_counts and _are_few_ways(sizes)
    if (resample == "pieces" and not has_design(everything)) or (
        is_few and falls_back_on_pieces(everything)
    ):
        everything = pieces_as_subjects(everything)
    common = quiet_estimate(everything, order=order, **options)
    common.refuse_unless_it_can(f'resample="{resample}"')
    require_maximum(common, "homogeneity_test")
    if options.get("absorbing") is None:
        warn_if_paths_end(everything, common.problem.spec.order)
    common = common.refit(everything)  # to the tolerance of the groups' fits

    group_of = np.repeat(np.arange(len(named)), [len(data) for data in named.values()])
    problem, numbers = common.problem, range(len(named))
    members = [sequences_at(problem.data, np.flatnonzero(group_of == group)) for group in numbers]
    if problem.spec.order:
        _warn_of_groups_apart(list(named), members)
    if resample == "events":
        assert isinstance(common, AdditiveEstimation)
        replicate = _events_shuffled(common, group_of)
    else:
        if any(each.weights_are_counts for each in named.values()) != everything.weights_are_counts:
            raise DataError(
                "Counts cannot be shuffled with other weights. Give all groups as counts."
            )
        replicate = _units_shuffled(common, group_of)
    copies = problem.data.weights if everything.weights_are_counts else np.ones(len(group_of))
    parts, converged = _compared(common, [copies * (group_of == group) for group in numbers])
    null = np.array(replication.run("test", partial(_beside_the_data, replicate, converged)))

    n_scored = problem.weights * np.maximum(problem.data.lengths - problem.spec.skip, 0)
    columns = {
        "group": list(named),
        "n_events": np.bincount(group_of, n_scored),
        "statistic": parts,
        "expected": null.mean(axis=0),
    }
    cells = (_cells(common, name, data) for name, data in zip(named, members, strict=True))
    return HomogeneityTest(
        p_value=float(p_values(parts.sum(), null.sum(axis=1))),
        n_replicates=len(null),
        table=pd.DataFrame(columns),
        residuals=worst_cells(cell for own in cells for cell in own),
        statistic=float(parts.sum()),
        null_statistics=null.sum(axis=1),
    )


def _named_groups(groups: Any, skip: int) -> dict[Any, Sequences]:
    is_one = isinstance(groups, str | Sequences) or is_pandas(groups, "DataFrame")
    if is_one or not isinstance(groups, Iterable):
        raise ArgumentError(
            "groups must be a list of data sets, or a mapping from names to them, "
            f"not a {type(groups).__name__}."
        )
    if hasattr(groups, "ngroups"):  # a groupby of pandas
        groups = dict(iter(groups))
    named = {}
    for name, data in groups.items() if hasattr(groups, "items") else enumerate(groups):
        try:
            if name in named:
                raise DataError("Another group has the same name.")
            named[name] = as_sequences(data)
            require_targets(named[name], skip)
        except DataError as error:
            raise DataError(f"In groups[{name!r}]: {error}") from error
    if len(named) < 2:
        raise ArgumentError(f"There must be at least two groups, not {len(named)}.")
    return named


def _warn_of_groups_apart(names: list[Any], members: list[Sequences]) -> None:
    """The test compares what follows a state, so it is blind where no state is shared."""
    occurs = np.array([data.counts() > 0 for data in members])
    is_shared = occurs.sum(axis=0) > 1
    if apart := [name for name, own in zip(names, occurs, strict=True) if not own[is_shared].any()]:
        warn(
            f"These groups have no state in common with any other: {listing(apart)}. The test "
            "compares what follows each state, so it cannot see that difference. Are the labels "
            "spelt alike, and of one type?",
            DataWarning,
        )


def _beside_the_data(replicate: Any, converged: bool, rng: np.random.Generator) -> Any:
    """A replicate is of use only if the fits to the data converged too."""
    parts, own_converged = replicate(rng)
    return parts, converged and own_converged


def _compared(common: Estimation, groups: Iterable[FloatArray]) -> tuple[FloatArray, bool]:
    """Return each group's part of T, given how many copies of each sequence it has."""
    problem, parts, converged = common.problem, [], True
    data, skip = problem.data, problem.spec.skip
    shared, gains = piece_log_likelihoods(common.model, data, skip), np.zeros(len(data))
    for copies in groups:
        own = np.flatnonzero(copies * problem.weights)
        member, weights = sequences_at(data, own), problem.weights[own]
        if data.weights_are_counts:
            member, weights = with_counts(member, copies[own]), copies[own]
        fit = common.refit(member)
        own_gains = weights * (piece_log_likelihoods(fit.model, member, skip) - shared[own])
        gains[own] += own_gains
        parts.append(2 * max(own_gains.sum(), 0))
        converged &= fit.converged
    if has_design(data) and sum(parts) > TIE:
        return np.array(parts) / Units.of(problem).design_effect(gains, sum(parts)), converged
    return np.array(parts), converged


def _units_shuffled(common: Estimation, group_of: IntArray) -> Any:
    """Return the function that draws a replicate. An item is the part of a unit in one group."""
    problem, data, units = common.problem, common.problem.data, Units.of(common.problem)
    warn_of_fractions(data)
    pairs = data.units * (group_of.max() + 1) + group_of
    _, firsts, item_of = np.unique(pairs, return_index=True, return_inverse=True)
    is_scored = np.bincount(item_of, problem.weights * (data.lengths > problem.spec.skip)) > 0
    is_counted = data.weights_are_counts and data.clusters is None
    copies = is_scored * (data.weights[firsts] if is_counted else 1.0)
    unit_of = data.units[firsts]
    is_divided = np.bincount(unit_of, is_scored)[unit_of] > 1
    strata = _Strata.of(
        np.where(is_divided, unit_of, -1), np.arange(len(firsts)), group_of[firsts], copies
    )
    if _are_few_ways(strata.quotas):
        raise DataError(
            f"{units.count:,.0f} {units.name}s can be shuffled in too few ways for any difference "
            'to be significant. Use resample="events", on data without survey weights or clusters.'
        )
    if units.effective_count < min(FEW_UNITS, units.count / 2):
        warn(
            f"By the weight of their events, the {units.count:,.0f} {units.name}s are about "
            f"{units.effective_count:.1f} in effect. Shuffling them is a fair test only if the "
            "largest could as well have been in any group.",
            AccuracyWarning,
        )
    whole = np.ones(len(data)) if is_counted or not data.weights_are_counts else data.weights
    return partial(_units_replicate, common, strata, item_of, whole)


def _units_replicate(
    common: Estimation,
    strata: _Strata,
    item_of: IntArray,
    whole: FloatArray,
    rng: np.random.Generator,
) -> tuple[FloatArray, bool]:
    """``whole`` is how many copies of each sequence one copy of its item has."""
    return _compared(common, (drawn[item_of] * whole for drawn in strata.permuted(rng)))


def _events_shuffled(common: AdditiveEstimation, group_of: IntArray) -> Any:
    """Return the function that draws a replicate. An item is a distinct event."""
    problem, spec = common.problem, common.problem.spec
    require_whole_weights(problem.data, 'Otherwise, with many sequences, use resample="sequences".')
    warn_unless_counts(problem.data)
    steps, lags = ScoredSteps(problem), spec.lags.tolist() or [1]
    refuse_beyond_memory(24 * (len(lags) + 2) * len(steps.targets), "Shuffling", "Use less data.")
    # Events are sorted by their states from the oldest on; an unused lag repeats the first lag.
    in_window = (lag if lag in lags else lags[0] for lag in range(max(spec.order, 1), 0, -1))
    levels = [problem.data.covariates[name].codes[steps.places] for name in spec.covariates]
    windows = np.column_stack(
        [*map(steps.sources, dict.fromkeys(in_window)), steps.targets, *levels]
    )
    _, firsts, item_of = np.unique(windows, axis=0, return_index=True, return_inverse=True)

    given = [*map(steps.sources, heaviest_lags(common, 1)), *levels, np.zeros_like(steps.targets)]
    stratum_of = np.unique(np.column_stack(given)[firsts], axis=0, return_inverse=True)[1].ravel()
    strata = _Strata.of(stratum_of, item_of.ravel(), group_of[steps.sequences], steps.weights)

    # Each item is stood for by its first occurrence, reweighted to the number of its copies.
    targets = np.flatnonzero(steps.counts)[firsts]
    log_p = np.log(target_probabilities(common.model, problem.data, spec.skip)[targets])
    events = _Representatives(len(steps.counts), targets, steps.weights[firsts], log_p)
    return partial(_events_replicate, common, problem.without_caches(), strata, events)


class _Representatives(NamedTuple):
    """One scored event for each item."""

    n_scored: int
    numbers: IntArray
    weights: FloatArray
    log_probabilities: FloatArray  # under the common model


def _events_replicate(
    common: AdditiveEstimation,
    problem: Problem,
    strata: _Strata,
    events: _Representatives,
    rng: np.random.Generator,
) -> tuple[FloatArray, bool]:
    parts, converged = [], True
    for drawn in strata.permuted(rng):
        factors = np.zeros(events.n_scored)
        factors[events.numbers] = drawn / events.weights
        fit = common.climbed_on(problem.reweighted(factors))
        parts.append(2 * max(fit.log_likelihood - float(drawn @ events.log_probabilities), 0))
        converged &= fit.converged
    return np.array(parts), converged


def _cells(common: Estimation, name: Any, data: Sequences) -> list[Cell]:
    """Return a group's cells under the common model, after each of the heaviest lags."""
    tables = CountTables(common.model, ScoredSteps(common.problem.spec.pose(data)))
    parts: list[tuple[int, ...]] = [(lag,) for lag in heaviest_lags(common, _MOST_LISTED_LAGS)]
    return [
        cell._replace(given=f"group {name}, {cell.given}".removesuffix(", "))
        for lags in parts or [()]
        for cell in tables.cells(lags)
    ]
