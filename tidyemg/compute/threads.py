"""Spreading independent pieces of work over threads."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import polars as pl

from .blas import one_blas_thread

T = TypeVar("T")
_BAR_AFTER = 2  # seconds


class _Worker(threading.local):
    """``busy`` marks a thread as one of several. ``abandoned`` is set once nobody waits for its result."""

    busy = False
    abandoned: threading.Event | None = None


_worker = _Worker()


@contextmanager
def as_worker() -> Iterator[None]:
    """Mark this thread as one of several, so that work inside it spreads no further and shows no bar."""
    before, _worker.busy = _worker.busy, True
    try:
        yield
    finally:
        _worker.busy = before


def stop_if_abandoned() -> None:
    """End this thread's work after Ctrl-C, which Python delivers to the main thread alone."""
    if _worker.abandoned is not None and _worker.abandoned.is_set():
        raise CancelledError


def progress(items: Iterable[T], total: int, label: str | None) -> Iterable[T]:
    """Show a bar once work takes a while, in a terminal or a notebook but never in a log."""
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    if label is None or not watched or _worker.busy:
        return items
    from tqdm import tqdm

    return tqdm(items, total=total, desc=label, delay=_BAR_AFTER, leave=False)


def _result(future: Future[T]) -> T:
    """Wait in short turns, since Ctrl-C does not end an unlimited wait on Windows."""
    while not future.done():
        wait([future], timeout=0.2)
    return future.result()


def map_threads(work: Callable[[int], T], n: int, label: str | None = None, light: bool = False) -> list[T]:
    """Give ``work(0)`` to ``work(n - 1)`` in order, on as many threads as Polars uses.

    ``light`` work is many short calls, between which threads would only fight for Python's lock. It gets one thread.
    After Ctrl-C this returns at once, and each thread stops at its next call of a compiled kernel.
    """
    threads, abandoned = 1 if _worker.busy or light else min(n, pl.thread_pool_size()), threading.Event()

    def task(i: int) -> T:
        with as_worker():
            return work(i)

    def start_thread() -> None:
        _worker.abandoned = abandoned

    with one_blas_thread():
        if threads <= 1:
            return list(progress(map(task, range(n)), n, label))
        pool = ThreadPoolExecutor(threads, initializer=start_thread)
        try:
            return list(progress(map(_result, [pool.submit(task, i) for i in range(n)]), n, label))
        finally:
            abandoned.set()
            pool.shutdown(wait=not isinstance(sys.exception(), KeyboardInterrupt), cancel_futures=True)
