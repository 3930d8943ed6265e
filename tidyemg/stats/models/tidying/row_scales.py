"""The scale that each row of a result is on, so that tables, sentences and figures name it and never mix two."""

import re
from typing import Any

import numpy as np
import polars as pl

from .tidiers import tidy

LOG_ODDS, ODDS_RATIO, RATIO, LOG, PLAIN = "log-odds", "odds ratio", "ratio", "log", "estimate"
#: Rows that are a level and no comparison: the exponential of an intercept or of a threshold.
BASELINE = "baseline"
_LOG_LINKS = ("Poisson", "negative binomial", "gamma, log")


def is_threshold(row: dict[str, Any]) -> bool:
    """An ordinal model names its thresholds as R does, "mild|severe"."""
    named = re.search(r"\S\|\S", str(row.get("term"))) is not None
    return named and row.get("odds_ratio") is None and row.get("df") is None


def _is_exponentiated(row: dict[str, Any]) -> bool:
    """The statistic of such a coefficient is still that of its logarithm."""
    estimate, statistic, error = (row.get(name) for name in ("estimate", "statistic", "std_error"))
    if estimate is None or statistic is None or error is None or estimate < 0:
        return False
    with np.errstate(all="ignore"):
        return bool(abs(statistic * error - np.log(estimate)) < abs(statistic * error - estimate))


def row_scale(row: dict[str, Any]) -> str:
    """The scale of one row's ``estimate``, as far as the row itself tells."""
    if "odds_ratio" not in row:
        named = re.match(r"Contrast \((.*?)\)(?:,|$)", str(row.get("method")))
        return named[1] if named else PLAIN
    if not _is_exponentiated(row):
        return LOG_ODDS if row["odds_ratio"] is not None or is_threshold(row) else PLAIN
    if row.get("term") == "Intercept" or is_threshold(row):
        return BASELINE
    return RATIO if row["odds_ratio"] is None else ODDS_RATIO


def rows_and_scales(result: pl.DataFrame, conf_level: float = 0.95) -> tuple[pl.DataFrame, pl.Series]:
    """The rows of a result, which for a model fit are its coefficients, and the scale of each."""
    rows = tidy(result, conf_level=conf_level) if "coefficients" in result.columns else result
    scales = [row_scale(row) for row in rows.select(c for c in rows if not c.dtype.is_nested()).iter_rows(named=True)]
    if "coefficients" in result.columns and "method" in result.columns:
        methods = np.repeat(result["method"].to_list(), result["coefficients"].list.len().fill_null(0))
        scales = [LOG if method.startswith(_LOG_LINKS) else scale for method, scale in zip(methods, scales)]
    return rows, pl.Series("scale", scales, pl.String)
