"""Removing what the checks flagged."""

import numpy as np
import polars as pl

from ..frames.checks import Frame, as_frame, series_name
from ..frames.columns import SERIES_NAMES, identifiers
from ..frames.kinds import FrameKind, kind_of
from ..frames.runs import find_runs, match_rows, split, take_spans
from ..frames.scans import run_starts
from ..frames.series import signal_ids, split_series
from ..gait.strides import split_strides
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, listing, place
from ..messages.exclusions import Loss, Place
from ..provenance.steps import tell
from .decisions import VERDICTS, as_check, is_decisions, with_keys_of
from .lost import lost_samples, unpadded

_ABSENT = (
    "Found no lead in this frame for {n} decisions: {where}. Check that the decisions were made for these recordings."
)
_ALL_FLAGGED = Loss(
    "people", "all their data were flagged", "Dropped {n} subjects altogether, since {reason}: {where}."
)
_UNCHECKED = "Kept {n} recordings or muscles that no check has a row for: {where}."
_PADDED = "{n} leads are padded, which may spoil some strides here. Pass the result of stride_quality() too: {where}."
_TRIMMED = Loss("recordings", "", "Cut the padding off {n} {what}: {where}.", remedy="padding cut off")


def _key_names(check: pl.DataFrame) -> list[str]:
    """The columns that say what a row of a check is about."""
    if kind_of(check) is FrameKind.STRIDES:
        return [*split_strides(check).keys.columns, "stride"]
    return identifiers(check, VERDICTS)


def _unmatched(check: pl.DataFrame, other: pl.DataFrame, names: list[str]) -> pl.Series:
    """Which rows of a check agree with no row of another table."""
    return pl.Series(
        [not rows for rows in match_rows(check, other, names, (check.height, other.height))], dtype=pl.Boolean
    )


