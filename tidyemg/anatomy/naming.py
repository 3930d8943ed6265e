"""Finding the muscles that a user names: by their label, by a common code, or with their side in front."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from ..frames.checks import series_name, suggest
from ..messages.errors import TidyEMGError, listing
from .labels import readings


def _label(name: Any, labels: Sequence[Any]) -> Any:
    """The label that a name means: itself, or the standard name of a code that has one meaning. Otherwise None."""
    if name in labels:
        return name
    meanings = readings(str(name))
    if len(meanings) == 1:
        side, muscle = meanings[0]
        if side is None and muscle in labels:
            return muscle
    return None


def _lead(name: Any, frame: pl.DataFrame, labels: Sequence[Any]) -> tuple[str | None, Any]:
    """The side that a name begins with, if any, and its label."""
    if (label := _label(name, labels)) is not None:
        return None, label
    if "side" in frame.columns:
        for side in frame["side"].drop_nulls().unique().cast(pl.String):
            rest = str(name).removeprefix(f"{side} ")
            if (label := _label(rest, labels)) is not None:
                return side, label
    raise TidyEMGError(f"There is no {series_name(frame)} `{name}` among {listing(labels, 30)}.{suggest(name, labels)}")


def named_as_asked(frame: pl.DataFrame, names: Sequence[Any]) -> pl.DataFrame:
    """The frame with its muscles under the names that the user gave, each of which some recording must have.

    "SO" still names the soleus after standardize_muscles(). Names such as "left SO" make the side a part of the
    muscle's name, so `side` no longer keeps the legs apart.
    """
    if not names:
        return frame
    column = series_name(frame)
    labels = frame[column].rle().struct.field("value").unique().sort().to_list()
    leads = {name: _lead(name, frame, labels) for name in names}
    if all(lead == (None, name) for name, lead in leads.items()):
        return frame
    if len(set(leads.values())) < len(leads):
        raise TidyEMGError(f"Two of {listing(leads)} name the same {column}. Use one name for each.")
    sideless = [name for name, (side, _) in leads.items() if side is None]
    if sideless and len(sideless) < len(leads):
        raise TidyEMGError(
            f'Some muscles are named with their side, but `{sideless[0]}` is not. Write "left {sideless[0]}" or '
            f'"right {sideless[0]}".'
        )
    if sideless:
        renamed = {label: name for name, (_, label) in leads.items()}
        return frame.with_columns(pl.col(column).cast(pl.String).replace(renamed))
    parts = [
        frame.filter(pl.col("side").cast(pl.String) == side, pl.col(column) == label).with_columns(
            pl.lit(name).alias(column)
        )
        for name, (side, label) in leads.items()
    ]
    return pl.concat(parts).drop("side")
