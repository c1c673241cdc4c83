import math
from collections import Counter

import pytest

import lampsim as ls
from tests.learn.examples import FUNNEL, TRUTH, unidentified


@unidentified
@pytest.mark.filterwarnings("ignore:Some weights are not whole")
@pytest.mark.parametrize("skip", [1, 3])
def test_every_row_is_of_the_same_events(skip):
    paths, weights = [list(TRUTH.sample(n, rng=n)) for n in (2, 90, 200)], [1, 2, 0.5]
    data = ls.Sequences(paths, weights)
    with pytest.warns(ls.DataWarning, match="survey_weights="):
        table = ls.model_table(data, [3, 0, 1], skip=skip)
    for order, name in [(0, "independence"), (1, "Markov chain 1"), (3, "Markov chain 3")]:
        grams, contexts = Counter(), Counter()
        for path, weight in zip(paths, weights, strict=True):
            for t in range(skip, len(path)):
                context = tuple(path[max(t - lag, 0)] for lag in range(1, order + 1))
                grams[context, path[t]] += weight
                contexts[context] += weight
        score = sum(c * math.log(c / contexts[context]) for (context, _), c in grams.items())
        count = len(grams) - len(contexts)
        bic = count * math.log(grams.total()) - 2 * score
        expected = [order, score, count, 2 * count - 2 * score, bic]
        assert table.loc[name].tolist() == pytest.approx(expected)
    assert table.loc["LAMP 3", "bic"] == pytest.approx(ls.fit(data, 3, skip=skip).bic)
    assert table.loc["GLAMP 3", "aic"] == pytest.approx(ls.fit(data, 3, f="per-lag", skip=skip).aic)
    assert len(table) == 5


def test_paths_that_end_are_scored_from_their_first_step():
    table = ls.model_table(FUNNEL, [1, 2], absorbing=["buy", "quit"])
    expected = 30 * math.log(0.3) + 70 * math.log(0.7)
    assert table["log_likelihood"].iloc[1:].tolist() == pytest.approx([expected] * 4, abs=1e-3)


@pytest.mark.parametrize("orders", [3, [], [-1], [1.5]])
def test_bad_orders_are_refused(orders):
    with pytest.raises(ls.ArgumentError, match="order"):
        ls.model_table("abab", orders)


@pytest.mark.slow
def test_the_table_of_berchtold_and_raftery(data_dir):
    wind = ls.read_sequences(data_dir / "classic/koeberg_wind.csv")
    table = ls.model_table(wind, [1, 2, 3], skip=14)
    published = {
        "independence": (-954.8, 3, 1929.4),
        "Markov chain 1": (-413.3, 11, 899.1),
        "Markov chain 2": (-374.9, 27, 927.9),
        "Markov chain 3": (-346.2, 39, 949.5),
        "LAMP 2": (-393.4, 11, 859.3),
        "LAMP 3": (-393.2, 12, 865.6),
    }
    for name, figures in published.items():
        assert tuple(table.loc[name, ["log_likelihood", "n_params", "bic"]].round(1)) == figures
    assert table["bic"].idxmin() == "LAMP 2"


def test_covariates_get_rows_of_their_own_and_change_no_other():
    paths = TRUTH.sample(100, n_paths=4, rng=0)
    data = ls.Sequences(paths, covariates={"site": list("nnss")})
    table = ls.model_table(data, [0, 1])
    assert table.iloc[:2].equals(ls.model_table(paths, [0, 1]))
    assert table.loc["LAMP 1 with covariates", "bic"] == pytest.approx(ls.fit(data, 1).bic)
