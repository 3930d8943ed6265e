"""Removing mains interference whose frequency drifts."""

import numpy as np
import polars as pl
from scipy import ndimage

from ..frames.checks import Frame, check_count, check_number
from ..frames.errors import TidyEMGError
from ..frames.series import transform

_BLOCK_RATE = 20  # Hz, at which the hum's slowly changing amplitude and phase are worked out
_CAPTURE, _HOLD = 0.15, 0.5  # seconds: the Gaussian widths for finding the phase, and for following it


def _cancel(values: np.ndarray, rate: float, frequency: float, harmonics: int) -> np.ndarray:
    if frequency >= rate / 2:
        raise TidyEMGError(f"{frequency:g} Hz is at or above the Nyquist frequency, {rate / 2:g} Hz. Skip this step.")
    if len(values) < rate / 2:
        raise TidyEMGError("it takes half a second of signal to follow the mains. Use a longer recording.")
    time, starts = np.arange(len(values)) / rate, np.arange(0, len(values), max(round(rate / _BLOCK_RATE), 1))
    sizes = np.diff(starts, append=len(values))
    centres = np.add.reduceat(time, starts) / sizes

    def smooth(sums: np.ndarray, weights: np.ndarray, width: float) -> np.ndarray:
        top, bottom = (ndimage.gaussian_filter1d(v, width * _BLOCK_RATE, mode="constant") for v in (sums, weights))
        return top / bottom

    rest = values - values.mean()
    if not rest.any():
        return values.copy()
    # Between bursts the hum is in plain view, so quiet blocks count for more.
    power = ndimage.uniform_filter1d(np.add.reduceat(rest**2, starts) / sizes, 3)
    trust = 1 / np.maximum(power, 1e-3 * power.mean())

    def amplitude(carrier: np.ndarray, width: float) -> np.ndarray:
        return smooth(2 * trust * np.add.reduceat(rest * carrier.conj(), starts), trust * sizes, width)

    phase = 2 * np.pi * frequency * time
    for width in (_CAPTURE, _HOLD / 2):
        drift = np.unwrap(np.angle(amplitude(np.exp(1j * phase), width)))
        # Mirrored about its ends, a steady drift goes on, so smoothing does not bend it.
        pad = round(4 * _HOLD * _BLOCK_RATE)
        drift = ndimage.gaussian_filter1d(np.pad(drift, pad, "reflect", reflect_type="odd"), _HOLD * _BLOCK_RATE)[
            pad:-pad
        ]
        phase += np.interp(time, centres, drift)
    fundamental, carrier = np.exp(1j * phase), np.ones(len(time), complex)
    for _ in range(min(harmonics, int((rate / 2 - 1) / frequency))):
        carrier *= fundamental
        rest -= (np.interp(time, centres, amplitude(carrier, _HOLD)) * carrier).real
    return rest + values.mean()


def remove_mains(x: Frame, frequency: float = 50, *, harmonics: int = 10) -> pl.DataFrame:
    """Subtract mains interference that drifts by up to about 1 Hz from ``frequency``, with its harmonics.

    The hum's phase is followed by complex demodulation (Bingham et al. 1967). Each harmonic is then fitted to that
    phase over about a second and subtracted, which costs the EMG less than 1 Hz around each. Guo et al. (2022) use
    an adaptive canceller to the same end; this one looks both ways in time, so it needs no settling period.

    Args:
        frequency: 50 or 60, in Hz.
        harmonics: How many multiples to remove, counting the first. Those beyond the Nyquist frequency are skipped.

    Example:
        >>> emg = te.simulate_cohort(1, n_strides=5).emg
        >>> humming = emg.with_columns(pl.col("value") + (314.8 * pl.col("time")).sin())
        >>> te.remove_mains(humming)["value"].std() < 1.2 * emg["value"].std()
        True
    """
    check_number("frequency", frequency, 10)
    check_count("harmonics", harmonics)
    return transform(x, lambda values, rate: _cancel(values, rate, frequency, harmonics))
