"""The process in which a hidden Markov chain Z chooses the additive model of each step:

    Pr[X_t = y | Z_t = z, past] = Σ_i w_zi P_z(x_{t-i}, y).

The lags reach back across the changes of Z. Classes are the case in which Z never changes. Z has
its initial law at a subject's first scored event; the states before that say nothing of it.

Z takes no notice of X, so the joint law J_t(z, y) of the two is linear in the earlier ones. With A
the matrix of Z,

    J_t(z, ·) = Σ_i w_zi ((Aᵀ)^i J_{t-i})(z, ·) P_z,

which gives exact forecasts without k-tuples.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from markupsafe import Markup
from scipy import sparse

from lampsim._support import html
from lampsim._support.checks import listing, refuse_beyond_memory, refuse_beyond_time, whole_number
from lampsim._support.jit import expect
from lampsim._support.parallel import slices
from lampsim._support.types import BoolArray, FloatArray, IntArray, Label, Seed
from lampsim._support.values import read_only
from lampsim.errors import ArgumentError, ModelError, UndefinedError
from lampsim.process import _paths
from lampsim.process._additive import Additive
from lampsim.process._base import SequenceModel, model_of, with_text_labels
from lampsim.process._contract import ForecastRequest, LawsAhead
from lampsim.process._history import last_piece, require_covariates
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._scoring import Targets, after_ends
from lampsim.process.hidden._filter import HiddenChain, HiddenSteps
from lampsim.process.hidden._shares import ShareEffect, first_events, shares_at
from lampsim.process.sampling._alias import new_stream, row_tables, step_tables
from lampsim.process.sampling._draw_kernels import AliasArrays, fill_states
from lampsim.process.storage._archive import Contents
from lampsim.sequences._covariates import Covariate, Covariates, at_events
from lampsim.sequences._sequences import Sequences, sequences_from_codes
from lampsim.sequences._states import state_space
from lampsim.sequences._targets import event_positions

_FEW_STATES = 64  # with no more, the laws of all events are found at once
_MOST_SHOWN = 4  # components, in a notebook


class HiddenModel(SequenceModel):
    """Several additive models on the same states, and a hidden chain that chooses among them."""

    _noun: str  # for a value of the hidden state
    _switches: bool
    _models: tuple[Additive, ...]  # without ends
    _initial: FloatArray
    _switching: FloatArray
    _effects: tuple[ShareEffect, ...] = ()
    _skip = 1  # the states of a history that come before the hidden chain starts

    _sees_past_gaps = True
    _forecast_paths = 20_000
    _seconds_a_step = 1e-7
    _zero_cure = "Fit more data, or fewer classes, regimes or lags."

    @property
    def models(self) -> tuple[Any, ...]:
        """The components: ordinary models, which the theory takes."""
        return tuple(model.with_ends(list(self.ends)) for model in self._models)

    @property
    def order(self) -> Any:
        """The longest lag of any component."""
        return max(model.order for model in self._models)

    def sample(
        self,
        length: int,
        start: Label | None = None,
        n_paths: int | None = None,
        *,
        rng: Seed = None,
        initial: Any = None,
        history: Any = None,
        covariates: Any = None,
        return_lags: bool = False,
        return_hidden: bool = False,
        n_jobs: int | None = None,
    ) -> Any:
        """Draw paths of one length, as `LAMP.sample` does.

        Parameters
        ----------
        length, start, n_paths, rng, initial, history, covariates, n_jobs
            As for `LAMP.sample`. The hidden state is drawn from its law given the history.
        return_lags : bool
            Must be False.
        return_hidden : bool
            Also return what was hidden.

        Returns
        -------
        paths : ndarray
            Labels, of shape ``(length,)`` or ``(n_paths, length)``.
        hidden : ndarray
            Only with `return_hidden`: the class of each path, or the regime of each step. It is -1
            where no step was drawn: at the start, and after an end.

        Examples
        --------
        >>> stay, swap = ls.LAMP([1], np.eye(2)), ls.LAMP([1], [[0, 1], [1, 0]])
        >>> model = ls.SwitchingLAMP([1, 0], [[0, 1], [1, 0]], [stay, swap])
        >>> model.sample(5, start=0, return_hidden=True)
        (array([0, 0, 1, 1, 0]), array([-1,  0,  1,  0,  1]))
        """
        if return_lags:
            raise ArgumentError(f"A {type(self).__name__} returns no lags; use return_hidden.")
        model, first = self, 0
        if not self._skip and all(x is None for x in (start, initial, history, covariates)):
            # No step looks back, so one more state in front lets the model draw the first.
            model, first, length = self._after_skipping(1), 1, whole_number(length, "length", 1) + 1
            start = next(state for state in self.states if state not in self.ends)
        drawn = _paths.sample(
            model, length, start, n_paths, rng, initial, history, covariates, return_hidden, n_jobs
        )
        if not return_hidden:
            return drawn[..., first:]
        hidden = drawn[1][..., first:] - 1
        return drawn[0][..., first:], hidden if self._switches else hidden.max(axis=-1)

    def given(self, covariates: Mapping[Any, Any]) -> Self:
        """Return the model that holds while each covariate stays at one value.

        Examples
        --------
        >>> same = [ls.LAMP([1], np.eye(2))] * 2
        >>> model = ls.MixtureLAMP([0.5, 0.5], same, share_effects={"age": (40, [0, 0.1])})
        >>> model.given({"age": 50}).shares.round(2)
        array([0.27, 0.73])
        """
        values, only = require_covariates(self, covariates), np.zeros(1, dtype=np.int32)
        columns = {name: Covariate(only, (value,)) for name, value in values.items()}
        initial = shares_at(self._initial, self._effects, columns, only)[0]
        models = tuple(model._at_levels(values) for model in self._models)
        return self._changed(_initial=read_only(initial), _effects=(), _models=models)

    def _set_models(self, models: Iterable[Any], ends: Any) -> None:
        """Take a user's components, and the ends; by default those that the components have."""
        listed = [model_of(each) for each in models] if isinstance(models, Iterable) else []
        if not listed or not all(isinstance(each, Additive) for each in listed):
            raise ModelError(
                "models must be a list of LAMPs, GLAMPs or CovariateLAMPs, one for each "
                f"{self._noun}."
            )
        first = listed[0]
        for number, model in enumerate(listed):
            if model.states != first.states:
                raise ModelError(
                    f"models[{number}] has the states {listing(model.states)}, and models[0] has "
                    f"{listing(first.states)}. Give all the same states=, in the same order."
                )
            if ends is None and model.ends != first.ends:
                raise ModelError(
                    f"models[{number}] and models[0] differ in their ends; give ends=."
                )
        self._models, self._space = tuple(each.with_ends([]) for each in listed), state_space(first)
        self._set_ends(list(first.ends) if ends is None else ends)

    def _changed(self, **fields: Any) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self) | fields)
        if "_models" in fields:
            vars(twin).pop("_tables", None)
        return twin

    # What the contract asks

    @property
    def _covariate_examples(self) -> dict[Any, Any]:
        regressors = (effect.regressor for effect in self._effects)
        examples = {x.name: x.centre if x.levels is None else x.levels[0] for x in regressors}
        for model in self._models:
            examples |= model._covariate_examples
        return examples

    @property
    def _least_skip(self) -> int:
        matrices = (matrix for model in self._models for matrix in model._matrices)
        return 0 if all(map(_has_equal_rows, matrices)) else 1

    def _after_skipping(self, skip: int) -> Self:
        return self._changed(_skip=skip)

    def _at_levels(self, levels: dict[Any, Any]) -> Self:
        return self.given(levels) if levels else self

    def _target_probabilities(self, data: Sequences, skip: int) -> FloatArray:
        emissions = self._emissions(data, skip)
        return np.einsum("ez,ez->e", self._chain(data, skip).predicted(emissions), emissions)

    def _target_means(self, data: Sequences, skip: int, values: FloatArray) -> FloatArray:
        predicted = self._predicted(data, skip)
        means = np.zeros((len(predicted), values.shape[1]))
        for shares, model in zip(predicted.T, self._models, strict=True):
            means += shares[:, None] * model._target_means(data, skip, values)
        return means

    def _target_laws(self, data: Sequences, skip: int) -> Iterator[FloatArray]:
        if self.n_states <= _FEW_STATES:
            refuse_beyond_memory(32 * data.n_events * self.n_states, "The laws", "Pass less data.")
            yield from self._target_means(data, skip, np.eye(self.n_states))
            return
        predicted = iter(self._predicted(data, skip))
        for first, stop in pairwise(data.offsets):
            for now in range(first + skip, stop):
                history = data.codes[first : max(now, first + 1)]  # never empty, even with skip=0
                covariates = at_events(data.covariates, slice(first, now + 1))
                yield next(predicted) @ [m._next_law(history, covariates) for m in self._models]

    def _next_law(self, history: IntArray, covariates: Covariates) -> FloatArray:
        return self._next_laws(history[None], covariates)[0]

    def _next_laws(self, histories: IntArray, covariates: Covariates) -> FloatArray:
        steps = np.tile(np.arange(histories.shape[1] + 1), len(histories))
        hidden = self._hidden_after(histories, at_events(covariates, steps))
        recent = histories[:, last_piece(histories[0]) :].copy()
        laws = [model._next_laws(recent, covariates) for model in self._models]
        return np.einsum("hz,zhy->hy", hidden, laws)

    def _cost_of_a_law(self, length: int) -> float:
        return sum(0.2 * length + model._cost_of_a_law(length) for model in self._models)

    # Finding the hidden state

    def _chain(self, data: Sequences, skip: int | IntArray) -> HiddenChain:
        steps = HiddenSteps.of(data, skip, len(self._models), self._switches)
        initial = shares_at(self._initial, self._effects, data.covariates, first_events(data))
        return HiddenChain(steps, initial, self._switching)

    def _emissions(self, data: Sequences, skip: int) -> FloatArray:
        """Return each scored event's probability under each component."""
        n_bytes = 72 * data.n_events * len(self._models)
        refuse_beyond_memory(n_bytes, f"Scoring under each {self._noun}", "Pass less data.")
        emissions = np.column_stack([m._target_probabilities(data, skip) for m in self._models])
        events, _, stays = after_ends(self, data, skip)
        emissions[events] = stays[:, None]  # so the repeats of an end say nothing
        return emissions

    def _predicted(self, data: Sequences, skip: int) -> FloatArray:
        return self._chain(data, skip).predicted(self._emissions(data, skip))

    def _hidden_after(self, histories: IntArray, covariates: Covariates) -> FloatArray:
        """Return the hidden law at the step after each row. Covariates run one step past each."""
        n_paths, width = histories.shape
        if n_paths > 1 and not covariates and np.all(histories == histories[0]):
            return np.repeat(self._hidden_after(histories[:1], {}), n_paths, axis=0)
        codes = np.pad(histories, ((0, 0), (0, 1))).ravel()  # any state will do for that step
        lengths = np.full(n_paths, width + 1)
        data = sequences_from_codes(codes, lengths, self._space, covariates=covariates)
        predicted = self._predicted(data, self._skip)
        return predicted.reshape(n_paths, -1, len(self._models))[:, -1]

    def _possible(self, targets: Targets) -> tuple[HiddenChain, FloatArray]:
        """Return the chain and the emissions of a user's data, if the model allows those data."""
        chain = self._chain(targets.seen, targets.skip)
        emissions = self._emissions(targets.seen, targets.skip)
        is_possible = chain.allows(emissions)
        if not is_possible.all():
            whole = Targets(targets.seen, targets.skip, targets.seen, targets.skip, slice(None))
            raise UndefinedError(whole.impossible(self, is_possible.astype(float)))
        return chain, emissions

    # Sampling

    def _extend(
        self, paths: IntArray, n_known: int, covariates: Covariates, rng: np.random.Generator
    ) -> IntArray:
        """Return the hidden state of each new step, counted from 1."""
        (n_paths, width), n_steps = paths.shape, paths.shape[1] - n_known
        if not n_steps:
            return np.zeros((n_paths, 0), dtype=np.int64)
        firsts = width * np.arange(n_paths)[:, None]
        known = at_events(covariates, (firsts + np.arange(n_known + 1)).ravel())
        steps = HiddenSteps(np.repeat(np.arange(n_paths), n_steps), np.arange(n_paths * n_steps))
        initial = self._hidden_after(paths[:, :n_known], known)
        hidden = HiddenChain(steps, initial, self._switching).drawn(rng)
        times = (firsts + np.arange(n_known, width)).ravel()
        starts = np.repeat(firsts + last_piece(paths[0, :n_known]), n_steps)
        self._draw_states(paths.reshape(-1), times, starts, hidden, covariates, rng)
        return hidden.reshape(n_paths, n_steps) + 1

    def _redrawn(self, data: Sequences, n_known: IntArray, rng: np.random.Generator) -> IntArray:
        """The known states are history only, and one hidden path serves all of a subject."""
        codes, positions = data.codes.copy(), event_positions(data)
        times = np.flatnonzero(positions >= np.repeat(n_known, data.lengths))
        hidden = self._chain(data, n_known).drawn(rng)
        self._draw_states(codes, times, times - positions[times], hidden, data.covariates, rng)
        return codes

    def _bytes_of_a_path(self, n_earlier: int, length: int, keeps_draws: bool) -> int:
        n_filtered = n_earlier + 2 if self._covariate_examples else 2
        own = 80 * length + 72 * len(self._models) * n_filtered
        return super()._bytes_of_a_path(n_earlier, length, keeps_draws) + own

    def _draw_states(
        self,
        codes: IntArray,
        times: IntArray,
        starts: IntArray,
        hidden: IntArray,
        covariates: Covariates,
        rng: np.random.Generator,
    ) -> None:
        """Draw the codes at these times, each by its component. No lag goes back past its start."""
        sources, rows = np.empty((2, len(times)), dtype=np.int64)
        tables, first_matrix = [np.eye(1, self.n_states)], 0  # a row, lest there be no covariate
        for z, model in enumerate(self._models):
            f, terms, own = model._f, model._terms, np.flatnonzero(hidden == z)
            lags = model._lag_law.sample(len(own), rng=rng)
            sources[own] = np.maximum(times[own] - lags, starts[own])
            rows[own] = (first_matrix + f[np.minimum(lags, len(f)) - 1]) * self.n_states
            first_matrix += len(model._matrices)
            edges = np.cumsum([term.weight for term in terms])
            chosen = edges.searchsorted(rng.random(len(own) if terms else 0), "right")
            for number, term in enumerate(terms):
                laws, term_rows = term.laws_at(covariates, times[own])
                steps = own[chosen == number]
                sources[steps] = -1
                rows[steps] = sum(map(len, tables)) + term_rows[chosen == number]
                tables.append(laws)
        by_level, stream = row_tables(sparse.csr_array(np.vstack(tables))), new_stream(rng)
        expect(fill_states, 4 * len(times))
        for part in slices(len(times), 8):
            drawn = times[part], sources[part], rows[part]
            fill_states(codes, *drawn, self._tables, by_level, self.n_states, stream)

    @cached_property
    def _tables(self) -> AliasArrays:
        return step_tables([P for model in self._models for P in model._matrices])

    # Forecasting

    def _forecast(self, request: ForecastRequest) -> LawsAhead | None:
        if self._ends and any(model._memory != 1 for model in self._models):
            return None
        history, steps, n = request.history, request.steps, self.n_states
        known = at_events(request.covariates, slice(len(history) + 1))
        hidden = self._hidden_after(history[None], known)[0]
        history, is_end = history[last_piece(history) :], self._is_end
        reach = min(self.order, steps)
        what, way_round = f"A forecast of {steps:,} steps", "Look less far ahead."
        refuse_beyond_memory(24 * reach * len(hidden) * n, what, way_round)
        refuse_beyond_time(steps * len(hidden) * (2e-5 + 1e-9 * reach * n), what, way_round)

        laws, earlier = np.empty((steps, n)), np.empty((0, len(hidden), n))
        for step in range(steps):
            joint, now = np.empty((len(hidden), n)), len(request.history) + step
            for z, model in enumerate(self._models):
                covariates = at_events(request.covariates, slice(now, now + 1))
                joint[z] = _joint_law(model, hidden[z], earlier[:, z], history, covariates, is_end)
            laws[step], hidden = joint.sum(axis=0), hidden @ self._switching
            earlier = self._switching.T @ np.concatenate([joint[None], earlier[: reach - 1]])
        return LawsAhead(laws)

    # Saving and showing

    def _with_components(self, own: Contents) -> Contents:
        own.header["n_models"] = len(self._models)
        for number, model in enumerate(self._models):
            own = own.including(f"model{number}", model._contents())
        return own

    def _with_text_labels(self) -> Self:
        models = tuple(map(with_text_labels, self._models))
        effects = tuple(effect.with_text_labels() for effect in self._effects)
        return self._changed(_models=models, _space=state_space(models[0]), _effects=effects)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tables"}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, HiddenModel):
            return NotImplemented
        return self._key == other._key

    def __hash__(self) -> int:
        return hash(self._models)

    @property
    def _key(self) -> tuple[Any, ...]:
        effects = [(each.regressor, each.log_odds.tolist()) for each in self._effects]
        chain = self._initial.tolist(), self._switching.tolist(), self._skip
        return self._noun, self._ends, chain, effects, self._models

    def _card(self, *tables: Markup) -> str:
        """Show a notebook these tables of the hidden chain, and then the first components."""
        parts = [
            Markup("<div><b>{} {}</b>{}</div>").format(self._noun, z, Markup(model._repr_html_()))
            for z, model in enumerate(self.models[:_MOST_SHOWN])
        ]
        if len(self._models) > _MOST_SHOWN:
            parts.append(html.text(f"and {len(self._models) - _MOST_SHOWN} more"))
        return html.card(f"{type(self).__name__} on {self._states_in_words}", *tables, *parts)


