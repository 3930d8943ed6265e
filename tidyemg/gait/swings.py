"""Gait events from the paths of the feet, on arrays: by position, by vertical velocity, and by both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ..compute.order_statistics import median, quantile, quantiles
from ..signal.filters import butterworth
from ..signal.gaps import stretches
from .feet import Foot

_SHORTEST_STRIDE, _SHORTEST_SWING, _SHORTEST_STANCE = 0.5, 0.1, 0.12  # seconds
_EDGE = 0.03  # seconds at each end of a stretch, which the filter bends
_LEAST_TRAVEL = 0.25  # of the foot's length and of its usual swing, below which a movement is no swing
_LIFTED, _LANDED = 0.18, 0.1  # of a swing's top speed over the ground, at toe-off and at contact
_SLIDES = 0.25  # seconds
_AGREES = 0.06  # seconds within which the vertical velocity's event is the same event
Times = dict[str, list[float]]


@dataclass(frozen=True)
class Swing:
    """One forward movement of a foot. An event that the recording or a gap cuts off is NaN.

    ``behind`` and ``ahead`` are when the foot is furthest from the pelvis; ``lifted`` and ``landed`` are when it
    gathers speed over the ground, and when it has nearly stopped.
    """

    start: float
    end: float
    behind: float
    ahead: float
    lifted: float
    landed: float


def _seen(track: np.ndarray, rate: float) -> list[slice]:
    """The stretches without a gap that are long enough to filter and to hold an event."""
    spans = stretches(np.isfinite(track).reshape(len(track), -1).all(axis=1))
    return [slice(start, end) for start, end in spans.tolist() if end - start > max(15, _SHORTEST_STRIDE * rate / 2)]


def _velocity(track: np.ndarray, rate: float, lowpass: float) -> np.ndarray:
    velocity = np.full(track.shape, np.nan)
    for part in _seen(track, rate):
        for axis in range(track.shape[1]):
            velocity[part, axis] = _smooth_slope(track[part, axis], rate, lowpass)
    return velocity


def _smooth_slope(values: np.ndarray, rate: float, lowpass: float) -> np.ndarray:
    """Central differences of the filtered values, and one-sided ones at the ends."""
    smooth, slope = butterworth(values, rate, "lowpass", lowpass, order=2), np.empty(len(values))
    slope[1:-1], slope[0], slope[-1] = (smooth[2:] - smooth[:-2]) / 2, smooth[1] - smooth[0], smooth[-1] - smooth[-2]
    return slope * rate


def _mean(tracks: Sequence[np.ndarray]) -> np.ndarray:
    """The mean of those that are seen in each frame."""
    seen = np.isfinite(tracks).sum(axis=0)
    return np.nansum(tracks, axis=0) / np.where(seen, seen, np.nan)


def _smoothed(values: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian mean over the frames that are seen, with an SD of ``width`` frames."""
    total, weight = (
        ndimage.gaussian_filter1d(v, width, axis=0, mode="constant")
        for v in (np.where(np.isnan(values), 0, values), 1.0 * np.isfinite(values))
    )
    return total / np.where(weight > 0, weight, np.nan)


def _heading(relative: Sequence[np.ndarray], soles: Sequence[np.ndarray], span: float) -> np.ndarray:
    """The way forward in each frame: the line along which the feet swing, towards the toes. It follows a turn."""
    moments = _smoothed(
        _mean([np.column_stack([x * x - y * y, 2 * x * y]) for x, y in map(np.transpose, relative)]), span
    )
    angle = np.arctan2(moments[:, 1], moments[:, 0]) / 2  # of the velocities' principal axis
    line = np.column_stack([np.cos(angle), np.sin(angle)])
    return line * np.sign((line * _smoothed(_mean(soles), span)).sum(axis=1))[:, None]


