"""Heel strikes and toe-offs from vertical force or from foot markers."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import signal

from ..frames.checks import Columns, Frame, as_frame, as_names, check_number
from ..frames.errors import Notes, TidyEMGError, listing
from ..frames.runs import Runs
from ..frames.series import sampled, samples, signal_ids, split_series
from ..signal.filters import butterworth
from ..signal.gaps import bridge, stretches
from .feet import Foot, Markers, channel_numbers, find_feet, no_feet

_SHORTEST_CONTACT, _SHORTEST_FLIGHT = 0.1, 0.03  # seconds; anything briefer is chatter
_MARKER_GAP = 0.1  # seconds
_SHORTEST_STRIDE = 0.5  # seconds
Event = tuple[str | None, str, float]


def _detect(x: Frame, find: Callable[[Runs, dict[str, int], str], list[Event]]) -> pl.DataFrame:
    frame = sampled(as_frame(x, "channel", what="signal"))
    series = split_series(frame)
    recordings = series.merge(signal_ids(frame))

    def one(i: int) -> pl.DataFrame:
        found = find(series, channel_numbers(series, recordings, i), recordings.where(i))
        if not found:
            raise TidyEMGError(
                "no step was found. Check the channels, their unit and the threshold with plot_signal()."
            )
        events = pl.DataFrame(found, {"side": pl.String, "event": pl.String, "time": pl.Float64}, orient="row")
        return events.sort("time", "side").drop("side" if "side" in frame.columns else [])

    events = recordings.stack(recordings.map(one))
    return events.drop("side") if "side" in events.columns and events["side"].null_count() == events.height else events


def _contacts(time: np.ndarray, force: np.ndarray, rate: float, threshold: float) -> list[tuple[float, float]]:
    """The start and end of each contact, between samples. NaN where the recording cuts one off."""
    loaded = force > threshold
    for start, end in stretches(~loaded):
        if start > 0 and end < len(force) and (end - start) / rate < _SHORTEST_FLIGHT:
            loaded[start:end] = True
    if loaded.all():
        raise TidyEMGError(f"the force never falls below {threshold:g} N. Zero the plate, or use one plate per foot.")

    def crossing(i: int) -> float:
        return (
            time[i - 1] + (threshold - force[i - 1]) / (force[i] - force[i - 1]) / rate
            if 0 < i < len(force)
            else np.nan
        )

    return [
        (crossing(start), crossing(end))
        for start, end in stretches(loaded)
        if ((end - start) / rate >= _SHORTEST_CONTACT or start == 0 or end == len(force))
        and force[start:end].max() > 2 * threshold
    ]


def _vertical_channels(series: Runs, channels: dict[str, int]) -> list[str]:
    """Of each plate's axes, the one that carries the most load."""
    names = [name for name in channels if re.fullmatch(r"force\d+_[xyz]", name)]
    if not names:
        has_units = "unit" in series.frame.columns
        names = [name for name, j in channels.items() if has_units and series.rows(j)["unit"][0] == "N"]
    if not names and len(channels) > 3 and not all(re.search("(?i)f", name) for name in channels):
        raise TidyEMGError(
            f"no channel is in newtons. Name the vertical forces with left= and right=, among {listing(channels, 30)}."
        )
    plates: dict[str, list[str]] = {}
    for name in names or channels:
        plates.setdefault(re.sub(r"(?i)[xyz](?=\d*$)", "", name), []).append(name)
    return [
        max(axes, key=lambda name: np.nanmean(np.abs(series.array(channels[name], "value"))))
        for axes in plates.values()
    ]


def _standing(feet: dict[str, Foot], start: float, end: float) -> str | None:
    """The foot that moves least in the middle of a contact, on the ground or on a belt."""
    speeds = {}
    for side, foot in feet.items():
        first, last = (
            np.nan_to_num(start, nan=max(foot.time[0], end - 0.6)),
            np.nan_to_num(end, nan=min(foot.time[-1], start + 0.6)),
        )
        middle = np.abs(foot.time[1:] - (first + last) / 2) <= max((last - first) / 5, 1 / foot.rate)
        steps = np.linalg.norm(np.diff(foot.heel + foot.toe, axis=0), axis=1)[middle]
        if np.isfinite(steps).any():
            speeds[side] = np.nanmean(steps)
    return min(speeds, key=lambda side: speeds[side]) if len(speeds) == 2 else None


