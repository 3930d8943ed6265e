"""Changing the sampling rate."""

from fractions import Fraction

import numpy as np
import polars as pl
from scipy import signal

from ..frames.checks import Frame, check_number
from ..frames.series import rebuild


def resample(x: Frame, rate: float) -> pl.DataFrame:
    """Bring every series to ``rate`` Hz, starting at its own first sample.

    A polyphase filter (``scipy.signal.resample_poly``) prevents aliasing. A series with no negative value, such as
    an envelope, is clipped so that the filter's ripple gives it none.

    Example:
        >>> half = te.simulate_cohort(1, n_strides=3).emg.pipe(te.resample, 500)
        >>> half["time"][:3].to_list()
        [0.0, 0.002, 0.004]
    """
    check_number("rate", rate)

    def change(time: np.ndarray, values: np.ndarray, old: float) -> dict[str, np.ndarray]:
        ratio = Fraction(rate / old).limit_denominator(20_000)
        if ratio != 1:
            mean, floor = values.mean(), 0 if values.min() >= 0 else -np.inf
            new = signal.resample_poly(values - mean, ratio.numerator, ratio.denominator, padtype="edge") + mean
            values = np.maximum(new[: int((len(values) - 1) * ratio) + 1], floor)
        return {"time": time[0] + np.arange(len(values)) / rate, "value": values}

    return rebuild(x, change)
