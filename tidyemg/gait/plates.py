"""Heel strikes and toe-offs from vertical force."""

import re

import numpy as np
import polars as pl
from scipy import ndimage

from ..frames.checks import Columns, Frame, as_names, check_number
from ..frames.runs import Runs
from ..frames.series import samples
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, listing
from ..messages.exclusions import Loss
from ..signal.filters import butterworth
from ..signal.gaps import stretches
from .detection import Event, detect
from .feet import Foot, whole_feet

_SHORTEST_CONTACT, _SHORTEST_FLIGHT = 0.1, 0.03  # seconds; anything briefer is chatter
_NEWTONS = {"kn": 1000, "lbf": 4.448222, "lb": 4.448222, "kgf": 9.80665}
_OFFSET = "The force of {n} plates is far from zero between contacts, which shifts the events. Subtract it: {where}."
_NO_MARKERS = Loss(
    "contacts", "lack the markers of a foot", "Dropped {n} {what} during which a foot's markers are missing: {where}."
)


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


def _load(force: np.ndarray, rate: float) -> float:
    """The greatest force that lasts as long as a contact, with its sign. Quiet time and brief spikes do not sway it."""
    size, known = max(round(_SHORTEST_CONTACT * rate), 1), np.nan_to_num(force)
    up, down = (ndimage.minimum_filter1d(sign * known, size).max() for sign in (1, -1))
    return float(up if up >= down else -down)


def _rest(force: np.ndarray, threshold: float) -> float:
    """The level of an empty plate, if it is far from zero at some time, or else 0."""
    below, top = np.quantile(force[force <= threshold], [0.2, 0.75]), np.quantile(force[force > threshold], [0.75, 0.9])
    if np.ptp(below) > threshold / 5 and np.ptp(top) < np.ptp(below) / 4:
        return -top[0]  # it was zeroed under the person, so the steady part, taken for the contacts, is the swing
    rest = max(below, key=abs)
    return rest if abs(rest) > threshold / 2 else 0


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

    def load(name: str) -> float:
        return abs(_load(*samples(series, channels[name], gaps=True)[1:]))

    return [max(axes, key=load) for axes in plates.values()]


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
    if found is None:
        return None
    return {"l": "left", "r": "right"}[(found[1] or found[2])[0].lower()]


@verb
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
        threshold: In newtons. Channels in kN, lbf or kgf are converted. A plate that is not zeroed, or drifts, warns.
        lowpass: The cut-off in Hz.

    Returns:
        Events: ``side``, ``event`` and ``time`` for each recording.

    See Also:
        :func:`events_from_markers`, :func:`make_strides`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=5, mechanics=True)
        >>> events = te.events_from_force(sim.channels, right="force_z")
        >>> _ = te.show(events, rows=3)
        subject  side   event         time
        S01      right  toe_off      0.333
        S01      right  heel_strike  0.740
        S01      right  toe_off      1.370
        … and 10 more rows.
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
            unit = series.rows(channels[name])["unit"][0] if "unit" in series.frame.columns else None
            force = butterworth(force * _NEWTONS.get(str(unit).lower(), 1), rate, "lowpass", lowpass, order=2)
            force = force if _load(force, rate) >= 0 else -force
            plates[name] = _contacts(time, force, rate, threshold)
            if plates[name] and (rest := _rest(force, threshold)):
                notes.add(_OFFSET, f"{where}, {name} rests at {rest:.0f} N")
        feet = {} if told else whole_feet(series, channels, None, None)
        steps: dict[str | None, list[tuple[float, float]]] = {}
        for name, contacts in plates.items():
            sides = _sides(feet, contacts) if len(feet) == 2 else [told.get(name) or _side_in(name)] * len(contacts)
            for contact, side in zip(contacts, sides):
                if side is None and len(feet) == 2:
                    notes.add(_NO_MARKERS, where)
                    continue
                if side is None and sum(map(bool, plates.values())) > 1 and "side" not in series.keys.columns:
                    raise TidyEMGError(
                        f"nothing tells which foot is on which plate ({listing(plates)}). Pass left= and right=, "
                        'or read the markers too, with read_channels(kind=["force", "marker"]).'
                    )
                steps.setdefault(side, []).append(contact)
        return [event for side, contacts in steps.items() for event in _merged(side, contacts)]

    with Notes() as notes:
        return detect(x, find, notes)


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
