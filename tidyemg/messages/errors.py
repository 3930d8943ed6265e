"""The error, the warning, and the wording that they share."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any


class TidyEMGError(ValueError):
    """Bad input. The message says what is wrong, where, and how to mend it."""


class TidyEMGWarning(UserWarning):
    """Something was dropped or repaired, or a result may mislead. The message says where."""

    #: From :func:`map_files` or ``skip_bad=True``: the files that failed, as a frame with the ``reason`` for each.
    failures: Any = None


#: While set, warnings are kept here and not shown, so that a batch can bring them back from its workers.
gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)
#: While a verb is recorded: what ``gathered`` was when it began, and a list for the warnings that get that far.
heard: ContextVar[tuple[list[str] | None, list[str]] | None] = ContextVar("heard", default=None)


@contextmanager
def gathering() -> Iterator[list[str]]:
    """Keep the warnings of a block in a list, and show none."""
    kept: list[str] = []
    token = gathered.set(kept)
    try:
        yield kept
    finally:
        gathered.reset(token)


def warn(message: str | TidyEMGWarning, in_full: str | None = None) -> None:
    """Warn at the user's own line, every time: Python would hide the second of two equal warnings.

    A record keeps the text ``in_full``, where the message cuts a long list short.
    """
    if (listener := heard.get()) is not None and listener[0] is gathered.get():
        listener[1].append(in_full or str(message))
    if (kept := gathered.get()) is not None:
        kept.append(str(message))
        return
    frame = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in ("tidyemg", "polars", "contextlib"):
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "")
    warnings.warn_explicit(message, TidyEMGWarning, frame.f_code.co_filename, frame.f_lineno, module, registry={})


_is_muted: ContextVar[bool] = ContextVar("is_muted", default=False)


class _WhileMuted(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _is_muted.get() and not issubclass(category, TidyEMGWarning)


class MutedWarning(Warning, metaclass=_WhileMuted):
    """To a filter, every other library's warning is of this kind inside ``muted()``, and no warning is outside it."""


@contextmanager
def muted() -> Iterator[None]:
    """Hide the warnings of the libraries that a block calls, in this thread alone.

    ``warnings.catch_warnings`` would hide other threads' warnings too, and for good if two such blocks overlap.
    """
    if not warnings.filters or warnings.filters[0][2] is not MutedWarning:
        warnings.simplefilter("ignore", MutedWarning)
    token = _is_muted.set(True)
    try:
        yield
    finally:
        _is_muted.reset(token)


def listing(items: Iterable[Any], most: int = 8, sep: str = ", ") -> str:
    """Join the first few distinct items for a message."""
    names = list(dict.fromkeys(str(item) for item in items))
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return sep.join(names[:most]) + rest


def count(n: int, noun: str) -> str:
    """Write "1 stride" or "3 strides"."""
    return f"{n} {noun}" + ("" if n == 1 else "s")


def place(keys: Mapping[str, Any]) -> str:
    """Write "subject H1, muscle TA"."""
    return ", ".join(f"{name} {value}" for name, value in keys.items())


@contextmanager
def located(where: str) -> Iterator[None]:
    """Put a place in front of any TidyEMGError raised inside."""
    try:
        yield
    except TidyEMGError as error:
        if not where:
            raise
        raise TidyEMGError(f"In {where}: {error}") from error.__cause__


def _singular(message: str) -> str:
    """Make the noun after a count of 1, and the verb after that, agree with it."""

    def mend(found: re.Match[str]) -> str:
        irregular = {"have": "has", "are": "is", "were": "was", "miss": "misses"}
        verb = "" if found[4] is None else irregular.get(found[4], f"{found[4]}s")
        noun = {"people": "person", "series": "series"}.get(found[2], found[2][:-1])
        return f"{found[1]}{noun}{found[3] or ''}{verb}"

    verbs = "have|are|were|hold|run|differ|fit|leave|lack|look|rest|miss|seem|lie"
    return re.sub(rf"(\b1 (?:[a-z-]+ )*?)(people|[a-z-]+s)\b(?:( that | who | )({verbs})\b)?", mend, message, count=1)


class Notes:
    """Gathers what a verb drops or repairs, to give one warning of each kind on leaving a ``with`` block.

    A template may use ``{n}`` for the total count and ``{where}`` for the places.
    """

    def __init__(self) -> None:
        self._found: dict[str, dict[str, int]] = {}
        self._once: set[str] = set()
        self._details: dict[tuple[str, str], list[str]] = {}

    def add(self, template: str, where: str = "", n: int = 1) -> None:
        if n:
            places, where = self._found.setdefault(template, {}), where or "the data"
            places[where] = n if template in self._once else places.get(where, 0) + n

    def add_once(self, template: str, where: str) -> None:
        """Count a place once, however often it comes up."""
        self._once.add(template)
        self.add(template, where)

    def add_named(self, template: str, name: str, detail: str) -> None:
        """Count a name once, and list its details behind it."""
        self.add_once(template, name)
        self._details.setdefault((template, name), []).append(detail)

    def _places(self, template: str, most: int) -> str:
        names = sorted(self._found[template])
        details = [self._details.get((template, name)) for name in names]
        texts = [f"{name} ({listing(sorted(own), most, '; ')})" if own else name for name, own in zip(names, details)]
        return listing(texts, most, "; ")

    def absorb(self, other: "Notes") -> None:
        self._once |= other._once
        for key, details in other._details.items():
            self._details.setdefault(key, []).extend(details)
        for template, places in other._found.items():
            for where, n in places.items():
                self.add(template, where, n)

    def __enter__(self) -> "Notes":
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        if kind is None:
            for template, found in self._found.items():
                total = sum(found.values())
                message = template.replace("{n}", str(total))
                message = _singular(message) if total == 1 else message
                warn(*(message.replace("{where}", self._places(template, most)) for most in (8, sys.maxsize)))
