"""Checks of the bounds.

Each includes a model on which its bound is nearly reached, so that claiming a little more would
fail. The bound on the moment estimate is never near, so the steps of its proof are checked in turn.
"""

import math
from typing import Any

import numpy as np

import lampsim as ls
from lampsim._support.types import FloatArray
from lampsim.claims import _pictures
from lampsim.claims._evidence import FALSE_ALARM, SWAP, Evidence, check, figures
from lampsim.learn._kinds import quiet_estimate
from lampsim.theory.bounds import _moments

_W = [0.5, 0.3, 0.2]
_A, _B = [[0.9, 0.1], [0.2, 0.8]], [[0.3, 0.7], [0.6, 0.4]]
_T_MAX = 40


def _lamp() -> ls.LAMP:
    return ls.LAMP(_W, _A)


def _glamp() -> ls.GLAMP:
    return ls.GLAMP(_W, [_A, _B], [0, 1, 1])


def _expect_below(evidence: Evidence, what: str, smaller: Any, larger: Any) -> None:
    """Record an inequality between two curves, with how near it comes to equality."""
    ratio = float(np.max(np.divide(smaller, np.maximum(larger, 1e-300))))
    evidence.expect(what, f"their largest ratio is {ratio:.4f}", ratio <= 1 + 1e-9)


@check
def glamp_mixing(evidence: Evidence) -> None:
    sticky = ls.GLAMP([0.9, 0.1], [_A, [[0.8, 0.2], [0.3, 0.7]]], [0, 1])
    swapping = ls.GLAMP([0.5, 0.5], [SWAP, SWAP], [0, 1])
    for name, model in {
        "A, B, B": _glamp(),
        "two sticky matrices": sticky,
        "swaps": swapping,
    }.items():
        distance, bound = ls.tv_curve(model, _T_MAX), ls.bounds.upper_curve(model, _T_MAX)
        _expect_below(evidence, f"d(t) and its bound from t = 1: {name}", distance[1:], bound[1:])
        found = ls.mixing_bound(model, 0.001)
        value = f"exact {found.exact}; bound {found.bound}"
        evidence.expect(f"the time to reach 0.001: {name}", value, found.exact <= found.bound)
    evidence.show(
        lambda ax: ls.plot.distance_bounds(_glamp(), 30, ax=ax),
        "$w = (0.5, 0.3, 0.2)$. The lag 1 uses $A$, which leaves its two states with the chances "
        "0.1 and 0.2. The other lags use $B$, which leaves them with 0.7 and 0.6.",
    )


@check
def whole_future(evidence: Evidence) -> None:
    slow = ls.LAMP(_W, [[0.99, 0.01], [0.02, 0.98]])
    for name, model in {"A": _lamp(), "A, B, B": _glamp(), "a slow matrix": slow}.items():
        for history in (None, [1, 1, 0]):
            one = ls.tv_curve(model, _T_MAX, history=history)
            whole = ls.tv_curve(model, _T_MAX, window=True, history=history)
            bound = ls.bounds.window_curve(model, _T_MAX, history=history)
            case = f"{name}, from {'1, 1, 0' if history else 'the worst start'}"
            _expect_below(evidence, f"d(t) and Δ(t): {case}", one, whole + 1e-15)
            _expect_below(evidence, f"Δ(t) and E[d(t − D)]: {case}", whole, bound)
    j = np.arange(10)
    tails = 1 - ls.bounds.meeting_law(_W, 20).cumsum()[2 * j]
    geometric = (1 - np.cumsum(_W)[:-1].prod()) ** (j + 1)
    _expect_below(evidence, "Pr[D > j(k − 1)] and its bound", tails, geometric)
    evidence.show(
        lambda ax: ls.plot.distance_bounds(_glamp(), 20, window=True, ax=ax),
        "The GLAMP of the previous picture. At the time 5 one state is very near to its stationary "
        "law, and the future is not.",
    )


