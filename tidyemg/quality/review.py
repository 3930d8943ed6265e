"""A page on which a person looks at every lead, and keeps or drops it."""

import base64
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..frames.checks import Frame, series_name
from ..frames.runs import Runs, match_rows
from ..frames.series import map_series, sampled, series_keys, signal_ids, split_series
from ..gait.strides import meet, split_strides
from ..interface.verbs import verb
from ..io.cells import as_cell
from ..io.writing import user_path, write_file
from ..messages.errors import Notes, TidyEMGError, listing, place
from .decisions import as_check, with_keys_of
from .leads import check_leads
from .measures import Lead
from .spectra import mean_spectrum
from .thresholds import DEFAULTS
from .verdicts import DOUBTFUL

_TRACE_BYTES = 12 * 10**6  # for all traces together, before base64 adds a third
_LEAST_COLUMNS, _MOST_COLUMNS = 1000, 16_000  # of one trace
_DECADES, _TOP_FREQUENCY = 6, 500  # of the spectrum that is shown


def _as_text(levels: np.ndarray) -> str:
    """Numbers from 0 to 1 as the bytes 1 to 255, in base64. A byte of 0 is a gap."""
    return base64.b64encode(np.nan_to_num(1 + np.rint(254 * np.clip(levels, 0, 1))).astype(np.uint8)).decode()


def _thinned(time: np.ndarray, values: np.ndarray, n: int) -> dict[str, Any]:
    """The least and the greatest value in each of ``n`` columns, so that no spike is lost."""
    column = np.minimum(((time - time[0]) / (time[-1] - time[0]) * n).astype(int), n - 1)
    starts, ends = np.flatnonzero(np.diff(column, prepend=-1)), np.full((n, 2), np.nan)
    values = np.where(np.isfinite(values), values, np.nan)
    ends[column[starts]] = np.c_[np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    low, high = np.nan_to_num([np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1])]).tolist()
    levels = (ends - low) / (high - low) if high > low else 0 * ends + 0.5
    return {"low": low, "high": high, "columns": _as_text(levels.ravel())}


