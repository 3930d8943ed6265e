"""Whole-cycle tests in words and as a table, whether or not they found anything."""

import polars as pl

from ...frames.columns import SPM, identifiers
from ...meaning.method import Method, methods_in
from ...meaning.results import Row
from ...meaning.terms import term_in_words
from ...messages.numbers import degrees, number, p_clause, p_number
from ...messages.words import in_words
from ...stats.models.tidying.tidiers import adjusted_clusters
from ..notation.symbols import statistic_symbol
from .columns import Column, Layout, cells_of

NO_CLUSTER = "No cluster passed the threshold"


def _df(row: Row, method: Method) -> str:
    names = ["df_residual"] if method.kind.statistic == "t" else ["df", "df_residual"]
    return ", ".join(degrees(row[name]) for name in names if row.get(name) is not None)


def _is_adjusted(row: Row) -> bool:
    return row.get("p_adjusted") not in (None, row.get("p_value"))


def _adjusted_name(method: Method) -> str:
    return f"{method.adjustment}-adjusted p" if method.adjustment else "adjusted p"


def _clusters(test: pl.DataFrame, row: Row, method: Method) -> str:
    """Where the clusters of one test lie, each with its p."""
    clusters = test["clusters"][0]
    if clusters is None or clusters.is_empty():
        return ""
    if _is_adjusted(row) and "p_value" in row:
        p_values = [p_clause(p, _adjusted_name(method)) for p in adjusted_clusters(test)["p_adjusted"]]
    else:
        p_values = [p_clause(cluster["p_value"]) for cluster in clusters]
    return ", ".join(f"{own['start']:.0f} to {own['end']:.0f}% ({p})" for own, p in zip(clusters, p_values))


def _sentence(row: Row, method: Method, clusters: str) -> str:
    if "p_value" in row and row["p_value"] is None:
        return "Not tested"
    symbol = statistic_symbol(row, method)
    threshold = ""
    if row.get("threshold") is not None:
        df = _df(row, method)
        threshold = f" {symbol}*{f'({df})' if df else ''} = {number(row['threshold'])}"
    if method.alpha is not None:
        threshold += f" (α = {method.alpha:g})"
    text = f"{symbol} passed the threshold{threshold} at {clusters}" if clusters else NO_CLUSTER + threshold
    if "p_value" in row:
        text += f", {p_clause(row['p_value'])}"
    if _is_adjusted(row):
        text += f", {p_clause(row['p_adjusted'], _adjusted_name(method))}"
    if method.n_pairs is not None:
        text += f" (Bonferroni for {method.n_pairs} pairs)"
    return text


def _tests(spm: pl.DataFrame) -> list[tuple[Row, Method, str]]:
    """Each test's flat columns, its record, and its clusters in words."""
    rows = spm.select(column for column in spm if not column.dtype.is_nested()).to_dicts()
    return [(row, method, _clusters(spm[i], row, method)) for i, (row, method) in enumerate(zip(rows, methods_in(spm)))]


def spm_sentences(spm: pl.DataFrame) -> list[str]:
    return [_sentence(*test) for test in _tests(spm)]


def spm_layout(spm: pl.DataFrame, digits: int) -> Layout:
    tests = _tests(spm)
    columns = []
    for name in identifiers(spm, [*SPM, "p_adjusted"]):
        cells = cells_of(spm[name], digits)
        if name == "outcome":
            cells = list(map(in_words, cells))
        if name == "term":
            cells = [term_in_words(cell, method) for cell, (_, method, _) in zip(cells, tests)]
        columns.append(Column(in_words(name), cells, False))
    thresholds = [
        f"{statistic_symbol(row, method)}* = {number(row['threshold'], digits)}" if row.get("threshold") else ""
        for row, method, _ in tests
    ]
    columns.append(Column("Threshold", thresholds))
    columns.append(Column("df", [_df(row, method) for row, method, _ in tests]))
    columns.append(Column("n", [str(row.get("n") or "") for row, _, _ in tests]))
    columns.append(Column("p", [p_number(row.get("p_value")) for row, _, _ in tests]))
    columns.append(Column("Adjusted p", [p_number(row.get("p_adjusted")) for row, _, _ in tests]))
    columns.append(Column("Clusters", [clusters or "none" for _, _, clusters in tests], False))
    methods = "; ".join(dict.fromkeys(str(method.without_names()) for _, method, _ in tests if method.name))
    notes = [f"{methods}."] if methods else []
    return Layout([own for own in columns if any(own.cells)], [*notes, "Clusters are in percent of the gait cycle."])
