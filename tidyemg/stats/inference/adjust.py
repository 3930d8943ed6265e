"""Adjusting p-values for multiple comparisons."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, as_floats, as_frame, check_choice, split_columns
from ...interface.verbs import verb
from ...meaning.catalogue import ADJUSTMENTS
from ...meaning.method import Method, amended, has_methods
from ...meaning.plain_rows import remember
from ...meaning.results import read_result
from ...messages.errors import TidyEMGError, count, warn
from ..running.results import Row

METHODS = ("holm", "bonferroni", "hochberg", "hommel", "BH", "fdr", "BY", "none")


def _hommel(p: np.ndarray) -> np.ndarray:
    from statsmodels.stats.multitest import multipletests

    out, known = p.copy(), ~np.isnan(p)
    if known.sum() > 1:
        with np.errstate(divide="ignore"):
            out[known] = multipletests(p[known], method="hommel")[1]
    return out


def adjusted(p: np.ndarray, method: str) -> np.ndarray:
    """As R's p.adjust, for a family in each column. Missing values stay missing and do not count.

    statsmodels takes one family at a time, and for Holm's method collects garbage, which costs about 100 ms.
    """
    if method == "none" or len(p) < 2:
        return p
    if method == "hommel":
        return np.apply_along_axis(_hommel, 0, p)
    order, m = np.argsort(p, axis=0), (~np.isnan(p)).sum(axis=0)
    rising, rank = np.take_along_axis(p, order, 0), np.arange(1, len(p) + 1).reshape(-1, *[1] * (p.ndim - 1))
    if method == "bonferroni":
        raised = rising * m
    elif method == "holm":
        raised = np.maximum.accumulate(rising * (m + 1 - rank))
    else:
        factor = m + 1 - rank if method == "hochberg" else m / rank
        dependence = ((rank <= m) / rank).sum(axis=0) if method == "BY" else 1
        raised = np.fmin.accumulate((rising * factor * dependence)[::-1])[::-1]
    out = np.empty(p.shape)
    np.put_along_axis(out, order, np.minimum(raised, 1), 0)
    return out


def with_adjustment(test: Method, adjust: str, size: int) -> Method:
    """The record of a test whose p was adjusted in a family of this size. A family of one needs no adjustment."""
    return replace(test, adjustment=ADJUSTMENTS.get(adjust) if size > 1 else None)


def as_family(rows: list[Row], adjust: str) -> list[Row]:
    """Give these rows ``p_adjusted``, as one family in each group."""
    p = np.array(np.broadcast_arrays(*(row["p_value"] for row in rows)), float)  # (rows, groups)
    family = []
    for row, p_adjusted in zip(rows, adjusted(p, adjust)):
        row = row | {"p_adjusted": p_adjusted}
        if "method" in row:  # a pair that could not be tested has none
            row["method"] = with_adjustment(row["method"], adjust, len(rows))
        family.append(row)
    return family


@verb
def adjust_p(tests: Frame, method: str = "holm", *, by: Columns = None) -> pl.DataFrame:
    """Set ``p_adjusted`` from ``p_value``, over a family that you choose.

    The ``adjust=`` of a test covers only the pairs of one outcome in one group of its ``by=``. Use this verb to
    adjust across outcomes, groups or several tests.

    Args:
        tests: Any frame with ``p_value``. Rows where it is null leave the family, as in R, with a warning.
        method: As in R's ``p.adjust``: "holm", "bonferroni", "hochberg", "hommel", "BH" (or "fdr"), "BY", "none".
        by: Rows that agree on these columns form a family. By default the whole frame is one.

    Returns:
        The same rows, with ``p_adjusted``. If they have a ``method``, it names the adjustment.

    See Also:
        :func:`anova_test`, :func:`contrast_test`

    Example:
        >>> d = pl.DataFrame({"p_value": [0.01, 0.04]})
        >>> result = te.adjust_p(d)
        >>> _ = te.show(result)
           p  Adjusted p
        .010        .020
        .040        .040
        Adjusted p: Holm method.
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
    result = frame.with_columns(pl.Series("p_adjusted", out, nan_to_null=True))

    def readjusted(test: Method) -> Method:
        return replace(with_adjustment(test, method, len(p)), adjusted_last=True)

    before = read_result(frame)
    is_plain = [is_intact or test == Method() for test, is_intact in zip(before.methods, before.is_intact)]
    remember(result.filter(is_plain), [readjusted(test) for test in before.filter(is_plain).methods])
    return amended(result, readjusted) if has_methods(result) else result
