"""Checking each lead of each recording."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ..compute.threads import map_threads
from ..frames.checks import Frame, check_number, series_name
from ..frames.matrices import muscle_labels
from ..frames.runs import Runs, beside_keys, split
from ..frames.series import explained, sampled, series_keys, signal_ids, split_series
from ..frames.units import volts_in
from ..interface.verbs import verb
from ..messages.errors import located
from .measures import Lead
from .thresholds import DEFAULTS, Thresholds
from .verdicts import DOUBTFUL, PADDED, Verdict, judge_recording

CHECKS = ("flat", "clipped", "padded", "dropouts", "hum", "noise_only")
MEASURES = ("clipped_share", "padding_time", "dropout_time", "hum_share", "modulation")


def _row(lead: Lead, verdict: Verdict) -> dict[str, Any]:
    if lead.is_flat:
        return dict.fromkeys(CHECKS, False) | {"flagged": True, "reason": verdict.faults[0], "flat": True}
    padding = (len(lead.values) - (lead.span.stop - lead.span.start)) / lead.rate
    findings = verdict.faults + [PADDED] * (padding > 0)
    doubts = [f"{DOUBTFUL}: {', '.join(verdict.doubts)}"] if verdict.doubts and not verdict.faults else []
    measures = lead.clipped_share, padding, lead.dropout_time, lead.hum_share, lead.modulation
    row = {"flagged": bool(verdict.faults), "reason": ", ".join(doubts + findings) or None}
    return row | {check: check.replace("_", " ") in findings for check in CHECKS} | dict(zip(MEASURES, measures))


def _recordings(series: Runs) -> list[list[int]]:
    """The series that were recorded together. Both legs were, and so were muscles that a label tells apart."""
    apart = ("side", *muscle_labels(series.frame, series.keys))
    ids = [name for name in signal_ids(series.frame) if name not in apart]
    groups = split(series.keys.select(ids).with_row_index("__row__"), ids)
    return [groups.array(i, "__row__").tolist() for i in range(len(groups))]


def check_leads(series: Runs, limits: Thresholds) -> pl.DataFrame:
    """The result of :func:`check_quality`, with a row for each series."""
    keys, name, recordings = series_keys(series), series_name(series.frame), _recordings(series)
    legs, units = (keys[c].to_list() if c in keys.columns else [None] * len(series) for c in ("side", "unit"))
    names = [f"{leg} {muscle}" if leg else str(muscle) for leg, muscle in zip(legs, keys[name])]
    gains = np.array([volts_in(unit) for unit in units], float)

    def check(number: int) -> list[dict[str, Any]]:
        rows, leads = recordings[number], []
        for i in rows:
            with located(series.where(i)):
                leads.append(Lead(series.array(i, "time"), series.array(i, "value")))
        own_gains = gains[rows] if np.isfinite(gains[rows]).all() else np.ones(len(rows))
        verdicts = judge_recording(leads, [names[i] for i in rows], [legs[i] for i in rows], own_gains, limits)
        return list(map(_row, leads, verdicts))

    with explained(series.frame):
        found = [row for rows in map_threads(check, len(recordings), "check_quality", series.are_short) for row in rows]
    schema = {"flagged": pl.Boolean, "reason": pl.String} | dict.fromkeys(CHECKS, pl.Boolean)
    table = pl.DataFrame(found, schema | dict.fromkeys(MEASURES, pl.Float64)).fill_nan(None)
    return beside_keys(
        series.keys, table[np.argsort(np.concatenate(recordings))].get_columns(), np.ones(len(found), int)
    )


@verb
def check_quality(
    x: Frame,
    *,
    max_hum: float = DEFAULTS.max_hum,
    min_modulation: float = DEFAULTS.min_modulation,
    max_clipped: float = DEFAULTS.max_clipped,
) -> pl.DataFrame:
    """Check each lead of raw EMG. :func:`drop_flagged` removes those that fail, and :func:`review_quality` shows them.

    This judges a lead as a whole, by itself and against the other leads of its recording. :func:`stride_quality` finds
    a lead that fails in some strides only. The manual's page on quality defines each measure and lists each threshold.

    Args:
        x: The raw signal, before any filter.
        max_hum: The share of the power above 20 Hz that mains lines may hold.
        min_modulation: The least ratio of the 95th to the 10th percentile of the RMS over tenths of a second. Steady
            noise gives about 1.4. A lead below this ratio is noise, unless it has the spectrum of EMG.
        max_clipped: The share of the samples that may pile up at the lead's extremes.

    Returns:
        A row for each ``muscle`` of each recording.

        - ``flagged`` says whether the lead fails, and ``reason`` why. A reason that starts with "doubtful" flags
          nothing, but the lead deserves a look. "doubtful: never rests" is a lead with EMG's spectrum and no bursts.
        - ``flat`` leads never change, and ``clipped`` ones reach the limit of their amplifier too often.
        - ``padded`` leads are constant at an end. That flags no lead, since it spoils only the strides that it touches.
        - ``dropouts`` are stretches that are missing or stuck at one value.
        - ``hum`` is true where the mains hold more than ``max_hum`` of the power.
        - ``noise_only`` leads have the level spectrum of an amplifier's noise, or neither bursts nor EMG's spectrum.
        - "movement artefact", "bursts of noise" and "copy of" another lead are named in ``reason`` alone.
        - ``clipped_share``, ``padding_time``, ``dropout_time``, ``hum_share`` and ``modulation`` are measures behind
          these. The last two, and the checks for noise, artefact and copies, need a second of signal.

    See Also:
        :func:`review_quality`, :func:`stride_quality`, :func:`flag_strides`, :func:`drop_flagged`,
        :func:`plot_quality`, :func:`plot_signal`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=5)
        >>> result = sim.emg.pipe(te.check_quality)
        >>> _ = te.show(result, rows=3)
           subject  muscle  flagged  reason  flat   clipped  padded  dropouts  hum    noise_only
        1  S01      BF      false    -       false  false    false   false     false  false
        2  S01      GM      false    -       false  false    false   false     false  false
        3  S01      MA      false    -       false  false    false   false     false  false
           clipped_share  padding_time  dropout_time  hum_share  modulation
        1          0.000             0             0          0      15.826
        2          0.001             0             0          0      14.096
        3          0.000             0             0          0      12.870
        … and 8 more rows.
    """
    check_number("max_hum", max_hum, 0, 1)
    check_number("min_modulation", min_modulation, 1, closed=True)
    check_number("max_clipped", max_clipped, 0, 1, closed=True)
    limits = replace(DEFAULTS, max_hum=max_hum, min_modulation=min_modulation, max_clipped=max_clipped)
    return check_leads(split_series(sampled(x)), limits)
