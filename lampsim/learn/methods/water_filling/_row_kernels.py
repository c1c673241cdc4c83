"""Kernels that maximise the likelihood over one row of P at a time; ``_rounds`` has formulas."""

import math

import numpy as np

from lampsim._support.jit import helper_kernel, inline_kernel, kernel, lean_kernel, prefetch, signed
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.learn.events._building_kernels import Groups, Uses
from lampsim.learn.optimise._simplex_kernels import pour

# Side by side, so that one read from memory fetches both.
EVENT = np.dtype([("probability", float), ("count", float)], align=True)

# A lag with less weight than this uses no entry.
_NO_WEIGHT = 1e-30
_WIDEST_TRUST = 0.9
_AHEAD = 16  # a row's entries are scattered, so they are fetched this many early


@inline_kernel
def _least_gain(step: float, slope: float, curvature: float, new_slope: float) -> float:
    """Bound an entry's gain from below, as the reciprocal of its slope is concave."""
    if step > 0:
        x = step * curvature / slope
        return step * slope * (2 / (2 + x) if x < 0.05 else math.log1p(x) / x)
    x = new_slope / slope - 1
    return step * new_slope * ((2 + x) / (2 + 2 * x) if x < 0.05 else math.log1p(x) / x)


@helper_kernel
def _solve_row(
    starts: IntArray,
    ratios: FloatArray,
    counts: FloatArray,
    masses: FloatArray,
    moves: FloatArray,
    scratch: FloatArray,
    volume: float,
    most_steps: int,
    enough_steps: int,
    least_change: float,
) -> None:
    """Find the best ``moves`` of the ``masses`` of one row, which also has ``volume`` to place.

    The uses of entry j are those from ``starts[j]`` to ``starts[j + 1]``. It tries ``most_steps``,
    unless ``enough_steps`` have gained before that.
    """
    m = len(starts) - 1
    slopes, curvatures = scratch[0, :m], scratch[1, :m]
    new_slopes, new_curvatures = scratch[2, :m], scratch[3, :m]
    widths, heights, lowest = scratch[4, :m], scratch[5, :m], scratch[6, :m]
    steps, largest_ratios = scratch[7, :m], scratch[8, :m]
    mass = total_slope = 0.0
    for j in range(m):
        slope = curvature = largest_ratio = 0.0
        for use in range(starts[j], starts[j + 1]):
            slope += counts[use] * ratios[use]
            curvature += counts[use] * (ratios[use] * ratios[use])
            largest_ratio = max(largest_ratio, ratios[use])
        slopes[j], curvatures[j], largest_ratios[j] = slope, curvature, largest_ratio
        moves[j] = 0
        mass += masses[j]
        total_slope += masses[j] * slope
    level = mass / total_slope if mass > 0 else 0.0  # 1 / λ
    trust = _WIDEST_TRUST
    for _ in range(most_steps):
        for j in range(m):
            heights[j], widths[j] = 1 / slopes[j], slopes[j] * slopes[j] / curvatures[j]
            lowest[j] = -min(masses[j] + moves[j], trust * (1 / largest_ratios[j] + moves[j]))
        level = pour(widths, heights, lowest, math.inf, volume, level, steps)
        gain, change = volume / level, 0.0
        for j in range(m):
            slope, curvature = slopes[j], curvatures[j]
            if steps[j] != 0:
                move, slope, curvature = moves[j] + steps[j], 0.0, 0.0
                for use in range(starts[j], starts[j + 1]):
                    ratio = ratios[use] / (1 + ratios[use] * move)
                    slope += counts[use] * ratio
                    curvature += counts[use] * (ratio * ratio)
                gain += _least_gain(steps[j], slopes[j], curvatures[j], slope) - steps[j] / level
                change += abs(steps[j])
            new_slopes[j], new_curvatures[j] = slope, curvature
        if gain > 0:
            for j in range(m):
                moves[j] += steps[j]
            slopes, new_slopes = new_slopes, slopes
            curvatures, new_curvatures = new_curvatures, curvatures
            volume, trust = 0.0, min(2 * trust, _WIDEST_TRUST)
            enough_steps -= 1
        else:
            trust /= 4
        if change <= least_change or enough_steps == 0:
            break
    for j in range(m):  # mass that no step placed is shared out, which harms no event
        moves[j] += volume / m


