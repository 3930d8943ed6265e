"""What is wrong with one lead in each of its strides, on arrays."""

import numpy as np

from ..compute.order_statistics import lower_quantile, median
from ..signal.filters import butterworth
from .measures import Lead, levels, pattern, typical
from .thresholds import Thresholds
from .verdicts import FLAT, NOISE, SILENT, dead_end, has_emg_spectrum, is_noise

OUTSIDE, ARTEFACT = "outside the recording", "artefact"
_BINS = 10  # to a stride
_REACH = 0.3  # seconds, over which the 4 Hz filter of an envelope spreads an artefact


def _widths(edges: np.ndarray) -> np.ndarray:
    return edges[:, 1:] - edges[:, :-1]


def _first_fault(*checks: tuple[str, np.ndarray]) -> np.ndarray:
    """For each stride, the name of the first check that holds, or ""."""
    faults = np.full(len(checks[0][1]), "", object)
    for name, holds in reversed(checks):
        faults[holds] = name
    return faults


def _profiles(lead: Lead, edges: np.ndarray) -> np.ndarray:
    """The RMS in each tenth of each stride. An envelope's rest at zero counts as a twentieth of its peak."""
    squares = [np.add.reduceat(lead.active[row[0] : row[-1]] ** 2, row[:-1] - row[0]) for row in edges]
    profiles = np.sqrt(squares / _widths(edges))
    return np.maximum(profiles, (0.05 * profiles.max(axis=1, keepdims=True) if lead.is_envelope else 0) + lead.floor)


def _noisy(lead: Lead, edges: np.ndarray, depths: np.ndarray, limits: Thresholds) -> np.ndarray:
    """Which strides are noise: those without bursts or EMG's spectrum, and those whose spectrum has turned level."""
    tilts, line_shares = np.array([lead.spectrum_between(row[0], row[-1]) for row in edges]).T
    is_emg = np.array([has_emg_spectrum(*own, limits) for own in zip(tilts, line_shares)])
    is_level = (tilts < limits.min_tilt) | (line_shares > limits.max_hum)
    is_steady = depths < np.where(is_level, limits.min_modulation**2, limits.min_modulation)
    has_bursts = ~is_steady & ~is_level
    if not has_bursts.any():
        # Hum in every stride is a fault of the whole lead, which a filter may cure.
        return is_steady & (tilts < limits.min_tilt if lead.hum_share > limits.max_hum else is_level)
    is_changed = limits.min_modulation * depths < typical(depths[has_bursts])
    usual_tilt = np.nan if np.isnan(tilts[has_bursts]).any() else median(tilts[has_bursts])
    turned_level = (tilts < limits.doubt_margin * limits.min_tilt) & (limits.tonic_tilt * tilts < usual_tilt)
    return (is_steady & is_changed & ~is_emg) | turned_level


def _before_fading(profiles: np.ndarray, limits: Thresholds) -> int:
    """How many strides come before a lead fades for good. An electrode only gets worse, so these set the norm."""
    if len(profiles) < 4:
        return len(profiles)
    level, sizes = np.log(median(profiles.T)), np.arange(2, len(profiles))
    sums = np.cumsum(level - level.mean())[sizes - 1]
    split = int(sizes[(sums**2 / (sizes * (len(level) - sizes))).argmax()])  # the likeliest change in the mean level
    has_faded = median(level[:split]) - median(level[split:]) > np.log(limits.silent_ratio)
    return split if has_faded and pattern(profiles[None, :split])[0] > limits.weak_pattern else len(profiles)


def _usual_size(sizes: np.ndarray, limits: Thresholds) -> float:
    """The median of the sizes that are no artefact beside the lower quartile, since most strides may have one."""
    return float(typical(sizes[sizes <= limits.artefact * lower_quantile(sizes, 0.25)]))


def _smeared(lead: Lead, edges: np.ndarray, limits: Thresholds) -> np.ndarray:
    """Which good strides an envelope's filter would spoil at an end, with an artefact that lies just outside them."""
    size, reach = np.abs(lead.active), round(_REACH * lead.rate)
    usual = _usual_size(np.array([size[row[0] : row[-1]].max() for row in edges]), limits)
    near = np.array([size[max(row[0] - reach, 0) : row[-1] + reach].max() > limits.artefact * usual for row in edges])
    if not near.any():
        return near
    smooth = np.abs(butterworth(size, lead.rate, "lowpass", 4, order=4))
    peaks = np.array([smooth[row[0] : row[-1]].max() for row in edges])
    usual_peak = usual / 3 if near.all() else typical(peaks[~near])  # an envelope is a third of its raw peak
    return near & (peaks > limits.doubt_margin * usual_peak)


