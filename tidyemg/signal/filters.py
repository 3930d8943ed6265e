"""Zero-phase Butterworth filters, rectifying and the envelope."""

from functools import lru_cache

import numpy as np
import polars as pl
from scipy import signal

from ..compute.order_statistics import quantile
from ..frames.checks import Frame, check_choice, check_count, check_number
from ..frames.series import as_signal, check_series, split_series, transform, with_values
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, warn
from .sections import ZeroPhase


@lru_cache(maxsize=256)
def _design(kind: str, cutoffs: tuple[float, ...], order: int, rate: float) -> ZeroPhase:
    if max(cutoffs) >= rate / 2:
        raise TidyEMGError(
            f"the cut-off of {max(cutoffs):g} Hz is at or above the Nyquist frequency, {rate / 2:g} Hz (half the "
            f"sampling rate of {rate:g} Hz). Choose a lower cut-off."
        )
    return ZeroPhase(signal.butter(order, cutoffs if len(cutoffs) > 1 else cutoffs[0], kind, fs=rate, output="sos"))


def butterworth(values: np.ndarray, rate: float, kind: str, *cutoffs: float, order: int) -> np.ndarray:
    """Filter an array forward and backward, with SciPy's padding."""
    apply = _design(kind, cutoffs, order, rate)
    if len(values) <= apply.pad:
        raise TidyEMGError(f"{len(values)} samples are too few for a filter of order {order}. Use a longer recording.")
    if values[0] == values[-1] and values.min() == values.max():
        # Filtering a dead channel leaves rounding noise, which scaling would blow up to look like a signal.
        return values.copy() if kind in ("lowpass", "bandstop") else np.zeros(len(values))
    return apply(values)


def undrifted(values: np.ndarray, rate: float) -> np.ndarray:
    """A series above 2 Hz. A second of it is mirrored onto each end, or a steep drift would make the filter ring."""
    pad = min(round(rate), len(values) - 1)
    mirrored = np.concatenate([2 * values[0] - values[pad:0:-1], values, 2 * values[-1] - values[-2 : -pad - 2 : -1]])
    return butterworth(mirrored, rate, "highpass", min(2, rate / 5), order=2)[pad : pad + len(values)]


def is_envelope(values: np.ndarray, rate: float) -> bool:
    """Whether a series is smooth and not negative. Raw EMG on a drifting offset is rough once the drift is gone."""
    if len(values) < 20 or values.min() <= -0.1 * values.max():
        return False
    rough = np.diff(values).std()
    if rate < 200:
        return bool(rough < values.std() or values.min() >= 0)
    if rough >= 0.1 * max(1000 / rate, 1) * values.std():
        return False
    # Quantiles, so that a jump in the offset counts for nothing.
    swift = undrifted(values, rate)
    step, size = (quantile(np.abs(v), 0.75) for v in (np.diff(swift), swift))
    is_mostly_drift = size < 0.05 * values.std()  # an envelope's bursts are most of it, and survive a 2 Hz high-pass
    return bool(step <= (0.1 if is_mostly_drift else 0.3) * min(1000 / rate, 2) * size)


def _moving_mean(sizes: np.ndarray, length: float) -> np.ndarray:
    """The mean over a centred window of so many samples. An even window takes half of each sample at its ends."""
    from scipy.ndimage import uniform_filter1d

    if (n := round(length)) < 2:
        raise TidyEMGError("the window holds fewer than two samples. Make `window` longer.")
    origins = (0,) if n % 2 else (0, -1)
    sums, counts = (
        np.sum([uniform_filter1d(own, n, mode="constant", origin=origin) for origin in origins], axis=0)
        for own in (sizes, np.ones(len(sizes)))
    )
    return np.maximum(sums / counts, 0)


def _filter(x: Frame, kind: str, order: int, **cutoffs: float) -> pl.DataFrame:
    check_count("order", order)
    floor = 0.0
    for name, cutoff in cutoffs.items():
        check_number(name, cutoff, floor)
        floor = cutoff
    return transform(x, lambda values, rate: butterworth(values, rate, kind, *cutoffs.values(), order=order))


