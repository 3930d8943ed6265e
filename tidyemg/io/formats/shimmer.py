"""Shimmer's Consensys export: a row of names and one of units. Its clock is the calendar's, so it is set to 0."""

import re

import numpy as np
import polars as pl

from ...messages.errors import TidyEMGError
from ..contents import Channel, Contents, Source
from ..headers import PER_SECOND, distinct
from ..text import is_number

_CLOCK = re.compile(r"(?i).*_(System_)?Timestamp(Sync)?(_\w+)?_CAL")


def recognises(source: Source) -> bool:
    return any(_CLOCK.fullmatch(cell) for _, cells in source.text.rows(5) for cell in cells[:200])


def read(source: Source) -> Contents:
    text = source.text
    rows = text.rows(8)
    at = next(i for i, (_, cells) in enumerate(rows) if any(map(_CLOCK.fullmatch, cells)))
    (_, names), (line, units) = rows[at], rows[at + 1]
    if any(map(is_number, units)):
        raise TidyEMGError("it lacks the row of units under its header. Export it again.")
    units = (units + [""] * len(names))[: len(names)]
    clocks = [i for i, name in enumerate(names) if _CLOCK.fullmatch(name)]
    dated = [i for i in clocks if "yyyy" in units[i].lower()]
    columns = text.table(line + 1, len(names), dated)
    clock = next((i for i in clocks if i not in dated), clocks[0])
    if columns[clock].null_count():
        raise TidyEMGError("a row has no timestamp. Remove it, or export the file again.")
    if clock in dated:
        stamps = columns[clock].str.to_datetime("%Y/%m/%d %H:%M:%S%.f").dt.epoch("us").cast(pl.Float64).to_numpy()
    else:
        stamps = columns[clock].to_numpy()
    time = np.round((stamps - stamps[0]) / PER_SECOND["us" if clock in dated else units[clock].lower()], 6)
    return Contents(
        [
            Channel(name, column, time, unit or None, stated="" if "status" in name.lower() else _sensor(name))
            for i, (name, unit, column) in enumerate(zip(distinct(names), units, columns))
            if i not in clocks
        ]
    )


def _sensor(name: str) -> str:
    """The type of channel, as far as its name states it."""
    return "EMG" if re.search(r"_EMG_CH\d", name) else ""
