"""Kernels for one step of a predictor, which is a mixture of the laws q_j of its *parts*:

    Pr[X_t = y | past] = sum_j g_j q_j(y),      g_j proportional to exp(a_j + b_j . e + c_j . s_j).

The *gate* (a, b, c) sets the shares g from two kinds of signal.

* The *evidence* e: for each length of context, log(1 + the times that it was seen in training) and
  the log of its backoff weight; and t / (t + h) for a few h, which tells how long the history is.
* The *success* s_j of the part itself. Each past event gives it the credit q_j(x) / sum_i q_i(x).
  s_j is the log of its share of all credit, with that of a steps ago discounted by r^a, for some r.

Reference: Jacobs, Jordan, Nowlan and Hinton, "Adaptive Mixtures of Local Experts", 1991.
"""

import math
from typing import NamedTuple

from lampsim._support.jit import helper_kernel, signed
from lampsim._support.types import FloatArray, IntArray
from lampsim.process._score_kernels import Stack, next_law, stack_entry
from lampsim.process.predictor._context_kernels import (
    ABSENT,
    ContextTree,
    add_laws,
    fill_by_length,
    find_branch,
)
from lampsim.process.predictor._repeat_kernels import Visits, note_step, return_probability

HISTORY_SCALES = (1.0, 16.0, 256.0)  # the h; saved gates depend on them


class PartArrays(NamedTuple):
    """The parts, in order: each length of context; each band of lags; staying; each return."""

    tree: ContextTree
    stack: Stack  # the LAMP's matrices
    first_rows: IntArray  # for each lag, where its matrix starts in the stack
    lag_weights: FloatArray  # these sum to 1 within each band
    band_edges: IntArray  # band b has the lags above band_edges[b], up to band_edges[b + 1]
    ratios: FloatArray  # of the returns
    first_band: int  # the number of that part, and so of the lengths of context
    first_repeat: int
    n_parts: int


class Gate(NamedTuple):
    """What sets the shares. The first three have a row a part."""

    intercepts: FloatArray  # a
    by_evidence: FloatArray  # b
    by_success: FloatArray  # c
    success_ratios: FloatArray  # the r


class Memory(NamedTuple):
    """What a predictor keeps of a history, beyond its latest states."""

    visits: Visits
    credits: FloatArray  # discounted sums: a row a part, and a column for each r


class Step(NamedTuple):
    """Room for the quantities of one step."""

    branch: IntArray  # the contexts that the history ends in
    evidence: FloatArray  # e
    success: FloatArray  # s, shaped as the credits
    shares: FloatArray  # g
    probabilities: FloatArray  # q_j of the state that came
    lag_shares: FloatArray  # each lag's part of g


@helper_kernel
def prepare(parts: PartArrays, gate: Gate, memory: Memory, history: IntArray, step: Step) -> None:
    """Fill in the branch, the signals and the shares that follow ``history``."""
    find_branch(parts.tree, history, step.branch)
    _fill_evidence(parts.tree, len(history), step)
    _fill_success(memory.credits, step.success)
    shares, largest = step.shares, -math.inf
    for j in range(parts.n_parts):
        shares[j] = gate.intercepts[j]
        for i in range(len(step.evidence)):
            shares[j] += gate.by_evidence[j, i] * step.evidence[i]
        for i in range(len(gate.success_ratios)):
            shares[j] += gate.by_success[j, i] * step.success[j, i]
        largest = max(largest, shares[j])
    total = 0.0
    for j in range(parts.n_parts):
        shares[j] = math.exp(shares[j] - largest)
        total += shares[j]
    for j in range(parts.n_parts):
        shares[j] /= total


@helper_kernel
def _fill_evidence(tree: ContextTree, t: int, step: Step) -> None:
    for i in range(len(HISTORY_SCALES)):
        step.evidence[i] = t / (t + HISTORY_SCALES[i])
    for length in range(1, tree.order + 1):
        context, count, backoff = step.branch[length], 0.0, 1.0
        if context != ABSENT:
            count, backoff = tree.counts[context], tree.backoffs[context]
        place = len(HISTORY_SCALES) + 2 * (length - 1)
        step.evidence[place] = math.log(1 + count)
        step.evidence[place + 1] = math.log(backoff)


@helper_kernel
def _fill_success(credits: FloatArray, success: FloatArray) -> None:
    n_parts = len(credits)
    for i in range(credits.shape[1]):
        total = 1.0  # one event's credit is shared equally, so that every part has some
        for j in range(n_parts):
            total += credits[j, i]
        for j in range(n_parts):
            success[j, i] = math.log((credits[j, i] + 1 / n_parts) / total)


@helper_kernel
def observe(
    parts: PartArrays, gate: Gate, memory: Memory, history: IntArray, state: int, step: Step
) -> float:
    """After `prepare`: return the probability of ``state``, and add it to the memory."""
    _fill_probabilities(parts, memory.visits, history, state, step)
    probability, total = 0.0, 0.0
    for j in range(parts.n_parts):
        probability += step.shares[j] * step.probabilities[j]
        total += step.probabilities[j]
    for j in range(parts.n_parts):
        credit = step.probabilities[j] / total if total > 0 else 0.0
        for i in range(len(gate.success_ratios)):
            memory.credits[j, i] = gate.success_ratios[i] * memory.credits[j, i] + credit
    note_step(memory.visits, parts.ratios, signed(history[-1]), state)
    return probability


@helper_kernel
def _fill_probabilities(
    parts: PartArrays, visits: Visits, history: IntArray, state: int, step: Step
) -> None:
    if parts.first_band > 0:
        fill_by_length(parts.tree, step.branch, state, step.probabilities)
    for band in range(len(parts.band_edges) - 1):
        total = 0.0
        for i in range(parts.band_edges[band], parts.band_edges[band + 1]):
            if parts.lag_weights[i] > 0:
                row = parts.first_rows[i] + history[max(len(history) - 1 - i, 0)]
                total += parts.lag_weights[i] * stack_entry(parts.stack, row, state)
        step.probabilities[parts.first_band + band] = total
    if parts.n_parts > parts.first_repeat:
        current = signed(history[-1])
        step.probabilities[parts.first_repeat] = 1.0 if state == current else 0.0
        for j in range(len(parts.ratios)):
            returning = return_probability(visits, parts.ratios, j, current, state)
            step.probabilities[parts.first_repeat + 1 + j] = returning


@helper_kernel
def fill_law(
    parts: PartArrays, visits: Visits, history: IntArray, step: Step, law: FloatArray
) -> None:
    """After `prepare`: fill ``law`` with the probability of every state."""
    for band in range(len(parts.band_edges) - 1):
        for i in range(parts.band_edges[band], parts.band_edges[band + 1]):
            step.lag_shares[i] = step.shares[parts.first_band + band] * parts.lag_weights[i]
    next_law(history, step.lag_shares, parts.first_rows, parts.stack, law)
    if parts.first_band > 0:
        add_laws(parts.tree, step.branch, step.shares, law)
    if parts.n_parts > parts.first_repeat:
        current = signed(history[-1])
        law[current] += step.shares[parts.first_repeat]
        for state in range(len(law)):
            if visits.latest[state] > 0 or state == current:
                for j in range(len(parts.ratios)):
                    returning = return_probability(visits, parts.ratios, j, current, state)
                    law[state] += step.shares[parts.first_repeat + 1 + j] * returning
