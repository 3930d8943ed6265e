"""Holding BLAS to one thread, so that it neither crowds our threads nor changes the order of a sum."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
#: An entry for each open block, in any thread.
_holders: list[object] = []
#: The libraries that are known to keep a setting for each thread. Most have one for the whole process.
_per_thread: set[Any] = set()
#: The settings that the last open block will restore.
_postponed: list[tuple[Any, int]] = []


@cache
def _libraries() -> list[Any]:
    """A controller knows only the libraries that are loaded when it is made. NumPy and SciPy each bring their own."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set(library: Any, n: int) -> None:
    """From version 3.8, threadpoolctl obeys only the thread that set OpenBLAS first, until that is cleared."""
    clear = getattr(library, "clear_controlling_thread", lambda force: None)
    clear(force=True)
    library.set_num_threads(n)
    clear(force=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Blocks may overlap in several threads. The first to begin sets the limit, and the last to end lifts it."""
    with _lock:
        changed = [(library, n) for library in _libraries() if (n := library.num_threads or 1) > 1]
        for library, _ in changed:
            if _holders:  # another thread has set it already, and this thread does not see that
                _per_thread.add(library)
            _set(library, 1)
        _holders.append(changed)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            for library, n in changed:
                if library in _per_thread:
                    _set(library, n)
                else:
                    _postponed.append((library, n))
            while _postponed and not _holders:
                _set(*_postponed.pop())