def _lone_artefact(lead: Lead, edges: np.ndarray, peak: float, limits: Thresholds) -> bool:
    """A lone stride is compared with the rest of its recording, if that is long enough to hold every burst."""
    rest = ~lead.lost
    rest[edges[0] : edges[-1]] = False
    if rest.sum() < edges[-1] - edges[0]:
        return False
    rms = levels(lead.active[rest], lead.rate)
    walks = len(rms) > 1 and rms.max() > limits.min_modulation**2 * rms.min()
    return bool(walks and peak > limits.artefact * np.abs(lead.undrifted[rest]).max())


def _against_good(lead: Lead, edges: np.ndarray, limits: Thresholds) -> np.ndarray:
    """The fault of each whole stride, in the order of time."""
    profiles = _profiles(lead, edges)
    loudest, quietest, middle = profiles.max(axis=1), profiles.min(axis=1), median(profiles.T)
    peaks = np.array([np.abs(lead.undrifted[row[0] : row[-1]]).max() for row in edges])
    noisy = _noisy(lead, edges, loudest / quietest, limits)
    if noisy.all():
        return np.full(len(edges), NOISE, object)
    good = np.flatnonzero(~noisy)
    good = good[: _before_fading(profiles[good], limits)]
    level = np.sqrt((profiles**2).mean(axis=1))
    silent = limits.silent_ratio * level < typical(level[good])
    silent &= limits.min_modulation * middle < typical(middle[good])  # a weak muscle may merely skip a burst
    silent |= limits.silent_ratio * quietest < typical(quietest[good])
    loud = np.logical_or(*(sizes > limits.artefact * _usual_size(sizes[good], limits) for sizes in (peaks, loudest)))
    if len(edges) == 1:
        loud[0] = _lone_artefact(lead, edges[0], peaks[0], limits)
    is_brief = loudest > limits.artefact * middle
    faults = _first_fault((SILENT, silent), (ARTEFACT, loud & is_brief), (NOISE, noisy), (ARTEFACT, loud))
    if not lead.is_envelope and len(clean := np.flatnonzero(faults == "")):
        faults[clean[_smeared(lead, edges[clean], limits)]] = ARTEFACT
    return faults


def _works(lead: Lead, edges: np.ndarray, limits: Thresholds) -> bool:
    """Whether these strides repeat a pattern of bursts, with a spectrum that is not level."""
    edges = edges[_widths(edges).min(axis=1) > 0]
    if len(edges) < 2 or pattern(_profiles(lead, edges)[None])[0] < limits.weak_pattern:
        return False
    return not lead.spectrum_between(edges[0, 0], edges[0, -1])[0] < limits.min_tilt


def inspect_strides(
    lead: Lead, start: np.ndarray, end: np.ndarray, limits: Thresholds
) -> tuple[np.ndarray, list[str], bool]:
    """Each stride's RMS and its fault or "", and whether the lead is dead throughout."""
    time = lead.time
    outside = (start < time[0] - 0.01 / lead.rate) | (end > time[-1] + 0.01 / lead.rate)
    if lead.is_flat:
        return np.where(outside, np.nan, 0), np.where(outside, OUTSIDE, FLAT).tolist(), True
    marks = np.arange(_BINS + 1) * ((end - start) / _BINS)[:, None] + start[:, None]
    marks[:, -1] = end
    edges, active = time.searchsorted(marks), lead.active
    first, last, gone = edges[:, 0], np.searchsorted(time, end, side="right"), lead.n_lost_before
    rms = np.array([(active[a:b] @ active[a:b] / (b - a)) ** 0.5 if b > a else np.nan for a, b in zip(first, last)])
    rms[outside] = np.nan
    death, manner = dead_end(lead, float(typical(end - start)), limits)
    checks = {
        OUTSIDE: outside,
        "padding": (first < lead.span.start) | (last > lead.span.stop),
        "dropout": gone[last] > gone[first],
        manner: end > death,
    }
    faults = _first_fault(*checks.items())
    whole = np.flatnonzero((faults == "") & (_widths(edges).min(axis=1) > 0))
    if len(whole):
        faults[whole] = _against_good(lead, edges[whole], limits)
    is_dead = np.isinf(death) and not _works(lead, edges[faults == ""], limits)
    is_dead = is_dead and is_noise(lead, limits)
    faults[whole] = NOISE if is_dead else faults[whole]
    return rms, faults.tolist(), bool(is_dead)
