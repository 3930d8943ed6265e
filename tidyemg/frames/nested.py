"""Fits as frames: one row per fit, with its details in nested list columns."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from ..messages.errors import TidyEMGError, count, listing, warn
from .checks import require
from .columns import identifiers
from .kinds import has_detail
from .runs import repeat_rows


def nest(name: str, detail: pl.DataFrame) -> pl.Series:
    """A whole frame as a column of one cell."""
    return detail.to_struct(name).implode()


def nest_parts(name: str, detail: pl.DataFrame, counts: Sequence[int]) -> pl.Series:
    """A frame as a column whose cells hold so many of its rows each."""
    rows = detail.to_struct(name)
    if len(counts) == 1 or not len(rows):
        return rows.implode().new_from_index(0, len(counts))
    owners = pl.Series("owner", np.repeat(np.arange(len(counts)), counts)).set_sorted()
    cells = pl.DataFrame({"owner": owners, "rows": rows}).group_by("owner", maintain_order=True).agg("rows")["rows"]
    filled = np.array(counts) > 0
    if not filled.all():
        cells = pl.concat([cells, rows.clear().implode()]).gather(np.where(filled, filled.cumsum() - 1, len(cells)))
    return cells.alias(name)


def first_detail(fit: pl.DataFrame, names: Sequence[str], hint: str) -> str:
    """Which of these nested columns the fit has."""
    for name in names:
        if has_detail(fit, name):
            return name
    raise TidyEMGError(f"This frame is not a fit: it has no nested column `{names[0]}`. {hint}")


def unnest(fit: pl.DataFrame, name: str, own: Iterable[str]) -> pl.DataFrame:
    """One detail in long form, behind each flat column that is not the fit's ``own``."""
    require(fit, [name], "fit")
    counts = fit[name].list.len().fill_null(0)
    body = fit[name].filter(counts > 0).explode().struct.unnest()
    keys = fit.select(identifiers(fit, [*own, *({"subject"} & set(body.columns))]))
    if clashes := {name: f"{name}_fit" for name in keys.columns if name in body.columns}:
        warn(f"Renamed {count(len(clashes), 'column')} whose name the result needs: {listing(clashes.values())}.")
        keys = keys.rename(clashes)
    return pl.DataFrame([*repeat_rows(keys, counts.to_numpy()), *body])
