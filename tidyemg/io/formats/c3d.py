"""C3D: analog channels, plate forces, markers, model angles and events."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...messages.exclusions import Loss
from ..contents import Channel, Contents, Deferred, Source, axes, by_person, even_time, event_frame
from ..headers import distinct
from .c3d_layout import C3D, shortest

_GROUPS = ("ANGLE", "FORCE", "MOMENT", "POWER", "SCALAR")  # of the points that a model computed
_UNKNOWN_PLATE = Loss(
    "plates",
    "have an unknown type or calibration",
    "Gave no force for {n} {what} of unknown type or calibration: {where}.",
    remedy="gave no force",
)


def recognises(source: Source) -> bool:
    return source.start[1:2] == b"\x50" and 0 < source.start[0] < 32 and source.start[0] not in b"\t\n\r"


def _analog_labels(file: C3D, n: int) -> list[str]:
    """Labels without the subject's name, which Vicon puts in front of them."""
    labels = file.each("ANALOG:LABELS", n, "")
    for name in filter(None, file.get("SUBJECTS:NAMES")):
        labels = [label.removeprefix(f"{name}:") for label in labels]
    return labels


def _looks_unsigned(stored: np.ndarray, offsets: np.ndarray) -> bool:
    """Whether data that do not say so are unsigned: read that way, they lie far nearer to their offsets.

    Words with no offset show it by jumping between the two ends of the signed range.
    """
    as_words, has_offsets = stored.dtype.kind == "i", np.abs(offsets).max() >= 2**14
    if not stored.size or not (as_words or has_offsets):
        return False
    with np.errstate(invalid="ignore"):
        signed = np.nan_to_num(stored.reshape(-1, len(offsets))[:20000].astype(float), posinf=0, neginf=0)
    unsigned = signed % 65536 if as_words else signed
    if has_offsets:
        return bool(np.abs(unsigned - offsets % 65536).mean() < np.abs(signed - offsets).mean())
    return bool(np.abs(np.diff(unsigned, axis=0)).sum() < np.abs(np.diff(signed, axis=0)).sum() / 4)


@dataclass(frozen=True)
class _Plate:
    """``rows`` are its analog channels. ``matrix`` calibrates those of type 4."""

    kind: int
    rows: list[int]
    matrix: np.ndarray
    corners: np.ndarray

    @property
    def is_known(self) -> bool:
        has_channels = len(self.rows) >= (8 if self.kind == 3 else 6)
        return self.kind in (1, 2, 3, 4) and has_channels and (self.kind != 4 or bool(self.matrix.any()))

    def force(self, f: np.ndarray) -> np.ndarray:
        """The ground reaction in the laboratory's axes, from the calibrated channels."""
        force = np.array([f[0] + f[1], f[2] + f[3], f[4:8].sum(axis=0)]) if self.kind == 3 else f[:3]
        x = self.corners[0] - self.corners[1]
        if (z := np.cross(x, self.corners[0] - self.corners[3])).any():
            force = np.array([axis / np.linalg.norm(axis) for axis in (x, np.cross(z, x), z)]).T @ force
        return force


def _plates(file: C3D, n_analogs: int) -> list[_Plate]:
    n = int(file.number("FORCE_PLATFORM:USED"))
    numbers, corners = file.get("FORCE_PLATFORM:CHANNEL"), file.each("FORCE_PLATFORM:CORNERS", 12 * n, 0)
    matrices, size = file.get("FORCE_PLATFORM:CAL_MATRIX"), len(numbers) // max(n, 1)
    return [
        _Plate(
            kind,
            [int(number) - 1 for number in numbers[i * size : (i + 1) * size] if 0 < number <= n_analogs],
            np.array(matrices[36 * i : 36 * i + 36], float),
            np.array(corners[12 * i : 12 * i + 12], float).reshape(4, 3),
        )
        for i, kind in enumerate(file.each("FORCE_PLATFORM:TYPE", n, 0))
    ]


