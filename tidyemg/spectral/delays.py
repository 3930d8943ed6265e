"""The phase of coherent muscles, and the delay that its slope implies (Rosenberg et al. 1989)."""

import numpy as np
import polars as pl

_Z = 1.96
_FEWEST = 3  # frequencies in a row, to give a slope
#: A taper makes the errors of neighbouring frequencies alike, which at most doubles the variance of a slope.
_TAPER_INFLATION = 2


def significant_phases(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows of each `line` that exceed their limit, with half the width of the phase's 95% interval.

    `stretch` numbers the runs of neighbouring frequencies. The phase at 0 Hz is 0 or π by definition, and is left out.
    """
    above = (pl.col("coherence") > pl.col("limit")) & (pl.col("frequency") > 0)
    variance = (1 / pl.col("coherence") - 1) / (2 * pl.col("n_segments"))
    rows = rows.sort("line", "frequency").with_columns(
        stretch=pl.struct("line", above.alias("above")).rle_id(), half=_Z * variance.clip(1e-12).sqrt()
    )
    return rows.filter(above).drop_nulls("phase")


def _delay(stretch: pl.DataFrame) -> pl.DataFrame:
    frequencies = stretch["frequency"].to_numpy()
    phases = np.unwrap(stretch["phase"].to_numpy())
    (slope, _), covariance = np.polyfit(frequencies, phases, 1, w=_Z / stretch["half"].to_numpy(), cov="unscaled")
    in_ms = 1000 / (2 * np.pi)
    return stretch.head(1).with_columns(
        start=frequencies[0],
        end=frequencies[-1],
        delay=-slope * in_ms,
        half=_Z * np.sqrt(_TAPER_INFLATION * covariance[0, 0]) * in_ms,
    )


def delays(phases: pl.DataFrame) -> pl.DataFrame:
    """For each stretch from `start` to `end` Hz, the second muscle's `delay` in ms, and `half` its 95% interval.

    The delay is the slope of a weighted line through the phases. One frequency's phase alone would give it only up to
    a whole number of periods.
    """
    long_enough = phases.filter(pl.len().over("stretch") >= _FEWEST)
    if long_enough.is_empty():
        return long_enough.with_columns(start=0.0, end=0.0, delay=0.0)
    return pl.concat(map(_delay, long_enough.partition_by("stretch")))
