"""The record of an analysis: each verb that was called, its settings, and what it left out."""

import hashlib
import json
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import astuple, dataclass, field, replace
from typing import Any, NamedTuple

import polars as pl

from ..messages.exclusions import Exclusion
from .settings import as_setting

SCHEMA: dict[str, Any] = {
    "step": pl.Int64,
    "verb": pl.String,
    "applied_to": pl.String,
    "after": pl.Int64,
    "settings": pl.String,
    "changed": pl.List(pl.String),
    "found": pl.String,
    "dropped": pl.List(pl.String),
    "warnings": pl.List(pl.String),
}


@dataclass
class Step:
    """One call.

    Attributes:
        changed: The names of the settings that are not defaults.
        found: What the call's frames showed, and what the verb told of its work.
        dropped: The warnings that came with ``exclusions``. The others are ``cautions``.
        after: The number, from 1, of the step whose result is the very frame that this one was given. It is None
            where anything else came between the two, since the record cannot see what that did.
        beside: The number of the first step that was given the very same frame, if there is an earlier one.
    """

    verb: str
    applied_to: str | None
    settings: dict[str, Any]
    changed: list[str]
    found: dict[str, Any] = field(default_factory=dict)
    exclusions: list[Exclusion] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    after: int | None = None
    beside: int | None = None

    @property
    def given(self) -> set[str]:
        """The labels of the people in its input. It is empty if the input names nobody."""
        return set(self.found.get("given", ()))

    @property
    def left(self) -> set[str] | None:
        """The labels of the people in its result, if the result names people."""
        return set(self.found["left"]) if "left" in self.found else None

    def renumbered(self, numbers: Mapping[int, int]) -> "Step":
        """The step among others that have new numbers. A link to a step that is gone is dropped."""
        return replace(self, after=numbers.get(self.after or 0), beside=numbers.get(self.beside or 0))

    def as_row(self, record: str = "") -> dict[str, Any]:
        """The step's columns in a record's frame. Those are fixed, so ``found`` holds whatever has no column."""
        more = {"record": record, "beside": self.beside, "exclusions": list(map(astuple, self.exclusions))}
        return {
            "verb": self.verb,
            "applied_to": self.applied_to,
            "after": self.after,
            "settings": json.dumps(self.settings, ensure_ascii=False),
            "changed": self.changed,
            "found": json.dumps(self.found | more, ensure_ascii=False),
            "dropped": self.dropped,
            "warnings": self.cautions,
        }

    @classmethod
    def of_row(cls, row: Mapping[str, Any]) -> "Step":
        found = json.loads(row["found"])
        found.pop("record", None)
        exclusions = [Exclusion(*fields) for fields in found.pop("exclusions", [])]
        return cls(
            verb=row["verb"],
            applied_to=row["applied_to"],
            settings=json.loads(row["settings"]),
            changed=row["changed"],
            found=found,
            exclusions=[replace(own, people=tuple(own.people)) for own in exclusions],
            dropped=row["dropped"],
            cautions=row["warnings"],
            after=row["after"],
            beside=found.pop("beside", None),
        )


class _Seen(NamedTuple):
    """A frame that the record has met, the step that made it, and the first step that was given it."""

    frame: "weakref.ref[pl.DataFrame]"
    maker: int | None
    first_user: int | None


@dataclass
class Steps:
    """What :func:`record` has kept so far."""

    calls: list[Step] = field(default_factory=list)
    _seen: dict[int, _Seen] = field(default_factory=dict, compare=False)  # by the id of each frame

    def _known(self, frame: Any) -> _Seen | None:
        """Python gives the id of a frame that is gone to another object, so the id alone proves nothing."""
        seen = self._seen.get(id(frame))
        return seen if seen is not None and seen.frame() is frame else None

    def _origin(self, frame: Any) -> int | None:
        """The first of the steps that surely led to a frame, if that step was given a continuous signal."""
        seen = self._known(frame)
        number = None if seen is None else seen.maker
        while number is not None and (earlier := self.calls[number - 1].after) is not None:
            number = earlier
        if number is None or "rates" not in self.calls[number - 1].found:
            return None
        return self.calls[number - 1].beside or number

    def add(self, step: Step, given: Any, reference: Any, result: Any) -> None:
        """Keep a step, and link it to the steps that had the very same frames."""
        number = len(self.calls) + 1
        step = replace(step, found=dict(step.found))
        origins = {self._origin(given), self._origin(reference)}
        if len(origins) == 2 and None not in origins:
            step.found["reference_apart"] = True
        if isinstance(given, pl.DataFrame):
            seen = self._known(given) or _Seen(weakref.ref(given), None, None)
            step.after, step.beside = seen.maker, seen.first_user
            self._seen[id(given)] = seen._replace(first_user=seen.first_user or number)
        if isinstance(result, pl.DataFrame) and result is not given:
            self._seen[id(result)] = _Seen(weakref.ref(result), number, None)
        self.calls.append(step)

    @property
    def frame(self) -> pl.DataFrame:
        # Each row carries a digest of the whole record, so that two records can be told apart once they are stacked.
        digest = hashlib.sha256(repr([step.as_row() for step in self.calls]).encode()).hexdigest()[:16]
        return pl.DataFrame([{"step": i} | step.as_row(digest) for i, step in enumerate(self.calls, 1)], SCHEMA)

    def __getstate__(self) -> dict[str, Any]:
        return {"calls": self.calls, "_seen": {}}  # a weak reference cannot be pickled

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


@contextmanager
def record() -> Iterator[Steps]:
    """Keep a record of every verb that is called inside ``with te.record() as steps:``.

    :func:`report_methods` writes the methods from it, :func:`report_exclusions` and :func:`plot_flow` show what was
    left out, and :func:`make_norms` and :func:`dmc` take it as their ``recipe``. It keeps no recording alive, and
    outside such a block nothing is kept. It sees tidyemg's verbs alone, in this thread, in :func:`map_files` and in
    :func:`multiverse`. It cannot see what you do with Polars between two verbs, so leave people out with
    :func:`exclude`, and not with a filter. People are known by their ``subject``.

    Returns:
        The steps. ``steps.frame`` has a row for each call, and can be saved or stacked with other records: its
        ``step``, its ``verb``, the kind of series that it was ``applied_to``, its ``settings`` as JSON with the
        defaults included, the names of those that were ``changed``, what it ``found`` in the data as JSON, what it
        ``dropped`` or repaired, and its other ``warnings``. ``after`` is the step whose result it was given, and is
        null if anything came between the two.

    See Also:
        :func:`report_methods`, :func:`report_exclusions`, :func:`save_table`, :func:`exclude`, :func:`plot_flow`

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
