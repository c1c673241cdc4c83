"""The laws of first passage and of visits, beside plain NumPy on the table of all tuples."""

from functools import partial

import numpy as np

import lampsim as ls
from benchmarks.measure import benchmark, side_by_side


def plain_table(model: ls.LAMP) -> np.ndarray:
    """The next law after each tuple, by its oldest state, its other states, and the next."""
    n, k, P = model.n_states, model.order, model.P.toarray()
    table = np.zeros((n,) * (k + 1))
    for lag, weight in enumerate(model.w, start=1):
        table += weight * P.reshape((n,) + (1,) * (lag - 1) + (n,))
    return table.reshape(n, -1, n)


def plain_passage(model: ls.LAMP, t_max: int) -> np.ndarray:
    table, result = plain_table(model), np.zeros(t_max + 1)
    law = np.eye(1, table[..., 0].size).reshape(table.shape[:2])
    for t in range(1, t_max + 1):
        law = np.einsum("om,omy->my", law.reshape(table.shape[:2]), table)
        result[t], law[:, 1] = law[:, 1].sum(), 0
    return result


def plain_visits(model: ls.LAMP, t_max: int) -> np.ndarray:
    table = plain_table(model).transpose(1, 2, 0).copy()
    middle, n, _ = table.shape
    joint = np.zeros((n * middle, t_max + 1))
    joint[0, 0] = 1
    for _ in range(t_max):
        joint = table @ joint.reshape(n, middle, -1).transpose(1, 0, 2)
        joint[:, 1] = np.roll(joint[:, 1], 1, axis=-1)
    return joint.sum(axis=(0, 1))


@benchmark
def finite_time() -> None:
    """first passage and visits, as a share of the time of plain NumPy"""
    for law, plain, n, k, successors, t in [
        (ls.first_passage, plain_passage, 3, 3, None, 20_000),
        (ls.first_passage, plain_passage, 10, 5, None, 300),
        (ls.first_passage, plain_passage, 2, 16, None, 100),
        (ls.first_passage, plain_passage, 40, 3, 3, 300),
        (ls.occupation_law, plain_visits, 2, 3, None, 5000),
        (ls.occupation_law, plain_visits, 10, 3, None, 500),
    ]:
        model = ls.LAMP(ls.lags.uniform(k), ls.chains.random(n, successors, rng=0))
        ours, theirs = partial(law, model, 1, t, start=0), partial(plain, model, t)
        np.testing.assert_allclose(ours().value, theirs(), rtol=1e-9, atol=1e-280)
        seconds, plain_seconds = side_by_side(ours, theirs, repeats=2)
        print(
            f"{law.__name__}, n = {n}, k = {k}, t = {t:,}: {seconds:.3f} s, "
            f"{seconds / plain_seconds:.2f} of plain NumPy's",
            flush=True,
        )