def _drawings(lead: Lead, columns: int) -> dict[str, Any]:
    """A lead's raw trace, its trace above 40 Hz, and its spectrum."""
    n = max(min(columns, len(lead.time) // 2), 1)
    found = {"start": lead.time[0], "end": lead.time[-1], "raw": _thinned(lead.time, lead.values, n)}
    if lead.is_flat:
        return found
    f, power = mean_spectrum(lead.undrifted[lead.span], lead.rate, max(round(lead.rate / 4), 2))
    shown = power[f <= _TOP_FREQUENCY] + 1e-300
    found["spectrum"] = {"top": f[len(shown) - 1], "levels": _as_text(1 + np.log10(shown / shown.max()) / _DECADES)}
    if not lead.is_envelope:
        found["active"] = _thinned(lead.time, np.where(lead.lost, np.nan, lead.active), n)
    return found


def _verdicts(series: Runs, quality: Frame) -> pl.DataFrame:
    """A row for each lead, from the given check or from a new one."""
    if quality is None:
        return check_leads(series, DEFAULTS)
    table = with_keys_of(as_check(quality), series.keys)
    names = [name for name in series.keys.columns if name in table.columns]
    found = match_rows(series.keys, table, names, (len(series), table.height))
    if odd := [series.where(i) for i, rows in enumerate(found) if len(rows) != 1]:
        raise TidyEMGError(
            f"`quality` must have one row for each lead, and has not for {listing(odd, 3, '; ')}. Pass the result of "
            "check_quality() on this signal, or leave it out."
        )
    return series.keys.hstack(table.drop(names)[[rows[0] for rows in found]])


def _stride_marks(series: Runs, strides: Frame) -> tuple[list[list[int]], list[list[list[float]]]]:
    """Which runs of strides each lead has, and each run's starts, ends and flags."""
    if strides is None:
        return [[]] * len(series), []
    runs = split_strides(strides, signal_ids(series.frame))
    flagged = pl.col("flagged").cast(pl.Int8) if "flagged" in runs.frame.columns else pl.lit(0)
    marks = [runs.rows(j).select(pl.col("start", "end").round(3), flagged).rows() for j in range(len(runs))]
    return meet(series.keys, runs, Notes()), [[list(row) for row in rows] for rows in marks]  # nothing is dropped here


def _entries(series: Runs, verdicts: pl.DataFrame) -> list[dict[str, Any]]:
    """What the page says of each lead, and the cells that it saves."""
    texts, units = series.keys.cast(pl.String), series_keys(series).get_column("unit", default=[None] * len(series))
    name, entries = series_name(series.frame), []
    for keys, row, unit in zip(texts.iter_rows(named=True), verdicts.iter_rows(named=True), units):
        padding, reason = row.get("padding_time") or 0, row["reason"] or ""
        entries.append(
            {
                "title": " ".join(filter(None, (keys.get("side"), keys[name]))),
                "recording": place({c: text for c, text in keys.items() if c not in ("side", name)}),
                "unit": unit or "",
                "reason": reason,
                "flagged": row["flagged"],
                "automatic": bool(row.get("automatic", row["flagged"])),
                "doubtful": reason.startswith(DOUBTFUL),
                "keyCells": ",".join(map(as_cell, keys.values())),
                "otherCells": f"{as_cell(row['reason'])},{str(padding > 0).lower()},{padding:.4f}",
            }
        )
    return entries


def _page(data: dict[str, Any]) -> bytes:
    """The labels reach the page as JSON alone, and its script is the only one that may run."""
    template, script = (Path(__file__).with_name(f"review.{kind}").read_text("utf-8") for kind in ("html", "js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = template.replace("{digest}", digest).replace("{script}", script)
    return page.replace("{data}", json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")).encode()


@verb
def review_quality(
    emg: Frame, path: str | os.PathLike[str], *, quality: Frame = None, strides: Frame = None
) -> pl.DataFrame:
    """Write a page that shows every lead, so that you can overrule the checks by eye.

    Each lead has its raw trace, its trace above 40 Hz, its spectrum and its verdict. The doubtful leads come first,
    then the flagged ones. Keep or drop a lead with a click or a key, and save the decisions as ``decisions.csv``. Then
    use ``drop_flagged(emg, read_table("decisions.csv"))``. The page is one file, and needs no server or network. As in
    MNE-BIDS (Appelhoff et al. 2019, doi:10.21105/joss.01896), the checks only suggest, and the decision is stored.

    Args:
        emg: The raw signal.
        path: The file to write, ending in .html. Its folder is made if need be.
        quality: The result of :func:`check_quality`, if you changed its settings; or saved decisions, to go on with.
        strides: From :func:`make_strides` or :func:`flag_strides`. Their ends are marked, and flagged ones are shaded.

    Returns:
        The verdicts that the page opens with, as from :func:`check_quality`: a row for each ``muscle``, with
        ``flagged``, ``reason``, ``flat``, ``clipped``, ``padded``, ``dropouts``, ``hum``, ``noise_only``,
        ``clipped_share``, ``padding_time``, ``dropout_time``, ``hum_share`` and ``modulation``.

    See Also:
        :func:`check_quality`, :func:`stride_quality`, :func:`flag_strides`, :func:`drop_flagged`, :func:`plot_quality`

    Example:
        >>> sim = te.simulate_cohort(2, n_strides=5, faults="unplugged")
        >>> verdicts = te.review_quality(sim.emg, "review.html", strides=te.make_strides(sim.events))
        >>> verdicts["flagged"].sum()
        2
    """
    if user_path(path).suffix.lower() not in (".html", ".htm"):
        raise TidyEMGError(f"The review is a web page, so it cannot be {os.fspath(path)}. End its name in .html.")
    frame = sampled(emg)
    if "stride" in frame.columns:
        raise TidyEMGError("The signal has a `stride` column, so it is cut already. Pass the continuous raw signal.")
    series = split_series(frame)
    verdicts, (met, marks) = _verdicts(series, quality), _stride_marks(series, strides)
    columns = int(np.clip(_TRACE_BYTES // (4 * len(series)), _LEAST_COLUMNS, _MOST_COLUMNS))
    drawings = map_series(series, lambda i: _drawings(Lead(series.array(i, "time"), series.array(i, "value")), columns))
    leads = [entry | own | {"strides": runs} for entry, own, runs in zip(_entries(series, verdicts), drawings, met)]
    names = [*series.keys.columns, "flagged", "automatic", "reason", "padded", "padding_time"]
    write_file(path, _page({"header": ",".join(map(as_cell, names)), "leads": leads, "strides": marks}))
    return verdicts
