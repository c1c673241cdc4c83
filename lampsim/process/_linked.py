"""Linked series, of which each draws on the past of all (Ching, Fung and Ng, 2002).

A *link* of the series a is a series b and a lag i. It has a weight w and a table T, with a row for
each state of b and a column for each state of a. Given the past, the series step independently:

    Pr[X^a_t = y | past] = Σ_(b, i) w_abi T_abi(x^b_{t-i}, y).

As in a LAMP, a lag that reaches before the start uses the first state, and forecasts are linear.

A law that is common to the rows of one table can move to another, with its weight. So a weight does
not say how much b drives a; how the rows of w T *differ* does. With π the frequencies of b's states
and ‖·‖ the total variation, the *influence* of b on a is

    Σ_i w_abi Σ_x π(x) ‖T_abi(x, ·) - π T_abi‖.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from lampsim._support import html
from lampsim._support.checks import (
    generator,
    listing,
    refuse_beyond_memory,
    refuse_beyond_time,
    warn,
    whole_number,
)
from lampsim._support.jit import expect
from lampsim._support.parallel import slices
from lampsim._support.types import FilePath, FloatArray, IntArray, Seed
from lampsim._support.values import is_pandas, read_only
from lampsim.errors import ArgumentError, DataError, ModelError, ZeroProbabilityWarning
from lampsim.process._probabilities import make_stochastic, probability_vector, real_array
from lampsim.process._scoring import Targets, id_index, require_targets
from lampsim.process.sampling._alias import new_stream, row_tables
from lampsim.process.sampling._draw_kernels import AliasArrays, fill_states
from lampsim.process.storage._archive import Contents, encode_label, write
from lampsim.sequences._covariates import Covariate
from lampsim.sequences._derived import codes_in, relabelled, with_covariates
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._side_by_side import named_series, side_by_side
from lampsim.sequences._states import StateSpace, plain
from lampsim.sequences._targets import event_positions, first_pieces, target_mask

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_LAG = 2**31
_MOST_SHOWN = 12


class Link(NamedTuple):
    """A series, so many steps back."""

    series: Any
    lag: int

    def __str__(self) -> str:
        return f"{self.series} at lag {self.lag}"

    def codes(self, joint: Sequences) -> IntArray:
        """Return its state at each event of data in the joint form."""
        back = np.minimum(event_positions(joint), self.lag)
        return joint.covariates[self.series].codes[np.arange(joint.n_events) - back]


class LinkedLAMP:
    """Several series, of which each one's next state mixes lags of all of them. Immutable.

    At each step, each series draws one of its *links*: a series and a lag. It then follows the row
    that the state of that series, so long ago, picks in the link's table.

    Data for its methods are a mapping from the names of the series to their data, each in any form
    that `Sequences` takes; or a DataFrame with a column for each. A step at which one series is
    missing is a gap in all.

    Parameters
    ----------
    links : mapping
        For each series, a mapping from ``(series, lag)`` to ``(weight, table)``. The weights of a
        series sum to 1. A table has a row for each state of the series that it looks at, and a
        column for each state of the series that steps. It may be a DataFrame.
    states : list of labels or mapping, optional
        The states of all the series, or of each by name. The default is the columns of the tables.
    normalize : bool
        Rescale weights and rows to sum to 1, instead of insisting that they do.

    Examples
    --------
    >>> sticky, copy = [[0.9, 0.1], [0.2, 0.8]], [[1, 0], [0, 1]]
    >>> model = ls.LinkedLAMP(
    ...     {
    ...         "leader": {("leader", 1): (1, sticky)},
    ...         "follower": {("follower", 1): (0.5, sticky), ("leader", 1): (0.5, copy)},
    ...     }
    ... )
    >>> model.predict_proba({"leader": [1], "follower": [0]})
    {'leader': array([0.2, 0.8]), 'follower': array([0.45, 0.55])}
    """

    def __init__(
        self, links: Mapping[Any, Any], states: Any = None, normalize: bool = False
    ) -> None:
        if not (isinstance(links, Mapping) and links):
            raise ModelError(
                f"links must lead from the name of each series to its links: {links!r}."
            )
        links = {plain(name): _checked_links(name, own, links) for name, own in links.items()}
        self._spaces = {name: _space_of(name, own, states) for name, own in links.items()}
        self._links: dict[Any, dict[Link, tuple[float, FloatArray]]] = {}
        for name, own in links.items():
            weights = [weight for weight, _ in own.values()]
            w = probability_vector(weights, f"The weight vector of {name!r}", normalize).tolist()
            tables = [self._checked_table(name, link, own[link][1], normalize) for link in own]
            self._links[name] = dict(zip(own, zip(w, tables, strict=True), strict=True))

    def _checked_table(self, name: Any, link: Link, given: Any, normalize: bool) -> FloatArray:
        what, labels = f"the table of {name!r} for {tuple(link)}", self.states[link.series]
        shape = len(labels), len(self._spaces[name])
        if is_pandas(given, "DataFrame") and given.shape == shape:
            rows, columns = self._spaces[link.series], self._spaces[name]
            given = given.iloc[rows.encode(given.index).argsort(), columns.encode(given).argsort()]
        table = real_array(given, what)
        if table.shape != shape:
            raise ModelError(f"The shape of {what} is {table.shape}, and the states need {shape}.")
        return read_only(
            make_stochastic(sparse.csr_array(table), what, labels, normalize).toarray()
        )

    @property
    def series(self) -> tuple[Any, ...]:
        """The names of the series."""
        return tuple(self._links)

    @property
    def states(self) -> dict[Any, tuple[Any, ...]]:
        """The states of each series, in the order that its vectors and tables follow."""
        return {name: space.labels for name, space in self._spaces.items()}

    @property
    def links(self) -> dict[Any, dict[tuple[Any, int], tuple[float, FloatArray]]]:
        """The weight and the table of each link. Data do not identify these; see `influence`."""
        return {
            name: {(link.series, link.lag): term for link, term in own.items()}
            for name, own in self._links.items()
        }

    @property
    def order(self) -> int:
        """The longest lag."""
        return max(link.lag for _, link, _, _ in self._terms())

    def influence(self, data: Any = None) -> "pd.DataFrame":
        """Tabulate who drives whom.

        An entry is how much of the next-state law of a series moves, on average, on learning the
        past state of a driver; that is a total variation, added up over the lags. It is 0 exactly
        if the driver does not matter. Two models of the same process have the same table.

        Parameters
        ----------
        data : mapping or DataFrame, optional
            Average over the states of each driver as often as they occur here, and not equally.

        Returns
        -------
        DataFrame
            A row for each driver, and a column for each series that it may drive.

        Examples
        --------
        >>> echo = {("a", 2): (1, [[1, 0], [0, 1]])}
        >>> ls.LinkedLAMP({"a": {("a", 1): (1, [[0.9, 0.1], [0.2, 0.8]])}, "b": echo}).influence()
        driven     a    b
        driver
        a       0.35  0.5
        b       0.00  0.0
        """
        return influence_table(self, None if data is None else self._joint(data))

    def predict_proba(self, history: Any) -> dict[Any, FloatArray]:
        """Return the law of the next state of each series, after one history of each.

        Examples
        --------
        >>> model = ls.LinkedLAMP({"a": {("a", 1): (1, [[0.9, 0.1], [0.2, 0.8]])}})
        >>> model.predict_proba({"a": [1]})
        {'a': array([0.2, 0.8])}
        """
        return {name: laws[0] for name, laws in self.forecast(history, 1).items()}

    def forecast(self, history: Any, steps: int) -> dict[Any, FloatArray]:
        """Return the exact law of each series 1, 2, ... steps ahead, with a row a step.

        Examples
        --------
        >>> model = ls.LinkedLAMP({"a": {("a", 1): (1, [[0.9, 0.1], [0.2, 0.8]])}})
        >>> model.forecast({"a": [1]}, 2)["a"]
        array([[0.2 , 0.8 ],
               [0.34, 0.66]])
        """
        past = dict(zip(self.series, self._history(history).T, strict=True))
        steps, terms = whole_number(steps, "steps", 1), list(self._terms())
        what, n_states = f"A forecast of {steps:,} steps", sum(map(len, self._spaces.values()))
        refuse_beyond_memory(8 * steps * n_states, what, "Look less far ahead.")
        refuse_beyond_time(3e-6 * steps * len(terms), what, "Look less far ahead.")
        laws = {name: np.zeros((steps, len(space))) for name, space in self._spaces.items()}
        for step in range(steps):
            for name, (driver, lag), weight, table in terms:
                if lag <= step:
                    laws[name][step] += weight * (laws[driver][step - lag] @ table)
                else:
                    state = past[driver][max(step - lag, -len(past[driver]))]
                    laws[name][step] += weight * table[state]
        return laws

    def log_likelihood(self, data: Any, skip: int = 1) -> float:
        """Return the log-probability of the data in nats, which is the sum over the series.

        The first `skip` steps of each sequence are history only. Weights count as for a LAMP.

        Examples
        --------
        >>> model = ls.LinkedLAMP({"a": {("a", 1): (1, [[0.9, 0.1], [0.2, 0.8]])}})
        >>> round(model.log_likelihood({"a": [0, 1]}), 3)
        -2.303
        """
        targets, logs = self._scored(data, skip)
        weights = targets.weights
        return float(weights[weights > 0] @ logs[weights > 0].sum(axis=1))

    def log_likelihoods(self, data: Any, skip: int = 1) -> "pd.DataFrame":
        """Return the log-probabilities without weights: a row a sequence, and a column a series.

        Examples
        --------
        >>> model = ls.LinkedLAMP({"a": {("a", 1): (1, [[0.9, 0.1], [0.2, 0.8]])}})
        >>> model.log_likelihoods({"a": [[0, 1], [1, 1]]})["a"].round(2).tolist()
        [-2.3, -0.22]
        """
        import pandas as pd

        targets, logs = self._scored(data, skip)
        totals = np.column_stack([targets.by_sequence(own, "") for own in logs.T])
        index = id_index(targets.data, first_pieces(targets.data))
        return pd.DataFrame(totals, index, pd.Index(self.series, tupleize_cols=False))

    def perplexity(self, data: Any, skip: int = 1) -> float:
        """Return the reciprocal of the geometric mean of the probabilities, of all the series.

        Examples
        --------
        >>> model = ls.LinkedLAMP({"a": {("a", 1): (1, [[0.9, 0.1], [0.2, 0.8]])}})
        >>> round(model.perplexity({"a": [0, 1]}), 3)
        10.0
        """
        targets, logs = self._scored(data, skip)
        weights = targets.weights
        with np.errstate(over="ignore"):
            mean = np.average(logs[weights > 0].mean(axis=1), weights=weights[weights > 0])
            return float(np.exp(-mean))

    def sample(
        self,
        length: int,
        start: Mapping[Any, Any] | None = None,
        n_paths: int | None = None,
        *,
        rng: Seed = None,
        history: Any = None,
    ) -> dict[Any, np.ndarray]:
        """Draw the series side by side.

        Parameters
        ----------
        length, n_paths, rng
            As for `LAMP.sample`.
        start : mapping, optional
            The first state of each series. Without it or `history`, they are uniform.
        history : mapping or DataFrame, optional
            The past of each series. Its last state is the first state of the path.

        Returns
        -------
        dict
            For each series, labels of shape ``(length,)`` or ``(n_paths, length)``.

        Examples
        --------
        >>> swap, copy = {("a", 1): (1, [[0, 1], [1, 0]])}, {("a", 1): (1, [[1, 0], [0, 1]])}
        >>> ls.LinkedLAMP({"a": swap, "b": copy}).sample(4, {"a": 0, "b": 0})
        {'a': array([0, 1, 0, 1]), 'b': array([0, 0, 1, 0])}
        """
        count = 1 if n_paths is None else whole_number(n_paths, "n_paths", 1)
        length, rng, s = whole_number(length, "length", 1), generator(rng), len(self.series)
        if start is not None:
            if history is not None or not isinstance(start, Mapping):
                raise ArgumentError(
                    "start leads from each series to a state; or give history alone."
                )
            history = {name: [state] for name, state in start.items()}
        past = None if history is None else self._history(history)[-self.order :]
        n_known = 1 if past is None else len(past)
        width = n_known + length - 1
        what = f"A sample of {count:,} x {length:,} steps"
        refuse_beyond_memory(count * width * (24 + 16 * s), what, "Draw fewer.")
        codes = np.empty((count, width, s), dtype=np.int32)
        sizes = [len(space) for space in self._spaces.values()]
        codes[:, :n_known] = rng.integers(sizes, size=(count, 1, s)) if past is None else past
        self._extend(codes.reshape(-1, s), np.tile(np.arange(width), count), n_known, rng)
        paths = codes[0 if n_paths is None else slice(None), n_known - 1 :]
        return {name: self._spaces[name].array[paths[..., a]] for a, name in enumerate(self.series)}

    def save(self, path: FilePath) -> None:
        """Write the model to a file that `load` reads in this and every later release.

        Examples
        --------
        >>> ls.LinkedLAMP({"a": {("a", 1): (1, [[1]])}}).save("tiny.lamp")
        """
        number = {name: place for place, name in enumerate(self.series)}
        series = [
            {"name": encode_label(name), "states": [encode_label(state) for state in states]}
            for name, states in self.states.items()
        ]
        links = [
            {"series": number[name], "driver": number[link.series], "lag": link.lag, "weight": w}
            for name, link, w, _ in self._terms()
        ]
        arrays = {f"T{place}": table for place, (*_, table) in enumerate(self._terms())}
        write(Contents({"kind": "LinkedLAMP", "series": series, "links": links}, arrays), path)

    def _terms(self) -> Iterator[tuple[Any, Link, float, FloatArray]]:
        """Yield each series with each of its links, and that link's weight and table."""
        for name, own in self._links.items():
            for link, (weight, table) in own.items():
                yield name, link, weight, table

    def _joint(self, given: Any) -> Sequences:
        """Return a user's data in the joint form, and in the model's states."""
        if is_pandas(given, "DataFrame") or isinstance(given, Mapping):
            if absent := [name for name in self.series if name not in given]:
                raise DataError(f"The model needs the series {listing(absent)} too.")
            given = {name: given[name] for name in self.series}
        series = named_series(given)
        for name, space in self._spaces.items():
            codes = codes_in(series[name], space, f"It is in the series {name!r}.")
            series[name] = relabelled(series[name], codes, space)
        return side_by_side(series)

    def _history(self, given: Any) -> IntArray:
        """Return the codes since the last gap, with a column a series."""
        joint = self._joint(given)
        stops = joint.positions + joint.lengths
        if joint.n_subjects != 1 or stops[-1] < joint.subject_lengths[-1]:
            raise DataError("history must be one sequence of each series, each with a last state.")
        return _columns(self, joint)[joint.offsets[-2] :]

    def _scored(self, data: Any, skip: int) -> tuple[Targets, FloatArray]:
        """Return the scored steps, and their log-probabilities with a column a series."""
        joint, skip = self._joint(data), whole_number(skip, "skip", 1)
        require_targets(joint, skip)
        p = {name: np.zeros(joint.n_events) for name in self.series}
        for name, link, weight, table in self._terms():
            p[name] += weight * table[link.codes(joint), joint.covariates[name].codes]
        scored = np.column_stack(list(p.values()))[target_mask(joint, skip)]
        if not scored.all():
            names = [name for name, own in zip(p, scored.T, strict=True) if not own.all()]
            message = f"The model gives probability 0 to {np.sum(scored == 0):,} transitions"
            warn(
                f"{message} of {listing(names)}. Fit more data, or fewer links.",
                ZeroProbabilityWarning,
            )
        with np.errstate(divide="ignore"):
            return Targets(joint, skip, joint, skip, slice(None)), np.log(scored)

    @cached_property
    def _alias_tables(self) -> AliasArrays:
        """Those of every row of every link, end to end."""
        n = max(map(len, self._spaces.values()))
        padded = [np.pad(table, ((0, 0), (0, n - table.shape[1]))) for *_, table in self._terms()]
        return row_tables(sparse.csr_array(np.vstack(padded)))

    def _extend(
        self, codes: IntArray, positions: IntArray, n_known: int, rng: np.random.Generator
    ) -> None:
        """Draw all but the first ``n_known`` rows of each sequence, in place."""
        s, number = len(self.series), {name: place for place, name in enumerate(self.series)}
        owners, drivers, lags, weights, n_rows = np.array(
            [(number[a], number[b], lag, w, len(table)) for a, (b, lag), w, table in self._terms()]
        ).T
        first_rows, n = np.cumsum(n_rows) - n_rows, max(map(len, self._spaces.values()))
        steps, stream, tables = (
            np.flatnonzero(positions >= n_known),
            new_stream(rng),
            self._alias_tables,
        )
        expect(fill_states, 4 * s * len(steps))
        for block in slices(len(steps), 40 * s):
            times = steps[block, None]
            uniforms, chosen = (
                rng.random((len(times), s)),
                np.empty((len(times), s), dtype=np.int64),
            )
            for a in range(s):
                own = np.flatnonzero((owners == a) & (weights > 0))
                chosen[:, a] = own[
                    np.cumsum(weights[own])[:-1].searchsorted(uniforms[:, a], "right")
                ]
            # In the flat array, series a at time t has the place t s + a.
            sources = (times - np.minimum(lags[chosen], positions[times])) * s + drivers[chosen]
            flat = (
                x.ravel().astype(np.int64)
                for x in (times * s + range(s), sources, first_rows[chosen])
            )
            places, sources, rows = flat
            fill_states(codes.reshape(-1), places, sources, rows, tables, tables, n, stream)

    def __reduce__(self) -> tuple[Any, ...]:
        return LinkedLAMP, (self.links, self.states)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LinkedLAMP):
            return NotImplemented
        ours, theirs = ([(*x[:3], x[3].tolist()) for x in each._terms()] for each in (self, other))
        return self.states == other.states and ours == theirs

    def __hash__(self) -> int:
        return hash(tuple(term[:3] for term in self._terms()))

    def __repr__(self) -> str:
        return f"LinkedLAMP(order={self.order}, series=({listing(self.series)}))"

    def _repr_html_(self) -> str:
        title = f"LinkedLAMP of order {self.order}, on {len(self.series):,} series"
        return html.card(title, influence_html(self.influence()))


