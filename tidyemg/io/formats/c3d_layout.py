"""The bytes of a C3D file (c3d.org): header, parameters and the data block.

They are parsed here and not by ezc3d, so that sizes are checked before anything is allocated and a damaged file
cannot crash the interpreter. The tests hold the result to ezc3d's.
"""

import math
import struct
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ...messages.errors import TidyEMGError

_BLOCK, _INTEL, _DEC, _MIPS = 512, 84, 85, 86
_WORD = 65536


class C3D:
    """``points`` is frames × points × (x, y, z, residual), and ``analogs`` frames × samples × channels, as stored."""

    def __init__(self, raw: bytes) -> None:
        self.raw = raw
        start = (raw[0] - 1) * _BLOCK
        if len(raw) < start + 4 or raw[start + 3] not in (_INTEL, _DEC, _MIPS):
            raise ValueError("its C3D parameters are missing")
        self._processor = raw[start + 3]
        self._order = ">" if self._processor == _MIPS else "<"
        self._parameters = self._read_parameters(start + 4)
        self.words = np.frombuffer(raw, f"{self._order}u2", 256).tolist()
        self.scale, header_rate = self.floats(12, 1)[0], self.floats(20, 1)[0]
        self.rate = shortest(self.number("POINT:RATE") or header_rate)
        if not 0 < self.rate < 1e7:
            raise ValueError(f"its frame rate is given as {self.rate}")
        self.doubts: list[str] = []
        if abs(header_rate - self.rate) > 1e-3 * self.rate:
            self.doubts.append(f"POINT:RATE, which is used, says {self.rate:g} Hz and the header {header_rate:g}")
        self._read_data()

    def floats(self, offset: int, n: int) -> np.ndarray:
        return _floats(self.raw, self._processor, offset, n)

    def _read_parameters(self, at: int) -> dict[str, Any]:
        raw, groups, found = self.raw, {}, []
        while size := abs(int.from_bytes(raw[at : at + 1], signed=True)):
            group = int.from_bytes(raw[at + 1 : at + 2], signed=True)
            name, at = raw[at + 2 : at + 2 + size].decode("latin-1").upper(), at + 2 + size
            if group == 0 or not name.isprintable():
                break
            (step,) = struct.unpack_from(f"{self._order}H", raw, at)
            if group < 0:
                groups[-group] = name
            else:
                value, end = self._value(at + 2)
                found.append((group, name, value))
                if step != 0 and end - at >= _WORD:
                    step = max(step, end - at + 1 + raw[end])
                elif step < 0:
                    step = 0
            if step == 0:
                break
            at += step
        return {f"{groups.get(group)}:{name}": value for group, name, value in found}

    def _value(self, at: int) -> tuple[Callable[[], Any], int]:
        """What decodes a parameter's values, and where they end."""
        kind, rank = int.from_bytes(self.raw[at : at + 1], signed=True), self.raw[at + 1]
        shape, at = list(self.raw[at + 2 : at + 2 + rank]), at + 2 + rank
        n = math.prod(shape)
        end = at + n * abs(kind)
        if end > len(self.raw) or kind not in (-1, 1, 2, 4):
            raise ValueError("a C3D parameter is cut short or of no known type")
        if kind == -1:
            return partial(_texts, self.raw[at:end], shape[0] if shape else 1, min(math.prod(shape[1:]), _WORD)), end
        if kind == 4:
            return partial(_floats, self.raw, self._processor, at, n), end
        return partial(np.frombuffer, self.raw, f"{self._order}i{kind}", n, at), end

    def get(self, name: str) -> list[Any]:
        """A parameter's values, flat, with those of NAME2, NAME3 and so on, which hold what is beyond 255."""
        values, part = list(self._parameters.get(name, list)()), 2
        while f"{name}{part}" in self._parameters:
            values += list(self._parameters[f"{name}{part}"]())
            part += 1
        return values

    def each(self, name: str, n: int, default: Any) -> list[Any]:
        """Exactly ``n`` values of a parameter."""
        return (self.get(name) + [default] * n)[:n]

    def number(self, name: str) -> Any:
        """A single number, or 0. Counts are unsigned."""
        value = self.each(name, 1, 0)[0]
        return int(value) % _WORD if isinstance(value, np.integer) else 0 if isinstance(value, str) else value

    def _declared_frames(self) -> tuple[int, int, bool]:
        """The first frame, the count, and whether that is sure: the header's own fields stop at 65,535."""
        first, last = self.words[3:5]
        fields = [self.get(f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END")]
        if all(len(field) == 2 for field in fields):
            start, end = (int(low) % _WORD + int(high) % _WORD * _WORD for low, high in fields)
            if end >= _WORD - 1 and start <= end:
                return start, end - start + 1, True
        if (long := int(max(self.number("POINT:LONG_FRAMES"), self.number("POINT:FRAMES")))) >= _WORD:
            return first, long, True
        if last == _WORD - 1:
            return first, max(last - first + 1, int(self.number("POINT:FRAMES"))), False
        return first, (last - first + 1) % _WORD, False

    def _layout(self, frames: int) -> tuple[int, int, int, int]:
        """The counts of points, of analog channels and of their samples in a frame, and where the data start.

        The header's word counts, unless the file's size fits the parameters and not the header.
        """
        n_points, per_frame, start = self.words[1], self.words[2], (self.words[8] - 1) * _BLOCK
        used, stated = int(self.number("ANALOG:USED")), round(self.number("ANALOG:RATE") / self.rate) or self.words[9]
        ratio, rest = divmod(per_frame, used) if used and stated * used % _WORD != per_frame else (stated, 0)
        analogs = [] if rest or (per_frame and used and not ratio) else [(used if per_frame else 0, ratio)]
        points = (n_points, int(self.number("POINT:USED")) or n_points)
        starts = (start, (int(self.number("POINT:DATA_START")) - 1) * _BLOCK) if start < _BLOCK else (start,)
        layouts = [(n, *analog, at) for n in points for analog in (*analogs, (used, stated)) for at in starts]
        for layout in layouts:
            n, channels, samples, at = layout
            spare = len(self.raw) - at - frames * (4 * n + channels * samples) * (4 if self.scale < 0 else 2)
            if 0 <= spare <= _BLOCK and at >= _BLOCK:
                if layout != layouts[0] or not analogs:
                    self.doubts.append("the size of a frame, which the file's own size settles")
                return layout
        if not analogs:
            raise ValueError("its header and its parameters disagree on the analog channels")
        return layouts[0]

    def _read_data(self) -> None:
        first, frames, sure = self._declared_frames()
        n_points, n_analogs, ratio, start = self._layout(frames)
        stated = self.number("ANALOG:RATE")
        if n_analogs and stated and abs(stated - self.rate * ratio) > 1e-3 * stated:
            self.doubts.append(f"ANALOG:RATE says {stated:g} Hz; the frames say {self.rate * ratio:.5g}, which is used")
        width = 4 * n_points + n_analogs * ratio
        size = width * (4 if self.scale < 0 else 2)
        if start < _BLOCK:
            raise ValueError("its header does not say where the data start")
        held = max(len(self.raw) - start, 0) // size if size else frames
        if held < frames:
            raise TidyEMGError(
                f"it is truncated: the header promises {frames} frames, and it holds {held}. Copy it again."
            )
        if size and not sure and not self.get("ROTATION:DATA_START"):
            # Zeros fill the last block, so the frames that hold something mark the end.
            used = -(-(len(self.raw) - _BLOCK - start + len(self.raw[-_BLOCK:].rstrip(b"\0"))) // size)
            if self.words[4] == _WORD - 1:
                frames = max(frames, min(used, held))
            else:
                frames += (held - frames) // _WORD * _WORD
        self.unread = held - frames if size and self.raw[start + frames * size :][_BLOCK:].strip(b"\0") else 0
        if self.scale < 0:
            data = self.floats(start, frames * width)
        else:
            data = np.frombuffer(self.raw, f"{self._order}i2", frames * width, start)
        data = data.reshape(frames, width)
        self.start, self.analog_rate = max(first - 1, 0) / self.rate, self.rate * ratio
        self.points = data[:, : 4 * n_points].reshape(frames, n_points, 4)
        self.analogs = data[:, 4 * n_points :].reshape(frames, ratio, n_analogs)


def _floats(raw: bytes, processor: int, offset: int, n: int) -> np.ndarray:
    if processor != _DEC:
        return np.frombuffer(raw, ">f4" if processor == _MIPS else "<f4", n, offset)
    halves = np.frombuffer(raw, "<u2", 2 * n, offset).reshape(n, 2)
    with np.errstate(invalid="ignore"):
        return halves[:, ::-1].copy().view("<f4").ravel() / np.float32(4)


@lru_cache(maxsize=64)  # the files of one laboratory have the same labels
def _texts(raw: bytes, width: int, n: int) -> tuple[str, ...]:
    return tuple(_text(raw[i * width : (i + 1) * width]) for i in range(n))


def _text(cell: bytes) -> str:
    try:
        return cell.decode().strip(" \0")
    except UnicodeDecodeError:
        return cell.decode("cp1252", errors="replace").strip(" \0")


def shortest(value: Any) -> float:
    """The decimal that a float32 stands for: 7.31, not 7.309999942."""
    return float(str(np.float32(value)))
