"""The table of one person's muscles, for their page."""

from html import escape
from typing import Any

import polars as pl

from ..clinic.corridors import corridor_deviation
from ..clinic.repeatability import variance_ratio
from ..clinic.timing import TIMING
from ..frames.checks import Frame, as_frame
from ..frames.columns import identifiers
from ..frames.errors import TidyEMGError, gathering
from ..frames.numbers import number
from ..frames.runs import match_rows
from ..frames.series import signal_ids


def _repeatability(cycles: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """A row for each muscle, with its count of strides and, if it has several, its variance ratio."""
    strides = pl.col("stride").n_unique() if "stride" in cycles.columns else pl.lit(1)
    rows = cycles.filter(pl.col("value").is_finite()).group_by(keys).agg(n_strides=strides).sort(keys)
    try:
        with gathering():
            ratios = variance_ratio(cycles).drop("n_strides")
    except TidyEMGError:  # no muscle has two whole strides
        return rows.with_columns(variance_ratio=None)
    return rows.join(ratios, on=keys, how="left", nulls_equal=True, maintain_order="left")


def _against_corridor(found: list[dict[str, Any]]) -> str:
    if found and found[0]["outside"] is None:
        return "corridor too wide to judge by"
    if not found or not found[0]["outside"]:
        return "inside" if found else ""
    row = found[0]
    where = f"{row['start']:.0f} to {row['end']:.0f}%"
    return f"{row['direction']} at {where}, by {number(row['deviation'], 1)} SD; outside for {row['share_outside']:.0%}"


def _periods(found: list[dict[str, Any]]) -> str:
    if not found:
        return "no burst found"
    if found[0]["duration"] is None:
        return "bursts cannot be told from rest"
    return ", ".join(f"{row['start']:.0f} to {row['end']:.0f}" for row in found if row["duration"]) or "never steadily"


def _met(rows: pl.DataFrame, other: pl.DataFrame, keys: list[str]) -> list[list[dict[str, Any]]]:
    shared = [c for c in keys if c in other.columns]
    return [
        other[own].to_dicts() if own else [] for own in match_rows(rows, other, shared, (rows.height, other.height))
    ]


def own_timing(timing: Frame, cycles: pl.DataFrame) -> pl.DataFrame:
    """This person's rows of :func:`burst_timing`, which must be split no further than the cycles."""
    subject = cycles["subject"][0]
    rows = as_frame(timing, "subject", "muscle", *TIMING, what="result of burst_timing()").filter(subject=subject)
    if rows.is_empty():
        raise TidyEMGError(f"The timing has no rows for subject {subject}. Check their spelling.")
    if finer := [c for c in identifiers(rows, TIMING) if c not in cycles.columns and rows[c].n_unique() > 1]:
        raise TidyEMGError(
            f"The timing differs by `{finer[0]}`, which the cycles lack. Pool it with burst_timing(by=)."
        )
    return rows


def muscle_table(cycles: pl.DataFrame, corridors: Frame, timing: pl.DataFrame | None) -> str:
    """Each muscle's strides and repeatability and, if they are given, its corridor and its timing, as HTML."""
    keys = [*signal_ids(cycles), "muscle"]
    rows = _repeatability(cycles, keys)
    columns = {c.capitalize(): rows[c].cast(pl.String).to_list() for c in keys if rows[c].n_unique() > 1}
    columns["Strides"] = rows["n_strides"].to_list()
    columns["Variance ratio"] = [number(ratio) for ratio in rows["variance_ratio"]]
    if corridors is not None:
        columns["Corridor"] = list(map(_against_corridor, _met(rows, corridor_deviation(cycles, corridors), keys)))
    if timing is not None:
        columns["On (% of the cycle)"] = list(map(_periods, _met(rows, timing, keys)))
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = ("".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in zip(*columns.values()))
    return f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(f'<tr>{row}</tr>' for row in body)}</tbody></table>"
