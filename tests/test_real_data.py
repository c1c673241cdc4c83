"""Published figures, on the data in ``LAMPSIM_DATA``."""

import json
from functools import cache

import pytest
from click.testing import CliRunner

import lampsim as ls
from benchmarks.linked import known_maxima
from lampsim.cli import main

pytestmark = pytest.mark.slow

NAMES = ["reuters", "lastfm", "brightkite", "wikispeedia"]
ORDERS = dict(zip(NAMES, [6, 7, 7, 7], strict=True))


@cache
def prepared(name, folder):
    return getattr(ls.datasets, name)(folder)


def per_data_set(*columns):
    return pytest.mark.parametrize(("name", "expected"), list(zip(NAMES, columns, strict=True)))


def classic(data_dir, name):
    return ls.read_sequences(data_dir / "classic" / f"{name}.csv")


def test_the_command_line_on_koeberg(data_dir):
    arguments = ["fit", str(data_dir / "classic/koeberg_wind.csv"), "--order", "2", "--skip", "14"]
    printed = CliRunner().invoke(main, arguments).stdout
    assert "-393.397" in printed
    assert "(0.7569, 0.2431)" in printed
    assert json.loads(CliRunner().invoke(main, [*arguments, "--json"]).stdout)["states"] == list(
        "1234"
    )


@pytest.mark.parametrize("method", ["water-filling", "em"])
@pytest.mark.parametrize(
    ("name", "skip", "order", "log_likelihood", "bic"),
    [
        ("koeberg_wind", 14, 2, -393.397, 859.3),
        ("koeberg_wind", 14, 3, -393.240, 865.6),
        ("epileptic_seizures", 14, 2, -119.503, 254.7),
        ("epileptic_seizures", 14, 3, -117.684, 256.4),
        ("epileptic_seizures", 14, 4, -113.247, 252.7),
        ("pewee_song", 4, 2, -567.996, None),
        ("pewee_song", 4, 3, -567.996, None),
    ],
)
def test_berchtold_and_raftery(data_dir, name, skip, order, log_likelihood, bic, method):
    fit = ls.fit(classic(data_dir, name), order, method, skip=skip)
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert round(fit.bic, 1) == bic if bic else fit.model.w[1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "order", "maximum"),
    [
        ("koeberg_wind", 2, -393.397),
        ("koeberg_wind", 3, -393.240),
        ("koeberg_wind", 4, -391.506),
        ("epileptic_seizures", 2, -119.503),
        ("epileptic_seizures", 3, -117.684),
        ("epileptic_seizures", 4, -113.247),
    ],
)
def test_the_classic_maxima_are_certified(data_dir, name, order, maximum):
    certificate = ls.fit(classic(data_dir, name), order, "moments", skip=14).certify(max_cells=2000)
    assert certificate.best.log_likelihood - 5e-4 <= maximum <= certificate.upper_bound + 5e-4
    assert 0 <= certificate.gap <= 0.01


def test_certify_leaves_the_local_maximum_on_pewee(data_dir):
    stuck = ls.fit(classic(data_dir, "pewee_song"), 3, "em", skip=4, n_starts=1)
    certificate = stuck.certify(max_cells=200)
    reached = stuck.log_likelihood, certificate.best.log_likelihood
    assert reached == pytest.approx((-692.563, -567.996), abs=1e-3)
    assert 0 <= certificate.gap <= 0.01


def test_full_markov_chains_on_koeberg(data_dir):
    data = classic(data_dir, "koeberg_wind")
    scores = [ls.baselines.MarkovChain(data, k, 14).log_likelihood(data, 14) for k in (1, 2, 3)]
    assert scores == pytest.approx([-413.3, -374.9, -346.2], abs=0.05)


@pytest.mark.filterwarnings("ignore::lampsim.errors.IdentifiabilityWarning")
def test_pewee_with_a_matrix_a_lag_and_for_prediction(data_dir):
    data = classic(data_dir, "pewee_song")
    assert ls.fit(data, 2, f=[0, 1], skip=4).log_likelihood >= -486.16
    assert ls.fit(data, 3, f=[0, 1, 2], skip=4).log_likelihood >= -483.99
    assert ls.fit(data, 3, "predictive", skip=4).model.w[1] > 0.9


@per_data_set(
    (6869, 930713, 334412), (2817, 959185, 308271), (856, 61420, 15320), (3535, 266086, 29374)
)
def test_the_preparations(data_dir, name, expected):
    train, test = prepared(name, data_dir)
    assert (train.n_states, train.n_events - len(train), test.n_events - len(test)) == expected


