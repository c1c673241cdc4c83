"""Checks of the results past the paper. Each has its own models and seeds."""

import math
from typing import Any

import numpy as np
from scipy import sparse, special, stats

import lampsim as ls
from lampsim._support.types import FloatArray
from lampsim.claims import _pictures
from lampsim.claims._evidence import FALSE_ALARM, Evidence, check, figures
from lampsim.theory.bounds._lower import law_of_moves
from lampsim.theory.fourier._lag_transform import meeting_probability

_TWO_STATES = [[0.9, 0.1], [0.2, 0.8]]
_ROTATION = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
_LOST = 10**12  # lines so far apart are counted as never meeting
_WIDTHS_IN_A_FALL = 2 * special.ndtri(0.9)  # from the distance 0.9 to 0.1


@check
def heavy_tailed_limits(evidence: Evidence) -> None:
    for name, w, allowed in [
        ("power law, a = 0.5", ls.lags.power_law(1.5), 0.02),
        ("double Pareto law, a = 0.4", ls.lags.double_pareto(0.5, 1.4, knee=6), 0.04),
        ("power law, a = 1", ls.lags.power_law(2), 0.01),
        ("power law, a = 1.5", ls.lags.power_law(2.5), 0.04),
    ]:
        early, late = _gap_to_the_limit(w, 250), _gap_to_the_limit(w, 2000)
        value = f"{early:.4f} at t = 250, and {late:.4f} at 2,000; allowed {allowed}"
        evidence.expect(f"Kolmogorov distance, {name}", value, late < min(allowed, 0.7 * early))
    evidence.show(
        lambda ax: ls.plot.limit_law(ls.lags.power_law(2.5), 2000, ax=ax),
        "The exact law of the exponent at time 2,000, for $a = 1.5$, and its stable limit.",
    )


@check
def distance_asymptote(evidence: Evidence) -> None:
    models = {
        "two states, a = ½": ls.LAMP(ls.lags.power_law(1.5), _TWO_STATES),
        "a cycle of three, a = 3/2": ls.LAMP(ls.lags.power_law(2.5), _ROTATION),
    }
    for name, model in models.items():
        ratio = ls.tv_curve(model, 3000)[-1] / ls.distance_asymptote(model, 3000)
        evidence.expect_equal(f"d(3,000) over its asymptote, and 1: {name}", ratio, 1, 0.01)
    evidence.show(
        lambda ax: ls.plot.distance_asymptote(models, 3000, ax=ax),
        r"Exact distances, and their asymptotes, for $w_i \propto i^{-1-a}$. The two states are "
        "left with the chances 0.1 and 0.2, and the cycle always steps forward.",
    )


@check
def cutoff(evidence: Evidence) -> None:
    steps = 0.8 * np.eye(501, k=1) + 0.2 * np.eye(501, k=-1)
    walk = ls.LAMP([0.8, 0, 0, 0, 0, 0, 0, 0.2], steps + np.diag(1 - steps.sum(axis=1)))
    urn = ls.LAMP([0.5, 0.3, 0.2], ls.chains.ehrenfest(300, lazy=0.5))
    for name, model in {"a biased walk": walk, "the lazy Ehrenfest urn of 300 balls": urn}.items():
        predicted = ls.renewal.cutoff(model, *_measured_fall(ls.LAMP([1], model.P)))
        measured = _measured_fall(model)
        value = (
            f"{measured[0]:.0f} and {measured[1]:.1f}; predicted {predicted.centre:.0f} and "
            f"{predicted.width:.1f}; allowed 3%"
        )
        evidence.expect(f"centre and width, {name}", value, np.allclose(measured, predicted, 0.03))
    evidence.show(
        lambda ax: ls.plot.cutoff(walk, start=0, ax=ax),
        "The walk on 0 to 500 that steps up with the chance 0.8, with $w_1 = 0.8$ and $w_8 = 0.2$. "
        "The variance of the lag makes much of the width of its fall. The urn has "
        "$w = (0.5, 0.3, 0.2)$. A centre is measured at the distance 0.5, and a width from the "
        "times of 0.9 and 0.1.",
    )


