"""Exclusions that the user decides on."""

import polars as pl

from ..frames.checks import Frame, as_frame, require, select_rows
from ..frames.columns import SERIES_NAMES, SIGNAL, STRIDE_MEASURES, STRIDES, identifiers
from ..frames.kinds import FrameKind, kind_of
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, amount, listing, place, warn
from ..messages.exclusions import Exclusion, Loss, Place


def _units(frame: pl.DataFrame) -> dict[str, list[str]]:
    """The parts of a person's data that a frame may lose whole, from the largest, and the columns that name each."""
    kind = kind_of(frame)
    if kind is FrameKind.STRIDES:
        recording = [c for c in identifiers(frame, [*STRIDES, *STRIDE_MEASURES]) if not frame.schema[c].is_float()]
        return {"strides": [*recording, "stride"]}
    if kind is not FrameKind.SIGNAL:
        return {}
    # A decimal that was joined to cycles, such as a speed, may change from stride to stride.
    is_cut = "stride" in frame.columns
    recording = [c for c in identifiers(frame, SIGNAL) if not (is_cut and frame.schema[c].is_float())]
    recording = [name for name in recording if name != "window"]
    series = [name for name in SERIES_NAMES if name in frame.columns][:1]
    units = {"recordings": recording, "leads" if series == ["muscle"] else "series": [*recording, *series]}
    if is_cut:
        units |= {"strides": [*recording, "stride"], "single-muscle strides": [*recording, *series, "stride"]}
    return {what: keys for what, keys in units.items() if keys}


def _parts(gone: pl.DataFrame, kept: pl.DataFrame, reason: str, subject: str | None) -> list[Exclusion]:
    """What was taken from people who still have some data, in the largest units that went whole."""
    for what, keys in _units(gone).items():
        units = gone.select(keys).unique().sort(keys)
        if units.join(kept.select(keys).unique(), on=keys, how="semi", nulls_equal=True).is_empty():
            return [Loss(what, reason).at(place(row)) for row in units.iter_rows(named=True)]
    rows = Loss("samples" if kind_of(gone) is FrameKind.SIGNAL else "rows", reason)
    if subject is None:
        return [rows.at("the data", gone.height)]
    counts = gone.group_by(subject).len("__n__").sort(subject)
    return [rows.at(Place(f"{subject} {person}", [person]), n) for person, n in counts.iter_rows()]


def _warn_of(exclusions: list[Exclusion], reason: str) -> None:
    for what in dict.fromkeys(own.what for own in exclusions):
        alike = [own for own in exclusions if own.what == what]
        n = sum(own.n for own in alike)
        places = [own.where for own in alike]
        short, in_full = (
            f"Dropped {amount(n, what)} ({reason}): {listing(places, most, '; ')}." for most in (8, len(places))
        )
        warn(short, in_full, alike)


@verb
def exclude(x: Frame, condition: pl.Expr, *, reason: str, subject: str | None = "subject") -> pl.DataFrame:
    """Drop the rows that meet a condition, and record who went and why.

    A Polars filter leaves no trace. Inside :func:`record`, this verb's exclusions reach :func:`report_exclusions`,
    :func:`report_methods` and :func:`plot_flow`, as the STROBE statement asks (von Elm et al. 2007, item 13). Like
    every verb that drops something, it warns with the count.

    Those who lose every row are counted as people. What others lose is counted in the largest unit that went whole:
    recordings, leads, strides, or else rows. A row in which the condition is null is kept, with a warning.

    Args:
        x: Any frame, such as a table of people, EMG, strides or scores.
        condition: Which rows to drop, such as ``pl.col("age") > 85``.
        reason: Why they go, in the words that the paper should print, such as "older than 85".
        subject: The column that names people. None says that the rows are not of people.

    Returns:
        The other rows, in their order and with the same columns.

    See Also:
        :func:`record`, :func:`report_exclusions`, :func:`plot_flow`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> with te.record() as steps:
        ...     kept = te.exclude(people, pl.col("age") > 75, reason="older than 75")
        >>> _ = te.show(te.report_exclusions(steps).drop("which"))
        step  verb     what    reason         n  people_left
           1  exclude  people  older than 75  5           31
    """
    if not isinstance(condition, pl.Expr):
        raise TidyEMGError('`condition` must say which rows to drop, such as pl.col("age") > 85.')
    if not isinstance(reason, str) or not reason.strip():
        raise TidyEMGError('`reason` must be a text that says why the rows go, such as "older than 85".')
    frame = as_frame(x)
    if subject not in (None, "subject"):
        require(frame, [str(subject)])
    subject = subject if subject in frame.columns else None
    chosen = select_rows(frame, condition, "condition", if_null="such rows cannot meet the condition, and are kept")
    if chosen.all():
        raise TidyEMGError("Every row meets the condition. It must say which rows to drop, and not which to keep.")
    kept = frame.filter(~chosen)
    gone = frame.filter(chosen)
    exclusions = []
    if subject is not None:
        has_rows_left = gone[subject].is_in(kept[subject].unique().implode()).fill_null(True)
        people = gone.filter(~has_rows_left)[subject].unique().sort().cast(pl.String)
        exclusions += [Loss("people", reason).at(Place(person, [person])) for person in people]
        gone = gone.filter(has_rows_left)
    if gone.height:
        exclusions += _parts(gone, kept, reason, subject)
    _warn_of(exclusions, reason)
    return kept
