"""What is wrong with one lead in each of its strides, on arrays."""

import numpy as np

from ..signal.filters import butterworth, is_envelope
from ..signal.leads import activity, is_noise, is_white, lost_samples, steady_end, switches, unpadded

OUTSIDE = "outside the recording"
_BINS = 10  # to a stride
_STEADY = 2  # the ratio of a stride's loudest bin to its quietest, below which it has no burst
_SILENT = 5  # how many times quieter than the good strides a dead one is
_REPEATS = 0.5  # the mean correlation of strides' profiles, from which they show one pattern


def typical(values: np.ndarray) -> np.ndarray:
    """The lower median, so that of two strides the long or the loud one is the odd one."""
    return np.quantile(values, 0.5, axis=0, method="lower")


def _likeness(profiles: np.ndarray) -> float:
    """The mean correlation between the strides' profiles."""
    if (n := len(profiles)) < 2:
        return 0.0
    shapes = np.log(profiles) - np.log(profiles).mean(axis=1, keepdims=True)
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-12)
    return float(((shapes.sum(axis=0) ** 2).sum() - n) / (n * (n - 1)))


def _good_strides(profiles: np.ndarray, bursting: np.ndarray) -> np.ndarray:
    """The strides to compare with: those with bursts or, if the lead changed for good, those before the change.

    An electrode gets worse and not better, so the first strides count as good if they repeat one pattern and what
    follows is much quieter or has none.
    """
    rows = np.flatnonzero(bursting)
    level = np.log(np.median(profiles[rows], axis=1))
    if len(rows) < 4:
        return rows
    sizes = np.arange(2, len(rows))
    sums = np.cumsum(level - level.mean())[sizes - 1]
    split = sizes[(sums**2 / (sizes * (len(rows) - sizes))).argmax()]  # the likeliest change in the mean level
    before, after = profiles[rows[:split]], profiles[rows[split:]]
    drop = np.median(level[:split]) - np.median(level[split:])
    changed = drop > np.log(_SILENT) or (abs(drop) > np.log(2) and len(after) > 2 and _likeness(after) < _REPEATS / 2)
    return rows[:split] if changed and _likeness(before) > _REPEATS else rows


def _usual_size(sizes: np.ndarray, artefact: float) -> float:
    """The median of those that are no artefact beside the lower quartile, since most strides may have one."""
    return float(typical(sizes[sizes <= artefact * np.quantile(sizes, 0.25, method="lower")]))


def _smeared(active: np.ndarray, rate: float, edges: np.ndarray, good: np.ndarray, artefact: float) -> np.ndarray:
    """Which strides an envelope's filter would spoil at an end, with an artefact that lies just outside them."""
    size, reach = np.abs(active), round(0.3 * rate)
    usual = _usual_size(np.array([size[row[0] : row[-1]].max() for row in edges[good]]), artefact)
    near = np.array([size[max(row[0] - reach, 0) : row[-1] + reach].max() > artefact * usual for row in edges])
    if not (near & good).any():
        return near & good
    smooth = np.abs(butterworth(size, rate, "lowpass", 4, order=4))
    peaks = np.array([smooth[row[0] : row[-1]].max() for row in edges])
    return near & good & (peaks > 1.5 * (typical(peaks[good & ~near]) if (good & ~near).any() else usual / 3))


def _dies_within(profile: np.ndarray, usual: np.ndarray, dead: float) -> bool:
    """Whether a stride's last bins are at the level of the dead stride that follows, and far from their usual one."""
    like_dead = np.abs(np.log(profile / dead)) < np.log(2)
    tail = slice(_BINS - int(np.argmin(np.r_[like_dead[::-1], False])), None)
    unusual = np.abs(np.log(profile[tail] / usual[tail])) > np.log(2.5)
    return bool(unusual.any() or np.abs(np.log(profile[-1] / usual[-1])) > np.log(3))


def _against_good(profiles: np.ndarray, peaks: np.ndarray, steady: np.ndarray, artefact: float) -> np.ndarray:
    """The trouble of each whole stride, in the order of time."""
    good = _good_strides(profiles, ~steady if not steady.all() else steady)
    usual, level = typical(profiles[good]), np.sqrt((profiles**2).mean(axis=1))
    depth, middle = profiles.max(axis=1) / profiles.min(axis=1), np.median(profiles, axis=1)
    silent = (level < typical(level[good]) / _SILENT) & (middle < typical(middle[good]) / 2)
    silent |= (profiles < typical(profiles[good].min(axis=1)) / _SILENT).any(axis=1)
    changed = np.abs(np.log(level / typical(level[good]))) > np.log(2)
    noise = steady & ~steady.all() & (changed | (2 * depth < typical(depth[good])))
    loud = np.zeros(len(peaks), bool)
    for sizes in (peaks, profiles.max(axis=1)):
        loud |= sizes > artefact * _usual_size(sizes[good], artefact)
    troubles = np.select([silent, noise, loud], ["no signal", "noise only", "artefact"], "").astype(object)
    dead = silent | noise
    for i in np.flatnonzero(dead[1:] & (troubles[:-1] == "")):
        if depth[i + 1] < 2 * _STEADY and _dies_within(profiles[i], usual, middle[i + 1]):
            troubles[i] = troubles[i + 1]
    return troubles


