"""The record of an analysis: each verb that was called, its settings, and what it dropped."""

import dataclasses
import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from ..messages.errors import TidyEMGError
from .lineage import Lineage, Mark, Source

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

    ``after`` is the number, from 1, of the step that made most of the data which it worked on.
    """

    verb: str
    applied_to: str | None
    settings: dict[str, Any]
    changed: list[str]
    found: dict[str, Any] = field(default_factory=dict)
    said: list[str] = field(default_factory=list)
    after: int | None = None

    @property
    def sources(self) -> list[Source]:
        """Whose data it was given. A step from a batch, or from release 0.1, knows only the step before it."""
        return [Source(*row) for row in self.found.get("people", [])] or [Source("", None, self.after)]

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
    _lineage: Lineage = field(default_factory=Lineage)

    def add(self, step: Step, given: list[Mark], reference: list[Mark], made: list[Mark]) -> None:
        """Keep a step, with the marks of its data, of its reference group's data, and of its result."""
        sources, found = self._lineage.trace(given, "muscles" in step.found), dict(step.found)
        if not given and step.verb == "read_emg":
            sources = self._lineage.trace(made, True)
        found["people"] = [list(source) for source in sources]
        if reference:
            found["reference_people"] = [list(source) for source in self._lineage.trace(reference, False)]
        makers = Counter(source.step for source in sources if source.step).most_common(1)
        self.calls.append(dataclasses.replace(step, found=found, after=makers[0][0] if makers else None))
        self._lineage.keep(made, sources, len(self.calls))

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


@contextmanager
def still_recording() -> Iterator[None]:
    """Inside a verb, record the verbs that the user's own function calls."""
    token = open_records.set(calling_records.get())
    try:
        yield
    finally:
        open_records.reset(token)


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


def pooled_findings(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """What several calls of one kind found between them."""
    whole: dict[str, Any] = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        values = [part[name] for part in parts if name in part]
        if name in ("per_recording", "n", "n_people", "reference_size"):
            whole[name] = [min(low for low, _ in values), max(high for _, high in values)]
        elif isinstance(values[0], list):
            whole[name] = list({repr(item): item for value in values for item in value}.values())
        elif isinstance(values[0], dict):
            whole[name] = {key: own for key, own in values[0].items() if all(v.get(key) == own for v in values)}
        else:
            whole[name] = max(values)
    return whole


def merged(runs: list[list[Step]], first: int) -> list[Step]:
    """The steps of a pipeline that ran on many files, numbered from ``first``: each once, with all that it found."""
    kinds: dict[str, list[Step]] = {}
    for calls in runs:
        numbers: list[int] = []
        for step in calls:
            after = None if step.after is None else numbers[step.after - 1]
            key = repr((step.verb, step.applied_to, after, {k: v for k, v in step.settings.items() if k != "path"}))
            kinds.setdefault(key, []).append(dataclasses.replace(step, after=after))
            numbers.append(first + list(kinds).index(key))
    # Inside a pipeline, people may be named after their files.
    personal = ("people", "reference_people", "left", "subjects")
    return [
        dataclasses.replace(
            steps[0],
            found=pooled_findings([{k: v for k, v in step.found.items() if k not in personal} for step in steps]),
            said=[text for step in steps for text in step.said],
        )
        for steps in kinds.values()
    ]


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


@contextmanager
def record() -> Iterator[Steps]:
    """Keep a record of every verb that is called inside ``with te.record() as steps:``.

    :func:`report_methods` writes the methods from it, :func:`report_exclusions` lists what was left out, and
    :func:`make_norms` and :func:`dmc` take it as their ``recipe``. It keeps no recording alive, and outside such a
    block nothing is kept. It sees tidyemg's verbs alone, in this thread, in :func:`map_files` and in
    :func:`multiverse`: a filter that you apply with Polars is yours to report.

    Returns:
        The steps. ``steps.frame`` has a row for each call, and can be saved: its ``step``, its ``verb``, the kind of
        series that it was ``applied_to``, the step that it came ``after``, its ``settings`` as JSON with the defaults
        included, the names of those that were ``changed``, what it ``found`` in the data as JSON, what it ``dropped``
        or repaired, and its other ``warnings``.

    See Also:
        :func:`report_methods`, :func:`report_exclusions`, :func:`save_table`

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
