"""The record of an analysis: each verb that was called, its settings, and what it dropped."""

import dataclasses
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from .docs.filling import documented
from .errors import TidyEMGError

_LOSS = re.compile(
    r"Dropped|Left |Cut |Gave n|Made no|Skipped|Ignored|Filled|Clipped|.*(are null|left out of it|files failed)"
)
_SCHEMA: dict[str, Any] = {
    "step": pl.Int64,
    "verb": pl.String,
    "applied_to": pl.String,
    "after": pl.Int64,
    "settings": pl.String,
}
_SCHEMA |= {"changed": pl.List(pl.String), "found": pl.String}
_SCHEMA |= dict.fromkeys(("dropped", "warnings"), pl.List(pl.String))


@dataclass
class Step:
    """One call. ``changed`` names the settings that are not defaults, and ``found`` is what the data showed.

    ``after`` is the number, from 1, of the step whose signal it worked on.
    """

    verb: str
    applied_to: str | None
    settings: dict[str, Any]
    changed: list[str]
    found: dict[str, Any] = field(default_factory=dict)
    said: list[str] = field(default_factory=list)
    after: int | None = None

    @property
    def dropped(self) -> list[str]:
        return [text for text in self.said if _LOSS.match(text)]

    @property
    def cautions(self) -> list[str]:
        return [text for text in self.said if not _LOSS.match(text)]


@dataclass
class Steps:
    """What :func:`record` has kept so far."""

    calls: list[Step] = field(default_factory=list)
    _marks: dict[int, np.ndarray] = field(default_factory=dict)

    def add(self, step: Step, given: np.ndarray, made: np.ndarray) -> None:
        """Keep a step, with some values of the signal that it was given and of the one that it made."""
        sources = (number for number, own in reversed(self._marks.items()) if np.isin(given, own).mean() > 0.3)
        self.calls.append(dataclasses.replace(step, after=next(sources, None) if len(given) else None))
        if len(made):
            self._marks[len(self.calls)] = made

    @property
    def frame(self) -> pl.DataFrame:
        rows = [
            (
                i,
                s.verb,
                s.applied_to,
                s.after,
                _as_json(s.settings),
                s.changed,
                _as_json(s.found),
                s.dropped,
                s.cautions,
            )
            for i, s in enumerate(self.calls, 1)
        ]
        return pl.DataFrame(rows, _SCHEMA, orient="row")

    def __repr__(self) -> str:
        return f"Steps({', '.join(step.verb for step in self.calls)})"


#: The records that are open. While a verb runs there are none, so that the verbs which it uses leave no trace.
open_records: ContextVar[tuple[Steps, ...]] = ContextVar("open_records", default=())
#: The records that the running verb will be written to.
calling_records: ContextVar[tuple[Steps, ...]] = ContextVar("calling_records", default=())


#: While a verb is recorded: what the verb itself tells of its work.
told: ContextVar[dict[str, Any] | None] = ContextVar("told", default=None)


def tell(**facts: Any) -> None:
    """Give the record facts that neither the arguments nor the result of the running verb show."""
    if (kept := told.get()) is not None:
        kept.update(as_setting(facts))


def _as_json(values: dict[str, Any]) -> str:
    return json.dumps(values, ensure_ascii=False)


def as_steps(steps: Steps | pl.DataFrame) -> list[Step]:
    """The calls of a record, or of its frame."""
    if isinstance(steps, Steps):
        return steps.calls
    if not isinstance(steps, pl.DataFrame) or not set(_SCHEMA) <= set(steps.columns):
        raise TidyEMGError("This needs the `steps` of `with te.record() as steps:`, or their frame.")
    return [
        Step(
            verb=row["verb"],
            applied_to=row["applied_to"],
            settings=json.loads(row["settings"]),
            changed=row["changed"],
            found=json.loads(row["found"]),
            after=row["after"],
            said=row["dropped"] + row["warnings"],
        )
        for row in steps.sort("step").iter_rows(named=True)
    ]


def merged(runs: list[list[Step]], first: int) -> list[Step]:
    """The steps of a pipeline that ran on many files, numbered from ``first``: each once, with all that it found."""
    found: dict[str, Step] = {}
    for calls in runs:
        numbers: list[int] = []
        for step in calls:
            after = None if step.after is None else numbers[step.after - 1]
            key = repr((step.verb, step.applied_to, after, {k: v for k, v in step.settings.items() if k != "path"}))
            whole = found.setdefault(key, dataclasses.replace(step, found={}, said=[], after=after))
            numbers.append(first + list(found).index(key))
            whole.said += step.said
            for name, value in step.found.items():
                if isinstance(value, list):
                    value = list(dict.fromkeys([*whole.found.get(name, []), *value]))
                whole.found[name] = [min(value), max(value)] if name == "strides" else value
    for step in found.values():
        step.found.pop("subjects", None)  # inside a pipeline they may be named after their files
    return list(found.values())


def _condition(expression: pl.Expr) -> str:
    """``group == "young"``, for Polars' ``[(col("group")) == ("young")]``."""
    text = re.sub(r'col\("([^"]*)"\)', r"\1", str(expression))
    text = re.sub(r"dyn \w+: ", "", re.sub(r"\(([^()]*)\)(?= [=!<>])|(?<=[=<>] )\(([^()]*)\)", r"\1\2", text))
    return text.replace("[", "").replace("]", "")


def as_setting(value: Any) -> Any:
    """An argument in a form that JSON can hold. A frame is only named, so that a record keeps no data alive."""
    if isinstance(value, np.generic | np.ndarray):
        return as_setting(value.tolist())
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(name): as_setting(own) for name, own in value.items()}
    if isinstance(value, list | tuple | range | pl.Series):
        return [as_setting(own) for own in value]
    if isinstance(value, pl.Expr):
        return _condition(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, pl.DataFrame) and "vaf1_mean" in value.columns:
        return "saved norms"
    if isinstance(value, pl.LazyFrame) or hasattr(value, "columns"):
        return "a frame"
    if dataclasses.is_dataclass(value) and type(value).__name__.endswith("Rule"):
        return {"rule": type(value).__name__, **as_setting(vars(value))}
    return getattr(value, "__name__", type(value).__name__)


@documented
@contextmanager
def record() -> Iterator[Steps]:
    """Keep a record of every verb that is called inside ``with te.record() as steps:``.

    :func:`report_methods` writes the methods paragraph from it, and :func:`make_norms` and :func:`dmc` take it as their
    ``recipe``. It keeps no recording alive, and outside such a block nothing is kept. It sees tidyemg's verbs alone, in
    this thread and in :func:`map_files`: a filter that you apply with Polars is yours to report.

    Returns:
        The steps. ``steps.frame`` has a row for each call, and can be saved: its ``step``, its ``verb``, the kind of
        series that it was ``applied_to``, the step that it came ``after``, its ``settings`` as JSON with the defaults
        included, the names of those that were ``changed``, what it ``found`` in the data as JSON, what it ``dropped``
        or repaired, and its other ``warnings``.

    Example:
        >>> emg = te.simulate_cohort(1, n_strides=3).emg
        >>> with te.record() as steps:
        ...     envelopes = te.envelope(emg, lowpass=6)
        >>> steps.frame.select("verb", "settings").row(0)
        ('envelope', '{"highpass": 40, "lowpass": 6, "order": 4, "method": "filter", "window": 0.05}')
    """
    steps = Steps()
    token = open_records.set((*open_records.get(), steps))
    try:
        yield steps
    finally:
        open_records.reset(token)