@verb
def highpass(x: Frame, cutoff: float, *, order: int = 4) -> pl.DataFrame:
    """Remove what lies below ``cutoff`` Hz.

    All filters are Butterworth filters in second-order sections, run forward and backward. ``order`` is as
    ``scipy.signal.butter`` takes it, so the two passes together have twice that order.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        cutoff: In Hz.
        order: The filter's order, as ``scipy.signal.butter`` takes it. Running forward and backward doubles it.

    Returns:
        The signal, with the same columns and new values.

    See Also:
        :func:`envelope`, :func:`lowpass`, :func:`rectify`, :func:`demean`, :func:`bandpass`, :func:`notch`

    Example:
        >>> emg = te.simulate_cohort(1, n_strides=3).emg
        >>> signal = emg.pipe(te.highpass, 40)
        >>> _ = te.show(signal, rows=3)
        subject  muscle   time     value  unit
        S01      BF      0.000  -0.00029  mV
        S01      BF      0.001    0.0077  mV
        S01      BF      0.002   -0.0011  mV
        … and 49772 more rows.
    """
    return _filter(x, "highpass", order, cutoff=cutoff)


@verb
def lowpass(x: Frame, cutoff: float, *, order: int = 4) -> pl.DataFrame:
    """Remove what lies above ``cutoff`` Hz, with a filter like that of :func:`highpass`.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        cutoff: In Hz.
        order: The filter's order, as ``scipy.signal.butter`` takes it. Running forward and backward doubles it.

    Returns:
        The signal, with the same columns and new values.

    See Also:
        :func:`envelope`, :func:`highpass`, :func:`rectify`, :func:`demean`, :func:`bandpass`, :func:`notch`

    Example:
        >>> emg = te.simulate_cohort(1, n_strides=3).emg
        >>> signal = emg.pipe(te.lowpass, 10)
        >>> _ = te.show(signal, rows=3)
        subject  muscle   time   value  unit
        S01      BF      0.000  -0.007  mV
        S01      BF      0.001  -0.007  mV
        S01      BF      0.002  -0.007  mV
        … and 49772 more rows.
    """
    return _filter(x, "lowpass", order, cutoff=cutoff)


@verb
def bandpass(x: Frame, low: float, high: float, *, order: int = 4) -> pl.DataFrame:
    """Keep ``low`` to ``high`` Hz. A band-pass has twice the ``order`` that is asked for.

    So a paper's band-pass "of order 6" is ``order=3``. The studies' recipes all read their papers so.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        low: The lower cut-off, in Hz.
        high: The upper cut-off, in Hz.
        order: The filter's order, as ``scipy.signal.butter`` takes it. Running forward and backward doubles it.

    Returns:
        The signal, with the same columns and new values.

    See Also:
        :func:`highpass`, :func:`lowpass`, :func:`notch`

    Example:
        >>> emg = te.simulate_cohort(1, n_strides=3).emg
        >>> signal = emg.pipe(te.bandpass, 20, 450, order=3)
        >>> _ = te.show(signal, rows=3)
        subject  muscle   time      value  unit
        S01      BF      0.000   -0.00034  mV
        S01      BF      0.001     0.0088  mV
        S01      BF      0.002  -0.000018  mV
        … and 49772 more rows.
    """
    return _filter(x, "bandpass", order, low=low, high=high)


@verb
def notch(x: Frame, frequency: float, *, width: float = 2, order: int = 2) -> pl.DataFrame:
    """Remove a band ``width`` Hz wide around one frequency, with a Butterworth band-stop filter.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        frequency: The middle of the band, in Hz.
        width: Its width, in Hz.
        order: The filter's order, as ``scipy.signal.butter`` takes it. Running forward and backward doubles it.

    Returns:
        The signal, with the same columns and new values.

    See Also:
        :func:`bandpass`, :func:`highpass`, :func:`lowpass`, :func:`remove_mains`

    Example:
        >>> emg = te.simulate_cohort(1, n_strides=3).emg
        >>> signal = emg.pipe(te.notch, 50)
        >>> _ = te.show(signal, rows=3)
        subject  muscle   time   value  unit
        S01      BF      0.000  -0.007  mV
        S01      BF      0.001   0.002  mV
        S01      BF      0.002  -0.006  mV
        … and 49772 more rows.
    """
    check_number("width", width)
    check_number("frequency", frequency, width / 2)
    return _filter(x, "bandstop", order, low=frequency - width / 2, high=frequency + width / 2)


