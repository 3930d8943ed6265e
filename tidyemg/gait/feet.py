"""Finding the markers of the feet and the pelvis in a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..anatomy.markers import HEEL, NEAR_HEEL, NEAR_TOE, TOE, markers_in, pelvis_markers, usual_markers
from ..compute.caching import once
from ..compute.order_statistics import finite_median
from ..frames.checks import check_choice
from ..frames.runs import Runs
from ..frames.series import samples
from ..messages.errors import TidyEMGError, listing
from ..signal.gaps import bridge, stretches

Markers = tuple[str, str] | None
MARKER_GAP = 0.1  # seconds; a gap up to this long is bridged by interpolation
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0}


@dataclass(frozen=True)
class Foot:
    """Heel and toe as time × 3, with NaN in gaps. ``metres`` is the size of their unit, if it is known.

    ``borrowed`` marks the frames in which one end of the foot had no marker, and was taken from the other end.
    """

    time: np.ndarray
    rate: float
    heel: np.ndarray
    toe: np.ndarray
    metres: float | None
    borrowed: np.ndarray

    @once
    def length(self) -> float:
        return _distance(self.toe, self.heel, 0.0)


def _distance(track: np.ndarray, other: np.ndarray, default: float) -> float:
    """The usual distance of two markers, or ``default`` if they are never seen together."""
    apart = track - other
    return finite_median(np.sqrt(np.vecdot(apart, apart)), default)


def channel_numbers(series: Runs, recordings: Runs, i: int) -> dict[str, int]:
    """The series of one recording, by channel."""
    first, last = np.searchsorted(series.bounds, recordings.bounds[i : i + 2])
    return dict(zip(series.keys["channel"][first:last], range(first, last)))


def _tracks(series: Runs, channels: dict[str, int], names: Sequence[str]) -> dict[str, np.ndarray]:
    """The markers that were seen, as time × 3. Some exports write a gap as 0, 0, 0."""
    tracks = {}
    for name in names:
        numbers = [channels[f"{name}_{axis}"] for axis in "xyz"]
        axes = [series.array(j, "value") for j in numbers]
        if len(set(map(len, axes))) > 1:
            raise TidyEMGError(f"the axes of the marker {name} have different times. Keep gaps as NaN rows.")
        xyz = np.array(axes)
        seen = np.isfinite(xyz).all(axis=0) & xyz.any(axis=0)
        if np.count_nonzero(seen) > 2:
            tracks[name] = np.where(seen, xyz, np.nan).T
    if len({len(track) for track in tracks.values()}) > 1:
        raise TidyEMGError(f"the markers {listing(tracks)} have different times. Keep gaps as NaN rows.")
    return tracks


def _choices(channels: dict[str, int], left: Markers, right: Markers) -> dict[str, tuple[Sequence[str], Sequence[str]]]:
    """For each foot that is wanted, the markers that could be its heel and its toe."""
    markers, choices = markers_in(tuple(channels)), dict[str, tuple[Sequence[str], Sequence[str]]]()
    for side, names in (("left", left), ("right", right)):
        if names is not None:
            if isinstance(names, str) or len(names) != 2 or not set(names) <= set(markers):
                raise TidyEMGError(f"{side}= must be a (heel, toe) pair among the markers {listing(markers, 40)}.")
            choices[side] = [names[0]], [names[1]]
        elif left is None and right is None:
            choices[side] = usual_markers(markers, side, HEEL), usual_markers(markers, side, TOE)
    return choices


def _clock(series: Runs, channel: int) -> tuple[np.ndarray, float, float | None]:
    time, _, rate = samples(series, channel, gaps=True)
    unit = series.frame["unit"][int(series.bounds[channel])] if "unit" in series.frame.columns else None
    return time, rate, _METRES.get(unit or "")


def find_feet(series: Runs, channels: dict[str, int], left: Markers, right: Markers) -> dict[str, Foot]:
    """The feet that the user named or, if none, those whose markers have usual names, just as they were seen."""
    feet = {}
    for side, (heels, toes) in _choices(channels, left, right).items():
        tracks = _tracks(series, channels, [*heels, *toes])
        heel, toe = (next((name for name in names if name in tracks), None) for names in (heels, toes))
        if heel and toe:
            time, rate, metres = _clock(series, channels[f"{heel}_x"])
            feet[side] = Foot(time, rate, tracks[heel], tracks[toe], metres, np.zeros(len(time), bool))
    return feet


def _followed(time: np.ndarray, track: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """Carry a marker through its gaps along with the nearest other one, at the offset that it had on either side."""
    unseen = np.isnan(track[:, 0])
    helpful = [other for other in others if not np.isnan(other[unseen, 0]).all()]
    for other in sorted(helpful, key=lambda other: _distance(track, other, np.inf)):
        offset = track - other
        known = np.isfinite(offset[:, 0])
        if known.any() and (np.isnan(track[:, 0]) & ~np.isnan(other[:, 0])).any():
            carried = np.column_stack([np.interp(time, time[known], axis) for axis in offset[known].T])
            track = np.where(np.isnan(track), other + carried, track)
    return track


def _best(names: Sequence[str], tracks: dict[str, np.ndarray]) -> str | None:
    """The first of these markers that is about as complete as any: with as few gaps, and 90% of the frames.

    Filling a gap from another marker ignores that the foot turns, so an intact marker times the events better.
    """
    seen = {name: np.isfinite(tracks[name][:, 0]) for name in names if name in tracks}
    most = max((own.sum() for own in seen.values()), default=0)
    return min(
        (name for name in seen if seen[name].sum() >= 0.9 * most), key=lambda n: len(stretches(seen[n])), default=None
    )


def whole_feet(series: Runs, channels: dict[str, int], left: Markers, right: Markers) -> dict[str, Foot]:
    """As :func:`find_feet`, but where the heel or the toe is missing, the foot's other markers stand in."""
    feet, markers = {}, markers_in(tuple(channels))
    for side, (heels, toes) in _choices(channels, left, right).items():
        hind, fore = (
            [*heels, *usual_markers(markers, side, NEAR_HEEL)],
            [*toes, *usual_markers(markers, side, NEAR_TOE)],
        )
        if not (tracks := _tracks(series, channels, [*hind, *fore])):
            continue
        time, rate, metres = _clock(series, channels[f"{next(iter(tracks))}_x"])
        tracks = {name: bridge(time, track, MARKER_GAP) for name, track in tracks.items()}
        heel = _best(heels, tracks) or next(name for name in (*hind, *fore[::-1]) if name in tracks)
        toe = _best([name for name in (fore if left is right is None else toes) if name != heel], tracks)
        toe = toe or next((name for name in (*fore, *hind[::-1]) if name in tracks and name != heel), heel)
        lost = [np.all([np.isnan(tracks[n][:, 0]) for n in names if n in tracks], axis=0) for names in (hind, fore)]
        borrowed = np.broadcast_to(lost[0] | lost[1], len(time))
        ends = [_followed(time, tracks[name], list(tracks.values())) for name in (heel, toe)]
        feet[side] = Foot(time, rate, ends[0], ends[1], metres, borrowed)
    if len({(len(foot.time), foot.time[0]) for foot in feet.values()}) > 1:
        raise TidyEMGError("the markers of the two feet have different times. Keep gaps as NaN rows.")
    return feet if any(foot.length for foot in feet.values()) else {}


