import numpy as np
import pytest

import lampsim as ls
from tests.learn.examples import TRUTH, unidentified


@pytest.mark.parametrize("criterion", ["bic", "aic", "cv"])
def test_the_true_order_is_found_on_the_same_targets(criterion):
    result = ls.select_order(TRUTH.sample(4000, rng=0), [1, 2, 3], criterion)
    assert result.best.model.order == 3
    assert result.best.n_events == 4000 - 3
    assert result.table["chosen"].tolist() == [False, False, True]


def test_bic_does_not_overshoot():
    assert ls.select_order(TRUTH.sample(5000, rng=1), range(1, 7)).best.model.order == 3


@unidentified
@pytest.mark.parametrize(
    "select",
    [
        lambda d, **o: ls.select_order(d, [1, 5], **o),
        lambda d, **o: ls.select_lags(d, 5, max_count=1, **o),
    ],
)
def test_scoring_few_of_the_events_is_announced_unless_it_was_asked_for(select):
    data = [*TRUTH.sample(4, n_paths=100, rng=0), *TRUTH.sample(8, n_paths=20, rng=1)]
    with pytest.warns(ls.DataWarning, match="Only 60 of 440 events .* skip=1"):
        select(data)
    assert select(data, skip=1).best.n_events == 440
    assert select(data, skip=5).best.n_events == 60


@pytest.mark.parametrize("criterion", ["bic", "aic", "cv"])
def test_order_zero_wins_only_on_independent_states(criterion):
    coin = np.random.default_rng(0).integers(3, size=600)
    result = ls.select_order(coin, range(3), criterion)
    assert (result.best.order, result.best.n_events) == (0, 598)
    assert ls.select_order(TRUTH.sample(600, rng=0), [0, 1], criterion).best.order == 1
    assert ls.select_order(coin, [0], criterion).best.skip == 1


@pytest.mark.parametrize("kind", ["covariates", "signed"])
def test_cross_validation_takes_the_fits_that_cannot_be_smoothed(kind):
    paths = ls.LAMP([1], [[0.8, 0.2], [0.3, 0.7]]).sample(60, n_paths=4, rng=0)
    data = ls.Sequences(paths, covariates={"site": list("nnss")})
    options = {"covariates": [], "signed": True} if kind == "signed" else {}
    table = ls.select_order(data, [1], "cv", n_folds=2, **options).table
    folds = ls.prepare.split_into_folds(data, 2)
    total = sum(ls.fit(train, 1, **options).model.log_likelihood(test) for train, test in folds)
    assert table["cv_perplexity"][0] == pytest.approx(np.exp(-total / (4 * 59)))
