"""Normal corridors, and how far a person leaves them."""

import math
from typing import Any

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, check_number, series_name, split_columns
from ..frames.columns import CORRIDORS, identifiers
from ..frames.runs import Runs, match_rows, split, stack
from ..frames.too_little import TooLittle, note_spared, spared
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, count, listing, located, place
from ..messages.exclusions import Loss
from ..signal.amplitude import is_flat
from ..signal.scaling import detect_scaling, possible_scalings
from .bands import prediction_band, spread
from .curves import Curves, is_signed, split_curves
from .timing import round_spans

_MOST_OF_REST = 2 / 3
_FLAT = Loss("curves", "are flat", "Left out {n} flat curves, as of dead leads: {where}.")
_ODD = Loss(
    "reference curves",
    "would make a corridor far wider",
    "Left out {n} {what}, since a corridor would be far wider because of one person. Without that person the "
    "corridor covers a somewhat smaller share of people. Look at each such curve with plot_cycles(): {where}.",
)
_WIDE = Loss(
    "muscles",
    "have a corridor too wide to judge by",
    "Gave null for {n} {what} whose corridor is too wide to judge by: it would hold full activity where the "
    "muscle usually rests. Add reference people or strides, or lower coverage=: {where}.",
    remedy="gave null",
)
_OTHER = (
    "Cycles were judged by corridors with another label, so the reference may not suit them. Use corridors of the same "
    "condition, or drop the column that is named if the difference does not matter: {where}."
)
_ROUGHER = (
    "{n} recordings have far fewer strides than the reference people, so their mean cycles are rougher and leave the "
    "corridor more often. Pool trials, or make the corridors from as few strides: {where}."
)


def _scaling(curves: Curves) -> str | None:
    """The method of normalize_amplitude() that a series has had. A range has a peak of 1 as well."""
    found = detect_scaling(curves.values.reshape(1, -1)) if curves.unit is None else None
    return "peak" if found == "range" else found


def _same_points(a: np.ndarray, b: np.ndarray) -> bool:
    return len(a) == len(b) and np.allclose(a, b, atol=1e-3)


def _check_phases(curves: Curves, stance_points: int | None, whose: str) -> None:
    if None not in (curves.stance_points, stance_points) and curves.stance_points != stance_points:
        raise TidyEMGError(
            f"stance and swing are stretched otherwise than in {whose}. Use the same points= in normalize_time()."
        )


def _check_scale(curves: Curves, unit: str | None, scaling: str | None, whose: str) -> None:
    """Refuse curves that cannot be in this unit, or have had this scaling."""
    own, x = _scaling(curves), curves.values.reshape(1, -1)
    if curves.unit != unit or scaling is None:
        fits = curves.unit == unit
    elif own is None:  # it may have been scaled together with strides that are gone
        fits = 0.25 < x.max() < 1.001 if scaling == "peak" else scaling in possible_scalings(x)
    else:
        fits = own == scaling
    if not fits:
        ours, theirs = (
            f"in {u}" if u else f"scaled by the {s}" if s else "in no stated unit"
            for u, s in ((curves.unit, own), (unit, scaling))
        )
        raise TidyEMGError(f"the cycles are {ours}, but {whose} are {theirs}. Process both in the same way.")


def _corridor(members: list[Curves], keys: pl.DataFrame, coverage: float, notes: Notes) -> pl.DataFrame:
    people, name = keys["subject"].rank("dense").to_numpy(), series_name(keys)
    n, needed = len(set(people)), max(math.ceil(0.5 / (1 - coverage) - 1 - 1e-9), 4)
    if n < needed:
        raise TooLittle(
            f"a corridor that holds {100 * coverage:g}% needs at least {needed} reference people, but there are {n}. "
            "Lower coverage=, or pass by=[] if an identifier column splits the reference people into smaller groups."
        )
    first, scalings = members[0], [_scaling(own) for own in members]
    usual = max(sorted(set(scalings), key=str), key=scalings.count)
    for own in members:
        if not _same_points(own.percent, first.percent):
            raise TidyEMGError("the people have different values of `percent`. Use one call of normalize_time().")
        _check_phases(own, first.stance_points, "the other people's cycles")
        _check_scale(own, first.unit, usual, "the other people's")
    curves = np.array([own.values.mean(axis=0) for own in members])
    if is_flat(curves.T).all():
        raise TidyEMGError("everyone has the same curve, so there is no spread. Use different people.")
    sizes = name != "channel" and not is_signed(curves.ravel())
    band = prediction_band(np.maximum(curves, 0) if sizes else curves, people, coverage)
    if band.odd is not None:
        notes.add(_ODD, place(keys.select("subject", name).row(band.odd, named=True)))
        curves, n = curves[people != people[band.odd]], n - 1
    low = np.maximum(band.low, 0) if sizes else band.low
    high = np.minimum(band.high, 1 + 1e-9) if usual == "peak" else band.high
    columns = {"percent": first.percent, "mean": curves.mean(axis=0), "low": low, "high": high, "sd": spread(curves)}
    return pl.DataFrame(columns).with_columns(
        coverage=pl.lit(coverage, pl.Float64),
        n=pl.lit(n, pl.Int64),
        n_strides=pl.lit(np.median([len(own.values) for own in members]), pl.Float64),
        scaling=pl.lit(usual, pl.String),
        unit=pl.lit(first.unit, pl.String),
        stance_points=pl.lit(first.stance_points, pl.Int64),
    )


