"""C3D files, written byte by byte."""

import struct

import numpy as np


def parameter(group, name, value):
    if isinstance(value, list):
        width = max(map(len, value))
        kind, shape, data = -1, [width, len(value)], "".join(v.ljust(width) for v in value).encode()
    else:
        value = np.asarray(value)
        kind = 4 if value.dtype.kind == "f" else 2
        shape, data = value.shape[::-1], value.astype("<f4" if kind == 4 else "<u2").tobytes()
    body = struct.pack("bB", kind, len(shape)) + bytes(shape) + data + b"\0"
    return struct.pack("bb", len(name), group) + name.encode() + struct.pack("<H", len(body) + 2) + body


def write(path, analogs, *, first=1, last=None, ratio=10, **extra):
    """A trial at 100 Hz with one marker. ``analogs`` is samples × channels."""
    n, frames = analogs.shape[1], len(analogs) // ratio
    given = {"POINT_RATE": 100.0, "POINT_LABELS": ["Doe:LHEE"], "ANALOG_USED": n, "ANALOG_RATE": 100.0 * ratio}
    given["SUBJECTS_NAMES"] = ["Doe"]
    for at, suffix in zip(range(0, n, 255), ("", "2")):
        numbers = range(at, min(at + 255, n))
        given[f"ANALOG_LABELS{suffix}"] = [f"EMG{i}" for i in numbers]
        given[f"ANALOG_SCALE{suffix}"] = np.array([1.0 + (i >= 255) for i in numbers])
    groups, block = {}, b""
    for key, value in (given | extra).items():
        group, name = key.replace("PLATE", "FORCE PLATFORM").split("_", 1)
        if group not in groups:
            groups[group] = len(groups) + 1
            block += struct.pack("bb", len(group), -len(groups)) + group.replace(" ", "_").encode() + b"\3\0\0"
        block += parameter(groups[group], name, value)
    blocks = len(block) // 512 + 2
    last = min(first + frames - 1, 65535) if last is None else last
    header = struct.pack("<BBHHHHHfHHf", 2, 0x50, 1, n * ratio, first, last, 0, -1.0, 2 + blocks, ratio, 100.0)
    data = np.c_[np.ones((frames, 4)), analogs.reshape(frames, -1)].astype("<f4").tobytes()
    parameters = (bytes([1, 0x50, blocks, 84]) + block).ljust(512 * blocks, b"\0")
    path.write_bytes(header.ljust(512, b"\0") + parameters + data + b"\0" * (-len(data) % 512))
    return path


def ramp(samples, channels=2):
    return np.tile(np.arange(1.0, samples + 1)[:, None], channels)
