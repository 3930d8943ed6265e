"""What every format module is given and gives back.

A format module has two functions: ``recognises(source) -> bool`` and ``read(source) -> Contents``.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..frames.checks import Columns, check_choice
from ..frames.runs import Blocks
from ..messages.errors import Notes, TidyEMGError
from ..messages.exclusions import Loss
from .headers import distinct, parse_event
from .paths import watch
from .text import Text, decode

KINDS = ("emg", "force", "marker", "angle", "other")
REPEATED = "its header has `{}` more than once. Give each column its own name."


@dataclass(kw_only=True)
class FileOptions:
    """What every reader's user may say about their files."""

    time_unit: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    skip_bad: bool = False
    exclude: Columns = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "FileOptions":
        """The options among a reader's own arguments, checked."""
        check_choice("decimal", arguments.get("decimal"), (None, ".", ","))
        check_choice("time_unit", arguments.get("time_unit"), (None, "s", "ms"))
        return cls(**{own.name: arguments[own.name] for own in fields(cls) if own.name in arguments})


@dataclass
class Source(FileOptions):
    """A file and the options for reading it. ``want`` is "emg", "channels", "events" or "table".

    A format that knows the labels and kinds of many channels may leave out those whose places ``choose`` does not give.
    """

    path: Path
    want: str
    notes: Notes
    blocks: Blocks = field(default_factory=dict)  # of labels, shared by the files of one call
    choose: Callable[[tuple[str, ...], tuple[str, ...]], Iterable[int]] = lambda labels, _: range(len(labels))

    @cached_property
    def start(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(1024)

    @cached_property
    def text(self) -> Text:
        return Text(decode(self.path.read_bytes(), self.encoding, self.note), self.decimal, self.note)

    def beside(self, path: Path) -> Path | None:
        """Another file that this one's reading depends on, if it exists."""
        watch(path)
        return path if path.is_file() else None

    def note(self, template: str | Loss, n: int = 1, detail: str = "") -> None:
        """Record a repair for the reader's warning."""
        self.notes.add(template, f"{self.path.name}{f' ({detail})' if detail else ''}", n)


class Deferred:
    """Samples that are decoded only if they are used, as ``decode(*arguments)``."""

    __slots__ = ("_arguments", "_decode", "_length")

    def __init__(self, length: int, decode: Callable[..., np.ndarray], *arguments: int) -> None:
        self._length, self._decode, self._arguments = length, decode, arguments

    def __len__(self) -> int:
        return self._length

    def decoded(self) -> np.ndarray:
        return self._decode(*self._arguments)


Samples = np.ndarray | pl.Series | Deferred


@dataclass(slots=True)
class Channel:
    """One series. ``time`` is None if the file has no clock, and ``ids`` are identifiers that the file gives.

    A format sets ``kind`` only where its layout settles that, and leaves the rest to ``kinds.decide``. ``stated`` is
    the type that the file gives, such as "EMG 1" or "ACC X", and ``hint`` a description or a device's name. A
    ``doubt`` is "taken" or "left" for an uncertain choice of EMG, and "bad" if the file marks the channel so.
    """

    label: str
    stored: Samples
    time: np.ndarray | pl.Series | None
    unit: str | None = None
    kind: str = "unknown"
    ids: dict[str, str] = field(default_factory=dict)
    stated: str = ""
    hint: str = ""
    doubt: str | None = None
    alias: str | None = None  # another label by which it may be asked for

    @property
    def length(self) -> int:
        return len(self.stored)

    @property
    def values(self) -> np.ndarray | pl.Series:
        if isinstance(self.stored, Deferred):
            self.stored = self.stored.decoded()
        return self.stored


@dataclass
class Contents:
    """A file holds channels, or one ``long`` frame; and perhaps ``events`` with label, context and time.

    Beside ``long``, the channels only stand for its labels, so that each gets a kind. In a ``plain`` table, a column
    is EMG unless something says otherwise. A ``repeated`` label stood on several columns, and the later ones are
    numbered.
    """

    channels: list[Channel] = field(default_factory=list)
    long: pl.DataFrame | None = None
    events: pl.DataFrame | None = None
    plain: bool = False
    repeated: Collection[str] = ()


def even_time(n: int, rate: float, start: float = 0.0) -> np.ndarray:
    """The times of ``n`` samples."""
    if not 0 < rate < np.inf:
        raise ValueError(f"its sampling rate is given as {rate}")
    return (np.arange(n) + round(start * rate, 6)) / rate


def axes(name: str, xyz: Iterable[Samples], time: np.ndarray, unit: str | None, kind: str) -> list[Channel]:
    """A vector as three channels."""
    return [Channel(f"{name}_{axis}", values, time, unit, kind) for axis, values in zip("xyz", xyz)]


def tell_apart(channels: list[Channel], prefixes: list[str] | None = None) -> list[Channel]:
    """Make the channels' labels unique, in place, as :func:`distinct` does."""
    for channel, label in zip(channels, distinct([channel.label for channel in channels], prefixes)):
        channel.label = label
    return channels


def filled_length(column: pl.Series) -> int:
    """A column's length without the empty cells in which a shorter signal ends."""
    filled = column.is_not_null().arg_true()
    return filled[-1] + 1 if len(filled) else 0


def forward_fill(cells: list[str], width: int) -> list[str]:
    """A row in which a name stands only above the first of its columns."""
    filled = (cells + [""] * width)[:width]
    for i in range(1, width):
        filled[i] = filled[i] or filled[i - 1]
    return filled


def check_length(held: int, promised: int | str | None) -> None:
    """Refuse a file with fewer rows than its header says."""
    if promised and held < int(promised):
        raise TidyEMGError(f"it is truncated: the header promises {promised} rows, and it holds {held}. Copy it again.")


def event_frame(rows: Sequence[tuple[str, str | None, float]], ids: dict[str, str] | None = None) -> pl.DataFrame:
    """Events from (label, context, time) rows, behind the identifiers that they share."""
    frame = pl.DataFrame(rows, schema={"label": pl.String, "context": pl.String, "time": pl.Float64}, orient="row")
    shared = [pl.Series(name, [value] * frame.height, pl.String) for name, value in (ids or {}).items()]
    return pl.DataFrame([*shared, *frame])


def by_person(events: pl.DataFrame, people: Sequence[str], source: Source) -> pl.DataFrame:
    """Keep several people's gait events apart, by a number and not by their names."""
    names = dict.fromkeys(name for name, label in zip(people, events["label"]) if name and parse_event(label)[1])
    if len(names) < 2:
        return events
    source.note("{n} files have the events of several people. Keep one `person`, as filter(person='1') does: {where}.")
    numbers = {name: str(i + 1) for i, name in enumerate(names)}
    return pl.DataFrame([pl.Series("person", [numbers.get(name) for name in people], pl.String), *events])
