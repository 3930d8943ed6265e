"""Removing mains interference whose frequency drifts."""

import cmath
from functools import cache

import numpy as np
import polars as pl
from scipy import ndimage

from ..compute.compilation import compiled, inner
from ..compute.simd import LANES, fma, load, splat_double, total
from ..frames.checks import Frame, check_count, check_number
from ..frames.series import transform
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError

_BLOCK_RATE = 20  # Hz, at which the hum's slowly changing amplitude and phase are worked out
_CAPTURE, _HOLD = 0.15, 0.5  # seconds: the Gaussian widths for finding the phase, and for following it


# Between the centres of the blocks, a phase or an amplitude is a straight line; beyond the outer ones it is level.
# A complex series is two rows, its real and its imaginary part.


@inner
def _line(values: np.ndarray, centres: np.ndarray, piece: int, start: int) -> tuple[float, float]:
    """The value at the first sample of the piece before a centre, and the slope there."""
    if piece == 0 or piece == len(values):
        return values[max(piece - 1, 0)], 0.0
    slope = (values[piece] - values[piece - 1]) / (centres[piece] - centres[piece - 1])
    return values[piece - 1] + slope * (start - centres[piece - 1]), slope


@compiled
def _wind(carrier: np.ndarray, pace: float, drift: np.ndarray, centres: np.ndarray, edges: np.ndarray) -> None:
    """Fill a carrier that turns by ``pace`` in each sample, and by its drift."""
    for piece in range(len(edges) - 1):
        start = edges[piece]
        first, slope = _line(drift, centres, piece, start)
        value, turn = cmath.rect(1.0, pace * start + first), cmath.rect(1.0, pace + slope)
        real, imag = carrier[0, start : edges[piece + 1]], carrier[1, start:]
        for t in range(len(real)):
            real[t], imag[t] = value.real, value.imag
            value *= turn


@compiled
def _block_products(a: np.ndarray, rows: np.ndarray, size: int, sums: np.ndarray) -> None:
    """For each row and each block of so many samples, the sum of its products with ``a``."""
    for row in range(len(rows)):
        for block in range(sums.shape[1]):
            x, y, parts = a[block * size : (block + 1) * size], rows[row, block * size :], splat_double(0.0)
            for part in range(len(x) // LANES):
                parts = fma(load(x, part), load(y, part), parts)
            sums[row, block] = total(parts)
            for t in range(len(x) // LANES * LANES, len(x)):
                sums[row, block] += x[t] * y[t]


@compiled
def _blur(rows: np.ndarray, bell: np.ndarray, blurred: np.ndarray) -> None:
    """Add each row's convolution with the bell."""
    for row in range(len(rows)):
        for i in range(len(bell)):
            shift = i - len(bell) // 2
            source, target, weight = rows[row, max(shift, 0) :], blurred[row, max(-shift, 0) :], bell[i]
            for t in range(rows.shape[1] - abs(shift)):
                target[t] += weight * source[t]


@compiled
def _subtract(
    rest: np.ndarray,
    carrier: np.ndarray,
    base: np.ndarray,
    amplitude: np.ndarray,
    centres: np.ndarray,
    edges: np.ndarray,
) -> None:
    """Take away the hum that has these amplitudes of cosine and sine, and raise the carrier to the next harmonic."""
    real, imag, cos, sin = carrier[0], carrier[1], base[0], base[1]
    for piece in range(len(edges) - 1):
        start = edges[piece]
        a, a_slope = _line(amplitude[0], centres, piece, start)
        b, b_slope = _line(amplitude[1], centres, piece, start)
        own, x, y = rest[start : edges[piece + 1]], real[start:], imag[start:]
        for t in range(len(own)):
            own[t] -= (a + a_slope * t) * x[t] + (b + b_slope * t) * y[t]
    for t in range(len(rest)):
        real[t], imag[t] = real[t] * cos[t] - imag[t] * sin[t], real[t] * sin[t] + imag[t] * cos[t]


@cache
def _bell(width: float) -> np.ndarray:
    """A Gaussian of so many seconds, out to four of them."""
    reach = int(4 * width * _BLOCK_RATE + 0.5)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (width * _BLOCK_RATE)) ** 2)
    return bell / bell.sum()


