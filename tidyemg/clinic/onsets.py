"""Telling activity from rest in one lead's raw samples, on arrays."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, signal

from ..compute.order_statistics import lower_quantile, median, quantile
from ..quality import spectra
from ..quality.thresholds import DEFAULTS
from ..quality.verdicts import has_emg_spectrum
from ..signal.filters import butterworth
from ..signal.gaps import stretches

#: For each method, how many SDs above its mean at rest the test function must be. They were set on simulated noise.
THRESHOLDS = {"double_threshold": 7.5, "hodges": 4.5, "tkeo": 6.0}
BAND = (20, 450)  # Hz
_WINDOW, _SMOOTHING, _REACH = 0.1, 0.025, 0.04  # seconds: to judge rest; of a moving mean; to move an edge
_QUIET = 1.7  # a window with at most so many times the power of rest is rest too
_ALIKE = 4  # the ratio of powers within which two bursts are alike, and by which a burst stands out
_STRIDE = (0.6, 2.5)  # seconds
_ORDER = 8  # of the whitening filter
_PAIRS = 5  # Bonato's m: a muscle is on while one of so many pairs of samples is above the threshold


@dataclass(frozen=True)
class Detector:
    """The settings of :func:`find_bursts`. Durations are in seconds."""

    method: str
    threshold: float
    floor: float
    min_duration: float
    min_gap: float


def in_band(values: np.ndarray, rate: float) -> np.ndarray:
    return butterworth(values, rate, "bandpass", BAND[0], min(BAND[1], 0.45 * rate), order=2)


def _window_powers(x: np.ndarray, size: int) -> np.ndarray:
    """The mean square of windows that overlap by half."""
    squares, hop = x * x, size // 2
    windows = np.ndarray(((len(x) - size) // hop + 1, size), float, squares, strides=(8 * hop, 8))
    return windows.sum(axis=1) / size


def _height(powers: np.ndarray) -> float:
    """The median power of the bursts that lie within a factor of two, in RMS, of the upper quartile of all bursts."""
    logs = np.log(np.concatenate([[0], powers, [0]]) + 1e-300)
    heights = logs[signal.find_peaks(logs, prominence=np.log(_ALIKE))[0]]
    if not len(heights):
        return 0.0
    alike = np.abs(heights - lower_quantile(heights, 0.75)) <= np.log(_ALIKE)
    return float(np.exp(median(heights[alike]))) if len(heights) > 1 else float(quantile(powers, 0.95))


def _recurs(powers: np.ndarray) -> bool:
    """Whether the powers of some windows rise and fall at the pace of strides."""
    shortest, longest = (round(2 * seconds / _WINDOW) for seconds in _STRIDE)
    if len(powers) < 5 * shortest or not np.ptp(powers):
        return False
    x = np.log(powers + 1e-300)
    x -= x.mean()
    echoes = np.array([x[lag:] @ x[:-lag] for lag in range(1, min(longest, len(x) // 2))]) / (x @ x)
    return bool((echoes - np.minimum.accumulate(echoes))[shortest:].max() > 0.7)


def has_rhythm(x: np.ndarray, rate: float) -> bool:
    return _recurs(_window_powers(x, round(_WINDOW * rate)))


def usual_burst(powers: np.ndarray) -> float:
    """The power at the height of a lead's usual burst, from the powers of its windows.

    Each burst counts once, however long or loud it is, so a stretch of cable noise or a maximal contraction changes
    nothing. Many such events, as of heel raises, could outvote a short walk. The longest stretch that is free of
    them therefore decides, if it has the rhythm of walking.
    """
    height = _height(powers)
    start, end = max(stretches(powers < height / _ALIKE), key=lambda span: span[1] - span[0], default=(0, 0))
    calm = powers[start:end]
    return _height(calm) if _recurs(calm) and _height(calm) > _ALIKE**2 * quantile(calm, 0.05) else height


def live_part(x: np.ndarray, rate: float) -> slice:
    """A band-passed lead without ends that are far quieter than any rest between its bursts, as filtered padding is."""
    size = round(_WINDOW * rate)
    powers = _window_powers(x, size)
    usual = usual_burst(powers)
    loud = np.flatnonzero(powers > 0.05 * usual)
    inner = powers[loud[0] : loud[-1] + 1] if len(loud) else powers[:0]
    if len(inner) < 20 or (rest := quantile(inner, 0.05)) > 0.25 * usual:
        return slice(0, len(x))  # a single contraction, whose only rest is at the ends
    live = np.flatnonzero(powers > min(0.1 * rest, 1e-3 * usual))
    first = (live[0] + 2) * (size // 2) if live[0] > 0 else 0
    return slice(first, live[-1] * (size // 2) if live[-1] < len(powers) - 1 else len(x))


def _at_rest(x: np.ndarray, size: int) -> np.ndarray:
    """The samples of the quietest windows, and of all that are no louder than chance makes those."""
    powers = _window_powers(x, size)
    level = quantile(powers, 0.03)
    for _ in range(20):
        quiet, before = powers <= _QUIET * level, level
        if (level := powers[quiet].sum() / np.count_nonzero(quiet)) == before:
            break
    rest = np.zeros(len(x), bool)
    rest[(np.flatnonzero(quiet)[:, None] * (size // 2) + np.arange(size)).ravel()] = True
    return rest


def _whitened(x: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """What an autoregression, fitted to the rest, cannot predict."""
    quiet = x * rest
    lags = np.array([quiet[: len(x) - k] @ quiet[k:] for k in range(_ORDER + 1)])
    lags[0] *= 1.01  # or the empty bands beyond the filter would be raised without limit
    return signal.lfilter(np.r_[1, -linalg.solve_toeplitz(lags[:-1], lags[1:])], 1, x)


def _is_active(x: np.ndarray, rest: np.ndarray, noise: float, rate: float, detector: Detector) -> np.ndarray:
    """Where the method's test function passes its threshold, if rest had the variance ``noise``."""
    if detector.method == "double_threshold":
        pairs = np.add.reduceat(x * x, np.arange(0, len(x), 2)) / noise  # χ² on 2 df: its mean and its SD are 2
        return np.repeat(ndimage.maximum_filter1d(pairs, _PAIRS) > 2 + 2 * detector.threshold, 2)[: len(x)]
    raised = noise / np.mean(x[rest] ** 2)
    if detector.method == "hodges":
        size, raised = np.abs(x), np.sqrt(raised)
    else:
        size = np.abs(np.pad(x[1:-1] ** 2 - x[:-2] * x[2:], 1, mode="edge"))
    width = round(_SMOOTHING * rate)
    smooth = ndimage.uniform_filter1d(size, width)
    inside = smooth[ndimage.minimum_filter1d(rest, width)]
    return smooth > raised * (inside.mean() + detector.threshold * inside.std())


