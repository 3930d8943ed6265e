"""Rows that an analysis takes to be alike, though they are of different muscles or lie around a circle."""

import polars as pl

from ...frames.columns import CIRCULAR
from ...messages.errors import listing, warn
from ..formulas.formula import Formula


def _varies(frame: pl.DataFrame, name: str, formula: Formula, keys: list[str]) -> bool:
    """Whether a column that the analysis ignores changes within some group."""
    if name not in frame.columns or name in (*formula.columns, *keys) or frame.schema[name].is_nested():
        return False
    found = frame.select(*keys, name).drop_nulls(name).unique()
    return found.height > (found.n_unique(keys) if keys else 1)


def warn_of_circular_outcomes(frame: pl.DataFrame, formula: Formula, keys: list[str]) -> None:
    """Places in the cycle that lie on both sides of the heel strike cannot be averaged on a line."""
    for name in (name for name in formula.outcomes if name in CIRCULAR and frame.schema.get(name) == pl.Float64):
        place = pl.col(name)
        is_torn = ((place + 50) % 100).std() < place.std() / 2
        if (frame.group_by(keys).agg(is_torn) if keys else frame.select(is_torn))[name].any():
            warn(
                f"`{name}` lies on both sides of the heel strike, so 99 and 1 count as far apart. Use circular_mean(), "
                f'or move the cycle\'s start first, with (pl.col("{name}") + 50) % 100.'
            )


def warn_of_unlike_rows(frame: pl.DataFrame, formula: Formula, keys: list[str]) -> None:
    """A dead electrode would pass for simpler control, and the differences between muscles for noise."""
    if "vaf1" in formula.outcomes and "vaf1" in frame.columns:
        scored = frame.drop_nulls("vaf1")
        if _varies(scored, "n_muscles", formula, keys):
            warn(
                f"These values of `vaf1` rest on {listing(scored['n_muscles'].unique().sort())} muscles, and VAF₁ is "
                "higher with fewer muscles, so the values are not comparable. Keep the muscles that everyone has, or "
                "test the dmc() of the cycles."
            )
    if formula.random and _varies(frame, "muscle", formula, keys):
        warn("The rows are of several muscles, which the model takes for one. Add `muscle` to the formula or to by=.")