def _blurred(rows: np.ndarray, width: float) -> np.ndarray:
    blurred = np.zeros(rows.shape)
    _blur(rows, _bell(width), blurred)
    return blurred


def _cancel(values: np.ndarray, rate: float, frequency: float, harmonics: int) -> np.ndarray:
    if frequency >= rate / 2:
        raise TidyEMGError(f"{frequency:g} Hz is at or above the Nyquist frequency, {rate / 2:g} Hz. Skip this step.")
    if len(values) < rate / 2:
        raise TidyEMGError("it takes half a second of signal to follow the mains. Use a longer recording.")
    size, level = max(round(rate / _BLOCK_RATE), 1), values.mean()
    starts, rest = np.arange(0, len(values), size), values - level
    sizes, sums = np.diff(starts, append=len(values)), np.empty((2, len(starts)))
    centres = starts + (sizes - 1) / 2
    edges = np.concatenate([[0], np.ceil(centres).astype(int), [len(values)]])
    # Between bursts the hum is in plain view, so quiet blocks count for more.
    _block_products(rest, rest[None], size, sums)
    power = ndimage.uniform_filter1d(sums[0] / sizes, 3)
    if not power.any():
        return values.copy()
    trust = 1 / np.maximum(power, 1e-3 * power.mean())
    weights = {width: _blurred(trust * sizes[None] / 2, width) for width in (_CAPTURE, _HOLD / 2, _HOLD)}
    carrier, drift, pace = np.empty((2, len(values))), np.zeros(len(power)), 2 * np.pi * frequency / rate

    def amplitude(width: float) -> np.ndarray:
        _block_products(rest, carrier, size, sums)
        return _blurred(trust * sums, width) / weights[width]

    _wind(carrier, pace, drift, centres, edges)
    for width in (_CAPTURE, _HOLD / 2):
        (cos, sin), pad = amplitude(width), len(_bell(_HOLD)) // 2
        # Mirrored about its ends, a steady drift goes on, so smoothing does not bend it.
        mirrored = np.pad(np.unwrap(np.arctan2(-sin, cos)), pad, "reflect", reflect_type="odd")
        drift += _blurred(mirrored[None], _HOLD)[0, pad:-pad]
        _wind(carrier, pace, drift, centres, edges)
    fundamental = carrier.copy()
    for _ in range(min(harmonics, int((rate / 2 - 1) / frequency))):
        _subtract(rest, carrier, fundamental, amplitude(_HOLD), centres, edges)
    rest += level
    return rest


@verb
def remove_mains(x: Frame, frequency: float = 50, *, harmonics: int = 10) -> pl.DataFrame:
    """Subtract mains interference that drifts by up to about 1 Hz from ``frequency``, with its harmonics.

    The hum's phase is followed by complex demodulation (Bingham et al. 1967). Each harmonic is then fitted to that
    phase over about a second and subtracted, which costs the EMG less than 1 Hz around each. Guo et al. (2022) use
    an adaptive canceller to the same end; this one looks both ways in time, so it needs no settling period.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        frequency: 50 or 60, in Hz.
        harmonics: How many multiples to remove, counting the first. Those beyond the Nyquist frequency are skipped.

    Returns:
        The signal, with the same columns and new values.

    See Also:
        :func:`notch`

    Example:
        >>> emg = te.simulate_cohort(1, n_strides=5).emg
        >>> humming = emg.with_columns(pl.col("value") + (314.8 * pl.col("time")).sin())
        >>> signal = te.remove_mains(humming)
        >>> _ = te.show(signal, rows=3)
        subject  muscle   time   value  unit
        S01      BF      0.000  -0.031  mV
        S01      BF      0.001  -0.021  mV
        S01      BF      0.002  -0.007  mV
        … and 72267 more rows.
    """
    check_number("frequency", frequency, 10)
    check_count("harmonics", harmonics)
    return transform(x, lambda values, rate: _cancel(values, rate, frequency, harmonics))
