"""The cells of a great_tables table, read from its HTML, so that a user's own changes to it are kept."""

from dataclasses import dataclass, field
from html.parser import HTMLParser
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from great_tables import GT


@dataclass
class Cell:
    row: int
    column: int
    height: int
    width: int
    align: str
    text: str = ""


@dataclass
class Grid:
    """The first ``n_headings`` rows are headings."""

    titles: list[str] = field(default_factory=list)
    cells: list[Cell] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    n_headings: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        return max(c.row + c.height for c in self.cells), max(c.column + c.width for c in self.cells)


class _Reader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.grid, self.taken, self.part = Grid(), set[tuple[int, int]](), ""
        self.row, self.is_title = -1, False
        self.cell: Cell | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        given = {name: value or "" for name, value in attrs}
        classes = given.get("class", "").split()
        if tag in ("thead", "tbody", "tfoot"):
            self.part = tag
        elif tag == "tr":
            self.is_title = "gt_heading" in classes
            if not self.is_title and self.part != "tfoot":
                self.row += 1
                self.grid.n_headings = self.row + 1 if self.part == "thead" else self.grid.n_headings
        elif tag in ("td", "th"):
            column = next(i for i in range(len(self.taken) + 1) if (self.row, i) not in self.taken)
            align = next((side for side in ("right", "center") if f"gt_{side}" in classes), "left")
            self.cell = Cell(self.row, column, int(given.get("rowspan") or 1), int(given.get("colspan") or 1), align)
        elif tag == "br" and self.cell:
            self.cell.text += " "

    def handle_data(self, data: str) -> None:
        if self.cell:
            self.cell.text += data

    def handle_endtag(self, tag: str) -> None:
        if tag not in ("td", "th") or self.cell is None:
            return
        cell, self.cell = self.cell, None
        cell.text = " ".join(printable(cell.text).split())
        if self.is_title or self.part == "tfoot":
            (self.grid.titles if self.is_title else self.grid.notes).append(cell.text)
            return
        self.grid.cells.append(cell)
        self.taken |= {(cell.row + i, cell.column + j) for i in range(cell.height) for j in range(cell.width)}


def printable(text: str) -> str:
    """Office files cannot hold control characters."""
    return "".join(c if c >= " " or c in "\n\t" else " " for c in text)


def grid_of(table: "GT") -> Grid:
    reader = _Reader()
    reader.feed(table.as_raw_html())
    return reader.grid
