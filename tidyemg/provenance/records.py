"""The steps of one record or of several, whether they are still open, saved, or stacked."""

import json
from collections.abc import Sequence
from typing import Any, TypeAlias

import polars as pl

from ..messages.errors import TidyEMGError
from .earlier import migrated
from .steps import SCHEMA, Step, Steps

Records: TypeAlias = Steps | pl.DataFrame | Sequence[Steps | pl.DataFrame]
#: One record's steps under their numbers.
_Numbered = dict[int, Step]


def _split_unmarked(rows: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """The records among rows that an earlier release stored. Only their order tells where a record begins."""
    if len({row["step"] for row in rows}) == len(rows):
        return [rows]
    records: list[list[dict[str, Any]]] = []
    for row in rows:
        if row["step"] == 1:
            records.append([])
        if not records or row["step"] != len(records[-1]) + 1:
            raise TidyEMGError(
                "These records are of an earlier release, and their rows have been mixed. Pass each record's own "
                "frame, in a list."
            )
        records[-1].append(row)
    return records


def _records_in(frame: pl.DataFrame) -> list[_Numbered]:
    by_digest: dict[str | None, list[dict[str, Any]]] = {}
    for row in frame.iter_rows(named=True):
        by_digest.setdefault(json.loads(row["found"]).get("record"), []).append(row)
    records = []
    for digest, rows in by_digest.items():
        if digest is None:
            records += [{row["step"]: migrated(Step.of_row(row)) for row in own} for own in _split_unmarked(rows)]
        else:
            records.append({row["step"]: Step.of_row(row) for row in rows})
    return records


def as_steps(records: Records) -> list[Step]:
    """The calls of some records, one record after another. The ``after`` of each counts in this list, from 1."""
    numbered: list[_Numbered] = []
    for own in records if isinstance(records, list | tuple) else [records]:
        if isinstance(own, Steps):
            numbered.append(dict(enumerate(own.calls, 1)))
        elif isinstance(own, pl.DataFrame) and set(SCHEMA) <= set(own.columns):
            numbered += _records_in(own)
        else:
            raise TidyEMGError(
                "This needs the `steps` of `with te.record() as steps:`, their frame, or a list of those."
            )
    calls: list[Step] = []
    for steps in numbered:
        numbers = {old: new for new, old in enumerate(sorted(steps), len(calls) + 1)}
        calls += [steps[old].renumbered(numbers) for old in numbers]
    return calls