def _sides(feet: dict[str, Foot], contacts: list[tuple[float, float]]) -> list[str | None]:
    """The foot of each contact. A belt that only one foot uses settles those that the recording cuts short."""
    sides = [_standing(feet, *contact) for contact in contacts]
    whole = [side for side, contact in zip(sides, contacts) if side and np.isfinite(contact).all()]
    return [whole[0]] * len(contacts) if len(whole) > 2 and len(set(whole)) == 1 else sides


def _side_in(name: str) -> str | None:
    found = re.search(r"(?i)(left|right)|(?:^|[_. ])([lr])(?:[_. ]|$)", name)
    return found and {"l": "left", "r": "right"}[(found[1] or found[2])[0].lower()]


def events_from_force(
    x: Frame, *, left: Columns = None, right: Columns = None, threshold: float = 50, lowpass: float = 15
) -> pl.DataFrame:
    """Find heel strikes and toe-offs where the vertical force crosses a threshold, as dos Santos et al. (2020) do.

    The force may have either sign. It is low-passed (order 2). Contacts under 0.1 s or under twice the threshold,
    and flights under 0.03 s, are chatter and ignored. A foot that lands on two plates gives one contact.
    A foot that strays onto the other belt delays that belt's toe-off, which :func:`flag_strides` shows as odd stance.

    Args:
        x: Channels from :func:`read_channels`. If they include foot markers, these tell which foot is on a plate.
        left: Otherwise, the vertical force channels that the left foot steps on. A single plate needs no side.
        right: The same for the right foot.
        threshold: In newtons.
        lowpass: The cut-off in Hz.

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=5, mechanics=True)
        >>> te.events_from_force(sim.channels, right="force_z").pipe(te.make_strides).height
        5
    """
    check_number("threshold", threshold)
    check_number("lowpass", lowpass)
    told = dict.fromkeys(as_names(left), "left") | dict.fromkeys(as_names(right), "right")
    if len(told) < len(as_names(left)) + len(as_names(right)):
        raise TidyEMGError("A channel cannot be both left= and right=. Read the foot markers too, and name neither.")

    def find(series: Runs, channels: dict[str, int], where: str) -> list[Event]:
        if unknown := [name for name in told if name not in channels]:
            raise TidyEMGError(f"there is no channel `{unknown[0]}` among {listing(channels, 30)}.")
        plates = {}
        for name in told or _vertical_channels(series, channels):
            time, force, rate = samples(series, channels[name])
            force = butterworth(force, rate, "lowpass", lowpass, order=2)
            low, high = np.percentile(force, [1, 99])
            plates[name] = _contacts(time, force if high > -low else -force, rate, threshold)
        feet = {} if told else find_feet(series, channels, None, None)
        steps: dict[str | None, list[tuple[float, float]]] = {}
        for name, contacts in plates.items():
            sides = _sides(feet, contacts) if len(feet) == 2 else [told.get(name) or _side_in(name)] * len(contacts)
            for contact, side in zip(contacts, sides):
                if side is None and len(feet) == 2:
                    notes.add("Dropped {n} contacts during which a foot's markers are missing: {where}.", where)
                    continue
                if side is None and sum(map(bool, plates.values())) > 1 and "side" not in series.keys.columns:
                    raise TidyEMGError(
                        f"nothing tells which foot is on which plate ({listing(plates)}). Pass left= and right=, "
                        'or read the markers too, with kind=["force", "marker"].'
                    )
                steps.setdefault(side, []).append(contact)
        return [event for side, contacts in steps.items() for event in _merged(side, contacts)]

    with Notes() as notes:
        return _detect(x, find)


