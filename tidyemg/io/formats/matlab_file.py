"""The variables of a MATLAB file, versions 4 to 7.3, as dicts, lists, arrays and text."""

import io
import math
import struct
import zlib
from typing import Any

import numpy as np

from ...messages.errors import TidyEMGError
from ..contents import Source
from ..limits import check_bytes, check_depth

_INT32, _MATRIX, _COMPRESSED, _SPARSE = 5, 14, 15, 5  # the first three are types of element, the last a class of array
_NODE = 4096  # bytes that each struct or array of a version 7.3 file counts for, besides its values
_TRUNCATED = "it is truncated: a variable promises more than the file holds. Copy or save it again."


class Opaque:
    """An object, such as a table or a string, which only MATLAB can open."""


def version4_size(raw: bytes, at: int = 0) -> int | None:
    """The bytes of the version 4 variable that starts here, if one does. That version has no signature."""
    for order in "<>" if len(raw) >= at + 22 else "":
        kind, rows, columns, imaginary, letters = struct.unpack_from(f"{order}5I", raw, at)
        name, precision = raw[at + 20 : at + 20 + letters], kind // 10 % 100
        known = kind // 1000 == (order == ">") and precision < 6 and kind % 10 < 3 and imaginary < 2
        if known and 1 < letters < 100 and name.endswith(b"\0") and name[:-1].decode("latin-1").isidentifier():
            return 20 + letters + rows * columns * (8, 4, 4, 2, 2, 1)[precision] * (2 if imaginary else 1)
    return None


class _Hdf5:
    """A version 7.3 file. Links may lead to one array many times, so its size is also counted as it is read."""

    def __init__(self, file: Any) -> None:
        self.file, self.size, sizes = file, 0, list[int]()
        file.visititems(lambda _, node: sizes.append(self._bytes(node)))
        check_bytes(sum(sizes), "its arrays total")

    @staticmethod
    def _bytes(node: Any) -> int:
        return _NODE + 8 * (getattr(node, "size", 0) or 0)

    def read(self, node: Any, depth: int = 0) -> Any:
        self.size += self._bytes(node)
        check_bytes(self.size, "its arrays total")
        check_depth(depth)
        if "MATLAB_object_decode" in node.attrs:
            return Opaque()
        if hasattr(node, "keys"):
            inner = [name for name in node if not name.startswith("#")]
            fields = {name: self.read(node[name], depth + 1) for name in inner}
            # An array of structs is stored as one list of links for each field, and unlike a cell it has no class.
            linked = [getattr(node[name], "dtype", None) == np.dtype(object) for name in inner]
            if inner and all(linked) and not any("MATLAB_class" in node[name].attrs for name in inner):
                return [dict(zip(fields, values)) for values in zip(*fields.values())]
            return fields
        if node.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        values = np.asarray(node).T
        if values.dtype == object:
            return [self.read(self.file[link], depth + 1) for link in values.ravel()]
        if node.attrs.get("MATLAB_class") == b"char":
            return ["".join(map(chr, row)) for row in np.atleast_2d(values)]
        return values.squeeze()


def _unpacked(raw: bytes, order: str) -> bytes:
    """A version 5 file with its variables uncompressed. Each says its size first, so the total is known beforehand."""
    at, view, variables = 128, memoryview(raw), []
    while at + 8 <= len(raw):
        kind, size = struct.unpack_from(f"{order}2I", raw, at)
        if at + 8 + size > len(raw):
            break
        packed = view[at + 8 : at + 8 + size] if kind == _COMPRESSED else None
        whole = (
            size
            if packed is None
            else struct.unpack(f"{order}2I", zlib.decompressobj().decompress(packed[:4096], 8))[1]
        )
        variables.append((at, packed, 8 + whole))
        at += 8 + size
    if at != len(raw):
        raise TidyEMGError(_TRUNCATED)
    check_bytes(sum(size for _, _, size in variables), "its arrays total")
    parts = (
        view[at : at + n] if packed is None else zlib.decompressobj().decompress(packed, n)
        for at, packed, n in variables
    )
    return b"".join([raw[:128], *parts])


def _check_version5(raw: bytes, order: str) -> None:
    """Walk through the arrays of an uncompressed file, to count their depth and their size as doubles."""
    at, ends, total = 128, list[int](), 0
    while at + 8 <= len(raw):
        while ends and at >= ends[-1]:
            ends.pop()
        kind, size = struct.unpack_from(f"{order}2I", raw, at)
        at += 8
        if kind == _MATRIX and size:
            check_depth(len(ends))
            ends.append(at + size)
            flags, _, shape_type, shape_size = struct.unpack_from(f"{order}4I", raw, at + 8)
            if shape_type == _INT32 and flags & 0xFF != _SPARSE:
                total += 8 * abs(math.prod(struct.unpack_from(f"{order}{min(shape_size // 4, 64)}i", raw, at + 24)))
        elif kind < 2**16:  # or else the element is so small that its tag holds it
            at += -(-size // 8) * 8
    check_bytes(total, "its arrays total")


def has_objects(node: Any) -> bool:
    if isinstance(node, Opaque) or type(node).__name__ in ("MatlabOpaque", "MatlabObject"):
        return True
    if isinstance(node, dict):
        return any(map(has_objects, node.values()))
    many = isinstance(node, list) or (isinstance(node, np.ndarray) and node.dtype == object)
    return many and any(map(has_objects, node if isinstance(node, list) else node.ravel()))


def load(source: Source) -> dict[str, Any]:
    if source.start.startswith(b"MATLAB 7.3"):
        import h5py

        with h5py.File(source.path) as file:
            return _Hdf5(file).read(file)
    from scipy.io import loadmat

    raw = source.path.read_bytes()
    if raw.startswith(b"MATLAB"):
        order = "<" if raw[126:128] == b"IM" else ">"
        _check_version5(raw := _unpacked(raw, order), order)
    else:
        at = 0
        while size := version4_size(raw, at):
            at += size
        if at != len(raw):
            raise TidyEMGError(_TRUNCATED)
    found = loadmat(io.BytesIO(raw), simplify_cells=True)
    objects = {"objects": Opaque()} if "__function_workspace__" in found else {}
    return objects | {name: value for name, value in found.items() if name[:2] != "__"}
