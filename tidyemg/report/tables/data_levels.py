"""The factors behind coefficients that have no record, as told by the data that the user passes."""

from dataclasses import replace

import polars as pl

from ...meaning.method import Part
from ...meaning.results import Result
from ...stats.formulas.formula import labels

_MOST_LEVELS = 200


def _known_parts(data: pl.DataFrame) -> dict[str, Part]:
    """Each column, and each level of a column that could be a factor, under the name that its coefficient has."""
    known = {name: Part(name) for name in data.columns}
    for column in data:
        is_factor = column.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Boolean, pl.Date)
        if is_factor and column.n_unique() <= _MOST_LEVELS:
            levels = labels(column.drop_nulls().unique().sort())
            for i, level in enumerate(levels):
                known.setdefault(column.name + level, Part(column.name, level, levels[0] if i else None))
    return known


def _parts(term: str, known: dict[str, Part]) -> tuple[Part, ...]:
    """A name or a level may hold a colon, so the longest known run of pieces is taken first."""
    pieces = term.split(":")
    parts = []
    while pieces:
        size = next((n for n in range(len(pieces), 0, -1) if ":".join(pieces[:n]) in known), None)
        if size is None:
            return ()
        parts.append(known[":".join(pieces[:size])])
        pieces = pieces[size:]
    return tuple(parts)


def with_data_levels(result: Result, data: pl.DataFrame) -> Result:
    """The result, with the variables and levels of each term whose row has no record."""
    known = _known_parts(data)
    methods = list(result.methods)
    for i, row in enumerate(result.rows):
        if not methods[i].is_known and row.get("term") is not None:
            methods[i] = replace(methods[i], parts=_parts(row["term"], known))
    return replace(result, methods=methods)