def _merged(side: str | None, contacts: list[tuple[float, float]]) -> list[Event]:
    """One foot's events, with contacts that overlap taken as one."""
    spans = sorted((np.nan_to_num(start, nan=-np.inf), np.nan_to_num(end, nan=np.inf)) for start, end in contacts)
    steps = [list(spans[0])]
    for start, end in spans[1:]:
        if start > steps[-1][1] + _SHORTEST_FLIGHT:
            steps.append([start, end])
        steps[-1][1] = max(steps[-1][1], end)
    return [
        (side, event, float(t))
        for step in steps
        for event, t in zip(("heel_strike", "toe_off"), step)
        if np.isfinite(t)
    ]


def _foot_events(foot: Foot, up: int, lowpass: float) -> tuple[list[tuple[str, float]], int]:
    """A foot's events, and the count of gaps that were too long to bridge."""
    heel, toe = (bridge(foot.time, marker[:, up], _MARKER_GAP) for marker in (foot.heel, foot.toe))
    seen = stretches(np.isfinite(heel + toe))
    parts = []
    for start, end in seen:
        if (end - start) / foot.rate >= _SHORTEST_STRIDE and end - start > 15:
            height, centre = (
                butterworth(v[start:end], foot.rate, "lowpass", lowpass, order=2) for v in (heel, (heel + toe) / 2)
            )
            parts.append((foot.time[start:end], height, np.gradient(centre) * foot.rate))
    if not parts:
        return [], len(seen) - 1
    fastest = np.percentile(np.concatenate([part[2] for part in parts]), 99.5)
    low, high = np.percentile(np.concatenate([part[1] for part in parts]), [0.5, 99.5])
    if high - low < 0.05 * np.nanmedian(np.linalg.norm(foot.toe - foot.heel, axis=1)):
        return [], len(seen) - 1  # the person stands still
    events = []
    for time, height, velocity in parts:
        offs = signal.find_peaks(velocity, height=0.45 * fastest, distance=round(_SHORTEST_STRIDE * foot.rate))[0]
        troughs = signal.find_peaks(-velocity, height=0.08 * fastest)[0]
        troughs = troughs[height[troughs] < low + 0.35 * (high - low)]
        swings = np.split(troughs, np.searchsorted(troughs, offs))
        strikes = [found[velocity[found].argmin()] for found in swings if len(found)]
        for event, samples_at in (("toe_off", offs), ("heel_strike", strikes)):
            for i in samples_at:
                before, at, after = velocity[i - 1 : i + 2]
                if min(i, len(time) - 1 - i) / foot.rate >= 0.03:  # the filter bends the very ends
                    events.append(
                        (event, time[i] + (before - after) / (2 * (before - 2 * at + after) or 1) / foot.rate)
                    )
    return events, len(seen) - 1


def events_from_markers(
    x: Frame, *, left: Markers = None, right: Markers = None, vertical: str | None = None, lowpass: float = 7
) -> pl.DataFrame:
    """Find events from the vertical velocity of the midpoint of heel and toe (O'Connor et al. 2007).

    Toe-off is its largest peak in a stride. Heel strike is its deepest trough while the heel is in the lowest 35%
    of its range (doi:10.1016/j.gaitpost.2006.05.016). Gaps up to 0.1 s are bridged. No event is sought in a longer
    one, so :func:`flag_strides` should follow.

    Args:
        x: Markers from :func:`read_channels`.
        left: The (heel, toe) markers. By default both feet are found by names such as LHEE and LTOE.
        right: The same for the right foot.
        vertical: "x", "y" or "z". By default it is found from how the foot pitches.
        lowpass: The cut-off in Hz.

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=5, mechanics=True)
        >>> te.events_from_markers(sim.channels).filter(side="right").pipe(te.make_strides).height
        5
    """
    check_number("lowpass", lowpass)

    def find(series: Runs, channels: dict[str, int], where: str) -> list[Event]:
        if not (feet := find_feet(series, channels, left, right)):
            raise no_feet(channels)
        events: list[Event] = []
        for side, foot in feet.items():
            found, gaps = _foot_events(foot, foot.up(vertical), lowpass)
            notes.add(
                "Sought no events in {n} gaps of the foot markers that exceed 0.1 s: {where}.", f"{where}, {side}", gaps
            )
            events += [(side, *event) for event in found]
        return events

    with Notes() as notes:
        return _detect(x, find)