@verb
def demean(x: Frame) -> pl.DataFrame:
    """Subtract each series' mean. In cycles and windows, each stride is a series.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.

    Returns:
        The signal, with the same columns and new values.

    See Also:
        :func:`envelope`, :func:`highpass`, :func:`lowpass`, :func:`rectify`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> signal = sim.emg.pipe(te.demean)
        >>> _ = te.show(signal, rows=3)
        subject  muscle   time   value  unit
        S01      BF      0.000  -0.007  mV
        S01      BF      0.001   0.003  mV
        S01      BF      0.002  -0.005  mV
        … and 49772 more rows.
    """
    runs = split_series(as_signal(x))
    check_series(runs)
    values = runs.frame["value"].to_numpy()
    means = np.add.reduceat(values, runs.bounds[:-1]) / runs.lengths
    return with_values(runs.frame, values - np.repeat(means, runs.lengths))


@verb
def rectify(x: Frame, method: str = "abs") -> pl.DataFrame:
    """Take the absolute value (``"abs"``) or the magnitude of the analytic signal (``"hilbert"``).

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        method: "abs" or "hilbert".

    Returns:
        The signal, with the same columns and new values.

    See Also:
        :func:`envelope`, :func:`highpass`, :func:`lowpass`, :func:`demean`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> signal = sim.emg.pipe(te.rectify, "hilbert")
        >>> _ = te.show(signal, rows=3)
        subject  muscle   time  value  unit
        S01      BF      0.000  0.007  mV
        S01      BF      0.001  0.004  mV
        S01      BF      0.002  0.015  mV
        … and 49772 more rows.
    """
    check_choice("method", method, ("abs", "hilbert"))
    if method == "hilbert":
        return transform(x, lambda values, _: np.abs(signal.hilbert(values)))
    runs = split_series(as_signal(x))
    check_series(runs)
    return runs.frame.with_columns(pl.col("value").abs())


@verb
def envelope(
    x: Frame, *, highpass: float = 40, lowpass: float = 4, order: int = 4, method: str = "filter", window: float = 0.05
) -> pl.DataFrame:
    """High-pass, demean, rectify, low-pass and clip at zero, in one pass.

    The defaults are those of Collimore et al. (2021, doi:10.3389/fnagi.2021.678525). A low-pass filter undershoots
    between bursts, hence the clipping.

    Args:
        x: Raw EMG.
        highpass: The cut-off in Hz that removes drift and movement artefacts.
        lowpass: The cut-off in Hz that smooths the rectified signal. A lower one raises VAF₁.
        order: The filter's order, as ``scipy.signal.butter`` takes it. Running forward and backward doubles it.
        method: How to smooth after the high-pass: "filter" for the low-pass filter, "rms" for a moving root mean
            square, or "mean" for a moving mean of the rectified signal (Merletti 1999, Standards for reporting EMG
            data).
        window: The length of the moving window in seconds. It is centred, and is cut short at the recording's ends.

    Returns:
        The signal, with the same columns and new values.

    See Also:
        :func:`highpass`, :func:`lowpass`, :func:`rectify`, :func:`demean`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=3)
        >>> envelopes = sim.emg.pipe(te.envelope, lowpass=6)
        >>> _ = te.show(envelopes, rows=3)
        subject  muscle   time  value  unit
        S01      BF      0.000  0.002  mV
        S01      BF      0.001  0.002  mV
        S01      BF      0.002  0.002  mV
        … and 49772 more rows.
    """
    check_number("highpass", highpass)
    check_number("lowpass", lowpass)
    check_count("order", order)
    check_choice("method", method, ("filter", "rms", "mean"))
    check_number("window, in seconds,", window, 0, 5)
    if method == "filter" and window != 0.05:
        warn('`window` has no effect on the low-pass filter. Add method="rms" or method="mean" for a moving window.')
    if method != "filter" and lowpass != 4:
        warn(f'`lowpass` has no effect with method="{method}", which smooths over `window`.')

    def smooth(values: np.ndarray, rate: float) -> np.ndarray:
        given, values = values, butterworth(values, rate, "highpass", highpass, order=order)
        if given[:1000].min() >= 0 and given.min() >= 0 and 0 < values.std() < 0.02 * given.std():
            smoothed = is_envelope(given, rate)
            if smoothed:
                notes.add(
                    "{n} series look smoothed already, so the high-pass filter leaves little signal. Skip envelope() "
                    "if the data are envelopes."
                )
        values -= values.mean()
        if method == "rms":
            return np.sqrt(_moving_mean(values * values, window * rate))
        if method == "mean":
            return _moving_mean(np.abs(values), window * rate)
        values = butterworth(np.abs(values, out=values), rate, "lowpass", lowpass, order=order)
        return np.maximum(values, 0, out=values)

    with Notes() as notes:
        return transform(x, smooth)
