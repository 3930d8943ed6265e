"""Delsys EMGworks ``.hpf``, in Data Translation's chunked layout. Nothing is taken from its header's names."""

import re
import struct
from collections.abc import Iterator
from html import unescape

import numpy as np

from ...messages.errors import TidyEMGError
from ..contents import Channel, Contents, Source, even_time
from ..headers import distinct
from ..text import number

_CHANNELS, _DATA = 0x2000, 0x3000
_TYPES = {"float": "<f4", "double": "<f8"}


def recognises(source: Source) -> bool:
    return source.start[:8] == struct.pack("<q", 0x1000) and source.start[16:20] == b"datx"


def _chunks(raw: bytes) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(raw):
        kind, size = struct.unpack_from("<qq", raw, at)
        if size < 16 or at + size > len(raw):
            raise TidyEMGError("it is truncated: a chunk promises more than the file holds. Copy it again.")
        yield kind, memoryview(raw)[at : at + size]
        at += size


def _descriptions(chunk: memoryview) -> list[dict[str, str]]:
    entries = bytes(chunk[24:]).partition(b"\0")[0].decode(errors="replace").split("<ChannelInformation>")[1:]
    if len(entries) != struct.unpack_from("<i", chunk, 20)[0]:
        raise ValueError("its list of channels is incomplete")
    return [{key: unescape(value) for key, value in re.findall(r"<(\w+)>([^<]*)</", entry)} for entry in entries]


def _channel(told: dict[str, str], label: str, pieces: list[memoryview]) -> Channel:
    if (kind := _TYPES.get(told["DataType"].lower())) is None:
        raise TidyEMGError(f"its samples are stored as {told['DataType']}, which tidyemg cannot scale. Export CSV.")
    with np.errstate(invalid="ignore"):
        values = np.frombuffer(b"".join(pieces), kind).astype(float)
    rate = number(told["PerChannelSampleRate"])
    unit = "V" if told.get("Unit") == "Volts" else told.get("Unit") or None
    sensor, _, measure = label.rpartition(":")
    return Channel(label, values, even_time(len(values), rate), unit, stated=measure if sensor else "")


def read(source: Source) -> Contents:
    described: dict[int, list[dict[str, str]]] = {}
    pieces: dict[int, list[list[memoryview]]] = {}
    for kind, chunk in _chunks(source.path.read_bytes()):
        group = struct.unpack_from("<i", chunk, 16)[0]
        if kind == _CHANNELS:
            described[group] = _descriptions(chunk)
            pieces[group] = [[] for _ in described[group]]
        elif kind == _DATA:
            n = struct.unpack_from("<i", chunk, 28)[0]
            places = np.frombuffer(chunk, "<u4", 2 * len(pieces[group]), 32).reshape(-1, 2).astype(np.int64)
            if n != len(places) or places.sum(axis=1).max() > len(chunk) or places[:, 1].sum() > len(chunk):
                raise ValueError("a chunk of data does not fit its channels")
            for own, (start, size) in zip(pieces[group], places):
                own.append(chunk[start : start + size])
    listed = [pair for group in described for pair in zip(described[group], pieces[group])]
    labels = distinct([told["Name"] for told, _ in listed])
    channels = [_channel(told, label, own) for (told, own), label in zip(listed, labels)]
    ends = [float(c.time[-1]) for c in channels if c.time is not None and len(c.time)]
    if source.want == "channels" and ends and max(ends) > 2 * min(ends):
        source.note("In {n} files the channels differ much in duration, at the rates that they state: {where}.")
    return Contents(channels)
