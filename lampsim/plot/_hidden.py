"""Pictures of what is hidden: subjects sorted by class, and the regimes under a path."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from lampsim._support.checks import refuse_beyond_memory
from lampsim.errors import ArgumentError
from lampsim.plot import _style as style
from lampsim.process._base import model_of
from lampsim.process._scoring import in_states_of
from lampsim.process.hidden._models import MixtureLAMP, SwitchingLAMP
from lampsim.sequences._targets import event_positions, first_pieces

_MOST_ROWS, _MOST_NAMED, _MOST_BANDS = 600, 20, 2000


def classes(model: Any, data: Any, skip: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each subject as a row of coloured states, grouped by its likeliest class.

    Within a class the surest members come first. Of more than 600 subjects, an even sample is
    drawn; counted paths get rows in proportion to their counts. Gaps are white.

    Parameters
    ----------
    model : MixtureLAMP or Fit
        The classes.
    data : Sequences or list of sequences
        The subjects.
    skip : int, optional
        As for `class_proba`. The default is that of a fit, or else 1.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> restless, calm = ls.LAMP([1], ls.chains.cycle(3)), ls.LAMP([1], 0.9 * np.eye(3) + 0.1 / 3)
    >>> model = ls.MixtureLAMP([0.4, 0.6], [calm, restless])
    >>> ax = ls.plot.classes(model, model.sample(40, n_paths=50, rng=0))
    """
    model, skip = _model_and_skip(model, MixtureLAMP, skip)
    data = in_states_of(model, data)
    laws = model.class_proba(data, skip).to_numpy()
    order = np.lexsort((-laws.max(axis=1), laws.argmax(axis=1)))
    copies = np.cumsum(np.maximum(np.ceil(data.weights[first_pieces(data)]), 1)[order])
    n_rows = int(min(copies[-1], _MOST_ROWS))
    shown = order[copies.searchsorted((np.arange(n_rows) + 0.5) * copies[-1] / n_rows)]

    by_count = np.argsort(-np.bincount(data.codes, minlength=model.n_states), kind="stable")
    named = np.sort(by_count[: len(style.COLOURS)])
    colour_of = np.full(model.n_states, len(named))
    colour_of[named] = np.arange(len(named))
    subjects, rows = np.unique(shown, return_inverse=True)
    owners = np.repeat(data.subjects, data.lengths)
    ticks, is_shown = (
        np.repeat(data.positions, data.lengths) + event_positions(data),
        np.isin(owners, subjects),
    )
    width = int(ticks[is_shown].max()) + 1
    refuse_beyond_memory(60 * n_rows * width, "The picture", "Draw shorter sequences.")
    cells = np.full((len(subjects), width), np.nan)
    cells[subjects.searchsorted(owners[is_shown]), ticks[is_shown]] = colour_of[
        data.codes[is_shown]
    ]

    ax, colours = style.axes(ax, "time"), [*style.COLOURS[: len(named)], style.GREY]
    limits: dict[str, Any] = {"vmin": -0.5, "vmax": len(named) + 0.5, "aspect": "auto"}
    ax.imshow(cells[rows], ListedColormap(colours), interpolation="nearest", **limits)
    labels, firsts, sizes = np.unique(
        laws.argmax(axis=1)[shown], return_index=True, return_counts=True
    )
    for first in firsts[1:]:
        ax.axhline(first - 0.5, color="white", linewidth=3)
    ax.set_yticks(firsts + sizes / 2 - 0.5, [f"class {z}" for z in labels])
    ax.tick_params(axis="y", length=0)
    style.whole_ticks(ax.xaxis)
    names = [style.short(model.states[code]) for code in named]
    names += ["others"] * (model.n_states > len(named))
    style.legend(ax, [(Patch(color=c), name) for c, name in zip(colours, names, strict=False)])
    return ax


def regimes(model: Any, path: Any, skip: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw one path, and under it the probability of each regime at each step.

    Parameters
    ----------
    model : SwitchingLAMP or Fit
        The regimes.
    path : sequence of labels, or Sequences
        One subject, with gaps or without. Along a long one, the probabilities are averaged.
    skip : int, optional
        As for `regime_proba`. The default is that of a fit, or else 1.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> walk, stay = ls.LAMP([1], ls.chains.cycle(4)), ls.LAMP([1], 0.9 * np.eye(4) + 0.025)
    >>> model = ls.SwitchingLAMP([1, 0], [[0.97, 0.03], [0.03, 0.97]], [walk, stay])
    >>> ax = ls.plot.regimes(model, model.sample(200, rng=0))
    """
    model, skip = _model_and_skip(model, SwitchingLAMP, skip)
    data = in_states_of(model, path)
    if data.n_subjects != 1:
        raise ArgumentError(f"path must be one sequence, not {data.n_subjects}.")
    laws, n = model.regime_proba(data, skip), model.n_states
    scored = laws.index.get_level_values("position").to_numpy()
    stride = -(-(scored.max() + 1) // _MOST_BANDS)
    means = laws.groupby(scored // stride).mean().reindex(range(scored.max() // stride + 1))

    ax, height = style.axes(ax, "time", "state"), 0.45 * n
    edges, bottom = stride * np.arange(len(means) + 1) - 0.5, -0.5 - height
    tops = bottom + height * np.cumsum(means.fillna(0).to_numpy(), axis=1)
    for z in reversed(range(model.n_regimes)):
        colour = style.series(z)["color"]
        ax.stairs(tops[:, z], edges, baseline=bottom, fill=True, color=colour, label=f"regime {z}")
    ticks = np.repeat(data.positions, data.lengths) + event_positions(data)
    line = np.insert(np.array([ticks, data.codes], dtype=float), data.offsets[1:-1], np.nan, axis=1)
    look: dict[str, Any] = {"marker": "o", "markersize": 2} if len(ticks) <= 500 else {}
    ax.plot(*line, color=style.BLACK, linewidth=0.5, drawstyle="steps-mid", **look)
    codes = range(n) if n <= _MOST_NAMED else []
    names = [*(style.short(model.states[code]) for code in codes), "chance"]
    ax.set_yticks([*codes, bottom + height / 2], names, **style.LITERAL)
    ax.set(xlim=(-0.5, ticks.max() + 0.5), ylim=(bottom, n - 0.5))
    style.whole_ticks(ax.xaxis)
    style.legend(ax, reversed(list(zip(*ax.get_legend_handles_labels(), strict=True))))
    return ax


def _model_and_skip(given: Any, kind: type, skip: int | None) -> tuple[Any, int]:
    model = model_of(given)
    if not isinstance(model, kind):
        raise ArgumentError(
            f"model must be a {kind.__name__} or its fit, not a {type(model).__name__}."
        )
    return model, getattr(given, "skip", 1) if skip is None else skip
