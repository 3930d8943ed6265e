"""Many groups of one design, tested at once, with the guards on subjects.

A test is written once, on arrays with a row for each group. Wherever groups would take different ways through it,
``agree`` stops it, and it is run again on each part of the batch that does agree.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from ...frames.checks import require
from ...messages.errors import Notes, TidyEMGError, count, listing, place
from ...messages.exclusions import Loss, Place
from ...messages.words import in_words, lowered
from ..formulas.formula import Formula
from .table import Table

_MISSING = "Dropped {n} {what} with a missing value (null or NaN) in: {where}."
PERSON = re.compile(r"(?i)(sub(ject|j)?s?|participant|patient|person|child|pid|id)[ _.]?(id|no|nr|number|code)?")
_OTHER_SUBJECT = (
    "There is no `subject` column, so every row counts as a different person. But `NAME` seems to identify people, and "
    "some of them have several rows. Pass subject='NAME', or subject=None if the rows really are independent."
)
_DATES = (
    "`NAME` holds dates or times, and each one is a level of a factor. For a trend, turn it into a number of days; to "
    "keep the levels, write factor(NAME)."
)


class Disagreement(Exception):
    """The groups of a batch must be parted by these labels."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels


def is_constant(values: np.ndarray, scale: Any = None) -> Any:
    """Along the last axis, but for rounding."""
    low, high = values.min(axis=-1), values.max(axis=-1)
    return high - low <= 1e-14 * (np.maximum(high, -low) if scale is None else scale)


def cell_numbers(coded: Sequence[tuple[np.ndarray, list[str]]], n: int) -> np.ndarray:
    """Each of n rows' cell of some factors, as a number from 0."""
    cells = np.zeros(n, np.int64)
    for codes, found in coded:
        cells = np.unique(cells * len(found) + codes, return_inverse=True)[1] if cells.any() else codes
    return cells