def _profiles(active: np.ndarray, edges: np.ndarray, floor: float) -> np.ndarray:
    """The RMS in each bin of each stride, and no less than a share of that stride's greatest."""
    squares = [np.add.reduceat(active[row[0] : row[-1]] ** 2, row[:-1] - row[0]) for row in edges]
    profiles = np.sqrt(squares / np.diff(edges))
    return np.maximum(profiles, floor * profiles.max(axis=1, keepdims=True) + 1e-300)


def _steady(active: np.ndarray, rate: float, edges: np.ndarray, profiles: np.ndarray) -> np.ndarray:
    """Which strides have no burst."""
    depths = profiles.max(axis=1) / profiles.min(axis=1)
    return np.array(
        [d < _STEADY or (d < 2 * _STEADY and is_white(active[row[0] : row[-1]], rate)) for d, row in zip(depths, edges)]
    )


def inspect_strides(
    time: np.ndarray, values: np.ndarray, start: np.ndarray, end: np.ndarray, artefact: float
) -> tuple[np.ndarray, list[str], bool]:
    """Each stride's RMS and its trouble or "", and whether the lead is dead throughout."""
    lost, rate = lost_samples(time, values), 1 / np.median(np.diff(time))
    outside = (start < time[0] - 0.01 / rate) | (end > time[-1] + 0.01 / rate)
    if lost.all() or np.ptp(values[~lost]) == 0:
        return np.where(outside, np.nan, 0), np.where(outside, OUTSIDE, "flat").tolist(), True
    filled = np.interp(time, time[~lost], values[~lost]) if lost.any() else values
    smooth, active, inner = is_envelope(filled, rate), activity(filled, rate), unpadded(lost)
    edges = np.searchsorted(time, np.linspace(start, end, _BINS + 1, axis=1))
    first, last, gone = edges[:, 0], np.searchsorted(time, end, side="right"), np.r_[0, np.cumsum(lost)]
    rms = np.array([np.sqrt(np.mean(active[a:b] ** 2)) if b > a else np.nan for a, b in zip(first, last)])
    rms[outside] = np.nan
    dead_for, silent = (0.0, False) if smooth else steady_end(active[inner], rate)
    checks = {
        OUTSIDE: outside,
        "padding": (first < inner.start) | (last > inner.stop),
        "dropout": gone[last] > gone[first],
        "no signal" if silent else "noise only": (dead_for > 0) & (end > time[inner][-1] - dead_for),
    }
    troubles = np.select(list(checks.values()), list(checks), "").astype(object)
    whole = np.flatnonzero((troubles == "") & (np.diff(edges).min(axis=1) > 0))
    if not len(whole):
        return rms, troubles.tolist(), False
    profiles = _profiles(active, edges[whole], 0.05 if smooth else 1e-6)
    steady, live = _steady(active, rate, edges[whole], profiles), active[~lost]
    patternless = _likeness(profiles[~steady]) < _REPEATS and not dead_for
    if patternless and len(live) >= rate and (is_noise(live, rate, _STEADY) or switches(live, rate)):
        troubles[whole] = "noise only"
        return rms, troubles.tolist(), True
    swift = filled if smooth else butterworth(filled, rate, "highpass", 2, order=2)
    peaks = np.array([np.abs(swift[first[i] : last[i]]).max() for i in whole])
    troubles[whole] = _against_good(profiles, peaks, steady, artefact)
    if len(whole) == 1 and not dead_for and not troubles[whole[0]]:
        rest = ~lost  # a lone stride is compared with the rest of the recording, if that holds a stride's bursts
        rest[first[whole[0]] : last[whole[0]]] = False
        walks = rest.sum() >= max(np.ptp(edges[whole]), rate) and not is_noise(active[rest], rate, 2 * _STEADY)
        troubles[whole] = "artefact" if walks and peaks[0] > artefact * np.abs(swift[rest]).max() else ""
    if not smooth and (good := troubles[whole] == "").any():
        troubles[whole[_smeared(active, rate, edges[whole], good, artefact)]] = "artefact"
    return rms, troubles.tolist(), False
