"""Verbs may be called from several threads, and stop soon after Ctrl-C."""

import _thread
import threading
import warnings
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import polars as pl
import pytest
from helpers import CHILDREN, messages
from threadpoolctl import threadpool_info, threadpool_limits

import tidyemg as te
from tidyemg.compute import blas
from tidyemg.compute.blas import one_blas_thread
from tidyemg.compute.threads import map_threads
from tidyemg.messages.errors import muted
from tidyemg.synergy.kernel.nmf import problem


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def overlapping(block, look):
    """What this thread sees as two others enter a block, and then leave it in the order in which they came."""
    entered, seen = threading.Semaphore(0), []

    def stay(leave):
        with block():
            entered.release()
            leave.wait()

    events = [threading.Event(), threading.Event()]
    threads = [threading.Thread(target=stay, args=(event,), daemon=True) for event in events]
    for thread in threads:
        thread.start()
        entered.acquire()
    for event, thread in zip(events, threads):
        seen.append(look())
        event.set()
        thread.join()
    return [*seen, look()]


def test_blas_is_held_until_the_last_thread_leaves_and_then_restored():
    with one_blas_thread():
        pass  # loads SciPy's BLAS
    with threadpool_limits(2):
        before = blas_threads()
        assert overlapping(one_blas_thread, blas_threads) == [{1}, {1}, before]


def test_a_blas_with_a_setting_for_each_thread_is_restored_in_each(monkeypatch):
    class Library(threading.local):
        num_threads = 4

        def set_num_threads(self, n):
            self.num_threads = n

    @contextmanager
    def noting():
        with one_blas_thread():
            inside = library.num_threads
            yield
        seen.append((inside, library.num_threads))

    library, seen = Library(), []
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    overlapping(noting, list)
    assert seen == [(1, 4), (1, 4)]


def test_one_threads_silence_hides_no_warning_of_another():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        overlapping(muted, lambda: warnings.warn("heard", stacklevel=1))
        with muted():
            warnings.warn("hidden", stacklevel=1)
    assert [str(warning.message) for warning in caught] == ["heard"] * 3


def test_every_warning_arrives_from_verbs_on_many_threads():
    gappy = CHILDREN.with_columns(CHILDREN["speed"].clone().scatter(0, None))
    counts = CHILDREN.with_columns(y=pl.int_range(pl.len()) % 4)
    calls = [
        lambda: te.fit_glm(counts, "y ~ sex"),
        lambda: te.bayes_factor(CHILDREN, "vaf1 ~ sex"),
        lambda: te.fit_linear(gappy, "vaf1 ~ speed"),
    ]
    with messages() as alone:
        for call in calls:
            call()
    with messages() as together, ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda call: call(), calls * 30))
    assert alone and sorted(together) == sorted(alone * 30)


@pytest.mark.skipif(pl.thread_pool_size() < 2, reason="needs two threads")
def test_ctrl_c_waits_for_no_thread_and_each_stops_at_its_next_kernel():
    x, returned, ended = np.random.default_rng(0).random((4, 50)), threading.Event(), threading.Semaphore(0)
    both, endings = threading.Barrier(2, _thread.interrupt_main), []

    def work(_):
        both.wait()
        try:
            endings.append(returned.wait(30) and problem(x).fit(2))
        except CancelledError:
            endings.append("stopped")
        ended.release()

    with pytest.raises(KeyboardInterrupt):
        map_threads(work, 2)
    returned.set()
    assert ended.acquire(timeout=60) and ended.acquire(timeout=60) and endings == ["stopped"] * 2
