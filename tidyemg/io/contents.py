"""What every format module is given and gives back.

A format module has two functions: ``recognises(source) -> bool`` and ``read(source) -> Contents``.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from ..frames.errors import Notes, TidyEMGError
from .paths import watch
from .text import Text, decode

KINDS = ("emg", "force", "marker", "angle", "other")


@dataclass
class Source:
    """A file and the options for reading it. ``want`` is "emg", "channels", "events" or "table"."""

    path: Path
    want: str
    notes: Notes
    encoding: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    sheet: str | int | None = None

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

    def note(self, template: str, n: int = 1, detail: str = "") -> None:
        """Record a repair for the reader's warning."""
        self.notes.add(template, f"{self.path.name}{f' ({detail})' if detail else ''}", n)


@dataclass
class Channel:
    """One series. ``time`` is None if the file has no clock, and ``ids`` are identifiers that the file gives."""

    label: str
    values: np.ndarray | pl.Series
    time: np.ndarray | pl.Series | None
    unit: str | None = None
    kind: str = "other"
    ids: dict[str, str] = field(default_factory=dict)


@dataclass
class Contents:
    """A file holds channels, or one ``long`` frame; and perhaps ``events`` with label, context and time."""

    channels: list[Channel] = field(default_factory=list)
    long: pl.DataFrame | None = None
    events: pl.DataFrame | None = None


def even_time(n: int, rate: float, start: float = 0.0) -> np.ndarray:
    """The times of ``n`` samples."""
    if not 0 < rate < np.inf:
        raise ValueError(f"its sampling rate is given as {rate}")
    return (np.arange(n) + round(start * rate, 6)) / rate


def axes(
    name: str, xyz: Iterable[np.ndarray | pl.Series], time: np.ndarray, unit: str | None, kind: str
) -> list[Channel]:
    """A vector as three channels."""
    return [Channel(f"{name}_{axis}", values, time, unit, kind) for axis, values in zip("xyz", xyz)]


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


def event_frame(rows: Sequence[tuple[str, str | None, float]]) -> pl.DataFrame:
    """Events from (label, context, time) rows."""
    return pl.DataFrame(rows, schema={"label": pl.String, "context": pl.String, "time": pl.Float64}, orient="row")
