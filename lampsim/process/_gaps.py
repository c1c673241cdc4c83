"""Summing over missing states, for an additive model whose longest lag is k.

A subject *opens* with its first ``skip`` states in a row, which are history only. What comes before
them is not used, since a model has no law for its start. Every later tick is a *step*.

A *filling* gives a state to each missing one among the last k ticks. A *cell* of a step is a
filling, and a state for the step itself if that is missing too. In a cell all is known, so it has
an ordinary probability p. The fillings are then a hidden Markov chain. With the sums over the cells
that lead from the filling u to the filling v,

    c_t α_t(v) = Σ α_{t-1}(u) p,        c_t β_{t-1}(u) = Σ p β_t(v),

where the *norm* c_t makes α_t sum to 1. It is the probability of what is seen at t, given all that
was seen before; so L = Σ log c_t, and nothing is subtracted. A cell has the *slope*

    ∂L/∂p = α_{t-1}(u) β_t(v) / c_t,

and p times that is its probability given all the data. A step with m missing states among its own
and the k before it has n^m cells, however long the lags are.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lampsim._support.checks import listing, one_of, refuse_beyond_memory
from lampsim._support.parallel import slices
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import DataError, TooLargeError, UndefinedError
from lampsim.process._contract import Process, WeightedTerms
from lampsim.process._gap_kernels import backward, forward
from lampsim.sequences._encoding import MISSING
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._targets import first_pieces, target_mask, timeline

MOST_CELLS = 2 * 10**7  # of the steps that a missing state bears on
_MOST_LOOKUPS = 2 * 10**9


def sums_gaps(gaps: Any) -> bool:
    """Read the argument ``gaps``."""
    return one_of(gaps, "gaps", ("split", "sum")) == "sum"


def unscored(data: Sequences, skip: int, is_summed: bool) -> int | IntArray:
    """Return how many events at the start of each piece are not scored."""
    if not is_summed:
        return skip
    opens = _openings(data, skip)[data.subjects]
    return np.where(data.positions > opens, 0, skip)


def _openings(data: Sequences, skip: int) -> IntArray:
    """Return the tick at which each subject opens; if it never does, its length."""
    opens, is_long = data.subject_lengths[first_pieces(data)], data.lengths >= skip
    np.minimum.at(opens, data.subjects[is_long], data.positions[is_long])
    return opens


def changing_covariates(data: Sequences, names: Iterable[Any], has_gap: Any = None) -> list[Any]:
    """Return those that change within a subject with a gap, at which they are then unknown."""
    has_gap = np.bincount(data.subjects) > 1 if has_gap is None else has_gap
    subjects = np.repeat(data.subjects, data.lengths)
    firsts = data.offsets[first_pieces(data)][subjects]
    codes = {name: data.covariates[name].codes for name in names}
    return [name for name, own in codes.items() if has_gap[subjects[own != own[firsts]]].any()]


class FillingChain(NamedTuple):
    """The hidden chain of the fillings."""

    sizes: IntArray  # the number of fillings before each step, and last a 1
    widths: IntArray  # n for a step that is missing, and else 1

    def only(self, steps: BoolArray) -> "FillingChain":
        """Return the chain of these steps. The others must have one cell each."""
        return FillingChain(self.sizes[np.append(steps, True)], self.widths[steps])

    @property
    def n_cells(self) -> IntArray:
        return self.sizes[:-1] * self.widths

    def filtered(self, p: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return α and the norms, given the probability of each cell."""
        alpha, norms = np.zeros(self.sizes.sum()), np.empty(len(self.widths))
        forward(self.sizes, self.widths, p, alpha, norms)
        return alpha, norms

    def slopes(self, p: FloatArray, alpha: FloatArray, norms: FloatArray) -> FloatArray:
        """Return that of each cell."""
        slopes = np.empty(len(p))
        backward(self.sizes, self.widths, p, alpha, norms, np.empty(len(alpha)), slopes)
        return slopes


