"""Delimited text as people save it: the one place that decodes it, finds its separator and parses its numbers."""

import codecs
import csv
import re
from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np
import polars as pl

from ..messages.errors import TidyEMGError
from .patterns import composed

Note = Callable[[str], None]
MISSING = ("", "na", "n/a", "nan", "-nan", "null", "#n/a", "none", "-", ".")
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’ \u00a0\u202f]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf", re.IGNORECASE)
_BOMS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
_HEAD_LINES = 500
_SPARSEST = 20  # cells of a table for each byte of its text
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")
_BINARY = "it is neither text nor a format that tidyemg knows. Export it as C3D or CSV."
_NO_COMMENT = r"^#(\d|N/A|[A-Z/0]+[!?])"  # a numbered id, or a spreadsheet's error


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_comment(line: str) -> bool:
    return line.startswith("#") and not re.match(_NO_COMMENT, line)


def number(cell: str) -> float:
    """One number from a header, with either decimal mark."""
    return float(cell.replace(",", "."))


def decode(raw: bytes, encoding: str | None, note: Note) -> bytes:
    """The text as UTF-8 with no byte-order mark, and with line ends that Polars reads."""
    encoding = encoding or next((name for bom, name in _BOMS if raw.startswith(bom)), None)
    start, guessed = raw[:400], encoding is None
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        if encoding is not None or not raw.isascii():
            raw = composed(raw.decode(encoding or "utf-8")).encode()
    except LookupError:
        raise TidyEMGError(f"{encoding!r} is not an encoding. Try encoding='cp1252' or 'utf-8'.") from None
    except UnicodeDecodeError:
        if guessed and (encoding is not None or _CONTROLS.search(raw[:4096])):
            raise TidyEMGError(_BINARY) from None
        if encoding is not None:
            raise TidyEMGError(f"it is not {encoding} text, or it is cut short. Check it, or pass encoding=.") from None
        mostly = raw.decode(errors="replace")
        if sum(map(len, re.findall("[\x80-\u07ff]+", mostly))) > mostly.count("\ufffd"):
            line = mostly.count("\n", 0, mostly.index("\ufffd")) + 1
            raise TidyEMGError(f"it looks like UTF-8, but line {line} is not. Mend it, or pass encoding=.") from None
        text = raw.decode("cp1252", errors="replace")
        if not re.sub("[µ°²³±]", "", text).isascii():
            note("Read {n} files as Windows-1252 text; if their letters look wrong, pass encoding=: {where}.")
        raw = text.encode()
    if _CONTROLS.search(raw[:4096]):
        raise TidyEMGError(_BINARY)
    raw = raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    return re.sub(rb"\r+\n?", b"\n", raw) if re.search(rb"\r[^\n]", raw[:65536]) else raw