def _checked_links(name: Any, given: Any, known: Mapping[Any, Any]) -> dict[Link, Any]:
    def is_pair(x: Any) -> bool:
        return isinstance(x, tuple | list) and len(x) == 2

    if not (isinstance(given, Mapping) and given and all(map(is_pair, [*given, *given.values()]))):
        raise ModelError(
            f"The links of {name!r} must lead from (series, lag) to (weight, table), as in "
            f"{{({name!r}, 1): (1, P)}}, not {given!r}."
        )
    for driver, lag in given:
        if driver not in known or not (isinstance(lag, Integral) and 1 <= int(lag) < _LONGEST_LAG):
            raise ModelError(
                f"{name!r} has the link {(driver, lag)!r}. That needs one of the series "
                f"({listing(known)}), and a lag from 1 up."
            )
    return {Link(plain(driver), int(lag)): term for (driver, lag), term in given.items()}


def _space_of(name: Any, links: dict[Link, Any], states: Any) -> StateSpace:
    own = states.get(name) if isinstance(states, Mapping) else states
    if own is None:
        tables = [table for _, table in links.values()]
        frames = (table.columns for table in tables if is_pandas(table, "DataFrame"))
        shape = np.atleast_2d(real_array(tables[0], f"A table of {name!r}")).shape
        own = next(frames, range(shape[1]))
    return StateSpace(own)


