"""OpenSim: ``.sto`` and ``.mot`` tables, and ``.trc`` markers."""

import re

from ...anatomy.labels import readings
from ...messages.errors import TidyEMGError
from ..contents import Channel, Contents, Source, axes, check_length, even_time
from ..headers import distinct
from ..kinds import FORCE
from ..text import Text, is_number, number


def recognises(source: Source) -> bool:
    return source.text.find("endheader|PathFileType", 100) is not None


def _markers(text: Text) -> list[Channel]:
    rows = text.rows(12)
    at = next(i for i, (_, cells) in enumerate(rows) if cells[0].lower() == "datarate")
    told = dict(zip(map(str.lower, rows[at][1]), rows[at + 1][1]))
    names = distinct([name.rpartition(":")[2] for name in rows[at + 2][1][2:] if name])
    first = next(line for line, cells in rows[at + 3 :] if is_number(cells[0]))
    # Markers without a name may trail the named ones.
    longest = max(line.rstrip().count(text.separator.encode()) for line in text.body(first).split(b"\n"))
    width = max(2 + 3 * len(names), longest + 1 if text.separator == "\t" else 0)
    _, clock, *columns = text.table(first, width)
    check_length(len(clock), told.get("numframes"))
    time, columns = even_time(len(clock), number(told["datarate"]), clock[0]), [c.to_numpy() for c in columns]  # type: ignore[misc]
    if abs(time[-1] - clock[-1]) > 0.6 / number(told["datarate"]):
        time = clock.to_numpy()
    return [
        c
        for i, name in enumerate(names)
        for c in axes(name, columns[3 * i : 3 * i + 3], time, told.get("units"), "marker")
    ]


def read(source: Source) -> Contents:
    text = source.text
    end = text.find("endheader", 100)
    if end is None:
        return Contents(_markers(text))
    told = dict(re.findall(r"(?m)^\W*(\w+)[=\s]+(\w+)", "\n".join(text.head[:end]).lower()))
    line, header = next(row for row in text.rows(110) if row[0] > end)
    if header[0].lower() != "time":
        raise TidyEMGError(
            f"its first column is `{header[0]}`, but an OpenSim table starts with time. Export it again."
        )
    time, *columns = text.table(line + 1, len(header))
    check_length(len(time), told.get("nrows") or told.get("datarows"))
    names = distinct(header[1:])
    muscles = [bool(readings(name)) or "emg" in name.lower() for name in names]
    all_emg, channels = 2 * sum(muscles) > len(names), []
    for name, column, is_muscle in zip(names, columns, muscles):
        is_angle = told.get("indegrees") == "yes" and not re.search(r"_[tp][xyz]$|torque|moment|force", name)
        if FORCE.fullmatch(name) and not re.search(r"_p[xyz]$", name):
            channels.append(Channel(name, column, time, "N", "force"))
        elif is_angle and not (is_muscle or all_emg):
            channels.append(Channel(name, column, time, "deg", "angle"))
        else:
            channels.append(Channel(name, column, time))
    return Contents(channels, plain=all_emg)
