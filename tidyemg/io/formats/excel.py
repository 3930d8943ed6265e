"""Excel and OpenDocument workbooks. A sheet is read as the text it would be saved as, so any text layout works."""

import zipfile

import polars as pl

from ...messages.errors import TidyEMGError, listing
from ..contents import Contents, Source
from ..limits import check_bytes, check_cells
from ..opening import recognise
from ..text import Text
from .sheet_sizes import sheet_sizes

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def recognises(source: Source) -> bool:
    return "text" not in vars(source) and source.start.startswith(SIGNATURES)


def as_text(source: Source) -> Text:
    import fastexcel

    sizes = {}
    if source.start.startswith(b"PK"):
        with zipfile.ZipFile(source.path) as archive:
            check_bytes(sum(member.file_size for member in archive.infolist()))
            sizes = sheet_sizes(archive)
        if source.path.suffix.lower() == ".ods" or b"opendocument" in source.start:  # all its sheets load at once
            for size in sizes.values():
                check_cells(*size)
    book = fastexcel.read_excel(source.path.read_bytes())
    names, sheet = book.sheet_names, source.sheet

    def has_rows(name: str) -> bool:
        is_large = name in sizes and sizes[name][0] * sizes[name][1] > 10**4
        return is_large or book.load_sheet(name, header_row=None, n_rows=2, dtypes="string").height > 1

    if sheet is None:
        filled = list(filter(has_rows, names)) or names
        source.note(
            "Read the first sheet of {n} workbooks that have more; see sheet=: {where}.",
            len(filled) > 1,
            listing(filled),
        )
        sheet = filled[0]
    elif sheet not in (*names, *range(1, len(names) + 1)):
        raise TidyEMGError(f"it has no sheet {sheet!r}, only {listing(names, 20)}. Name one, or count from 1.")
    sheet = names[sheet - 1] if isinstance(sheet, int) else sheet
    check_cells(*sizes.get(sheet, (0, 0, 0)))
    # As text, fastexcel rounds numbers to nine decimals, which is too coarse for volts.
    words, numbers = (book.load_sheet(sheet, header_row=None, dtypes=kind).to_polars() for kind in ("string", "float"))  # type: ignore[arg-type]
    kept = r"^0\d|^\d{16}|^(true|false)$|^\d{4}-\d\d-\d\d"
    # Number cells are written with the decimal mark of the cells that were typed as text.
    commas = any(word.str.contains(r"^-?(\d+,(\d\d?|\d{4,})|0,\d+)$").any() for word in words)
    decimal = source.decimal or ("," if commas else None)
    cells = (
        pl.when(number.is_not_null() & ~word.str.contains(kept))
        .then(number.cast(pl.String).str.strip_suffix(".0").str.replace(".", decimal or ".", literal=True))
        .otherwise(word.str.replace_all(r"\s+", " ").replace("", None))
        .alias(word.name)
        for word, number in zip(words, numbers)
    )
    data = words.select(cells).write_csv(separator="\t", include_header=False).encode() if words.width else b""
    text = Text(data, decimal, source.note)
    text.separator = "\t"
    return text


def read(source: Source) -> Contents:
    source.text = as_text(source)
    return recognise(source).read(source)
