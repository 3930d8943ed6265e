"""Noraxon CSV: a line of keys, a line of values, then the table. Its times are too rounded to give the rate."""

from ..contents import Channel, Contents, Source, check_length, even_time, event_frame
from ..headers import distinct, split_unit
from ..text import number


def recognises(source: Source) -> bool:
    rows = [[cell.lower() for cell in cells] for _, cells in source.text.rows(12)]
    return any("frequency" in keys and len(keys) > 2 and table[0] == "time" for keys, table in zip(rows, rows[2:]))


def read(source: Source) -> Contents:
    rows = source.text.rows(12)
    at = next(i for i, (_, cells) in enumerate(rows) if "frequency" in map(str.lower, cells))
    told, (line, header) = dict(zip(map(str.lower, rows[at][1]), rows[at + 1][1])), rows[at + 2]
    notes = [i for i, name in enumerate(header) if name.lower() in ("activity", "marker", "markers")]
    columns = source.text.table(line + 1, len(header), notes)
    check_length(len(columns[0]), told.get("count"))
    time = even_time(len(columns[0]), number(told["frequency"]), columns[0][0])
    marks = [columns[i] for i in notes if header[i].lower() != "activity"]
    events = [(column[i], None, time[i]) for column in marks for i in column.is_not_null().arg_true()]
    kept = [i for i in range(1, len(header)) if i not in notes]
    labels, units = zip(*(split_unit(header[i], any_unit=True) for i in kept))
    if labels == ("value",):  # a file of one channel
        labels, units = (told.get("name") or "value",), (told.get("units"),)
    channels = [Channel(label, columns[i], time, unit) for label, i, unit in zip(distinct(list(labels)), kept, units)]
    return Contents(channels, events=event_frame(events), plain=True)
