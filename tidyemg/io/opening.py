"""Opening files: recognising the format, and turning any failure into an error that names the file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import polars as pl

from ..anatomy.sides import side_of
from ..compute.threads import map_threads
from ..frames.runs import Blocks, frame_of, repeat_rows
from ..messages.errors import Notes, TidyEMGError, TidyEMGWarning, listing, located, warn
from ..messages.exclusions import Loss, Place
from ..provenance.steps import tell
from .contents import FileOptions, Source
from .limits import MOST_LEVELS, check_bytes, check_depth
from .paths import Paths, find_files, watch
from .patterns import composed

_LIGHT_FILE = 4 * 2**20  # bytes
_SAME_NAME = (
    "{n} files have another's name, so they are one subject; see {subject}, the field of a path pattern that names the "
    "person. If the files are of different people, write that field in the pattern: {where}."
)
_SAME_FIELDS = (
    "{n} files have another's fields in the path pattern, so such files are merged. Write a field such as {trial} in "
    "place of the * to keep them apart: {where}."
)
#: Modules of ``io/formats``, in the order in which they are asked. Binary formats come first.
FORMATS = (
    *("parquet", "unread", "hpf", "c3d", "edf", "matlab", "rdata", "excel", "wfdb"),
    *("delsys", "vicon", "qualisys", "bts", "anc", "dflow", "opensim", "noraxon"),
    *("visual3d", "biometrics", "labchart", "opensignals", "shimmer", "delimited"),
)


def recognise(source: Source) -> ModuleType:
    """The module for this file's format."""
    modules = (import_module(f"{__package__}.formats.{name}") for name in FORMATS)
    return next(module for module in modules if module.recognises(source))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    with located(str(path)):
        try:
            size = path.stat().st_size
            if size == 0:
                raise TidyEMGError("the file is empty. Copy or export it again.")
            check_bytes(size, "it has")
            yield
        except (TidyEMGError, Warning, ImportError):
            raise
        except MemoryError:
            raise TidyEMGError("there is not enough memory to read it. Split it into trials.") from None
        except RecursionError:
            check_depth(MOST_LEVELS + 1)
        except (Exception, pl.exceptions.PanicException) as error:
            reason = (str(error).splitlines() or [type(error).__name__])[0][:200]
            raise TidyEMGError(
                f"it cannot be read, and may be truncated or damaged ({reason}). Copy or export it again."
            ) from error


def _tell_skipped(skipped: list[tuple[str, str, str | None]], n_read: int) -> None:
    """``skipped`` has each file's path, its error, and the subject that its path names."""
    places = [Place(f"{file}: {reason}", [subject]) for file, reason, subject in skipped]
    details = listing(places, 30, "\n")
    if not n_read:
        raise TidyEMGError(f"No file could be read:\n{details}")
    if skipped:
        warning = TidyEMGWarning(f"Skipped {len(skipped)} of {len(skipped) + n_read} files:\n{details}")
        warning.failures = pl.DataFrame([row[:2] for row in skipped], ["path", "reason"], orient="row")
        warn(warning, exclusions=[Loss("files", "could not be read").at(where) for where in places])


@dataclass(frozen=True)
class _Read:
    """What one file gave. ``unnamed`` says that its stem stands in for the subject."""

    file: Path
    fields: dict[str, str]
    frame: pl.DataFrame
    unnamed: bool
    notes: Notes

    def first_keys(self) -> tuple[Any, ...]:
        """The identifiers of the first series. If two files agree in these, their rows are merged."""
        if not self.frame.height:
            return (object(),)
        own = self.fields | self.frame.row(0, named=True)
        return tuple(
            sorted(item for item in own.items() if item[0] not in ("time", "value", "event", "unit", "percent"))
        )


