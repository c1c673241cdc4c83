"""Distance curves, mixing times and the law of the exponent.

The code was tuned on the lazy cycles, the two states and Ehrenfest's urn, with three lags or a
power law. The other models are there to show that it was not tuned to those.
"""

import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

import lampsim as ls
from benchmarks.measure import (
    SEVEN_LAGS,
    benchmark,
    in_new_process,
    peak_megabytes,
    side_by_side,
    timed,
    worker,
)
from tests.theory.mixing.awkward import CURVE_WAYS, TIME_WAYS, awkward_model, forced

W = [0.5, 0.3, 0.2]
TWO_STATES = [[0.9, 0.1], [0.2, 0.8]]


def drifting_cycle(n: int, forward: float = 0.3, back: float = 0.2) -> np.ndarray:
    shift = np.roll(np.eye(n), 1, axis=1)
    return forward * shift + back * shift.T + (1 - forward - back) * np.eye(n)


def bernoulli_laplace(n: int) -> sparse.csr_array:
    """Two urns of n balls swap one each; the state counts the red balls of the first."""
    share = np.arange(n + 1) / n
    up, down = (1 - share) ** 2, share**2
    return sparse.diags_array([down[1:], 1 - up - down, up[:-1]], offsets=[-1, 0, 1]).tocsr()


def slow_triangle() -> np.ndarray:
    return np.eye(3) + 1e-4 * np.array([[-1, 1, 0], [0, -2, 2], [3, 1, -4]])


def bound(model: ls.LAMP) -> int:
    return ls.mixing_bound(model).bound


# Each makes a call when asked, so that a new process can build it with its own lampsim.
CASES: dict[str, Callable[[], partial]] = {
    "curve, 200-cycle, 5,000 steps": lambda: partial(
        ls.tv_curve, ls.LAMP(W, ls.chains.cycle(200, lazy=0.5)), 5000
    ),
    "curve, drifting 260-cycle, 4 lags, 3,000 steps": lambda: partial(
        ls.tv_curve, ls.LAMP([0.4, 0.1, 0.3, 0.2], drifting_cycle(260)), 3000
    ),
    "curve, two states, 100,000 steps": lambda: partial(ls.tv_curve, ls.LAMP(W, TWO_STATES), 10**5),
    "curve, three slow states, 7 lags, 100,000 steps": lambda: partial(
        ls.tv_curve, ls.LAMP(SEVEN_LAGS, slow_triangle()), 10**5
    ),
    "curve, GLAMP on 150 states, 3,000 steps": lambda: partial(
        ls.tv_curve, ls.GLAMP(W, [drifting_cycle(150), ls.chains.path(150, 0.5)], [0, 1, 0]), 3000
    ),
    "marginals, 100-cycle, 100,000 steps": lambda: partial(
        ls.marginals, ls.LAMP(W, ls.chains.cycle(100, lazy=0.5)), 10**5, 0
    ),
    "time, 500-cycle": lambda: partial(ls.mixing_time, ls.LAMP(W, ls.chains.cycle(500, lazy=0.5))),
    "time, barbell of 400 states": lambda: partial(
        ls.mixing_time, ls.LAMP([0.6, 0, 0.1, 0.3], ls.chains.barbell(20, 360, lazy=0.5))
    ),
    "time, drifting 450-cycle": lambda: partial(ls.mixing_time, ls.LAMP(W, drifting_cycle(450))),
    "bound, 200-cycle": lambda: partial(bound, ls.LAMP(W, ls.chains.cycle(200, lazy=0.5))),
    "urn, Ehrenfest's of 1,000": lambda: partial(
        ls.mixing_time, ls.LAMP(W, ls.chains.ehrenfest(1000, lazy=0.5))
    ),
    "urn, Bernoulli and Laplace's of 700": lambda: partial(
        ls.mixing_time, ls.LAMP([0.4, 0.1, 0.3, 0.2], bernoulli_laplace(700)), 0.1
    ),
    "pmf at 1,000,000": lambda: partial(ls.ExponentProcess(W).pmf, 10**6),
    "pmf at 500,000, 7 lags": lambda: partial(ls.ExponentProcess(SEVEN_LAGS).pmf, 500_000),
    "pmf at 100,000, power_law(1.5)": lambda: partial(
        ls.ExponentProcess(ls.lags.power_law(1.5)).pmf, 10**5
    ),
    "pmf at 100,000, log_normal(1, 2)": lambda: partial(
        ls.ExponentProcess(ls.lags.log_normal(1, 2)).pmf, 10**5
    ),
}


def prepared(name: str) -> partial:
    """Return a case's call, with the kernels of the stationary law loaded."""
    call = CASES[name]()
    if isinstance(model := call.args[0], ls.GLAMP):
        ls.stationary_distribution(model)
    return call


