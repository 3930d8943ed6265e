"""Changing the sampling rate."""

from fractions import Fraction

import numpy as np
import polars as pl
from scipy import signal

from ..frames.checks import Frame, check_number
from ..frames.series import rebuild
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError


@verb
def resample(x: Frame, rate: float) -> pl.DataFrame:
    """Bring every series to ``rate`` Hz, starting at its own first sample.

    A polyphase filter (``scipy.signal.resample_poly``) prevents aliasing. A series with no negative value, such as
    an envelope, is clipped so that the filter's ripple gives it none.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        rate: The new sampling rate, in Hz.

    Returns:
        The signal at its new times.

    See Also:
        :func:`integrate`, :func:`fill_gaps`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> signal = sim.emg.pipe(te.resample, 500)
        >>> _ = te.show(signal, rows=3)
        subject  muscle   time   value  unit
        S01      BF      0.000  -0.003  mV
        S01      BF      0.002  -0.006  mV
        S01      BF      0.004  -0.024  mV
        … and 24890 more rows.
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


@verb
def integrate(x: Frame, interval: float = 0.02) -> pl.DataFrame:
    """Integrate over consecutive intervals of so many seconds, as Guo et al. (2022) do.

    Each sample counts for one sampling period, and is shared out where an interval ends inside it. ``time`` is the
    middle of each interval's samples. A last, incomplete interval has no integral.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        interval: In seconds.

    Returns:
        A signal with a row for each ``muscle`` and interval: ``time``, ``value``, and any ``unit`` times seconds.

    See Also:
        :func:`resample`, :func:`fill_gaps`

    Example:
        >>> x = pl.DataFrame(
        ...     {
        ...         "subject": "A",
        ...         "muscle": "TA",
        ...         "time": [0.0, 0.01, 0.02, 0.03],
        ...         "value": [1, 3, 5, 5],
        ...     }
        ... )
        >>> signal = te.integrate(x, 0.02)
        >>> _ = te.show(signal)
        subject  muscle   time  value
        A        TA      0.005  0.040
        A        TA      0.025  0.100
    """
    check_number("interval", interval)

    def change(time: np.ndarray, values: np.ndarray, rate: float) -> dict[str, np.ndarray]:
        size = interval * rate
        if size < 1 - 1e-9 or size > len(values):
            raise TidyEMGError(f"an interval of {interval:g} s must lie between one sample and the whole recording.")
        edges = np.arange(int(len(values) / size + 1e-9) + 1) * size
        sums = np.diff(np.interp(edges, np.arange(len(values) + 1), np.r_[0, np.cumsum(values)]))
        return {"time": time[0] + (edges[:-1] + (size - 1) / 2) / rate, "value": sums / rate}

    sums = rebuild(x, change)
    return sums.with_columns(pl.col("unit").cast(pl.String) + " s") if "unit" in sums.columns else sums
