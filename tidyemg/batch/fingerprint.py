"""Digests of files and of pipelines: equal digests mean that a stored result still holds."""

import functools
import hashlib
import importlib.util
import os
import sys
import sysconfig
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import polars as pl

from ..io.paths import Paths, find_files
from ..messages.errors import Notes, TidyEMGError

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = (
    sysconfig.get_path("stdlib"),
    sysconfig.get_path("purelib"),
    sysconfig.get_path("platlib"),
    f"{_PACKAGE}{os.sep}",
)


def files_digest(path: Paths) -> str:
    """The names and contents of whatever a path or pattern matches, which may be nothing."""
    digest = hashlib.sha256()
    try:
        for file, _ in find_files(path, Notes()):
            with file.open("rb") as stream:
                digest.update(os.fsencode(file) + hashlib.file_digest(stream, "sha256").digest())
    except (TidyEMGError, OSError):
        return "absent"
    return digest.hexdigest()


@functools.cache
def _environment() -> str:
    from importlib.metadata import version

    sources = b"".join(file.read_bytes() for file in sorted(_PACKAGE.rglob("*.py")))
    return f"{hashlib.sha256(sources).hexdigest()} {[version(name) for name in ('numpy', 'scipy', 'polars')]}"


def is_installed(file: str) -> bool:
    """Whether a source file belongs to a library, and not to the user."""
    return file.startswith(_LIBRARIES) or "site-packages" in file


def _library(module: str | None) -> str | None:
    """The name and version of an installed library, or None for the user's own code."""
    top = sys.modules.get(str(module).partition(".")[0])
    file = getattr(top, "__file__", None)
    if top is None or module == "__main__":
        return None
    installed = is_installed(file) if file else top.__name__ in sys.stdlib_module_names
    return f"{module} {vars(top).get('__version__')}" if installed else None


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _function(function: FunctionType) -> list[Any]:
    """Its code, defaults and closure, the globals that it names, and the source of local modules that it imports."""
    names, cells, imported = sorted(set(_names(function.__code__))), [], []
    for cell in function.__closure__ or ():
        cells.append(cell.cell_contents if cell != type(cell)() else None)
    for name in names:
        if name not in function.__globals__ and name.isidentifier() and name != "__main__":
            origin = (
                getattr(importlib.util.find_spec(name), "origin", None)
                if name not in sys.modules
                else getattr(sys.modules[name], "__file__", None)
            )
            if origin and not origin.startswith(_LIBRARIES):
                imported.append(files_digest(origin))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used, imported]


def _parts(value: Any) -> Any:
    """Text or bytes that stand for a value, or a list of the values that it consists of."""
    if isinstance(value, str | os.PathLike):
        return f"{value!r} {files_digest(value) if os.path.isfile(os.path.expanduser(value)) else ''}"
    if value is None or isinstance(value, bytes | int | float | complex | range | type(...)):
        return repr(value)
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, pl.LazyFrame | pl.Series):
        return [value.collect() if isinstance(value, pl.LazyFrame) else value.to_frame()]
    if isinstance(value, pl.DataFrame):
        return str(value.schema).encode() + value.hash_rows().to_numpy().tobytes() if value.width else b""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"{value.dtype}{value.shape}".encode() + value.tobytes()
    if isinstance(value, CodeType):
        return [
            value.co_code,
            value.co_exceptiontable,
            value.co_consts,
            " ".join(value.co_names + value.co_varnames).encode(),
        ]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property | staticmethod | classmethod):
        return [value.fget if isinstance(value, property) else value.__func__]
    if isinstance(value, ModuleType | type):
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__
        own = {
            name: part
            for name, part in vars(value).items()
            if name[0] != "_" or callable(part) or (isinstance(value, ModuleType) and name[:2] != "__")
        }
        return (
            f"{library} {value.__name__}" if (library := _library(module)) else [own, getattr(value, "__bases__", ())]
        )
    if isinstance(value, FunctionType):
        library = _library(value.__globals__.get("__name__"))
        inside = [cell.cell_contents for cell in value.__closure__ or () if cell != type(cell)()]
        return [f"{library} {value.__qualname__}", inside] if library else _function(value)
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    try:  # any other object, as pickle would take it apart
        pieces = value.__reduce_ex__(2)
    except Exception:
        return (
            f"{getattr(value, '__module__', '')} {value.__name__}" if hasattr(value, "__name__") else uuid.uuid4().hex
        )
    return pieces if isinstance(pieces, str) else [list(p) if isinstance(p, Iterator) else p for p in pieces]


def fingerprint(value: Any) -> str:
    """A digest of a value and of all that it refers to. What cannot be inspected counts as new every time."""
    digest, pending = hashlib.sha256(_environment().encode()), [value]
    seen: dict[int, tuple[int, Any]] = {}  # holds each object, so that its id stays its own
    while pending:
        value = pending.pop()
        if id(value) in seen:
            parts = f"as {seen[id(value)][0]}"
        elif isinstance(parts := _parts(value), list):
            if not isinstance(value, tuple):  # Python may or may not share equal tuples
                seen[id(value)] = len(seen), value
            pending += parts
            parts = f"{type(value).__name__} of {len(parts)}"
        digest.update(
            hashlib.sha256(parts.encode(errors="backslashreplace") if isinstance(parts, str) else parts).digest()
        )
    return digest.hexdigest()
