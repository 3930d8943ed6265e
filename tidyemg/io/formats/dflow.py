"""Motek D-Flow, from its mocap and record modules. Its clock jitters, and its events are comments."""

import re

import numpy as np

from ..contents import Channel, Contents, Source, event_frame
from ..headers import distinct
from ..text import number

_KINDS = {"pos": ("marker", "m"), "for": ("force", "N"), "rot": ("other", "deg"), "ang": ("angle", "deg")}


def recognises(source: Source) -> bool:
    text = source.text
    return text.find(r"TimeStamp\W+FrameNumber", 10) is not None or (
        text.find(r"Time\b", 10) is not None and b"# EVENT " in text.data[-2000:]
    )


def read(source: Source) -> Contents:
    text = source.text
    if source.want == "events":
        # An event belongs to the row after its comment.
        marks = re.findall(rb"# EVENT (\w+) - COUNT(?=.*\n(?:[^\d\n].*\n|\n)* *(\d+[.,]?\d*))", text.data)
        return Contents(events=event_frame([(name.decode(), None, number(time.decode())) for name, time in marks]))
    line = text.find("Time") or 0
    header = distinct(text.cells(line))
    time, *columns = text.table(line + 1, len(header))
    channels = []
    for name, column in zip(header[1:], columns):
        stem, _, part = name.rpartition(".")
        kind, unit = _KINDS.get(part.lower().rstrip("xyz"), ("unknown", None))
        if kind == "marker":
            name, column = f"{stem}_{part[-1].lower()}", column.replace(0, np.nan)
        if name.lower() != "framenumber":
            channels.append(Channel(name, column, time, unit, kind))
    return Contents(channels)
