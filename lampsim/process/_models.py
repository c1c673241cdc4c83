"""LAMP and GLAMP, the additive models without covariates: how they are built, saved and shown."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from lampsim._support import html
from lampsim._support.checks import listing, whole_number
from lampsim._support.types import IntArray, Label
from lampsim._support.values import is_pandas, read_only
from lampsim.errors import ArgumentError, ModelError
from lampsim.process._additive import Additive
from lampsim.process._base import SequenceModel, model_of
from lampsim.process._inputs import graph_weights, labelled_matrices, matrix_of_each_lag
from lampsim.process._lag_law import LagLaw, finite_weights, law_contents, short_text
from lampsim.process._matrix import TransitionMatrix, average_matrix
from lampsim.process._mtd import glamp_parameters
from lampsim.process.sampling._sampler import Sampler
from lampsim.process.storage._archive import Contents, encode_label

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

MOST_LAGS = 10  # that a notebook shows
MOST_STATES = 8
MOST_MATRICES = 3


class GLAMP(Additive):
    """A generalised linear additive Markov process: each lag has its matrix. Immutable.

    ``Pr[X_t = y | past] = sum_i w[i] * matrices[f[i]][x_{t-1-i}, y]``, where a lag that reaches
    before the start uses the first state. With one matrix a lag, this is the MTDg model.

    Parameters
    ----------
    w : array_like or LagLaw
        The lag law, of finite support; ``w[0]`` is the weight of lag 1.
    matrices : list of matrices
        Each in any form that `LAMP` takes.
    f : list of int
        Lag ``i + 1`` uses ``matrices[f[i]]``.
    states : iterable of labels, optional
        The default is the labels of a DataFrame, or else 0 to n - 1.
    normalize : bool
        Rescale `w` and the rows to sum to 1, instead of insisting that they do.
    ends : label or list of labels, optional
        The states at which a path stops; see `ends`.

    Examples
    --------
    >>> swap, stay = [[0, 1], [1, 0]], [[1, 0], [0, 1]]
    >>> model = ls.GLAMP([0.75, 0.25], [swap, stay], f=[0, 1])
    >>> model.predict_proba([0, 0])
    array([0.25, 0.75])
    """

    def __init__(
        self,
        w: ArrayLike | LagLaw,
        matrices: Iterable[Any],
        f: Iterable[int],
        states: Iterable[Label] | None = None,
        normalize: bool = False,
        *,
        ends: Any = None,
    ) -> None:
        self._lag_law = LagLaw(w, normalize)
        order = len(finite_weights(self._lag_law, "A GLAMP"))
        is_one = getattr(matrices, "ndim", 3) == 2 or is_pandas(matrices, "DataFrame")
        if is_one or not isinstance(matrices, Iterable):
            raise ModelError("matrices must be a list of matrices. For a single one, use LAMP.")
        matrices = list(matrices)
        names = [f"matrices[{number}]" for number in range(len(matrices))]
        self._matrices, self._space = labelled_matrices(matrices, names, states, normalize)
        self._f = read_only(matrix_of_each_lag(f, order, len(matrices)))
        self._set_ends(ends)

    @staticmethod
    def from_mtd(
        weights: ArrayLike,
        matrices: Any,
        independent: tuple[float, Any] | None = None,
        states: Iterable[Label] | None = None,
        *,
        normalize: bool = False,
        ends: Any = None,
    ) -> "GLAMP":
        """Build the GLAMP that equals a mixture transition distribution (MTD or MTDg).

        Parameters
        ----------
        weights : array_like
            One a lag, of any sign. With the independent share, they sum to 1.
        matrices : matrix or list of matrices
            One for all lags, or one a lag.
        independent : (float, law), optional
            A share of each step that ignores the past, and the law that it follows.
        states, normalize, ends
            As for `GLAMP`.

        Returns
        -------
        GLAMP
            With the same law after every history; a LAMP if one matrix will do.

        Raises
        ------
        ModelError
            If a state would have a negative probability. The message names the history.

        Examples
        --------
        >>> model = ls.GLAMP.from_mtd([1.25, -0.25], [[0.7, 0.3], [0.3, 0.7]])
        >>> model.predict_proba([1, 0]), model.w.round(3)
        (array([0.8, 0.2]), array([0.833, 0.167]))
        """
        w, found, f, states = glamp_parameters(weights, matrices, independent, states, normalize)
        model = LAMP(w, found[0], states) if len(found) == 1 else GLAMP(w, found, f, states)
        return model.with_ends(ends)

    @property
    def w(self) -> Any:
        """The lag weights as a read-only array; for infinite support, the `LagLaw`."""
        return self._lag_law.weights() if self._lag_law.is_finite else self._lag_law

    @property
    def lag_law(self) -> LagLaw:
        """The lag weights as a `LagLaw`, with their mean, variance and tail."""
        return self._lag_law

    @property
    def matrices(self) -> tuple[TransitionMatrix, ...]:
        """The transition matrices."""
        return self._matrices

    @property
    def f(self) -> IntArray:
        """The matrix that each lag uses. For infinite support it is ``[0]``, for all of them."""
        return self._f

    @property
    def P(self) -> TransitionMatrix:
        """The transition matrix; if there are several, their average ``sum_i w[i] P[f[i]]``."""
        return self._mean_matrix

    def to_frame(self, matrix: int | None = None) -> "pd.DataFrame":
        """Return `P`, or ``matrices[matrix]``, as a DataFrame labelled by the states.

        Examples
        --------
        >>> ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]], states="ab").to_frame()
             a    b
        a  0.9  0.1
        b  0.2  0.8
        """
        import pandas as pd

        labels = pd.Index(self.states, tupleize_cols=False)
        return pd.DataFrame(chosen_matrix(self, matrix).toarray(), index=labels, columns=labels)

    def to_networkx(self, matrix: int | None = None) -> "nx.DiGraph":
        """Return `P`, or ``matrices[matrix]``, as a directed graph with a "weight" on each edge.

        Examples
        --------
        >>> list(ls.LAMP([1], [[0, 1], [0, 1]], states="ab").to_networkx().edges(data="weight"))
        [('a', 'b', 1.0), ('b', 'b', 1.0)]
        """
        import networkx as nx

        edges = chosen_matrix(self, matrix).tocsr().tocoo()
        graph = nx.DiGraph()
        graph.add_nodes_from(self.states)
        graph.add_weighted_edges_from(
            (self.states[x], self.states[y], float(weight))
            for x, y, weight in zip(edges.row, edges.col, edges.data, strict=True)
        )
        return graph

    @cached_property
    def _mean_matrix(self) -> TransitionMatrix:
        if len(self._matrices) == 1:
            return self._matrices[0]
        shares = np.bincount(self._f, self.w, len(self._matrices)).astype(float)
        return average_matrix(self._matrices, shares)

    def _contents(self) -> Contents:
        lags, arrays = law_contents(self._lag_law)
        header = {
            "kind": self._kind,
            "states": [encode_label(label) for label in self.states],
            "lags": lags,
            "f": self.f.tolist(),
            "n_matrices": len(self.matrices),
        }
        for number, matrix in enumerate(self.matrices):
            rows = matrix.sparse_part
            arrays[f"P{number}/data"] = rows.data
            arrays[f"P{number}/indices"] = rows.indices
            arrays[f"P{number}/indptr"] = rows.indptr
            arrays[f"P{number}/leaks"] = matrix.strengths
            arrays[f"P{number}/backgrounds"] = matrix.backgrounds
        return Contents(header, arrays)

    @property
    def _kind(self) -> str:
        return "LAMP" if isinstance(self, LAMP) else "GLAMP"

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that workers are sent no cached tables.
        return GLAMP, (self._lag_law, self._matrices, self._f.tolist(), self.states), self._state

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GLAMP):
            return NotImplemented
        return (
            (self.states, self._ends, self._lag_law) == (other.states, other._ends, other._lag_law)
            and np.array_equal(self._f, other._f)
            and len(self._matrices) == len(other._matrices)
            and all(map(TransitionMatrix._is_same, self._matrices, other._matrices))
        )

    def __hash__(self) -> int:
        return hash((self.states, self._lag_law))

    def __repr__(self) -> str:
        f = "" if self._kind == "LAMP" else f", f=[{listing(self._f.tolist(), 8)}]"
        return f"{self._kind}(w={short_text(self._lag_law)}{f}, {self._states_in_a_repr})"

    def _repr_html_(self) -> str:
        order = f"order {self.order}" if self._lag_law.is_finite else "infinite order"
        return html.card(f"{self._kind} of {order} on {self._states_in_words}", *html_parts(self))


class LAMP(GLAMP):
    """A linear additive Markov process: one step of P from a past state chosen by w. Immutable.

    ``Pr[X_t = y | past] = sum_i w[i] * P[x_{t-1-i}, y]``, where a lag that reaches before the
    start uses the first state. Statisticians know it as Raftery's mixture transition
    distribution (MTD). It is the `GLAMP` with one matrix, and has all of its methods.

    Parameters
    ----------
    w : array_like or LagLaw
        The lag law; ``w[0]`` is the weight of lag 1.
    P : array_like, scipy.sparse array, DataFrame or TransitionMatrix
        The transition matrix; rows are departure states. A DataFrame is aligned by its labels.
    states : iterable of labels, optional
        The default is the labels of a DataFrame, or else 0 to n - 1.
    normalize : bool
        Rescale `w` and the rows to sum to 1, instead of insisting that they do.
    ends : label or list of labels, optional
        The states at which a path stops; see `ends`.

    Raises
    ------
    ModelError
        If an entry, a sum, a shape or a label is wrong. The message names the place.

    References
    ----------
    Kumar, Raghu, Sarlós and Tomkins, "Linear Additive Markov Processes", WWW 2017.

    Examples
    --------
    >>> model = ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]], states=["dry", "wet"])
    >>> model
    LAMP(w=[0.75, 0.25], n_states=2, states=('dry', 'wet'))
    >>> model.predict_proba(["dry", "wet"])
    array([0.375, 0.625])
    """

    def __init__(
        self,
        w: ArrayLike | LagLaw,
        P: Any,
        states: Iterable[Label] | None = None,
        normalize: bool = False,
        *,
        ends: Any = None,
    ) -> None:
        self._lag_law = LagLaw(w, normalize)
        self._matrices, self._space = labelled_matrices([P], ["P"], states, normalize)
        self._f = read_only(np.zeros(self.order if self._lag_law.is_finite else 1, dtype=np.int64))
        self._set_ends(ends)

    @classmethod
    def from_networkx(
        cls,
        w: ArrayLike | LagLaw,
        graph: "nx.Graph",
        weight: str | None = "weight",
        *,
        ends: Any = None,
    ) -> Self:
        """Build the LAMP whose matrix is the random walk on a graph.

        Parameters
        ----------
        w : array_like or LagLaw
            The lag law.
        graph : networkx graph
            Of any kind. Its nodes are the states, and each needs an edge out.
        weight : str or None
            The edge attribute that a step is proportional to; an edge without it counts 1.
        ends : label or list of labels, optional
            As for `LAMP`.

        Returns
        -------
        LAMP

        Examples
        --------
        >>> import networkx as nx
        >>> ls.LAMP.from_networkx([0.5, 0.5], nx.path_graph("abc")).P[1]
        array([0.5, 0. , 0.5])
        """
        return cls(LagLaw(w), graph_weights(graph, weight), list(graph), normalize=True, ends=ends)

    def __reduce__(self) -> tuple[Any, ...]:
        return LAMP, (self._lag_law, self.P, self.states), self._state


def with_lags(model: GLAMP, w: ArrayLike | LagLaw, f: Iterable[int] | None = None) -> GLAMP:
    """Return a model that differs only in its lags; one matrix needs no f."""
    if f is None or len(model.matrices) == 1:
        return LAMP(w, model.P, model.states, ends=list(model.ends))
    return GLAMP(w, model.matrices, f, model.states, ends=list(model.ends))


def as_lag_law(w: Any) -> LagLaw:
    """Return the lag law of weights, a law, a model, a fit, or anything else that has one."""
    if isinstance(model_of(w), SequenceModel):
        return require_model(w).lag_law
    return LagLaw(getattr(w, "lag_law", w))


def require_model(model: Any) -> GLAMP:
    """Return the LAMP or GLAMP that a user gave, by itself or as a fit.

    Another kind of model says why it is refused, and what to do, in its ``why_no_theory``.
    """
    model = model_of(model)
    if isinstance(model, GLAMP):
        return model
    cure = getattr(model, "why_no_theory", "For a matrix P, pass LAMP([1], P).")
    raise ArgumentError(f"model must be a LAMP or a GLAMP, not a {type(model).__name__}. {cure}")


def sampler_of(model: GLAMP) -> Sampler:
    """Return the sampler of the unstopped process, whose tables are built once."""
    return model._sampler


def chosen_matrix(model: GLAMP, matrix: int | None) -> TransitionMatrix:
    """Return the matrix of this number, or for None the average."""
    if matrix is None:
        return model.P
    if whole_number(matrix, "matrix") >= len(model._matrices):
        raise ArgumentError(f"matrix must be below {len(model._matrices)}, not {matrix}.")
    return model._matrices[int(matrix)]


def html_parts(model: GLAMP) -> list[Any]:
    """Return the bars of the weights and the tables of the matrices, for a notebook."""
    return [
        weight_bars(model._lag_law, None if model._kind == "LAMP" else model._f),
        *heat_tables(model._matrices, model.states),
    ]


def weight_bars(law: LagLaw, f: IntArray | None) -> Markup:
    """Show the heaviest lags as bars, and what the others weigh together."""
    weights = law.weights() if law.is_finite else law[:1000]
    shown = np.sort(np.argsort(-weights, kind="stable")[:MOST_LAGS])
    tallest = weights.max() or 1.0
    rows = [
        [i + 1, f"{weights[i]:.4f}", html.bar(weights[i] / tallest), *([] if f is None else [f[i]])]
        for i in shown
    ]
    if law.order > len(shown):
        rows.append(["others", f"{max(1 - weights[shown].sum(), 0):.4f}", ""])
    return html.table(["lag", "weight", ""] + ["matrix"] * (f is not None), rows, "w")


def heat_tables(
    matrices: Sequence[TransitionMatrix], states: Sequence[Any], most: int = MOST_STATES
) -> list[Markup]:
    """Show the corner of each of the first matrices."""
    cut = f", first {most} of {len(states):,} states" if len(states) > most else ""
    tables = [
        html.heat_table(
            matrix[:most, :most],
            states[:most],
            ("P" if len(matrices) == 1 else f"matrix {number}") + cut,
        )
        for number, matrix in enumerate(matrices[:MOST_MATRICES])
    ]
    if len(matrices) > MOST_MATRICES:
        tables.append(html.text(f"and {len(matrices) - MOST_MATRICES} more"))
    return tables
