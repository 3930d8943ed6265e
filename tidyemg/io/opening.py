"""Opening files: recognising the format, and turning any failure into an error that names the file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import polars as pl

from ..anatomy.sides import side_of
from ..frames.checks import Columns, check_choice
from ..frames.errors import Notes, TidyEMGError, TidyEMGWarning, listing, located, warn
from ..frames.runs import repeat_rows
from .contents import Source
from .paths import Paths, find_files, watch
from .patterns import composed

SIZE_LIMIT = 4 * 2**30  # bytes; an hour of 32 channels at 2 kHz is about 2.5 GB as text
_SAME_NAME = "{n} files have another's name, so they are one subject; see {subject}: {where}."
_SAME_FIELDS = "{n} files have another's fields, so they are merged. Write a field such as {trial} for the *: {where}."
#: Modules of ``io/formats``, in the order in which they are asked. Binary formats come first.
FORMATS = (
    *("parquet", "unread", "hpf", "c3d", "edf", "matlab", "rdata", "excel"),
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
            if size > SIZE_LIMIT:
                raise TidyEMGError(f"its {size / 2**30:.1f} GiB are over the limit of 4 GiB. Split it into trials.")
            yield
        except (TidyEMGError, Warning, ImportError):
            raise
        except (Exception, pl.exceptions.PanicException) as error:
            reason = (str(error).splitlines() or [type(error).__name__])[0][:200]
            raise TidyEMGError(
                f"it cannot be read, and may be truncated or damaged ({reason}). Copy or export it again."
            ) from error


def _tell_skipped(skipped: list[tuple[str, str]], n_read: int) -> None:
    details = listing((f"{file}: {reason}" for file, reason in skipped), 30, "\n")
    if not n_read:
        raise TidyEMGError(f"No file could be read:\n{details}")
    if skipped:
        warning = TidyEMGWarning(f"Skipped {len(skipped)} of {len(skipped) + n_read} files:\n{details}")
        warning.failures = pl.DataFrame(skipped, ["path", "reason"], orient="row")
        warn(warning)


def read_files(
    path: Paths,
    want: str,
    read: Callable[[Source], pl.DataFrame],
    skip_bad: bool = False,
    exclude: Columns = None,
    **options: Any,
) -> pl.DataFrame:
    """Read each file of a pattern, add the pattern's fields as columns, and stack the results."""
    check_choice("decimal", options.get("decimal"), (None, ".", ","))
    check_choice("time_unit", options.get("time_unit"), (None, "s", "ms"))
    watch(path)
    frames, named, skipped = [], dict[tuple[Any, ...], Path](), []
    with Notes() as notes:
        for file, fields in find_files(path, notes, exclude):
            try:
                with _reading(file):
                    frame = _with_composed_text(read(Source(file, want, notes, **options)), want)
                    unnamed = want != "table" and "subject" not in (*fields, *frame.columns)
                    fields = {"subject": composed(file.stem).strip()} | fields if unnamed else fields
                    frames.append(_with_fields(frame, fields))
            except TidyEMGError as error:
                if not skip_bad:
                    raise
                skipped.append((str(file), str(error).removeprefix(f"In {file}: ")))
                continue
            if want != "table" and (other := named.setdefault(_first_keys(frames[-1]), file)) != file:
                notes.add(_SAME_NAME if unnamed else _SAME_FIELDS, f"{other} and {file}")
        _tell_skipped(skipped, len(frames))
    stacked = pl.concat(frames, how="diagonal_relaxed", rechunk=False)
    return pl.DataFrame(sorted(stacked, key=lambda column: column.name != "subject" and want != "table"))


def _first_keys(frame: pl.DataFrame) -> tuple[Any, ...]:
    """The identifiers of a file's first series. If two files agree in these, their rows are merged."""
    keys = frame.head(1).drop("time", "value", "event", "unit", "percent", strict=False)
    return tuple(keys.row(0, named=True).items()) if keys.height else (object(),)


def _with_fields(frame: pl.DataFrame, fields: dict[str, str]) -> pl.DataFrame:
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
    sizes = frame.to_series().chunk_lengths()
    constants = repeat_rows(pl.DataFrame([fields] * len(sizes)), sizes) if fields else []
    return pl.DataFrame([*constants, *(column for column in frame if column.name not in fields)])


def _with_composed_text(frame: pl.DataFrame, want: str) -> pl.DataFrame:
    """Spell accents as the subjects of file names have them, so that the frames join. See ``composed``."""
    texts = [c for c in frame if c.dtype == pl.String and (want == "table" or c.name == "subject")]
    return frame.with_columns(column.str.normalize("NFC") for column in texts) if texts else frame
