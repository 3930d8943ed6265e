"""What one lead's samples say about it, on arrays: which are lost, and whether they look like EMG."""

import numpy as np
from scipy import signal

from ..frames.clock import check_axis
from ..frames.errors import TidyEMGError
from .filters import butterworth, is_envelope
from .gaps import stretches

# Seconds (and at least 10 samples) for which one value must last to be a dropout. Wireless sensors hold their last
# value over a lost packet, for up to some 30 ms in good recordings. An envelope rests at zero between its bursts.
_STUCK, _STUCK_AT_ZERO, _ENVELOPE_AT_ZERO = 0.05, 0.02, 0.7
_LEAST_TILT = 2.5  # surface EMG has 6 to 100 times the power near 100 Hz that it has near 350 Hz; an open lead has 1
_SWITCH = 100  # how many times louder than its floor a lead gets when it makes and breaks contact


def lost_samples(time: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The samples that are missing, stuck at one value, or just before a gap in time."""
    steps = check_axis(time)
    if not len(steps):
        raise TidyEMGError("there is only one sample. Check the identifier columns.")
    step = np.median(steps)
    lost = ~np.isfinite(values) | np.r_[steps > 1.75 * step, False]
    same = stretches(values[1:] == values[:-1])
    zero = values[same[:, 0]] == 0
    needed = np.where(zero, _STUCK_AT_ZERO, _STUCK)
    if zero.any() and is_envelope(values[np.isfinite(values)], 1 / step):
        needed[zero & (same[:, 0] > 0) & (same[:, 1] < len(steps))] = _ENVELOPE_AT_ZERO
    for start, end in same[same[:, 1] - same[:, 0] + 1 >= np.clip(needed / step, 10, len(values))]:
        lost[start : end + 1] = True
    return lost


def unpadded(lost: np.ndarray) -> slice:
    """The samples from the first that is not lost to the last."""
    first, last = np.flatnonzero(~lost)[[0, -1]]
    return slice(int(first), int(last) + 1)


def hum_share(values: np.ndarray, rate: float) -> float:
    """The share of the power that stands above the spectrum around it at 50 or 60 Hz and their harmonics."""
    f, power = signal.welch(values, rate, nperseg=round(rate))
    shares = []
    for mains in (50, 60):
        excess = 0.0
        for line in np.arange(mains, min(rate / 2 - 2, 501), mains):
            on, around = power[np.abs(f - line) <= 2], np.median(power[np.abs(np.abs(f - line) - 6) <= 3])
            excess += (on - around).sum() * (on.max() > 5 * around)
        shares.append(excess / power[f >= 20].sum())
    return max(shares)


def activity(values: np.ndarray, rate: float) -> np.ndarray:
    """Raw EMG without its offset, drift and movement artefacts. An envelope stays as it is."""
    if len(values) < 20 or is_envelope(values, rate):
        return values
    return butterworth(values, rate, "highpass", min(40, rate / 5), order=2)


def levels(values: np.ndarray, rate: float, width: float = 0.1) -> np.ndarray:
    """The RMS in each stretch of so many seconds."""
    size = max(round(rate * width), 1)
    return np.sqrt((values[: len(values) // size * size].reshape(-1, size) ** 2).mean(axis=1))


def modulation(rms: np.ndarray) -> float:
    """How far the loud stretches exceed the quiet ones. Steady noise gives about 1.4 over tenths of a second."""
    quiet, loud = np.quantile(rms, [0.1, 0.95])
    return float(loud / max(quiet, 1e-6 * loud)) if loud else 1.0


def is_white(values: np.ndarray, rate: float) -> bool:
    """Whether the spectrum is level, as an amplifier's noise is. Below 850 Hz too little of it is seen to tell."""
    if rate < 850 or len(values) < rate / 4:
        return False
    f, power = signal.welch(values, rate, nperseg=round(rate / 8))
    low, high = (np.median(power[(f >= first) & (f <= last)]) for first, last in ((60, 160), (280, 400)))
    return bool(low < _LEAST_TILT * high)


def is_noise(active: np.ndarray, rate: float, least: float) -> bool:
    """Whether a lead's modulation is below the ``least``, or below twice that and owed to noise or to one spike."""
    rms = levels(active, rate)
    if (depth := modulation(rms)) >= 2 * least:
        return False
    loud = np.flatnonzero(rms > 2 * least * np.quantile(rms, 0.5))
    if len(loud) >= 8 and rate >= 850:  # a few strides and then a long rest
        size = round(rate / 10)
        return is_white(active[: len(rms) * size].reshape(-1, size)[loud].ravel(), rate)
    return depth < least or modulation(np.sort(rms)[:-1]) < least or is_white(active, rate)


def switches(active: np.ndarray, rate: float) -> bool:
    """Whether a lead jumps to and fro between silence and noise, where a muscle would pass through what is between."""
    rms = levels(active, rate, 0.025)
    quiet, loud = np.quantile(rms, [0.1, 0.95])
    if not loud > _SWITCH * quiet > 0 or rate < 400:
        return False
    between = (rms > 4 * quiet) & (rms < loud / 8)
    jumps = np.abs(np.log(np.maximum(rms[2:], quiet) / np.maximum(rms[:-2], quiet))) > np.log(_SWITCH / 3)
    return bool(between.mean() < 0.2 and len(stretches(jumps)) >= 4)


def steady_end(active: np.ndarray, rate: float) -> tuple[float, bool]:
    """For how many seconds at its end a lead is dead, and whether it is silent there and not noisy.

    A dead end is steady, and either far below the lead's earlier rest, or loud and unlike EMG in its spectrum.
    """
    rms, size = levels(active, rate)[::-1], max(round(rate / 10), 1)
    spread = np.maximum.accumulate(rms) / np.maximum(np.minimum.accumulate(rms), 1e-300)
    for most, shortest, silent in ((4, 4, True), (1.6, 6, False)):
        n = int((spread < most).sum())
        if shortest <= n <= len(rms) - 8:
            level, before, tail = np.median(rms[:n]), rms[n + 1 :], active[-n * size :]
            noisy = not silent and level > 1.5 * np.median(before) and modulation(before) > 3
            if (silent and 3 * level < before.min()) or (noisy and (is_white(tail, rate) or _hums(tail, rate))):
                return (len(active) - (len(rms) - n) * size) / rate, silent
    return 0.0, False


def _hums(values: np.ndarray, rate: float) -> bool:
    f, power = signal.periodogram(values, rate, "hann")
    return bool(max(power[np.abs(f - mains) <= 3].sum() for mains in (50, 60)) > power.sum() / 3)
