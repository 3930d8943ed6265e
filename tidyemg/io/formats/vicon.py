"""Vicon Nexus CSV: sections for devices, trajectories, model outputs and events, timed by frame and sub-frame."""

import re

import numpy as np
import polars as pl

from ...messages.errors import TidyEMGError
from ..contents import Channel, Contents, Source, by_person, event_frame, forward_fill, tell_apart
from ..headers import distinct
from ..text import Text, is_number, number

_TITLES = "Devices|Trajectories|Model Outputs|Joints|Segments|Events|Gait Cycle Parameters"
_TITLE = re.compile(rf'(?i)[ "]*({_TITLES})[" \t,;\r]*(?=\n)'.encode())
_WORDY_LINE = re.compile(rb'\n(?=[ "]*[A-Za-z])')  # far quicker to search for than a title


def recognises(source: Source) -> bool:
    titled = source.text.find(rf'({_TITLES})["\s,;]*$', 20) is not None
    return titled and source.text.find(r"Frame\W+Sub ?Frame|Subject\W+Context") is not None


def _sections(text: Text) -> dict[str, list[Text]]:
    starts = [0, *(found.end() for found in _WORDY_LINE.finditer(text.data))]
    titles = [title for start in starts if (title := _TITLE.match(text.data, start))]
    sections: dict[str, list[Text]] = {}
    for title, end in zip(titles, [*(later.start() for later in titles[1:]), len(text.data)]):
        sections.setdefault(title[1].decode().lower(), []).append(text.part(title.start(), end))
    return sections


def _channels(title: str, text: Text, source: Source) -> list[Channel]:
    """A section that holds no value, or nothing that was asked for, gives no channel."""
    rows = text.rows(12)
    at = next(i for i, (_, cells) in enumerate(rows) if cells[0].lower() == "frame")
    line, header = rows[at]
    if len(header) < 3 or not any(is_number(cells[0]) for _, cells in rows[at + 1 :]):
        return []
    width, has_units = len(header), not rows[at + 1][1][0]
    devices = forward_fill(rows[at - 1][1] if at > 2 else [], width)[2:]
    units = ((rows[at + 1][1] if has_units else []) + [""] * width)[2:width]
    if title == "devices":
        labels, kinds = distinct(header[2:], devices), ["unknown"] * len(units)
    else:  # "Name:LHEE" has the subject's name in front
        labels = distinct([f"{device.rpartition(':')[2]}_{axis.lower()}" for device, axis in zip(devices, header[2:])])
        kinds = ["marker" if title == "trajectories" else "angle" if unit == "deg" else "other" for unit in units]
        if not any(True for _ in source.choose(tuple(labels), tuple(kinds))):
            return []
    frame, sub, *columns = text.table(rows[at + 1][0] + 1 if has_units else line + 1, width)
    if not sub.count() and not any(column.count() for column in columns):
        return []
    if frame.null_count() or sub.null_count():
        raise TidyEMGError(f"a row of its {title} section has no frame number. Export it again.")
    time = ((frame.to_numpy() - 1) * (sub.to_numpy().max() + 1) + sub.to_numpy()) / number(rows[1][1][0])
    columns = columns if title == "devices" else [column.fill_null(np.nan) for column in columns]
    parts = zip(labels, columns, units, kinds, devices)
    return [Channel(label, c, time, unit or None, kind, hint=device) for label, c, unit, kind, device in parts]


def _events(text: Text) -> pl.DataFrame:
    if (line := text.find("Subject")) is None:
        return event_frame([]).with_columns(person=pl.lit(""))
    header = [name.lower() for name in text.cells(line)]
    wanted = [header.index(name) for name in ("name", "context", "time (s)")]
    columns, _ = text.strings(text.body(line + 1), line + 1, len(header))
    rows = [(name, side, number(time)) for name, side, time in zip(*(columns[i] for i in wanted))]
    return event_frame(rows).with_columns(person=columns[header.index("subject")])


def read(source: Source) -> Contents:
    sections = _sections(source.text)
    if source.want == "events":
        if "events" not in sections:
            return Contents()
        events = pl.concat(map(_events, sections["events"]))
        return Contents(events=by_person(events.drop("person"), events["person"].to_list(), source))
    timed = [(title, part) for title, parts in sections.items() for part in parts if part.find(r"Frame\W+Sub")]
    channels = [channel for title, part in timed for channel in _channels(title, part, source)]
    return Contents(tell_apart(channels))
