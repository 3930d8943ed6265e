"""Biometrics DataLOG and DataLITE text: a line for each channel, then bare numbers. It states no rate."""

import re

from ..contents import Channel, Contents, Source, check_length
from ..headers import distinct
from ..text import is_number

_CHANNEL = re.compile(r"Channel \w+: '(.*)'\W+(\d+) values\W*([^,;\t\"]*)")
_DIGITAL = re.compile(r"Digitals? combined", re.IGNORECASE)


def recognises(source: Source) -> bool:
    return source.text.find(_CHANNEL.pattern, 20) is not None


def read(source: Source) -> Contents:
    text = source.text
    first = next(line for line, cells in text.rows() if is_number(cells[0]))
    told = [found.groups() for line in text.head[:first] if (found := _CHANNEL.search(line))]
    digital = sum(bool(_DIGITAL.search(line)) for line in text.head[:first])
    columns, channels = text.table(first, len(told) + digital), []
    for label, (_, promised, scale), column in zip(distinct([name for name, _, _ in told]), told, columns):
        check_length(len(column) - column.null_count(), promised)
        unit = found[1] if (found := re.search(r"units\W+(\S+)", scale)) else None
        channels.append(Channel(label, column.head(int(promised)), None, unit))
    return Contents(channels, plain=True)