class _Analogs:
    """Decodes an analog channel, or a plate's force, when it is asked for."""

    def __init__(self, file: C3D) -> None:
        self.stored, n = file.analogs, file.analogs.shape[2]
        self.offsets, self.units = np.array(file.each("ANALOG:OFFSET", n, 0), float), file.each("ANALOG:UNITS", n, "")
        self.scales = np.array(file.each("ANALOG:SCALE", n, 1), float) * float(file.number("ANALOG:GEN_SCALE") or 1)
        first = self.stored[: 20000 // max(self.stored.shape[1], 1) + 1]
        self.is_unsigned = file.get("ANALOG:FORMAT")[:1] == ["UNSIGNED"] or _looks_unsigned(first, self.offsets)
        self.plates = _plates(file, n)

    def _scaled(self, row: int) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            values = self.stored[:, :, row].astype(float).ravel()
        if self.is_unsigned and self.stored.dtype.kind == "i":
            values %= 65536
        values -= self.offsets[row] % 65536 if self.is_unsigned else self.offsets[row]
        values *= self.scales[row]
        return values

    def _calibrated(self, plate: _Plate) -> np.ndarray:
        f = np.array([self._scaled(row) for row in plate.rows])
        if plate.kind == 4:
            f[:6] = plate.matrix.reshape(6, 6).T @ f[:6]
        return f

    def channel(self, row: int) -> np.ndarray:
        """The channels of a type 4 plate are calibrated, unless their unit says volts."""
        for plate in self.plates:
            is_calibrated = plate.kind == 4 and row in plate.rows and plate.is_known
            if is_calibrated and not any(self.units[own].lower() in ("v", "mv", "volts") for own in plate.rows):
                return self._calibrated(plate)[plate.rows.index(row)]
        return self._scaled(row)

    def force(self, plate: int, axis: int) -> np.ndarray:
        return self.plates[plate].force(self._calibrated(self.plates[plate]))[axis]


def _analogs(file: C3D, source: Source) -> list[Channel]:
    frames, ratio, n = file.analogs.shape
    if not n:
        return []
    if len(file.get("ANALOG:SCALE")) < n:
        source.note(
            "{n} channels have no scale factor in the file, so their values are left unscaled: {where}.",
            n - len(file.get("ANALOG:SCALE")),
        )
    analogs, time = _Analogs(file), even_time(frames * ratio, file.analog_rate, file.start)
    in_plates, hints = {row for plate in analogs.plates for row in plate.rows}, file.each("ANALOG:DESCRIPTIONS", n, "")
    channels = []
    for i, label in enumerate(distinct(_analog_labels(file, n))):
        values, kind = Deferred(len(time), analogs.channel, i), "other" if i in in_plates else "unknown"
        channels.append(Channel(label, values, time, analogs.units[i] or None, kind, hint=hints[i]))
    for i, plate in enumerate(analogs.plates):
        if plate.is_known:
            channels += axes(
                f"force{i + 1}", (Deferred(len(time), analogs.force, i, a) for a in range(3)), time, "N", "force"
            )
        elif source.want == "channels":
            source.note(_UNKNOWN_PLATE, 1, f"plate {i + 1}")
    return channels


@lru_cache(maxsize=16)  # the files of one laboratory have the same points
def _point_axes(labels: tuple[str, ...], outputs: tuple[tuple[str, ...], ...]) -> tuple[tuple[str, ...], ...]:
    """The label, the kind and the group of each axis of each point. ``outputs`` are the labels in each group."""
    grouped, found = {own.rpartition(":")[2]: group for group, names in zip(_GROUPS, outputs) for own in names}, []
    for label in distinct([label.rpartition(":")[2] for label in labels]):
        group = grouped.get(label, "ANGLE" if "angle" in label.lower() else "")
        found += [(f"{label}_{axis}", {"": "marker", "ANGLE": "angle"}.get(group, "other"), group) for axis in "xyz"]
    return tuple(zip(*found)) or ((), (), ())


def _points(file: C3D, source: Source) -> list[Channel]:
    frames, n, _ = file.points.shape
    outputs = tuple(tuple(file.get(f"POINT:{group}S")) for group in _GROUPS)
    labels, kinds, groups = _point_axes(tuple(file.each("POINT:LABELS", n, "")), outputs)
    if not (chosen := list(source.choose(labels, kinds))):
        return []
    units = {group: file.each(f"POINT:{group}_UNITS" if group else "POINT:UNITS", 1, "")[0] for group in ("", *_GROUPS)}
    points, rows = np.unique(np.array(chosen) // 3, return_inverse=True)
    with np.errstate(invalid="ignore"):
        stored = file.points[:, points].transpose(1, 2, 0).astype(float, order="C")
        xyz = stored[:, :3] * (1 if file.scale < 0 else float(file.scale))
    is_marker, time = np.array([not groups[3 * i] for i in points]), even_time(frames, file.rate, file.start)
    np.copyto(xyz, np.nan, where=((stored[:, 3] < 0) | (~xyz.any(axis=1) & is_marker[:, None]))[:, None])
    return [
        Channel(
            labels[j], xyz[row, j % 3], time, units[groups[j]] or ("deg" if kinds[j] == "angle" else None), kinds[j]
        )
        for j, row in zip(chosen, rows.tolist())
    ]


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
    return Contents(_analogs(file, source) + _points(file, source))