@check
def lazy_cutoff(evidence: Evidence) -> None:
    w, sizes = [0.5, 0.3, 0.2], [16, 64, 256]
    early, late = (_gap_of_moves_to_normal(ls.LagLaw(w), m) for m in (100, 1600))
    value = f"{early:.4f} at m = 100, and {late:.4f} at 1,600; allowed 0.02"
    evidence.expect("the law of the moves, from its normal limit", value, late < 0.02 < early)

    falls = {}
    for name, chain, has_cutoff in [
        ("urn", ls.chains.ehrenfest, True),
        ("cycle", ls.chains.cycle, False),
    ]:
        for kind, lags in {"plain": [1.0], "LAMP": w}.items():
            models = (ls.LAMP(lags, chain(size, lazy=0.5)) for size in sizes)
            falls[f"{name}, {kind}"] = ratios = [_fall(model, start=0) for model in models]
            is_sharpening = ratios[-1] - 1 < 0.7 * (ratios[0] - 1)
            what = f"time to 0.1 over time to 0.5, at the sizes {figures(sizes)}: {name}, {kind}"
            evidence.expect(what, figures(ratios), is_sharpening == has_cutoff)
    urn = ls.chains.ehrenfest(sizes[-1], lazy=0.5)
    plain, lagged = (ls.mixing_time(ls.LAMP(lags, urn), start=0) for lags in ([1], w))
    what = "the urn's mixing time over that of its plain chain, and μ"
    evidence.expect_equal(what, lagged / plain, ls.LagLaw(w).mean, 0.01)

    T = 1000  # the counter falls to 0, and the bit nearly always flips
    counter = np.eye(T + 1)[np.maximum(np.arange(T + 1) - 1, 0)]
    P = sparse.kron(counter, [[1 / T, 1 - 1 / T], [1 - 1 / T, 1 / T]])
    ratios = [_fall(ls.LAMP(lags, P), start=2 * T, level=0.001) for lags in ([1], [0.5, 0.5])]
    what = "without laziness, time to 0.001 over time to 0.5: plain, and LAMP"
    evidence.expect(what, figures(ratios), ratios[1] < 1.1 and ratios[0] > 3)
    evidence.show(
        _pictures.curves(sizes, falls, "size", "time to 0.1 over time to 0.5"),
        "Lazy chains, and their LAMPs with $w = (0.5, 0.3, 0.2)$. For the Ehrenfest urn both "
        "ratios fall slowly towards 1, which is a cutoff. For the cycle neither does.",
    )


@check
def lines_of_descent(evidence: Evidence) -> None:
    n_pairs, hops = 40_000, 4 ** np.arange(5)
    heavy, lighter = ls.lags.power_law(1.25), ls.lags.power_law(1.75)
    met = {
        "$a = 1/4$": _shares_met(heavy, n_pairs, hops),
        "$a = 3/4$": _shares_met(lighter, 4000, hops),
    }
    of_heavy, of_lighter = met.values()
    allowed = math.sqrt(math.log(2 / FALSE_ALARM) / (2 * n_pairs))  # by Hoeffding's inequality
    what = f"a = ¼: the share of {n_pairs:,} pairs 10 apart that meet, and the formula"
    evidence.expect_equal(what, of_heavy[-1], meeting_probability(heavy, 10), allowed)
    apart = 1 - of_lighter[-3:]
    holds = meeting_probability(lighter, 10) == 1 and np.all(apart[1:] < 0.7 * apart[:-1])
    evidence.expect(
        f"a = ¾: the share apart after {figures(hops[-3:])} hops", figures(apart), holds
    )
    evidence.show(
        _pictures.curves(hops, met, "hops", "share that have met", log=True),
        r"Simulated pairs of lines that start 10 apart, for $w_i \propto i^{-1-a}$. With the "
        "heavier tail, most never meet.",
    )


