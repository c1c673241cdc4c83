"""Classes and regimes against the sum over every hidden path, and against hmmlearn."""

import math
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import lampsim as ls
from lampsim._support import parallel
from lampsim.process._paths import redrawn
from tests.reference import assert_counts_fit

SAVED = Path(__file__).parents[1] / "saved"
P = [[0.5, 0.5, 0], [0.1, 0.5, 0.4], [0.3, 0.6, 0.1]]
Q = [[0.1, 0.2, 0.7], [0.6, 0.1, 0.3], [0.2, 0.2, 0.6]]
LAMPS = [ls.LAMP([0.3, 0.7], P), ls.GLAMP([0.5, 0.1, 0.4], [Q, P], [0, 1, 0]), ls.LAMP([1], Q)]
INITIAL, A = [0.2, 0.5, 0.3], [[0.7, 0.3, 0], [0.1, 0.6, 0.3], [0.5, 0.1, 0.4]]
CLASSES, REGIMES = ls.MixtureLAMP(INITIAL, LAMPS), ls.SwitchingLAMP(INITIAL, A, LAMPS)
EFFECTS = {"site": {"x": [0, 0, 0], 7: [0, 1, -1]}, "age": (40, [0, 0.1, 0.2])}
PATHS = [[0, 2, 1, 1, 0, 2], [1, 0, 2, None, 2, 1, 0], [None, 1, None, 0, 0, 1, None], [2]]


def hidden_paths(model, path, skip):
    """Return the scored positions, and the joint probability of the path with each hidden one."""
    emissions, piece = {}, []
    for t, state in enumerate(path):
        if state is not None and len(piece) >= skip:
            emissions[t] = [each.predict_proba(piece)[state] for each in model.models]
        piece = [] if state is None else [*piece, state]
    ticks = range(min(emissions, default=0), max(emissions, default=0) + 1)
    moves, joint = np.eye(3) if isinstance(model, ls.MixtureLAMP) else np.array(A), {}
    for zs in product(range(3), repeat=len(ticks)):
        z = dict(zip(ticks, zs, strict=True))
        mass = INITIAL[zs[0]] * math.prod(moves[z[t - 1], z[t]] for t in ticks[1:])
        joint[zs] = mass * math.prod(each[z[t]] for t, each in emissions.items())
    return [t - ticks[0] for t in emissions], joint


@pytest.mark.parametrize("skip", [1, 2])
@pytest.mark.parametrize("steps_a_slice", [1, 10**6])
def test_likelihoods_posteriors_and_paths_agree_with_enumeration(skip, steps_a_slice, monkeypatch):
    monkeypatch.setattr(parallel, "_STEPS_A_SLICE", steps_a_slice)
    for model in (CLASSES, REGIMES):
        logs, laws, best = [], [], []
        for path in PATHS:
            scored, joint = hidden_paths(model, path, skip)
            total, scored = sum(joint.values()), scored if model is REGIMES else [0]
            logs.append(math.log(total))
            for t in scored:
                laws.append(np.bincount([zs[t] for zs in joint], list(joint.values())) / total)
                best.append(max(joint, key=joint.get)[t])
        posterior = model.regime_proba if model is REGIMES else model.class_proba
        assert model.log_likelihoods(PATHS, skip).tolist() == pytest.approx(logs, abs=1e-12)
        assert posterior(PATHS, skip).to_numpy() == pytest.approx(np.array(laws), abs=1e-12)
        assert model.decode(PATHS, skip).tolist() == best
        backwards = ls.Sequences(PATHS)[::-1]
        assert model.log_likelihood(backwards, skip) == pytest.approx(sum(logs))


@pytest.mark.parametrize("model", [CLASSES, REGIMES])
def test_a_history_counts_across_its_gaps(model):
    history = [1, 0, 2, None, 2, 1]
    masses = [sum(hidden_paths(model, [*history, y], 1)[1].values()) for y in range(3)]
    law = np.array(masses) / sum(masses)
    assert model.predict_proba(history) == pytest.approx(law)
    second = sum(law[y] * model.predict_proba([*history, y]) for y in range(3))
    assert model.forecast(history, 2) == pytest.approx(np.array([law, second]))
    drawn = model.sample(3, n_paths=4000, history=history, rng=0)
    assert_counts_fit(np.bincount(drawn[:, 2]), second)


