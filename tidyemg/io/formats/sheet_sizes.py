"""How far the filled cells of a workbook's sheets reach, found without laying the sheets out."""

import posixpath
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree
from zipfile import ZipFile

import polars as pl

#: The last row and the last column that hold something, and the number of such cells.
Size = tuple[int, int, int]
_FILLED_CELL = r"""<(?:\w+:)?c\s(?:[^>]*\s)?r=["'][A-Za-z]+\d+["'][^>]*>\s*<(?:\w+:)?(?:v|is|f)[\s>]"""
_BLOCK = 2**24  # bytes


def _named(element: ElementTree.Element) -> tuple[str, dict[str, str]]:
    """An element's tag and attributes, without their namespaces."""
    return element.tag.rpartition("}")[2], {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def _of_excel(sheet: IO[bytes]) -> Size:
    rows, letters, filled, rest = 0, set[str](), 0, b""
    while block := sheet.read(_BLOCK):
        whole, mark, rest = (rest + block).rpartition(b"c>")
        cells = (
            pl.Series([(whole + mark).decode(errors="replace")]).str.extract_all(_FILLED_CELL).explode().drop_nulls()
        )
        column, row = cells.str.extract_groups(r"""\sr=["']([A-Za-z]+)(\d{1,15})""").struct.unnest()
        rows, filled = max(rows, row.cast(pl.Int64).to_numpy().max(initial=0)), filled + len(cells)
        letters |= set(column.unique().str.to_uppercase())
    last = max(letters, key=lambda name: (len(name), name), default="")
    return int(rows), sum(26**i * (ord(letter) - 64) for i, letter in enumerate(reversed(last))), filled


def _of_open_document(content: IO[bytes]) -> Iterator[tuple[str, Size]]:
    """Rows and cells say how often they repeat. A repeated cell counts as filled only once."""
    rows = columns = filled = row = column = 0
    row_is_filled = False
    for _, element in ElementTree.iterparse(content):
        tag, told = _named(element)
        if tag.endswith("table-cell"):
            column += int(told.get("number-columns-repeated", 1))
            if len(element) or "value-type" in told:
                columns, filled, row_is_filled = max(columns, column), filled + 1, True
        elif tag == "table-row":
            row += int(told.get("number-rows-repeated", 1))
            rows, column, row_is_filled = row if row_is_filled else rows, 0, False
            element.clear()
        elif tag == "table":
            yield told.get("name", ""), (rows, columns, filled)
            rows = columns = filled = row = 0


def sheet_sizes(archive: ZipFile) -> dict[str, Size]:
    """The size of each sheet of an .xlsx or .ods file, by its name."""
    members = {name.lower(): name for name in archive.namelist()}
    if "content.xml" in members:
        return dict(_of_open_document(archive.open(members["content.xml"])))
    if "xl/workbook.xml" not in members:
        return {}
    book, links = (
        [_named(element) for element in ElementTree.parse(archive.open(members[name])).iter()]
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    paths = {told["Id"]: posixpath.join("xl", told["Target"]).lstrip("/").lower() for _, told in links if "Id" in told}
    sheets = {told["name"]: paths[told["id"]] for tag, told in book if tag == "sheet"}
    return {name: _of_excel(archive.open(members[path])) for name, path in sheets.items() if path in members}