@dataclass(frozen=True, eq=False)
class Lattice:
    """The steps of some data, and their cells. A *place* is a tick of `timeline`."""

    data: Sequences
    codes: IntArray  # at each place
    offsets: IntArray  # the first place of each subject
    events: IntArray  # at each place, the latest event of the data
    places: IntArray  # of each step
    firsts: IntArray  # for each step, the place at which its subject opens
    reach: int  # k

    @classmethod
    def of(
        cls, data: Sequences, skip: int, reach: int, *, used: Any = True, to_the_end: Any = False
    ) -> Self:
        """Lay out the subjects that are ``used``, up to their last events or ``to_the_end``."""
        own_places, offsets = timeline(data)
        codes, events = np.full((2, offsets[-1]), MISSING)
        codes[own_places], events[own_places] = data.codes, np.arange(data.n_events)
        latest = np.maximum.accumulate(np.where(codes == MISSING, 0, np.arange(len(codes))))
        firsts = offsets[:-1] + _openings(data, skip)
        stops = np.where(to_the_end, offsets[1:], latest[offsets[1:] - 1] + 1)
        counts = np.maximum(stops - firsts - skip, 0) * used
        places = np.arange(counts.sum()) + np.repeat(stops - np.cumsum(counts), counts)
        return cls(data, codes, offsets, events[latest], places, np.repeat(firsts, counts), reach)

    @cached_property
    def _n_missing(self) -> IntArray:
        """How many states are missing up to each place, and at it."""
        return np.cumsum(self.codes == MISSING)

    @cached_property
    def is_seen(self) -> BoolArray:
        """Whether each step is an event of the data."""
        return self.codes[self.places] != MISSING

    @cached_property
    def chain(self) -> FillingChain:
        n, oldest = self.data.n_states, np.maximum(self.places - self.reach - 1, self.firsts)
        n_before = self._n_missing[self.places - 1] - self._n_missing[oldest]
        in_window = n_before + ~self.is_seen
        with np.errstate(over="ignore"):
            n_cells = np.sum(float(n) ** in_window[in_window > 0])
        if n_cells > MOST_CELLS:
            raise TooLargeError(
                f"Summing over the gaps takes over {MOST_CELLS:,} terms. At worst, at "
                f"{self.where(in_window.argmax())}, {in_window.max()} of {self.reach + 1} states "
                f"in a row are missing, which makes {n}^{in_window.max()}. Use shorter lags or "
                'fewer states, cut the sequences at their long gaps, or give gaps="split".'
            )
        return FillingChain(np.append(n**n_before, 1), np.where(self.is_seen, 1, n))

    def where(self, step: Any) -> str:
        """Name a step for a message."""
        piece = self.pieces[step]
        position = self.places[step] - self.offsets[self.data.subjects[piece]]
        return f"position {position} of sequence {self.data.ids.item(piece)!r}"

    @cached_property
    def pieces(self) -> IntArray:
        """The piece that each step is in, or follows."""
        return np.searchsorted(self.data.offsets, self.events[self.places], "right") - 1

    def cells(self, lags: IntArray) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield cells in blocks: the step of each, and its states at the lags 0, 1 and ``lags``."""
        n, starts = self.data.n_states, np.append(0, np.cumsum(self.chain.n_cells))
        if starts[-1] * len(lags) > _MOST_LOOKUPS:
            raise TooLargeError(
                f"Summing over the gaps takes {starts[-1]:,} terms at each of {len(lags):,} lags, "
                f'and the limit for the product is {_MOST_LOOKUPS:,}. Give gaps="split".'
            )
        powers = n ** np.arange(int(MOST_CELLS).bit_length())  # larger ones are never read
        for block in slices(int(starts[-1]), 20 * (len(lags) + 2)):
            cells = np.arange(block.start, block.stop)
            steps = np.searchsorted(starts, cells, "right") - 1
            places = self.places[steps]
            earlier = np.maximum(places[:, None] - [0, 1, *lags], self.firsts[steps, None])
            states = self.codes[earlier]
            # The number of a cell, in base n, lists its missing states, with the latest last.
            rows, columns = np.nonzero(states == MISSING)
            n_later = self._n_missing[places[rows]] - self._n_missing[earlier[rows, columns]]
            digits = (cells - starts[steps])[rows] // powers.take(n_later, mode="clip")
            states[rows, columns] = digits % n
            yield steps, states


def _cell_probabilities(model: Process, terms: WeightedTerms, lattice: Lattice) -> FloatArray:
    """Return p for each cell, under the stopped process."""
    blocks = [np.empty(0)]
    for steps, states in lattice.cells(terms.lags):
        targets, previous, p = states[:, 0], states[:, 1], np.zeros(len(steps))
        for weight, P, sources in zip(terms.w, terms.matrices, states.T[2:], strict=True):
            smoothing = (P.strengths[sources] * P.backgrounds.T[targets]).sum(axis=1)
            p += weight * (P.sparse_part[sources, targets] + smoothing)
        for term in terms.of_covariates:
            events = lattice.events[lattice.places[steps]]
            laws, rows = term.laws_at(lattice.data.covariates, events)
            p += term.weight * laws[rows, targets]
        blocks.append(np.where(model._is_end[previous], targets == previous, p))
    return np.concatenate(blocks)


def _require_constant_covariates(model: Process, data: Sequences, has_gap: Any = None) -> None:
    if changing := changing_covariates(data, model._covariate_examples, has_gap):
        raise DataError(
            f"The covariates {listing(changing)} change within a sequence that has a gap, so they "
            'are not known at its missing steps, and those cannot be summed over. Use gaps="split".'
        )


def summed_probabilities(model: Process, data: Sequences, skip: int) -> FloatArray:
    """Return the probability of each scored event, given all that was seen before it."""
    terms = model._weighted_terms(int(data.subject_lengths.max()))
    _require_constant_covariates(model, data)
    lattice = Lattice.of(data, skip, int(terms.lags.max(initial=1)))
    _, norms = lattice.chain.filtered(_cell_probabilities(model, terms, lattice))
    of_events = np.empty(data.n_events)
    of_events[lattice.events[lattice.places[lattice.is_seen]]] = norms[lattice.is_seen]
    return of_events[target_mask(data, unscored(data, skip, True))]


def imputed(model: Process, data: Sequences) -> tuple[IntArray, IntArray, FloatArray]:
    """Return the subject and the position of each missing state, and its law given the data."""
    terms, n = model._weighted_terms(int(data.subject_lengths.max())), model.n_states
    own_places, offsets = timeline(data)
    lasts = np.zeros(data.n_subjects, dtype=np.int64)
    np.maximum.at(lasts, np.repeat(data.subjects, data.lengths), own_places)
    _require_constant_covariates(
        model, data, (np.bincount(data.subjects) > 1) | (lasts + 1 < offsets[1:])
    )
    # A path that may yet end is not linear in its past, so its last steps need cells too.
    may_end = ~np.isin(lasts, own_places[model._is_end[data.codes]]) & bool(model._ends)
    lattice = Lattice.of(data, 1, int(terms.lags.max(initial=1)), to_the_end=may_end)
    missing = np.flatnonzero(lattice.codes == MISSING)
    refuse_beyond_memory(32 * len(missing) * n, "The laws of the missing states", "Pass less data.")

    p = _cell_probabilities(model, terms, lattice)
    alpha, norms = lattice.chain.filtered(p)
    if not norms.all():
        raise UndefinedError(
            f"The model rules out the event at {lattice.where(norms.argmin())}, whatever the "
            f"missing states are, so they have no law. {model._zero_cure}"
        )
    masses, n_cells = p * lattice.chain.slopes(p, alpha, norms), lattice.chain.n_cells
    by_state = masses[np.repeat(~lattice.is_seen, n_cells)].reshape(-1, n)
    n_fillings = n_cells[~lattice.is_seen] // n
    laws = np.full((len(missing), n), np.nan)
    rows = np.searchsorted(missing, lattice.places[~lattice.is_seen])
    laws[rows] = np.add.reduceat(by_state, np.cumsum(n_fillings) - n_fillings)
    _add_last_steps(model, terms, lattice, np.where(may_end, offsets[1:] - 1, lasts), laws)
    subjects = np.searchsorted(offsets, missing, "right") - 1
    return subjects, missing - offsets[subjects], laws


def _add_last_steps(
    model: Process, terms: WeightedTerms, lattice: Lattice, lasts: IntArray, laws: FloatArray
) -> None:
    """Fill in the laws after these places. Nothing later is seen, so they are a forecast."""
    data, row_of_place = lattice.data, np.cumsum(lattice.codes == MISSING) - 1
    firsts, n_left = lattice.offsets[:-1] + _openings(data, 1), lattice.offsets[1:] - 1 - lasts

    def laws_at(places: IntArray) -> FloatArray:
        codes = lattice.codes[places, None]
        return np.where(codes == MISSING, laws[row_of_place[places]], codes == range(data.n_states))

    for ahead in range(1, n_left.max() + 1):
        subjects = np.flatnonzero(n_left >= ahead)
        places = lasts[subjects] + ahead
        if model._ends:  # these have ended
            laws[row_of_place[places]] = laws_at(lasts[subjects])
            continue
        law = np.zeros((len(places), data.n_states))
        for lag, weight, P in zip(terms.lags, terms.w, terms.matrices, strict=True):
            law += weight * (laws_at(np.maximum(places - lag, firsts[subjects])) @ P)
        for term in terms.of_covariates:
            table, rows = term.laws_at(data.covariates, lattice.events[places])
            law += term.weight * table[rows]
        laws[row_of_place[places]] = law
