"""The sidecars of a BIDS recording, which may stand in any folder up to the data set's root."""

import json
from pathlib import Path

import polars as pl

from ...messages.exclusions import Loss
from ..contents import Channel, Source
from ..paths import watch
from ..text import decode

_LEVELS = 4  # emg, session, subject and root
_STRAY_SIDECAR = Loss(
    "sidecars", "list other channels than their recording has", "Ignored {n} {what} that {reason}: {where}."
)


def _sidecar(source: Source, suffix: str) -> Path | None:
    """The nearest file whose entities are all the recording's, by the inheritance rule of BIDS."""
    path = source.path.absolute()
    base = path.stem.removesuffix("_emg")
    extension = suffix.startswith(".")
    for name in (path.stem, base):
        if found := source.beside(path.with_name(name + suffix)):
            return found
    entities, ending = set(base.split("_")), f"emg{suffix}" if extension else suffix[1:]
    for folder in path.parents[:_LEVELS] if base.startswith("sub-") else []:
        watch(folder / f"*{ending}")
        named = {file: file.name.split("_") for file in sorted(folder.glob(f"*{ending}"))}
        fitting = [file for file, parts in named.items() if parts[-1] == ending and set(parts[:-1]) <= entities]
        if fitting:
            return max(fitting, key=lambda file: len(named[file]))
        if folder.name != "emg" and not folder.name.startswith(("sub-", "ses-")):
            break
    return None


def _table(source: Source, suffix: str) -> list[dict[str, str]]:
    if (path := _sidecar(source, suffix)) is None:
        return []
    data = decode(path.read_bytes(), source.encoding, source.note)
    table = pl.read_csv(data, separator="\t", infer_schema=False, null_values="n/a", truncate_ragged_lines=True)
    return [row for row in table.rename(lambda name: name.strip().lower()).to_dicts() if any(row.values())]


def events(source: Source) -> list[tuple[str, str | None, float]]:
    found = []
    for row in _table(source, "_events.tsv"):
        side = row.get("side") or row.get("foot") or row.get("leg") or row.get("context")
        found.append((row.get("trial_type") or row.get("value") or "", side, float(row["onset"] or "nan")))
    return found


def _same(unit: str) -> str:
    return unit.replace("micro", "u").replace("µ", "u").replace("μ", "u").lower()


def describe(channels: list[Channel], source: Source) -> None:
    """Give the channels the names, types, units and status of their sidecar."""
    rows, labels = _table(source, "_channels.tsv"), [channel.label for channel in channels]
    named = {row["name"]: row for row in rows}
    if set(labels) <= set(named) and len(set(labels)) == len(labels):
        rows = [named[label] for label in labels]
    if len(rows) != len(channels):
        source.note(_STRAY_SIDECAR, bool(rows))
        return
    for channel, row in zip(channels, rows):
        channel.label, channel.stated = row["name"], row["type"] or ""
        is_emg, told = channel.stated.upper() == "EMG", row.get("units")
        if told and is_emg and channel.unit and _same(told) != _same(channel.unit):
            source.note(
                "The sidecar and the header disagree on the unit of {n} channels; the sidecar's is used: {where}.",
                1,
                f"{told} against {channel.unit}",
            )
        channel.unit = told or channel.unit
        if is_emg and (row.get("status") or "").lower() == "bad":
            channel.kind, channel.doubt = "other", "bad"


def check_duration(source: Source, duration: float) -> None:
    if (path := _sidecar(source, ".json")) is not None:
        promised = json.loads(path.read_bytes()).get("RecordingDuration")
        source.note(
            "{n} recordings are shorter than their sidecar says: {where}.",
            isinstance(promised, int | float) and promised > duration + 0.1,
        )
