"""Text in a cell of a CSV file. As in a spreadsheet, a leading apostrophe keeps text from being taken for more."""

import re

import polars as pl

#: What a spreadsheet would run as a formula, and what a reader would take for a comment, a decimal, a truth value, a
#: missing value or a row of totals. A whole number comes back as it was written, and needs no apostrophe.
_FRAGILE = r"[=+\-@#'].*|[\d.,]*[.,]\d*|[\d.,]+e[+\-]?\d+"
_FRAGILE += r"|true|false|n/?a|nan|null|none|inf|total|sum|mean|average"


def as_cell(text: str | None) -> str:
    """Text as a quoted cell, which ``unmarked`` gives back but for any spaces around it."""
    if text is None:
        return ""
    text = text.strip()
    marked = f"'{text}" if re.fullmatch(f"(?is){_FRAGILE}", text) else text
    return '"' + marked.replace('"', '""') + '"'


def unmarked(column: pl.Series) -> pl.Series:
    """A column without the apostrophes that ``as_cell`` adds. Any other apostrophe stays."""
    if column.dtype != pl.String:
        return column
    is_marked = column.str.contains(f"(?is)^'(?:{_FRAGILE})$").fill_null(False)
    return column.str.slice(1).zip_with(is_marked, column)
