import threading
import time

import joblib
import numpy as np
import pytest

import lampsim as ls
from lampsim._support.checks import refuse_beyond_time, whole_number
from lampsim._support.parallel import run_jobs, run_threads, seeds, slices


@pytest.mark.parametrize(
    ("count", "steps_each"), [(0, 1), (5, 1), (10**7, 1), (9, 1e12), (99, 1e6)]
)
def test_slices_cover_the_range_once_and_in_order(count, steps_each):
    cuts = list(slices(count, steps_each))
    assert [0] + [cut.stop for cut in cuts] == [cut.start for cut in cuts] + [count]
    assert all(0 < (cut.stop - cut.start) <= max(1, 1e7 / steps_each) for cut in cuts)


@pytest.mark.parametrize("nested", [False, True])
def test_threads_end_when_their_caller_has(nested):
    began, ended = threading.Event(), threading.Event()

    def endless(_):
        began.set()
        try:
            for _ in slices(10**4, 1e12):
                time.sleep(0.01)
        finally:
            ended.set()

    def task(fails):
        if fails:
            began.wait()
            raise KeyError("one task")
        return run_threads(endless, [0, 1], 2) if nested else endless(0)

    with pytest.raises(KeyError, match="one task"):
        run_threads(task, [True, False], 2)
    assert ended.wait(30)


@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "sequential"])
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
def test_jobs_run_on_every_backend(backend):
    with joblib.parallel_config(backend=backend):
        assert run_jobs(abs, [-3, 1, -2], 2, "") == [3, 1, 2]


def test_too_much_is_refused_with_the_limit_and_the_way_round():
    assert whole_number(np.int8(9), "n", 1, 9) == 9
    with pytest.raises(ls.TooLargeError, match=r"n can be at most 1,000, not 1,001\. Do this\."):
        whole_number(1001, "n", 1, 1000, "Do this.")
    with pytest.raises(ls.TooLargeError, match="n_replicates can be at most"):
        seeds(0, 10**10)
    with pytest.raises(ls.TooLargeError, match="n_jobs=-1"):
        run_threads(abs, [1, 2], 10**11)
    refuse_beyond_time(3600, "It", "")
    with pytest.raises(ls.TooLargeError, match=r"It would take some 1,157 days or more\. Do this"):
        refuse_beyond_time(10**8, "It", "Do this.")


def test_threads_keep_the_order_of_results_and_follow_joblibs_settings():
    meeting = threading.Barrier(3, timeout=30)

    def square(x):
        if x < 3:
            meeting.wait()
        return x * x

    with joblib.parallel_config(backend="threading", n_jobs=3):
        assert run_threads(square, range(50), None) == [x * x for x in range(50)]
