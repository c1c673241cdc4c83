"""Sampling from any kind of model: paths of one length, paths to an end, and data drawn anew.

A model with ends is the *stopped* process, which stays at the first end that it reaches. Its paths
are those of the unstopped process, held there. So up to its first end, a seed's path is the same
with ends and without.
"""

from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import generator, refuse_beyond_memory, warn, whole_number
from lampsim._support.parallel import checked_jobs
from lampsim._support.types import IntArray, Label, Seed
from lampsim.errors import ArgumentError, ConvergenceWarning
from lampsim.process._contract import PathRequest, Process, end_codes
from lampsim.process._gaps import Lattice
from lampsim.process._history import COVARIATES_CURE, covariates_along, opening, require_covariates
from lampsim.process.sampling._ending import extended_until, refuse_too_many
from lampsim.sequences._covariates import Covariate, Covariates, at_events
from lampsim.sequences._derived import relabelled
from lampsim.sequences._sequences import Sequences, sequences_from_codes


class ModelExtender(NamedTuple):
    """Draws more steps of a model, for paths that all have the covariates of one."""

    model: Process
    covariates: Covariates

    def extend(self, paths: IntArray, n_known: int, n_steps: int, rng: np.random.Generator) -> None:
        n_paths, width = paths.shape
        repeated = {
            name: Covariate(np.tile(_first(each.codes, width), n_paths), each.levels)
            for name, each in self.covariates.items()
        }
        self.model._extend(paths, n_known, repeated, rng)


def _first(codes: IntArray, count: int) -> IntArray:
    """Return so many codes; the last one goes on for ever."""
    return codes[np.minimum(np.arange(count), len(codes) - 1)]


def extender_of(
    model: Process, covariates: Covariates | None = None, skip: int | None = None
) -> ModelExtender:
    """Return the model in the form that `extended_until` takes; with ``skip``, as it is scored."""
    return ModelExtender(model if skip is None else model._after_skipping(skip), covariates or {})


def sample(
    model: Process,
    length: int,
    start: Label | None,
    n_paths: int | None,
    rng: Seed,
    initial: Any,
    history: Any,
    covariates: Any,
    keeps_draws: bool,
    n_jobs: int | None,
) -> Any:
    """Do the work of `SequenceModel.sample`."""
    count = 1 if n_paths is None else whole_number(n_paths, "n_paths", 1)
    length = whole_number(length, "length", 1)
    earlier, law = opening(model, start, initial, history)
    refuse_beyond_memory(
        count * model._bytes_of_a_path(len(earlier), length, keeps_draws),
        f"A sample of {count:,} x {length:,} states",
        "Draw fewer. For a long path, pass the end of each piece as the history of the next.",
    )
    along = covariates_along(model, covariates, history, len(earlier), (count, length))
    paths, draws = model._sample(
        PathRequest(
            count, length, earlier, law, along, generator(rng), checked_jobs(n_jobs), keeps_draws
        )
    )
    which = 0 if n_paths is None else slice(None)
    return paths[which] if draws is None else (paths[which], draws[which])


def sample_until(
    model: Process,
    ends: Any,
    start: Label | None,
    n_paths: int,
    max_length: int,
    rng: Seed,
    initial: Any,
    history: Any,
    covariates: Any,
) -> Sequences:
    """Do the work of `SequenceModel.sample_until`."""
    n_paths, rng = whole_number(n_paths, "n_paths", 1), generator(rng)
    max_length = whole_number(max_length, "max_length", 1)
    earlier, law = opening(model, start, initial, history)
    is_end = model._is_end
    is_end[end_codes(model._space, ends, "ends")] = True
    if not is_end.any():
        raise ArgumentError("ends must name a state. For paths of one length, use sample.")
    levels = require_covariates(model, covariates)
    if model._memory is not None:
        earlier, history = earlier[max(len(earlier) - model._memory, 0) :], None
    along = covariates_along(model, covariates, history, len(earlier), (1, 1))
    extender = extender_of(model._at_levels(levels), along)

    refuse_too_many(n_paths * (len(earlier) + 1), f"{n_paths:,} paths")
    openings = np.empty((n_paths, len(earlier) + 1), dtype=np.int32)
    openings[:, :-1], openings[:, -1] = earlier, rng.choice(model.n_states, n_paths, p=law)
    limits = np.full(n_paths, min(max_length, 2**62))
    codes, lengths = extended_until(extender, openings, is_end, limits, rng, len(earlier))
    if n_cut := np.count_nonzero(~is_end[codes[np.cumsum(lengths) - 1]]):
        warn(
            f"{n_cut:,} of {n_paths:,} paths had not ended at max_length={max_length:,}, and are "
            "cut there. hitting_probabilities tells whether they must end.",
            ConvergenceWarning,
        )
    carried = {
        name: Covariate(np.zeros_like(codes), (each.levels[each.codes[-1]],))
        for name, each in along.items()
    }
    return sequences_from_codes(codes, lengths, model._space, covariates=carried)


def redrawn(
    model: Process, data: Sequences, n_known: int | IntArray, rng: np.random.Generator
) -> Sequences:
    """Keep the first ``n_known`` states of each sequence, and draw the rest, ignoring any ends.

    The data have the model's states. Their lengths, covariates and subjects stay as they are.
    """
    require_covariates(model, data.covariates, COVARIATES_CURE)
    codes = model._redrawn(data, np.broadcast_to(n_known, len(data)), rng)
    return relabelled(data, codes, model._space)


def redrawn_across_gaps(
    model: Process, data: Sequences, skip: int, rng: np.random.Generator
) -> Sequences:
    """Do as `redrawn`, but draw each subject as one path, which is then seen where it was."""
    lattice = Lattice.of(data, skip, 1)
    firsts, n_steps = np.unique(lattice.firsts, return_counts=True)
    places = np.union1d(firsts[:, None] + np.arange(skip), lattice.places)
    events, is_seen = lattice.events[places], lattice.codes[places] >= 0
    covariates = at_events(data.covariates, events)
    whole = sequences_from_codes(
        data.codes[events], skip + n_steps, model._space, covariates=covariates
    )
    codes = data.codes.copy()
    codes[events[is_seen]] = redrawn(model, whole, skip, rng).codes[is_seen]
    return relabelled(data, codes, model._space)
