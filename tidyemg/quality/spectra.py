"""The spectra that the checks look at, and the numbers that describe their shape."""

from collections.abc import Iterator
from functools import lru_cache, reduce

import numpy as np
from scipy import signal

from ..compute.compilation import compiled, inner

#: Hz. Surface EMG has most of its power in the middle band. Movement has its power below that, and noise everywhere.
SLOW, MIDDLE, ABOVE_MOVEMENT, HIGH = (23, 41), (40, 150), (79, 201), (250, 400)
#: Seconds between the starts of the short windows, each of which lasts twice as long.
HOP = 1 / 16


@lru_cache(maxsize=16)
def _hann(size: int) -> np.ndarray:
    return signal.get_window("hann", size)


@compiled
def _tapered(values: np.ndarray, hop: int, taper: np.ndarray, out: np.ndarray) -> None:
    """Fill each row of ``out`` with a window of the values, less its mean and times the taper."""
    for row in range(len(out)):
        total = 0.0
        for i in range(len(taper)):
            total += values[row * hop + i]
        for i in range(len(taper)):
            out[row, i] = (values[row * hop + i] - total / len(taper)) * taper[i]


def _periodograms(values: np.ndarray, size: int, kept: slice = slice(None)) -> Iterator[np.ndarray]:
    """Windows × ``kept`` frequencies, for windows that overlap by half. They come in blocks that stay in the cache."""
    hop, at_once, values = size - size // 2, max(2**15 // size, 1), _read_only(values)
    n = (len(values) - size) // hop + 1
    for start in range(0, n, at_once):
        windows = np.empty((min(at_once, n - start), size))
        _tapered(values[start * hop :], hop, _hann(size), windows)
        transforms = np.fft.rfft(windows)[:, kept]
        yield transforms.real**2 + transforms.imag**2


def _read_only(values: np.ndarray) -> np.ndarray:
    """An array as Polars lends them, so that a kernel is compiled for that one kind."""
    view = np.ascontiguousarray(values, float).view()
    view.flags.writeable = False
    return view


@lru_cache(maxsize=64)
def _frequencies(size: int, rate: float) -> np.ndarray:
    return _read_only(np.fft.rfftfreq(size, 1 / rate))


def mean_spectrum(values: np.ndarray, rate: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and, but for a factor, the power of SciPy's ``welch``, which loops over segments in Python."""
    size = min(size, len(values))
    power = reduce(np.add, (block.sum(axis=0) for block in _periodograms(values, size)))
    power[1 : (size + 1) // 2] *= 2
    return _frequencies(size, rate), power


def short_spectra(values: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frequencies from 16 to 400 Hz, the first and last sample of each short window, and windows × power.

    The steps between samples are transformed and their gain is then undone, so that no drift leaks into the result.
    """
    size = 2 * round(rate * HOP)
    f = _frequencies(size, rate)
    kept = slice(2, int(f.searchsorted(HIGH[1], side="right")))
    power = np.concatenate(list(_periodograms(values[1:] - values[:-1], size, kept)))
    bounds = np.arange(len(power))[:, None] * (size // 2) + np.array([0, size])
    return f[kept], bounds, power / np.sin(np.pi * f[kept] / rate) ** 2


def in_band(f: np.ndarray, power: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """The part of the last axis that lies in a band."""
    return power[..., f.searchsorted(band[0]) : f.searchsorted(band[1], side="right")]


@inner
def _insert(rising: np.ndarray, n: int, value: float) -> None:
    """Put a value in its place among the first ``n``."""
    while n > 0 and rising[n - 1] > value:
        rising[n] = rising[n - 1]
        n -= 1
    rising[n] = value


@inner
def _middle(rising: np.ndarray, n: int) -> float:
    return (rising[(n - 1) // 2] + rising[n // 2]) / 2


@inner
def _level(f: np.ndarray, power: np.ndarray, low: float, high: float, scratch: np.ndarray) -> tuple[float, float]:
    """The mean and the median of the power in a band."""
    n, total = 0, 0.0
    for i in range(len(f)):
        if low <= f[i] <= high:
            _insert(scratch, n, power[i])
            n, total = n + 1, total + power[i]
    return total / n, _middle(scratch, n)


@compiled
def _shape(f: np.ndarray, power: np.ndarray, scratch: np.ndarray) -> tuple[float, float]:
    middle, high = _level(f, power, MIDDLE[0], MIDDLE[1], scratch), _level(f, power, HIGH[0], HIGH[1], scratch)
    peaks, total = 0.0, 1e-300
    for i in range(len(f)):
        if f[i] >= MIDDLE[0]:
            for k in range(9):
                _insert(scratch, k, power[min(max(i + k - 4, 0), len(f) - 1)])
            peaks += power[i] - scratch[4] if power[i] > 4 * scratch[4] else 0.0
            total += power[i]
    return min(middle[0] / (high[0] + 1e-300), middle[1] / (high[1] + 1e-300)), peaks / total


def tilt_and_lines(f: np.ndarray, power: np.ndarray) -> tuple[float, float]:
    """Two measures of a spectrum from :func:`short_spectra`.

    The tilt is the power at 40 to 150 Hz over the power at 250 to 400 Hz, for each Hz. It is taken from the bands'
    medians and from their means, and the lower counts, so that lines in neither band raise it. The line share is the
    share of the power above 40 Hz that stands in narrow peaks, at whatever frequency.
    """
    return _shape(f, power, np.empty(len(f) + 9))


@compiled
def _hum(f: np.ndarray, power: np.ndarray, top: float, scratch: np.ndarray) -> float:
    """The power on the harmonics below ``top`` that stands above the bins 3 to 9 Hz away, at the worse of the mains."""
    worst, slack = 0.0, 1e-6  # Hz, or the rate's rounding noise would decide about the bins on the edges
    for mains in (50, 60):
        excess, line = 0.0, mains
        while line < top:
            n_around, n_on, on, peak = 0, 0, 0.0, 0.0
            for i in range(max(int((line - 10) / f[1]), 0), min(int((line + 10) / f[1]) + 1, len(f))):
                gap = abs(f[i] - line)
                if gap <= 2 + slack:
                    n_on, on, peak = n_on + 1, on + power[i], max(peak, power[i])
                elif abs(gap - 6) <= 3 + slack:
                    _insert(scratch, n_around, power[i])
                    n_around += 1
            if n_around and peak > 5 * _middle(scratch, n_around):
                excess += on - _middle(scratch, n_around) * n_on
            line += mains
        worst = max(worst, excess)
    return worst


def hum_share(values: np.ndarray, rate: float) -> float:
    """The share of the power that stands above the spectrum around it at 50 or 60 Hz and their harmonics."""
    f, power = mean_spectrum(values, rate, round(rate))
    return _hum(f, power, min(rate / 2 - 2, 501.0), np.empty(len(f))) / (power[f.searchsorted(20) :].sum() + 1e-300)
