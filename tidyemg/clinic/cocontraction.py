"""Co-contraction of pairs of muscles."""

from typing import Any

import numpy as np
import polars as pl

from ..anatomy.naming import named_as_asked
from ..frames.checks import Frame, check_choice, series_name
from ..frames.matrices import Matrix, map_matrices
from ..frames.muscle_pairs import Pairs, checked_pairs
from ..frames.series import as_signal, signal_ids
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, listing, place
from ..messages.exclusions import Loss
from ..signal.scaling import detect_scaling
from .curves import checked_envelopes
from .phases import Phases, phase_table

_MOST_RATIO = 20  # of two muscles' peaks, beyond which they cannot be on one scale
_UNSCALED = (
    "{n} recordings are still in volts, so the index depends on each electrode's gain. Scale the muscles first, with "
    "normalize_amplitude(): {where}."
)
_LACKING = Loss("pairs", "lack a muscle", "Left out {n} {what} of which a recording lacks a muscle: {where}.")
_NULL = Loss(
    "strides or phases",
    "lack a muscle or a toe-off, or have no activity",
    "Gave null for {n} {what} in which a muscle or toe-off is missing, or both are zero: {where}.",
    remedy="gave null",
)


def _check_scales(x: np.ndarray, pair: tuple[str, str], units: list[Any]) -> None:
    peaks, scalings = np.nanmax(x, axis=1), [detect_scaling(row[None]) for row in x] if x.shape[1] > 20 else []
    methods = {"peak" if method == "range" else method for method in scalings if method}
    if units[0] != units[1]:
        sign = f"their units are {units[0]} and {units[1]}"
    elif len(methods) > 1:
        sign = f"they are scaled by their {scalings[0]} and their {scalings[1]}"
    elif peaks.max() > _MOST_RATIO * peaks.min() > 0:
        sign = f"their peaks are {peaks[0]:.3g} and {peaks[1]:.3g}"
    else:
        return
    raise TidyEMGError(
        f"{pair[0]} and {pair[1]} are on different scales: {sign}. Use one normalize_amplitude() on both."
    )


def _index(x: np.ndarray, inside: np.ndarray, starts: np.ndarray, method: str) -> np.ndarray:
    """One value for each piece, over its points that are ``inside``."""
    low, high = x.min(axis=0), x.max(axis=0)

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.where(inside, values, 0), starts)

    with np.errstate(invalid="ignore", divide="ignore"):
        if method == "area":
            return 200 * total(low) / total(low + high)
        each = 200 * low / (low + high) if method == "pointwise" else low / high * (low + high)
        return total(np.where(high == 0, 0, each)) / total(np.ones_like(low))


