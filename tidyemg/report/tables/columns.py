"""A table as columns of text, and the cells of a column of numbers."""

from dataclasses import dataclass, field

import polars as pl

from ...messages.numbers import degrees, p_number
from ..notation.decimals import Decimals, decimals


@dataclass
class Column:
    heading: str
    cells: list[str]
    numeric: bool = True
    spanner: str | None = None


@dataclass
class Layout:
    columns: list[Column]
    notes: list[str] = field(default_factory=list)


def whole_or_not(values: list[float | None]) -> list[str]:
    """Degrees of freedom or sums of ranks, with decimals only if some of them need any."""
    has_fractions = any("." in degrees(value) for value in values)
    return list(map(Decimals(2 if has_fractions else 0), values))


def cells_of(column: pl.Series, digits: int) -> list[str]:
    if not column.dtype.is_float():
        return column.cast(pl.String).fill_null("").to_list()
    if column.name in ("p_value", "p_adjusted", "p_gg", "mauchly_p"):
        return [p_number(value) for value in column]
    if column.name in ("df", "df_residual"):
        return whole_or_not(column.to_list())
    return list(map(decimals(([value] for value in column), digits), column))


def labelled(names: list[str], cells: list[str], general: str, form: str = "{name} = {cell}") -> Column:
    """A column whose rows each have a name for their number. One name is the heading, and several go into the cells."""
    used = {name for name, cell in zip(names, cells) if cell}
    if len(used) == 1:
        return Column(used.pop() or general, cells)
    return Column(general, [form.format(name=n, cell=cell) if n and cell else cell for n, cell in zip(names, cells)])
