import datetime as dt
import json
import pickle
import re
import zipfile
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lampsim as ls
from tests.reference import SWAP, A, random_model

SAVED = Path(__file__).parent / "saved"


def rewrite(path, member, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = change(members[member])
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def rewrite_header(path, **changes):
    rewrite(path, "model.json", lambda old: json.dumps(json.loads(old) | changes))


@pytest.mark.parametrize(
    "model",
    [
        *(random_model(seed, zeros=0.3) for seed in range(8)),
        ls.LAMP(ls.lags.double_pareto(0.5, 3, 4), A),
        ls.LAMP(ls.lags.log_normal(1, 1, k=5), A),
    ],
)
def test_a_saved_model_comes_back_to_the_bit(model, tmp_path):
    model.save(tmp_path / "m")
    loaded = ls.load(tmp_path / "m")
    assert (loaded, type(loaded), repr(loaded)) == (model, type(model), repr(model))


def test_labels_keep_their_types(tmp_path):
    states = [
        *("1", 1, 2.0, False, 2**80, float("inf"), "é\ud800", b"\xff", 1j),
        *((1, ("a", None)), frozenset({3}), Fraction(1, 3), Decimal("0.10")),
        *(dt.date(2020, 1, 2), dt.datetime(2020, 1, 2, 3), dt.time(4), np.datetime64("2001-02")),
        *(pd.Interval(0.5, 2.0), pd.Timestamp("2020-01-02T03:04:05.000000006")),
    ]
    ls.LAMP([1], np.eye(len(states)), states).save(tmp_path / "m")
    assert repr(ls.load(tmp_path / "m").states) == repr(tuple(states))


def test_files_of_format_version_1_open():
    smoothed = ls.TransitionMatrix(SWAP).smoothed([0.5, 0.25], [0.75, 0.25])
    glamp = ls.GLAMP([0.5, 0.25, 0.25], [A, smoothed], [0, 1, 1], states=["007", (7, 0.5)])
    assert ls.load(SAVED / "version-1-glamp.lamp") == glamp
    assert ls.load(SAVED / "version-1-infinite.lamp") == ls.LAMP(ls.lags.power_law(2.5), A)


def test_a_lag_law_from_a_function_is_saved_in_format_version_3(tmp_path):
    model = ls.LAMP(ls.lags.from_function(lambda i: 0.5**i), A)
    assert ls.load(SAVED / "version-3-function.lamp").w[:50] == pytest.approx(model.w[:50])
    for each in (model, ls.CovariateLAMP(model, {})):
        each.save(tmp_path / "m")
        assert ls.load(tmp_path / "m") == each
        assert b'"version": 3' in (tmp_path / "m").read_bytes()


def test_a_file_cut_or_changed_anywhere_is_refused_or_unharmed(tmp_path):
    path, model = tmp_path / "m", ls.LAMP([0.5, 0.5], A)
    model.save(path)
    whole = path.read_bytes()
    for position in range(0, len(whole), 7):
        path.write_bytes(whole[:position])
        with pytest.raises(ls.ModelFileError, match="cut off"):
            ls.load(path)
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 16]) + whole[position + 1 :])
        try:
            loaded = ls.load(path)
        except ls.ModelFileError:
            continue
        assert loaded == model


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 99}, "version 99.*Upgrade"),
        ({"version": 2, "kind": "other"}, "unknown kind.*Upgrade"),
        ({"format": "other"}, "not a lampsim model"),
        ({"states": [0]}, "damaged"),
        ({"states": [0, 0]}, "damaged"),
    ],
)
def test_newer_and_foreign_files_are_named(tmp_path, changes, message):
    ls.LAMP([1], A).save(tmp_path / "m")
    rewrite_header(tmp_path / "m", **changes)
    with pytest.raises(ls.ModelFileError, match=message):
        ls.load(tmp_path / "m")


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    path, model = tmp_path / "m", ls.LAMP([1], A)
    model.save(path)
    with pytest.raises(ls.ModelFileError, match="cannot be saved"):
        ls.LAMP([1], A, states=[len, 1]).save(path)

    def full_disk(*args, **options):
        raise OSError("disk full")

    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="disk full"):
        ls.LAMP([1], SWAP).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert ls.load(path) == model


def test_a_flipped_bit_in_the_header_of_a_long_array_is_refused(tmp_path):
    path = tmp_path / "m"
    ls.LAMP([0.5, 0.5], ls.chains.random(40, rng=0)).save(path)
    whole = path.read_bytes()
    starts = [found.start() for found in re.finditer(b"\x93NUMPY", whole)]
    for position in (start + shift for start in starts[1:3] for shift in range(80)):
        for bit in (1, 8, 32):
            path.write_bytes(
                whole[:position] + bytes([whole[position] ^ bit]) + whole[position + 1 :]
            )
            with pytest.raises(ls.ModelFileError, match="damaged"):
                ls.load(path)


@pytest.mark.parametrize(
    "claim", [b"(1000000000000,), }", b"(3,), }", b"(4,, }", b"(-4,), }", b"((4,), }", b"'4', }"]
)
def test_an_array_that_misdescribes_itself_is_refused_despite_its_checksum(tmp_path, claim):
    ls.LAMP([1], A).save(path := tmp_path / "m")
    rewrite(path, "P0/data.npy", lambda old: old.replace(b"(4,), }".ljust(20), claim.ljust(20)))
    with pytest.raises(ls.ModelFileError, match="damaged"):
        ls.load(path)


def test_equal_models_give_equal_bytes(tmp_path):
    contents = set()
    for width, zero, pair in [(np.int32, 0.0, (0, 8)), (np.int64, -0.0, (8, 0))]:
        P = sparse.csr_array(A)
        P.indices, P.indptr = P.indices.astype(width), P.indptr.astype(width)
        ls.LAMP([zero, 1], P, states=[frozenset(pair), "b"]).save(tmp_path / "m")
        contents.add((tmp_path / "m").read_bytes())
    assert len(contents) == 1


def test_models_pickled_by_the_first_release_open():
    smoothed = ls.TransitionMatrix(SWAP).smoothed([0.5, 0.25], [0.75, 0.25])
    glamp, lamp, data = pickle.loads((SAVED / "release-1.pickle").read_bytes())
    assert glamp == ls.GLAMP([0.5, 0.25, 0.25], [A, smoothed], [0, 1, 1], states="ab")
    assert lamp == ls.LAMP(ls.lags.power_law(2.5), A)
    assert glamp.log_likelihood(data) == pytest.approx(np.log(0.5 * 0.1 + 0.5 * 0.625))