def _joint_law(
    model: Additive,
    mass: float,
    earlier: FloatArray,
    history: IntArray,
    covariates: Covariates,
    is_end: BoolArray,
) -> FloatArray:
    """Return J_t(z, ·) for the component z, which has this mass at the step t.

    ``earlier[i - 1]`` is the joint law of Z_t = z and X_{t-i}, back to the history or as far as any
    lag reaches. If there are ends, all weight is on lag 1.
    """
    n, w = len(is_end), model._scorer.weights_within(len(history) + len(earlier))
    f, n_near = np.resize(model._f, len(w)), min(len(w), len(earlier))
    seen = history[np.maximum(len(history) - 1 - np.arange(len(w) - n_near), 0)]
    joint, going = np.zeros(n), mass
    for number, matrix in enumerate(model._matrices):
        own = w * (f == number)
        source = own[:n_near] @ earlier[:n_near] + mass * np.bincount(seen, own[n_near:], n)
        going -= source[is_end].sum()
        joint += source * is_end + model._lag_share * ((source * ~is_end) @ matrix)
    for term in model._terms:
        laws, rows = term.laws_at(covariates, slice(None))
        joint += max(going, 0) * term.weight * laws[rows[0]]
    return joint


def _has_equal_rows(matrix: TransitionMatrix) -> bool:
    rows, strengths = matrix.sparse_part, matrix.strengths
    if np.ptp(np.diff(rows.indptr)) or np.any(strengths != strengths[0]):
        return False
    return not (rows - rows[np.zeros(len(matrix), dtype=int)]).count_nonzero()
