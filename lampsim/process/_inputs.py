"""Matrices and their labels, from arrays, DataFrames and graphs."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lampsim._support.checks import listing, warn
from lampsim._support.types import IntArray, Label
from lampsim._support.values import is_pandas
from lampsim.errors import DataWarning, ModelError
from lampsim.process._matrix import TransitionMatrix, matrix_from_parts
from lampsim.process._probabilities import make_stochastic, square_csr
from lampsim.sequences._states import StateSpace


def labelled_matrices(
    matrices: Sequence[Any], names: Sequence[str], states: Iterable[Label] | None, normalize: bool
) -> tuple[tuple[TransitionMatrix, ...], StateSpace]:
    """Check matrices of any accepted form, and settle the states that they share."""
    space = None if states is None else StateSpace(states)
    frames = [matrix for matrix in matrices if is_pandas(matrix, "DataFrame")]
    if space is None and frames:
        space = StateSpace(_frame_labels(frames[0]))
    checked = []
    for matrix, name in zip(matrices, names, strict=True):
        if space is not None and is_pandas(matrix, "DataFrame"):
            _warn_if_backwards(matrix, name)
            matrix = _aligned(matrix, space, name)
        if not isinstance(matrix, TransitionMatrix):
            matrix = square_csr(matrix, name)
        n = matrix.shape[0]
        space = StateSpace(range(n)) if space is None else space
        if n != len(space):
            raise ModelError(f"{name} is {n} x {n}, but there are {len(space)} states.")
        if not isinstance(matrix, TransitionMatrix):
            rows = make_stochastic(matrix, name, space.labels, normalize)
            matrix = matrix_from_parts(rows)
        checked.append(matrix)
    if space is None or not checked:
        raise ModelError("matrices is empty; a model needs at least one.")
    return tuple(checked), space


def matrix_of_each_lag(f: Any, order: int, n_matrices: int | None = None) -> IntArray:
    """Check ``f``, which names the matrix that each lag uses."""
    entries = list(f) if isinstance(f, Iterable) else None
    if entries is None or len(entries) != order:
        raise ModelError(f"f must list one matrix for each of the {order} lags, not {f!r}.")
    largest = (order if n_matrices is None else n_matrices) - 1
    for index, entry in enumerate(entries):
        if not isinstance(entry, int | np.integer) or not 0 <= entry <= largest:
            raise ModelError(
                f"f[{index}] is {entry}, but must be a whole number from 0 to {largest}: "
                "matrices are counted from 0."
            )
    return np.array(entries, dtype=np.int64)


def graph_weights(graph: Any, weight: str | None) -> sparse.csr_array:
    """Return the weighted adjacency matrix of a networkx graph, in the order of its nodes."""
    import networkx as nx

    if not isinstance(graph, nx.Graph) or not len(graph):
        raise ModelError(f"graph must be a networkx graph with at least one node, not {graph}.")
    try:
        weights = nx.to_scipy_sparse_array(graph, weight=weight, dtype=float, format="csr")
    except (TypeError, ValueError) as error:
        raise ModelError(f"The edge attribute {weight!r} must hold numbers ({error}).") from error
    has_exit = abs(weights).sum(axis=1) != 0
    if not has_exit.all():
        stuck = [node for node, leaves in zip(graph, has_exit, strict=True) if not leaves]
        raise ModelError(
            f"Every node needs a way out, and no edge of positive weight leaves {listing(stuck)}. "
            "For an absorbing state, add an edge from the node to itself."
        )
    return weights


def _is_unlabelled(axis: Any) -> bool:
    return is_pandas(axis, "RangeIndex") and axis.start == 0 and axis.step == 1


def _frame_labels(frame: Any) -> list[Any]:
    return (frame.columns if _is_unlabelled(frame.index) else frame.index).tolist()


def _warn_if_backwards(frame: Any, name: str) -> None:
    from lampsim.sequences.tables._names import runs_backwards  # which loads pandas

    if runs_backwards(frame.index.name, frame.columns.name):
        warn(
            f"The rows of {name} are read as departure states, but its axes are named "
            f"{frame.index.name!r} and {frame.columns.name!r}. If the columns are where steps "
            "start, pass its transpose, .T; if not, drop the names with .rename_axis(index=None, "
            "columns=None).",
            DataWarning,
        )


def _aligned(frame: Any, space: StateSpace, name: str) -> Any:
    """Return a frame's values with rows and columns in the order of the states."""
    orders = []
    for axis, kind in ((frame.index, "row"), (frame.columns, "column")):
        # An axis that pandas only numbered follows the labelled one, or else the states.
        labels = axis.tolist()
        if _is_unlabelled(axis) and not all(label in space for label in _frame_labels(frame)):
            labels = list(space.labels) if len(axis) == len(space) else labels
        elif _is_unlabelled(axis) and not all(label in space for label in labels):
            labels = _frame_labels(frame)
        if len(axis) != len(space) or set(labels) != set(space.labels):
            raise ModelError(
                f"The {kind} labels of {name} ({listing(axis.tolist())}) are not the states "
                f"({listing(space.labels)}). Each state needs one row and one column."
            )
        orders.append(np.argsort(space.encode(labels)))
    return frame.to_numpy()[np.ix_(*orders)]