def find_swings(feet: Sequence[Foot], pelvis: Sequence[np.ndarray], up: int, lowpass: float) -> list[list[Swing]]:
    """Each foot's swings. Where the pelvis is not seen, the feet's own mean velocity stands in for it."""
    rate, flat = feet[0].rate, [axis for axis in range(3) if axis != up]
    ends = [[_velocity(track[:, flat], rate, lowpass) for track in (foot.heel, foot.toe)] for foot in feet]
    middles = [(heel + toe) / 2 for heel, toe in ends]
    body = _smoothed(_mean(middles), (0.8 if len(feet) == 1 else 0.4) * rate)
    if pelvis:
        seen = _mean([_velocity(marker[:, flat], rate, lowpass) for marker in pelvis])
        body = np.where(np.isfinite(seen), seen, body)
    heading = _heading([v - body for v in middles], [(foot.toe - foot.heel)[:, flat] for foot in feet], 0.3 * rate)
    if np.nansum(body * heading) < -0.3 * sum(np.nansum(np.abs((v * heading).sum(axis=1))) for v in middles):
        heading = -heading  # the person walks backwards over the ground
    pace, length = (body * heading).sum(axis=1), max(foot.length for foot in feet)
    return [
        _swings(foot.time, rate, [(v * heading).sum(axis=1) for v in pair], pace, length)
        for foot, pair in zip(feet, ends)
    ]


def _forward_spans(middle: np.ndarray, pace: np.ndarray, rate: float, length: float) -> list[tuple[int, int]]:
    """The stretches in which the foot gains on the pelvis by enough to be a swing. A hitch does not end one."""
    gain, spans = middle - pace, list[tuple[int, int]]()
    for start, end in stretches(gain > 0):
        before = gain[slice(*spans[-1])].max() if spans else 0
        hitch = (
            spans and start - spans[-1][1] < _SHORTEST_STANCE * rate and np.isfinite(gain[spans[-1][1] : start]).all()
        )
        if hitch and before / 4 < gain[start:end].max() < 4 * before:
            start = spans.pop()[0]
        spans.append((start, end))
    travel = np.array([min(gain[a:b].sum(), middle[a:b].sum()) / rate for a, b in spans])
    top = np.array([gain[a:b].max() for a, b in spans])
    far = (travel > _LEAST_TRAVEL * length) & (np.diff(spans).ravel() >= _SHORTEST_SWING * rate if spans else True)
    if not far.any():
        return []
    known = np.r_[False, np.isfinite(gain), False]
    cut = np.array([not (known[a] and known[b + 1]) for a, b in spans])
    large = far & (travel > _LEAST_TRAVEL * median(travel[far]))
    kept = large | (cut & (top > 0.4 * median(top[far])))
    return [span for span, keep in zip(spans, kept) if keep]


def _swings(time: np.ndarray, rate: float, ends: list[np.ndarray], pace: np.ndarray, length: float) -> list[Swing]:
    """``ends`` are the forward velocities of the heel and the toe, and ``pace`` that of the pelvis."""
    heel, toe = ends
    middle, edge = (heel + toe) / 2, round(_EDGE * rate)
    known = np.r_[np.zeros(edge + 1, bool), np.isfinite(middle - pace), np.zeros(edge + 1, bool)]

    def falls(values: np.ndarray, near: int, step: int) -> float:
        """When the values reach zero, on the way out of a swing that ends (step 1) or starts (step -1) near a frame."""
        i = near
        while abs(i - near) < 0.2 * rate and 0 <= i - step < len(values) and values[i] <= 0:
            i -= step
        while 0 <= i + step < len(values) and values[i + step] > 0:
            i += step
        if not (values[i] > 0 and known[i + 1 : i + 2 * edge + 2].all() and known[i + step + edge + 1]):
            return np.nan
        return float(time[i] + step * values[i] / (values[i] - values[i + step]) / rate)

    swings = []
    for start, end in _forward_spans(middle, pace, rate, length):
        # The ground is still, or it is a belt: either way it moves as the foot does in the stances around the swing.
        reach = round(0.4 * rate)
        around = np.concatenate([middle[max(start - reach, 0) : start], middle[end : end + reach]])
        ground = quantile(around[np.isfinite(around)], 0.25) if np.isfinite(around).any() else 0.0
        top = middle[start:end].max()
        slower = np.minimum(heel, toe) - ground - _LANDED * (top - ground)
        faster = toe - ground - _LIFTED * (top - ground)
        extremes = falls(toe - pace, start, -1), falls(heel - pace, end - 1, 1)
        still = falls(faster, start, -1), falls(slower, end - 1, 1)
        # A foot that slides on in stance is never still.
        events = *extremes, *(near if abs(far - near) > _SLIDES else far for near, far in zip(extremes, still))
        swings.append(Swing(time[start], time[end - 1], *events))
    return swings


