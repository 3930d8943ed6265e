"""VAF₁, and frames of scores with what is known of the cycles behind them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, as_floats, as_frame
from ...frames.kinds import FrameKind, has_detail, kind_of
from ...frames.matrices import Matrix, map_matrices
from ...frames.too_little import TooLittle, note_spared
from ...interface.verbs import verb
from ...messages.errors import Notes, TidyEMGError, listing, place
from ...signal.scaling import possible_scalings
from ..fitting.curve import counts, envelopes
from ..kernel.rank_one import exact_vaf1, gram_vaf1

_UNSCALED = (
    "These envelopes are still in {}, so VAF₁ depends on each electrode's gain and cannot be compared with that of "
    "scaled ones. Use normalize_amplitude() first, or drop `unit` if this is meant."
)
#: Given a recording's matrix, envelopes and place: the envelopes to score, and anything to keep beside the score.
Prepare = Callable[[Matrix, np.ndarray, str], tuple[np.ndarray, Any]]


class Muscles:
    """Enough of one recording to give its VAF₁ on any of its muscles, and to tell how they may be scaled."""

    def __init__(self, names: pl.Series, x: np.ndarray) -> None:
        self.names, self.scalings = [str(name) for name in names], possible_scalings(x)
        self._gram = x @ x.T
        self._masked = x if np.isnan(self._gram).any() else None

    def vaf1(self, names: frozenset[str]) -> float:
        rows = [i for i, name in enumerate(self.names) if name in names]
        if self._masked is not None:
            return exact_vaf1(self._masked[rows])
        return float(gram_vaf1(self._gram[np.ix_(rows, rows)]))


@dataclass(frozen=True)
class Scores:
    """A frame with ``vaf1``. If it comes from cycles, the lists have an item for each row: None where it is null."""

    frame: pl.DataFrame
    muscles: list[Muscles | None] = field(default_factory=list)
    extras: list[Any] = field(default_factory=list)
    places: list[str] = field(default_factory=list)


def score_row(matrix: Matrix, value: float | None) -> pl.DataFrame:
    """One row of what :func:`vaf1` returns."""
    names = ", ".join(sorted(map(str, matrix.muscles)))
    return pl.DataFrame({"vaf1": pl.Series([value], dtype=pl.Float64), **counts(matrix), "muscles": names})


def score_cycles(cycles: Frame, by: Columns, missing: str, notes: Notes, prepare: Prepare | None = None) -> Scores:
    """Score each recording. One with a single muscle gets null."""
    frame = as_frame(cycles, what="signal")

    def work(matrix: Matrix, keys: dict[str, Any]) -> tuple[pl.DataFrame, Muscles | TooLittle, Any]:
        try:
            x = envelopes(matrix, notes, place(keys))
        except TooLittle as shortage:
            return score_row(matrix, None), shortage, None
        x, extra = prepare(matrix, x, place(keys)) if prepare else (x, None)
        own = Muscles(matrix.muscles, x)
        return score_row(matrix, own.vaf1(frozenset(own.names))), own, extra

    units, found = map_matrices(frame, by, work, missing=missing)
    rows, muscles, extras = zip(*found)
    note_spared(muscles, units.where, notes, "Gave null for", "recordings")
    if prepare is None and "unit" in frame.columns and str(unit := frame["unit"][0]).lower().endswith("v"):
        notes.add(_UNSCALED.format(unit))
    kept = [own if isinstance(own, Muscles) else None for own in muscles]
    return Scores(units.stack(rows), kept, list(extras), [units.where(i) for i in range(len(units))])


@verb
def vaf1(cycles: Frame, *, by: Columns = None, missing: str = "error") -> pl.DataFrame:
    """The variance accounted for by one synergy: ``vaf1``, ``n_muscles``, ``n_strides``, ``muscles``.

    It is exact: the best rank-1 fit of non-negative data is their leading singular vector, so VAF₁ is the largest
    eigenvalue of XXᵀ over its trace. The measure is that of Steele et al. (2015, doi:10.1111/dmcn.12826). Muscles that
    look like noise, or are not scaled, warn. A recording with a single muscle gets null and a warning.

    Args:
        cycles: Envelopes, scaled by :func:`normalize_amplitude`.
        by: The identifiers that get a score of their own. By default, all.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            ``"error"``, or ``"mask"`` to take the error and the total over the observed samples only. Missing rows,
            null and NaN all count. VAF₁ rises with the share that is missing, as it does when a muscle is left out,
            so over 5% of the samples, or half of one muscle's, gives a warning.

    Returns:
        A row for each recording: ``vaf1``, ``n_muscles``, ``n_strides``, and the names of the ``muscles``.

    See Also:
        :func:`dmc`, :func:`make_norms`, :func:`dmc_interval`, :func:`plot_dmc`

    Example:
        >>> cycles = te.datasets.simulated_cycles(2)
        >>> scores = te.vaf1(cycles)
        >>> _ = te.show(scores, digits=2)
        subject  vaf1  n_muscles  n_strides  muscles
        S01      0.58         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM
        S02      0.58         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM
    """
    with Notes() as notes:
        return score_cycles(cycles, by, missing, notes).frame


def as_scores(scores: Frame, missing: str = "error", what: str = "scores frame") -> Scores:
    """Scores, from themselves or from cycles. Only a recording of one muscle may lack its VAF₁."""
    frame = as_frame(scores, what=what)
    if kind_of(frame) is FrameKind.SIGNAL:
        with Notes() as notes:
            return score_cycles(frame, None, missing, notes)
    frame = as_floats(as_frame(frame, "vaf1", what=what), "vaf1")
    lacking = ~frame["vaf1"].is_finite().fill_null(False)
    if "n_muscles" in frame.columns:
        lacking &= ~(frame["vaf1"].is_null() & frame["n_muscles"].eq_missing(1))
    if bad := lacking.arg_true().to_list():
        raise TidyEMGError(f"`vaf1` is missing for {listing(who(frame, i) for i in bad)}. Drop those rows first.")
    return Scores(frame)


def who(frame: pl.DataFrame, row: int) -> str:
    return place({"subject": frame["subject"][row]}) if "subject" in frame.columns else f"row {row + 1}"


def muscles_of(frame: pl.DataFrame) -> list[str] | None:
    """Each row's muscles, as vaf1() writes them, if the frame tells."""
    if has_detail(frame, "weights"):
        cells: Iterable[Any] = ([] if cell is None else cell.struct.field("muscle") for cell in frame["weights"])
        return [", ".join(sorted(map(str, set(cell)))) for cell in cells]
    return frame["muscles"].to_list() if "muscles" in frame.columns else None
