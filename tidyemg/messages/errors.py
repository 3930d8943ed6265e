"""The error, the warning, and the wording that they share."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

from .exclusions import Exclusion, Loss, Place


class TidyEMGError(ValueError):
    """Bad input. The message says what is wrong, where, and how to mend it."""


class TidyEMGWarning(UserWarning):
    """Something was dropped or repaired, or a result may mislead. The message says where."""

    #: From :func:`map_files` or ``skip_bad=True``: the files that failed, as a frame with the ``reason`` for each.
    failures: Any = None


@dataclass
class Listener:
    """What a recorded verb has warned of. ``gathered`` is what that variable held when the verb began.

    A warning that is gathered further in is one that the verb hides, and is no part of the record.
    """

    gathered: list[str] | None
    cautions: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)  # the warnings that came with exclusions
    exclusions: list[Exclusion] = field(default_factory=list)


#: While set, warnings are kept here and not shown, so that a batch can bring them back from its workers.
gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)
#: Set while a verb is recorded.
heard: ContextVar[Listener | None] = ContextVar("heard", default=None)


@contextmanager
def gathering() -> Iterator[list[str]]:
    """Keep the warnings of a block in a list, and show none."""
    kept: list[str] = []
    token = gathered.set(kept)
    try:
        yield kept
    finally:
        gathered.reset(token)


def warn(message: str | TidyEMGWarning, in_full: str | None = None, exclusions: Sequence[Exclusion] = ()) -> None:
    """Warn at the user's own line, every time: Python would hide the second of two equal warnings.

    A record keeps the text ``in_full``, where the message cuts a long list short, and the ``exclusions`` that
    the message tells of.
    """
    if (listener := heard.get()) is not None and listener.gathered is gathered.get():
        (listener.losses if exclusions else listener.cautions).append(in_full or str(message))
        listener.exclusions += exclusions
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


def place(keys: Mapping[str, Any]) -> Place:
    """Write "subject H1, muscle TA"."""
    return Place(", ".join(f"{name} {value}" for name, value in keys.items()), [keys.get("subject")])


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


def amount(n: int, plural: str) -> str:
    """Write "1 stride" or "3 strides", from the plural."""
    return _singular(f"1 {plural}") if n == 1 else f"{n} {plural}"


@dataclass
class _Entry:
    """What has been noted of one place. Each of ``details`` is listed behind the place."""

    where: str
    loss: Loss | None
    n: int = 0
    is_counted_once: bool = False
    details: list[str] = field(default_factory=list)

    def text(self, most: int) -> str:
        return f"{self.where} ({listing(sorted(self.details), most, '; ')})" if self.details else self.where

    def exclusions(self) -> list[Exclusion]:
        """A person who has details was lost from each of the analyses that they name."""
        if self.loss is None:
            return []
        if not self.details:
            return [self.loss.at(self.where, self.n)]
        left = {detail: getattr(detail, "n_left", None) for detail in sorted(self.details)}
        return [self.loss.at(Place(self.where, [self.where], str(name), n)) for name, n in left.items()]


class Notes:
    """Gathers what a verb doubts, drops or repairs, to give one warning of each kind on leaving a ``with`` block.

    A doubt is a template, which may use ``{n}`` for the total count and ``{where}`` for the places. Whatever is dropped
    or repaired is a :class:`Loss`, so that a record gets it as data.
    """

    def __init__(self) -> None:
        self._entries: dict[str, dict[str, _Entry]] = {}  # by template, and then by place

    def _merge(self, template: str, new: _Entry) -> None:
        entry = self._entries.setdefault(template, {}).setdefault(new.where, new)
        if entry is not new:
            entry.n = new.n if new.is_counted_once else entry.n + new.n
            entry.details += new.details

    def _note(self, note: str | Loss, where: str, n: int, once: bool = False, details: Sequence[str] = ()) -> None:
        template, loss = (note.template, note) if isinstance(note, Loss) else (note, None)
        self._merge(template, _Entry(where or "the data", loss, n, once, list(details)))

    def add(self, note: str | Loss, where: str = "", n: int = 1) -> None:
        if n:
            self._note(note, where, n)

    def add_once(self, note: str | Loss, where: str) -> None:
        """Count a place once, however often it comes up."""
        self._note(note, where, 1, once=True)

    def add_named(self, note: str | Loss, name: str, detail: str) -> None:
        """Count a name once, and list its details behind it."""
        self._note(note, name, 1, once=True, details=[detail])

    def absorb(self, other: "Notes") -> None:
        for template, entries in other._entries.items():
            for entry in entries.values():
                self._merge(template, replace(entry, details=list(entry.details)))

    def __enter__(self) -> "Notes":
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        if kind is not None:
            return
        for template, places in self._entries.items():
            entries = [places[where] for where in sorted(places)]
            total = sum(entry.n for entry in entries)
            message = template.replace("{n}", str(total))
            if total == 1:
                message = _singular(message)
            short, in_full = (
                message.replace("{where}", listing((entry.text(most) for entry in entries), most, "; "))
                for most in (8, sys.maxsize)
            )
            warn(short, in_full, [exclusion for entry in entries for exclusion in entry.exclusions()])