def read_files(path: Paths, want: str, read: Callable[[Source], pl.DataFrame], options: FileOptions) -> pl.DataFrame:
    """Read the files of a pattern on threads, add the pattern's fields as columns, and stack the results."""
    watch(path)
    context, blocks = copy_context(), Blocks()

    def one(i: int) -> _Read | TidyEMGError:
        (file, fields), own = files[i], Notes()
        try:
            with _reading(file):
                frame = _with_composed_text(
                    context.copy().run(read, Source(file, want, own, blocks, **vars(options))), want
                )
                unnamed = want != "table" and "subject" not in (*fields, *frame.columns)
                fields = {"subject": composed(file.stem).strip()} | fields if unnamed else fields
                return _Read(file, _checked_fields(frame, fields), _without(frame, fields), unnamed, own)
        except TidyEMGError as error:
            if not options.skip_bad:
                raise
            return error

    with Notes() as notes:
        files = find_files(path, notes, options.exclude)
        results = map_threads(one, len(files), "Reading", all(_is_light(file) for file, _ in files))
        named: dict[tuple[Any, ...], Path] = {}
        done = [result for result in results if isinstance(result, _Read)]
        for own in done:
            notes.absorb(own.notes)
            if want != "table" and (other := named.setdefault(own.first_keys(), own.file)) != own.file:
                notes.add(_SAME_NAME if own.unnamed else _SAME_FIELDS, f"{other} and {own.file}")
        skipped = []
        for (file, fields), error in zip(files, results):
            if isinstance(error, TidyEMGError):
                subject = None if want == "table" else fields.get("subject", composed(file.stem).strip())
                skipped.append((str(file), str(error).removeprefix(f"In {file}: "), subject))
        _tell_skipped(skipped, len(done))
    # Two readings that give one label to files with the same other fields may be of two people.
    tell(fields=sorted({repr(sorted(own.fields.items())) for own in done if "subject" in own.fields}))
    return pl.DataFrame(sorted(_stacked(done), key=lambda column: column.name != "subject" and want != "table"))


def _is_light(file: Path) -> bool:
    """Whether a file is so small that its header, which Python reads, takes longer than its samples."""
    with suppress(OSError):
        return file.stat().st_size < _LIGHT_FILE
    return True


def _without(frame: pl.DataFrame, fields: dict[str, str]) -> pl.DataFrame:
    return frame.drop(own) if (own := fields.keys() & frame.columns) else frame


def _stacked(done: list[_Read]) -> pl.DataFrame:
    """The files' frames behind their fields. Each field's text is stored once, however many files have it."""
    sizes = [own.frame.to_series().chunk_lengths() if own.frame.width else [0] for own in done]
    rows = [own.fields for own, chunks in zip(done, sizes) for _ in chunks]
    if any(own.fields.keys() != rows[0].keys() for own in done):  # a column of one file may be another's field
        return pl.concat([_stacked([own]) for own in done], how="diagonal_relaxed", rechunk=False)
    fields = repeat_rows(pl.DataFrame(rows), np.concatenate(sizes)) if rows[0] else []
    alike = all(own.frame.schema == done[0].frame.schema for own in done)
    body = pl.concat([own.frame for own in done], how="vertical" if alike else "diagonal_relaxed", rechunk=False)
    return frame_of([*fields, *body])


def _checked_fields(frame: pl.DataFrame, fields: dict[str, str]) -> dict[str, str]:
    """The fields of a file's path, if its own columns agree with them."""
    if "side" in fields:
        fields["side"] = side_of(fields["side"]) or fields["side"]
    for name in fields.keys() & {"time", "value", "unit", "stride", "percent"}:
        raise TidyEMGError(f"{{{name}}} is the name of a data column. Choose another name in the pattern.")
    for name in fields.keys() & set(frame.columns):
        inside = frame[name].unique().cast(pl.String)
        if len(inside) > 1 or (name not in ("subject", "muscle") and inside[0] != fields[name]):
            raise TidyEMGError(
                f"the path gives {name} {fields[name]}, but the file has its own: {listing(inside.sort())}. "
                f"Write * in place of {{{name}}} to use the file's."
            )
    return fields


def _with_composed_text(frame: pl.DataFrame, want: str) -> pl.DataFrame:
    """Spell accents as the subjects of file names have them, so that the frames join. See ``composed``."""
    texts = [c for c in frame if c.dtype == pl.String and (want == "table" or c.name == "subject")]
    return frame.with_columns(column.str.normalize("NFC") for column in texts) if texts else frame
