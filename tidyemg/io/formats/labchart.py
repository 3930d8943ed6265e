"""LabChart's text export: blocks, each with a header of its own. Comments trail their rows, and are events."""

import re

import polars as pl

from ...messages.errors import TidyEMGError
from ..contents import Channel, Contents, Source, even_time, event_frame
from ..headers import PER_SECOND, distinct
from ..text import Text, is_number, number


def recognises(source: Source) -> bool:
    return source.text.find("Interval=", 10) is not None and source.text.find("ChannelTitle=", 20) is not None


def _block(text: Text, ids: dict[str, str]) -> tuple[list[Channel], pl.DataFrame]:
    rows = text.rows(40)
    told = {cells[0].rstrip("="): cells[1:] for _, cells in rows if cells[0].endswith("=")}
    first = next((line for line, cells in rows if not cells[0].endswith("=")), None)
    if first is None:
        return [], event_frame([], ids)
    names, cells = distinct(told["ChannelTitle"]), text.cells(first)
    n_clocks = sum(not cell.startswith("#") for cell in cells) - len(names)
    if n_clocks not in (0, 1) or not is_number(cells[0]):
        raise TidyEMGError("its rows have dates or clock times. Export it with time in seconds, and without the date.")
    width = n_clocks + len(names)
    *columns, comments = text.table(first, width + 1, [width])
    step, _, unit = told["Interval"][0].partition(" ")
    rate = PER_SECOND[unit.strip() or "s"] / number(step)
    time = even_time(len(comments), rate, columns[0][0] if n_clocks else 0)
    if n_clocks and abs(time[-1] - columns[0][-1]) > 1 / rate:
        time = columns[0].to_numpy()
    units, ranges = ((told.get(key, []) + [""] * len(names)) for key in ("UnitName", "Range"))
    channels = []
    for name, column, given, span in zip(names, columns[n_clocks:], units, ranges):
        own = span.partition(" ")[2].strip() if given == "*" or "UnitName" not in told else given
        channels.append(Channel(name, column, time, own or None, ids=dict(ids)))
    events = [
        (label.strip(), None, time[i])
        for i in comments.is_not_null().arg_true()
        for label in re.split(r"#(?:\*|\d+) ", comments[i])[1:]
    ]
    return channels, event_frame(events, ids)


def read(source: Source) -> Contents:
    text = source.text
    starts = [found.start() for found in re.finditer(rb'\n"?Interval=', b"\n" + text.data)]
    blocks = [
        _block(text.part(start, end), {"block": str(i + 1)} if len(starts) > 1 else {})
        for i, (start, end) in enumerate(zip(starts, [*starts[1:], len(text.data)]))
    ]
    return Contents([c for channels, _ in blocks for c in channels], events=pl.concat(e for _, e in blocks))
