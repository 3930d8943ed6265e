"""What a saved document consists of: tables, figures and text, each perhaps with a title."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from ...messages.errors import TidyEMGError
from ..tables.publication import report_table
from .table_cells import Cell, Grid, grid_of, printable

if TYPE_CHECKING:
    from great_tables import GT


@dataclass(frozen=True)
class Text:
    paragraphs: list[str]


@dataclass(frozen=True)
class Figure:
    #: In inches: what fits on a page of A4, under a title.
    WIDEST: ClassVar[float] = 6.7
    TALLEST: ClassVar[float] = 9
    png: bytes
    width: float


@dataclass(frozen=True)
class Table:
    table: "GT"

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.table)


@dataclass(frozen=True)
class PlainTable:
    """Columns of text under their headings."""

    columns: dict[str, list[str]]
    notes: list[str]

    @property
    def grid(self) -> Grid:
        rows = [list(self.columns), *zip(*self.columns.values())]
        cells = [Cell(i, j, 1, 1, "left", printable(text)) for i, row in enumerate(rows) for j, text in enumerate(row)]
        return Grid([], cells, self.notes, n_headings=1)


@dataclass(frozen=True)
class Part:
    title: str | None
    content: Text | Figure | Table | PlainTable


def figure_of(plot: Any, dpi: int = 300, width: float | None = None, height: float | None = None) -> Figure:
    """A figure that is taller than a page is shown smaller, or Word would part it from its title."""
    from ...plots.saving import natural_size, rendered

    width = width or min(natural_size(plot)[0], Figure.WIDEST)
    png = rendered(plot, "png", dpi, width, height)
    across, down = struct.unpack(">II", png[16:24])
    return Figure(png, min(width, Figure.TALLEST * across / down))


def _content(item: Any, digits: int) -> Text | Figure | Table:
    from great_tables import GT

    if isinstance(item, str):
        return Text([line for line in item.splitlines() if line.strip()])
    if type(item).__module__.startswith("plotnine"):
        return figure_of(item)
    return Table(item if isinstance(item, GT) else report_table(item, digits=digits))


def parts_of(results: Any, digits: int) -> list[Part]:
    if isinstance(results, Mapping):
        parts = [Part(str(title), _content(item, digits)) for title, item in results.items()]
    else:
        parts = [
            Part(None, _content(item, digits)) for item in (results if isinstance(results, list | tuple) else [results])
        ]
    if not parts:
        raise TidyEMGError("There is nothing to save. Pass a result, or a list of them.")
    return parts
