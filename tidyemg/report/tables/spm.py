"""Whole-cycle tests in words and as a table, whether or not they found anything."""

import re

import polars as pl

from ...frames.columns import SPM, identifiers
from ...messages.numbers import degrees, number, p_clause, p_number
from ...messages.words import in_words
from ...stats.models.tidying.term_words import term_in_words
from ...stats.models.tidying.tidiers import tidy
from ...stats.spm.rows import field_symbol, stated_alpha
from ..notation.symbols import Row
from .layout import Column, Layout, cells_of

NO_CLUSTER = "No cluster passed the threshold"


def _df(row: Row) -> str:
    names = ["df_residual"] if field_symbol(row["method"] or "") == "t" else ["df", "df_residual"]
    return ", ".join(degrees(row[name]) for name in names if row[name] is not None)


def _clusters(spm: pl.DataFrame, i: int) -> str:
    """Where a test's clusters lie, each with its p."""
    if not spm["n_clusters"][i]:
        return ""
    name = "p_adjusted" if "p_adjusted" in spm.columns else "p_value"
    found = tidy(spm[i]).iter_rows(named=True)
    label = "adjusted p" if name == "p_adjusted" and spm[name][i] != spm["p_value"][i] else "p"
    return ", ".join(f"{row['start']:.0f} to {row['end']:.0f}% ({p_clause(row[name], label)})" for row in found)


def spm_sentences(spm: pl.DataFrame) -> list[str]:
    texts = []
    for i, row in enumerate(spm.drop("clusters", "curve", strict=False).iter_rows(named=True)):
        if row["p_value"] is None:
            texts.append("Not tested")
            continue
        symbol, clusters = field_symbol(row["method"]), _clusters(spm, i)
        threshold = f"{symbol}*({_df(row)}) = {number(row['threshold'])}".replace("()", "")
        if level := stated_alpha(row["method"]):
            threshold += f" (α = {level})"
        parts = [
            f"{symbol} passed the threshold {threshold} at {clusters}" if clusters else f"{NO_CLUSTER} {threshold}"
        ]
        parts.append(p_clause(row["p_value"]))
        if row.get("p_adjusted") not in (None, row["p_value"]):
            parts.append(p_clause(row["p_adjusted"], "adjusted p"))
        pairs = re.search(r"Bonferroni for \d+ pairs", row["method"])
        texts.append(", ".join(parts) + (f" ({pairs[0]})" if pairs else ""))
    return texts


def spm_layout(spm: pl.DataFrame, digits: int) -> Layout:
    flat, columns = spm.select(identifiers(spm, [])), []
    for name in identifiers(flat, [*SPM, "p_adjusted"]):
        cells = cells_of(flat[name], digits)
        if name in ("outcome", "term"):
            cells = [term_in_words(cell) or "" for cell in cells]
        if any(cells):
            columns.append(Column(in_words(name), cells, False))
    rows, methods = flat.to_dicts(), flat["method"].drop_nulls().unique(maintain_order=True)
    limits = [
        f"{field_symbol(r['method'])}* = {number(r['threshold'], digits)}" if r["threshold"] else "" for r in rows
    ]
    columns += [Column("Threshold", limits), Column("df", list(map(_df, rows))), Column("n", cells_of(flat["n"], 0))]
    for name, heading in (("p_value", "p"), ("p_adjusted", "Adjusted p")):
        if name in flat.columns:
            columns.append(Column(heading, [p_number(p) for p in flat[name]]))
    columns.append(Column("Clusters", [_clusters(spm, i) or "none" for i in range(spm.height)], False))
    return Layout(columns, [f"{'; '.join(methods)}.", "Clusters are in percent of the gait cycle."])