@check
def distance_from_below(evidence: Evidence) -> None:
    urn = ls.LAMP(_W, ls.chains.ehrenfest(30, lazy=0.5))
    heavy = ls.LAMP(ls.lags.power_law(2.5), _A)
    for name, model in {"A": _lamp(), "a lazy urn": urn, "a heavy tail": heavy}.items():
        bound, distance = ls.bounds.lower_curve(model, _T_MAX), ls.tv_curve(model, _T_MAX)
        _expect_below(evidence, f"the bound and d(t) from t = 3: {name}", bound[3:], distance[3:])
    found = ls.mixing_bound(urn)
    value = f"at least {found.lower}; exact {found.exact}"
    evidence.expect("the urn's mixing time", value, 0 < (found.lower or 0) <= found.exact)
    evidence.show(
        lambda ax: ls.plot.distance_bounds(urn, 200, ax=ax),
        "The lazy Ehrenfest urn of 30 balls, with $w = (0.5, 0.3, 0.2)$. The lower bound is close "
        "while the distance is large.",
    )


@check
def concentration(evidence: Evidence) -> None:
    n, balanced = 100, ls.LAMP(_W, [[0.6, 0.4], [0.4, 0.6]])
    for name, model in {"A": _lamp(), "A, B, B": _glamp(), "a balanced matrix": balanced}.items():
        visits = ls.occupation_law(model, 1, n, start=0, method="exact")
        excesses, tails = np.arange(n + 1) - visits.mean, visits.at_least
        far = excesses >= 10
        bound = [ls.concentration_bound(model, [0, 1], n, r) for r in excesses[far]]
        _expect_below(
            evidence, f"the exact tail of the visits, and its bound: {name}", tails[far], bound
        )
        V = ls.bounds.variance_proxies(model, [0, 1], n)
        variance = visits.value @ excesses**2  # a tail like this allows a variance of V / 4
        what = f"4 times their variance, and the three V: {name}"
        holds = 4 * variance <= V.these_lags <= min(V.any_lags, V.by_coupling)
        evidence.expect(what, figures([4 * variance, *V]), holds)
    evidence.show(
        lambda ax: ls.plot.concentration(_lamp(), [0, 1], n, rng=0, ax=ax),
        "Visits in 100 steps, with $w = (0.5, 0.3, 0.2)$, to the second of two states that are "
        "left with the chances 0.1 and 0.2. Here the last two bounds agree.",
    )


@check
def fastest_lags(evidence: Evidence) -> None:
    laws = [ls.LagLaw(w) for w in np.random.default_rng(0).dirichlet(np.full(4, 0.5), 10)]
    for name, P in {"A": _A, "the lazy cycle of 6": ls.chains.cycle(6, lazy=0.5)}.items():
        second, rates = ls.convergence_rate(ls.LAMP([1], P)), []
        for w in laws:
            fastest, slowest = ls.renewal.extreme_laws(w.mean, 4)
            own = [ls.convergence_rate(ls.LAMP(law, P)) for law in (fastest, w, slowest)]
            rates.append([second ** (1 / w.mean), *own])
        least = np.diff(rates).min(axis=0)
        what = (
            f"least rises from the root of λ to the fastest, a random and the slowest law: {name}"
        )
        evidence.expect(what, figures(least), least.min() > -1e-9)
    evidence.show(
        lambda ax: ls.plot.extreme_laws(ls.LAMP([0.6, 0, 0.2, 0, 0, 0.2], _A), ax=ax),
        r"With $\lambda = 0.7$, every law on 1 to 6 has its rate in the band. The dot is "
        "$w = (0.6, 0, 0.2, 0, 0, 0.2)$.",
    )


@check
def perturbation(evidence: Evidence) -> None:
    nudged = ls.LAMP(_W, [[0.89, 0.11], [0.195, 0.805]])
    for name, (a, b) in {
        "0.01 moves to the second column of A": (
            _lamp(),
            ls.LAMP(_W, [[0.89, 0.11], [0.19, 0.81]]),
        ),
        "0.01 and 0.005 move": (_lamp(), nudged),
        "a GLAMP's weights change": (_glamp(), ls.GLAMP([0.55, 0.3, 0.15], [_A, _B], [0, 1, 1])),
    }.items():
        drifts = [abs(ls.marginals(a, 100, x) - ls.marginals(b, 100, x))[:, 0] for x in (0, 1)]
        _expect_below(
            evidence, f"the distance and its bound: {name}", drifts, ls.perturbation_bound(a, b)
        )
    evidence.show(
        lambda ax: ls.plot.perturbation(_lamp(), nudged, ax=ax),
        "With $w = (0.5, 0.3, 0.2)$, the chances of leaving two states change from 0.1 and 0.2 to "
        "0.11 and 0.195.",
    )