def by_position(swings: Sequence[Swing]) -> Times:
    """Zeni et al. (2008): the heel is furthest ahead of the pelvis at contact, the toe furthest back at toe-off."""
    return {"toe_off": [swing.behind for swing in swings], "heel_strike": [swing.ahead for swing in swings]}


def by_velocity(foot: Foot, swings: Sequence[Swing], up: int, lowpass: float) -> Times:
    """O'Connor et al. (2007). The ``swings`` only keep standing still out of the scales of height and speed."""
    events: Times = {"toe_off": [], "heel_strike": []}
    height, velocity = np.full((2, len(foot.time)), np.nan)
    heel, centre = foot.heel[:, up], (foot.heel[:, up] + foot.toe[:, up]) / 2
    parts = [part for part in _seen(centre, foot.rate) if part.stop - part.start >= _SHORTEST_STRIDE * foot.rate]
    for part in parts:
        height[part] = butterworth(heel[part], foot.rate, "lowpass", lowpass, order=2)
        velocity[part] = _smooth_slope(centre[part], foot.rate, lowpass)
    walking = np.full(len(heel), not swings)
    for swing in swings:
        walking[slice(*np.searchsorted(foot.time, [swing.start - 2, swing.end + 2]))] = True
    walking &= np.isfinite(height)
    if not walking.any():
        return events
    fastest, (low, high) = quantile(velocity[walking], 0.995), quantiles(height[walking], 0.005, 0.995)
    if high - low < 0.05 * foot.length:
        return events  # the person stands still
    for part in parts:
        time, rise = foot.time[part], velocity[part]
        offs = signal.find_peaks(rise, height=0.45 * fastest, distance=round(_SHORTEST_STRIDE * foot.rate))[0]
        troughs = signal.find_peaks(-rise, height=0.08 * fastest)[0]
        troughs = troughs[height[part][troughs] < low + 0.35 * (high - low)]
        between = np.split(troughs, np.searchsorted(troughs, offs))
        strikes = [found[rise[found].argmin()] for found in between if len(found)]
        for event, frames in (("toe_off", offs), ("heel_strike", strikes)):
            for i in frames:
                before, at, after = rise[i - 1 : i + 2]
                if min(i, len(time) - 1 - i) / foot.rate >= _EDGE:
                    events[event].append(time[i] + (before - after) / (2 * (before - 2 * at + after) or 1) / foot.rate)
    return events


def by_both(foot: Foot, swings: Sequence[Swing], vertical: Times) -> Times:
    """One toe-off and one strike for each swing, timed by the vertical velocity where that agrees with it."""
    events: Times = {"toe_off": [swing.lifted for swing in swings], "heel_strike": [swing.landed for swing in swings]}
    parts = _seen(foot.heel + foot.toe, foot.rate)
    cuts = {"toe_off": [foot.time[p.stop - 1] for p in parts], "heel_strike": [foot.time[p.start] for p in parts]}
    for event, found in events.items():
        times, others = np.array(found)[np.isfinite(found)], np.array(vertical[event])
        if len(times) and len(others):
            apart = np.abs(times[:, None] - others)
            agrees = apart.min(axis=1) <= _AGREES
            if 2 * agrees.sum() >= len(times):  # or else they agree by chance
                # Just after a recording starts, or before it ends, too little of a swing is seen to find it.
                at_cut = np.abs(others[:, None] - cuts[event]).min(axis=1) <= _SHORTEST_SWING + _EDGE
                unseen = others[at_cut & (apart.min(axis=0) > _SHORTEST_STRIDE)]
                events[event] = [*np.where(agrees, others[apart.argmin(axis=1)], times), *unseen]
    return events