@verb
def make_corridors(cycles: Frame, *, coverage: float = 0.95, by: Columns = None) -> pl.DataFrame:
    """A band for each muscle that holds the whole mean cycle of a new person who is like the reference group.

    The mean ± 2 SD holds 95% of single points, but far fewer whole curves. This is a prediction band (Lenhoff et al.
    1999), widened until enough people lie wholly inside the band of all the others. Skewed curves are transformed
    first, so an envelope's band reaches further up than down, and stays at or above 0, and at most 1 under peak
    scaling. Save it with ``.write_parquet``, and give it to :func:`corridor_deviation`, :func:`plot_cycles` or
    :func:`report_person`.

    One person who lies over three times as far from the others as is usual, and who alone makes a corridor 30% wider,
    is left out of that corridor, with a warning. The coverage is that of one muscle, on average over reference groups;
    that of a small group may be well off. Of several muscles, a typical person will more often leave at least one
    corridor.

    Args:
        cycles: The reference group's envelopes, activations or joint angles. Each recording gives its mean cycle, so
            use :func:`pool_trials` first. Activations must come from shared synergies, as with ``by=[]``.
        coverage: The share of new people that a corridor holds. 0.95 needs at least 9 people, and 0.99 needs 49.
        by: The identifiers that get corridors of their own; by default all but ``subject``. ``by=[]`` pools the legs.

    Returns:
        ``muscle``, ``percent``, the reference's ``mean``, the edges ``low`` and ``high``, and the smoothed ``sd``; then
        the ``coverage``, the ``n`` people, their median ``n_strides``, their ``scaling`` or ``unit``, and the
        ``stance_points`` of :func:`normalize_time`.

    See Also:
        :func:`corridor_deviation`, :func:`plot_cycles`, :func:`report_person`

    Example:
        >>> cycles = te.datasets.simulated_cycles(12)
        >>> corridors = te.make_corridors(cycles)
        >>> _ = te.show(corridors, rows=3)
        muscle  percent   mean    low   high     sd  coverage   n  n_strides  scaling  unit  stance_points
        BF            0  0.359  0.107  0.611  0.073     0.950  12         10  peak     -                 0
        BF            1  0.310  0.067  0.553  0.070     0.950  12         10  peak     -                 0
        BF            2  0.266  0.034  0.498  0.066     0.950  12         10  peak     -                 0
        … and 1108 more rows.
    """
    check_number("coverage", coverage, 0, 1)
    with Notes() as notes:
        runs, curves = split_curves(cycles, notes)
        name, keys = series_name(runs.keys), runs.keys.with_row_index("__row__")
        flat = np.array([is_flat(own.values.ravel()) for own in curves])
        for i in np.flatnonzero(flat).tolist():
            notes.add(_FLAT, runs.where(i))
        kept = split_columns(runs.keys, by, [c for c in runs.keys.columns if c != "subject"], ["subject"])
        groups = split(as_frame(keys.filter(~flat), what="reference group"), [*(c for c in kept if c != name), name])

        @spared
        def one(i: int) -> pl.DataFrame:
            return _corridor([curves[j] for j in groups.array(i, "__row__")], groups.rows(i), coverage, notes)

        found = groups.map(one)
        note_spared(found, groups.where, notes, "Made no corridor for", "muscles")
    made = [i for i, own in enumerate(found) if isinstance(own, pl.DataFrame)]
    return stack(groups.keys[made], [own for own in found if isinstance(own, pl.DataFrame)])


def match_corridors(runs: Runs, curves: list[Curves], corridors: Frame) -> list[pl.DataFrame]:
    """The corridor of each series, once it is known to suit it."""
    name = series_name(runs.keys)
    table = as_frame(corridors, name, *CORRIDORS, what="corridors frame")
    apart = [c for c in identifiers(table, [name, *CORRIDORS]) if table[c].n_unique() > 1]
    if lacking := [c for c in apart if c not in runs.keys.columns]:
        raise TidyEMGError(f"The corridors differ by `{lacking[0]}`, which the cycles lack. Filter them to one level.")
    bands, chosen = split(table, [*apart, name], "percent"), []
    found = match_rows(runs.keys, bands.keys, bands.keys.columns, (len(runs), len(bands)))
    for i, (own, rows) in enumerate(zip(curves, found)):
        with located(runs.where(i)):
            if not rows:
                known = listing((" ".join(map(str, row)) for row in bands.keys.iter_rows()), 30)
                wanted = place({c: runs.key(i)[c] for c in bands.keys.columns})
                raise TidyEMGError(
                    f"there is no corridor for {wanted}, only for {known}. Filter it out, or make "
                    "corridors that have it."
                )
            band = bands.rows(rows[0])
            if not _same_points(own.percent, band["percent"].to_numpy()):
                raise TidyEMGError(
                    f"the cycles have {count(len(own.percent), 'point')} and the corridor {band.height}, or they lie "
                    "at other values of `percent`. Use the same points= in normalize_time()."
                )
            if name != "channel" and is_flat(own.values.ravel()):
                raise TidyEMGError("the signal is flat. Filter this muscle out; see check_quality().")
            _check_phases(own, band["stance_points"][0], "the corridors")
            _check_scale(own, band["unit"][0], band["scaling"][0], "the corridors")
        chosen.append(band)
    return chosen


