"""What every statistical verb shares: the split by ``by`` and outcome, missing values, and the way to a result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from ...compute.blas import one_blas_thread
from ...frames.checks import Columns, Frame, as_frame, require, split_columns
from ...frames.runs import Runs, split, stack
from ...messages.errors import Notes, TidyEMGError, located, place
from ..formulas.formula import Formula
from .batch import PERSON, Batch, Disagreement, cell_numbers
from .muscles import warn_of_circular_outcomes, warn_of_unlike_rows
from .results import Row, assemble, beside, schema_of, with_whole_names
from .table import Table

T = TypeVar("T")


class Case:
    """A batch of one group, for what is computed a group at a time, such as a model. Its arrays have one axis."""

    def __init__(self, batch: Batch) -> None:
        self.outcome, self.formula, self.subject, self.notes = batch.outcome, batch.formula, batch.subject, batch.notes
        self.batch, self.schema, self.n = batch, batch.table.schema, batch.n
        self._codes: dict[str, tuple[np.ndarray, list[str]]] = {}

    @classmethod
    def of(
        cls, data: pl.DataFrame, outcome: str, formula: Formula, subject: str | None, at: str, notes: Notes
    ) -> "Case":
        """A case of these rows, in the group that ``at`` names."""
        table = Table(data, data.columns, lambda _: at, lambda _: data)
        return cls(Batch(table, np.zeros(1, int), np.arange(data.height)[None], outcome, formula, subject, notes))

    def with_data(self, data: pl.DataFrame, formula: Formula | None = None) -> "Case":
        batch, old = self.batch, self.batch.table
        table = Table(data, data.columns, old.place, old.whole, old.keys)
        return Case(replace(batch, table=table, rows=np.arange(data.height)[None], formula=formula or self.formula))

    @cached_property
    def where(self) -> str:
        return self.batch.where()

    @cached_property
    def data(self) -> pl.DataFrame:
        frame, rows = self.batch.table.frame, self.batch.rows[0]
        own = frame.slice(int(rows[0]), len(rows)) if len(rows) and (np.diff(rows) == 1).all() else frame[rows]
        return own if len(self.batch.table.kept) == own.width else own[list(self.batch.table.kept)]

    def numbers(self, name: str | None = None) -> np.ndarray:
        return self.batch.numbers(name)[0]

    def varying(self, name: str | None = None) -> np.ndarray:
        return self.batch.varying(name)[0]

    def codes(self, name: str) -> tuple[np.ndarray, list[str]]:
        if name not in self._codes:
            self._codes[name] = self.batch.codes(name)
        return self._codes[name]

    def groups_of(self, names: Sequence[str]) -> np.ndarray:
        return cell_numbers([self.codes(name) for name in names], self.n)

    @cached_property
    def person_column(self) -> str | None:
        """The column that names people: ``subject`` or, without that, one in the formula with a name such as "id"."""
        if self.subject in self.batch.table.kept:
            return self.subject
        read = (column for name in self.formula.predictors for column in self.formula.variables[name].columns)
        return min(filter(PERSON.fullmatch, read), default=None)

    @cached_property
    def subjects(self) -> np.ndarray | None:
        """Each row's person as a number from 0, if a column names them. A row with no name is a person of its own."""
        if self.person_column is None:
            return None
        codes = self.batch.table.codes(self.person_column)[0][self.batch.rows[0]]
        return np.unique(np.where(codes < 0, -1 - np.arange(self.n), codes), return_inverse=True)[1]


def lies_within(fine: np.ndarray, coarse: np.ndarray) -> bool:
    """Whether rows that share a code of ``fine`` always share one of ``coarse``."""
    owner = np.empty(fine.max() + 1, coarse.dtype)
    owner[fine] = coarse
    return bool((owner[fine] == coarse).all())


def alone(batch: Batch) -> Case:
    """Part a batch into its groups, for a test that takes one at a time."""
    batch.agree(batch.members)
    return Case(batch.order_by(*batch.table.kept))


def _split(
    d: Frame,
    formula: Formula,
    by: Columns,
    subject: str | None,
    needed: Sequence[str],
    mixed: bool,
    ordered: bool,
    circular: bool = False,
) -> tuple[Runs, Table]:
    """With ``ordered``, each group's rows are in an order that the input's does not affect."""
    if formula.random and not mixed:
        raise TidyEMGError(
            f"`{formula.text}` has a random effect, which only fit_mixed(), fit_logistic(), fit_ordinal(), "
            "fit_glm() and spm_test() take."
        )
    frame = formula.prepare(as_frame(d))
    if subject not in (None, "subject"):
        require(frame, [str(subject)])
    require(frame, needed)
    keys = split_columns(frame, by, data=[*formula.variables, *needed])
    warn_of_unlike_rows(frame, formula, keys)
    if not circular:
        warn_of_circular_outcomes(frame, formula, keys)
    kept = list(dict.fromkeys([*([subject] if subject in frame.columns else []), *needed, *formula.columns]))
    runs = split(pl.DataFrame([c for c in frame if c.name in (*keys, *kept) or not c.dtype.is_nested()]), keys)
    frame = runs.frame
    if keys and (learning := [name for name, variable in formula.variables.items() if variable.learns]):
        parts = []
        for i in range(len(runs)):
            with located(runs.where(i)):
                parts.append(formula.prepare(runs.rows(i), learning))
        frame = pl.concat(parts)
    aliases = [c.name for c in frame if PERSON.fullmatch(c.name) and subject not in (None, *kept)]
    frame = pl.DataFrame([frame[name] for name in dict.fromkeys([*kept, *aliases])])
    if ordered:
        group = pl.Series(np.repeat(np.arange(len(runs), dtype=np.uint32), runs.lengths))
        frame = frame.sort([group, *map(frame.get_column, kept)] if len(runs) > 1 else kept)
    names = runs.keys.columns
    rows = runs.keys.rows() if names else [()]
    return runs, Table(frame, kept, lambda i: place(dict(zip(names, rows[i]))), runs.rows, keys)


