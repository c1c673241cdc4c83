"""A predictor in a model file. Kernels trust its indices, so all that is read is checked."""

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.process._models import GLAMP
from lampsim.process._probabilities import SUM_TOLERANCE
from lampsim.process.predictor._context_kernels import ContextTree
from lampsim.process.predictor._model import Predictor
from lampsim.process.predictor._parts import KINDS, Parts, Reach
from lampsim.process.predictor._step_kernels import Gate
from lampsim.process.storage._archive import Archive

_LARGEST = 1e100  # beyond this, the gate's sums could overflow


def read_predictor(archive: Archive, lamp: GLAMP) -> Predictor:
    """Return the predictor of this file, whose LAMP has been read."""
    kinds = tuple(archive.header["kinds"])
    edges, ratios = _integers(archive, "band_edges"), _ratios(archive, "return_ratios")
    is_in_order = kinds == tuple(kind for kind in KINDS if kind in kinds)
    _require(is_in_order and kinds not in [(), ("repeats",)], "kinds of part")
    _require(_are_edges(edges, 0, lamp.order) and np.diff(edges).all(), "bands of lags")
    tree = _tree(archive, lamp.n_states)
    parts = Parts(kinds, tree, lamp, tuple(edges.tolist()), tuple(ratios.tolist()))
    return Predictor(parts, _gate(archive, parts), _reach(archive))


def _tree(archive: Archive, n: int) -> ContextTree:
    tree = ContextTree(
        order=archive.header["context_order"],
        n_states=n,
        marks_start=True,
        child_starts=_integers(archive, "contexts/child_starts"),
        oldest_states=_integers(archive, "contexts/oldest_states", n + 1).astype(np.int32),
        counts=_numbers(archive, "contexts/counts"),
        backoffs=_numbers(archive, "contexts/backoffs"),
        gram_starts=_integers(archive, "contexts/gram_starts"),
        next_states=_integers(archive, "contexts/next_states", n).astype(np.int32),
        probabilities=_numbers(archive, "contexts/probabilities"),
    )
    n_contexts, n_grams = len(tree.counts), len(tree.next_states)
    _require(
        type(tree.order) is int
        and 0 <= tree.order < n_contexts
        and tree.counts.shape == tree.backoffs.shape == tree.oldest_states.shape
        and tree.child_starts.shape == tree.gram_starts.shape == (n_contexts + 1,)
        and tree.probabilities.shape == (n_grams,)
        and _is_sorted_in_groups(tree.oldest_states, np.append(0, tree.child_starts))
        and _is_sorted_in_groups(tree.next_states, tree.gram_starts),
        "contexts",
    )
    context_of_gram = np.repeat(np.arange(n_contexts), np.diff(tree.gram_starts))
    sums = tree.backoffs + np.bincount(context_of_gram, tree.probabilities, n_contexts)
    _require(
        np.all(abs(sums - 1) <= SUM_TOLERANCE)
        and np.all(tree.probabilities >= 0)
        and np.all((tree.backoffs > 0) & (tree.counts >= 0)),
        "laws of the contexts",
    )
    return tree


def _gate(archive: Archive, parts: Parts) -> Gate:
    gate = Gate(
        intercepts=_numbers(archive, "gate/intercepts"),
        by_evidence=_numbers(archive, "gate/by_evidence"),
        by_success=_numbers(archive, "gate/by_success"),
        success_ratios=_ratios(archive, "gate/success_ratios"),
    )
    _require(
        gate.intercepts.shape == (len(parts),)
        and gate.by_evidence.shape == (len(parts), parts.n_evidence)
        and gate.by_success.shape == (len(parts), len(gate.success_ratios)),
        "shapes of the gate",
    )
    return gate


def _reach(archive: Archive) -> Reach:
    distances, shares = _integers(archive, "reach/distances"), _numbers(archive, "reach/shares")
    _require(
        _are_edges(distances, 0, distances[-1])
        and shares.shape == (len(distances), len(KINDS))
        and np.all(shares >= 0)
        and abs(shares[0].sum() - 1) <= SUM_TOLERANCE,
        "shares",
    )
    return Reach(distances, shares)


def _integers(archive: Archive, name: str, stop: int = 2**62) -> IntArray:
    array = archive.array(name)
    is_vector = array.dtype.kind in "iu" and array.ndim == 1
    _require(is_vector and np.all((array >= 0) & (array < stop)), f"numbers in {name}")
    return array.astype(np.int64)


def _numbers(archive: Archive, name: str) -> FloatArray:
    array = np.array(archive.array(name), dtype=float, order="C")
    _require(np.all(abs(array) < _LARGEST), f"numbers in {name}")
    return array


def _ratios(archive: Archive, name: str) -> FloatArray:
    ratios = _numbers(archive, name)
    _require(ratios.ndim == 1 and np.all((ratios >= 0) & (ratios < 1)), f"numbers in {name}")
    return ratios


def _are_edges(edges: IntArray, first: int, last: int) -> bool:
    return bool(edges[0] == first and edges[-1] == last and np.all(np.diff(edges) >= 0))


def _is_sorted_in_groups(values: IntArray, starts: IntArray) -> bool:
    """Whether ``starts`` cuts all of ``values`` into groups, and each group strictly increases."""
    if not _are_edges(starts, 0, len(values)):
        return False
    falls = np.flatnonzero(np.diff(values) <= 0) + 1
    return bool(np.isin(falls, starts).all())


def _require(is_sound: object, what: str) -> None:
    if not is_sound:
        raise ValueError(f"the predictor's {what} are not valid")
