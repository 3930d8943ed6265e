"""Mapping a pipeline over an archive of files."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

import polars as pl

from ..compute.threads import progress
from ..frames.checks import Columns, Frame, as_frame
from ..interface.verbs import verb
from ..io.paths import Paths, find_files
from ..io.patterns import composed
from ..io.writing import make_folder, user_path, write_file
from ..messages.errors import Notes, TidyEMGError, TidyEMGWarning, count, listing, warn
from ..messages.exclusions import Loss, Place
from ..provenance.pooling import merged
from ..provenance.steps import calling_records, tell
from . import workers
from .fingerprint import files_digest, fingerprint
from .task import Task, as_parquet


def _table(files: Paths | Frame, exclude: Columns, results: str | os.PathLike[str] | None) -> pl.DataFrame:
    if isinstance(files, str | os.PathLike | list | tuple):
        with Notes() as notes:
            found = find_files(files, notes, exclude, True)
        own = None if results is None else os.path.abspath(user_path(results))
        rows = [{"path": str(path)} | fields for path, fields in found if os.path.abspath(path) != own]
        files = pl.DataFrame(rows, infer_schema_length=None)
    elif exclude is not None:
        raise TidyEMGError("exclude= is for a pattern or a list of paths. Filter the table instead.")
    table = as_frame(files, "path", what="table of files")
    if table["path"].null_count() or table.is_duplicated().any():
        raise TidyEMGError("The table of files has a missing path or a doubled row. Remove it.")
    if table.width == 1 and len({Path(path).stem for path in table["path"]}) < table.height:
        warn(
            "Some files share a name, so their results are hard to tell apart. Put a field such as {subject} in the "
            "pattern."
        )
    return table.with_columns(path=pl.Series([os.path.expanduser(str(path)) for path in table["path"]])).sort(pl.all())


@verb
def map_files(
    files: Paths | Frame,
    pipeline: Callable[..., Frame],
    *,
    results: str | os.PathLike[str] | None = None,
    depends_on: Paths | None = None,
    n_jobs: int = -1,
    exclude: Columns = None,
) -> pl.DataFrame:
    """Run ``pipeline(path)`` on each file and stack the results, with only the files in work held in memory.

    A file that fails does not stop the rest. A warning always says so, and its ``failures`` attribute is a frame of
    those files with the ``reason`` for each, which ends in the pipeline's line. A file that gives no rows
    is named in a warning too. Inside ``joblib.parallel_config(backend="dask")`` the same call runs
    on a Dask cluster whose workers see the same paths. A file that keeps killing its worker fails like any other.

    Args:
        files: A ``{name}`` pattern, a list of paths, or a frame with a ``path`` column. The pattern's fields and the
            frame's other columns are added to each result, and passed to the pipeline if it has such arguments.
            For a folder per person, end the pattern with a slash, as in ``"study/{subject}/"``.
        pipeline: Takes a ``Path`` and returns a small frame.
        results: A folder in which each result is stored as it is made, so that a later run resumes and says on stderr
            how many it reused. A result is made again if its file, another file that tidyemg read for it, the
            pipeline, a value or function that it uses, or tidyemg has changed, or if a folder that it read from has a
            new file that is not named after another input. The folder also gets ``results.parquet`` and
            ``failures.parquet``. The manual's page on large studies says what cannot be seen.
        depends_on: Files that the pipeline opens without tidyemg, by a path that it builds as it runs.
        n_jobs: Worker processes, as in joblib: -1 is one for each core, and 1 works in this process.
        exclude: Words in the names of files to leave out, as in :func:`read_emg`.

    Returns:
        The pipeline's results, stacked, behind each file's identifiers.

    See Also:
        :func:`multiverse`

    Example:
        >>> for name in ("H1", "H2"):
        ...     _ = Path(f"{name}.csv").write_text("time,TA,SO\\n0,1,2\\n0.001,2,4\\n", "utf-8")
        >>> result = te.map_files(
        ...     "{subject}.csv", lambda path: te.vaf1(te.read_emg(path)), n_jobs=1
        ... )
        >>> _ = te.show(result)
        subject  vaf1  n_muscles  n_strides  muscles
        H1          1          2          -  SO, TA
        H2          1          2          -  SO, TA
    """
    if not callable(pipeline) or not isinstance(n_jobs, int) or n_jobs == 0:
        raise TidyEMGError("`pipeline` must be a function of a path, and `n_jobs` a whole number other than 0.")
    table, parts, pipeline_id = _table(files, exclude, results), None, ""
    if results is not None:
        if depends_on is not None:
            find_files(depends_on, Notes())
        parts, pipeline_id = (
            user_path(results).absolute() / "parts",
            fingerprint([pipeline, None if depends_on is None else files_digest(depends_on)]),
        )
        make_folder(os.path.join(results, "parts"))
    stems = {composed(Path(path).stem) for path in table["path"]}
    inputs = stems | set(map(str, table.get_column("subject", default=[])))
    records = calling_records.get()
    task = Task(
        pipeline, pipeline_id, parts, os.getcwd(), n_jobs == 1, frozenset(inputs if parts else ()), bool(records)
    )
    arriving = progress(workers.outcomes(task, table, n_jobs), table.height, "map_files")
    outcomes = sorted(arriving, key=lambda outcome: outcome.number)
    reasons = pl.Series("reason", [outcome.reason for outcome in outcomes], pl.String)
    failures = table.with_columns(reasons).drop_nulls("reason")
    stacked = _stack([outcome.parquet for outcome in outcomes if outcome.reason is None])
    if results is not None:
        for name, frame in (("failures", failures), ("results", stacked)):
            write_file(os.path.join(results, f"{name}.parquet"), as_parquet(frame))
    if reused := sum(outcome.reused for outcome in outcomes):
        print(f"map_files reused {reused} of {count(table.height, 'result')} from {results}.", file=sys.stderr)
    if "subject" in table.columns:
        tell(began=table["subject"].cast(pl.String).unique(maintain_order=True))
    runs = [(row, outcome.steps) for row, outcome in zip(table.to_dicts(), outcomes) if outcome.steps is not None]
    for steps in records:
        steps.calls += merged(runs, len(steps.calls) + 1)
    if records and (unknown := sum(outcome.reused and outcome.steps is None for outcome in outcomes)):
        warn(
            f"The record lacks the steps of {count(unknown, 'result')} from an earlier run, whose steps were not "
            "recorded. To run and record every file, use a new results= folder."
        )
    if empty := [path for path, outcome in zip(table["path"], outcomes) if outcome.is_empty]:
        warn(f"The pipeline gave no rows for {count(len(empty), 'file')}: {listing(empty)}.")
    if said := [f"{path}: {text}" for path, outcome in zip(table["path"], outcomes) for text in outcome.warnings]:
        warn(f"The pipeline gave {count(len(said), 'warning')}:\n{listing(said, 5, chr(10))}")
    if failures.height:
        places = [Place(f"{row['path']}: {row['reason']}", [row.get("subject")]) for row in failures.to_dicts()]
        details = listing(places, 5, "\n")
        if failures.height == table.height:
            raise TidyEMGError(f"The pipeline failed on every file:\n{details}")
        warning = TidyEMGWarning(
            f"{failures.height} of {table.height} files failed and are not in the result:\n{details}"
        )
        warning.failures = failures
        warn(warning, exclusions=[Loss("files", "could not be processed").at(where) for where in places])
    return stacked


def _stack(parts: list[bytes]) -> pl.DataFrame:
    """Read a hundred at a time, since each small frame costs more in memory than its rows do."""
    try:
        blocks = [
            pl.concat(map(pl.read_parquet, parts[at : at + 100]), how="diagonal_relaxed", rechunk=True)
            for at in range(0, len(parts), 100)
        ]
        return pl.concat(blocks, how="diagonal_relaxed") if blocks else pl.DataFrame()
    except pl.exceptions.PolarsError as error:
        raise TidyEMGError(
            f"The files' results cannot be stacked ({error}). Return the same types from each."
        ) from error