def each_case(
    d: Frame,
    formula: Formula,
    by: Columns,
    subject: str | None,
    work: Callable[[Case], T],
    notes: Notes,
    *,
    needed: Sequence[str] | None = None,
    mixed: bool = False,
) -> tuple[pl.DataFrame, list[T]]:
    """``work(case)`` for each outcome in each group of ``by``, and the keys of each."""
    needed = formula.predictors if needed is None else needed
    runs, table = _split(d, formula, by, subject, needed, mixed, ordered=True)
    found = []
    for i in range(len(runs)):
        for outcome in formula.outcomes:
            rows = np.arange(runs.bounds[i], runs.bounds[i + 1])[None]
            batch = Batch(table, np.array([i]), rows, outcome, formula, subject, notes)
            with located(batch.where() if runs.keys.width or len(formula.outcomes) > 1 else ""):
                found.append(work(Case(batch.complete([outcome, *needed]))))
    each = np.repeat(np.arange(len(runs)), len(formula.outcomes))
    return runs.keys[each] if runs.keys.width else runs.keys, found


def run_cases(
    d: Frame,
    formula: Formula,
    by: Columns,
    subject: str | None,
    work: Callable[[Case], pl.DataFrame],
    *,
    needed: Sequence[str] | None = None,
    mixed: bool = False,
) -> pl.DataFrame:
    """Stack the frames of :func:`each_case` behind their keys."""
    with Notes() as notes:
        keys, parts = each_case(d, formula, by, subject, work, notes, needed=needed, mixed=mixed)
    parts = [with_whole_names(part, formula.predictors) for part in parts]
    return stack(beside(keys, parts[0].columns), parts)


def _run_batches(
    waiting: list[Batch], test: Callable[[Batch], list[Row]], name_places: bool
) -> list[tuple[Batch, list[Row]]]:
    """The rows of each batch, once it is parted far enough. Of several errors, that of the first group is raised."""
    done, errors = [], []
    while waiting:
        batch, own = waiting.pop(), Notes()
        try:
            done.append((batch, test(replace(batch, notes=own))))
            batch.notes.absorb(own)
        except Disagreement as parting:
            order = np.argsort(parting.labels, kind="stable")
            waiting += map(batch.part, np.split(order, np.bincount(parting.labels).cumsum()[:-1]))
        except TidyEMGError as error:
            errors.append((batch.members[0], batch.formula.outcomes.index(batch.outcome), batch.where(), error))
    if errors:
        *_, where, first = min(errors, key=lambda found: found[:2])
        with located(where if name_places else ""):
            raise first
    return done


def run_test(
    d: Frame,
    formula: Formula,
    by: Columns,
    subject: str | None,
    test: Callable[[Batch], list[Row]],
    columns: Sequence[str] | dict[str, pl.DataType] = (),
    needed: Sequence[str] | None = None,
    *,
    carried: Sequence[str] = (),
    empty: bool = False,
    circular: bool = False,
) -> pl.DataFrame:
    """Run a test that gives rows, whose numbers are arrays with an entry for each group of the batch.

    Args:
        columns: Those beside the columns of every test, or else the whole schema.
        needed: The columns without which a row is dropped; by default the predictors.
        carried: Columns of the data that go before the result. A row's "row of name" says where in the table.
        empty: Whether a group may be left with no rows.
        circular: Whether the test knows that its outcomes lie on a circle.
    """
    needed = formula.predictors if needed is None else needed
    runs, table = _split(d, formula, by, subject, needed, mixed=False, ordered=False, circular=circular)
    with Notes() as notes, one_blas_thread():
        waiting = []
        for n in np.unique(runs.lengths):
            members = np.flatnonzero(runs.lengths == n)
            rows = runs.bounds[members, None] + np.arange(n)
            waiting += [Batch(table, members, rows, outcome, formula, subject, notes) for outcome in formula.outcomes]
        name_places = bool(runs.keys.width) or len(formula.outcomes) > 1
        done = _run_batches(waiting, lambda b: test(b.complete([b.outcome, *needed], empty)), name_places)
        done.sort(key=lambda found: formula.outcomes.index(found[0].outcome))
        blocks = [(batch.members, row | {"outcome": batch.outcome}) for batch, rows in done for row in rows]
        schema = columns if isinstance(columns, dict) else schema_of(columns)
        sources = {f"row of {name}": pl.Int64() for name in carried}
        members, body = assemble(blocks, schema | sources)
        body = with_whole_names(body, formula.predictors)
        if carried:
            front = pl.DataFrame([table.frame[name].gather(body[source]) for name, source in zip(carried, sources)])
            body = pl.DataFrame([*beside(front, list(schema)), *body.drop(sources)])
        return pl.DataFrame([*(key.gather(members) for key in beside(runs.keys, body.columns)), *body])
