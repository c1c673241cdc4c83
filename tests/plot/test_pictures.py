import inspect
import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import lampsim as ls
from lampsim import plot
from tests.reference import STAY, SWAP, A

LABELS = ["<b>x", r"$5 or $\frac", "_a"]
MODEL = ls.LAMP([0.6, 0.4], [[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]], LABELS)
PATH = MODEL.sample(2000, rng=0)
HEAVY = ls.LAMP(ls.lags.power_law(2.5), A)
URN = ls.LAMP([0.5, 0.5], ls.chains.ehrenfest(12, lazy=0.5))
NAMED = dict.fromkeys(LABELS, MODEL)
TABLE = pd.DataFrame({"model": LABELS, "order": 1, "perplexity": [1.0, 2, 9]})
DOSE = np.random.default_rng(0).normal(size=(2, 300))
DOSED = ls.Sequences(
    np.array(LABELS)[np.digitize(DOSE.sum(axis=0), [-0.5, 0.5])], covariates={"dose": DOSE[0]}
)
WITH_LABELS = {
    "classes": lambda: (ls.MixtureLAMP([0.5, 0.5], [MODEL, MODEL]), [PATH[:40], PATH[40:80]]),
    "regimes": lambda: (ls.SwitchingLAMP([1, 0], A, [MODEL, MODEL]), PATH[:80]),
    "effect_curve": lambda: (ls.fit(DOSED, 0, numeric=["dose"]), "dose"),
    "influence": lambda: (ls.fit_linked({x: PATH[i : i + 200] for i, x in enumerate(LABELS)}, 1),),
    "first_passage": lambda: (NAMED, LABELS[2], 9, LABELS[0]),
    "occupation_law": lambda: (NAMED, LABELS[2], 9, LABELS[0]),
    "transition_graph": lambda: (MODEL,),
    "matrix": lambda: (MODEL,),
    "path": lambda: MODEL.sample(40, rng=0, return_lags=True),
    "marginals": lambda: (MODEL,),
    "forecast": lambda: (MODEL, PATH),
    "residuals": lambda: (ls.fit(PATH, 1).check(3, rng=0),),
    "mixing_curves": lambda: (NAMED,),
    "dependence": lambda: (NAMED,),
    "approximation": lambda: (NAMED,),
    "fit_trace": lambda: (dict.fromkeys(LABELS, ls.fit(PATH, 2)),),
    "intervals": lambda: (dict.fromkeys(LABELS, ls.fit(PATH, 1)),),
    "comparison": lambda: (TABLE,),
    "autocorrelation_tail": lambda: (dict.fromkeys(LABELS, ls.LAMP([0, 1], A)), 20),
    "distance_asymptote": lambda: (dict.fromkeys(LABELS, HEAVY), 50),
    "cutoff": lambda: (dict.fromkeys(LABELS, URN),),
}
WITHOUT = {
    "concentration": lambda: (MODEL, {LABELS[0]: 1}, 20),
    "distance_bounds": lambda: (MODEL,),
    "extreme_laws": lambda: (ls.LAMP([0.6, 0.4], A),),
    "perturbation": lambda: (MODEL, ls.LAMP([0.5, 0.5], MODEL.P, LABELS)),
    "memory": lambda: (ls.fit_predictor("abcabc"),),
    "lag_weights": lambda: (ls.fit(PATH, 2),),
    "limit_law": lambda: (HEAVY, 200),
    "certificate": lambda: (ls.fit(PATH, 2).certify(),),
    "counterexample": lambda: (MODEL,),
    "check": lambda: (ls.fit(PATH, 1).check(3, rng=0),),
    "backward_chain": lambda: (MODEL,),
    "exponent_law": lambda: (MODEL, 30),
    "exponent_fan": lambda: (ls.lags.power_law(1.5),),
    "central_limit": lambda: (MODEL,),
    "tail_bounds": lambda: (MODEL,),
    "likelihood_slice": lambda: (PATH, MODEL, MODEL),
    "water_filling": lambda: (ls.water_filling_step([0.5, 0.5], [3, 1], [10, 5]),),
    "recovered": lambda: (MODEL, ls.fit(PATH, 2)),
    "recovery": lambda: (ls.recovery_study(MODEL, [200, 400], 1, rng=0),),
}


def test_every_picture_is_tried_here():
    pictures = {name for name in plot.__all__ if not name.startswith(("explore", "animate"))}
    assert pictures == {*WITH_LABELS, *WITHOUT}


@pytest.mark.parametrize("name", [*WITH_LABELS, *WITHOUT])
def test_a_picture_uses_its_axes_keeps_labels_as_text_and_changes_no_setting(name):
    ax, before = Figure().subplots(), dict(mpl.rcParams.copy())
    assert getattr(plot, name)(*(WITH_LABELS | WITHOUT)[name](), ax=ax) is ax
    ax.figure.savefig(io.BytesIO())  # a label read as mathematics would fail to parse
    assert dict(mpl.rcParams.copy()) == before
    if name in WITH_LABELS:
        texts = [text.get_text() for text in ax.findobj(Text)]
        assert all(any(label in text for text in texts) for label in LABELS)