@check
def false_bounds(evidence: Evidence) -> None:
    P = (np.eye(8) + np.roll(np.eye(8), 1, axis=1)) / 2
    rotation = ls.LAMP([0.9, *[0] * 18, 0.1], P)
    # At m = t the chance of more than m hops is 0, so the claim is the plain chain's distance.
    claimed, distance = ls.tv_curve(ls.LAMP([1], P), 20), ls.tv_curve(rotation, 20)
    value = f"claims at least {claimed[11]:.3f}; it is {distance[11]:.3f}"
    evidence.expect("few hops: the distance at t = m = 11", value, distance[11] < claimed[11])

    times = [ls.mixing_time(ls.LAMP(w, _A), 0.3) for w in ([0, 1], [0.5, 0, 0.5])]
    what = "the time to reach 0.3, with the lag 2 and with (½, 0, ½)"
    evidence.expect(what, figures(times), times[1] < times[0])

    swapping = [[0.01, 0.99], [0.99, 0.01]]
    rates = [ls.convergence_rate(ls.LAMP(w, swapping)) for w in ([0, 1], [0.25, 0.5, 0.25])]
    what = "the rate for λ = −0.98, with the lag 2 and with (¼, ½, ¼)"
    evidence.expect(what, figures(rates), rates[1] < rates[0])
    named = {"the claimed lower bound": claimed, "the distance": distance}
    evidence.show(
        _pictures.curves(np.arange(21), named, "time $t = m$", "total variation distance"),
        "The first counterexample. The distance falls far under what was to bound it from below.",
    )


@check
def moments_guarantee(evidence: Evidence) -> None:
    model, lengths = ls.LAMP([0.7, 0.3], [[0.6, 0.4], [0.3, 0.7]]), 10 ** np.arange(3, 7)
    path = model.sample(lengths[-1] + 1, start=0, rng=0)
    errors = np.array([_errors(model, path[: n + 1]) for n in lengths])
    for n, error in zip(lengths[1:], errors[1:], strict=True):
        observed = _moments.observed_deviations(model, path[: n + 1])
        allowed = _moments.likely_deviations(model, n, FALSE_ALARM)
        _expect_below(
            evidence, f"the sample's moments and their bounds, n = {n:,}", observed, allowed
        )
        implied = _moments.error_given(observed, model, n)
        _expect_below(
            evidence, f"the errors, and what those moments imply, n = {n:,}", error, implied
        )
    bound = ls.bounds.moments_error(model, lengths[-1], 1 - FALSE_ALARM)
    value = f"{figures(errors[-1])}; bounds {figures(bound)}"
    holds = np.all(errors[-1] <= bound) and bound.P < 0.1
    evidence.expect(f"the errors of w and P, n = {lengths[-1]:,}", value, holds)

    def draw(ax: Any) -> None:
        n = 10 ** np.arange(3, 10)
        of_w, of_P = np.transpose([ls.bounds.moments_error(model, int(each)) for each in n])
        found_w, found_P = np.pad(errors, ((0, 3), (0, 0)), constant_values=math.nan).T
        named = {"bound for $w$": of_w, "bound for $P$": of_P}
        named |= {"error of $w$": found_w, "error of $P$": found_P}
        _pictures.curves(n, named, "steps $n$", "Euclidean distance", log=True)(ax)

    evidence.show(
        draw,
        "One path, with $w = (0.7, 0.3)$ and two states that are left with the chances 0.4 and "
        r"0.3. The bounds have the confidence 95%, and say nothing where they are $\sqrt{2}$.",
    )


def _errors(model: ls.GLAMP, path: Any) -> FloatArray:
    fitted = quiet_estimate(path, order=model.order, method="moments").model
    rows = np.linalg.norm(fitted.P.toarray() - model.P.toarray(), axis=1)
    return np.array([np.linalg.norm(fitted.w - model.w), rows.max()])
