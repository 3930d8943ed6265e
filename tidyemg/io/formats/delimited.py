"""Plain delimited text, with or without a header, titles and a row of units."""

import numpy as np
import polars as pl

from ...anatomy.sides import side_of
from ...messages.errors import TidyEMGError
from ..clocks import is_clock
from ..contents import Contents, Source, forward_fill
from ..headers import IDENTIFIERS, is_remark, is_unit, parse_event, standard_name
from ..tables import interpret
from ..text import MISSING, is_comment, is_number, to_numbers

_TEXT = (*IDENTIFIERS, "muscle", "channel", "unit", "event")


def recognises(source: Source) -> bool:
    return True


def _names_a_clock(cells: list[str]) -> bool:
    names = [standard_name(cell)[0] for cell in cells]
    return any(name in ("time", "percent") or parse_event(name)[1] for name in names)


def _is_units(cells: list[str]) -> bool:
    """Whether a row gives units, of which a few may be unusual."""
    filled = [cell for cell in cells if cell not in ("", "-")]
    known = sum(map(is_unit, filled))
    return known == len(filled) or (known >= max(len(filled) / 2, 2) and not any(map(is_number, filled)))


def _header(above: list[tuple[int, list[str]]], width: int) -> tuple[int, list[str]]:
    """The last line above the numbers that names the time; else one that names events; else one of full width."""
    clocks = [row for row in above if _names_a_clock(row[1]) and not any(map(is_number, row[1][:1]))]
    timed = [row for row in clocks if any(standard_name(cell)[0] == "time" for cell in row[1])]
    is_whole = clocks and timed and len(timed[-1][1]) >= width
    full = [row for row in above if len(row[1]) >= width and not _is_units(row[1])]
    return ((timed if is_whole else clocks) or full or [(-1, [])])[-1]


def _with_sides(header: list[str], above: list[str]) -> list[str]:
    """Put a row that holds only Left and Right in front of the names beneath."""
    if {side_of(cell) for cell in above if cell} != {"left", "right"}:
        return header
    sides = forward_fill(above, len(header))
    return [
        name if standard_name(name)[0] in ("time", *_TEXT) else f"{side} {name}".strip()
        for side, name in zip(sides, header)
    ]


def _numbered(source: Source, cells: list[list[str]]) -> list[str]:
    """Names for columns that have none. In a signal, a first column that rises by even steps is the time."""
    names = [f"channel_{j + 1}" for j in range(len(cells))]
    if source.want == "events" or len(cells) < 2 or len(cells[0]) < 4:
        return names
    if not all(map(is_clock, cells[0])):
        steps = np.diff(to_numbers(pl.Series("cells", cells[0]), source.text.decimal_mark(cells[0])).to_numpy())
        if not steps.max() < 2.1 * steps.min():
            return names
    source.note("Took the first column for the time in {n} files that have no header: {where}.")
    return ["time", *names[:-1]]


def _check_times(source: Source, first: int, header: list[str], columns: list[pl.Series]) -> None:
    names = [standard_name(name)[0] for name in header]
    if "time" not in names or "percent" in names or ("muscle" in names and columns[names.index("muscle")].null_count()):
        return
    if (time := columns[names.index("time")]).null_count():
        _, lines = source.text.strings(source.text.body(first), first, len(header))
        line = lines[time.is_null().arg_true()[0]]
        raise TidyEMGError(f"line {line} has a blank time. Fill it in, or remove that line.")


def read(source: Source) -> Contents:
    every = source.text.rows(200)
    rows = [(i, cells) for i, cells in every if not is_comment(cells[0])]
    body = [cells for _, cells in rows[len(rows) // 2 :][-20:]]
    width = max(map(len, body), default=0)
    filled = [[row[j] for row in body if j < len(row) and row[j].lower() not in MISSING] for j in range(width)]
    numeric = [
        j
        for j, cells in enumerate(filled)
        if cells and sum(is_number(cell.strip("()-")) for cell in cells) >= len(cells) / 10
    ]

    clocks = [j for j, cells in enumerate(filled) if cells and is_clock(cells[-1])]

    def is_data(cells: list[str]) -> bool:
        if clocks and not numeric:  # events, whose only numbers are clock times
            return clocks[0] < len(cells) and is_clock(cells[clocks[0]])
        present = [cells[j] for j in numeric if j < len(cells) and cells[j]]
        fits = all(is_number(cell) or cell.lower() in MISSING for cell in present)
        return fits and 2 * len(present) >= len(numeric) and any(map(is_number, present))

    first = next((i for i, cells in rows if is_data(cells)), None)
    if first is None and numeric:  # no row is clean, so let the parser name the first bad cell
        first = next((i for i, cells in rows if is_number(cells[0])), None)
    if first is None:
        raise TidyEMGError("it has no rows of numbers. Check that it is the right file, and whole.")
    above = [(i, cells) for i, cells in every if i < first and len(cells) >= width - 1]
    line, header = _header(above, width)
    units: list[str] = []
    titled = source.want == "events" and not _names_a_clock(header) and (len(header) != width or width == 1)
    if not header or titled or any(is_number(cell) and not cell.isdigit() for cell in header):
        if narrow := [cells for i, cells in every if i < first and len(cells) > 1 and _names_a_clock(cells[:1])]:
            raise TidyEMGError(
                f"line {first + 1} has more cells than the {len(narrow[-1])} of the header. If commas both separate "
                "the cells and mark the decimals, save the file with semicolons or tabs."
            )
        first, header = (line if header and not titled else first), _numbered(source, filled)
    else:
        first, header = line + 1, _with_sides(header, dict(every).get(line - 1, []))
        under = next((row for row in rows if row[0] > line), None)
        if under and _is_units(under[1]):
            first, units = under[0] + 1, [cell.strip("[]()- ") for cell in under[1]]
        if len(header) == width - 1 and all(cell.isdigit() for cell in filled[0]) and _names_a_clock(header[:1]):
            header = (
                ["row", *header] if len(set(filled[0])) == len(body) and source.text.head[line][0] == '"' else header
            )
    is_numeric = set(numeric)
    text = [j for j, name in enumerate(header) if standard_name(name)[0] in _TEXT]
    text += [j for j, cells in enumerate(filled[: len(header)]) if cells and j not in is_numeric]
    text = [j for j in text if j in clocks or standard_name(header[j])[0] not in ("time", "percent", "stride")]
    text += [j for j, name in enumerate(header) if is_remark(name)]
    unseen = [j for j in range(len(header)) if j >= width or not filled[j]]
    columns = source.text.table(first, len(header), set(text), set(unseen))
    _check_times(source, first, header, columns)
    return interpret(columns, header, source, units)
