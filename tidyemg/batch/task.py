"""One file's turn in a batch: take its stored result if that still holds, or else compute and store it."""

import hashlib
import inspect
import io
import json
import os
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from ..compute.blas import one_blas_thread
from ..compute.threads import as_worker
from ..frames.checks import as_frame
from ..io.paths import Paths, find_files, watched
from ..io.patterns import composed
from ..io.writing import write_file
from ..messages.errors import Notes, TidyEMGError, gathered
from ..provenance.steps import Step, Steps, open_records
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
    steps: list[Step] | None = None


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
    recorded: bool = False

    def __call__(self, number: int, row: pl.DataFrame) -> Outcome:
        """``row`` has the file's ``path`` and its identifiers."""
        if os.path.isdir(self.directory):  # a worker may have started elsewhere, and paths may be relative
            os.chdir(self.directory)
        fields = row.row(0, named=True)
        if self.parts is None:
            return self._compute(number, row, None)
        store = _Store(self.parts, self.pipeline_id, self.inputs, row)
        if (outcome := store.reused(number)) is None:
            if not os.path.isdir(fields["path"]):
                store.note(fields["path"])
            outcome = self._compute(number, row, store)
            store.keep(outcome)
        return outcome

    def _compute(self, number: int, row: pl.DataFrame, store: "_Store | None") -> Outcome:
        outcome, steps = Outcome(number), Steps()
        tokens = (
            watched.set(store.note if store else None),
            gathered.set(outcome.warnings),
            open_records.set((steps,) if self.recorded else ()),
        )
        try:
            with ExitStack() as among_others:
                if not self.alone:
                    among_others.enter_context(one_blas_thread())
                    among_others.enter_context(as_worker())
                result = self._result(row.row(0, named=True), row)
            outcome.steps = steps.calls if self.recorded else None
            record = (store.record() if store else {"format": FORMAT}) | {"warnings": outcome.warnings}
            record |= {"steps": [step.as_row() for step in steps.calls]} if self.recorded else {}
            outcome.parquet, outcome.is_empty = as_parquet(result, tidyemg=json.dumps(record)), result.is_empty()
        except (Exception, pl.exceptions.PanicException) as error:
            outcome.reason = str(error) if isinstance(error, TidyEMGError) else f"{type(error).__name__}: {error}"
            outcome.reason += _line(error)
        finally:
            for token in tokens:
                token.var.reset(token)  # type: ignore[arg-type]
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


class _Store:
    """One file's stored result, and everything that it was made from."""

    def __init__(self, parts: Path, pipeline_id: str, inputs: frozenset[str], row: pl.DataFrame) -> None:
        fields = row.row(0, named=True)
        self.path, self.listings = fields["path"], Listings(parts.parent, inputs)
        name = hashlib.sha256(repr((os.path.abspath(self.path), fields, row.schema)).encode()).hexdigest()[:32]
        self.part = parts / f"{name}.parquet"
        stem = composed(Path(self.path).stem)
        self.own = {stem, str(fields.get("subject") or stem)}
        self.key = pipeline_id + fingerprint(fields)
        if os.path.isdir(self.path):
            self.key += tree_digest(Path(self.path), self.listings.results)
        self.read: dict[str, str] = {}
        self.folders: dict[str, tuple[str, bool]] = {}

    def note(self, paths: Paths) -> None:
        """Keep the digest of what the pipeline reads."""
        for path in paths if isinstance(paths, list | tuple) else [paths]:
            if isinstance(path, str | os.PathLike):
                if os.fspath(path) != self.path and os.fspath(path) not in self.read:
                    self.read[os.fspath(path)] = files_digest(path)
                self._note_folders(path)

    def _note_folders(self, path: Paths) -> None:
        """Keep the listing of each folder that a path is in, and whether the file there is another input's."""
        try:
            files = [file for file, _ in find_files(path, Notes())]
        except TidyEMGError:
            return  # its digest says that it is absent
        for file in files:
            folder = str(file.parent)
            if folder not in self.folders:
                names = json.dumps(self.listings.names(folder)).encode()
                self.folders[folder] = hashlib.sha256(names).hexdigest()[:32], False
                if not (stored := self.listings.file(self.folders[folder][0])).exists():
                    write_file(stored, names)
            if (stem := composed(file.stem)) in self.listings.inputs and stem not in self.own:
                self.folders[folder] = self.folders[folder][0], True

    def record(self) -> dict[str, Any]:
        return {"format": FORMAT, "key": self.key, "read": self.read, "folders": self.folders}

    def keep(self, outcome: Outcome) -> None:
        if outcome.reason is None:
            write_file(self.part, outcome.parquet)
        else:
            self.part.unlink(missing_ok=True)

    def reused(self, number: int) -> Outcome | None:
        """The stored outcome, if nothing that it was made from has changed."""
        try:
            data = self.part.read_bytes()
            record = json.loads(pl.read_parquet_metadata(io.BytesIO(data))["tidyemg"])
            if record["format"] != FORMAT or record["key"] != self.key:
                return None
            if any(files_digest(path) != digest for path, digest in record["read"].items()):
                return None
            folders = record["folders"].items()
            if any(self.listings.has_changed(at, digest, self.own, others) for at, (digest, others) in folders):
                return None
            is_empty = pl.read_parquet(data).is_empty()
        except (OSError, KeyError, ValueError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return None  # absent or damaged, so it is computed again
        steps = [Step.of_row(step) for step in record["steps"]] if "steps" in record else None
        return Outcome(number, data, None, record["warnings"], reused=True, is_empty=is_empty, steps=steps)
