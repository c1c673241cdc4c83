"""The pictures of classes and regimes show what the models say."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import lampsim as ls

MODELS = [ls.LAMP([1], [[p, 1 - p], [1 - p, p]], ["$a", "b$"]) for p in (0.9, 0.1)]
A, B = MODELS[0].states


def test_rows_are_sorted_by_class_and_repeat_with_their_counts():
    data = ls.Sequences([[A, B, A], [B, B, None, B], [A, A, A]], weights=[2, 1, 1])
    ax = ls.plot.classes(ls.MixtureLAMP([0.5, 0.5], MODELS), data, ax=Figure().subplots())
    rows = [[0, 0, 0, -1], [1, 1, -1, 1], [0, 1, 0, -1], [0, 1, 0, -1]]
    assert ax.images[0].get_array().filled(-1).tolist() == rows
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [A, B]


def test_the_band_is_the_posterior():
    model, path = ls.SwitchingLAMP([1, 0], [[0.8, 0.2]] * 2, MODELS), [A, A, B, A, None, A, A]
    ax = ls.plot.regimes(model, path, ax=Figure().subplots())
    total, first = (patch.get_data().values - patch.get_data().baseline for patch in ax.patches)
    assert np.allclose(first[[1, 2, 3, 6]] / total.max(), model.regime_proba(path)[0])
    assert not total[[0, 4, 5]].any()
    with pytest.raises(ls.ArgumentError, match="must be a MixtureLAMP"):
        ls.plot.classes(model, [path])
