import numpy as np
import pytest

import lampsim as ls
from tests.reference import A

MODEL = ls.LAMP([0.5, 0.5], A)


def test_the_curves_are_the_laws():
    waiting = 0.9 ** np.arange(9)
    (line,) = ls.plot.first_passage(MODEL, 1, 8, 0).lines
    assert line.get_ydata() == pytest.approx(waiting)
    ax = ls.plot.first_passage(MODEL, 1, 8, 0, survival=False, log=True)
    assert ax.get_yscale() == "log"
    assert ax.lines[0].get_ydata()[1:] == pytest.approx(-np.diff(waiting))
    (line,) = ls.plot.occupation_law(ls.LAMP([1], [[0.5, 0.5]] * 2), 1, 2, 0).lines
    assert line.get_ydata().tolist() == [0.25, 0.5, 0.25]


def test_only_a_simulation_has_a_band():
    assert not ls.plot.occupation_law(MODEL, 1, 5, 0).collections
    ax = ls.plot.occupation_law({"$a$": MODEL}, 1, 5, 0, method="simulation", n_runs=50, rng=0)
    assert len(ax.collections) == 1
    (text,) = ax.get_legend().get_texts()
    assert (text.get_text(), text.get_parse_math()) == ("$a$, simulated", False)
