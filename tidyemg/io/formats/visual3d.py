"""Visual3D's text export: five rows give each column's file, name, type, folder and axis. It seldom has a clock."""

import re
from pathlib import PureWindowsPath

import numpy as np
import polars as pl

from ...messages.errors import TidyEMGError
from ..contents import Channel, Contents, Source, event_frame, filled_length
from ..headers import PER_SECOND, distinct

_TYPES = "ANALOG|TARGET|LANDMARK|FORCE|COFP|FREEMOMENT|LINK_MODEL_BASED|DERIVED|EVENT_LABEL|FRAME_NUMBERS|METRIC|P2D"
_KINDS = {"TARGET": "marker", "LANDMARK": "marker", "FORCE": "force", "ANALOG": "unknown", "DERIVED": "unknown"}


def recognises(source: Source) -> bool:
    item, kind = source.text.find(r"ITEM\b", 12), source.text.find(rf"[,;]?\W*({_TYPES})\b", 12)
    return item is not None and kind is not None and kind < item


def read(source: Source) -> Contents:
    rows = source.text.rows(12)
    at = next(i for i, (_, cells) in enumerate(rows) if cells[0].upper() == "ITEM")
    if at < 4:
        raise TidyEMGError("its header lacks some of Visual3D's five rows. Export it again.")
    width = len(rows[at - 3][1])
    files, names, types, folders, axes = ((cells + [""] * width)[1:width] for _, cells in rows[at - 4 : at + 1])
    columns = [column.head(filled_length(column)) for column in source.text.table(rows[at][0] + 1, width)[1:]]
    trials = dict(zip(dict.fromkeys(files), distinct([PureWindowsPath(f).stem for f in dict.fromkeys(files)])))
    channels: list[Channel] = []
    events = []
    for file, trial in trials.items():
        own, ids = [i for i, name in enumerate(files) if name == file], {"trial": trial} if len(trials) > 1 else {}
        marks = [(names[i], None, t) for i in own if types[i] == "EVENT_LABEL" for t in columns[i].drop_nulls()]
        events.append(event_frame(marks, ids))
        clocks = {
            len(columns[i]): columns[i].to_numpy() / PER_SECOND[source.time_unit or "s"]
            for i in own
            if names[i].upper() in ("TIME", "ANALOGTIME")
        }
        own = [i for i in own if types[i] not in ("EVENT_LABEL", "FRAME_NUMBERS", "METRIC")]
        vectors = {(names[i], types[i]) for i in own if axes[i].upper() in ("Y", "Z")}
        labels = [f"{names[i]}_{axes[i].lower()}" if (names[i], types[i]) in vectors else names[i] for i in own]
        for i, label in zip(own, distinct(labels, [folders[i] for i in own])):
            is_angle = types[i] == "LINK_MODEL_BASED" and re.search("(?i)angle", label)
            kind = _KINDS.get(types[i], "angle" if is_angle else "other")
            values = columns[i].fill_null(np.nan) if kind == "marker" else columns[i]
            channels.append(Channel(label, values, clocks.get(len(values)), None, kind, dict(ids), hint=folders[i]))
    return Contents(channels, events=pl.concat(events))