@check
def long_lag_pairs(evidence: Evidence) -> None:
    w = ls.lags.power_law(2.5)
    model = ls.LAMP(w, _TWO_STATES)
    correlations = ls.autocorrelation(model, 4000)
    lags = np.arange(1, 4001)
    recursion = [0.7 * w.pmf(lags) @ correlations[abs(m - lags)] for m in range(1, 21)]
    evidence.expect_equal("ρ(1) to ρ(20), and their recursion", correlations[1:21], recursion)
    asymptote = w.pmf(4000) * 0.7 / 0.3 / ls.effective_sample_size(model, 1)
    ratio = correlations[4000] / asymptote
    evidence.expect_equal("ρ(4,000) over its asymptote, and 1", ratio, 1, 0.01)

    # A geometric tail this long is kept whole, and its first 700 lags hold all but 3e-16 of it.
    w, P = ls.lags.geometric(0.95), [[0, 1, 0], [0, 0.2, 0.8], [1, 0, 0]]
    whole, cut = (ls.pair_distribution(ls.LAMP(law, P), 3) for law in (w, w.truncate(700)))
    evidence.expect_equal("C₃ of an irreversible P, with all lags and with 700", whole, cut)
    evidence.show(
        lambda ax: ls.plot.autocorrelation_tail({"correlation": model}, ax=ax),
        r"With $\lambda = 0.7$ and $w_m \propto m^{-5/2}$, the correlation ends up like $w_m$.",
    )


@check
def counterexample_search(evidence: Evidence) -> None:
    def search(statement: Any, kind: str) -> Any:
        how: Any = {"n_tries": 500, "verbose": False, "return_search": True}
        return ls.find_counterexample(statement, kind, rng=0, **how)

    for what, statement, kind in [
        ("a LAMP's limit needs an ergodic P", _only_if, "lamp"),
        ("the distance never rises", _never_rises, "lamp"),
        ("a GLAMP's limit needs an ergodic average", _only_if, "glamp"),
        ("an ergodic average gives a GLAMP a limit", _if, "glamp"),
    ]:
        found, outcome = search(statement, kind)
        is_refuted = found is not None and found.n_states <= 3 and not statement(found)
        evidence.expect(what, _in_words(found, outcome.tried), is_refuted)
    if is_refuted:
        evidence.show(
            lambda ax: ls.plot.counterexample(found, ax=ax),
            "The GLAMP that was found, whose average is ergodic and whose law never settles.",
        )
    nothing, outcome = search(_if, "lamp")
    value = _in_words(nothing, outcome.tried)
    evidence.expect("an ergodic P gives a LAMP a limit", value, nothing is None)


@check
def certified_maximum(evidence: Evidence) -> None:
    letters = "abacabacabbacabacaabacabacabac"
    stuck = ls.fit(letters, 3, n_starts=1)
    escaped = stuck.certify(max_seconds=None, max_cells=2000, progress=False)
    value = (
        f"L rises from {stuck.log_likelihood:.3f} to {escaped.best.log_likelihood:.3f}; "
        f"the gap is {escaped.gap:.4f}"
    )
    what = "the 30 letters, from a local maximum"
    evidence.expect(what, value, escaped.closed and escaped.gain > 1)

    # This maximum is far from every vertex of the first cell, so a false bound would miss it.
    truth = ls.LAMP([0.4, 0.25, 0.35], [[0.1, 0.8, 0.1], [0.1, 0.1, 0.8], [0.7, 0.2, 0.1]])
    path = truth.sample(1000, rng=0)
    maximum, estimate = ls.fit(path, 3).log_likelihood, ls.fit(path, 3, "moments")
    for max_cells in (1, 100, 2000):
        result = estimate.certify(max_seconds=None, max_cells=max_cells, progress=False)
        value = f"the bound is {result.upper_bound:.3f}; a fit reaches {maximum:.3f}"
        what = f"the long path, at cell {result.n_cells}"
        evidence.expect(what, value, maximum <= result.upper_bound)
    evidence.expect("the long path's last gap", f"{result.gap:.4f}; allowed 0.01", result.closed)
    evidence.show(
        lambda ax: ls.plot.certificate(escaped, ax=ax),
        f"Order 3, on the letters {letters}. The search leaves a local maximum at once, and then "
        "brings the bound down to its fit. The long path has the length 1,000, and is from a "
        "LAMP on three states with $w = (0.4, 0.25, 0.35)$.",
    )


