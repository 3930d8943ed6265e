"""R data files: the trials of musclesyneRgies (``emg`` and ``cycles``), or one plain data frame."""

import bz2
import gzip
import lzma
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import polars as pl

from ...frames.from_pandas import from_pandas
from ...messages.errors import TidyEMGError, listing, muted
from ..contents import Contents, Source
from ..limits import check_bytes
from ..tables import interpret

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
_HELD = 2**28  # bytes
_MAGIC = (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0")


def _opened(source: Source) -> Any:
    return next((module.open for magic, module in _PACKED.items() if source.start.startswith(magic)), open)(
        source.path, "rb"
    )


def _unpacked(source: Source) -> bytes:
    """A file that may unpack to more than the limit is first measured, without being kept."""
    with _opened(source) as file:
        kept, size = list[bytes](), 0
        while piece := file.read(2**24):
            check_bytes(size := size + len(piece), "it unpacks to at least")
            kept = [*kept, piece] if size <= _HELD else []
        file.seek(0)
        return b"".join(kept) if size <= _HELD else file.read()


def recognises(source: Source) -> bool:
    if not source.start.startswith((*_PACKED, *_MAGIC)):
        return False
    with _opened(source) as file:
        return file.read(5).startswith(_MAGIC)


def _leaves(node: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Each trial and each data frame, with its name."""
    if hasattr(node, "columns") or (isinstance(node, dict) and "emg" in node):
        yield name, node
    elif isinstance(node, dict):
        for key, inner in node.items():
            yield from _leaves(inner, str(key))


def _read_frame(frame: Any, source: Source) -> Contents:
    if not hasattr(frame, "columns"):
        raise TidyEMGError("a trial's `emg` or `cycles` is not a data frame. Save the raw data of musclesyneRgies.")
    return interpret(from_pandas(frame.reset_index(drop=True)).get_columns(), list(map(str, frame.columns)), source)


def read(source: Source) -> Contents:
    import rdata

    data = _unpacked(source)
    with muted():  # it warns of R classes that Python lacks
        leaves = list(_leaves(rdata.conversion.convert(rdata.parser.parse_data(data)), source.path.stem))
    trials = [(name, leaf) for name, leaf in leaves if isinstance(leaf, dict)]
    if not trials:
        if len(leaves) != 1:
            found = listing(name for name, _ in leaves) or "none"
            raise TidyEMGError(f"it must hold trials with `emg` and `cycles`, or one data frame (it has: {found}).")
        return _read_frame(leaves[0][1], source)
    if source.want == "events":
        parts = [(name, _read_frame(trial.get("cycles"), source).events) for name, trial in trials]
        return Contents(
            events=pl.concat(e.select(pl.lit(name).alias("subject"), pl.all()) for name, e in parts if e is not None)
        )
    return Contents(
        [
            replace(c, ids={"subject": name})
            for name, trial in trials
            for c in _read_frame(trial["emg"], source).channels
        ],
        plain=True,
    )
