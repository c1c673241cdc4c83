"""Checks of the exponent process and its renewal limits."""

import math
from decimal import Decimal, localcontext
from typing import Any

import numpy as np
from scipy import special

import lampsim as ls
from lampsim._support.types import FloatArray, IntArray
from lampsim.claims import _pictures
from lampsim.claims._evidence import Evidence, check, figures
from lampsim.errors import HypothesisError
from lampsim.process._lag_law import wide_central_moment, wide_moment
from lampsim.process._lag_shapes import WIDE
from lampsim.theory.exponent._limit_laws import has_moment

_BERRY_ESSEEN = 0.4748  # Shevtsova's constant
_EPSILON = 0.2


@check
def worked_example(evidence: Evidence) -> None:
    w, _ = ls.symbolic.parameters(2, 2)
    law = ls.symbolic.exponent_law(w, 3)
    value = ", ".join(str(chance).replace("w_1", "w₁").replace("**2", "²") for chance in law)
    holds = law[2:] == [1 - w[0] ** 2, w[0] ** 2]
    evidence.expect("the law of e₃ on 0, 1, 2, 3", value.replace("-", "−"), holds)
    (w1, w2), process = (0.7, 0.3), ls.ExponentProcess([0.7, 0.3])
    exact, printed = process.pmf(3), [(1 - w1) * w2 + w1 * (1 - w2), w1 * w2]
    value = f"printed {figures(printed)}, which do not sum to 1; exact {figures(exact[2:])}"
    evidence.refute("w = (0.7, 0.3)", value, not np.allclose(printed, exact[2:]))
    evidence.expect_law("simulated e₃", process.sample(3, 20_000, rng=evidence.rng)[:, 3], exact)
    laws = {"exact": exact[2:], "as printed": printed}
    evidence.show(
        _pictures.bars([2, 3], laws, "exponent $e_3$", "probability"),
        "For $w = (0.7, 0.3)$. No other value occurs, yet the printed chances fall short of 1.",
    )


@check
def lower_bound(evidence: Evidence) -> None:
    process = ls.ExponentProcess(evidence.model)
    bounds = [ls.renewal.lower_bound(process, t) for t in range(101)]
    below, at = process.log_cdf(100, [bounds[100] - 1, bounds[100]])
    what = f"ln Pr[e₁₀₀ < {bounds[100]}] and ln Pr[e₁₀₀ = {bounds[100]}]"
    evidence.expect(what, figures([below, at]), below == -math.inf < at)
    slack = (process.sample(100, 2000, rng=evidence.rng) - bounds).min()
    evidence.expect("least excess over the bound, in 2,000 paths", str(slack), slack >= 0)
    evidence.show(
        lambda ax: ls.plot.exponent_fan(process, 100, rng=0, ax=ax),
        r"Thirty paths of the model's exponent. None goes below $\lceil t / k \rceil$.",
    )


@check
def renewal_count(evidence: Evidence) -> None:
    process, t = ls.ExponentProcess(evidence.model), 40
    exponents, lags = process.sample(t, 200, rng=evidence.rng, return_lags=True)
    hops = [len(process.backward_chain(t, own)) - 1 for own in lags]
    n_same = int(np.sum(hops == exponents[:, t]))
    evidence.expect("H(40) = e₄₀ on the same draws", f"in {n_same} of 200 paths", n_same == 200)
    jumps = np.minimum(process.lag_law.sample((20_000, t), rng=evidence.rng), t).cumsum(axis=1)
    evidence.expect_law(
        "N(39) + 1 against the law of e₄₀", (jumps < t).sum(axis=1) + 1, process.pmf(t)
    )
    times = np.arange(11)
    exact = ls.ExponentProcess([0, 1]).mean(times)
    counts = np.searchsorted(np.cumsum([2] * 10), times, side="right")
    value = f"e₃ = {exact[3]:g}, N(3) = {counts[3]}"
    evidence.refute("every lag is 2", value, exact[3] != counts[3])
    named = {"the exponent $e_t$": exact, "the renewal count $N(t)$": counts}
    evidence.show(
        _pictures.curves(times, named, "time $t$", "number of hops"),
        "The counterexample: every lag is 2. At odd times the last hop overshoots the start, and "
        "$N(t)$ leaves it out.",
    )


