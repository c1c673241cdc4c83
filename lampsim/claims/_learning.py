"""Checks of the sampler, of the likelihood's shape, and of recovery."""

import numpy as np
import sympy
from scipy import special, stats

import lampsim as ls
from lampsim.claims import _pictures
from lampsim.claims._evidence import FALSE_ALARM, Evidence, check, figures
from lampsim.errors import HypothesisError, TooLargeError
from lampsim.learn._kinds import quiet_estimate
from lampsim.process._lag_law import finite_weights

_N_PATHS = 20_000
_PATH_LENGTH = 200_000
_MOST_ENTRIES = 2500
_MOST_LAGS = 50


@check
def sampler(evidence: Evidence) -> None:
    model, start = evidence.model, evidence.model.states[0]
    laws = ls.marginals(model, 24, start)
    paths = model.sample(len(laws), start, _N_PATHS, rng=evidence.rng)
    codes = ls.Sequences(paths, states=model.states).codes.reshape(paths.shape)
    counts = np.array([np.bincount(column, minlength=model.n_states) for column in codes.T])
    felt = (laws > 0) | (counts > 0)
    binomial = stats.binom(_N_PATHS, np.minimum(laws[felt], 1))
    tails = np.minimum(binomial.cdf(counts[felt]), binomial.sf(counts[felt] - 1))
    least = min(2 * laws.size * tails.min(), 1)  # two-sided, with Bonferroni's correction
    error = abs(counts / _N_PATHS - laws).max()
    value = f"largest error {error:.4f}; p-value {least:.2g}, allowing for all times and states"
    evidence.expect(
        f"{_N_PATHS:,} paths against the law at t = 0 to 24", value, least > FALSE_ALARM
    )
    if len(model.matrices) == 1:
        mixture = ls.marginal_by_powers(model, 24, start)
        evidence.expect_equal("the recursion and the mixture of powers", laws[24], mixture)
    with evidence.if_it_applies("the approach to the stationary law"):
        curve = ls.tv_curve(model, 100, start)
        value = f"{figures(curve[[0, 10, 30, 100]])} at t = 0, 10, 30, 100"
        # Each difference from π is one step on from the k before it, which makes it no larger.
        worst_before = curve[max(100 - model.order, 0) : 100].max()
        evidence.expect("distance to the stationary law", value, curve[100] <= worst_before + 1e-12)
    evidence.show(
        _pictures.frequencies_on_laws(counts / _N_PATHS, laws, model.states),
        "The model, started at its first state. The lines are the exact chances of its likeliest "
        f"states, and the circles are their frequencies in {_N_PATHS:,} paths.",
    )


@check
def concavity(evidence: Evidence) -> None:
    rng, path = evidence.rng, evidence.rng.integers(3, size=200)
    gains: dict[str, list[float]] = {"w": [], "P": []}
    for _ in range(25):
        (w, v), (P, Q) = rng.dirichlet(np.ones(3), 2), rng.dirichlet(np.ones(3), (2, 3))
        for name, other in {"w": (v, P), "P": (w, Q)}.items():
            middle = ((w + other[0]) / 2, (P + other[1]) / 2)
            scores = [ls.LAMP(*point).log_likelihood(path) for point in ((w, P), middle, other)]
            gains[name].append(scores[1] - (scores[0] + scores[2]) / 2)
    for name, own in gains.items():
        evidence.expect(
            f"least rise of a midpoint over 25 chords in {name}",
            figures(min(own)),
            min(own) > -1e-9,
        )
    free = sympy.Matrix(2, 2, sympy.symbols("a b c d"))
    curvature = ls.symbolic.hessian(
        ls.symbolic.log_likelihood([0.5, 0.5], free, [0, 1, 0, 0, 1, 1])
    )
    within, across = curvature[0, 1], sympy.simplify(curvature[0, 2])
    at_one_half = across.subs(dict.fromkeys(free, sympy.S.Half))
    evidence.expect(
        "for 0, 1, 0, 0, 1, 1: mixed derivatives within a row, and across rows",
        f"{within} for every P; {at_one_half} where all parameters are ½",
        within == 0 and at_one_half != 0,
    )
    values = [float(value) for value in ls.symbolic.indefinite_hessian().eigenvalues]
    what = "for 0, 1, 0, 1: eigenvalues of the joint Hessian where all parameters are ½"
    evidence.expect(what, figures(values), values[0] < 0 < values[-1])
    ends = (
        ls.LAMP([0.05, 0.95], [[0.95, 0.05], [0.05, 0.95]]),
        ls.LAMP([0.95, 0.05], [[0.05, 0.95], [0.95, 0.05]]),
    )
    evidence.show(
        lambda ax: ls.plot.likelihood_slice([0, 1] * 20, *ends, skip=2, ax=ax),
        "Forty alternating states, on the line from “nearly always stay, at lag 2” to “nearly "
        "always swap, at lag 1”. A concave function could not dip between its ends.",
    )


@check
def recovery(evidence: Evidence) -> None:
    model = evidence.model
    k, n = len(finite_weights(model.lag_law, "Recovery")), model.n_states
    if n * n * len(model.matrices) > _MOST_ENTRIES or k > _MOST_LAGS:
        raise TooLargeError(
            f"The check takes up to {_MOST_ENTRIES:,} entries and {_MOST_LAGS} lags. "
            "Use recovery_study."
        )
    data = ls.Sequences([model.sample(_PATH_LENGTH, rng=evidence.rng)], states=model.states)
    chances_to_leave = 1 - model.P.toarray().diagonal()[data.codes[_PATH_LENGTH // 2 :]]
    if n > 1 and chances_to_leave.max() < 1 / _PATH_LENGTH:  # any fit would then pass
        raise HypothesisError(
            "The path is caught in a state that it does not leave, so it says next to nothing of "
            "the parameters. Fit many paths, as from sample_until."
        )
    fit = quiet_estimate(data, order=k, f=np.unique(model.f, return_inverse=True)[1])
    gain = 2 * (fit.log_likelihood - model.log_likelihood(data))
    most = special.chdtri(len(model.matrices) * n * n + k, FALSE_ALARM)
    value = f"{gain:.1f} in {_PATH_LENGTH:,} steps; allowed 0 to {most:.1f}"
    evidence.expect("twice the fit's gain over the truth", value, -1 <= gain <= most)
    value = (
        f"true w {figures(model.w)}; fitted {figures(fit.model.w)}; KKT residual "
        f"{fit.kkt_residual:.0e}"
    )
    evidence.expect("the fit is at a maximum", value, fit.kkt_residual < 1e-4)
    evidence.show(
        lambda ax: ls.plot.recovered(model, fit, ax=ax),
        f"The fit to {_PATH_LENGTH:,} steps of the model, against the truth. A perfect fit would "
        "lie on the line.",
    )
