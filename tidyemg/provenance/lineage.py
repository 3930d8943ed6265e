"""Whose data a frame holds, and which recorded step made those data.

A record keeps no data. It keeps a few numbers, called marks, of each series that it has seen. Marks survive a join, a
filter on identifiers and a concatenation, so they tell a series again wherever the user has taken it.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ..frames.runs import find_runs

_MOST_SERIES = 200_000
#: One quantised sample would be the same in many series, so a mark mixes five with unrelated weights.
_OFFSETS, _MIX = np.arange(-2, 3), np.sqrt([2, 3, 5, 7, 11])
Mark = tuple[str, float]


class Source(NamedTuple):
    """One person's share of a step's input. Frames without ``subject`` have one share, whose label is empty.

    Two sets of recordings may use one label for different people, so ``cohort`` numbers the sets from 0. It is None
    for data that cannot be traced to any EMG. ``step`` made the data, and is None if they came from outside the record.
    """

    label: str
    cohort: int | None
    step: int | None


def is_signal(frame: Any) -> bool:
    return isinstance(frame, pl.DataFrame) and frame.height > 0 and frame.schema.get("value") == pl.Float64


def series_bounds(frame: pl.DataFrame) -> np.ndarray:
    keys = [c for c, kind in frame.schema.items() if c not in ("time", "percent", "value") and not kind.is_nested()]
    return find_runs(frame, keys, frame.height)[1]


def marks(frame: Any) -> list[Mark]:
    """A signal is marked by the middle of each series, and a table of scores by its VAF₁."""
    if is_signal(frame):
        bounds = series_bounds(frame)[: _MOST_SERIES + 1]
        starts, ends = bounds[:-1, None], bounds[1:, None]
        rows = np.clip((starts + ends) // 2 + _OFFSETS, starts, ends - 1)
        values = (frame["value"].gather(rows.ravel()).to_numpy().reshape(rows.shape) * _MIX).sum(axis=1)
    elif isinstance(frame, pl.DataFrame) and "subject" in frame.columns:
        starts = np.arange(min(frame.height, _MOST_SERIES))
        values = frame["vaf1"].to_numpy() if frame.schema.get("vaf1") == pl.Float64 else np.zeros(len(starts))
    else:
        return []
    has_people = "subject" in frame.columns
    labels = frame["subject"].gather(starts.ravel()).cast(pl.String).fill_null("") if has_people else [""] * len(values)
    return list(dict.fromkeys(zip(labels, np.nan_to_num(values).tolist())))


@dataclass
class Lineage:
    """For each mark, its cohort and the last step that gave it. A mark of 0 says only that a person is present."""

    _known: dict[Mark, tuple[int, int | None]] = field(default_factory=dict)
    _latest: dict[str, int] = field(default_factory=dict)

    def trace(self, given: list[Mark], is_emg: bool) -> list[Source]:
        """Where some data came from. EMG that is new joins the first cohort that has none of its labels yet."""
        by_label: dict[str, list[Mark]] = {}
        for mark in given:
            by_label.setdefault(mark[0], []).append(mark)
        found = {
            label: list(dict.fromkeys(self._known[mark] for mark in own if mark in self._known))
            for label, own in by_label.items()
        }
        if is_emg:
            # A flat recording has no marks, so it is taken for the one that was last seen under its label.
            new = [label for label, own in by_label.items() if not found[label] and any(mark[1] for mark in own)]
            known = [cohort for own in found.values() for cohort, _ in own]
            number = max([self._latest.get(label, -1) + 1 for label in new] + known[:1], default=0)
            for label, own in by_label.items():
                cohort = (
                    number if label in new else found[label][0][0] if found[label] else self._latest.get(label, number)
                )
                self._latest[label] = max(cohort, self._latest.get(label, 0))
                found[label] = found[label] or [(cohort, None)]
                self._known |= {mark: (cohort, None) for mark in own if mark[1] and mark not in self._known}
        return [
            source
            for label, own in found.items()
            for source in [Source(label, *pair) for pair in own] or [Source(label, None, None)]
        ]

    def keep(self, made: list[Mark], sources: list[Source], step: int) -> None:
        """Note the data that a step made."""
        cohorts = {source.label: source.cohort or 0 for source in sources}
        self._known |= {mark: (cohorts.get(mark[0], 0), step) for mark in made if mark[1]}
