"""Maps of the spinal cord's motor output."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from ..anatomy.labels import settle
from ..frames.checks import Frame, as_frame, check_number
from ..frames.columns import identifiers
from ..frames.matrices import Matrix, map_matrices
from ..frames.series import as_signal, check_series, signal_ids, split_series
from ..frames.units import warn_of_mixed_units
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, listing, place, warn
from ..messages.exclusions import Loss
from ..signal.amplitude import check_units
from .curves import checked_envelopes

Chart = Mapping[str, Mapping[str, float]]
SEGMENTS = ("L2", "L3", "L4", "L5", "S1", "S2")
_QUADRICEPS, _CALF = {"L2": 1, "L3": 1, "L4": 1}, {"S1": 1, "S2": 1}
_ADDUCTOR, _PERONEUS = {"L2": 1, "L3": 1, "L4": 0.5}, {"L4": 0.5, "L5": 1, "S1": 1}
_MEDIAL_HAMSTRINGS = {"L4": 0.5, "L5": 1, "S1": 1, "S2": 1}
_CHART: Chart = {
    "gluteus_maximus": {"L5": 1, "S1": 1, "S2": 1},
    **{name: {"L4": 1, "L5": 1, "S1": 1} for name in ("gluteus_medius", "tensor_fasciae_latae", "tibialis_anterior")},
    "sartorius": {"L2": 1, "L3": 1},
    **dict.fromkeys(("adductor_longus", "adductor"), _ADDUCTOR),
    **dict.fromkeys(("rectus_femoris", "vastus_lateralis", "vastus_medialis", "vastus"), _QUADRICEPS),
    "biceps_femoris": {"L5": 0.5, "S1": 1, "S2": 1},
    **dict.fromkeys(("semitendinosus", "medial_hamstrings"), _MEDIAL_HAMSTRINGS),
    **dict.fromkeys(("gastrocnemius_lateralis", "gastrocnemius_medialis", "gastrocnemius"), _CALF),
    "soleus": {"L5": 0.5, "S1": 1, "S2": 1},
    **dict.fromkeys(("peroneus_longus", "peroneus"), _PERONEUS),
}
_EMPTY = Loss(
    "spinal segments", "have no recorded muscle", "Left out {n} segments that no recorded muscle belongs to: {where}."
)
_FEWER = "{n} recordings lack muscles that others have, so their maps do not compare with those: {where}."


def _standard_names(labels: list[str]) -> dict[str, list[str]]:
    """What each label may mean. An ambiguous code cannot mean a muscle that another label names."""
    readings = settle(labels)
    if len({found[0][0] for found in readings.values() if len(found) == 1} - {None}) > 1:
        raise TidyEMGError("The muscles' labels name both legs. Part them with standardize_muscles().")
    names = {label: list(dict.fromkeys(name for _, name in found)) for label, found in readings.items()}
    taken = {found[0] for found in names.values() if len(found) == 1}
    return {label: [name for name in found if name not in taken] or found for label, found in names.items()}


def _weights(labels: list[str], chart: Chart) -> dict[str, np.ndarray]:
    """Each label's share in each segment."""
    for muscle, shares in chart.items():
        if not isinstance(shares, Mapping) or not set(shares) <= set(SEGMENTS):
            raise TidyEMGError(f'`chart` must give {muscle} weights in {listing(SEGMENTS)}, as {{"L5": 0.5, "S1": 1}}.')
        for weight in shares.values():
            check_number(f"a weight of {muscle}", weight, 0, closed=True)
    known, names = {**_CHART, **chart}, _standard_names(labels)
    for label in labels:
        if label in chart:
            names[label] = [label]
        elif label.upper() == "GM" and len(names[label]) > 1 and "gastrocnemius_medialis" in names[label]:
            names[label] = ["gastrocnemius_medialis"]
            warn("Took GM for gastrocnemius medialis. If it is a gluteus, say so with standardize_muscles().")
    if lacking := [label for label in labels if len(names[label]) != 1 or names[label][0] not in known]:
        raise TidyEMGError(
            f"The spinal chart has no muscle {listing(lacking, 20)}. Filter it out, name it with "
            f"standardize_muscles(), or give its segments, as chart={{{lacking[0]!r}: {{'L5': 0.5, 'S1': 1}}}}."
        )
    return {label: np.array([known[names[label][0]].get(s, 0) for s in SEGMENTS], float) for label in labels}


