"""Heel strikes and toe-offs from foot markers."""

from itertools import pairwise

import numpy as np
import polars as pl

from ..frames.checks import Frame, check_choice, check_number
from ..frames.runs import Runs
from ..frames.too_little import TooLittle
from ..interface.verbs import verb
from ..messages.errors import Notes
from ..signal.gaps import stretches
from .detection import Event, detect
from .feet import Foot, Markers, find_pelvis, no_feet, vertical_axis, whole_feet
from .swings import by_both, by_position, by_velocity, find_swings

_GAPS = "Sought no events in {n} gaps of the foot markers that exceed 0.1 s: {where}."
_BORROWED = (
    "Timed {n} events by one end of the foot alone (heel or toe), because the markers at the other end were missing: "
    "{where}."
)
_LEFT_OUT = "Found no heel strike of {n} legs; check their markers, or name them with left= and right=: {where}."
_UNPAIRED = "In {n} places a foot's strikes and toe-offs do not alternate, so an event is missed or false: {where}."
_HOPS = "In {n} places one foot strikes twice while the other does not, so a strike may be missed or false: {where}."


def _repeats(kinds: list[str | None]) -> int:
    return sum(first == second for first, second in pairwise(kinds))


def _note_doubts(events: list[Event], feet: dict[str, Foot], wanted: list[str], where: str, notes: Notes) -> None:
    events = sorted(events, key=lambda event: event[2])
    strikes = [(side, time) for side, event, time in events if event == "heel_strike"]
    striking = {side for side, _ in strikes}
    for side in wanted:
        leg = f"{where}, {side}"
        if events and side not in striking:
            notes.add(_LEFT_OUT, leg)
        if (foot := feet.get(side)) is not None:
            own = [(event, time) for whose, event, time in events if whose == side]
            frames = np.searchsorted(foot.time, [time for _, time in own])
            notes.add(_GAPS, leg, len(stretches(np.isfinite(foot.heel + foot.toe).all(axis=1))) - 1)
            notes.add(_BORROWED, leg, int(foot.borrowed[frames].sum()))
            notes.add(_UNPAIRED, leg, _repeats([event for event, _ in own]))
    if len(striking) == 2:
        seen = np.isfinite(sum(foot.heel + foot.toe for foot in feet.values())).all(axis=1)
        first, last = feet["left"].time[seen][[0, -1]] if seen.any() else (np.inf, np.inf)
        notes.add(_HOPS, where, _repeats([side for side, time in strikes if first <= time <= last]))


@verb
def events_from_markers(
    x: Frame,
    *,
    left: Markers = None,
    right: Markers = None,
    vertical: str | None = None,
    lowpass: float = 7,
    method: str = "auto",
) -> pl.DataFrame:
    """Find heel strikes and toe-offs from the markers of the feet and, if it has any, of the pelvis.

    A ``heel_strike`` is the foot's first contact, whichever part makes it. Of a foot's toe markers, the most
    complete is used. Gaps up to 0.1 s are bridged. In a longer
    gap of the heel or the toe, the foot's other markers stand in; where all are missing, no event is sought. That
    warns, and so do an event timed by one end of the foot alone, a foot without strikes, and events that do not
    alternate. :func:`flag_strides` should follow.

    Args:
        x: Markers from :func:`read_channels`.
        left: The (heel, toe) markers. By default both feet are found by names such as LHEE and LTOE, and the pelvis by
            names such as LASI and SACR.
        right: The same for the right foot.
        vertical: "x", "y" or "z". By default it is found from the markers.
        lowpass: The cut-off in Hz.
        method: ``"position"`` takes the moments when the heel is furthest ahead of the pelvis and the toe furthest
            behind it (Zeni et al. 2008, doi:10.1016/j.gaitpost.2007.07.007), along a heading that follows turns. It
            needs no drop of the heel, but its strikes are some 30 ms early. ``"velocity"`` takes the largest peak of
            the foot's vertical velocity in a stride, and its deepest trough while the heel is in the lowest 35% of
            its range (O'Connor et al. 2007, doi:10.1016/j.gaitpost.2006.05.016). It suits healthy gait only.
            ``"auto"`` finds each swing by position, from when the foot reaches 18% of its top speed until it has slowed
            to 10%. Where most of a foot's events by velocity lie within 60 ms of these, they give the times. Errors
            grow with the length of a swing, so check very slow gait against a force plate if you can.

    Returns:
        Events: ``side``, ``event`` and ``time`` for each recording. One without any step is left out with a warning.

    See Also:
        :func:`events_from_force`, :func:`make_strides`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=5, mechanics=True)
        >>> events = te.events_from_markers(sim.channels)
        >>> _ = te.show(events, rows=3)
        subject  side   event         time
        S01      left   heel_strike  0.218
        S01      right  toe_off      0.332
        S01      right  heel_strike  0.740
        … and 23 more rows.
    """
    check_number("lowpass", lowpass)
    check_choice("method", method, ("auto", "velocity", "position"))
    wanted = [side for side, names in (("left", left), ("right", right)) if names or not (left or right)]

    def find(series: Runs, channels: dict[str, int], where: str) -> list[Event]:
        if not (feet := whole_feet(series, channels, left, right)):
            raise TooLittle(*no_feet(channels).args)
        both = list(feet.values())
        pelvis = find_pelvis(series, channels, both[0].time)
        up, events = vertical_axis(both, pelvis, vertical), list[Event]()
        for (side, foot), swings in zip(feet.items(), find_swings(both, pelvis, up, lowpass)):
            times = by_position(swings) if method == "position" else by_velocity(foot, swings, up, lowpass)
            times = by_both(foot, swings, times) if method == "auto" else times
            events += [(side, event, float(t)) for event, found in times.items() for t in found if np.isfinite(t)]
        own = series.key(next(iter(channels.values()))).get("side")  # a frame with sides has one leg to a recording
        _note_doubts(events, feet, [side for side in wanted if own in (None, side)], where, notes)
        return events

    with Notes() as notes:
        return detect(x, find, notes)