@check
def limit_laws(evidence: Evidence) -> None:
    process, t = ls.ExponentProcess(evidence.model), 4000
    law, lags = process.pmf(t), process.lag_law
    normal, mean = ls.renewal.normal_limit(process, t), process.mean(t)
    speed = ls.renewal.speed(process)
    with localcontext(WIDE):
        most = float(wide_moment(lags, 2) / wide_moment(lags, 1) ** 2)
    excess = mean - t * speed
    value = f"{mean / t:.5f} against {speed:.5f}; Lorden's bound allows {most / t:.1e} more"
    evidence.expect("E[eₜ] / t at t = 4,000", value, -1e-6 <= excess <= most)
    ends = process.sample(t, 2000, rng=evidence.rng)[:, t]
    evidence.expect_law("simulated eₜ against its exact law", ends, law)
    evidence.show(
        lambda ax: ls.plot.central_limit(process, rng=0, ax=ax),
        "The model's exponent at time 500: 2,000 simulated values, its exact law, and the normal "
        "limit.",
    )
    with evidence.if_it_applies("the normal limit"):
        # e_t <= m exactly when m lags sum to t or more, and Berry and Esseen bound that sum's law.
        skew, hops = _absolute_skew(lags), np.arange(1, t + 1)
        sigma = normal.std() * math.sqrt(lags.mean**3 / t)
        gaps = abs(law.cumsum()[1:] - special.ndtr((hops * lags.mean - t) / (sigma * hops**0.5)))
        allowed = _BERRY_ESSEEN * skew / hops**0.5
        worst = np.argmax(gaps / allowed)
        value = f"off by {gaps[worst]:.4f}; Berry-Esseen allows {allowed[worst]:.4f}"
        evidence.expect("the exact law against the normal", value, gaps[worst] <= allowed[worst])


@check
def growth_rate(evidence: Evidence) -> None:
    law = evidence.model.lag_law
    constant = ls.renewal.bernstein_constant(law, _EPSILON)
    rate = ls.renewal.cramer_rate(law, _EPSILON)
    holds = constant <= rate * (1 + 1e-9)
    evidence.expect("C and Cramér's rate, at ε = 0.2", figures([constant, rate]), holds)
    for t, row in ls.renewal.tail_table(law, [30, 300, 3000], _EPSILON).iterrows():
        exact, cramer, bernstein = map(figures, row[["exact", "cramer", "bernstein"]])
        value = f"exact {exact}, Cramér {cramer}, Bernstein {bernstein}"
        holds = (row >= row.exact * (1 + 1e-11) - 1e-9).all()
        evidence.expect(f"ln Pr[behind] at t = {t:,}", value, holds)
    evidence.show(
        lambda ax: ls.plot.tail_bounds(law, ax=ax),
        "The exact chance that the model's exponent is behind lies under every bound, and falls at "
        "Cramér's rate.",
    )


@check
def infinite_support(evidence: Evidence) -> None:
    own = evidence.model.lag_law
    light, heavy = ls.lags.power_law(6), ls.lags.power_law(2.5)
    fits = not own.is_finite and has_moment(own, 4)
    law, name = (own, "the model") if fits else (light, "power law with exponent 6")
    for t in (200, 2000):
        exact = math.exp(ls.renewal.log_tail(law, t, 0.5))
        bound = ls.renewal.fourth_moment_bound(law, t, 0.5)
        value = f"exact at T {exact:.2g}; bound {bound:.2g}"
        evidence.expect(f"{name}, T = {t:,}, ε = 0.5", value, exact <= bound)
    times = np.array([100, 400, 1600])
    scaled = times * _chances_of_being_behind(heavy, times)
    value = f"T × Pr[behind at T] = {figures(scaled)} at T = {figures(times)}"
    evidence.refute("power law with exponent 2.5", value, min(scaled[1:] / scaled[:-1]) > 1.5)
    heaviest = ls.lags.power_law(1.5)
    early, late = ls.ExponentProcess(heaviest).mean([1000, 4000])
    growth = math.log(late / early, 4)
    holds = abs(growth - ls.renewal.regime(heaviest).growth) < 0.02
    value = f"E[eₜ] grows as t to the power {growth:.3f}"
    evidence.expect("power law with exponent 1.5", value, holds)

    def draw(ax: Any) -> None:
        T = 25 * 2 ** np.arange(8)
        laws = {r"$w_i \propto i^{-6}$": light, r"$w_i \propto i^{-5/2}$": heavy}
        named = {name: T * _chances_of_being_behind(w, T) for name, w in laws.items()}
        _pictures.curves(T, named, "time $T$", r"$T\,\Pr[$behind at $T]$", log=True)(ax)

    evidence.show(
        draw,
        r"If the chance is $O(1/T)$, its product with $T$ stays bounded. It does with a finite "
        r"fourth moment, and it grows for the counterexample. Here $\varepsilon = 0.5$.",
    )


def _chances_of_being_behind(law: ls.LagLaw, times: IntArray) -> FloatArray:
    return np.exp([ls.renewal.log_tail(law, t, 0.5) for t in times])


def _absolute_skew(law: ls.LagLaw) -> float:
    """Return E|W - μ|³ / σ³, from the central moment with the sign of the short lags mended."""
    if not has_moment(law, 3) or wide_moment(law, 1) > 10**6:
        raise HypothesisError("The rate of the limit needs a finite, moderate third moment.")
    short = np.arange(1, math.ceil(law.mean))
    below_mean = Decimal(law.pmf(short) @ (law.mean - short) ** 3)
    with localcontext(WIDE):
        absolute = wide_central_moment(law, 3) + 2 * below_mean
        return float(absolute / wide_central_moment(law, 2).sqrt() ** 3)