def find_pelvis(series: Runs, channels: dict[str, int], time: np.ndarray) -> list[np.ndarray]:
    """The markers of the pelvis or, failing those, of the hips, that have the feet's times."""
    names = pelvis_markers(markers_in(tuple(channels)))
    whole = [name for name in names if all(series.lengths[channels[f"{name}_{axis}"]] == len(time) for axis in "xyz")]
    return [bridge(time, track, MARKER_GAP) for track in _tracks(series, channels, whole).values()]


def vertical_axis(feet: Sequence[Foot], pelvis: Sequence[np.ndarray], vertical: str | None) -> int:
    """The axis that the user named, or along which the pelvis stands over the feet, or else as the feet show it."""
    if vertical is not None:
        check_choice("vertical", vertical, ("x", "y", "z"))
        return "xyz".index(vertical)
    for marker in pelvis:
        if np.isfinite(above := marker - feet[0].toe).any():
            return int(np.abs(list(map(finite_median, above.T))).argmax())
    foot = max(feet, key=lambda foot: foot.length)
    travel = np.nanmax(foot.toe, axis=0) - np.nanmin(foot.toe, axis=0)
    level = (travel == travel.max()) | (travel > max(3 * foot.length, travel.min()))
    if len(feet) == 2 and len(feet[0].time) == len(feet[1].time) and np.isfinite(feet[0].toe - feet[1].toe).any():
        apart = np.nanmedian(np.abs(feet[0].toe - feet[1].toe), axis=0)  # the toes are side by side, at one height
        second = np.where(level, -1, apart).argmax()
        if not level.sum() > 1 and apart[second] > 2 * apart[~level].min():
            level[second] = True
    pitch = np.nanvar(np.diff(foot.toe - foot.heel, axis=0), axis=0)
    return int(np.where(level, -1, pitch).argmax())


def no_feet(channels: dict[str, int]) -> TidyEMGError:
    markers = listing((name[:-2] for name in channels if name.endswith("_x")), 40) or "none"
    return TidyEMGError(
        f'no heel and toe markers with data were found (markers: {markers}). Name them, as left=("LHEE", "LTOE").'
    )