@verb
def cocontraction(
    cycles: Frame,
    pairs: Pairs,
    *,
    method: str = "area",
    phases: Phases = None,
    missing: str = "error",
    strides: Frame = None,
) -> pl.DataFrame:
    """How far two muscles are active together, in each stride or in each of its phases.

    The indices are not interchangeable, and each depends on how the muscles were scaled, so report both choices.

    Args:
        cycles: Envelopes on one scale, as from :func:`normalize_amplitude`. Windows from :func:`cut_windows` serve too.
        pairs: Such as ``[("TA", "SO")]``.
        method: With lo and hi the smaller and the larger envelope at each point, "area" is 200 Σ lo / Σ (lo + hi), and
            "pointwise" is the mean of 200 lo / (lo + hi). Both run from 0 to 100, and both go by the names of Falconer
            and Winter (1985). "rudolph" is the mean of (lo / hi) (lo + hi), in the envelopes' unit (Rudolph et al.
            2000). A point at which both muscles are zero counts as 0.
        phases: ``["stance", "swing"]``, which follow each stride's own toe-off. Or named parts in percent of each
            stride's time, as ``{"loading": (0, 10), "swing": "swing"}``. Each holds its start but not its end, and
            ``(90, 10)`` takes both ends of one stride. In cycles whose stance and swing were stretched apart, parts
            that have an edge at the toe-off are taken on that stretched axis; other parts warn.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            "error", or "mask" to work on what was observed.
        strides: The strides that cut the cycles, for their toe-offs. Cycles from ``points=(60, 40)`` need none.

    Returns:
        ``pair``, ``stride``, ``phase`` if there are phases, and ``cocontraction``. Under a mask, a stride or a phase in
        which one of the two has a missing value is null.

    See Also:
        :func:`variance_ratio`, :func:`symmetry`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> result = te.cocontraction(
        ...     cycles, [("TA", "SO")], phases={"stance": (0, 60), "swing": (60, 100)}
        ... )
        >>> _ = te.show(result, rows=3)
        subject  pair   stride  phase   cocontraction
        S01      TA-SO       1  stance         41.601
        S01      TA-SO       1  swing          34.636
        S01      TA-SO       2  stance         32.813
        … and 17 more rows.
    """
    check_choice("method", method, ("area", "pointwise", "rudolph"))
    frame, asked = as_signal(cycles), checked_pairs(pairs or [])
    name = series_name(frame)
    muscles = [muscle for pair in asked for muscle in pair]
    frame = named_as_asked(frame, muscles).filter(pl.col(name).is_in(muscles))
    units = {}
    if "unit" in frame.columns:
        units = {row[:-1]: row[-1] for row in frame.select(*signal_ids(frame), name, "unit").unique().iter_rows()}

    def in_phases(matrix: Matrix, keys: dict[str, Any]) -> np.ndarray:
        """Phases × the matrix's points."""
        if not names:
            return np.ones((1, len(matrix.axis)), bool)
        own, at = tables[tuple(keys.values())], matrix.observations()
        inside = at.join(own, on=at.columns, how="left", nulls_equal=True, maintain_order="left")["__inside__"]
        return inside.explode().to_numpy().reshape(-1, len(names)).T

    def one(matrix: Matrix, x: np.ndarray, insides: np.ndarray, label: str) -> pl.DataFrame:
        values = np.array([_index(x, inside, matrix.starts, method) for inside in insides])
        if matrix.axis.name == "percent":  # a stride of which both muscles lack the same points
            values[:, matrix.lengths < matrix.lengths.max()] = np.nan
        columns = [pl.Series("pair", [label] * values.size)]
        columns += [column.gather(np.repeat(np.arange(values.shape[1]), len(values))) for column in matrix.pieces]
        if names:
            columns.append(pl.Series("phase", names * values.shape[1]))
        return pl.DataFrame([*columns, pl.Series("cocontraction", values.T.ravel(), nan_to_null=True)])

    def work(matrix: Matrix, keys: dict[str, Any]) -> list[pl.DataFrame]:
        where, present, parts = place(keys), matrix.muscles.to_list(), []
        x, insides = checked_envelopes(matrix, notes, where), in_phases(matrix, keys)
        for pair in asked:
            label = f"{pair[0]}-{pair[1]}"
            if not set(pair) <= set(present):
                notes.add(_LACKING, f"{where}, {label}")
                continue
            both, own = x[[present.index(m) for m in pair]], [units.get((*keys.values(), m)) for m in pair]
            _check_scales(both, pair, own)
            if str(own[0]).endswith("V"):
                notes.add_once(_UNSCALED, where)
            parts.append(one(matrix, both, insides, label))
            notes.add(_NULL, f"{where}, {label}", parts[-1]["cocontraction"].null_count())
        return parts

    with Notes() as notes:
        table, names = (frame, []) if phases is None else phase_table(frame, phases, strides, notes)
        tables = table.partition_by(signal_ids(frame), as_dict=True) if names else {}
        recordings, found = map_matrices(frame, None, work, missing=missing)
        if not any(found):
            raise TidyEMGError(f"No recording has both muscles of a pair. Check {listing(recordings.keys.columns)}.")
    empty = next(parts[0] for parts in found if parts).clear()
    return recordings.stack([pl.concat([empty, *parts]) for parts in found])
