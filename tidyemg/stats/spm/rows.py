"""The row of one test, with its clusters and its curve nested in it."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import polars as pl

from ...frames.columns import SPM
from ...frames.nested import nest
from ...meaning.method import Method, amended
from .differences import EffectCurve, packed
from .inference import find_clusters
from .terms import Field

_CLUSTERS = dict.fromkeys(("start", "end", "p_value", "effect_size"), pl.Float64) | {"effect_type": pl.String}
_KINDS = dict(zip(SPM, [pl.Float64] * 4 + [pl.Int64] * 3 + [pl.Float64, pl.String]))


@dataclass(frozen=True)
class Finding:
    """A field at the ``live`` points, with its design's name, its effect sizes and its effects in the data's units."""

    field: Field
    live: np.ndarray
    name: str
    n: int
    sizes: np.ndarray
    effect_type: str
    effects: list[EffectCurve]


def row_of(finding: Finding, percent: np.ndarray, circular: bool) -> pl.DataFrame:
    """A cluster that spans masked points, or a stretch that was filtered out, is parted there."""
    field, live, sizes, effect_type, rows = finding.field, finding.live, finding.sizes, finding.effect_type, []
    gaps = (np.diff(live) > 1) | (np.diff(percent[live]) > 3 * np.median(np.diff(percent)))
    parts = np.split(np.arange(len(live)), np.flatnonzero(gaps) + 1)
    for cluster in find_clusters(field.z, field.verdict.threshold, circular):
        pieces, p = [], field.verdict.cluster_p(cluster)
        for (start, end), part in product(cluster.pieces, parts):
            if len(inside := part[(part >= start) & (part <= end)]):
                pieces.append((*np.interp([start, end], part, percent[live[part]]), inside))
        for i in range(len(pieces) - 1):
            if pieces[i][1] == percent[-1] and pieces[i + 1][0] == percent[0]:
                pieces[i : i + 2] = [(pieces[i][0], pieces[i + 1][1], np.r_[pieces[i][2], pieces[i + 1][2]])]
                break
        rows += [(a, b, p, sizes[at[np.abs(field.z[at]).argmax()]], effect_type) for a, b, at in pieces]
    z, threshold = np.full(len(percent), np.nan), field.verdict.threshold
    z[live] = field.z
    counts = finding.n, len(rows), len(percent) - len(live)
    method = Method(f"SPM {finding.name}", (field.method,))
    flat = threshold, *field.df, field.fwhm, *counts, field.verdict.p_value, str(method)
    curve = pl.DataFrame({"percent": percent, "statistic": z, "threshold": threshold, "masked": np.isnan(z)})
    effects = packed(finding.effects, threshold**2 if field.kind == "t" else threshold, live, len(percent))
    clusters = nest("clusters", pl.DataFrame(sorted(rows), _CLUSTERS, orient="row"))
    details = clusters, nest("curve", curve.fill_nan(None).with_columns(effects))
    return pl.DataFrame([flat], _KINDS, orient="row").fill_nan(None).with_columns(details)


def for_family(row: pl.DataFrame, family: int) -> pl.DataFrame:
    """A row whose p-values are raised for a family of so many pairs."""
    if family == 1:
        return row
    larger = (pl.field("p_value") * family).clip(0, 1)
    return amended(row, lambda method: replace(method, n_pairs=family)).with_columns(
        (pl.col("p_value") * family).clip(0, 1),
        pl.col("clusters").list.eval(pl.element().struct.with_fields(larger)),
    )
