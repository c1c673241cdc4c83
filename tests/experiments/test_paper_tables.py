"""The table of the predictor and its rivals."""

from pathlib import Path

import numpy as np
import pytest

import lampsim as ls
from lampsim.experiments import _paper_tables


@pytest.mark.slow
def test_each_row_is_its_models_score_and_the_shipped_table_has_the_same_rows(
    monkeypatch, tmp_path
):
    rng = np.random.default_rng(0)
    people = [rng.choice(rng.choice(40, 3, replace=False), 30) for _ in range(12)]
    train, test = (ls.Sequences(part, states=range(40)) for part in (people[:9], people[9:]))
    split = ls.prepare.Split(train, test)
    monkeypatch.setattr(_paper_tables, "DATA_SETS", {"haunts": lambda folder: split})
    table = _paper_tables.predictor_table(Path("unused")).set_index("model")

    scores = table["perplexity"]
    # Each person draws evenly from three places, so no model can beat a perplexity of 3 by much.
    # The test's people have other places, which a return to their own past foresees best.
    assert 2.8 < scores["predictor"] < 6
    assert scores["predictor"] < scores["without-repeats"] < scores["kneser-ney"]
    model = ls.fit_predictor(train).model
    chances = [model.predict_proba(path[:t])[path[t]] for path in people[9:] for t in range(1, 30)]
    assert scores["predictor"] == pytest.approx(np.exp(-np.log(chances).mean()))
    for kind in ("contexts", "lags", "repeats"):
        assert table.loc[f"without-{kind}", kind] == 0
    shipped = _paper_tables.read_table("predictor", tmp_path)
    assert shipped["model"].tolist() == 4 * table.index.tolist()
