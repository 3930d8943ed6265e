"""The measures of one lead, on arrays. Each is computed once, when a check first asks for it."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from ..compute.caching import once
from ..compute.order_statistics import median, quantiles
from ..signal.filters import butterworth, is_envelope, undrifted
from ..signal.gaps import stretches
from . import spectra
from .lost import converter_step, lost_samples, unpadded, usual_step
from .spectra import HOP, in_band
from .thresholds import DEFAULTS

_BLOCK = 3  # seconds, which hold a few strides
_HALVES = 0.5 ** np.arange(6)


def typical(values: np.ndarray) -> np.ndarray:
    """The lower median, so that of two strides the long or the loud one is the odd one."""
    return np.sort(values, axis=0)[(len(values) - 1) // 2]


def levels(values: np.ndarray, rate: float, width: float = 0.1) -> np.ndarray:
    """The RMS in each stretch of so many seconds."""
    size = max(round(rate * width), 1)
    stretch = values[: len(values) // size * size].reshape(-1, size)
    return np.sqrt(np.vecdot(stretch, stretch) / size)


def quiet_and_loud(rms: np.ndarray) -> tuple[float, float]:
    """A lead's level at rest and in its bursts."""
    quiet, loud = quantiles(rms, 0.1, 0.95)
    return float(max(quiet, 1e-6 * loud, 1e-300)), float(loud)


