"""Reading subject sheets."""

import re

import polars as pl

from ..frames.checks import require
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, listing
from ..messages.exclusions import Loss
from .cells import unmarked
from .contents import FileOptions, Source
from .formats import excel, parquet, unread
from .opening import read_files
from .paths import Paths
from .sheet_headers import find_header
from .text import Text, is_comment, is_missing, is_number, to_numbers

_STAMP = r"^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?$"
_TOTAL_ROWS = Loss("rows", "hold totals", "Left out {n} closing rows of totals: {where}.")


def _as_dates(column: pl.Series) -> pl.Series:
    """Excel's dates, its times of day, or both in one."""
    stamps = column.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)
    if (stamps.dt.year() < 1900).all():
        return stamps.dt.time()
    return stamps.dt.date() if (stamps == stamps.dt.truncate("1d")).all() else stamps


def _typed(column: pl.Series, text: Text, source: Source) -> pl.Series:
    """Numbers if every cell is one and none has a leading zero; true and false; else text."""
    missing = is_missing(column)
    filled = column.filter(~missing)
    if len(filled) and filled.str.to_lowercase().is_in(["true", "false"]).all():
        return (column.str.to_lowercase() == "true").set(missing, None)
    if len(filled) and source.start.startswith(excel.SIGNATURES) and filled.str.contains(_STAMP).all():
        return _as_dates(column)
    if (
        len(filled)
        and all(map(is_number, filled.unique()))
        and not filled.str.contains(r"^0\d|^\d{16}|[.,].*[.,]\d{4}$").any()
    ):
        numbers = to_numbers(column, text.column_mark([filled]))
        if numbers.filter(~missing).null_count() == 0:
            whole = not filled.str.contains(r"(?i)[.,ei]").any()
            return numbers.fill_nan(None).cast(pl.Int64) if whole else numbers
    if 0 < len(odd := [cell for cell in filled if not is_number(cell)]) < len(filled) / 2:
        source.note("Kept {n} columns of mostly numbers as text: {where}.", 1, f"{column.name} holds {odd[0]!r}")
    return column.set(column.is_in(["", "NA", "#N/A"]).fill_null(True), None)


def _note_doubts(text: Text, line: int, columns: list[pl.Series], source: Source) -> None:
    hidden = [c[0] for i, c in text.rows() if i > line and is_comment(c[0]) and 1 < len(c) == len(columns)]
    source.note("Took {n} rows that start with # as comments: {where}.", len(hidden), listing(hidden))
    if source.decimal is None and any(column.str.contains(r"^\d+,\d\d?$").any() for column in columns):
        grouped = [c for c in columns if c.str.contains(r"^[1-9]\d{0,2}\.\d{3}$").any()]
        source.note(
            "Read a point as the decimal mark in {n} columns beside decimal commas in the same file. If the point "
            "separates thousands, pass decimal=',': {where}.",
            len(grouped),
        )


def _from_text(text: Text, subject: str | None, source: Source) -> pl.DataFrame:
    line, header = find_header(text, subject or "subject")
    header = unmarked(pl.Series(header, dtype=pl.String)).to_list()
    names = [" ".join(name.split()) or f"column_{i + 1}" for i, name in enumerate(header)]
    if len(set(names)) < len(names):
        raise TidyEMGError(f"its header has `{max(names, key=names.count)}` more than once. Rename one of them.")
    columns, _ = text.strings(text.body(line + 1), line + 1, len(names))
    if len(columns[0]) and re.fullmatch("total|sum|mean|average", columns[0][-1], re.IGNORECASE):
        source.note(_TOTAL_ROWS)
        columns = [column.head(-1) for column in columns]
    if not len(columns[0]):
        raise TidyEMGError("it has a header but no rows. Check that it is the right file.")
    _note_doubts(text, line, columns, source)
    return pl.DataFrame(
        unmarked(
            column.replace("", None)
            if name.lower() == (subject or "subject").lower()
            else _typed(column.alias(name), text, source)
        ).alias(name)
        for name, heading, column in zip(names, header, columns)
        if heading or not is_missing(column).all()
    )


def _from_spss(source: Source) -> pl.DataFrame:
    import pyreadstat

    data, meta = pyreadstat.read_sav(source.path, output_format="dict", encoding=source.encoding)
    frame = pl.DataFrame({name: list(values) for name, values in data.items()}, strict=False).fill_nan(None)
    for name, labels in meta.variable_value_labels.items():
        if set(frame[name].drop_nulls()) <= set(labels):
            kind = pl.Enum(list(dict.fromkeys(labels[code] for code in sorted(labels))))
            frame = frame.with_columns(pl.Series(name, [labels.get(code) for code in frame[name]], kind))
    return frame.with_columns(pl.col(pl.String).replace("", None))


@verb
def read_table(
    path: Paths,
    *,
    subject: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pl.DataFrame:
    """Read a subject sheet from delimited text, Excel, SPSS (``.sav``) or Parquet.

    ``subject`` is always text, so that it joins to a signal, and so is any column with a value such as 007. An SPSS
    variable whose values all have labels becomes an Enum of them, and Excel's dates are dates. Of a header in
    two rows, a column takes the lower name, with the upper one in front if that is needed to tell columns apart. As in
    a spreadsheet, an apostrophe before a formula or a decimal marks the cell as text, and is taken off.

    Args:
        path: A file, a list of files, or a pattern. A ``{name}`` in it matches many files and becomes a column.
        subject: The column to rename to ``subject``, if it has another name.
        decimal: "." or ",", where the numbers leave it open.
        encoding: For text that is not UTF-8, UTF-16 or Windows-1252.
        sheet: The name of an Excel sheet, or its number from 1.

    Returns:
        The sheet's own columns.

    See Also:
        :func:`table_one`

    Example:
        >>> _ = Path("people.csv").write_text("ID;mass\\n007;71,5\\n", "utf-8")
        >>> result = te.read_table("people.csv", subject="ID")
        >>> _ = te.show(result)
        subject    mass
        007      71.500
    """

    def read(source: Source) -> pl.DataFrame:
        if source.start.startswith((b"$FL2", b"$FL3")):
            frame = _from_spss(source)
        elif unread.recognises(source):
            unread.read(source)
        elif parquet.recognises(source):
            frame = parquet.load(source)
        else:
            frame = _from_text(excel.as_text(source) if excel.recognises(source) else source.text, subject, source)
        name = (
            subject
            if subject in frame.columns
            else next((c for c in frame.columns if c.lower() == (subject or "subject").lower()), subject)
        )
        if name is None:
            return frame
        require(frame, [name], "table")
        if name != "subject" and "subject" in frame.columns:
            raise TidyEMGError(f"it has a `subject` column already, so `{name}` cannot become it. Leave subject= out.")
        ids = frame[name].cast(pl.String)
        source.note("{n} rows have no subject, as under a merged cell: {where}.", ids.null_count())
        ids = ids.str.strip_suffix(".0") if frame[name].dtype.is_float() else ids
        return frame.with_columns(ids).rename({name: "subject"})

    return read_files(path, "table", read, FileOptions.among(locals()))
