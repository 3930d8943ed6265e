"""What a recorded analysis left out, as a table."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from ...interface.verbs import verb
from ...messages.errors import listing
from ...messages.exclusions import Exclusion
from ...provenance.records import Records, as_steps
from ...provenance.steps import Step
from .formulas import analysis_in_words
from .people import ONLY_REFERENCE, UNEXPLAINED, UNTESTED, People
from .verbs import is_test, only_shows

_SCHEMA = {
    **{"step": pl.Int64, "verb": pl.String, "what": pl.String, "reason": pl.String},
    **{"n": pl.Int64, "people_left": pl.Int64, "which": pl.String},
}


class _Line(NamedTuple):
    """A row of the table, without its step."""

    what: str
    reason: str
    n: int
    people_left: int | None
    which: str


def grouped(exclusions: list[Exclusion]) -> list[list[Exclusion]]:
    """Exclusions of one kind of thing, for one reason and from one analysis, in the order in which they came."""
    groups: dict[tuple[str | None, ...], list[Exclusion]] = {}
    for own in exclusions:
        groups.setdefault((own.what, own.reason, own.remedy, own.analysis), []).append(own)
    return list(groups.values())


def _lines_of_analyses(groups: list[list[Exclusion]]) -> Iterator[_Line]:
    """Each outcome and group has its own count of people. Those that lost the very same people share a line."""
    alike: dict[tuple[object, ...], list[list[Exclusion]]] = {}
    for group in groups:
        people = frozenset(person for own in group for person in own.people)
        key = group[0].what, group[0].reason, sum(own.n for own in group), group[0].n_left, people
        alike.setdefault(key, []).append(group)
    for same in alike.values():
        first = same[0]
        analyses = [str(group[0].analysis) for group in same]
        if first[0].what == "people":
            places = [f"{own.people[0]} ({'; '.join(analyses)})" for own in first]
        else:
            places = [own.where for group in same for own in group]
        reason = f"{first[0].reason}, in the analysis of {listing(map(analysis_in_words, analyses), sep='; ')}"
        yield _Line(first[0].what, reason, sum(own.n for own in first), first[0].n_left, "; ".join(places))


def _lines(number: int, step: Step, people: People) -> Iterator[_Line]:
    groups = grouped(step.exclusions)
    plain = [group for group in groups if group[0].analysis is None]
    for group in plain:
        reason = ": ".join(filter(None, (group[0].remedy, group[0].reason)))
        places = "; ".join(own.where for own in group)
        yield _Line(group[0].what, reason, sum(own.n for own in group), people.n_left(number, step), places)
    yield from _lines_of_analyses([group for group in groups if group[0].analysis is not None])
    # Someone who loses their last recording is lost too, though the step spoke only of recordings.
    listed = {person for own in step.exclusions if own.what == "people" for person in own.people}
    by_reason: dict[str, list[str]] = {}
    for person in people.left_at(number):
        if person not in listed:
            by_reason.setdefault(people.departures[person].reason, []).append(person)
    for reason, labels in by_reason.items():
        yield _Line("people", reason, len(labels), people.n_left(number, step), "; ".join(labels))


@verb
def report_exclusions(steps: Records) -> pl.DataFrame:
    """List what an analysis left out or repaired, with the number of people who were left after each step.

    The table is the detail behind :func:`report_methods` and :func:`plot_flow`, for a supplement. :func:`report_table`
    lays it out without the verbs' names. People who went missing between two steps, as by a filter of your own, get a
    last row that has no step. Use :func:`exclude` in place of such a filter, to give the reason.

    Args:
        steps: From :func:`record`, or their saved frame. Several records may be stacked, or given in a list.

    Returns:
        A row for each ``step`` and ``reason``: the ``verb``, ``what`` went, such as leads or strides, their number
        ``n``, the ``people_left`` in the analysis, and ``which`` they were. A lead with several faults counts under the
        first. What a test or a model loses is counted for each outcome and group, since each keeps its own people.
        ``people_left`` is null inside :func:`map_files`.

    See Also:
        :func:`record`, :func:`report_methods`, :func:`save_table`, :func:`exclude`, :func:`plot_flow`

    Example:
        >>> emg = te.simulate_cohort(3, n_strides=5, faults="unplugged").emg
        >>> with te.record() as steps:
        ...     kept = te.drop_flagged(emg, te.check_quality(emg))
        >>> _ = te.show(te.report_exclusions(steps).drop("which"))
        step  verb          what   reason      n  people_left
           2  drop_flagged  leads  hum         2            3
           2  drop_flagged  leads  noise only  1            3
    """
    calls = as_steps(steps)
    people = People(calls)
    rows: dict[tuple[object, ...], tuple[object, ...]] = {}
    for number, step in enumerate(calls, 1):
        for line in () if only_shows(step) else _lines(number, step, people):
            # A loop over settings loses the same data each time, and so may a check and the step after it.
            test = (step.verb, step.settings.get("formula"), line.people_left) if is_test(step) else None
            rows.setdefault((line.what, line.reason, line.n, line.which, test), (number, step.verb, *line))
    n_left = len(people.everyone) - len(people.departures) + len(people.who_left(ONLY_REFERENCE))
    untested = people.who_left(UNTESTED)
    for reason, n_after in ((UNEXPLAINED, n_left + len(untested)), (UNTESTED, n_left)):
        if labels := people.who_left(reason):
            rows[reason,] = (None, None, "people", reason, len(labels), n_after, "; ".join(labels))
    return pl.DataFrame(list(rows.values()), _SCHEMA, orient="row")