def mean_and_variance(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the second axis, of the values that are not NaN. Where there is none they are NaN, without a warning."""
    seen = ~np.isnan(values)
    n = np.where(seen.any(axis=1), seen.sum(axis=1), np.nan)
    mean = values.sum(axis=1, where=seen) / n
    return mean, ((values - mean[:, None]) ** 2).sum(axis=1, where=seen) / n


def pattern(tenths: np.ndarray) -> np.ndarray:
    """For muscles × strides × tenths, the share of each muscle's variance that repeats from stride to stride."""
    n, variance = (~np.isnan(tenths)).sum(axis=1).mean(axis=1), mean_and_variance(tenths.reshape(len(tenths), -1))[1]
    between = mean_and_variance(mean_and_variance(tenths)[0])[1]
    return np.where(n < 2, 0, (between * n / np.maximum(variance, 1e-300) - 1) / np.maximum(n - 1, 1e-9))


def _running_sums(values: np.ndarray, n: int) -> np.ndarray:
    return np.convolve(values, np.ones(min(n, len(values))), "valid")


def _usual_ratio(part: np.ndarray, whole: np.ndarray, step: float) -> float:
    """The median ratio over blocks of a few strides. An event that is rare in a long trial then counts for nothing."""
    n = round(_BLOCK / step)
    if len(part) <= n:
        return float(part.sum() / (whole.sum() + 1e-300))
    return float(median(_running_sums(part, n) / (_running_sums(whole, n) + 1e-300)))


def _piled_up(depths: np.ndarray, reach: float, least: float) -> int:
    """How many samples lie at an extreme, given their rising depths inside it. A few stray ones lie beyond it.

    If the extreme value recurs far more often than the next, those ties are the count. But a converter may add noise
    after the clipping. The count is then the samples in a band at the extreme, less those in the next band, if that is
    more than chance and more than ``least``.
    """
    beyond, inside = int(depths.searchsorted(0)), int(depths.searchsorted(0, side="right"))
    next_ties = int(depths.searchsorted(depths[inside], side="right")) - inside if inside < len(depths) else 0
    if inside - beyond >= 3 * max(next_ties, 1):
        return inside - beyond
    most = 0
    for both, outer in pairwise(depths.searchsorted(reach * _HALVES, side="right").tolist()):
        following = max(both - outer, next_ties)
        if (excess := outer - following - beyond) > max(3 * following**0.5, least):
            most = max(most, excess)
    return most


class Lead:
    """One lead's samples. A measure is NaN where the lead is too short or too slowly sampled for it."""

    def __init__(self, time: np.ndarray, values: np.ndarray) -> None:
        step = usual_step(time)
        self.time, self.values, self.rate = time, values, 1 / step
        self.lost = lost_samples(time, values, step)
        self.span, self.has_lost = unpadded(self.lost), bool(self.lost.any())
        self.live = self._live(values)
        self.is_flat = not len(self.live) or self.live.min() == self.live.max()
        self.is_long = len(self.live) >= self.rate

    def _live(self, values: np.ndarray) -> np.ndarray:
        return values[~self.lost] if self.has_lost else values

    @once
    def n_lost_before(self) -> np.ndarray:
        """How many samples are lost before each sample, and before the end."""
        counts = np.zeros(len(self.lost) + 1, int)
        if self.has_lost:
            self.lost.cumsum(out=counts[1:])
        return counts

    @once
    def is_envelope(self) -> bool:
        return is_envelope(self.live, self.rate)

    @once
    def filled(self) -> np.ndarray:
        """The values with straight lines over the lost ones."""
        return np.interp(self.time, self.time[~self.lost], self.live) if self.has_lost else self.values

    @once
    def _is_raw(self) -> bool:
        return len(self.values) >= 20 and not self.is_envelope

    @once
    def active(self) -> np.ndarray:
        """What an envelope is made from: raw EMG above 40 Hz. An envelope stays as it is."""
        if not self._is_raw:
            return self.filled
        return butterworth(self.filled, self.rate, "highpass", min(40, self.rate / 5), order=2)

    @once
    def undrifted(self) -> np.ndarray:
        """Raw EMG without its offset and drift, but with its movement artefacts."""
        return undrifted(self.filled, self.rate) if self._is_raw else self.filled

    @once
    def floor(self) -> float:
        """The RMS of the converter's rounding. Levels below that cannot be told apart."""
        return max(converter_step(self.live) / 12**0.5, 1e-6 * self.size)

    @once
    def levels(self) -> np.ndarray:
        """The RMS in each tenth of a second that was recorded."""
        return levels(self._live(self.active), self.rate)

    @once
    def size(self) -> float:
        return float(np.sqrt(self.active @ self.active / len(self.live)))

    @once
    def modulation(self) -> float:
        """How far the loud stretches exceed the quiet ones. A few strides in a long stand still count."""
        if not self.is_long:
            return np.nan
        quiet, loud = quiet_and_loud(self.levels)
        lasting = np.sort(self.levels)[-round(20 * DEFAULTS.shortest_fault)]
        is_short_walk = loud < DEFAULTS.min_modulation * quiet < lasting / DEFAULTS.min_modulation
        return max((lasting if is_short_walk else loud) / quiet, 1.0)

    @once
    def dropout_time(self) -> float:
        time, lost = self.time[self.span], self.lost[self.span][:-1]
        return float(np.diff(time)[lost].sum()) if lost.any() else 0.0

    @once
    def clipped_share(self) -> float:
        """The share of the samples that pile up at an extreme."""
        if self.is_envelope:
            return 0.0
        inner = self.values[self.span]
        inner = np.sort(inner[np.isfinite(inner)] if self.has_lost else inner)
        n, stray = len(inner), min(max(len(inner) // 1000, 2), len(inner) // 4)
        low, middle, high = inner[[stray, n // 2, -1 - stray]]
        swing = np.ptp(self.undrifted)
        # A drift must not widen the bands. Where it turns while the muscle rests, some samples pile up too.
        reach, least = min(high - low, swing) / 6, DEFAULTS.max_fault_share * n if 2 * swing < high - low else 0
        piled = 0
        for extreme, depths in ((low, inner - low), (high, high - inner[::-1])):
            is_baseline = abs(extreme - middle) < reach  # then only exact ties count, and none at zero
            piled += _piled_up(depths, reach, np.inf if is_baseline else least) if extreme or not is_baseline else 0
        return piled / n

    @once
    def hum_share(self) -> float:
        return spectra.hum_share(self.live, self.rate) if self.is_long and self.rate >= 130 else np.nan

    @once
    def has_spectrum(self) -> bool:
        """Whether the band from 250 to 400 Hz, where EMG differs from noise, was recorded."""
        return self.rate >= 850 and self._has_windows

    @once
    def _has_windows(self) -> bool:
        return (
            self.rate >= 450 and not self.is_envelope and len(self.live) > self.rate / 4 and len(self._windows[1]) > 0
        )

    @once
    def _windows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The frequencies, samples and power of the short windows that lost no sample."""
        f, bounds, power = spectra.short_spectra(self.filled, self.rate)
        if self.has_lost:
            gone = self.n_lost_before
            whole = gone[bounds[:, 1] + 1] == gone[bounds[:, 0]]
            bounds, power = bounds[whole], power[whole]
        return f, bounds, power

    @once
    def _window_levels(self) -> np.ndarray:
        f, _, power = self._windows
        return np.sqrt(in_band(f, power, (spectra.MIDDLE[0], np.inf)).sum(axis=1)) + 1e-150

    @once
    def _usual_spectrum(self) -> np.ndarray:
        """The median shape of the spectrum in the louder half of the bursts, or throughout if these are very short."""
        rms, second = self._window_levels, round(1 / HOP)
        n_loud = np.count_nonzero(rms > DEFAULTS.min_modulation * quiet_and_loud(rms)[0])
        n_chosen = max(int(n_loud) // 2, second) if n_loud >= second / 2 else len(rms)
        chosen = np.argsort(rms)[-n_chosen:]
        chosen = chosen[:: max(len(chosen) // 100, 1)]
        return median(self._windows[2][chosen] / rms[chosen, None] ** 2)

    @once
    def _usual_shape(self) -> tuple[float, float]:
        return spectra.tilt_and_lines(self._windows[0], self._usual_spectrum) if self.has_spectrum else (np.nan, np.nan)

    @property
    def tilt(self) -> float:
        return self._usual_shape[0]

    @property
    def line_share(self) -> float:
        return self._usual_shape[1]

    def spectrum_between(self, first: int, last: int) -> tuple[float, float]:
        """The tilt and the line share in the louder half of the windows between two samples."""
        if not self.has_spectrum:
            return np.nan, np.nan
        (f, bounds, power), rms = self._windows, self._window_levels
        inside = np.arange(bounds[:, 0].searchsorted(first), bounds[:, 1].searchsorted(last, side="right"))
        if not len(inside):
            return np.nan, np.nan
        louder = inside[rms[inside] >= typical(rms[inside])]
        return spectra.tilt_and_lines(f, rms[louder] ** -2 @ power[louder])

    def noise_share(self, min_tilt: float) -> float:
        """The share of the time in lasting stretches that are as loud as bursts but have a level spectrum."""
        if not self.has_spectrum:
            return np.nan
        (f, _, power), rms, n = self._windows, self._window_levels, round(DEFAULTS.shortest_fault / HOP) + 1
        quiet, loud = quiet_and_loud(rms)
        is_loud = rms > max(DEFAULTS.min_modulation * quiet, loud / DEFAULTS.silent_ratio)
        middle, high = (in_band(f, power, band).mean(axis=1) / rms**2 for band in (spectra.MIDDLE, spectra.HIGH))
        is_noise = (_running_sums(is_loud, n) == n) & (_running_sums(middle, n) < min_tilt * _running_sums(high, n))
        runs = stretches(is_noise)
        return float((np.diff(runs) + n - 1).sum() / len(rms))

    @once
    def slow_ratio(self) -> float:
        """The power at 24 to 40 Hz, where movement leaves its trace, over the power at 80 to 200 Hz."""
        if not self._has_windows:
            return np.nan
        f, _, power = self._windows
        slow, fast = (in_band(f, power, band).mean(axis=1) for band in (spectra.SLOW, spectra.ABOVE_MOVEMENT))
        return _usual_ratio(slow, fast, HOP)

    @once
    def spike_share(self) -> float:
        """The share of the energy that rises above three times the median RMS of the 150 ms around it."""
        if not self._has_windows:
            return np.nan
        energy = levels(self._live(self.active), self.rate, 0.01) ** 2
        energy = (energy[1:] + energy[:-1]) / 2
        return _usual_ratio(np.maximum(energy - 3**2 * median_filter(energy, 15), 0), energy, 0.01)
