"""Compiling numerical kernels, and keeping their machine code between runs."""

import functools
import hashlib
import inspect
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .threads import stop_if_abandoned


@functools.cache
def lean_options() -> dict[str, Any]:
    """Numba's undocumented options that spare it work, as far as this version of Numba has them.

    Kernels allocate nothing, so they need no counting of references, which is much of what Numba would compile. No
    result depends on these options.
    """
    wanted = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True}
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in wanted.items() if hasattr(CPUTargetOptions, name)}


@functools.cache
def _source(file: str | Path) -> bytes:
    try:
        return Path(file).read_bytes()
    except OSError:
        return uuid.uuid4().bytes  # what cannot be read may have changed


def _name_after_sources(function: Callable[..., Any]) -> None:
    """Add a digest of all that a kernel is built from to its name, under which Numba caches the machine code.

    Numba itself watches only the kernel's own file. The digest also has this file, the vectors of ``simd.py``, and the
    constants and other kernels that the kernel's module imports.
    """
    digest = hashlib.sha256()
    for file in (inspect.getfile(function), __file__, Path(__file__).with_name("simd.py")):
        digest.update(_source(file))
    for name, value in sorted(function.__globals__.items()):
        if isinstance(value, int | float | tuple | np.ndarray):
            digest.update(f"{name} {value.tolist() if isinstance(value, np.ndarray) else value}".encode())
        elif hasattr(value, "py_func"):
            digest.update(value.py_func.__qualname__.encode())
    function.__qualname__ += f"_{digest.hexdigest()[:12]}"


def _jitted(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(function, nogil=True, error_model="numpy", **options)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a kernel that Python calls, without the GIL.

    Its machine code is cached beside the package or in the user's cache. If the cache cannot be found, read or
    written, the kernel is compiled without one.
    """
    _name_after_sources(function)
    options = {name: value for name, value in lean_options().items() if name != "no_cpython_wrapper"}
    kernel = uncached = _jitted(function, **options)
    with suppress(RuntimeError, OSError):
        kernel = _jitted(function, cache=True, **options)

    @functools.wraps(function)
    def run(*arguments: Any) -> Any:
        nonlocal kernel
        stop_if_abandoned()
        tried = kernel
        try:
            return tried(*arguments)
        except Exception:  # a kernel itself raises nothing, and a fault in compiling it recurs below
            if tried is uncached:
                raise
            kernel = uncached
            with suppress(Exception):
                tried.recompile()  # this empties a damaged cache, so that the next run can fill it
            return uncached(*arguments)

    return run


def inner(function: Callable[..., Any]) -> Any:
    """Compile a part that only other kernels call. It is cached within them."""
    _name_after_sources(function)
    return _jitted(function, **lean_options())
