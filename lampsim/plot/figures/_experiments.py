"""The figures of the paper's experiments, and of the predictor beside its rivals.

Each is drawn from the stored tables. Those in the folder ``out`` come before the package's own.
"""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from lampsim import plot
from lampsim.experiments._paper_tables import DATA_SETS, read_table
from lampsim.plot import _style as style
from lampsim.plot.figures._page import panels, printed

_MODEL_NAMES = {
    "lamp": "LAMP, 1.5 rounds",
    "weight-only": "weight-only",
    "initial-weights": "initial weights",
    "predictive-lamp": "predictive LAMP",
    "predictive-glamp": "predictive GLAMP",
    "naive-ngram": "naive n-gram",
    "kneser-ney": "Kneser-Ney",
}
_LSTM_ROWS = {
    "lamp": "LAMP, order 6, 1.5 rounds",
    "lstm-equal": "LSTM, equal time",
    "lstm-20x": "LSTM, 20 times that",
    "lstm-long": "LSTM, up to {minutes:g} minutes",
    "predictive GLAMP": "predictive GLAMP, order 6",
}
_RIVALS = {
    "lamp": ("the paper's LAMP", style.GREY),
    "predictive-glamp": ("predictive GLAMP", style.GREY),
    "kneser-ney": ("Kneser-Ney", style.GREY),
    "lstm-long": ("our LSTM", style.RED),
    "published-equal": ("paper's LSTM, 1×", style.RED),
    "published-20x": ("paper's LSTM, 20×", style.RED),
    "predictor": ("predictor", style.BLUE),
    "without-contexts": ("without contexts", style.SKY),
    "without-lags": ("without lags", style.SKY),
    "without-repeats": ("without repeats", style.SKY),
}
# From the paper's table. Its other data sets are not ours, and it gives no seconds.
_PUBLISHED = pd.DataFrame(
    {"data": "Reuters", "model": ["published-equal", "published-20x"], "perplexity": [105.4, 60.4]}
)
_NOTE = (
    "The LSTM has no repeat memory: nothing in it copies a far-back state. Only Reuters is the "
    "paper's own data and split. Times are CPU seconds of fitting, but our LSTM's is its limit by "
    "the clock; the paper's had 1 and 20 times as long as its LAMP."
)


@printed(8.2)
def order_vs_perplexity(figure: Figure, out: Path) -> None:
    _by_data(figure, _orders(out), _perplexities, across=1)


@printed(4.3)
def order_vs_parameters(figure: Figure, out: Path) -> None:
    _by_data(figure, _orders(out), _parameters)


@printed(3.9)
def rounds_vs_perplexity(figure: Figure, out: Path) -> None:
    _by_data(figure, read_table("rounds", out), _rounds)


@printed(3.9)
def weights_lamp(figure: Figure, out: Path) -> None:
    orders = _orders(out)
    _by_data(figure, orders[orders["model"] == _MODEL_NAMES["lamp"]], _weights)


@printed(3.9)
def weights_weight_only(figure: Figure, out: Path) -> None:
    orders = _orders(out)
    _by_data(figure, orders[orders["model"] == "weight-only"], _weights)


@printed(1.45)
def lamp_and_lstm(figure: Figure, out: Path) -> None:
    _lstm(figure, read_table("lstm", out), _orders(out))


@printed(7.2)
def predictor(figure: Figure, out: Path) -> None:
    lstm = read_table("lstm", out)
    rows = pd.concat([read_table("predictor", out), lstm[lstm["model"] == "lstm-long"], _PUBLISHED])
    by_data = {name: own.set_index("model") for name, own in rows.groupby("data")}
    grid = figure.subplots(len(by_data), height_ratios=[len(own) for own in by_data.values()])
    for ax, (name, own) in zip(grid, by_data.items(), strict=True):
        _rivals(own.loc[[model for model in _RIVALS if model in own.index]], ax)
        ax.set_title(name, fontsize="medium", pad=3)
    grid[-1].set_xlabel("test perplexity (lower is better)")
    figure.supxlabel(textwrap.fill(_NOTE, 70), x=0.02, ha="left", fontsize="small")


FIGURES = (
    order_vs_perplexity,
    order_vs_parameters,
    rounds_vs_perplexity,
    weights_lamp,
    weights_weight_only,
    lamp_and_lstm,
    predictor,
)


def _orders(out: Path) -> pd.DataFrame:
    return read_table("orders", out).replace({"model": _MODEL_NAMES})


def _by_data(
    figure: Figure, table: pd.DataFrame, draw: Callable[[pd.DataFrame, Any], Any], across: int = 2
) -> None:
    panels(figure, list(DATA_SETS), lambda name, ax: draw(table[table["data"] == name], ax), across)


