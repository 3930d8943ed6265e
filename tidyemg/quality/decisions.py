"""Decisions on leads that a person made, as :func:`review_quality` saves them."""

import polars as pl

from ..frames.checks import Frame, as_frame
from ..frames.columns import identifiers
from ..messages.errors import TidyEMGError
from .leads import CHECKS, MEASURES

#: The columns of a check that are no identifiers. ``automatic`` is the verdict before a person's decision.
VERDICTS = ("flagged", "reason", "automatic", "rms", *CHECKS, *MEASURES)


_TRUTHS = dict.fromkeys(("true", "1", "yes", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"), True)
_TRUTHS |= dict.fromkeys(("false", "0", "no", "falsch", "faux", "falso", "onwaar"), False)


def _truths(column: pl.Series) -> pl.Series:
    """True and false, also as a spreadsheet in another language saves them."""
    if column.dtype != pl.Boolean:
        found = column.cast(pl.String).str.to_lowercase().replace_strict(_TRUTHS, default=None, return_dtype=pl.Boolean)
    else:
        found = column
    if found.has_nulls():
        row = found.is_null().arg_true()[0]
        raise TidyEMGError(
            f"A check's `{column.name}` must be True or False in every row, but row {row + 1} has {column[row]!r}."
        )
    return found


def as_check(check: Frame) -> pl.DataFrame:
    """A check or a file of decisions, whose ``reason`` may be absent or empty."""
    table = as_frame(check, "subject", "flagged", what="check")
    reason = (pl.col("reason") if "reason" in table.columns else pl.lit(None)).cast(pl.String)
    return table.with_columns(*(_truths(c) for c in table if c.name in ("flagged", "automatic")), reason=reason)


def is_decisions(check: pl.DataFrame) -> bool:
    """Whether a table of leads is a person's, and not the result of a check."""
    return "stride" not in check.columns and ("automatic" in check.columns or "flat" not in check.columns)


def _as_read(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.strip_chars().str.normalize("NFC")


def with_keys_of(check: pl.DataFrame, frame: pl.DataFrame) -> pl.DataFrame:
    """Spell a check's identifiers as the frame does.

    A CSV file keeps neither types nor the spaces around a label, and a spreadsheet turns 007 into 7.
    """
    for name in set(identifiers(check, VERDICTS)) & set(frame.columns):
        values = frame[name].unique().drop_nulls().sort()
        values = values.cast(pl.String) if values.dtype in (pl.Categorical, pl.Enum) else values
        if not (values.dtype.is_numeric() and check.schema[name].is_numeric()):
            spellings = dict(zip(_as_read(values), values)) | dict(zip(values.cast(pl.String), values))
            unpadded = _as_read(values).str.replace(r"^0+(\d+)$", "$1")
            spellings = (dict(zip(unpadded, values)) if unpadded.is_unique().all() else {}) | spellings
            texts = check[name].cast(pl.String)
            found = [spellings.get(text, text if values.dtype == pl.String else None) for text in texts]
            check = check.with_columns(pl.Series(name, found, values.dtype))
    return check
