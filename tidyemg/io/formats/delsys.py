"""Delsys CSV, from EMGworks and from Trigno Discover. Each channel has its own rate, so slow ones end early."""

import re

import numpy as np
import polars as pl

from ..contents import Channel, Contents, Source, even_time, filled_length, forward_fill, tell_apart
from ..headers import distinct
from ..text import number

_EMGWORKS, _DISCOVER = r"X ?\[s\]", r"Application:.{0,5}Trigno Discover"
_SHORT = "{n} files hold less than their header says was recorded: {where}."


def recognises(source: Source) -> bool:
    return source.text.find(f"{_EMGWORKS}|{_DISCOVER}") is not None


def _channel(label: str, name: str, values: pl.Series, clock: pl.Series | float, unit: str | None) -> Channel:
    n = filled_length(values)
    if isinstance(clock, pl.Series):
        time = clock.head(n).to_numpy()
        n = int(np.flatnonzero(time > 0).max(initial=0)) + 1 if n else 0  # EMGworks may fill the rest with zeros
        time = time[:n]
    else:
        time = even_time(n, clock)
    return Channel(label, values.head(n), time, unit or None, stated=name)


def _emgworks(source: Source, line: int) -> list[Channel]:
    text = source.text
    header = text.cells(line)
    columns = text.table(line + 1, len(header))
    pattern = r"Label: (.*?) Sampling frequency.*?points: (\d+).*?Unit: (.*?) Domain"
    told = {found[1]: found for above in text.head[:line] if (found := re.search(pattern, above))}
    channels, short = [], False
    for label, name, column in zip(distinct(header), header, columns):
        if re.match(_EMGWORKS, name, re.IGNORECASE):
            clock = column
            continue
        bare, unit = (found[1], found[2]) if (found := re.fullmatch(r"(.*?) ?\[(.*)\]", label)) else (label, None)
        unit = told[name][3] if name in told else unit
        channels.append(
            _channel(
                bare, name.rpartition(":")[2] if ":" in name else "", column, clock, "V" if unit == "Volts" else unit
            )
        )
        short |= name in told and int(told[name][2]) > len(channels[-1].values)
    source.note(_SHORT, short)
    return channels


def _discover(source: Source) -> list[Channel]:
    text = source.text
    rows = text.rows(20)
    at = next(i for i, (_, cells) in enumerate(rows) if cells[0].lower().startswith("collection length"))
    length, sensors = number(rows[at][1][1]), rows[at + 1][1]
    (line, header), (under, rates) = [row for row in rows[at + 2 :] if "sensor mode" not in row[1][0].lower()][:2]
    if any(cell.endswith("Hz") for cell in rates):
        line = under
    else:
        rates = []
    channels: list[Channel] = []
    clock: pl.Series | None = None
    columns, rates = text.table(line + 1, len(header)), rates + [""] * len(header)
    for sensor, name, rate, column in zip(forward_fill(sensors, len(header)), header, rates, columns):
        if "time series" in name.lower():
            clock = column
        elif found := re.fullmatch(r"(.*?) ?\((.*)\)", name):
            name, unit = found.groups()
            rate, unit = (unit, "") if re.fullmatch(r"[\d.,]+ ?Hz", unit) else (rate, unit)
            own = number(rate.removesuffix("Hz")) if clock is None else clock
            channels.append(_channel(f"{sensor}: {name}", name, column, own, unit))
            clock = None
    ends = [
        channel.time[-1]
        for channel in channels
        if "EMG" in channel.stated and channel.time is not None and len(channel.time)
    ]
    source.note(_SHORT, bool(ends) and max(ends) < length - 0.1)
    return tell_apart(channels)


def read(source: Source) -> Contents:
    line = source.text.find(_EMGWORKS)
    return Contents(_discover(source) if line is None else _emgworks(source, line))
