import numpy as np
import pytest

import lampsim as ls
from tests.reference import A


def test_the_bars_of_a_forecast_are_the_history_and_then_its_laws():
    model = ls.LAMP([0.75, 0.25], A)
    bars = ls.plot.forecast(model, [1, 1, 0, 1], 3, past=2).containers[1]
    assert [bar.get_center()[0] for bar in bars] == pytest.approx([-1, 0, 1, 2, 3])
    assert bars.datavalues == pytest.approx([0, 1, *model.forecast([0, 1], 3)[:, 1]])


def test_a_forecast_of_many_states_still_fills_its_bars():
    layers = ls.plot.forecast(ls.LAMP([1], ls.chains.cycle(50)), [20, 0], 30).containers
    assert len(layers) == 7
    assert np.sum([bars.datavalues for bars in layers], axis=0) == pytest.approx(1)


def test_the_pictures_of_a_check_show_its_numbers():
    result = ls.fit(ls.LAMP([0.5, 0, 0.5], A).sample(1500, rng=0), 2).check(19, rng=0)
    ax = ls.plot.check(result)
    bars = sorted(ax.patches, key=lambda bar: bar.get_y())
    assert [bar.get_width() for bar in bars] == pytest.approx(result.table["excess"].tolist())
    assert ax.get_yticklabels()[0].get_text() == "3"
    assert ax.lines[0].get_xdata()[0] == result.threshold
    widths = ls.plot.residuals(result).containers[0].datavalues
    assert widths == pytest.approx(result.residuals["residual"].to_numpy())


@pytest.mark.parametrize("draw", [ls.plot.check, ls.plot.residuals])
def test_a_fit_is_refused_with_the_way_round(draw):
    with pytest.raises(ls.ArgumentError, match=r"fit\.check"):
        draw(ls.fit("aab" * 9, 1))
