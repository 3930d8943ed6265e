"""EDF and BDF, with the sidecars of BIDS. Nothing is taken from the header's patient and recording fields."""

import re
import unicodedata
from typing import Any

from ...messages.errors import TidyEMGError, muted
from ..contents import Channel, Contents, Source, even_time, event_frame, tell_apart
from . import bids

_IRREGULAR = "Met {n} irregular fields in EDF headers: {where}."


def recognises(source: Source) -> bool:
    start = source.start
    return start.startswith(b"\xffBIOSEMI") or (
        start.startswith(b"0       ") and b"\n" not in start[:256] and len(start) >= 100
    )


def _check_size(source: Source, bdf: bool) -> None:
    start = source.start
    try:
        length, records, n = int(start[184:192]), int(start[236:244]), int(start[252:256])
    except ValueError:
        length = records = n = 0
    if n < 1 or length != 256 * (n + 1):
        raise TidyEMGError("its EDF header is malformed: the fields are not where they belong. Export it again.")
    with source.path.open("rb") as file:
        file.seek(256 + 216 * n)
        size = sum(int(file.read(8)) for _ in range(n)) * (3 if bdf else 2)
    held, rest = divmod(source.path.stat().st_size - length, size)
    if held < max(records, 1):
        raise TidyEMGError(
            f"it is truncated: the header promises {records} records, and it holds {held}. Copy it again."
        )
    source.note(_IRREGULAR, held != records, f"the header gives {records} records, and the file holds {held}")
    source.note(_IRREGULAR, rest > 0, "an incomplete record at the end was left out")


def _mended(raw: bytes, bdf: bool) -> bytes:
    """The file, with the accents taken off annotations that are Latin-1, where the format asks for UTF-8."""
    n, mended = int(raw[252:256]), bytearray(raw)
    sizes = [int(raw[at : at + 8]) * (3 if bdf else 2) for at in range(256 + 216 * n, 256 + 224 * n, 8)]
    for i in range(n):
        if raw[256 + 16 * i + 4 : 256 + 16 * i + 15] != b"Annotations":
            continue
        for at in range(256 * (n + 1) + sum(sizes[:i]), len(raw), sum(sizes)):
            text = raw[at : at + sizes[i]]
            if "\ufffd" in text.decode(errors="replace"):
                letters = "".join(unicodedata.normalize("NFD", letter)[0] for letter in text.decode("latin-1"))
                mended[at : at + len(text)] = re.sub("[^\0-\x7f]", "?", letters).encode()
    return bytes(mended)


def read(source: Source) -> Contents:
    import edfio

    bdf = source.start[0] == 0xFF
    _check_size(source, bdf)
    with muted():  # what edfio warns of is noted here
        raw = _mended(source.path.read_bytes(), bdf)
        file = (edfio.read_bdf if bdf else edfio.read_edf)(raw, header_encoding="latin-1")
        if not file.is_continuous:
            raise TidyEMGError("it is a discontinuous recording (EDF+D). Export each part as a file of its own.")
        values = [] if source.want == "events" else [signal.data for signal in file.signals]
    for signal in file.signals if values else []:
        if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
            source.note(_IRREGULAR, 1, f"{signal.label} has no range, so its values are uncalibrated")
    if source.want == "events":
        return Contents(events=event_frame(bids.events(source) or [(a.text, None, a.onset) for a in file.annotations]))
    signals: list[Any] = [*file.signals]
    channels = [
        Channel(
            s.label, v, even_time(len(v), s.sampling_frequency), s.physical_dimension or None, hint=s.transducer_type
        )
        for s, v in zip(signals, values)
    ]
    bids.describe(channels, source)
    bids.check_duration(source, file.duration)
    return Contents(tell_apart(channels))