def test_a_past_informs_the_posterior():
    whole, past, later = {"u": PATHS[0]}, {"u": PATHS[0][:3], "v": [0, 1]}, {"u": PATHS[0][3:]}
    assert np.allclose(CLASSES.class_proba(later, past=past), CLASSES.class_proba(whole))
    assert np.allclose(REGIMES.regime_proba(later, past=past), REGIMES.regime_proba(whole)[2:])


@pytest.mark.parametrize("model", [CLASSES, REGIMES])
def test_sampled_hidden_paths_have_their_joint_law_with_the_states(model):
    paths, hidden = model.sample(3, 1, 6000, rng=0, return_hidden=True)
    hidden = hidden[:, 1:] if model is REGIMES else np.column_stack([hidden, hidden])
    counts = Counter(map(tuple, np.hstack([paths[:, 1:], hidden]).tolist()))
    law = {
        (*states, *zs): mass
        for states in product(range(3), repeat=2)
        for zs, mass in hidden_paths(model, [1, *states], 1)[1].items()
        if mass > 0
    }
    assert set(counts) <= set(law)
    assert_counts_fit([counts[cell] for cell in law], list(law.values()))


@pytest.mark.parametrize("model", [CLASSES, REGIMES])
def test_redrawn_data_keep_one_hidden_path_across_a_gap(model):
    data = ls.Sequences([[1, 2, 0, None, 2, 0, 0]] * 4000, states=range(3))
    again = redrawn(model, data, 2, np.random.default_rng(0)).codes.reshape(-1, 6)
    paths = ([1, 2, x, None, 2, 0, y] for x, y in product(range(3), repeat=2))
    law = [sum(hidden_paths(model, path, 2)[1].values()) for path in paths]
    assert_counts_fit(np.bincount(3 * again[:, 2] + again[:, 5]), law)


def test_order_0_agrees_with_hmmlearn():
    hmm = pytest.importorskip("hmmlearn.hmm")
    models = [ls.LAMP([1], [row] * 3) for row in Q]
    model = ls.SwitchingLAMP(INITIAL, A, models, skip=0)
    peer = hmm.CategoricalHMM(3)
    peer.startprob_, peer.transmat_, peer.emissionprob_ = map(np.array, (INITIAL, A, Q))
    paths, hidden = model.sample(4, n_paths=3000, rng=0, return_hidden=True)
    assert_counts_fit(np.bincount(3 * hidden[:, 0] + paths[:, 0]), (np.c_[INITIAL] * Q).ravel())
    path = model.sample(300, rng=1)
    assert model.log_likelihood(path, skip=0) == pytest.approx(peer.score(path[:, None]))
    assert np.allclose(model.regime_proba(path, skip=0), peer.predict_proba(path[:, None]))
    z = model.decode(path, skip=0).to_numpy()
    steps = [INITIAL[z[0]], *np.array(A)[z[:-1], z[1:]], *np.array(Q)[z, path]]
    assert np.log(steps).sum() == pytest.approx(peer.decode(path[:, None])[0])
    gain = peer.score([[2], [0]]) - peer.score([[2]])
    assert model.predict_proba([2])[0] == pytest.approx(math.exp(gain))


def test_a_class_that_falls_far_behind_comes_back():
    models = [ls.LAMP([1], [[p, 1 - p]] * 2) for p in (0.99, 0.01)]
    path = [0] * 1001 + [1] * 1001
    exact = np.logaddexp(*(each.log_likelihood(path) for each in models)) - math.log(2)
    mixture = ls.MixtureLAMP([0.5, 0.5], models)
    never = ls.SwitchingLAMP([0.5, 0.5], np.eye(2), models)
    assert [mixture.log_likelihood(path), never.log_likelihood(path)] == pytest.approx([exact] * 2)
    assert mixture.class_proba(path).iloc[0, 1] == pytest.approx(0.99)
    assert never.regime_proba(path)[1].to_numpy() == pytest.approx(0.99)


