"""The points that a formula names, in one long frame."""

from typing import Any

import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names
from ..messages.errors import Notes
from ..messages.words import with_unit
from ..stats.formulas.formula import Formula
from ..stats.running.cases import Case
from .style import category


def long_points(d: Frame, formula: Formula, color: Columns, facet: Columns) -> pl.DataFrame:
    """One row per point, with ``x`` (a label if ``grouped``), ``y``, ``color``, and a ``panel`` for each outcome."""
    frame, parts = formula.prepare(as_frame(d, *as_names(color), *as_names(facet))), []
    with Notes() as notes:
        for outcome in formula.outcomes:
            for term in formula.predictors:
                rows = Case(Case.of(frame, outcome, formula, None, "", notes).batch.complete([outcome, term])).data
                new: dict[str, Any] = {
                    "__y__": rows[outcome].cast(pl.Float64),
                    "__x__": rows[term],
                    "__outcome__": pl.lit(outcome),
                }
                parts.append(rows.with_columns(**new, __term__=pl.lit(term)))
    rows = pl.concat(parts, how="vertical_relaxed")
    several = {"__outcome__": formula.outcomes, "__term__": formula.predictors}
    rows = rows.with_columns(pl.col(name).cast(pl.Enum(found)) for name, found in several.items())
    named = [name for name, found in several.items() if len(found) > 1]
    titles = rows.with_columns(
        rows[name]
        .cast(pl.String)
        .replace_strict({own: with_unit(own) for own in several[name]})
        .cast(pl.Enum(list(dict.fromkeys(map(with_unit, several[name])))))
        for name in named
    )
    return rows.with_columns(__panel__=category(titles, [*named, *as_names(facet)]), __color__=category(rows, color))
