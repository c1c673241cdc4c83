"""Small random files of the kinds that are easiest to misread. Each guess is right or spoken."""

import numpy as np
import pandas as pd
import pytest

from tests.sequences.samples import read
from tests.sequences.test_any_layout import ALPHABETS, PEOPLE, any_ids, any_name, outcome, pick


def random_paths(rng, n_paths, length):
    """Return paths that stay where they are more often than not."""
    alphabet = pick(rng, ALPHABETS[:4])[: rng.integers(2, 5)]
    moves = (rng.random((n_paths, length)) < 0.3) * rng.integers(
        1, len(alphabet), (n_paths, length)
    )
    codes = (rng.integers(5, size=(n_paths, 1)) + moves.cumsum(axis=1)) % len(alphabet)
    return np.array(alphabet)[codes].tolist()


def a_column_a_subject(rng):
    paths = random_paths(rng, n := rng.integers(2, 6), pick(rng, [8, 20, 60, 200]))
    stem = pick(rng, ["subject", "p", "rat", "chain", "S", any_name(rng)])
    names = pick(rng, [PEOPLE[:n], [f"{stem}{i + 1}" for i in range(n)]])
    frame = pd.DataFrame(paths, names).T
    if rng.random() < 0.4:
        frame.insert(0, pick(rng, ["day", "time", "trial", "year"]), range(1, len(frame) + 1))
    return paths, frame.to_csv(index=False), "x.csv"


def as_pandas_names_it(rng):
    paths = random_paths(rng, *pick(rng, [(1, 6), (1, 40), (3, 3), (6, 5), (30, 4), (4, 12)]))
    table = pd.Series(paths[0]) if len(paths) == 1 else pd.DataFrame(paths)
    return paths, table.to_csv(index=rng.random() < 0.5), "x.csv"


def from_markdown(rng):
    paths = random_paths(rng, pick(rng, [1, 1, 4]), rng.integers(4, 12))
    lines = ["state", *paths[0]] if len(paths) == 1 else map(",".join, paths)
    lines = [*pick(rng, [[], ["```"], ["```csv"]]), *lines, "```"]
    return paths, "\n".join(lines), pick(rng, ["x.csv", "x.txt"])


def newest_first(rng):
    paths = random_paths(rng, rng.integers(1, 4), rng.integers(4, 12))
    rows = [
        (who, f"2024-03-{10 + step // 2}", state)
        for who, path in zip(any_ids(rng, len(paths)), paths, strict=True)
        for step, state in enumerate(path)
    ]
    rows = pick(rng, [rows, sorted(rows, key=lambda row: row[1])])[::-1]
    names = [pick(rng, [usual, any_name(rng)]) for usual in ("user", "date", "state")]
    return paths, pd.DataFrame(rows, columns=names).to_csv(index=False), "x.csv"


def tallies(rng):
    paths = random_paths(rng, rng.integers(3, 9), rng.integers(3, 6))
    counts = rng.integers(2, 60, len(paths))
    if rng.random() < 0.5:
        lines = [",".join([*path, str(n)]) for path, n in zip(paths, counts, strict=True)]
    else:
        lines = [f"{' > '.join(path)};{n}" for path, n in zip(paths, counts, strict=True)]
        lines.insert(0, f"{pick(rng, ['path', any_name(rng)])};{any_name(rng)}")
    copies = [path for path, n in zip(paths, counts, strict=True) for _ in range(n)]
    return copies, "\n".join(lines), pick(rng, ["x.csv", "x.txt"])


def numbered_steps(rng):
    paths = random_paths(rng, n := rng.integers(3, 12), length := rng.integers(3, 10))
    first = pick(rng, [0, 1, 15, 1990])
    frame = pd.DataFrame(paths, columns=range(first, first + length))
    frame.insert(pick(rng, [0, length]), pick(rng, ["sex", "arm"]), rng.integers(2, size=n))
    frame.insert(0, pick(rng, ["id", "dyadID", any_name(rng)]), any_ids(rng, n))
    return paths, frame.to_csv(index=False), "x.csv"


KINDS = [
    a_column_a_subject,
    as_pandas_names_it,
    from_markdown,
    newest_first,
    tallies,
    numbered_steps,
]


@pytest.mark.parametrize("n_files", [20, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_an_awkward_file_is_never_misread_in_silence(kind, n_files):
    for seed in range(n_files):
        paths, content, name = kind(np.random.default_rng(seed))
        if outcome(paths, content, name) != "misread":
            continue
        # These files are, byte for byte, ordinary ones with another meaning: only a note can tell.
        notes = " ".join(read(content, name).notes)
        if kind is a_column_a_subject:
            assert len(paths[0]) <= 60 and 'layout="columns"' in notes, seed
        else:
            assert kind is as_pandas_names_it, seed
            assert "header=True" in notes or "a table of counts" in notes, seed