@per_data_set(
    (302.784, 290.276, 296.5, 296.8),
    (19035.7, 2597.57, 4433, 892.5),
    (17.1586, 10.7583, 10.611, 7.636),
    (44.5803, 91.9966, 44.58, 44.58),
)
def test_the_authors_program(data_dir, name, expected):
    (train, test), k = prepared(name, data_dir), ORDERS[name]
    runs = [(1, 1.5, 1e-5), (k, 0, 1e-5), (k, 0.5, 1e-3), (k, 1.5, 0.015)]
    for (order, rounds, tolerance), theirs in zip(runs, expected, strict=True):
        ours = ls.fit(train, order, "paper", rounds=rounds).model.perplexity(test)
        assert ours == pytest.approx(theirs, rel=tolerance)


@per_data_set((185, 165), (370, 340), (7.0, 6.7), (41.0, 39.5))
def test_the_predictive_fit_meets_its_targets(data_dir, name, expected):
    train, test = prepared(name, data_dir)
    for f, target in zip([None, "first-vs-rest"], expected, strict=True):
        model = ls.fit(train, ORDERS[name], "predictive", f).model
        assert model.perplexity(test) <= target
        for matrix in model.matrices:
            assert matrix.sum(axis=1) == pytest.approx(1, abs=1e-9)


@per_data_set(82, 52.5, 3.95, 32.4)
def test_the_predictor_meets_its_targets(data_dir, name, expected):
    train, test = prepared(name, data_dir)
    model = ls.fit_predictor(train).model
    assert model.perplexity(test) <= expected
    assert model.predict_proba(test[0]).sum() == pytest.approx(1, abs=1e-9)


@per_data_set(
    (492.5, 2900, 192.6, 233.9),
    (51977, 367704, 5255, 5461),
    (18.23, 25.69, 12.70, 13.77),
    (61.92, 1559, 53.69, 75.37),
)
def test_the_n_grams(data_dir, name, expected):
    train, test = prepared(name, data_dir)
    naive = [ls.baselines.NaiveNGram(train, k).perplexity(test) for k in (1, 2)]
    assert naive == pytest.approx(expected[:2], rel=0.002)
    for k, theirs in zip((2, 3), expected[2:], strict=True):
        assert ls.baselines.KneserNey(train, k).perplexity(test) <= theirs


@pytest.mark.parametrize(
    ("file", "options", "n_sequences", "n_events"),
    [
        ("wikispeedia/paths_finished_pathcolumn.txt.gz", {}, 51_318, 346_778),
        (
            "checkins/brightkite_100users_newest_first.tsv.gz",
            {"sequence": 0, "state": 1},
            100,
            210_000,
        ),
        ("lastfm/du_train.txt.gz", {}, 744, 959_929),
        ("lastfm/du_test.txt.gz", {}, 185, 308_456),
        ("classic/alofi_rain.csv", {"state": "rain"}, 1, 1096),
        ("classic/preproglucacon.csv", {"state": -1}, 1, 1572),
    ],
)
def test_files_are_read_whole(data_dir, file, options, n_sequences, n_events):
    data = ls.read_sequences(data_dir / file, **options)
    assert (len(data), data.n_events) == (n_sequences, n_events)


@pytest.mark.parametrize(
    ("file", "state", "n_sequences", "n_events"),
    [
        ("checkins/gowalla_nyc_checkins.tsv.gz", 4, 7115, 138_957),
        ("lastfm/lastfm1k_users1-100_2009.tsv.gz", 3, 88, 239_308),
        ("lastfm/raw_user1_head4997.tsv.gz", 5, 1, 4997),
    ],
)
def test_logs_that_run_backwards_ask_about_their_ties(data_dir, file, state, n_sequences, n_events):
    columns = {"sequence": 0, "time": 1, "state": state}
    with pytest.warns(ls.DataWarning, match="newest_first=True"):
        unsure = ls.read_sequences(data_dir / file, **columns)
    data = ls.read_sequences(data_dir / file, **columns, newest_first=True)
    assert (len(data), data.n_events) == (n_sequences, n_events)
    assert data.lengths.tolist() == unsure.lengths.tolist()
    assert data.to_lists() != unsure.to_lists()


@pytest.mark.parametrize(
    ("name", "file", "most_events"),
    [
        ("brightkite", "checkins/gowalla_nyc_checkins.tsv.gz", 138_957),
        ("lastfm", "lastfm/lastfm1k_users1-100_2009.tsv.gz", 239_308),
        ("lastfm", "lastfm/raw_user1_head4997.tsv.gz", 4997),
        ("wikispeedia", "wikispeedia/paths_unfinished.tsv.gz", 129_295),
    ],
)
def test_the_publishers_forms_load(data_dir, name, file, most_events):
    train, test = getattr(ls.datasets, name)(data_dir / file)
    assert most_events / 10 < train.n_events + test.n_events <= most_events
    assert train.states == test.states


@pytest.mark.parametrize("seed", range(5))
def test_the_known_maxima_with_gaps_and_of_linked_series(data_dir, seed):
    for name, fit, known in known_maxima(data_dir):
        assert fit(rng=seed).log_likelihood == pytest.approx(known, abs=0.001), name
