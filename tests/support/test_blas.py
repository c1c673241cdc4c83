import pytest
from scipy import optimize
from threadpoolctl import threadpool_info, threadpool_limits

import lampsim as ls
from lampsim._support.parallel import one_blas_thread


def blas_threads():
    return {found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2, user_api="blas"):
        if blas_threads() != {2}:
            pytest.skip("this BLAS has no setting for its threads")
        yield


def test_the_last_of_two_overlapping_blocks_lifts_the_limit():
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    during = blas_threads()
    second.__exit__(None, None, None)
    assert (during, blas_threads()) == ({1}, {2})


def test_an_interrupt_lifts_the_limit():
    with pytest.raises(KeyboardInterrupt), one_blas_thread():
        raise KeyboardInterrupt
    assert blas_threads() == {2}


def test_a_predictive_fit_searches_on_one_blas_thread_and_restores_the_setting(monkeypatch):
    seen, minimize = set(), optimize.minimize

    def watched(*arguments, **options):
        seen.update(blas_threads())
        return minimize(*arguments, **options)

    monkeypatch.setattr(optimize, "minimize", watched)
    path = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]]).sample(2000, rng=0)
    ls.fit(path, 2, "predictive")
    assert (seen, blas_threads()) == ({1}, {2})
