"""The table of one person's muscles, for their page."""

from typing import Any

import numpy as np
import polars as pl

from ...clinic.corridors import corridor_deviation
from ...clinic.repeatability import variance_ratio
from ...clinic.timing import TIMING, round_spans
from ...frames.checks import Frame, as_frame
from ...frames.columns import SCORES, SIGNAL, identifiers
from ...frames.runs import match_rows
from ...frames.series import signal_ids
from ...messages.errors import TidyEMGError, gathering, place
from ...messages.numbers import number
from ...messages.words import in_words, level_in_words
from ..notation.decimals import Decimals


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


def _of_recordings(rows: pl.DataFrame, cycles: pl.DataFrame) -> pl.DataFrame:
    """The rows that agree with some recording of the cycles in every identifier that both have, but for the leg."""
    shared = [c for c in identifiers(cycles, [*SIGNAL, *SCORES]) if c in rows.columns and c != "side"]
    known = cycles.select(pl.col(shared).cast(pl.String)).unique()
    keys = [pl.col(name).cast(pl.String) for name in shared]
    return rows.join(known, left_on=keys, right_on=shared, how="semi", nulls_equal=True, maintain_order="left")


def own_rows(frame: Frame, cycles: pl.DataFrame, what: str, *columns: str) -> pl.DataFrame:
    """The rows of another frame that belong to this person's recordings."""
    rows = _of_recordings(as_frame(frame, "subject", *columns, what=what), cycles)
    if rows.is_empty():
        own = place(cycles.select(signal_ids(cycles)).drop("side", strict=False).row(0, named=True))
        raise TidyEMGError(
            f"The {what} has no rows for {own}. Pass one that was made from the same recordings as the cycles."
        )
    return rows


def own_timing(timing: Frame, cycles: pl.DataFrame) -> pl.DataFrame:
    """This person's rows of :func:`burst_timing`, which must be split no further than the cycles."""
    rows = own_rows(timing, cycles, "result of burst_timing()", "muscle", *TIMING)
    if finer := [c for c in identifiers(rows, TIMING) if c not in cycles.columns and rows[c].n_unique() > 1]:
        raise TidyEMGError(
            f"The timing differs by `{finer[0]}`, which the cycles lack. Pool it with burst_timing(by=)."
        )
    return rows


def usual_timing(given: Frame, timing: Frame, reference: pl.DataFrame, cycles: pl.DataFrame) -> pl.DataFrame | None:
    """Where each muscle is on in at least half of the reference group's recordings, if their timing is at hand."""
    if given is None and timing is not None and "subject" in reference.columns:
        given = _of_recordings(as_frame(timing, "subject"), reference).filter(pl.col("subject") != cycles["subject"][0])
        given = given if given.height else None
    if given is None:
        return None
    rows = as_frame(given, "muscle", *TIMING, what="reference's timing").drop_nulls("duration")
    percent, ids, found = np.arange(0.25, 100, 0.5), identifiers(rows, TIMING), list[tuple[Any, ...]]()
    for (muscle,), own in rows.group_by("muscle", maintain_order=True):
        start, duration = (own[name].fill_null(0).to_numpy()[:, None] for name in ("start", "duration"))
        on = 2 * ((percent - start) % 100 < duration).sum(axis=0) >= own.n_unique(ids)
        spans = [(a / 2, b / 2, (b - a) / 2 % 100 or 100.0) for a, b in round_spans(on).tolist()]
        found += [(muscle, *span) for span in spans if span[2] > 3] or [(muscle, None, None, 0.0)]
    schema = {"muscle": pl.String, **dict.fromkeys(TIMING[:3], pl.Float64)}
    return pl.DataFrame(found, schema, orient="row")


def muscle_table(
    cycles: pl.DataFrame, corridors: Frame, timing: pl.DataFrame | None, usual: pl.DataFrame | None
) -> dict[str, list[str]]:
    """Each muscle's strides and repeatability and, if they are given, its corridor and its timing."""
    keys = [*signal_ids(cycles), "muscle"]
    rows = _repeatability(cycles, keys)
    shown = [name for name in keys if rows[name].n_unique() > 1 or name == "muscle"]
    columns = {in_words(name): [level_in_words(str(value)) for value in rows[name]] for name in shown}
    columns["Strides"] = [str(n) for n in rows["n_strides"]]
    columns["Variance ratio"] = list(map(Decimals(2), rows["variance_ratio"]))
    if corridors is not None:
        columns["Corridor"] = list(map(_against_corridor, _met(rows, corridor_deviation(cycles, corridors), keys)))
    if timing is not None:
        columns["On (% of the cycle)"] = [
            _periods(own) if timed else ""
            for own, timed in zip(_met(rows, timing, keys), _met(rows, timing, keys[:-1]))
        ]
    if usual is not None:
        columns["On in the reference"] = [_periods(own) if own else "" for own in _met(rows, usual, keys)]
    return columns
