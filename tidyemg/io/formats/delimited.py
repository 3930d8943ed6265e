"""Plain delimited text, with or without a header, titles and a row of units."""

from ...frames.errors import TidyEMGError
from ..contents import Contents, Source
from ..headers import IDENTIFIERS, is_remark, is_unit, parse_event, standard_name
from ..tables import interpret
from ..text import MISSING, is_comment, is_number

_TEXT = (*IDENTIFIERS, "muscle", "channel", "unit", "event")


def recognises(source: Source) -> bool:
    return True


def _names_a_clock(cells: list[str]) -> bool:
    names = [standard_name(cell)[0] for cell in cells]
    return any(name in ("time", "percent") or parse_event(name)[1] for name in names)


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

    def is_data(cells: list[str]) -> bool:
        present = [cells[j] for j in numeric if j < len(cells) and cells[j]]
        fits = all(is_number(cell) or cell.lower() in MISSING for cell in present)
        return fits and 2 * len(present) >= len(numeric) and any(map(is_number, present))

    first = next((i for i, cells in rows if is_data(cells)), None)
    if first is None and numeric:  # no row is clean, so let the parser name the first bad cell
        first = next((i for i, cells in rows if is_number(cells[0])), None)
    if first is None:
        raise TidyEMGError("it has no rows of numbers. Check that it is the right file, and whole.")
    above = [(i, cells) for i, cells in every if i < first and len(cells) >= width - 1]
    line, header = next(
        (row for row in reversed(above) if _names_a_clock(row[1]) and not any(map(is_number, row[1][:1]))),
        next((row for row in reversed(above) if len(row[1]) >= width and not all(map(is_unit, row[1]))), (-1, [])),
    )
    titled = source.want == "events" and not _names_a_clock(header) and (len(header) != width or width == 1)
    if not header or titled or any(is_number(cell) and not cell.isdigit() for cell in header):
        if narrow := [cells for i, cells in every if i < first and len(cells) > 1 and _names_a_clock(cells[:1])]:
            raise TidyEMGError(
                f"line {first + 1} has more cells than the {len(narrow[-1])} of the header. If commas both separate "
                "the cells and mark the decimals, save the file with semicolons or tabs."
            )
        if source.want != "events":
            raise TidyEMGError("it has no header above its numbers. Add one (time, then a name for each channel).")
        first, header = (line if header and not titled else first), [f"column_{j + 1}" for j in range(width)]
    else:
        first = line + 1
        under = next((row for row in rows if row[0] > line), None)
        if under and all(is_unit(cell) or cell in ("", "-") for cell in under[1]):
            units = [cell.strip("[]()- ") for cell in under[1]] + [""] * len(header)
            first, header = under[0] + 1, [f"{name} ({u})" if u else name for name, u in zip(header, units)]
        if len(header) == width - 1 and all(cell.isdigit() for cell in filled[0]) and _names_a_clock(header[:1]):
            header = (
                ["row", *header] if len(set(filled[0])) == len(body) and source.text.head[line][0] == '"' else header
            )
    text = [j for j, name in enumerate(header) if standard_name(name)[0] in _TEXT]
    text += [j for j, cells in enumerate(filled[: len(header)]) if cells and j not in numeric]
    text = [j for j in text if standard_name(header[j])[0] not in ("time", "percent", "stride")]
    text += [j for j, name in enumerate(header) if is_remark(name)]
    return interpret(source.text.table(first, len(header), text), header, source)