def _without_overruled(checks: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """A person's decision on a lead takes the place of the automatic verdict."""
    for decisions in filter(is_decisions, checks):
        names = _key_names(decisions)
        checks = [
            check.with_columns(check["flagged"] & _unmatched(check, decisions, names))
            if "stride" not in check.columns and not is_decisions(check) and set(names) <= set(check.columns)
            else check
            for check in checks
        ]
    return checks


def _note_decisions(frame: pl.DataFrame, decisions: pl.DataFrame, notes: Notes) -> None:
    """Name the decisions that meet no lead, and tell the record how many verdicts the others changed."""
    names = [name for name in _key_names(decisions) if name in frame.columns]
    torn = decisions.filter(pl.col("flagged").n_unique().over(_key_names(decisions)) > 1).select(_key_names(decisions))
    if torn.height:
        raise TidyEMGError(
            f"The decisions both keep and drop {place(torn.row(0, named=True))}. Remove one of those rows, or bring "
            "back the column that told them apart."
        )
    decisions = decisions.unique(_key_names(decisions), maintain_order=True)
    absent = _unmatched(decisions, frame.select(names).unique(), names)
    for row in decisions.filter(absent).select(_key_names(decisions)).iter_rows(named=True):
        notes.add(_ABSENT, place(row))
    if "automatic" in decisions.columns:
        met = decisions.filter(~absent)
        tell(reviewed=met.height, changed=(met["flagged"] != met["automatic"]).sum())


def _without_dead_leads(checks: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """A lead that fails as a whole is dropped as a whole, so what it does in each stride counts for nothing."""
    for leads in (check for check in checks if "stride" not in check.columns):
        names = _key_names(leads)
        dead = leads.filter("flagged").select(names)
        checks = [
            check.filter(_unmatched(check, dead, names))
            if "stride" in check.columns and set(names) <= set(check.columns)
            else check
            for check in checks
        ]
    return checks


def _drop(frame: pl.DataFrame, check: pl.DataFrame, notes: Notes) -> pl.DataFrame:
    """Drop what one check flags. Each thing that goes is counted under its first fault."""
    names = _key_names(check)
    shared, series = [c for c in names if c in frame.columns], [c for c in names if c in SERIES_NAMES]
    of_strides = kind_of(frame) is FrameKind.STRIDES
    if "stride" in names and "stride" not in shared:
        raise TidyEMGError(
            "A continuous signal cannot lose strides, since filters need it whole. Drop the leads of check_quality() "
            "now, and the flagged strides after normalize_time() or cut_windows(), or from the strides themselves."
        )
    known = list(dict.fromkeys([*shared, *series]))
    renumbered = "stride" in names and not of_strides  # as pooled cycles would be, whichever trials the check has
    if apart := [
        c for c in names if c not in known and (renumbered or check.n_unique([*known, c]) > check.n_unique(known))
    ]:
        raise TidyEMGError(
            f"The checks tell recordings apart by `{apart[0]}`, which this frame lacks. Drop what is flagged before "
            "pool_trials(), and use standardize_muscles() before the checks."
        )
    if series and not of_strides and series[0] not in shared:
        raise TidyEMGError(
            f"The checks have a row for each `{series[0]}`, but this frame lacks that column. Drop from the EMG first, "
            "and then make this frame from the EMG that is left."
        )
    runs, bounds = find_runs(frame, shared, frame.height)
    units = runs.unique(maintain_order=True)
    found = match_rows(units, check, shared, (units.height, check.height))
    if not any(found):
        raise TidyEMGError(
            f"The checks have no row for any {listing(shared)} of this frame. Check the same frame that you drop from, "
            "after standardize_muscles()."
        )
    flagged, reasons = check["flagged"].to_numpy(), check["reason"].to_numpy()
    # Strides go when any muscle fails in them, but a leg's strides only when it has no lead left.
    decide = np.all if of_strides and "stride" not in names else np.any
    bad = np.array([bool(rows) and decide(flagged[rows]) for rows in found])
    what = "strides" if not series else "leads" if "stride" not in names else "single-muscle strides"
    what = ("strides" if "stride" in names else "legs") if of_strides else what
    for i in np.flatnonzero(bad).tolist():
        why = listing(reason for reason in reasons[found[i]][flagged[found[i]]] if reason)
        unit = units.row(i, named=True)
        where = " ".join(map(str, unit.values())) + (f" ({why})" if why else "")
        loss = Loss(what, why.partition(", ")[0] or "flagged", "Dropped {n} {what} that were flagged: {where}.")
        notes.add(loss, Place(where, [unit.get("subject")]))
    if "stride" not in names:
        for i in (i for i, rows in enumerate(found) if not rows):
            notes.add(_UNCHECKED, place(units.row(i, named=True)))
    numbered = runs.with_row_index("__run__")
    kept = numbered.join(units.filter(bad), on=shared, how="anti", nulls_equal=True, maintain_order="left")["__run__"]
    return take_spans(frame, bounds[:-1][kept], bounds[1:][kept])


def _trim(frame: pl.DataFrame, padded: pl.DataFrame, notes: Notes, report: bool) -> pl.DataFrame:
    """Cut the padding off raw leads. Where that cannot be done, ``report`` says whether to warn of it."""
    names = [c for c in _key_names(padded) if c in frame.columns]
    if "value" not in frame.columns or "stride" in frame.columns:
        present = frame.select(names).unique()
        found = match_rows(present, padded, names, (present.height, padded.height))
        for row, rows in zip(present.iter_rows(named=True), found):
            if report:
                notes.add(_PADDED, place(row), len(rows))
        return frame
    series, ids = split_series(frame), signal_ids(frame)
    starts, ends = series.bounds[:-1].copy(), series.bounds[1:].copy()
    for i, rows in enumerate(match_rows(series.keys, padded, names, (len(series), padded.height))):
        if rows:
            time = series.array(i, "time")
            kept = unpadded(lost_samples(time, series.array(i, "value")))
            if abs(np.ptp(time) - np.ptp(time[kept]) - padded["padding_time"][rows[0]]) < 0.005:
                starts[i], ends[i] = starts[i] + kept.start, starts[i] + kept.stop
            elif report:  # the signal has been filtered since it was checked
                notes.add(_PADDED, series.where(i))
    recordings = split(series.keys, ids)
    for i, cut in enumerate(np.split(ends - starts < series.lengths, recordings.bounds[1:-1])):
        if cut.any():
            some = "" if cut.all() else f" ({listing(recordings.rows(i)[series_name(frame)].filter(cut))} only)"
            notes.add(_TRIMMED, recordings.where(i) + some)
    return take_spans(series.frame, starts, ends)


@verb
def drop_flagged(x: Frame, *checks: Frame) -> pl.DataFrame:
    """Remove what :func:`check_quality`, :func:`stride_quality` or :func:`flag_strides` flagged, with a warning.

    Args:
        x: A signal, cycles, windows or strides. A continuous signal loses whole leads, and raw leads lose their
            padding, so that :func:`normalize_time` drops the strides which touch it. Cycles and windows also lose
            single strides of single muscles: score what is left with ``missing="mask"``. Strides lose each one in which
            any muscle is flagged, not counting the leads that :func:`check_quality` flags if it is given too.
        checks: Results of those verbs, in any order. They meet ``x`` on the identifiers that both have, so drop before
            :func:`pool_trials`. Filter them first to overrule a flag. Strides from :func:`flag_strides` lose
            those that they flag themselves, with or without other checks.
            The decisions that were saved from the page of :func:`review_quality`, read with :func:`read_table`, take
            the place of the verdicts of :func:`check_quality`. A warning names any decision that meets no lead.

    Returns:
        The rows of ``x`` that are left, with the same columns: for a signal, ``muscle``, ``time``, ``value`` and
        ``unit``. A warning names what was dropped.

    See Also:
        :func:`check_quality`, :func:`review_quality`, :func:`stride_quality`, :func:`flag_strides`,
        :func:`plot_quality`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=5, faults="unplugged")
        >>> checks = te.check_quality(sim.emg)
        >>> result = te.drop_flagged(sim.emg, checks)
        >>> _ = te.show(result, rows=3)
        subject  muscle   time  value  unit
        S01      ME      0.000  0.004  mV
        S01      ME      0.001  0.009  mV
        S01      ME      0.002  0.007  mV
        … and 65697 more rows.
    """
    frame = as_frame(x, "subject")
    has_flags = kind_of(frame) is FrameKind.STRIDES and "flagged" in frame.columns
    if not checks and not has_flags:
        raise TidyEMGError("Pass the result of check_quality(), stride_quality() or flag_strides() after the frame.")
    tables = [as_check(check) for check in checks]
    if has_flags and not any(kind_of(table) is FrameKind.STRIDES for table in tables):
        tables.append(as_check(frame))
    tables = _without_overruled([with_keys_of(table, frame) if is_decisions(table) else table for table in tables])
    people = run_starts(frame["subject"])[1].unique()
    by_stride = any("stride" in table.columns for table in tables)
    with Notes() as notes:
        for decisions in filter(is_decisions, tables):
            _note_decisions(frame, decisions, notes)
        for check in sorted(_without_dead_leads(tables), key=lambda table: "stride" in table.columns):
            frame = _drop(frame, check, notes) if check.height and frame.height else frame
            if (
                frame.height
                and "padded" in check.columns
                and (padded := check.filter("padded", ~pl.col("flagged"))).height
            ):
                frame = _trim(frame, padded, notes, not by_stride)
        if frame.is_empty():
            raise TidyEMGError("Everything is flagged. Look at the checks' `reason`, and filter them to overrule it.")
        for person in set(people) - set(run_starts(frame["subject"])[1]):
            notes.add(_ALL_FLAGGED, Place(str(person), [person]))
    return frame
