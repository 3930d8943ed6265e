"""BTS ``.emt``: tracks, or sequences of events."""

import re

from ..contents import Channel, Contents, Source, check_length, even_time, event_frame
from ..headers import distinct
from ..text import number

_KINDS = {"emg": "emg", "point": "marker", "angle": "angle", "force": "force"}


def recognises(source: Source) -> bool:
    return source.text.find(r"BTS\s+ASCII\s+format", 5) is not None


def read(source: Source) -> Contents:
    text = source.text
    rows = text.rows(40)
    line, header = next(row for row in rows if row[1][0].lower() in ("frame", "item", "sample"))
    told = {cells[0].rstrip(":").lower(): cells[1] for i, cells in rows if i < line and len(cells) > 1}
    columns = text.table(line + 1, len(header))
    if "event" in told["type"].lower():
        events = [
            (name.removeprefix("e"), None, t)
            for name, c in zip(header[1:], columns[1:])
            for t in c.drop_nulls().drop_nans()
        ]
        return Contents(events=event_frame(events))
    check_length(len(columns[0]), told.get("frames"))
    time = even_time(len(columns[0]), number(told["frequency"].split()[0]), columns[1][0])
    kind = next((kind for word, kind in _KINDS.items() if word in told["type"].lower()), "unknown")
    labels = distinct([re.sub(r"\.([XYZ])$", lambda axis: f"_{axis[1].lower()}", name) for name in header[2:]])
    return Contents([Channel(label, c, time, told.get("measure unit"), kind) for label, c in zip(labels, columns[2:])])
