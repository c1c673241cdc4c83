"""The figures of the paper's theory, most of which the paper lacks, and of the results past it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

import lampsim as ls
from lampsim.plot import _style as style
from lampsim.plot._style import Math
from lampsim.plot.figures._page import panels, printed

W = [0.5, 0.3, 0.2]
TWO_STATES = [[0.9, 0.1], [0.2, 0.8]]
GENRES = [[0.6, 0.3, 0.1], [0.1, 0.6, 0.3], [0.4, 0.1, 0.5]]


@printed(4.2)
def path(figure: Figure) -> None:
    _graph_and_path(*figure.subplots(2, 1, height_ratios=[1.1, 1]))


@printed(2.8, width=8, font_size=10)
def path_wide(figure: Figure) -> None:
    _graph_and_path(*figure.subplots(1, 2, width_ratios=[1, 1.8]))


def _graph_and_path(graph: Any, line: Any) -> None:
    model = ls.LAMP(W, GENRES, ["jazz", "rock", "folk"])
    ls.plot.transition_graph(model, ax=graph)
    ls.plot.path(*model.sample(15, "jazz", rng=4, return_lags=True), ax=line)


@printed(2.1)
def backward_chain(figure: Figure) -> None:
    lags = np.ones(17, dtype=int)
    lags[[16, 14, 6, 5, 2]] = 2, 8, 1, 3, 2  # the paper's own example begins 2, 8
    ls.plot.backward_chain(W, 16, lags, ax=figure.subplots())


@printed()
def exponent_fan(figure: Figure) -> None:
    ls.plot.exponent_fan(W, rng=0, ax=figure.subplots())


@printed()
def central_limit(figure: Figure) -> None:
    ls.plot.central_limit(W, 500, 10_000, rng=0, ax=figure.subplots())


@printed(2.8)
def tail_bounds(figure: Figure) -> None:
    ls.plot.tail_bounds(W, ax=figure.subplots())


@printed()
def mixing(figure: Figure) -> None:
    P = ls.chains.cycle(10, lazy=0.5)
    both = {"LAMP": ls.LAMP(W, P), Math("$P$ alone"): ls.LAMP([1], P)}
    ls.plot.mixing_curves(both, 120, delta=0.01, bound=True, ax=figure.subplots())


@printed(3.9)
def counterexamples(figure: Figure) -> None:
    swap, stay = [[0, 1], [1, 0]], [[1, 0], [0, 1]]
    lamp, glamp = ls.LAMP([0.5, 0.5], swap), ls.GLAMP([0.5, 0.5], [swap, stay], [0, 1])
    examples = {
        "LAMP: $P$ is periodic, yet there is a limit": lamp,
        "GLAMP: the average is ergodic, yet there is none": glamp,
    }

    def draw(title: str, ax: Any) -> None:
        ls.plot.marginals(examples[title], 16, start=0, ax=ax)

    panels(figure, list(examples), draw, across=1)


@printed()
def expressivity_gap(figure: Figure) -> None:
    cycle = ls.expressivity.cycle_counterexample
    models = {Math(f"$k = {k}$"): cycle(k).model for k in range(2, 6)}
    ls.plot.approximation(models, ax=figure.subplots())


@printed(4.8)
def recovery(figure: Figure) -> None:
    sizes, (above, below) = [10**3, 10**4, 10**5], figure.subplots(2)
    model = ls.LAMP(W, [[0.9, 0.1, 0], [0, 0.7, 0.3], [0.8, 0, 0.2]])
    studies = {
        "water-filling": ls.recovery_study(model, sizes, 60, rng=0, n_starts=2),
        "closed form": ls.recovery_study(model, sizes, 60, rng=0, method="moments"),
    }
    ls.plot.recovery(studies["water-filling"], ax=above)
    ls.plot.recovery(studies, ax=below)


@printed()
def panel(figure: Figure) -> None:
    rng, states = np.random.default_rng(0), ["job", "jobless", "school"]
    P = np.array([[0.85, 0.1, 0.05], [0.3, 0.6, 0.1], [0.1, 0.1, 0.8]])
    habits = [ls.LAMP([1], [rng.dirichlet(8 * row) for row in P], states) for _ in range(200)]
    paths = np.vstack([model.sample(24, "school", n_paths=3, rng=rng) for model in habits])
    seen = np.where(rng.random(paths.shape) < 0.05, np.array(None), paths).tolist()
    weights, households = rng.lognormal(0, 0.7, 600).round(2), np.arange(600) // 3
    fit = ls.fit(ls.Sequences(seen, survey_weights=weights, clusters=households), 1)
    moves = [f"P[{x}, {y}]" for x in states for y in states if x != y]
    tables = {kind: fit.summary(kind=kind).loc[moves] for kind in ("sandwich", "model")}
    ls.plot.intervals(tables, ax=figure.subplots())


@printed(3.5)
def dynamics(figure: Figure) -> None:
    graphs = {  # each with its state farthest from 0
        "cycle": (ls.chains.cycle(16, lazy=0.5), 8),
        "hypercube": (ls.chains.hypercube(4, lazy=0.5), 15),
        "barbell": (ls.chains.barbell(8, lazy=0.5), 15),
    }
    how: dict[str, Any] = {"start": 0, "method": "simulation", "n_runs": 4000, "rng": 0}
    quantities: dict[str, Callable[[Any, int], Any]] = {
        "Mixing time": lambda model, _: ls.mixing_time(model),
        "Hitting time": lambda model, far: ls.hitting_time(model, far, **how),
        "Cover time": lambda model, _: ls.cover_time(model, **how),
        "Conductance": lambda model, _: ls.conductance(model),
    }

    def draw(title: str, ax: Any) -> None:
        style.axes(ax, Math("mean lag $E[W]$"), Math("ratio to $P$ alone"))
        orders = np.array([1, 2, 3, 5, 7, 9, 11])
        entries = []
        for number, (name, (P, far)) in enumerate(graphs.items()):
            results = [quantities[title](ls.LAMP(ls.lags.uniform(k), P), far) for k in orders]
            values = np.array([(float(each), getattr(each, "stderr", 0)) for each in results]).T
            look = style.series(number, markers=True)
            entries.append((ax.errorbar((orders + 1) / 2, *values / values[0, 0], **look)[0], name))
        if title != "Conductance":
            ax.plot([1, 6], [1, 6], ":", color=style.BLACK)
        style.whole_ticks(ax.xaxis)
        style.legend(ax, [*entries, (ax.plot([], ":", color=style.BLACK)[0], Math("$E[W]$"))])

    panels(figure, list(quantities), draw)


@printed(5.4)
def heavy_tailed_limits(figure: Figure) -> None:
    cases = [(0.7, 3000), (1, 3000), (1.5, 10_000)]
    for ax, (a, t) in zip(figure.subplots(3), cases, strict=True):
        ls.plot.limit_law(ls.lags.power_law(1 + a), t, ax=ax)
        ax.text(1, 0.9, f"$a = {a}$", transform=ax.transAxes, horizontalalignment="right")


@printed()
def distance_asymptote(figure: Figure) -> None:
    ls.plot.distance_asymptote(_heavy_tailed_models(), 10**4, ax=figure.subplots())


@printed()
def autocorrelation_tail(figure: Figure) -> None:
    ls.plot.autocorrelation_tail(_heavy_tailed_models(), ax=figure.subplots())


def _heavy_tailed_models() -> dict[str, ls.LAMP]:
    laws = {Math(f"$a = {a}$"): ls.lags.power_law(1 + a) for a in (0.5, 1, 1.5)}
    return {name: ls.LAMP(law, TWO_STATES) for name, law in laws.items()}


@printed()
def cutoff_ehrenfest(figure: Figure) -> None:
    urns = {f"{n:,} balls": ls.LAMP(W, ls.chains.ehrenfest(n, lazy=0.5)) for n in (20, 200, 2000)}
    ls.plot.cutoff(urns, start=0, ax=figure.subplots())


@printed()
def cutoff_biased_walk(figure: Figure) -> None:
    P = sparse.diags_array([0.8, 0.2], offsets=[-1, 1], shape=(1801, 1801), format="lil")
    P[0, 0], P[-1, -1] = 0.8, 0.2
    w = np.zeros(20)
    w[0], w[19] = 0.9, 0.1
    ls.plot.cutoff(ls.LAMP(w, P), start=1800, ax=figure.subplots())


@printed()
def found_counterexample(figure: Figure) -> None:
    def an_ergodic_average_gives_a_limit(model: ls.GLAMP) -> bool:
        return not ls.limit(ls.LAMP([1], model.P)).exists or ls.limit(model).exists

    found = ls.find_counterexample(an_ergodic_average_gives_a_limit, "glamp", rng=0, verbose=False)
    ls.plot.counterexample(found, ax=figure.subplots())


@printed()
def certificate(figure: Figure) -> None:
    song = ls.LAMP([0, 0.7, 0, 0.3], [[0.95, 0.03, 0.02], [0.1, 0.1, 0.8], [0.05, 0.9, 0.05]])
    data = song.sample(500, history=[0, 1], rng=0)
    local = ls.fit(data, 4, start=ls.fit(data, 1))  # climbs to a local maximum
    ls.plot.certificate(local.certify(max_seconds=None, progress=False), ax=figure.subplots())


FIGURES = (
    backward_chain,
    path,
    path_wide,
    exponent_fan,
    central_limit,
    tail_bounds,
    mixing,
    counterexamples,
    expressivity_gap,
    recovery,
    dynamics,
    heavy_tailed_limits,
    distance_asymptote,
    autocorrelation_tail,
    cutoff_ehrenfest,
    cutoff_biased_walk,
    found_counterexample,
    certificate,
    panel,
)