def measured(name: str, repeats: int) -> tuple[float, float, Any]:
    """Return the best time of a case, the peak of memory, and the end of its result."""
    call, times = prepared(name), []
    for _ in range(repeats):
        seconds, result = timed(call)
        times.append(seconds)
        result = np.ravel(result)[-(10**6) :].copy()
    return min(times), peak_megabytes(), result


def against_the_release(*openings: str) -> None:
    for name in (name for name in CASES if name.startswith(openings)):
        in_new_process(measured, name, 1)  # so that no compiling adds to the memory
        in_new_process(prepared, name, of_release=True)
        ours, memory, result = in_new_process(measured, name, 3)
        theirs, their_memory, expected = in_new_process(measured, name, 1, of_release=True)
        print(
            f"{name}: {ours:.3f} s, {memory:.0f} MB; {theirs / ours:.0f} times as fast as the "
            f"release, in {memory / their_memory:.2f} of its memory; the results differ by "
            f"{abs(result - expected).max():.0e}",
            flush=True,
        )


def curve_by_scipy(model: ls.LAMP, t_max: int) -> np.ndarray:
    """The plain loop, with the starts in columns so that SciPy transposes nothing."""
    moves, law = model.P.tocsr().T.tocsr(), ls.stationary_distribution(model)[:, None]
    recent, curve = [np.eye(model.n_states)] * model.order, []
    for _ in range(t_max + 1):
        curve.append(abs(recent[0] - law).sum(axis=0).max() / 2)
        recent = [moves @ sum(w * p for w, p in zip(model.w, recent, strict=True)), *recent[:-1]]
    return np.array(curve)


@benchmark
def curves() -> None:
    """tv_curve and marginals, against the release and a loop in SciPy"""
    against_the_release("curve", "marginals")
    for name in list(CASES)[:2]:
        call = CASES[name]()
        plain = partial(curve_by_scipy, *call.args)
        ours, alone, theirs = side_by_side(call, partial(call, n_jobs=1), plain, repeats=2)
        print(
            f"{name}: {theirs / ours:.1f} times as fast as SciPy's {theirs:.2f} s, and "
            f"{theirs / alone:.1f} on one thread; they differ by {abs(call() - plain()).max():.0e}"
        )


@benchmark
def mixing_times() -> None:
    """mixing_time and mixing_bound on hundreds of states, against the release"""
    against_the_release("time", "bound")


@benchmark
def urns() -> None:
    """mixing_time where eigenvectors are of no use, against the release"""
    against_the_release("urn")


@benchmark
def exponent_laws() -> None:
    """ExponentProcess.pmf, against the release"""
    against_the_release("pmf")


def last_high_by_fft(model: ls.LAMP, delta: float, t_max: int) -> int:
    """Read the time off a curve from one inverse FFT, with a given horizon and with no proof."""
    values, vectors = np.linalg.eig(model.P.toarray())
    moving = abs(values - 1) > 1e-9
    size, times = 4 * t_max, np.arange(t_max)
    radius = 1e-12 ** (1 / size)
    tails = np.fft.fft(model.lag_law.sf(times) * radius**times, size)
    z = radius * np.exp(-2j * np.pi * np.arange(size) / size)
    modes = values[moving, None] * z * tails / (1 - values[moving, None] * (1 - (1 - z) * tails))
    modes = np.fft.ifft(modes)[:, :t_max] / radius**times
    parts = np.einsum("xm,my->mxy", vectors[:, moving], np.linalg.inv(vectors)[moving])
    curve = abs(np.tensordot(modes.T, parts, 1).real).sum(axis=2).max(axis=1) / 2
    return int(np.flatnonzero(curve > delta)[-1]) + 1


@benchmark
def heavy_mixing() -> None:
    """mixing_time with a heavy tail, against a curve by FFT that proves nothing of later times"""
    four_states = ls.chains.random(4, concentration=0.3, rng=3)
    for name, model, delta in [
        ("two states, power_law(1.3)", ls.LAMP(ls.lags.power_law(1.3), TWO_STATES), 0.05),
        ("four states, power_law(1.4)", ls.LAMP(ls.lags.power_law(1.4), four_states), 0.01),
    ]:
        call = partial(ls.mixing_time, model, delta)
        time = call()
        memory = peak_megabytes()
        plain = partial(last_high_by_fft, model, delta, 2 ** time.bit_length())
        ours, theirs = side_by_side(call, plain, repeats=3)
        print(
            f"{name}: {time:,} in {ours:.2f} s and {memory:.0f} MB; {ours / theirs:.1f} times as "
            f"long as the FFT, which gives {plain():,}"
        )


