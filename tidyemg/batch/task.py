"""One file's turn in a batch: take its stored result if that still holds, or else compute and store it."""

import hashlib
import inspect
import io
import json
import os
import traceback
import uuid
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from ..frames.checks import as_frame
from ..frames.errors import Notes, TidyEMGError, gathered
from ..frames.threads import as_worker
from ..io.paths import Paths, find_files, watched
from .fingerprint import files_digest, fingerprint, is_installed
from .folders import Listings, tree_digest

FORMAT = 1  # of the record in a stored part's Parquet metadata


@dataclass
class Outcome:
    """A result as Parquet bytes, which keeps no recording alive, or the reason why there is none."""

    number: int
    parquet: bytes = b""
    reason: str | None = None
    warnings: list[str] = field(default_factory=list)
    reused: bool = False
    is_empty: bool = False


def write_atomically(path: Path, data: bytes) -> None:
    """A reader, or a run that resumes after a kill, finds the whole file or none."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def as_parquet(frame: pl.DataFrame, **metadata: str) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer, metadata=metadata or None)
    return buffer.getvalue()


@dataclass(frozen=True)
class Task:
    """What is the same for every file."""

    pipeline: Callable[..., Any]
    pipeline_id: str
    parts: Path | None
    directory: str
    alone: bool
    inputs: frozenset[str] = frozenset()

    def __call__(self, number: int, row: pl.DataFrame) -> Outcome:
        """``row`` has the file's ``path`` and its identifiers."""
        if os.path.isdir(self.directory):  # a worker may have started elsewhere, and paths may be relative
            os.chdir(self.directory)
        fields = row.row(0, named=True)
        name = hashlib.sha256(repr((os.path.abspath(fields["path"]), fields, row.schema)).encode()).hexdigest()[:32]
        part = self.parts and self.parts / f"{name}.parquet"
        listings = self.parts and Listings(self.parts.parent, self.inputs)
        own = {Path(fields["path"]).stem, str(fields.get("subject") or Path(fields["path"]).stem)}
        key = self.pipeline_id + fingerprint(fields) if part else ""
        if listings and os.path.isdir(fields["path"]):
            key += tree_digest(Path(fields["path"]), listings.results)
        if part and listings and (stored := _stored(number, part, key, listings, own)):
            return stored
        read: dict[str, str] = {}
        folders: dict[str, tuple[str, bool]] = {}
        outcome = Outcome(number)

        def note(path: Paths) -> None:
            for one in path if isinstance(path, list | tuple) else [path]:
                if listings and isinstance(one, str | os.PathLike):
                    if os.fspath(one) != fields["path"] and os.fspath(one) not in read:
                        read[os.fspath(one)] = files_digest(one)
                    _note_folders(one, folders, listings, own)

        if listings and not os.path.isdir(fields["path"]):
            note(fields["path"])
        tokens = watched.set(note if part else None), gathered.set(outcome.warnings)
        try:
            with nullcontext() if self.alone else as_worker():
                result = self._result(fields, row)
            record = {"format": FORMAT, "key": key, "read": read, "folders": folders, "warnings": outcome.warnings}
            outcome.parquet, outcome.is_empty = as_parquet(result, tidyemg=json.dumps(record)), result.is_empty()
        except (Exception, pl.exceptions.PanicException) as error:
            outcome.reason = str(error) if isinstance(error, TidyEMGError) else f"{type(error).__name__}: {error}"
            outcome.reason += _line(error)
        finally:
            watched.reset(tokens[0])
            gathered.reset(tokens[1])
        if part and outcome.reason is None:
            write_atomically(part, outcome.parquet)
        elif part:
            part.unlink(missing_ok=True)
        return outcome

    def _result(self, fields: dict[str, Any], row: pl.DataFrame) -> pl.DataFrame:
        parameters = list(inspect.signature(self.pipeline).parameters.values())[1:]
        takes_all = any(p.kind == p.VAR_KEYWORD for p in parameters)
        asked = {k: v for k, v in fields.items() if k != "path" and (takes_all or k in [p.name for p in parameters])}
        result = self.pipeline(Path(fields["path"]), **asked)
        result = result if isinstance(result, pl.DataFrame) else as_frame(result, what="pipeline's result")
        ids = row.drop("path")
        for name in set(ids.columns) & set(result.columns):
            # A reader calls the subject after the file's stem, where the pattern or the table knows better.
            own, given = result[name].cast(pl.String).unique(), ids[name].cast(pl.String)[0]
            if len(own) > 1 or (name != "subject" and any(value != given for value in own)):
                raise TidyEMGError(
                    f"the result has its own `{name}`, which differs from the file's. Rename one of them."
                )
        labels = [column.new_from_index(0, result.height) for column in ids]
        return pl.DataFrame([*labels, *(column for column in result if column.name not in ids.columns)])


def _line(error: BaseException) -> str:
    """The last line of the user's own code that an error passed through."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        name = frame.filename
        if not (is_installed(name) or name.startswith("<frozen") or name.endswith(".pyx")):
            return f" (at {Path(name).name}, line {frame.lineno}{f': {frame.line}' if frame.line else ''})"
    return ""


def _note_folders(path: Paths, folders: dict[str, tuple[str, bool]], listings: Listings, own: set[str]) -> None:
    """Keep the listing of each folder that a path is in, and whether the file there is another input's."""
    try:
        files = [file for file, _ in find_files(path, Notes())]
    except TidyEMGError:
        return  # its digest says that it is absent
    for file in files:
        folder = str(file.parent)
        if folder not in folders:
            names = json.dumps(listings.names(folder)).encode()
            folders[folder] = hashlib.sha256(names).hexdigest()[:32], False
            if not (stored := listings.file(folders[folder][0])).exists():
                write_atomically(stored, names)
        if file.stem in listings.inputs and file.stem not in own:
            folders[folder] = folders[folder][0], True


def _stored(number: int, part: Path, key: str, listings: Listings, own: set[str]) -> Outcome | None:
    try:
        data = part.read_bytes()
        record = json.loads(pl.read_parquet_metadata(io.BytesIO(data))["tidyemg"])
        if record["format"] != FORMAT or record["key"] != key:
            return None
        if any(files_digest(path) != digest for path, digest in record["read"].items()):
            return None
        if any(listings.has_changed(at, digest, own, others) for at, (digest, others) in record["folders"].items()):
            return None
        is_empty = pl.read_parquet(data).is_empty()
    except (OSError, KeyError, ValueError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None  # absent or damaged, so it is computed again
    return Outcome(number, data, None, record["warnings"], reused=True, is_empty=is_empty)