def _lasting(spans: np.ndarray, shortest: float, closest: float) -> np.ndarray:
    """Join the spans that are too close, and then drop those that are too short."""
    if len(spans) > 1:
        apart = spans[1:, 0] - spans[:-1, 1] >= max(closest, 1)
        kept = np.ones(spans.shape, bool)
        kept[1:, 0] = kept[:-1, 1] = apart
        spans = spans[kept].reshape(-1, 2)
    return spans[spans[:, 1] - spans[:, 0] >= shortest]


def _likeliest_onset(power: np.ndarray, guess: int, earliest: int, end: int, reach: int) -> int:
    """Where a step up in variance fits best, near a guess. ``power`` is 1 at rest, on average."""
    if guess == 0:
        return 0
    first, last = max(guess - reach, earliest), min(guess + reach, end)
    level = max(power[guess:last].sum() / (last - guess), 3)
    evidence = power[first:last] * (1 - 1 / level) - np.log(level)
    return first + int(evidence[::-1].cumsum()[::-1].argmax())


def _sharpened(spans: np.ndarray, power: np.ndarray, reach: int) -> np.ndarray:
    """Smoothing widens a strong burst and narrows a weak one, so each edge is placed again from the samples."""
    n, found = len(power), []
    for (start, end), before, after in zip(spans.tolist(), [0, *spans[:-1, 1].tolist()], [*spans[1:, 0].tolist(), n]):
        onset = _likeliest_onset(power, start, before, end, reach)
        found.append((onset, n - _likeliest_onset(power[::-1], n - end, n - after, n - start, reach)))
    return np.array(found, int).reshape(-1, 2)


def contrast(x: np.ndarray, rate: float) -> float:
    """The RMS of a band-passed lead's usual burst, over that of its quietest stretches."""
    size = round(_WINDOW * rate)
    return float(np.sqrt(usual_burst(_window_powers(x, size)) / (np.mean(x[_at_rest(x, size)] ** 2) + 1e-300)))


def looks_like_emg(x: np.ndarray, rate: float) -> tuple[bool, bool]:
    """Whether the quietest stretches, and whether the others, have the spectrum of EMG and not that of noise."""
    rest = _at_rest(x, round(_WINDOW * rate))

    def is_emg(part: np.ndarray) -> bool:
        if rate < 850 or len(part) < rate / 4:
            return False
        f, _, power = spectra.short_spectra(part, rate)
        return has_emg_spectrum(*spectra.tilt_and_lines(f, power.sum(0)), DEFAULTS)

    return is_emg(x[rest]), is_emg(x[~rest])


def detect(pieces: list[np.ndarray], rate: float, detector: Detector) -> list[np.ndarray]:
    """For each unbroken piece of a band-passed lead, its bursts' first samples and their ends. All share one rest."""
    x, size, cuts = np.concatenate(pieces), round(_WINDOW * rate), np.cumsum([len(piece) for piece in pieces])[:-1]
    rest = _at_rest(x, size)
    if detector.method == "double_threshold":
        x = _whitened(x, rest)
    # Each method answers to activity of about twice the RMS of rest.
    least = usual_burst(_window_powers(x, size)) * (detector.floor / 2) ** 2
    noise = max(np.mean(x[rest] ** 2), least)
    active, power = _is_active(x, rest, noise, rate, detector), x * x / noise
    limits, found = (detector.min_duration * rate, detector.min_gap * rate), []
    for own, own_power in zip(np.split(active, cuts), np.split(power, cuts)):
        spans = _sharpened(_lasting(stretches(own), *limits), own_power, round(_REACH * rate))
        found.append(_lasting(spans, *limits))
    return found
