"""OpenSignals text, from BITalino and biosignalsplux. A comment holds each device's settings as JSON."""

import json

import numpy as np

from ..contents import Channel, Contents, Source, even_time, tell_apart


def recognises(source: Source) -> bool:
    return source.text.find("# OpenSignals Text File", 5) is not None


def read(source: Source) -> Contents:
    text = source.text
    settings = json.loads(text.head[text.find(r"# *\{", 10) or 0].strip("# \t"))
    devices = sorted(settings.values(), key=lambda device: device.get("position", 0))
    first = (text.find("# *EndOfHeader", 10) or 0) + 1
    columns, channels = iter(text.table(first, sum(len(device["column"]) for device in devices))), []
    for device in devices:
        own = [next(columns) for _ in device["column"]]
        time = even_time(len(own[0]), float(device["sampling rate"]))
        steps = np.diff(own[0].to_numpy())  # of the sequence number, which wraps at a power of two
        source.note("{n} jumps in the sequence numbers show that samples were lost: {where}.", int((steps > 1).sum()))
        unit = None if device.get("convertedValues") else "counts"
        for label, sensor, column in zip(device["label"], device["sensor"], own[-len(device["label"]) :], strict=True):
            stated = "" if sensor.upper().startswith(("RAW", "CUSTOM")) else sensor.replace("BIT", " BIT")
            channels.append(Channel(label, column, time, unit, stated=stated))
    return Contents(tell_apart(channels))
