"""The data columns of each kind of frame. Every other column is an identifier."""

from collections.abc import Iterable, Sequence

import polars as pl

# One of these names the series of a signal. An activation is a signal named by its synergy.
SERIES_NAMES = ("muscle", "channel", "synergy")
SIGNAL = (*SERIES_NAMES, "stride", "time", "percent", "value", "unit")
EVENTS = ("event", "time")
STRIDES = ("stride", "start", "toe_off", "end")
STRIDE_MEASURES = (
    *(
        "stride_time",
        "stance_time",
        "swing_time",
        "cadence",
        "stride_length",
        "step_width",
        "speed",
        "speed_normalized",
    ),
    *("flagged", "reason"),
)
#: Places in the cycle, of which 100 is 0 again.
CIRCULAR = ("coa", "onset_percent", "offset_percent")
SCORES = ("vaf1", "n_muscles", "n_strides", "muscles")
SYNERGY_FIT = ("n_synergies", "n_spatial", "n_temporal", "vaf", "r2", "vaf1", "n_muscles", "n_strides", "converged")
SPM = ("threshold", "df", "df_residual", "fwhm", "n", "n_clusters", "n_masked", "p_value", "method")
PCA = ("n_components", "n", "explained")
MEANS = ("estimate", "std_error", "df", "conf_low", "conf_high", "scale")
WEIGHTS = ("synergy", "muscle", "weight")
INTERVAL = ("conf_low", "conf_high")
CORRIDORS = ("percent", "mean", "low", "high", "sd", "coverage", "n", "n_strides", "scaling", "unit", "stance_points")
CLUSTERS = ("cluster", "silhouette", "doubled")
COHERENCE = ("frequency", "coherence", "phase", "n_segments", "limit", "power1", "power2")
CUMULANT = ("lag", "cumulant", "limit", "crosstalk")
POOLED = ("n_subjects", "share_above", "statistic", "df", "p_value")
_ALWAYS_IDS = ("subject", "pair", "offset", *SERIES_NAMES)


def identifiers(frame: pl.DataFrame, data: Iterable[str]) -> list[str]:
    """The flat columns that are not data, with ``subject`` first."""
    taken = set(data)
    names = [name for name, dtype in frame.schema.items() if name not in taken and not dtype.is_nested()]
    return sorted(names, key=lambda name: name != "subject")


def record_ids(frame: pl.DataFrame, data: Sequence[str]) -> list[str]:
    """The identifiers of curves along the axis ``data[0]``, without a user's own columns that vary along a curve.

    Such a column, as `coherence > limit`, tells no two rows apart that the others and the axis do not.
    """
    ids = identifiers(frame, data)
    axis = data[0]
    needed = ids
    for name in reversed(ids):  # the last first, since a user's columns are added at the end
        others = [other for other in needed if other != name]
        if name not in _ALWAYS_IDS and others and frame.n_unique([*others, axis]) == frame.height:
            needed = others
    if needed == ids:
        return ids
    # Two curves on different grids have no point in common either, but together they are not evenly spaced.
    steps = pl.col(axis).sort().diff()
    if frame.group_by(needed).agg(__uneven__=steps.max() > 1.5 * steps.min())["__uneven__"].any():
        return ids
    n_curves = frame.n_unique(needed)
    return [name for name in ids if name in needed or frame.n_unique([*needed, name]) == n_curves]