def _parameters(rows: pd.DataFrame, ax: Any) -> None:
    plot.comparison(rows.assign(n_params=rows["n_params"] / 1000), "n_params", ax=ax)
    _open_markers(ax)
    ax.set(ylabel="parameters (thousands)", xlim=(0.4, 7.6), xticks=[1, 3, 5, 7])


def _rounds(rows: pd.DataFrame, ax: Any) -> None:
    plot.comparison(_with_named_orders(rows), x="rounds", by="order", ax=ax)


def _with_named_orders(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(order="$k = " + rows["order"].astype(str) + "$")


def _perplexities(rows: pd.DataFrame, ax: Any) -> None:
    plot.comparison(rows, ax=ax)
    _open_markers(ax)
    # The naive n-gram soon leaves the chart, as it does in the paper.
    others = rows.loc[rows["model"] != "naive n-gram", "perplexity"]
    ax.set_ylim(0.9 * others.min(), 1.8 * others.max())
    style.plain_log_ticks(ax.yaxis, 2 * others.max() / others.min())


def _open_markers(ax: Any) -> None:
    """Let curves that coincide show through each other, with LAMP's rings round the rest."""
    for lines in ([each[0] for each in ax.containers], ax.get_legend().legend_handles):
        for line in lines:
            line.set(markerfacecolor="none", markeredgewidth=0.8, markersize=4, linewidth=0.9)
        lines[0].set(markersize=7.5, zorder=3)


def _weights(rows: pd.DataFrame, ax: Any) -> None:
    weights = rows[rows["order"] > 1].melt("order", [f"w{i}" for i in range(1, 8)], "lag", "weight")
    weights = weights.dropna().assign(lag=lambda t: t["lag"].str[1:].astype(int))
    plot.comparison(_with_named_orders(weights), "weight", "lag", by="order", ax=ax)
    ax.set(yscale="linear", ylim=(-0.04, 1.04), xticks=[1, 3, 5, 7])


def _lstm(figure: Figure, table: pd.DataFrame, orders: pd.DataFrame) -> None:
    rivals = orders[(orders["order"] == 6) & orders["data"].isin(table["data"])]
    table = pd.concat([table, rivals])
    scores = table.pivot(index="model", columns="data", values="perplexity").loc[list(_LSTM_ROWS)]
    minutes = round(table.loc[table["model"] == "lstm-long", "seconds"].max() / 60, 2)
    names = [name.format(minutes=minutes) for name in _LSTM_ROWS.values()]
    cells = [
        [name, *(f"{x:,.1f}" for x in row)]
        for name, row in zip(names, scores.to_numpy(), strict=True)
    ]
    ax = figure.subplots()
    ax.set_axis_off()
    drawn = ax.table(
        cells,
        colLabels=["Test perplexity", *scores.columns],
        colLoc="right",
        colWidths=[2.9, 1.1, 1, 1],
        bbox=Bbox.unit(),
    )
    drawn.auto_set_font_size(False)
    for (row, column), cell in drawn.get_celld().items():
        cell.visible_edges = {0: "TB", len(cells): "B"}.get(row, "")
        cell.PAD = 0.03
        cell.set_text_props(ha="right" if column else "left", weight="normal" if row else "bold")


def _rivals(rows: pd.DataFrame, ax: Axes) -> None:
    names, colours = zip(*(_RIVALS[model] for model in rows.index), strict=True)
    scores, places = rows["perplexity"].to_numpy(), np.arange(len(rows))
    style.axes(ax)
    ax.scatter(scores, places, s=18, c=list(colours), zorder=2)
    ax.axvline(rows["perplexity"]["predictor"], color=style.PALE_BLUE, linewidth=0.8, zorder=1)
    for place, score, seconds in zip(places, scores, rows["seconds"], strict=True):
        text = _three_digits(score) + ("" if np.isnan(seconds) else f" in {_time(seconds)}")
        ax.annotate(
            text, (score, place), (5, 0), textcoords="offset points", va="center", fontsize="small"
        )
    span = scores.max() / scores.min()
    limits = (scores.min() / span**0.06, scores.max() * span**0.6)
    ax.set(xscale="log", xlim=limits, ylim=(len(rows) - 0.4, -0.6))
    ax.set_yticks(places, names, fontsize="small")
    style.plain_log_ticks(ax.xaxis, (limits[1] / limits[0]) ** 1.2)


def _three_digits(score: float) -> str:
    return f"{score:,.0f}" if score >= 100 else f"{score:#.3g}"


def _time(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.2g} s"