def _columns(model: LinkedLAMP, joint: Sequences) -> IntArray:
    return np.column_stack([joint.covariates[name].codes for name in model.series])


# The rest is for other folders. Data are in the joint form, and have the model's states.


def redrawn_series(
    model: LinkedLAMP, joint: Sequences, n_known: int, rng: np.random.Generator
) -> Sequences:
    """Keep the first ``n_known`` steps of each sequence, and draw the rest."""
    codes = _columns(model, joint)
    model._extend(codes, event_positions(joint), n_known, rng)
    pairs = zip(model.states.items(), codes.T, strict=True)
    return with_covariates(joint, {name: Covariate(own, states) for (name, states), own in pairs})


def influence_table(model: LinkedLAMP, joint: Sequences | None) -> "pd.DataFrame":
    """Do the work of `LinkedLAMP.influence`."""
    import pandas as pd

    counts = {name: np.ones(len(states)) for name, states in model.states.items()}
    if joint is not None:
        weights = Targets(joint, 0, joint, 0, slice(None)).weights
        counts = {
            b: np.bincount(joint.covariates[b].codes, weights, len(counts[b])).astype(float)
            for b in counts
        }
    number = {name: place for place, name in enumerate(model.series)}
    influence = np.zeros((len(number), len(number)))
    for name, link, weight, table in model._terms():
        pi = counts[link.series] / counts[link.series].sum()
        distances = abs(table - pi @ table).sum(axis=1) / 2
        influence[number[link.series], number[name]] += weight * (pi @ distances)
    axes = (pd.Index(model.series, name=x, tupleize_cols=False) for x in ("driver", "driven"))
    return pd.DataFrame(influence, *axes)


def influence_html(table: "pd.DataFrame") -> Any:
    """Lay out such a table for a notebook."""
    shown = table.iloc[:_MOST_SHOWN, :_MOST_SHOWN].round(3)
    caption = "influence of each row on each column" + " (in part)" * (len(table) > _MOST_SHOWN)
    return html.heat_table(shown.to_numpy(), list(shown.index), caption)
