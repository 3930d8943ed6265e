"""EDF and BDF, with the sidecars of BIDS. Nothing is taken from the header's patient and recording fields."""

import json
import re
import warnings
from pathlib import Path

import polars as pl

from ...frames.errors import TidyEMGError
from ..contents import Channel, Contents, Source, even_time, event_frame
from ..headers import distinct
from ..muscles import analog_kinds
from ..text import decode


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
    if (held := (source.path.stat().st_size - length) // size) < max(records, 1):
        raise TidyEMGError(
            f"it is truncated: the header promises {records} records, and it holds {held}. Copy it again."
        )


def _sidecar(source: Source, suffix: str) -> Path | None:
    """The nearest file whose name shares the recording's entities, by the inheritance rule of BIDS."""
    stem = source.path.stem
    base = stem.removesuffix("_emg")
    stems = (stem, base, re.sub("_recording-[^_]+", "", base))
    folders = [source.path.parent, *([source.path.parent.parent] if source.path.parent.name == "emg" else [])]
    return next(
        (path for folder in folders for name in stems if (path := source.beside(folder / f"{name}{suffix}"))), None
    )


def _table(source: Source, suffix: str) -> list[dict[str, str]]:
    if (path := _sidecar(source, suffix)) is None:
        return []
    data = decode(path.read_bytes(), source.encoding, source.note)
    return pl.read_csv(data, separator="\t", infer_schema=False, null_values="n/a").to_dicts()


def _same(unit: str) -> str:
    return re.sub("micro|µ|μ", "u", unit).lower()


def read(source: Source) -> Contents:
    import edfio

    bdf = source.start[0] == 0xFF
    _check_size(source, bdf)
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        file = (edfio.read_bdf if bdf else edfio.read_edf)(source.path.read_bytes(), header_encoding="latin-1")
        if not file.is_continuous:
            raise TidyEMGError("it is a discontinuous recording (EDF+D). Export each part as a file of its own.")
        values = [] if source.want == "events" else [signal.data for signal in file.signals]
    for complaint in complaints:
        source.note("Met {n} irregular fields in EDF headers: {where}.", 1, str(complaint.message))
    if source.want == "events":
        listed = [
            (row.get("trial_type") or row.get("value") or "", None, float(row["onset"]))
            for row in _table(source, "_events.tsv")
        ]
        return Contents(events=event_frame(listed or [(note.text, None, note.onset) for note in file.annotations]))
    labels, units = [s.label for s in file.signals], [s.physical_dimension for s in file.signals]
    kinds = analog_kinds(labels, units, [s.transducer_type for s in file.signals])
    if len(rows := _table(source, "_channels.tsv")) == len(labels):
        if sorted(row["name"] for row in rows) == sorted(set(labels)):
            rows.sort(key=lambda row: labels.index(row["name"]))
        labels, kinds = (
            [row["name"] for row in rows],
            ["emg" if row["type"].upper() == "EMG" else "other" for row in rows],
        )
        for i, row in enumerate(rows):
            if (told := row.get("units")) and kinds[i] == "emg" and units[i] and _same(told) != _same(units[i]):
                source.note(
                    "The sidecar and the header disagree on the unit of {n} channels; the sidecar's is used: {where}.",
                    1,
                    f"{told} against {units[i]}",
                )
            units[i] = told or units[i]
    elif rows:
        source.note("Ignored {n} sidecars that list other channels than their recording has: {where}.")
    if (path := _sidecar(source, ".json")) is not None:
        promised = json.loads(path.read_bytes()).get("RecordingDuration")
        source.note(
            "{n} recordings are shorter than their sidecar says: {where}.",
            isinstance(promised, int | float) and promised > file.duration + 0.1,
        )
    times = [even_time(len(v), rate) for v, rate in zip(values, [s.sampling_frequency for s in file.signals])]
    return Contents(
        [Channel(*parts) for parts in zip(distinct(labels), values, times, [u or None for u in units], kinds)]
    )
