"""C3D: analog channels, plate forces, markers, model angles and events."""

import numpy as np

from ..contents import Channel, Contents, Source, axes, by_person, even_time, event_frame
from ..headers import distinct
from .c3d_layout import C3D, shortest


def recognises(source: Source) -> bool:
    return source.start[1:2] == b"\x50" and 0 < source.start[0] < 32 and source.start[0] not in b"\t\n\r"


def _labels(file: C3D, group: str, n: int) -> list[str]:
    """Labels without the subject's name, which Vicon puts in front of them."""
    labels = file.each(f"{group}:LABELS", n, "")
    for name in filter(None, file.get("SUBJECTS:NAMES")):
        labels = [label.removeprefix(f"{name}:") for label in labels]
    return [label.rpartition(":")[2] for label in labels] if group == "POINT" else labels


def _plates(file: C3D, values: np.ndarray, time: np.ndarray, source: Source) -> tuple[list[Channel], set[int]]:
    """Each plate's ground reaction in the laboratory's axes, and the analog channels that plates use.

    The channels of a type 4 plate are calibrated in place, unless their unit says volts.
    """
    n = int(file.number("FORCE_PLATFORM:USED"))
    numbers, corners = file.get("FORCE_PLATFORM:CHANNEL"), file.each("FORCE_PLATFORM:CORNERS", 12 * n, 0)
    matrices, size = file.get("FORCE_PLATFORM:CAL_MATRIX"), len(numbers) // max(n, 1)
    units = file.each("ANALOG:UNITS", len(values), "")
    forces, used = [], set()
    for i, kind in enumerate(file.each("FORCE_PLATFORM:TYPE", n, 0)):
        rows = [int(number) - 1 for number in numbers[i * size : (i + 1) * size] if 0 < number <= len(values)]
        used |= set(rows)
        matrix = np.array(matrices[36 * i : 36 * i + 36], float)
        if kind not in (1, 2, 3, 4) or len(rows) < (8 if kind == 3 else 6) or (kind == 4 and not matrix.any()):
            if source.want == "channels":
                source.note(
                    "Gave no force for {n} plates of unknown type or calibration: {where}.", 1, f"plate {i + 1}"
                )
            continue
        f = values[rows]
        if kind == 4:
            f[:6] = matrix.reshape(6, 6).T @ f[:6]
            if not any(units[row].lower() in ("v", "mv", "volts") for row in rows):
                values[rows] = f
        force = np.array([f[0] + f[1], f[2] + f[3], f[4:8].sum(axis=0)]) if kind == 3 else f[:3]
        corner = np.reshape(corners[12 * i : 12 * i + 12], (4, 3)).astype(float)
        x = corner[0] - corner[1]
        if (z := np.cross(x, corner[0] - corner[3])).any():
            force = np.array([axis / np.linalg.norm(axis) for axis in (x, np.cross(z, x), z)]).T @ force
        forces += axes(f"force{i + 1}", force, time, "N", "force")
    return forces, used


def _looks_unsigned(values: np.ndarray, offsets: np.ndarray, as_words: bool) -> bool:
    """Whether data that do not say so are unsigned: read that way, they lie far nearer to their offsets.

    Words with no offset show it by jumping between the two ends of the signed range.
    """
    signed = np.nan_to_num(values[:, :20000], posinf=0, neginf=0)
    unsigned = signed % 65536 if as_words else signed
    if not signed.size:
        return False
    if np.abs(offsets).max() >= 2**14:
        distances = np.abs(unsigned - offsets[:, None] % 65536).mean(), np.abs(signed - offsets[:, None]).mean()
        return bool(distances[0] < distances[1])
    return bool(as_words and np.abs(np.diff(unsigned)).sum() < np.abs(np.diff(signed)).sum() / 4)


def _analogs(file: C3D, source: Source) -> list[Channel]:
    n = file.analogs.shape[1]
    if not n:
        return []
    if len(file.get("ANALOG:SCALE")) < n:
        source.note("{n} channels have no scale, so they are as stored: {where}.", n - len(file.get("ANALOG:SCALE")))
    offsets, stored = np.array(file.each("ANALOG:OFFSET", n, 0), float), file.analogs.T
    with np.errstate(invalid="ignore"):
        values = np.array(stored, float, order="C")
    if file.get("ANALOG:FORMAT")[:1] == ["UNSIGNED"] or _looks_unsigned(values, offsets, stored.dtype.kind == "i"):
        offsets, values = offsets % 65536, values % 65536 if stored.dtype.kind == "i" else values
    values -= offsets[:, None]
    values *= np.array(file.each("ANALOG:SCALE", n, 1), float)[:, None] * float(file.number("ANALOG:GEN_SCALE") or 1)
    time = even_time(values.shape[1], file.analog_rate, file.start)
    forces, in_plates = _plates(file, values, time, source)
    labels, units = _labels(file, "ANALOG", n), file.each("ANALOG:UNITS", n, "")
    hints = file.each("ANALOG:DESCRIPTIONS", n, "")
    return [
        Channel(label, values[i], time, units[i] or None, "other" if i in in_plates else "unknown", hint=hints[i])
        for i, label in enumerate(distinct(labels))
    ] + forces


def _points(file: C3D) -> list[Channel]:
    frames, n, _ = file.points.shape
    time, channels = even_time(frames, file.rate, file.start), []
    outputs = {
        label.rpartition(":")[2]: group
        for group in ("ANGLE", "FORCE", "MOMENT", "POWER", "SCALAR")
        for label in file.get(f"POINT:{group}S")
    }
    for i, label in enumerate(distinct(_labels(file, "POINT", n))):
        with np.errstate(invalid="ignore"):
            xyz = file.points[:, i, :3].T.astype(float) * (1 if file.scale < 0 else float(file.scale))
        group = outputs.get(label, "ANGLE" if "angle" in label.lower() else "")
        kind = {"": "marker", "ANGLE": "angle"}.get(group, "other")
        xyz[:, (file.points[:, i, 3] < 0) | (~xyz.any(axis=0) & (kind == "marker"))] = np.nan
        unit = file.each(f"POINT:{group}_UNITS" if group else "POINT:UNITS", 1, "")[0]
        channels += axes(label, xyz, time, unit or ("deg" if kind == "angle" else None), kind)
    return channels


def _events(file: C3D) -> list[tuple[str, str | None, float]]:
    clock = file.get("EVENT:TIMES")
    n = min(int(file.number("EVENT:USED")) if file.get("EVENT:USED") else len(clock), len(clock) // 2)
    times = [round(60 * shortest(clock[2 * i]) + shortest(clock[2 * i + 1]), 9) for i in range(n)]
    if n:
        return list(zip(file.each("EVENT:LABELS", n, ""), file.each("EVENT:CONTEXTS", n, None), times))
    n = min(file.words[150], 18)  # older files keep their events in the header
    labels = [file.raw[396 + 4 * i : 400 + 4 * i].decode("latin-1").strip(" \0") for i in range(n)]
    return [(label, None, shortest(time)) for label, time in zip(labels, file.floats(304, n))]


def read(source: Source) -> Contents:
    file = C3D(source.path.read_bytes())
    if source.want == "events":
        events = event_frame(_events(file))
        return Contents(events=by_person(events, file.each("EVENT:SUBJECTS", events.height, ""), source))
    for doubt in file.doubts:
        source.note("A C3D header and its parameters disagree in {n} places: {where}.", 1, doubt)
    if not file.get("ROTATION:DATA_START"):
        source.note(
            "Did not read {n} frames' worth of data beyond the end that the header gives: {where}.", file.unread
        )
    return Contents(_analogs(file, source) + _points(file))