@dataclass
class Batch:
    """One outcome in some groups of ``by``. ``rows`` is groups × rows of the table, and ``members`` numbers them."""

    table: Table
    members: np.ndarray
    rows: np.ndarray
    outcome: str
    formula: Formula
    subject: str | None
    notes: Notes

    @property
    def n(self) -> int:
        return self.rows.shape[1]

    def where(self, i: int | np.integer = 0) -> str:
        return ", ".join(filter(None, (self.outcome, self.table.place(int(self.members[i])))))

    def first(self) -> pl.DataFrame:
        """The rows of the first group."""
        return self.table.frame[self.rows[0]]

    def part(self, chosen: Any) -> "Batch":
        return replace(self, members=self.members[chosen], rows=self.rows[chosen])

    def agree(self, values: Any) -> Any:
        """The value, or the row of values, that all groups share."""
        if len(values) > 1 and (values != values[0]).any():
            flat = np.ascontiguousarray(values.reshape(len(values), -1))
            raise Disagreement(np.unique(flat.view(f"V{flat[0].nbytes}").ravel(), return_inverse=True)[1])
        return values[0]

    def refuse(self, wrong: np.ndarray, message: str) -> None:
        if self.agree(wrong):
            raise TidyEMGError(message)

    def note(self, template: str | Loss, flagged: Any = True, more: str = "") -> None:
        """Warn of the flagged groups, each once. ``more`` follows the name of each."""
        if np.any(flagged):
            for i in np.flatnonzero(np.broadcast_to(flagged, self.members.shape)):
                self.notes.add_once(template, self.where(i) + more)

    def is_number(self, name: str) -> bool:
        return self.table.schema[name].is_numeric()

    def note_dates(self, name: str) -> None:
        """Warn of a date that is about to be a factor."""
        if self.table.schema[name].is_temporal():
            self.notes.add_once(_DATES.replace("NAME", name), "")

    def complete(self, names: Sequence[str], empty: bool = False) -> "Batch":
        """The rows in which none of these columns is null or NaN. Only with ``empty`` may none be left."""
        masks = {name: there[self.rows] for name in names if (there := self.table.present(name)) is not None}
        if not masks:
            return self
        kept = np.all(list(masks.values()), axis=0)
        n = int(self.agree(kept.sum(axis=1)))
        for i in range(len(kept) if n < self.n else 0):
            self._note_missing(i, [name for name, there in masks.items() if not there[i].all()], kept[i])
        if not n and not empty:
            raise TidyEMGError(f"no row has all of {listing(names)}. Check the join or the column that is missing.")
        return replace(self, rows=self.rows[kept].reshape(len(kept), n))

    def _note_missing(self, i: int, lacking: list[str], kept: np.ndarray) -> None:
        """Note the rows of one group that lack a value in these columns, and name the people who have no row left."""
        analysis = self.where(i)
        where = analysis if lacking == [analysis] else f"{listing(lacking)} of {analysis}"
        lost, n_left = [], None
        if self.subject is not None and self.subject in self.table.schema:
            codes, names = self.table.codes(self.subject)
            people = codes[self.rows[i]]  # -1 where a row names nobody
            lost = [names[code] for code in np.setdiff1d(people, people[kept]) if code >= 0]
            n_left = len(np.setdiff1d(people[kept], [-1]))
        if lost:
            where += f" (all of subject {', '.join(lost)})"
        reason = f"have no value of {' or '.join(lowered(in_words(name)) for name in lacking)}"
        self.notes.add(Loss("rows", reason, _MISSING), Place(where, lost, analysis, n_left), int((~kept).sum()))

    def order_by(self, *names: str) -> "Batch":
        """Sort each group's rows, so that designs line up and the order of the input changes no rounding."""
        order = np.lexsort([self.table.sort_key(name)[self.rows] for name in reversed(names)])
        return replace(self, rows=np.take_along_axis(self.rows, order, axis=1))

    def numbers(self, name: str | None = None) -> np.ndarray:
        name = name or self.outcome
        if name == self.outcome and self.table.schema[name] in (pl.String, pl.Categorical, pl.Enum):
            raise TidyEMGError(f"`{name}` must hold numbers, but it is text. The measured outcome goes left of the ~.")
        values = self.table.numbers(name)[self.rows]
        if not np.isfinite(values).all():
            message = f"`{name}` has infinite values. Mend them, or set them to null to drop those rows."
            self.refuse(~np.isfinite(values).all(axis=1), message)
        return values

    def varying(self, name: str | None = None) -> np.ndarray:
        """Numbers that are not all the same."""
        values = self.numbers(name)
        if self.agree(is_constant(values)):
            raise TidyEMGError(f"`{name or self.outcome}` is constant ({values[0, 0]:g}), so there is nothing to test.")
        return values

    def _in_use(self, name: str, codes: np.ndarray) -> tuple[np.ndarray, list[str]]:
        """Codes among the whole frame's levels as ones among those that they use, of which there are at least two."""
        every = self.table.codes(name)[1]
        used = np.bincount(codes.ravel()) > 0
        found = [every[i] for i in np.flatnonzero(used).tolist()]
        if len(found) < 2:
            raise TidyEMGError(
                f"`{name}` is constant: it has a single level, {found[0]}, and needs at least two. "
                "Check how the rows were filtered or split."
            )
        return (used.cumsum() - 1)[codes], found

    def codes(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each row's level as a number from 0, the same in all groups, and the levels."""
        return self._in_use(name, self.agree(self.table.codes(name)[0][self.rows]))

    def own_codes(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Groups × rows of codes, where the groups share only their levels."""
        codes = self.table.codes(name)[0][self.rows]
        ordered = np.sort(codes, axis=1)
        self.agree(np.sort(np.where(np.diff(ordered, prepend=-1) > 0, ordered, -1), axis=1))
        return self._in_use(name, codes)

    def groups_of(self, names: Sequence[str]) -> np.ndarray:
        return cell_numbers([self.codes(name) for name in names], self.n)

    def repeats(self, name: str) -> np.ndarray:
        """Which groups have a value of this column twice."""
        marks, there = self.table.marks(name)[self.rows], self.table.present(name)
        if there is not None:
            marks = np.where(there[self.rows], marks, self.rows.astype(np.uint64))
        marks.sort(axis=1)
        return (marks[:, 1:] == marks[:, :-1]).any(axis=1)

    def _parting(self, rows: pl.DataFrame) -> list[str]:
        """The columns of labels, outside the formula, in which one person's rows differ."""
        texts = [c for c in rows.columns if rows.schema[c] in (pl.String, pl.Enum, pl.Categorical)]
        return [c for c in texts if c not in (*self.formula.variables, "stride", "muscles") and rows[c].n_unique() > 1]

    def _with_keys(self, names: list[str]) -> str | list[str]:
        """The value of ``by`` that also splits on these columns."""
        columns = [*self.table.keys, *names]
        return columns[0] if len(columns) == 1 else columns

    def independent(self, hint: str = "", has_by: bool = True) -> None:
        """Refuse several rows of one subject. Without that column, warn if another seems to name people twice."""
        if self.subject is None:
            return
        if self.subject not in self.table.schema:
            for name in filter(PERSON.fullmatch, self.table.schema):
                if name not in self.formula.variables and self.repeats(name).any():
                    self.notes.add_once(_OTHER_SUBJECT.replace("NAME", name), "")
        elif self.agree(self.repeats(self.subject)):
            people = self.first()[self.subject].drop_nulls().sort()
            repeated = people.filter(people.is_duplicated())
            n, first = repeated.n_unique(), repeated[0]
            own = self.table.whole(int(self.members[0])).filter(pl.col(self.subject) == first)
            if apart := self._parting(own):
                hint += f"filter on {listing(f'`{name}`' for name in apart)}"
                hint += f" or pass by={self._with_keys(apart)!r}, " if has_by else ", "
            if "percent" not in self.table.kept:  # whole curves always need their subjects
                hint += "or pass subject=None if the rows really are independent"
            raise TidyEMGError(
                f"`{self.formula.text}` compares subjects, but {count(n, 'subject')} {'has' if n == 1 else 'have'} "
                f"several rows each ({first} has {(repeated == first).sum()}).\nAverage to one row per subject first, "
                f"{hint.removesuffix(', ')}."
            )

    def samples(self, factors: Sequence[str], hint: str = "") -> tuple["Batch", list[np.ndarray]]:
        """The rows in order of some factors between subjects, and the outcome in each cell of those, rising."""
        self.independent(hint)
        ordered = self.order_by(*factors)
        cells, values = ordered.groups_of(factors), ordered.varying()
        return ordered, [np.sort(part, axis=1) for part in np.split(values, np.bincount(cells).cumsum()[:-1], axis=1)]

    def groups(self, name: str, hint: str = "") -> dict[str, np.ndarray]:
        """The outcome in each level of a factor between subjects."""
        ordered, samples = self.samples([name], hint)
        return dict(zip(ordered.codes(name)[1], samples))

    def repeated(self, within: Sequence[str]) -> tuple["Batch", np.ndarray]:
        """The rows by subject and then by cell, none of them doubled, and each row's subject as a number from 0."""
        if self.subject is None:
            raise TidyEMGError("a repeated design matches rows on `subject`, so subject=None cannot be used.")
        if self.subject not in self.table.kept:
            require(self.first().select(self.table.kept), [self.subject])
        ordered = self.complete([self.subject]).order_by(self.subject, *within)
        people = self.table.codes(self.subject)[0][ordered.rows]
        person = self.agree(np.diff(people, prepend=-1) != 0).cumsum() - 1
        codes = np.array([person, *(self.agree(self.table.codes(name)[0][ordered.rows]) for name in within)])
        if (again := (np.diff(codes) == 0).all(axis=0)).any():
            first = ordered.first().select(self.subject, *within).row(int(again.argmax()), named=True)
            group = self.table.whole(int(self.members[0]))
            apart = self._parting(group.filter(pl.col(name) == level for name, level in first.items()))
            starts = again & ~np.r_[False, again[:-1]]
            raise TidyEMGError(
                f"{count(int(starts.sum()), 'cell')} of the design are doubled, with "
                f"several rows each (the first is {place(first)}). Average to one row per subject and cell first, or "
                + (f"pass by={self._with_keys(apart)!r}." if apart else "see by=.")
            )
        return ordered, person

    def crossed(self, within: Sequence[str], least: int = 2, cure: str = "") -> tuple["Batch", list[list[str]]]:
        """The rows of the subjects who have every cell, by subject and then by cell, and each factor's levels."""
        ordered, person = self.repeated(within)
        people, names = self.table.codes(str(self.subject))
        found = [ordered.codes(name)[1] for name in within]
        size = math.prod(map(len, found))
        whole = np.bincount(person)[person] == size
        if whole.sum() < least * size:
            raise TidyEMGError(
                f"fewer than two subjects have every level of {listing(within)}. If different people are in each "
                "level, the factor is between subjects, not paired or within."
            )
        wording = f"Dropped {{n}} subjects who {{reason}}: {{where}}. {cure}".rstrip()
        incomplete = Loss("people", "lack a cell of the design", wording)
        for i, dropped in enumerate([] if whole.all() else people[ordered.rows[:, ~whole]].tolist()):
            analysis = Place(self.where(i), n_left=int(whole.sum()) // size)
            for code in dict.fromkeys(dropped):
                self.notes.add_named(incomplete, str(names[code]), analysis)
        return replace(ordered, rows=ordered.rows[:, whole]), found

    def cells(self, within: str) -> tuple[np.ndarray, list[str]]:
        """The outcome as groups × subjects × the levels of one repeated factor, and those levels."""
        whole, (found,) = self.crossed([within])
        return whole.varying().reshape(len(self.rows), -1, len(found)), found
