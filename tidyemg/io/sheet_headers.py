"""Finding the header of a subject sheet, which may have two rows, a row of units, or be missing."""

import re
from collections import Counter

import numpy as np

from ..messages.errors import TidyEMGError
from .contents import forward_fill
from .headers import IDENTIFIERS, is_unit
from .text import MISSING, Text, is_number

Row = tuple[int, list[str]]
_NAMES = {*IDENTIFIERS, "id", "name", "participant", "patient", "muscle", "channel", "stride"}


def _below(rows: list[Row], column: int) -> list[str]:
    return [cells[column] for _, cells in rows if column < len(cells) and cells[column].lower() not in MISSING]


def _are_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def _second_row(upper: list[str], lower: list[str], body: list[Row], subject: str) -> bool:
    """Whether a row with no subject names the columns under headings that span several, or describes numbers."""
    filled = [j for j, cell in enumerate(lower) if cell]
    key = next((j for j, name in enumerate(upper) if name.lower() == subject.lower()), 0)
    if not body or key in filled or not upper[key] or all(is_unit(lower[j]) or lower[j] == "-" for j in filled):
        return False
    upper = upper + [""] * (len(lower) + 1)
    spanned = [j for j in filled if not upper[j] or (j + 1 in filled and not upper[j + 1])]
    if any(is_number(lower[j]) for j in filled):
        return spanned == filled
    return any(not upper[j] or _are_numbers(_below(body, j)) for j in filled)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A column under a shared heading takes its own name, with the heading in front if it needs one."""
    width = max(len(upper), len(lower))
    spans, lower = forward_fill(upper, width), lower + [""] * (width - len(lower))
    sizes, repeats = Counter(spans), Counter(lower)
    names = []
    for span, own in zip(spans, lower):
        if not own or (sizes[span] == 1 and span):
            names.append(span)
        else:
            names.append(f"{span} {own}".strip() if repeats[own] > 1 or is_number(own) else own)
    return names


def _is_data(header: list[str], body: list[Row], subject: str) -> bool:
    """Whether the first row looks like the others. Numbers may head columns, if they run evenly as points do."""
    if not body or {name.lower() for name in header} & {*_NAMES, subject.lower()}:
        return False
    columns = [_below(body, j) for j in range(min(len(header), 300))]
    numeric = [j for j, cells in enumerate(columns) if cells and _are_numbers(cells)]
    if not all(is_number(header[j]) or header[j].lower() in MISSING for j in numeric):
        return False
    for name, cells in zip(header, columns):
        shape = re.sub(r"\d+", "9", name)
        alike = "9" in shape and 2 * sum(re.sub(r"\d+", "9", cell) == shape for cell in cells) > len(cells)
        if name and not is_number(name) and (alike or name in cells):
            return True
    try:
        steps = np.diff([float(header[j].replace(",", ".")) for j in numeric])
    except ValueError:
        return bool(numeric)
    return bool(numeric) and not (len(steps) and steps.min() > 0 and np.ptp(steps) < 0.2 * steps.mean())


def find_header(text: Text, subject: str) -> tuple[int, list[str]]:
    """The header's last line, and the columns' names, of which some may be empty."""
    rows = [(i, cells) for i, cells in text.rows(200) if not re.match(r"#(?!\s*$)", cells[0])]
    if not rows:
        raise TidyEMGError("it has only comments. Check that it is the right file.")
    width = max(sum(map(bool, cells)) for _, cells in rows)
    wide = [k for k, (_, cells) in enumerate(rows) if len(cells) >= width]
    named = (k for k in wide if subject.lower() in map(str.lower, rows[k][1]))
    full = (k for k in wide if sum(map(bool, rows[k][1])) >= max(width - 1, min(width, 2)))
    at = next(named, None)
    at = next(full) if at is None else at
    for k in range(min(at + 1, len(rows) - 1)):
        (_, upper), (line, lower) = rows[k : k + 2]
        if sum(map(bool, upper)) > 1 and _second_row(upper, lower, rows[k + 2 :], subject):
            return line, _joined(upper, lower)
    line, header = rows[at]
    if _is_data(header, rows[at + 1 :], subject):
        raise TidyEMGError(f"it has no header: line {line + 1} looks like data. Add a row of names above it.")
    if at and max(Counter(filter(None, header)).values()) > 1 and not all(rows[at - 1][1][: len(header)]):
        spans, repeats = forward_fill(rows[at - 1][1], len(header)), Counter(header)
        header = [f"{span} {name}".strip() if repeats[name] > 1 else name for span, name in zip(spans, header)]
    under = rows[at + 1] if at + 1 < len(rows) else None
    if under and all(cell in ("", "-") or is_unit(cell) for cell in under[1]) and not under[1][0].strip("-"):
        line = under[0]
    return line, header
