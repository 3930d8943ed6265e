"""Fits as frames: one row per fit, with its details in nested list columns."""

from collections.abc import Iterable, Sequence

import polars as pl

from .checks import require
from .columns import identifiers
from .errors import TidyEMGError
from .runs import repeat_rows


def nest(name: str, detail: pl.DataFrame) -> pl.Series:
    """A whole frame as a column of one cell."""
    return detail.to_struct(name).implode()


def details(fit: pl.DataFrame, name: str) -> list[pl.DataFrame]:
    """Each fit's detail as a frame."""
    return [cell.struct.unnest() for cell in fit[name]]


def first_detail(fit: pl.DataFrame, names: Sequence[str], hint: str) -> str:
    """Which of these nested columns the fit has."""
    for name in names:
        if isinstance(fit.schema.get(name), pl.List):
            return name
    raise TidyEMGError(f"This frame is not a fit: it has no nested column `{names[0]}`. {hint}")


def unnest(fit: pl.DataFrame, name: str, own: Iterable[str]) -> pl.DataFrame:
    """One detail in long form, behind each flat column that is not the fit's ``own`` or the detail's."""
    require(fit, [name], "fit")
    counts = fit[name].list.len().fill_null(0)
    body = fit[name].filter(counts > 0).explode().struct.unnest()
    keys = fit.select(identifiers(fit, [*own, *body.columns]))
    return pl.DataFrame([*repeat_rows(keys, counts.to_numpy()), *body])
