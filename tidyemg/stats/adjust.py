"""Adjusting p-values for multiple comparisons."""

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_floats, as_frame, check_choice, split_columns
from ..frames.errors import TidyEMGError, count, warn
from .cases import Row

METHODS = {
    "holm": "holm",
    "bonferroni": "bonferroni",
    "hochberg": "simes-hochberg",
    "hommel": "hommel",
    "BH": "fdr_bh",
    "fdr": "fdr_bh",
    "BY": "fdr_by",
    "none": None,
}


def adjusted(p: np.ndarray, method: str) -> np.ndarray:
    """As R's p.adjust: missing values stay missing and do not count."""
    out, known = p.astype(float), ~np.isnan(p)
    if METHODS[method] and known.sum() > 1:
        from statsmodels.stats.multitest import multipletests

        with np.errstate(divide="ignore"):
            out[known] = multipletests(p[known], method=METHODS[method])[1]
    return out


def as_family(rows: list[Row], method: str) -> list[Row]:
    """Give these rows ``p_adjusted``, as one family."""
    return [
        row | {"p_adjusted": p} for row, p in zip(rows, adjusted(np.array([row["p_value"] for row in rows]), method))
    ]


def adjust_p(tests: Frame, method: str = "holm", *, by: Columns = None) -> pl.DataFrame:
    """Set ``p_adjusted`` from ``p_value``, over a family that you choose.

    The ``adjust=`` of a test covers only the pairs of one outcome in one group of its ``by=``. Use this verb to
    adjust across outcomes, groups or several tests.

    Args:
        tests: Any frame with ``p_value``. Rows where it is null leave the family, as in R, with a warning.
        method: As in R's ``p.adjust``: "holm", "bonferroni", "hochberg", "hommel", "BH" (or "fdr"), "BY", "none".
        by: Rows that agree on these columns form a family. By default the whole frame is one.

    Example:
        >>> te.adjust_p(pl.DataFrame({"p_value": [0.01, 0.04]}))["p_adjusted"].to_list()
        [0.02, 0.04]
    """
    check_choice("method", method, METHODS)
    frame = as_floats(as_frame(tests, "p_value"), "p_value")
    p = frame["p_value"].to_numpy()
    if ((p < 0) | (p > 1)).any():
        raise TidyEMGError("`p_value` has values outside 0 to 1. Check that it is the right column.")
    if unknown := int(np.isnan(p).sum()):
        warn(f"`p_value` is null in {count(unknown, 'row')}, so the family has only the other {len(p) - unknown}.")
    out = np.empty(len(p))
    keys = [pl.col(name) for name in split_columns(frame, by)] or [pl.lit(0)]
    for rows in frame.with_row_index("__row__").group_by(keys).agg("__row__")["__row__"]:
        out[rows] = adjusted(p[rows], method)
    return frame.with_columns(pl.Series("p_adjusted", out, nan_to_null=True))