@kernel(steps=lambda *, uses, values, **_: 10 * len(uses.slots) + 50 * len(values))
def sweep_rows(
    chosen: IntArray,
    by_row: Groups,
    uses: Uses,
    most_entries: int,
    most_uses: int,
    is_open: BoolArray,
    w: FloatArray,
    values: FloatArray,
    events: np.ndarray,
    most_steps: int,
    enough_steps: int,
    least_change: float,
) -> None:
    """Improve the chosen rows in turn, moving only open entries.

    ``values`` are what the entries hold above their floors. ``events`` holds an ``EVENT`` for each,
    and is kept up to date. No row has more than ``most_entries`` and ``most_uses``.
    """
    entries, row_starts = by_row.members, by_row.starts
    use_starts, use_slots, lag_bits = uses
    lag_mask = (1 << lag_bits) - 1
    masses, moves, scratch = (
        np.empty(most_entries),
        np.empty(most_entries),
        np.empty((9, most_entries)),
    )
    members = np.empty(most_entries, dtype=np.uint32)
    starts = np.zeros(most_entries + 1, dtype=np.uint32)
    touched = np.empty(most_uses, dtype=np.uint32)
    weights, ratios, counts = np.empty(most_uses), np.empty(most_uses), np.empty(most_uses)
    unused = np.empty(most_entries, dtype=np.uint32)
    for row in chosen:
        # List the row's m members, and for each the events that it touches, with their weights.
        m = n_uses = n_unused = 0
        sum_of_weights = 0.0
        for place in range(row_starts[row], row_starts[row + 1]):
            prefetch(is_open, signed(entries[min(place + _AHEAD, len(entries) - 1)]))
            entry, previous = np.uint32(entries[place]), -1
            if not is_open[entry]:
                continue
            prefetch(values, signed(entry))
            for use in range(signed(use_starts[place]), signed(use_starts[place + 1])):
                slot = signed(use_slots[use])
                event, weight = slot >> lag_bits, w[np.uint32(slot & lag_mask)]
                if weight < _NO_WEIGHT:
                    continue
                # One event can use an entry by two lags, whose weights then add up.
                is_new = event != previous
                n_uses += is_new
                last = np.uint32(n_uses - 1)
                sum_of_weights = weight + (0.0 if is_new else sum_of_weights)
                touched[last], weights[last], previous = event, sum_of_weights, event
                prefetch(events, event)
            if n_uses > starts[m]:
                members[m], starts[m + 1] = entry, n_uses
                m += 1
            else:
                unused[n_unused] = entry
                n_unused += 1
        if m == 0:
            continue
        volume = 0.0  # the mass of entries that only lags without weight use
        for entry in unused[:n_unused]:
            volume += values[entry]
            values[entry] = 0
        # These reads are scattered. In loops of their own, many are under way at once.
        for j in range(m):
            masses[j] = values[members[j]]
        for use in range(n_uses):
            ratios[use] = weights[use] / events[touched[use]]["probability"]
            counts[use] = events[touched[use]]["count"]
        _solve_row(
            starts[: m + 1],
            ratios,
            counts,
            masses,
            moves,
            scratch,
            volume,
            most_steps,
            enough_steps,
            least_change,
        )
        for j in range(m):
            if moves[j] != 0:
                mass = masses[j] + moves[j]
                if not mass > 1e-15 * masses[j]:  # only rounding is left
                    mass = 0.0
                values[members[j]] = mass
                for use in range(starts[j], starts[j + 1]):
                    events[touched[use]]["probability"] += weights[use] * moves[j]


@lean_kernel(steps=lambda values, *_: len(values))
def extrapolate(values: FloatArray, earlier: FloatArray, momentum: float, out: FloatArray) -> None:
    """Go on in the direction of the last move, but keep a quarter of each value.

    An entry that is the only cause of some event must not reach 0; the row solver ends others.
    """
    for entry in range(len(values)):
        ahead = values[entry] + momentum * (values[entry] - earlier[entry])
        out[entry] = max(ahead, values[entry] / 4)