FIT = ls.fit(PATH, 2)
OF_A_MODEL = """approximation backward_chain central_limit concentration counterexample cutoff
    dependence distance_bounds exponent_law first_passage forecast likelihood_slice limit_law
    marginals matrix mixing_curves occupation_law perturbation recovered tail_bounds
    transition_graph"""


@pytest.mark.parametrize("name", OF_A_MODEL.split())
def test_a_picture_of_a_model_is_the_same_of_its_fit(name):
    def drawn(arguments):
        ax = Figure().subplots()
        seeded = {"rng": 0} if "rng" in inspect.signature(draw).parameters else {}
        draw(*arguments, ax=ax, **seeded)
        return [line.get_xydata().tolist() for line in ax.lines], len(ax.patches)

    def replaced(argument, by):
        if isinstance(argument, dict):
            return {key: replaced(value, by) for key, value in argument.items()}
        return by if isinstance(argument, ls.LAMP) else argument

    draw = getattr(plot, name)
    arguments = (WITH_LABELS | WITHOUT)[name]()
    assert drawn([replaced(x, FIT) for x in arguments]) == drawn(
        [replaced(x, FIT.model) for x in arguments]
    )


def test_pictures_show_the_numbers():
    assert plot.mixing_curves(MODEL, 9).lines[0].get_ydata() == pytest.approx(ls.tv_curve(MODEL, 9))
    assert [bar.get_height() for bar in plot.lag_weights(MODEL).patches] == [0.6, 0.4]
    step = ls.water_filling_step([0.5, 0.4, 0.1], [5, 4, 0], [10, 8, 9])
    water = plot.water_filling(step).containers[1]
    assert [bar.get_width() * bar.get_height() for bar in water] == pytest.approx(step.after)


def test_pictures_past_the_paper_show_the_numbers():
    exact, asymptote = plot.distance_asymptote(HEAVY, 100).lines
    assert exact.get_ydata()[-1] == ls.tv_curve(HEAVY, 100)[-1]
    assert asymptote.get_ydata()[-1] == pytest.approx(14 / 9 * HEAVY.lag_law.sf(100))
    places, density = plot.limit_law(HEAVY, 300).lines[0].get_data()
    assert density == pytest.approx(ls.renewal.limit_law(HEAVY, 300).pdf(places))
    exact, predicted, _ = plot.cutoff(URN, start=0).lines
    assert abs(exact.get_ydata() - predicted.get_ydata()).max() < 0.15


def test_a_counterexample_is_written_in_fractions():
    thirds = [[1 / 3, 2 / 3], [1, 0]]
    ax = plot.counterexample(ls.GLAMP([0.25, 0, 0.5, 0.25], [SWAP, thirds], [0, 0, 1, 0]))
    texts = {text.get_text() for text in ax.findobj(Text)}
    assert {"$w = (1/4, 0, 1/2, 1/4)$", "$P_{1,4} =$", "$P_{3} =$", "1/3", "2/3"} <= texts
    assert len(plot.counterexample(ls.LAMP([1], STAY)).lines) == 1  # no one π to be far from


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(ls.TooLargeError, match="written out"):
        plot.counterexample(URN)
    with pytest.raises(ls.HypothesisError, match="no fall"):
        plot.cutoff(ls.LAMP([1], A), start=0)


def test_the_animation_saves_as_a_gif(tmp_path):
    plot.animate(MODEL, 4, path=tmp_path / "walk.gif", rng=0)
    with Image.open(tmp_path / "walk.gif") as image:
        assert (image.format, image.n_frames) == ("GIF", 4)


def test_displays_keep_labels_as_text_and_stay_short():
    fit = ls.fit(ls.Sequences([*PATH, "<i>last"]), 2)
    for shown in (MODEL, fit, ls.select_order(PATH, [1, 2])):
        page = shown._repr_html_()
        assert "&lt;b&gt;x" in page
        assert "<b>" not in page
        assert "<i>" not in page
    large = ls.LAMP(ls.lags.uniform(500), ls.chains.cycle(50_000))
    assert len(large._repr_html_()) < 20_000
    assert len(repr(large)) < 200


def test_a_signed_fit_is_drawn_with_the_weights_and_intervals_of_its_summary():
    path = ls.GLAMP.from_mtd([1.25, -0.25], [[0.7, 0.3], [0.3, 0.7]]).sample(1000, rng=0)
    fit = ls.fit(path, 2, signed=True, n_starts=1)
    ax, rows = plot.lag_weights(fit), fit.summary().iloc[:2]
    assert rows["estimate"].min() < 0
    assert [bar.get_height() for bar in ax.patches] == rows["estimate"].tolist()
    for line, ends in zip(ax.collections[0].get_segments(), rows.itertuples(), strict=True):
        assert line[:, 1] == pytest.approx([ends.lower, ends.upper], abs=1e-4)