def _in_words(found: ls.GLAMP | None, n_tried: int) -> str:
    if found is None:
        return f"no counterexample in {n_tried:,} models"
    rows = ("; ".join(map(figures, matrix.toarray())) for matrix in found.matrices)
    matrices = " and ".join(f"({each})" for each in rows)
    return f"refuted at try {n_tried:,}, by w = ({figures(found.w)}) with the rows {matrices}"


def _gap_to_the_limit(w: ls.LagLaw, t: int) -> float:
    exact = np.cumsum(ls.ExponentProcess(w).pmf(t))
    return float(abs(exact - ls.renewal.limit_law(w, t).cdf(np.arange(t + 1) + 0.5)).max())


def _measured_fall(model: ls.LAMP) -> tuple[float, float]:
    curve = ls.tv_curve(model, 3000, start=0)
    early, middle, late = (np.count_nonzero(curve > level) for level in (0.9, 0.5, 0.1))
    return float(middle), (late - early) / _WIDTHS_IN_A_FALL


def _fall(model: ls.LAMP, start: int, level: float = 0.1) -> float:
    return ls.mixing_time(model, level, start=start) / ls.mixing_time(model, 0.5, start=start)


def _gap_of_moves_to_normal(w: ls.LagLaw, m: int) -> float:
    """Return the L1 distance at the time μ m, for a chain that moves with the chance 1/2."""
    moves, law = law_of_moves(ls.ExponentProcess(w).pmf(math.ceil(w.mean * m)), 0.5)
    normal = stats.norm(m / 2, math.sqrt(m * (1 + w.var / w.mean**2)) / 2)
    return float(abs(law - normal.pdf(moves)).sum())


def _shares_met(w: ls.LagLaw, n_pairs: int, hops: Any) -> FloatArray:
    """Let the later line of each pair hop, so that the gap g becomes |g - W|."""
    gaps, rng, shares = np.full(n_pairs, 10), np.random.default_rng(0), []
    n_met = 0
    for hop in range(1, hops[-1] + 1):
        gaps = abs(gaps - w.sample(len(gaps), rng=rng))
        n_met += int(np.sum(gaps == 0))
        gaps = gaps[(gaps > 0) & (gaps < _LOST)]
        if hop in hops:
            shares.append(n_met / n_pairs)
    return np.array(shares)


def _is_ergodic(model: ls.GLAMP) -> bool:
    return bool(np.linalg.matrix_power(model.P.toarray() > 0, model.n_states**2).all())


def _is_irreducible(model: ls.GLAMP) -> bool:
    steps = (model.P.toarray() > 0) | np.eye(model.n_states, dtype=bool)
    return bool(np.linalg.matrix_power(steps, model.n_states).all())


def _if(model: ls.GLAMP) -> bool:
    return not _is_ergodic(model) or ls.limit(model).exists


def _only_if(model: ls.GLAMP) -> bool:
    return _is_ergodic(model) or not _is_irreducible(model) or not ls.limit(model).exists


def _never_rises(model: ls.GLAMP) -> bool:
    return bool(np.diff(ls.tv_curve(model, 20)).max() < 1e-9)