@benchmark
def mixing_peers() -> None:
    """the same distances and mixing times by deeptime, on first-order chains and on tuples"""
    if not find_spec("deeptime"):
        print("Skipped: pip install deeptime.")
        return
    from deeptime.markov.msm import MarkovStateModel

    def curve(P: Any, n_last: int, t_max: int) -> np.ndarray:
        """From the first state or tuple, the distances of its last ``n_last`` outcomes."""
        chain = MarkovStateModel(P)
        laws = [np.eye(1, chain.n_states)[0]]
        for _ in range(t_max):
            laws.append(chain.propagate(laws[-1], 1))
        gaps = (np.array(laws) - chain.stationary_distribution).reshape(t_max + 1, -1, n_last)
        return abs(gaps.sum(axis=1)).sum(axis=1) / 2

    def time(P: Any, n_last: int) -> int:
        """Bisect on the time, as the distance of a first-order chain never rises."""
        chain = MarkovStateModel(P)

        def is_high(t: int) -> bool:
            law = chain.propagate(np.eye(1, n_last)[0], t)
            return abs(law - chain.stationary_distribution).sum() / 2 > 0.25

        low, high = 0, 1
        while is_high(high):
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if is_high(middle) else (low, middle)
        return high

    chain = ls.LAMP([1], ls.chains.cycle(200, lazy=0.5))
    model = ls.LAMP(W, ls.chains.cycle(10, lazy=0.5))
    dense, tuples = chain.P.toarray(), ls.to_markov_chain(model).P.toarray()
    for name, ours, theirs in [
        (
            "order 1, 200-cycle, 5,000 steps from one start",
            partial(ls.tv_curve, chain, 5000, 0),
            partial(curve, dense, 200, 5000),
        ),
        (
            "order 1, its mixing time from one start",
            partial(ls.mixing_time, chain, start=0),
            partial(time, dense, 200),
        ),
        (
            "order 3, 10-cycle, 200 steps from one start",
            partial(ls.tv_curve, model, 200, 0),
            partial(curve, tuples, 10, 200),
        ),
        (
            "the same, for the whole future",
            partial(ls.tv_curve, model, 200, 0, window=True),
            lambda: curve(tuples, 1000, 202)[2:],
        ),
    ]:
        with warnings.catch_warnings(action="ignore"):  # deeptime casts complex eigenvectors
            our_time, their_time = side_by_side(ours, theirs, repeats=2)
            gap = np.max(abs(ours() - theirs()))
        print(
            f"{name}: {our_time:.4f} s, {their_time / our_time:.1f} times as fast as deeptime; "
            f"they differ by {gap:.0e}"
        )


def answer(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return function(*arguments, **options)
    except (ls.UndefinedError, ls.TooLargeError) as error:
        return type(error).__name__


def curves_and_times(seed: int) -> tuple[list[Any], list[Any]]:
    """Return the answers for a random model, from the worst start and from one."""
    model, delta = awkward_model(seed), [0.25, 0.05, 0.01][seed // 6 % 3]
    t_max, starts = 300 if model.order < 10 else 1200, (None, 1)
    curves = [answer(ls.tv_curve, model, t_max, start) for start in starts]
    if model.lag_law.is_finite:
        delta = delta ** (1 + seed % 5)
    elif isinstance(curves[0], str) or curves[0][200] > delta:
        return curves, []  # the release would need minutes, or refuse
    return curves, [answer(ls.mixing_time, model, delta, start=start) for start in starts]


@benchmark
def mixing_agreement() -> None:
    """every way of computing, forced in turn, against the release on 500 awkward models"""
    tally: Counter[str] = Counter()
    largest = dict.fromkeys(CURVE_WAYS, 0.0)
    with worker(of_release=True) as release:
        for seed in range(500):
            their_curves, their_times = release(curves_and_times, seed)
            for curve_way, time_way in zip(CURVE_WAYS, TIME_WAYS, strict=True):
                with forced(CURVE_WAYS[curve_way] | TIME_WAYS[time_way]):
                    our_curves, our_times = curves_and_times(seed)
                for ours, theirs in zip(our_curves, their_curves, strict=True):
                    if isinstance(theirs, str):
                        assert ours == theirs
                    else:
                        largest[curve_way] = max(largest[curve_way], abs(ours - theirs).max())
                for ours, theirs in zip(our_times, their_times, strict=True):
                    outcome = theirs if isinstance(theirs, str) else "times"
                    tally[f"{outcome}, {'equal' if ours == theirs else 'different'}"] += 1
                    if ours != theirs:
                        print(f"Seed {seed}, by {time_way}: {ours} against {theirs}", flush=True)
    print("Largest gap between curves:", {way: f"{gap:.0e}" for way, gap in largest.items()})
    print("Mixing times:", dict(tally))
