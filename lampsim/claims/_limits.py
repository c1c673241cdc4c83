"""Checks of limits and mixing."""

import math
from typing import Any

import numpy as np

import lampsim as ls
from lampsim.claims import _pictures
from lampsim.claims._evidence import STAY, SWAP, Evidence, check, figures
from lampsim.errors import HypothesisError, TooLargeError
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP, with_lags
from lampsim.theory.mixing._evolution import Evolution
from lampsim.theory.mixing._marginals import require_one_matrix

_LATE = 3000
_MOST_STATES = 300
_MOST_ENTRIES = 10**6
_MOST_SQUARED = 600  # states times lags, up to which any mixing time is quick to find
_MOST_WORK = 2e9  # multiplications


@check
def limit_theorem(evidence: Evidence) -> None:
    model = evidence.model
    with evidence.if_it_applies("the model's stationary law"):
        law = ls.stationary_distribution(model)
        evidence.expect_equal("the model's π and πP", law, law @ model.P)
    with evidence.if_it_applies("the model's limit"):
        require_one_matrix(model, "This theorem")
        _compare_with_iteration(evidence)
    swap = ls.LAMP([0.5, 0.5], SWAP)
    chances = ls.marginals(swap, 100, start=0)[:, 0]
    settles = ls.limit(swap).exists and abs(chances[-2:] - 0.5).max() < 1e-9
    value = f"from t = 1, Pr[Xₜ = 0] = {figures(chances[1:7])}, … → {chances[-1]:.4g}"
    evidence.refute("P swaps two states, w = (½, ½)", value, settles)
    evidence.show(
        _chances_of_state_0({"the LAMP": swap, "the plain chain": with_lags(swap, [1])}),
        "The counterexample. $P$ swaps two states, so its plain chain alternates for ever. The "
        "LAMP with $w = (1/2, 1/2)$ settles.",
    )


@check
def mixing_bound(evidence: Evidence) -> None:
    # P counts down from 100, so it mixes at time 100 exactly, however small δ is.
    countdown = ls.LAMP([0.5, 0.3, 0.2], np.eye(101)[np.maximum(np.arange(101) - 1, 0)])
    T = math.ceil(1.2 * countdown.lag_law.mean * ls.mixing_time(with_lags(countdown, [1]), 1e-10))
    exact, risk = ls.mixing_time(countdown, 1e-10), ls.renewal.bernstein_bound(countdown, T, 0.2)
    value = f"promised at most {T}, with probability {1 - risk:.3f}; it is {exact}"
    evidence.refute("a countdown from 100, δ = 1e-10, ε = 0.2", value, exact > T and risk < 1)

    def draw(ax: Any) -> None:
        ls.plot.mixing_curves({"the LAMP": countdown}, 224, delta=1e-10, ax=ax)
        ax.axvline(T, color="black", linestyle=":")
        ax.annotate(f"promised: {T}  ", (T, 1e-6), horizontalalignment="right")

    evidence.show(
        draw,
        "The counterexample: $P$ counts down from 100, and $w = (0.5, 0.3, 0.2)$. At the promised "
        r"time the distance is still far above $\delta$.",
    )
    model = evidence.model
    with evidence.if_it_applies("the model's mixing time"):
        require_one_matrix(model, "The mixing bound")
        chain = with_lags(model, [1])
        _refuse_if_long_to_follow(model, chain)
        for delta in (0.25, 0.01):
            found = ls.mixing_bound(model, delta)
            value = f"exact {found.exact}; μ times m {found.heuristic:.4g}; bound {found.bound}"
            evidence.expect(f"the model, δ = {delta}", value, found.exact <= found.bound)
        distance = ls.tv_curve(model, 50)[50]
        mixture = ls.ExponentProcess(model).pmf(50) @ ls.tv_curve(chain, 50)
        evidence.expect(
            "d(50), and the mean of the plain chain's distance at e₅₀",
            figures([distance, mixture]),
            distance <= mixture + 1e-12,
        )


@check
def glamp_theorem(evidence: Evidence) -> None:
    mixed, periodic = (ls.GLAMP([0.5, 0.5], [SWAP, second], [0, 1]) for second in (STAY, SWAP))
    for what, model, is_ergodic in [
        ("swap at lag 1, stay at lag 2", mixed, True),
        ("swap at both lags", periodic, False),
    ]:
        chances = ls.marginals(model, 100, start=0)[:, 0]
        settles, decided = abs(chances[-1] - chances[-2]) < 1e-9, ls.limit(model).exists
        value = (
            f"the average is {'ergodic' if is_ergodic else 'periodic'}; Pr[Xₜ = 0] = "
            f"{figures(chances[1:5])}, … → {figures(chances[-2:])}"
        )
        is_as_said = ls.limit(with_lags(model, [1])).exists == is_ergodic
        evidence.refute(what, value, is_as_said and settles == decided and settles != is_ergodic)
    if len(evidence.model.matrices) > 1:
        with evidence.if_it_applies("the model's limit"):
            _compare_with_iteration(evidence)
    evidence.show(
        _chances_of_state_0({"swap at both lags": periodic, "swap, then stay": mixed}),
        "The two counterexamples. The first has a periodic average, and settles. The second has an "
        "ergodic average, and does not.",
    )


def _chances_of_state_0(models: dict[str, GLAMP]) -> _pictures.Picture:
    chances = {name: ls.marginals(model, 16, start=0)[:, 0] for name, model in models.items()}
    return _pictures.curves(np.arange(17), chances, "time $t$", r"$\Pr[X_t = 0]$")


def _compare_with_iteration(evidence: Evidence) -> None:
    model, start = evidence.model, evidence.model.states[0]
    n, k = model.n_states, min(model.order, _LATE)
    if max(model.P.nnz, n * k) > _MOST_ENTRIES or n > 10**4:
        raise TooLargeError(f"The model is too large to follow for {_LATE:,} steps.")
    cycle, law = ls.limit(model, start).cycle, ls.marginals(model, _LATE, start)[-1]
    expected = cycle[_LATE % len(cycle)]
    # A law in a deep well can stand still for ages, far from its limit. So a difference counts
    # against the theorem only if the start is shown to be forgotten.
    if abs(law - expected).max() > 1e-9 and not _has_forgotten_its_start(model):
        raise HypothesisError(f"The law is not sure to have settled in {_LATE:,} steps.")
    what = f"the model's law at t = {_LATE:,}, and its {'limit' if len(cycle) == 1 else 'cycle'}"
    evidence.expect_equal(what, law, expected)


def _has_forgotten_its_start(model: GLAMP) -> bool:
    """Whether every start gives one law. The limit is a mixture of those, so it is that law."""
    n = model.n_states
    if n * n * min(model.order, _LATE) > _MOST_ENTRIES / 10:
        return False
    laws = Evolution(model).advance(np.eye(n)[None], _LATE)[1][-1]
    return bool(np.ptp(laws, axis=0).max() < 1e-10)


def _refuse_if_long_to_follow(model: GLAMP, chain: GLAMP) -> None:
    n = model.n_states
    if n > _MOST_STATES:
        raise TooLargeError(f"The worst start is followed for up to {_MOST_STATES} states.")
    size = n * len(finite_weights(model.lag_law, "The mixing bound"))
    if size > _MOST_SQUARED:
        n_steps = model.lag_law.mean * ls.mixing_time(chain, 0.01)
        if n_steps * n * size > _MOST_WORK:
            raise TooLargeError(f"Mixing takes about {n_steps:.0e} steps, too many to follow here.")
