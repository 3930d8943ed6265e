"""Motion Analysis ``.anc``. Its converter counts become volts."""

from ..contents import Channel, Contents, Source, check_length, even_time
from ..headers import distinct
from ..text import number


def recognises(source: Source) -> bool:
    return source.text.find(r"File_Type:\W*Analog R/C", 5) is not None


def read(source: Source) -> Contents:
    rows = source.text.rows(20)
    told = {key.lower(): value for _, cells in rows for key, value in zip(cells[::2], cells[1::2]) if key.endswith(":")}
    lines = {cells[0].lower(): (line, cells[1:]) for line, cells in rows}
    names, (line, ranges) = lines["name"][1], lines["range"]
    clock, *columns = source.text.table(line + 1, len(names) + 1)
    rate = number(told.get("preciserate:") or lines["rate"][1][0])
    check_length(len(clock), int(number(told.get("duration(sec.):", "0")) * rate) - 1)
    if "bitdepth:" not in told:
        source.note("{n} files give no bit depth, so their values stay converter counts: {where}.")
    steps = 2 ** (number(told["bitdepth:"]) - 1) if "bitdepth:" in told else None
    time = even_time(len(clock), rate, clock[0])
    return Contents(
        [
            Channel(name, c * (number(span) / 1000 / steps) if steps else c, time, "V" if steps else "counts")
            for name, c, span in zip(distinct(names), columns, ranges, strict=True)
        ]
    )
