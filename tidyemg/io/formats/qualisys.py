"""Qualisys TSV: lines of keys and values, then analog samples or marker coordinates."""

import numpy as np

from ...messages.errors import TidyEMGError
from ..contents import Channel, Contents, Source, axes, check_length, even_time, event_frame
from ..headers import distinct
from ..text import is_number, number


def recognises(source: Source) -> bool:
    return source.text.find(r"NO_OF_(SAMPLES|FRAMES)\b", 10) is not None


def read(source: Source) -> Contents:
    rows = source.text.rows()
    first, cells = next(row for row in rows if is_number(row[1][0]))
    above = [cells for line, cells in rows if line < first]
    told = {key.upper(): values for key, *values in above}
    events = event_frame([(row[1], None, number(row[3])) for row in above if row[0].upper() == "EVENT"])
    markers, names = told.get("MARKER_NAMES"), told.get("CHANNEL_NAMES")
    if not (markers or names):
        raise TidyEMGError("this Qualisys export has neither analog channels nor markers. Export one of those, or C3D.")
    width = 3 * len(markers) if markers else len(names or [])
    timed = 2 if len(cells) == width + 2 else 0  # optional columns of sample number and time
    columns = source.text.table(first, width + timed)
    check_length(len(columns[0]), (told.get("NO_OF_SAMPLES") or told["NO_OF_FRAMES"])[0])
    rates = {number(rate) for rate in told.get("CHANNEL_FREQUENCIES") or told["FREQUENCY"]}
    if len(rates) > 1:
        raise TidyEMGError("its channels have different rates. Export one file for each rate, or C3D.")
    rate = rates.pop()
    start = columns[1][0] if timed else (number(told.get("FIRST_SAMPLE", ["1"])[0]) - 1) / rate
    time, columns = even_time(len(columns[0]), rate, start), columns[timed:]
    if names:
        channels = [Channel(name, c, time) for name, c in zip(distinct(names), columns)]
        return Contents(channels, events=events)
    points = np.array([column.to_numpy() for column in columns]).reshape(-1, 3, len(time))
    points = np.where(points.any(axis=1, keepdims=True), points, np.nan)
    channels = [c for name, xyz in zip(distinct(markers or []), points) for c in axes(name, xyz, time, "mm", "marker")]
    return Contents(channels, events=events)
