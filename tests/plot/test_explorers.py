import re
from itertools import product

import numpy as np
import pytest

from lampsim import plot
from lampsim.plot._explorers import EXPLORERS

pytest.importorskip("ipywidgets")


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPLORERS)
def test_every_control_of_an_explorer_redraws(name):
    panel, picture = getattr(plot, name)().children
    *controls, message = panel.children
    for control in controls:
        first = control.value
        for value in getattr(control, "options", None) or (control.min, control.max):
            before, is_new = bytes(picture.value), value != control.value
            control.value = value
            assert (bytes(picture.value) != before, message.value) == (is_new, ""), control
        control.value = first


def test_an_explorer_offers_its_picture_to_a_page_with_no_kernel():
    explorer = plot.explore_exponent()
    shown, picture = explorer._repr_mimebundle_(), explorer.children[1]
    assert "application/vnd.jupyter.widget-view+json" in shown
    assert shown["image/png"] == bytes(picture.value)


def test_an_explorer_says_that_it_is_at_work():
    *controls, message = plot.explore_water_filling().children[0].children
    said = []
    message.observe(lambda change: said.append(change.new), "value")
    controls[0].value += 1
    assert said == ["Drawing…", ""]


def corners(name, **fixed):
    """Draw an explorer at every combination of its controls' extremes."""
    explorer = EXPLORERS[name]
    extremes = {name: control.extremes for name, control in explorer.controls.items()}
    extremes |= {name: [value] for name, value in fixed.items()}
    for values in product(*extremes.values()):
        setting = dict(zip(extremes, values, strict=True))
        yield setting, explorer.figure(**setting).axes[0]


def place(ax, x, y):
    """Where a point is, as shares of the width and height of the axes."""
    ax.get_xlim(), ax.get_ylim()  # settles any automatic limits
    return (ax.transScale + ax.transLimits).transform((x, y))


@pytest.mark.parametrize(
    "fixed",
    [
        {"chain": "complete", "k": 12, "ratio": 0.8, "n": 14, "lazy": 0.05, "epsilon": 0.05},
        {"chain": "cycle", "k": 6, "ratio": 1.0, "n": 14, "lazy": 0.9, "epsilon": 0.3},
        pytest.param({"chain": "complete"}, marks=pytest.mark.slow),  # the fastest chain
        pytest.param({"chain": "barbell"}, marks=pytest.mark.slow),  # and the slowest
    ],
    ids=lambda fixed: "-".join(map(str, fixed.values())),
)
def test_both_mixing_times_and_the_bound_stay_in_view(fixed):
    for setting, ax in corners("explore_mixing", **fixed):
        legend = " ".join(text.get_text() for text in ax.get_legend().get_texts())
        times = re.findall(r"(?:mixed at|bound:) (\d+)", legend)
        places = np.array([place(ax, int(time), 0.05) for time in times])
        assert places.shape == (3, 2)
        assert np.all((places > 0.03) & (places < 0.97)), setting


@pytest.mark.slow
def test_the_exponent_or_its_tail_stays_in_view():
    for setting, ax in corners("explore_exponent"):
        (exact,) = (line for line in ax.lines if line.get_label().startswith("exact"))
        last = place(ax, *exact.get_xydata()[-1])
        assert np.all((last > 0) & (last < 1)), setting
        is_tail_missing = setting["view"] == "tail bounds" and exact.get_label() != "exact"
        assert ("cannot be behind" in ax.get_title()) == is_tail_missing
        assert all(t.get_parse_math() for t in ax.get_legend().get_texts() if "$" in t.get_text())


@pytest.mark.slow
def test_the_water_and_its_level_stay_in_view_and_no_labels_collide():
    for setting, ax in corners("explore_water_filling"):
        heights = [bar.get_y() + bar.get_height() for bar in ax.patches]
        heights += [line.get_ydata()[0] for line in ax.lines]
        assert all(0 < place(ax, 0, height)[1] < 1 for height in heights), setting
        ax.figure.draw_without_rendering()
        boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * setting["k"], setting
