"""The spectra that the checks look at, and the numbers that describe their shape."""

import statistics
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

#: Hz. Surface EMG has most of its power in the middle band. Movement has its power below that, and noise everywhere.
SLOW, MIDDLE, ABOVE_MOVEMENT, HIGH = (23, 41), (40, 150), (79, 201), (250, 400)
#: Seconds between the starts of the short windows, each of which lasts twice as long.
HOP = 1 / 16


@lru_cache(maxsize=16)
def _hann(size: int) -> np.ndarray:
    return signal.get_window("hann", size)


def _periodograms(values: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Windows × frequencies, for windows that overlap by half. They come in blocks that stay in the cache."""
    windows, at_once = sliding_window_view(values, size)[:: size - size // 2], max(2**15 // size, 1)
    for start in range(0, len(windows), at_once):
        part = windows[start : start + at_once]
        centred = part - part.mean(axis=1, keepdims=True)
        centred *= _hann(size)
        transforms = fft.rfft(centred)
        yield transforms.real**2 + transforms.imag**2


def mean_spectrum(values: np.ndarray, rate: float, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies and, but for a factor, the power of SciPy's ``welch``, which loops over segments in Python."""
    size = min(size, len(values))
    power = np.sum([block.sum(axis=0) for block in _periodograms(values, size)], axis=0)
    power[1 : (size + 1) // 2] *= 2
    return fft.rfftfreq(size, 1 / rate), power


def short_spectra(values: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frequencies from 16 to 400 Hz, the first and last sample of each short window, and windows × power.

    The steps between samples are transformed and their gain is then undone, so that no drift leaks into the result.
    """
    size = 2 * round(rate * HOP)
    f = fft.rfftfreq(size, 1 / rate)
    kept = slice(2, int(np.searchsorted(f, HIGH[1], side="right")))
    power = np.concatenate([block[:, kept] for block in _periodograms(np.diff(values), size)])
    starts = np.arange(len(power)) * (size // 2)
    return f[kept], np.c_[starts, starts + size], power / np.sin(np.pi * f[kept] / rate) ** 2


def in_band(f: np.ndarray, power: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    """The part of the last axis that lies in a band."""
    return power[..., np.searchsorted(f, band[0]) : np.searchsorted(f, band[1], side="right")]


def tilt(f: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The power at 40 to 150 Hz over the power at 250 to 400 Hz, for each Hz.

    It is taken from the bands' medians and from their means, and the lower counts. So lines in neither band raise it.
    """
    middle, high = in_band(f, power, MIDDLE), in_band(f, power, HIGH) + 1e-300
    return np.minimum(middle.mean(axis=-1) / high.mean(axis=-1), np.median(middle, axis=-1) / np.median(high, axis=-1))


def line_share(f: np.ndarray, power: np.ndarray) -> float:
    """The share of the power above 40 Hz that stands in narrow peaks, at whatever frequency."""
    from scipy.ndimage import median_filter

    around = median_filter(power, 9, mode="nearest")
    peaks = np.where(power > 4 * around, power - around, 0)
    return float(peaks[f >= MIDDLE[0]].sum() / (power[f >= MIDDLE[0]].sum() + 1e-300))


@lru_cache(maxsize=16)
def _lines(rate: float, size: int, mains: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each harmonic, the bins on it and those around it."""
    f = fft.rfftfreq(size, 1 / rate)
    gaps = [np.abs(f - line) for line in np.arange(mains, min(rate / 2 - 2, 501), mains)]
    slack = 1e-6  # Hz, or the rate's rounding noise would decide about the bins on the edges
    return [(np.flatnonzero(gap <= 2 + slack), np.flatnonzero(np.abs(gap - 6) <= 3 + slack)) for gap in gaps]


def hum_share(values: np.ndarray, rate: float) -> float:
    """The share of the power that stands above the spectrum around it at 50 or 60 Hz and their harmonics."""
    f, power = mean_spectrum(values, rate, round(rate))
    excess = dict.fromkeys((50, 60), 0.0)
    for mains in excess:
        for on, around in _lines(rate, min(round(rate), len(values)), mains):
            line, floor = power[on].tolist(), statistics.median(power[around].tolist())
            if max(line) > 5 * floor:
                excess[mains] += sum(line) - floor * len(line)
    return max(excess.values()) / (power[f >= 20].sum() + 1e-300)
