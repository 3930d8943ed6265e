"""Decisions on leads that a person made, as :func:`review_quality` saves them."""

import polars as pl

from ..frames.checks import Frame, as_frame
from ..frames.columns import identifiers
from ..frames.errors import TidyEMGError
from .leads import CHECKS, MEASURES

#: The columns of a check that are no identifiers. ``automatic`` is the verdict before a person's decision.
VERDICTS = ("flagged", "reason", "automatic", "rms", *CHECKS, *MEASURES)


def as_check(check: Frame) -> pl.DataFrame:
    """A check or a file of decisions, whose ``reason`` may be absent or empty."""
    table = as_frame(check, "subject", "flagged", what="check")
    if table.schema["flagged"] != pl.Boolean or table["flagged"].has_nulls():
        raise TidyEMGError("A check's `flagged` must be True or False in every row.")
    return table.with_columns(reason=(pl.col("reason") if "reason" in table.columns else pl.lit(None)).cast(pl.String))


def is_decisions(check: pl.DataFrame) -> bool:
    """Whether a table of leads is a person's, and not the result of a check."""
    return "automatic" in check.columns or not {"stride", *CHECKS} & set(check.columns)


def _as_read(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.strip_chars().str.normalize("NFC")


def with_keys_of(check: pl.DataFrame, frame: pl.DataFrame) -> pl.DataFrame:
    """Spell a check's identifiers as the frame does. A CSV file keeps neither types nor the spaces around a label."""
    for name in set(identifiers(check, VERDICTS)) & set(frame.columns):
        values = frame[name].unique().drop_nulls().sort()
        values = values.cast(pl.String) if values.dtype in (pl.Categorical, pl.Enum) else values
        if not (values.dtype.is_numeric() and check.schema[name].is_numeric()):
            spellings = dict(zip(_as_read(values), values)) | dict(zip(values.cast(pl.String), values))
            texts = check[name].cast(pl.String)
            found = [spellings.get(text, text if values.dtype == pl.String else None) for text in texts]
            check = check.with_columns(pl.Series(name, found, values.dtype))
    return check