class Text:
    """Delimited text. Lines are counted from 0 here, and from 1 in messages."""

    def __init__(self, data: bytes, decimal: str | None, note: Note) -> None:
        self.data, self._decimal, self._note = data, decimal, note
        self.head: list[str] = []
        self._skipped = 0  # lines of the file above this text
        self._offsets = [0]
        while len(self.head) < _HEAD_LINES and self._offsets[-1] < len(data):
            end = data.find(b"\n", self._offsets[-1]) + 1 or len(data)
            self.head.append(data[self._offsets[-1] : end].decode().rstrip("\r\n"))
            self._offsets.append(end)
        if not any(line.strip() for line in self.head):
            raise TidyEMGError("it is empty. Export it again.")

    @cached_property
    def separator(self) -> str:
        if told := re.match(r'"?sep=(.)', self.head[0]):
            return told[1]
        lines = [re.sub('"[^"]*"', "q", line) for line in self.head if line.strip() and not line.startswith("#")]
        lines = lines[len(lines) // 2 :]
        for mark in "\t;|,":
            spaced = mark == "," and any(re.search(r"\d,\d+ +-?\d+,\d", line) for line in lines)
            if not spaced and sum(mark in line for line in lines) >= max(len(lines) / 2, 1):
                return mark
        return " " if any(re.search(r"\S +-?[\d.]", line) for line in lines) else "\t"

    def part(self, start: int, end: int) -> "Text":
        """A section of the text, between two byte offsets."""
        part = Text(self.data[start:end], self._decimal, self._note)
        part.separator, part._skipped = self.separator, self.data.count(b"\n", 0, start)
        return part

    def split(self, line: str) -> list[str]:
        """A line's cells, trimmed, without the empty ones at its end."""
        line = line.strip() if self.separator == " " else line
        if '"' in line or self.separator == " ":
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])
        else:
            cells = line.split(self.separator)
        cells = [cell.replace("\u00a0", " ").strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def cells(self, line: int) -> list[str]:
        return self.split(self.head[line]) if line < len(self.head) else []

    def rows(self, most: int = _HEAD_LINES) -> list[tuple[int, list[str]]]:
        """The first lines that hold something, each with its number."""
        found = ((i, self.cells(i)) for i in range(min(most, len(self.head))))
        return [(i, cells) for i, cells in found if cells and not cells[0].startswith("sep=")]

    def find(self, pattern: str, most: int = _HEAD_LINES) -> int | None:
        """The first line that starts with a pattern, in any case, quoted or not."""
        regex = re.compile(rf'[\s"]*(?:{pattern})', re.IGNORECASE)
        return next((i for i, line in enumerate(self.head[:most]) if regex.match(line)), None)

    def decimal_mark(self, cells: Collection[str]) -> str:
        """The decimal mark that these cells use."""
        if self._decimal is not None:
            return self._decimal
        numbers = [cell.lstrip("+-−") for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
        sure: dict[str, str] = {}
        for cell in numbers:
            mark = max(",.", key=cell.rfind)
            if cell.count(mark) == 1 and not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
                sure.setdefault(mark, cell)
        marks = set(sure) or {mark for mark in ",." for cell in numbers if cell.count(mark) == 1}
        if len(marks) == 2:
            raise TidyEMGError(
                f"its numbers use both a point and a comma ({', '.join(sure.values() or numbers[:2])}). "
                "Mend the file, or say which is the decimal mark with decimal='.' or decimal=','."
            )
        if not sure and marks == {","} and self.separator != ";":
            self._note(
                "Read numbers like 1,234 in {n} files with a decimal comma. If the comma separates thousands, pass "
                "decimal='.': {where}."
            )
        return marks.pop() if marks else "."

    def table(
        self, first: int, width: int, text: Collection[int] = (), either: Collection[int] = ()
    ) -> list[pl.Series]:
        """The columns from line ``first`` on: numbers, but for those listed as ``text``. Empty rows are skipped.

        A column listed as ``either`` is text if it holds words and no number.
        """
        body = self.body(first)
        last = body[-65536:].rsplit(b"\n", 2)
        mark = self.separator.encode()
        if len(last) > 1 and last[-1].strip() and last[-1].count(mark) < min(last[-2].count(mark), width - 1):
            whole = last[-1].lstrip(b'"').startswith(b"#") or self.separator == " "
            if not whole and any(map(is_number, self.split(last[-1].decode(errors="replace")))):
                raise TidyEMGError("its last line is cut short, so the file looks truncated. Copy or export it again.")
        sample = [self.cells(i) for i in range(first, min(first + 10 + 2000 // width, len(self.head)))]
        columns = None
        if self.separator != " " and not text and sample:
            numbers = [cell for row in sample for cell in row[:width]]
            if any("." in cell or "," in cell for cell in numbers):
                columns = self._parse_clean(body, first, width, self.decimal_mark(numbers))
        columns = columns or self._parse_messy(body, first, width, text, either)
        if not len(columns[0]):
            raise TidyEMGError("it has a header but no data. Export it again.")
        return columns

    def _parse_clean(self, body: bytes, first: int, width: int, decimal: str) -> list[pl.Series] | None:
        """Polars' own parser, for plain numbers. None if anything is in its way."""
        n = max(width, self.head[first].count(self.separator) + 1)
        if decimal == "," and (self.separator == "," or b"." in body):
            return None
        try:
            frame = pl.read_csv(
                body,
                has_header=False,
                separator=self.separator,
                schema={f"column_{i}": pl.Float64 for i in range(n)},
                decimal_comma=decimal == ",",
                truncate_ragged_lines=False,
            )
        except pl.exceptions.PolarsError:
            return None
        if any(column.null_count() < frame.height for column in frame.get_columns()[width:]):
            return None
        if all(frame.null_count().row(0)):
            frame = frame.filter(~pl.all_horizontal(pl.all().is_null()))
        return frame.get_columns()[:width]

    def strings(self, body: bytes, first: int, width: int) -> tuple[list[pl.Series], pl.Series]:
        """The trimmed cells as columns of text, and the line number of each row."""
        first += self._skipped
        if b'"' in body or self.separator == " ":
            source = body.decode().split("\n")
            source = [line.strip() for line in source] if self.separator == " " else source
            kept = ("\n" if is_comment(line) else line + "\n" for line in source)
            reader = csv.reader(kept, delimiter=self.separator, skipinitialspace=True, strict=False)
            found = [(reader.line_num + first, row) for row in reader]
            rows = pl.DataFrame(found, schema={"line": pl.Int64, "cells": pl.List(pl.String)}, orient="row")
        else:
            lines = pl.Series("cells", [body.decode()]).str.split("\n").explode().to_frame()
            rows = lines.with_row_index("line", first + 1).with_columns(pl.col("cells").str.split(self.separator))
        cells = pl.col("cells")
        rows = rows.with_columns(cells.list.eval(pl.element().str.strip_chars()))
        comment = cells.list.first().str.starts_with("#") & ~cells.list.first().str.contains(_NO_COMMENT)
        rows = rows.filter((cells.list.join("") != "") & ~comment)
        if (long := rows.filter(cells.list.slice(width).list.join("") != "")).height:
            raise TidyEMGError(
                f"line {long['line'][0]} has more cells than the {width} of the header. If commas both separate the "
                "cells and mark the decimals, save the file with semicolons or tabs."
            )
        if rows.height * width > _SPARSEST * (len(body) + 10**5):
            raise TidyEMGError(f"its rows are far shorter than the {width} cells of its header. Export it again.")
        lengths, flat = rows["cells"].list.len().to_numpy().astype(np.int64), rows["cells"].explode()
        places = np.arange(width)[:, None]
        at = pl.Series((np.cumsum(lengths) - lengths + places).ravel()).set(
            pl.Series((places >= lengths).ravel()), None
        )
        table = flat.gather(at)  # column after column
        return [table.slice(i * rows.height, rows.height).alias(f"column_{i}") for i in range(width)], rows["line"]

    def body(self, first: int) -> bytes:
        return self.data[self._offsets[min(first, len(self.head))] :]

    def _parse_messy(
        self, body: bytes, first: int, width: int, text: Collection[int], either: Collection[int]
    ) -> list[pl.Series]:
        columns, lines = self.strings(body, first, width)
        numeric, n = [i for i in range(width) if i not in text], len(lines)
        decimal = self.column_mark([columns[i] for i in numeric[:200]])
        cells = pl.concat([columns[i].alias("cells") for i in numeric] or [pl.Series("cells", [], pl.String)])
        numbers = to_numbers(cells.rechunk(), decimal).rechunk()
        bad = (numbers.is_null() & ~is_missing(cells)).to_numpy().reshape(len(numeric), n)
        parsed = {}
        for place, i in enumerate(numeric):
            own = numbers.slice(place * n, n).alias(columns[i].name)
            if not bad[place].any():
                parsed[i] = own
            elif i not in either or own.null_count() < n:
                row = int(bad[place].argmax())
                raise TidyEMGError(
                    f"line {lines[row]}, column {i + 1} holds {columns[i][row][:40]!r}, which is not a number with "
                    f"the decimal mark {decimal!r}. Mend that line, or pass decimal= if the mark is wrong."
                )
        return [parsed[i] if i in parsed else column.replace("", None) for i, column in enumerate(columns)]

    def column_mark(self, columns: list[pl.Series]) -> str:
        """The decimal mark of these columns of text."""
        return self.decimal_mark([cell for c in columns for cell in c.filter(c.str.contains("[.,]")).head(200)])


def is_missing(column: pl.Series) -> pl.Series:
    return column.str.to_lowercase().is_in(MISSING).fill_null(True)


def to_numbers(column: pl.Series, decimal: str) -> pl.Series:
    """Text as Float64, null where it is no number. The other mark may only group thousands."""
    group = f"[{'.' if decimal == ',' else ','}'’ \u00a0\u202f]"
    cell = pl.col(column.name).str.replace("−", "-", literal=True)
    grouped = cell.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{decimal}]\d*)?$")
    plain = pl.when(grouped).then(cell.str.replace_all(group, "")).when(~cell.str.contains(group)).then(cell)
    return (
        column.to_frame().select(plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)).to_series()
    )