def is_too_wide(band: pl.DataFrame, name: str) -> bool:
    """Whether a corridor holds the usual peak through most of the muscle's rest, or nearly all of 0 to 1."""
    mean, low, high = (band[column].to_numpy() for column in ("mean", "low", "high"))
    if name == "channel" or low.min() < 0:
        return False
    resting = mean < mean.max() / 3
    holds_peak = resting.any() and (high[resting] >= mean.max()).mean() > _MOST_OF_REST
    return bool(holds_peak or (band["scaling"][0] == "peak" and (high - low).mean() > 0.9))


def _deviation(curves: Curves, band: pl.DataFrame, name: str) -> dict[str, Any]:
    low, high, sd = (band[column].to_numpy() for column in ("low", "high", "sd"))
    curve = curves.values.mean(axis=0)
    if name != "channel" and low.min() >= 0:  # a filter's undershoot is no finding
        curve = np.maximum(curve, 0)
    beyond = {"above": (curve - high) / sd, "below": (low - curve) / sd}
    direction = max(beyond, key=lambda side: beyond[side].max())
    outside, worst = (curve > high) | (curve < low), beyond[direction].argmax()
    row = {"outside": bool(outside.any()), "share_outside": outside.mean(), "deviation": 0.0}
    if not outside.any():
        return row | {"outside": None if is_too_wide(band, name) else False}
    for start, end in round_spans(beyond[direction] > 0):
        if (worst - start) % len(curve) <= (end - 1 - start) % len(curve):
            row |= {"start": curves.percent[start], "end": curves.percent[end - 1]}
    return row | {"deviation": beyond[direction].max(), "direction": direction}


@verb
def corridor_deviation(cycles: Frame, corridors: Frame) -> pl.DataFrame:
    """Whether, where and how far each muscle's mean cycle leaves its corridor.

    Args:
        cycles: Anyone's cycles, processed like the reference group's. Other points, another unit or scaling, and a
            muscle that has no corridor are errors; other filters cannot be seen. A person may lack muscles.
        corridors: From :func:`make_corridors`. Where there are several for a muscle, as one for each leg, they meet the
            cycles on the columns that tell them apart. A single one serves everyone, and warns if a label other than
            ``group`` differs.

    Returns:
        ``muscle``; ``outside``, which is true if any point is; ``share_outside``, the share of such points; and
        ``deviation``, the largest distance beyond the edge in the reference's SDs, or 0. That excursion's ``direction``
        is "above" or "below", and it runs from ``start`` to ``end`` percent, perhaps over the heel strike.
        ``outside`` is null, with a warning, where a curve lies within a corridor that is too wide to judge by.

    See Also:
        :func:`make_corridors`, :func:`plot_cycles`, :func:`report_person`

    Example:
        >>> cycles = te.datasets.simulated_cycles(13)
        >>> corridors = te.make_corridors(cycles.filter(pl.col("subject") != "S01"))
        >>> result = te.corridor_deviation(cycles.filter(subject="S01"), corridors)
        >>> _ = te.show(result, rows=3)
        subject  muscle  outside  share_outside  deviation  direction  start  end
        S01      BF      false                0          0  -              -    -
        S01      GM      false                0          0  -              -    -
        S01      MA      false                0          0  -              -    -
        … and 8 more rows.
    """
    with Notes() as notes:
        runs, curves = split_curves(cycles, notes)
        name, bands = series_name(runs.keys), match_corridors(runs, curves, corridors)
        shared = [c for c in bands[0].columns if c in runs.keys.columns and c != "group"]
        for i, (own, band) in enumerate(zip(curves, bands)):
            for column in (c for c in shared if band[c][0] != runs.key(i)[c]):
                notes.add_once(_OTHER, f"{column} {runs.key(i)[column]} against {band[column][0]}")
            if len(own.values) < min(band["n_strides"][0] / 2, 8):
                notes.add_once(_ROUGHER, place(runs.keys.drop(name).row(i, named=True)))
        rows = [_deviation(own, band, name) for own, band in zip(curves, bands)]
        for i, row in enumerate(rows):
            notes.add(_WIDE, runs.where(i), row["outside"] is None)
    schema = {"outside": pl.Boolean, "share_outside": pl.Float64, "deviation": pl.Float64, "direction": pl.String}
    schema |= {"start": pl.Float64, "end": pl.Float64}
    return runs.stack([pl.DataFrame([row], schema) for row in rows])
