"""The mixing time with a long tail of lags: a horizon past which no distance is high.

No window of finitely many distances settles the matter, since one lag can reach back to the start.
Instead fix L, and follow the line of descent back from any t >= L to its first stop at or before
t - L. Let T(i) = Pr[W > i], let U_s be the responses of `_blocks`, and V_s = (I - 1π) P U_s. Then

    p_t - π = sum_{s<L} v_s V_s,      v_s = sum_{i>=L-s} w_i p_{t-s-i},

where v_s has the mass T(L - 1 - s). Writing |V| for the largest distance among the rows of V,

    d(t) <= sum_{s<L} T(L - 1 - s) |V_s|.

Summing by parts first lets the V_s cancel. With the sums S_j = V_j + ... + V_{L-1},

    d(t) <= T(L - 1) |S_0| + sum_{0<j<L} |S_j| sum_{i>=L-j} |w_i - w_{i+1}|.

For a heavy tail this is close to d(L) itself. Both bounds hold after every history.
"""

import math
from bisect import bisect_left

import numpy as np

from lampsim._support.checks import without_warnings
from lampsim._support.types import FloatArray
from lampsim.errors import TooLargeError
from lampsim.process._lag_law import LagLaw, has_known_tail
from lampsim.process._models import GLAMP
from lampsim.theory.mixing._asymptote import MOST_STARTS, distance_asymptote
from lampsim.theory.mixing._blocks import differences, distances_of
from lampsim.theory.mixing._evolution import Evolution

_FIRST_HORIZON, _LAST_HORIZON = 64, 2**23
_MOST_SECONDS = 30.0  # for one horizon, by estimate
_QUICK_SECONDS = 0.03
_MOST_ENTRIES = 2**25  # of the responses from one start
_HELD_ENTRIES = 2**20  # of those from a group of starts
_ONE_PEAK = ("power_law", "double_pareto", "log_normal")  # weights that never rise after a fall
_FFT_ERROR = 1e-7  # the responses are needed only for a bound
_MARGIN = 1e-5  # well above the error of a bound, as a share of it


def time_within_horizon(evolution: Evolution, past: FloatArray, level: float) -> int:
    """Return the first time from which the distance after this past stays at or below a level."""
    curve = evolution.distances(past, _horizon(evolution, level))
    high = np.flatnonzero(np.append(distances_of(past[-1]).max(), curve) > level)
    return int(high[-1]) + 1 if len(high) else 0


def _horizon(evolution: Evolution, level: float) -> int:
    """Return a time from which every distance is proved to be at or below the level."""
    model, law, n = evolution.model, evolution.model.lag_law, evolution.model.n_states
    horizons = np.unique(np.geomspace(_FIRST_HORIZON, _LAST_HORIZON, 200).astype(int)).tolist()
    last = bisect_left(
        horizons,
        True,
        key=lambda L: L * n > _MOST_ENTRIES or evolution.seconds(n, L) > _MOST_SECONDS,
    )
    horizons = horizons[:last]
    if not horizons:
        raise TooLargeError(
            f"Under {law!r} a mixing time needs a proof for every start, and {n:,} states are too "
            "many for that. tv_curve(model, t_max, start) gives the distances themselves."
        )
    tails, place, constant = law.sf(horizons), 0, math.inf
    while (bound := _bound(evolution, horizon := horizons[place])) > level:
        has_tried = evolution.seconds(n, horizon) > _QUICK_SECONDS
        if horizon == horizons[-1] or (has_tried and _is_hopeless(model, level, horizons[-1])):
            raise _too_slow(law, horizon, bound)
        # In the end the bound is a constant times the tail. That guides the search, and no more.
        earlier, constant = constant, bound / max(tails[place], 1e-300)
        is_steady = 0.9 * earlier < constant < 2 * earlier
        guess = int(np.count_nonzero(constant * tails > 0.98 * level))
        farthest = bisect_left(horizons, (16 if is_steady else 8) * horizon)
        place = min(max(guess, place + 3), farthest, len(horizons) - 1)
    return horizon


def _is_hopeless(model: GLAMP, level: float, last: int) -> bool:
    """Whether the asymptote, discounted where it is not small, is high far past a time."""
    if not has_known_tail(model.lag_law) or model.n_states > MOST_STARTS:
        return False
    with without_warnings():
        asymptote = distance_asymptote(model, 4 * last)
    return asymptote / (1 + asymptote) > level


def _bound(evolution: Evolution, horizon: int) -> float:
    """Return the lesser of the two bounds on all distances from the horizon on."""
    law, n = evolution.model.lag_law, evolution.model.n_states
    assert evolution.stationary is not None
    moved = evolution.products[0](differences(np.eye(n), evolution.stationary))
    moved -= moved.sum(axis=1, keepdims=True) * evolution.stationary
    roughly = Evolution(evolution.model, evolution.stationary, evolution.n_jobs, _FFT_ERROR)
    sizes, sizes_of_sums = np.zeros(horizon), np.zeros(horizon)
    group = max(1, _HELD_ENTRIES // (horizon * n))
    for first in range(0, n, group):
        impulse = moved[first : first + group]
        responses = roughly.laws(np.stack([0 * impulse, impulse]), horizon - 1)[::-1]
        sizes = np.maximum(sizes, distances_of(responses).max(axis=1))
        sums = np.cumsum(responses, axis=0)
        sizes_of_sums = np.maximum(sizes_of_sums, distances_of(sums).max(axis=1))
    # Both arrays run backwards: entry i is for s = L - 1 - i.
    tails = law.sf(np.arange(horizon))
    bound = tails @ sizes
    if (variations := _variations(law, horizon)) is not None:
        by_parts = tails[-1] * sizes_of_sums[-1] + variations @ sizes_of_sums[:-1]
        bound = min(bound, by_parts + _MARGIN * bound)
    return float(bound * (1 + _MARGIN))


def _variations(law: LagLaw, horizon: int) -> FloatArray | None:
    """Return sum_{i>=j} |w_i - w_{i+1}| for 0 < j < horizon, if w is known to fall from there."""
    w = law.pmf(np.arange(1, horizon + 1))
    if law.family not in _ONE_PEAK or w[-1] >= w[-2]:
        return None
    return np.cumsum(abs(np.diff(w))[::-1])[::-1] + w[-1]


def _too_slow(law: LagLaw, horizon: int, bound: float) -> TooLargeError:
    advice = ["tv_curve(model, t_max, start) gives the distances up to any t_max."]
    if has_known_tail(law):
        advice.append("The t at which distance_asymptote(model, t) is delta estimates the time.")
    if (delta := 1.01 * bound) < 0.99:
        advice.append(f"A delta of {delta:.3g} or more is reached by t = {horizon:,}.")
    return TooLargeError(
        f"Under {law!r} the distance falls too slowly to be followed that far. "
        + " ".join(reversed(advice))
    )