@verb
def spinal_map(cycles: Frame, *, chart: Chart | None = None, missing: str = "error") -> pl.DataFrame:
    """Estimate the motor output of the spinal segments L2 to S2 (Cappellini et al. 2010, doi:10.1152/jn.00318.2010).

    A segment's output is the mean of the recorded envelopes, each weighted by its share in that segment in Kendall's
    chart. The weights are those of the TMS-GRAIL toolbox, and have not been checked against the paper. A map depends
    on which muscles were recorded and on their scaling. :func:`plot_spinal_map` draws it.

    Args:
        cycles: Envelopes. The chart has gluteus maximus and medius, tensor fasciae latae, sartorius, adductor longus,
            rectus femoris, the two vasti, biceps femoris, semitendinosus (or the medial hamstrings), gastrocnemius,
            soleus, peroneus longus and tibialis anterior, under any name that :func:`standardize_muscles` knows.
        chart: Further muscles, or other weights, as ``{"gracilis": {"L2": 1, "L3": 1, "L4": 0.5}}``.
        missing: With "mask", a segment is null wherever one of its muscles is missing, and those rows are left out.

    Returns:
        ``segment``, ``stride``, ``percent`` and ``value``. They are cycles, so :func:`activation_shape` gives each
        segment's centre of activity in time, and :func:`spinal_center` gives that along the cord.

    See Also:
        :func:`spinal_center`, :func:`plot_spinal_map`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> result = te.spinal_map(cycles)
        >>> _ = te.show(result, rows=3)
        subject  segment  stride  percent  value
        S01      L2            1        0  0.414
        S01      L2            1        1  0.447
        S01      L2            1        2  0.479
        … and 6057 more rows.
    """
    frame = as_signal(cycles, "muscle", "percent")
    weights = _weights(frame["muscle"].cast(pl.String).unique().sort().to_list(), chart or {})
    check_units([frame], signal_ids(frame))
    warn_of_mixed_units(frame)

    def work(matrix: Matrix, keys: dict[str, Any]) -> pl.DataFrame:
        where = place(keys)
        x, k = checked_envelopes(matrix, notes, where), np.array([weights[str(m)] for m in matrix.muscles]).T
        if len(x) < len(weights):
            notes.add(_FEWER, where)
        at, parts = matrix.observations(), []
        for segment, own in zip(SEGMENTS, k):
            if not own.any():
                notes.add(_EMPTY, f"{where}, {segment}")
            value = own[own > 0] @ x[own > 0] / own.sum() if own.any() else np.full(at.height, np.nan)
            parts.append(at.select(pl.lit(segment).alias("segment"), pl.all(), value=value).drop_nans("value"))
        return pl.concat(parts)

    with Notes() as notes:
        recordings, parts = map_matrices(frame, None, work, missing=missing)
    return recordings.stack(parts)


@verb
def spinal_center(spinal: Frame) -> pl.DataFrame:
    """Where along the cord the output is centred, at each point of the cycle.

    The measure is that of Ivanenko et al. (2006, doi:10.1152/jn.00767.2005).

    Args:
        spinal: The result of :func:`spinal_map`.

    Returns:
        ``stride``, ``percent`` and ``center``: the mean of the segments' places, from 1 for L2 to 6 for S2, weighted by
        their output. It is null where there is no output, or where a segment of that recording is missing.

    See Also:
        :func:`spinal_map`, :func:`plot_spinal_map`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> result = cycles.pipe(te.spinal_map).pipe(te.spinal_center)
        >>> _ = te.show(result, rows=3)
        subject  stride  percent  center
        S01           1        0   3.374
        S01           1        1   3.276
        S01           1        2   3.184
        … and 1007 more rows.
    """
    frame = as_signal(as_frame(spinal, "segment", what="spinal map"), "percent")
    if stray := set(frame["segment"].unique()) - set(SEGMENTS):
        raise TidyEMGError(f"`segment` must be one of {listing(SEGMENTS)}, not {listing(stray)}.")
    check_series(split_series(frame))
    ids, value = signal_ids(frame), pl.col("value")
    keys = identifiers(frame, ["segment", "value", "time", "unit"])
    places = pl.col("segment").cast(pl.String).replace_strict(SEGMENTS, range(1, 7))
    whole = (pl.len() == pl.col("__n__").first()) & (value.sum() > 0)
    rows = frame.with_columns(__n__=pl.col("segment").n_unique().over(ids)).group_by(keys)
    return rows.agg(center=pl.when(whole).then((places * value).sum() / value.sum())).sort(keys)