def test_ranks_on_many_states_are_those_of_the_laws():
    rng = np.random.default_rng(0)
    models = [ls.LAMP([0.5, 0.5], rng.dirichlet(np.ones(70), 70)) for _ in range(3)]
    model, path = ls.SwitchingLAMP(INITIAL, A, models), rng.integers(70, size=6).tolist()
    laws = [model.predict_proba(path[:t]) for t in range(1, 6)]
    places = [np.sum(law >= law[y]) for law, y in zip(laws, path[1:], strict=True)]
    assert model.ranks(path).tolist() == places


def test_shares_follow_the_covariates_of_a_subjects_first_event():
    model = ls.MixtureLAMP(INITIAL, LAMPS, share_effects=EFFECTS)
    odds = INITIAL * np.exp([0, 1.5, 0])
    plain = ls.MixtureLAMP(odds / odds.sum(), LAMPS)
    data = ls.Sequences([[0, 1, 2]], covariates={"site": [7], "age": [[45, 46, 47]]})
    assert np.allclose(model.class_proba(data), plain.class_proba(data))
    assert model.given({"site": 7, "age": 45}).shares == pytest.approx(plain.shares)
    for covariates, message in [
        ({"site": 7}, "needs values of the covariates 'age'"),
        ({"site": "y", "age": 1}, "'y' is not a level"),
        ({"site": 7, "age": "old"}, "must be a number, not 'old'"),
    ]:
        with pytest.raises(ls.DataError, match=message):
            model.predict_proba([0], covariates)


def test_files_of_version_3_open_whole():
    mixture = ls.MixtureLAMP(INITIAL, LAMPS, share_effects=EFFECTS, ends=2)
    assert ls.load(SAVED / "version-3-classes.lamp") == mixture != CLASSES
    assert ls.load(SAVED / "version-3-regimes.lamp") == REGIMES


def test_what_the_model_rules_out_has_no_posterior():
    stay, swap = ls.LAMP([1], np.eye(2)), ls.LAMP([1], [[0, 1], [1, 0]])
    model = ls.MixtureLAMP([0.5, 0.5], [stay, swap])
    with pytest.warns(ls.ZeroProbabilityWarning):
        assert model.log_likelihood([0, 0, 1]) == -math.inf
    with pytest.raises(ls.UndefinedError, match="0 -> 1, at position 2"):
        model.decode([0, 0, 1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ls.MixtureLAMP([0.5, 0.5], LAMPS), "shares has 2 entries, but there are 3"),
        (lambda: ls.MixtureLAMP([1], [P]), "list of LAMPs"),
        (lambda: ls.MixtureLAMP([1], [CLASSES]), "list of LAMPs"),
        (lambda: ls.MixtureLAMP([1, 0], [LAMPS[0], ls.LAMP([1], P, "abc")]), "same states="),
        (lambda: ls.MixtureLAMP([1, 0], [LAMPS[0], LAMPS[0].with_ends(1)]), "differ in their ends"),
        (lambda: ls.MixtureLAMP(INITIAL, LAMPS, share_effects={"x": [0, 1, 2]}), "3 finite log"),
        (lambda: ls.SwitchingLAMP(INITIAL, np.eye(2), LAMPS), "must be 3 by 3"),
        (lambda: ls.SwitchingLAMP(INITIAL, np.transpose(A), LAMPS), r"switching\[0\] sums to 1.3"),
        (lambda: ls.SwitchingLAMP(INITIAL, A, LAMPS, skip=0), "if no model looks back"),
        (lambda: REGIMES.log_likelihood([0, 1], skip=0), "skip must be at least 1"),
        (lambda: ls.stationary_distribution(REGIMES), "model.models"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ls.LampsimError, match=message):
        build()
