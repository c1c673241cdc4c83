"""Exact draws from the stationary process, by coupling from the past."""

from typing import Any

import numpy as np

from lampsim._support.checks import generator, refuse_beyond_memory, whole_number
from lampsim._support.jit import expect
from lampsim._support.parallel import slices
from lampsim._support.types import IntArray, Seed
from lampsim.errors import HypothesisError, TooLargeError
from lampsim.process._lag_law import LagLaw, has_known_tail, lag_table
from lampsim.process._models import GLAMP, sampler_of
from lampsim.process.sampling._alias import law_table, new_stream
from lampsim.process.sampling._sampler import BLOCK
from lampsim.sequences._states import state_space
from lampsim.theory._scope import end_mask, finite_version, has_long_tail, unstopped_model
from lampsim.theory.dynamics._kernels import Tables, fill_stationary_windows
from lampsim.theory.fourier._lag_transform import lines_must_meet, meeting_probability
from lampsim.theory.mixing._stationary import stationary_distribution

_DEEPEST_PAST = 10**8
N_PATHS = 200


def sample_stationary(
    model: GLAMP, length: int, n_paths: int | None = None, *, rng: Seed = None
) -> Any:
    """Draw paths of the stationary process exactly, with no burn-in.

    The lags of k consecutive times are followed back until their lines meet; that one ancestor
    is drawn from π, and the path runs forwards from it. If the lags share a factor g, the
    process is g independent interleaved copies, each with its own ancestor.

    Parameters
    ----------
    model : LAMP or GLAMP
        With one closed class.
    length : int
        The number of states in a path.
    n_paths : int, optional
        Draw this many independent paths.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    ndarray
        Labels, of shape ``(length,)`` or ``(n_paths, length)``.

    Raises
    ------
    HypothesisError
        If the support is infinite, and more than 1e-16 of it lies past lag 512. If the tail is
        heavier than ``t ** -0.5``, lines of descent need not meet at all.

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]])
    >>> pairs = ls.sample_stationary(model, 2, n_paths=100_000, rng=0)
    >>> round(39 * np.mean(pairs.sum(axis=1) == 0))  # exactly 22
    22
    """
    model = unstopped_model(model)
    if has_long_tail(model):
        raise HypothesisError(_why_lines_cannot_be_followed(model.lag_law))
    model = finite_version(model, "The stationary process")
    count = 1 if n_paths is None else whole_number(n_paths, "n_paths", 1)
    codes = stationary_codes(model, whole_number(length, "length", 1), count, generator(rng))
    return state_space(model).array[codes[0] if n_paths is None else codes]


def stationary_codes(model: GLAMP, length: int, n_paths: int, rng: np.random.Generator) -> IntArray:
    """Draw stationary paths of codes, from a model whose last lag is positive."""
    k, sampler = model.order, sampler_of(model)
    refuse_beyond_memory(
        12 * n_paths * max(length, k), f"A sample of {n_paths:,} x {length:,} states", "Draw less."
    )
    paths = np.empty((n_paths, max(length, k)), dtype=np.int32)
    windows = np.empty((n_paths, k), dtype=np.int32)
    lags = lag_table(model.lag_law)
    tables = Tables(lags, sampler.first_rows, sampler.tables, model.n_states, end_mask(model))
    stationary, stride = law_table(stationary_distribution(model)), model.lag_law.gcd
    # A retry replays the same draws, so the depth that was tried first cannot bias the result.
    stream, depth = new_stream(rng), 64 * k
    expect(fill_stationary_windows, 40 * windows.size)
    while True:
        past = np.empty(depth, np.int32)
        replay = stream.copy()
        if all(
            fill_stationary_windows(tables, stationary, stride, past, replay, windows[part])
            for part in slices(n_paths, depth / 8)
        ):
            break
        if depth >= _DEEPEST_PAST:
            raise TooLargeError(
                f"The lines of descent have not met {depth:,} steps back: the lags very nearly "
                "share a factor. Set the tiny weights to 0."
            )
        depth = min(16 * depth, _DEEPEST_PAST)
    paths[:, :k] = windows
    steps = max(1, BLOCK // n_paths)
    for done in range(k, length, steps):
        sampler.extend(paths, done, min(steps, length - done), rng)
    return paths[:, :length]


def batches(model: GLAMP, span: int, n_steps: int, rng: Seed) -> IntArray:
    """Draw independent stationary paths that hold ``n_steps`` windows of ``span`` states in all."""
    windows = -(-whole_number(n_steps, "n_steps", 1) // N_PATHS)
    return stationary_codes(model, windows + span - 1, N_PATHS, generator(rng))


def _why_lines_cannot_be_followed(law: LagLaw) -> str:
    if not has_known_tail(law):
        reason = "The sampler starts from a window as long as the largest lag, and there is none"
    elif lines_must_meet(law):
        reason = (
            "Its lines of descent do meet, but the sampler starts from a window as long as the "
            "largest lag, and there is none"
        )
    else:
        reason = (
            "Its tail is heavier than t ** -0.5, so lines of descent need not meet: those of two "
            f"neighbouring times do with chance {meeting_probability(law, 1):.4g}. There is no one "
            "ancestor to draw from π"
        )
    return (
        f"A stationary path cannot be drawn exactly for {law!r}. {reason}. For finite support, use "
        "the law's truncate(k). pair_distribution and autocorrelation take the whole tail."
    )
