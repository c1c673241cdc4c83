"""The predictor as a kind of model."""

import math
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from markupsafe import Markup

from lampsim._support import html
from lampsim._support.checks import listing
from lampsim._support.jit import expect
from lampsim._support.parallel import slices
from lampsim._support.types import FloatArray, IntArray
from lampsim._support.values import read_only
from lampsim.process._base import SequenceModel, with_text_labels
from lampsim.process._contract import ForecastRequest, LawsAhead
from lampsim.process._forecast import refuse_endless_simulation
from lampsim.process._models import GLAMP
from lampsim.process._scorer import SPEED_UP, stretches
from lampsim.process.predictor._draw_kernels import add_simulated_laws, extend_paths
from lampsim.process.predictor._parts import KINDS, Parts, Reach
from lampsim.process.predictor._step_kernels import Gate
from lampsim.process.predictor._walk_kernels import (
    Walker,
    follow,
    rank_events,
    score_events,
    steps_of_a_law,
    steps_of_one,
)
from lampsim.process.sampling._alias import blocks, new_stream
from lampsim.process.storage._archive import Contents
from lampsim.sequences._covariates import Covariates
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._states import state_space
from lampsim.sequences._targets import target_mask

if TYPE_CHECKING:
    import pandas as pd


class Predictor(SequenceModel):
    """A mixture of contexts, lags and repeats, made by `fit_predictor` or `load`. Immutable.

    ``Pr[X_t = y | past] = sum_j g_j(past) * q_j(y | past)``. Each part q_j is a law: Kneser-Ney's
    after a context of some length, a band of the lags of a LAMP, or a return to an earlier state.
    The shares g_j sum to 1. They may depend on how often the context was seen in training, and on
    how well each part has predicted the history.

    It is no LAMP, so the functions of the theory refuse it. They take its `lamp`. Its `forecast` is
    simulated: each row is the mean of the next-state laws along the paths, so the first is exact.

    Examples
    --------
    >>> model = ls.fit_predictor("abcd" * 50, parts=["contexts"]).model
    >>> model.predict_proba("dab").round(1)
    array([0., 0., 1., 0.])
    """

    why_no_theory = (
        "A predictor's contexts and repeats are outside the theory of LAMPs. Pass its .lamp, which "
        "is its LAMP part alone, or study paths from its sample."
    )
    _warns_of_simulation = False

    def __init__(self, parts: Parts, gate: Gate, reach: Reach, *, ends: Any = None) -> None:
        self._parts, self._gate, self._reach = parts, gate, reach
        self._space = state_space(parts.lamp)
        self._set_ends(list(parts.lamp.ends) if ends is None else ends)

    @property
    def shares(self) -> dict[str, float]:
        """The mean share of "contexts", of "lags" and of "repeats", on the held-out events."""
        return dict(zip(KINDS, self._reach.shares[0].tolist(), strict=True))

    @property
    def memory(self) -> "pd.DataFrame":
        """The mean share of a prediction that looks at least so many steps back.

        It has a column for each kind of part and a row for each of some distances, of which 0 gives
        the `shares`. For the repeats, a run of one state counts as one step.
        """
        import pandas as pd

        index = pd.Index(self._reach.distances, name="distance", copy=True)
        return pd.DataFrame(self._reach.shares, index, list(KINDS), copy=True)

    @property
    def lamp(self) -> GLAMP:
        """The LAMP part, as an ordinary model. If the lags have no share, it is of order 1."""
        return self._parts.lamp.with_ends(list(self.ends))

    @property
    def context_order(self) -> int:
        """The most states that a context holds; 0 if the contexts have no share."""
        return self._parts.tree.order

    def warm_up(self, *, only_predictions: bool = False) -> Self:
        """Compile now what later calls would wait for, as a server should before its first request.

        That takes some seconds the first time after installing, and much less from then on.

        Parameters
        ----------
        only_predictions : bool
            Prepare only `predict_proba` and `predict_top`, which is quicker.

        Returns
        -------
        Predictor
            This one.

        Examples
        --------
        >>> model = ls.load("pages.lamp").warm_up()  # doctest: +SKIP
        """
        model, path = self.with_ends([]), [self.states[0]] * 2
        expect(follow, math.inf)
        model.predict_proba(path)
        if not only_predictions:
            for kernel in (score_events, rank_events, extend_paths, add_simulated_laws):
                expect(kernel, math.inf)
            data = Sequences([path], states=self.states)
            self._target_probabilities(data, 1)
            self._target_ranks(data, 1)
            model.sample(2, rng=0)
            model.forecast(path, 1, rng=0, n_paths=1)
        return self

    def _after(self, history: IntArray, n_more: int) -> tuple[Walker, FloatArray]:
        """Follow a history, with room for more steps; return the walker and the next law."""
        walker, law = self._parts.walker(self._gate, len(history) + n_more), np.empty(self.n_states)
        history = read_only(history.astype(np.int32))
        for part in slices(len(history), steps_of_one(walker) / SPEED_UP):
            follow(walker, history[: part.stop], max(part.start, 1), law)
        return walker, law

    def _next_law(self, history: IntArray, covariates: Covariates) -> FloatArray:
        return self._after(history, 0)[1]

    def _target_probabilities(self, data: Sequences, skip: int) -> FloatArray:
        walker = self._parts.walker(self._gate, int(data.lengths.max()))
        blank, probabilities = self._parts.blank_memory(self._gate), np.empty(data.n_events)
        for stretch in stretches(data, score_events, steps_of_one(walker)):
            score_events(walker, blank, stretch, probabilities)
        return probabilities[target_mask(data, skip)]

    def _target_ranks(self, data: Sequences, skip: int) -> FloatArray:
        walker = self._parts.walker(self._gate, int(data.lengths.max()))
        blank = self._parts.blank_memory(self._gate)
        law, ranks = np.empty(self.n_states), np.empty(data.n_events)
        for stretch in stretches(data, rank_events, steps_of_a_law(walker)):
            rank_events(walker, blank, stretch, law, ranks)
        return ranks[target_mask(data, skip)]

    def _extend(
        self, paths: IntArray, n_known: int, covariates: Covariates, rng: np.random.Generator
    ) -> None:
        # What all paths begin with is followed once. A single state leaves nothing to remember.
        is_common = np.all(paths[:, :n_known] == paths[0, :n_known], axis=0)
        n_common = max(int(np.append(is_common, False).argmin()), 1)
        n_steps = paths.shape[1] - n_common
        walker, _ = self._after(paths[0, :n_common], n_steps)
        common, stream = deepcopy(walker.memory), new_stream(rng)
        cost = 2 * steps_of_one(walker)
        expect(extend_paths, cost * len(paths) * n_steps)
        # A draw from a long row goes through the states, which counts once it is compiled.
        for rows, steps in blocks(len(paths), n_steps, cost / SPEED_UP + self.n_states / 50):
            first, stop = n_common + steps.start, n_common + steps.stop
            extend_paths(walker, common, paths[rows], first, stop, n_known, stream)

    def _forecast(self, request: ForecastRequest) -> LawsAhead | None:
        if self._ends:
            return None
        refuse_endless_simulation(self, request)
        history, n_paths, stream = request.history, request.n_paths, new_stream(request.rng)
        walker, law = self._after(history, request.steps)
        known, first_law = deepcopy(walker.memory), law.copy()
        path = np.pad(history.astype(np.int32), (0, request.steps))
        sums = np.zeros((request.steps, self.n_states))
        squares = np.zeros((request.steps if request.needs_errors else 0, self.n_states))
        cost = 2 * steps_of_a_law(walker)
        expect(add_simulated_laws, cost * n_paths * request.steps)
        for rows, steps in blocks(n_paths, request.steps, cost / SPEED_UP):
            first, stop = len(history) + steps.start, len(history) + steps.stop
            count = rows.stop - rows.start
            add_simulated_laws(walker, known, path, first, stop, count, stream, law, sums, squares)
        laws = np.vstack([first_law, sums[1:] / n_paths])
        if not request.needs_errors:
            return LawsAhead(laws)
        variances = np.maximum(squares / n_paths - laws**2, 0) if n_paths > 1 else laws * (1 - laws)
        errors = np.sqrt(variances / max(n_paths - 1, 1))
        errors[0] = 0
        return LawsAhead(laws, errors)

    def _contents(self) -> Contents:
        parts = self._parts
        header = {
            "kind": "Predictor",
            "kinds": list(parts.kinds),
            "context_order": parts.tree.order,
        }
        arrays = {"band_edges": np.array(parts.band_edges), "return_ratios": np.array(parts.ratios)}
        folders: dict[str, Any] = {"contexts": parts.tree, "gate": self._gate, "reach": self._reach}
        for folder, fields in folders.items():
            for name, field in fields._asdict().items():
                if isinstance(field, np.ndarray):
                    arrays[f"{folder}/{name}"] = field
        return Contents(header, arrays).including("lamp", parts.lamp._contents())

    def _with_text_labels(self) -> Self:
        parts = replace(self._parts, lamp=with_text_labels(self.lamp))
        return type(self)(parts, self._gate, self._reach)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Predictor):
            return NotImplemented
        pairs = zip(self._fields(), other._fields(), strict=True)
        return self.lamp == other.lamp and all(np.array_equal(*pair) for pair in pairs)

    def _fields(self) -> list[Any]:
        parts = self._parts
        return [parts.kinds, parts.band_edges, parts.ratios, *parts.tree, *self._gate, *self._reach]

    def __hash__(self) -> int:
        return hash((self.lamp, self._parts.kinds, self.context_order))

    def __repr__(self) -> str:
        shares = ", ".join(f"{kind}={share:.3f}" for kind, share in self.shares.items())
        return f"Predictor({shares}, {self._states_in_a_repr})"

    def _repr_html_(self) -> str:
        facts = html.table(["", ""], facts_of_predictor(self))
        return html.card(f"Predictor on {self._states_in_words}", share_bars(self), facts)


def facts_of_predictor(model: Predictor) -> list[tuple[str, str]]:
    """Return what was chosen for a predictor, as names and texts."""
    lags, is_fixed = np.flatnonzero(model.lamp.w) + 1, not model._gate.by_success.size
    facts = []
    if model.shares["contexts"]:
        facts.append(("order of contexts", str(model.context_order)))
    if model.shares["lags"]:
        has_no_gap = len(lags) == lags[-1] > 1
        facts.append(
            ("lags in use", f"1 to {lags[-1]}" if has_no_gap else listing(lags.tolist(), 40))
        )
    distances, shares = model._reach
    farthest = distances[shares.sum(axis=1) >= 0.01].max()
    memory = f"at least 1% of a prediction looks {farthest:,} or more steps back"
    return [
        *facts,
        ("shares", "are fixed" if is_fixed else "depend on the history"),
        ("memory", memory if farthest else "none"),
    ]


def share_bars(model: Predictor) -> Markup:
    """Show the share of each kind of part as a bar."""
    rows = [[kind, f"{share:.4f}", html.bar(share)] for kind, share in model.shares.items()]
    return html.table(["part", "share", ""], rows)
