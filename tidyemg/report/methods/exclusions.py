"""What a recorded analysis left out, as a table."""

import re
from dataclasses import astuple, dataclass

import polars as pl

from ...interface.verbs import verb
from ...provenance.steps import Step, Steps, as_steps
from .people import People, people_left
from .verbs import is_analysis, only_shows

_SCHEMA = {
    **{"step": pl.Int64, "verb": pl.String, "what": pl.String, "reason": pl.String},
    **{"n": pl.Int64, "people_left": pl.Int64, "which": pl.String},
}
_NOUNS = "single-muscle strides?|reference curves?|flat curves?|closing rows?|series|people|person|[a-z]+"
_WARNING = re.compile(
    rf"(?P<action>Dropped|Left out|Left|Skipped|Ignored|Gave null for|Gave no \w+ for|Made no \w+ for|Cut the padding "
    rf"off|Filled|Clipped) (?P<n>\d+) (?:slightly negative )?(?P<what>{_NOUNS})(?P<reason>.*)",
    re.DOTALL,
)
_REMOVALS = ("Dropped", "Left out", "Left", "Skipped", "Ignored")


@dataclass(frozen=True)
class Loss:
    what: str | None
    reason: str
    n: int | None
    which: str | None


def _plural(noun: str) -> str:
    return "people" if noun in ("subject", "subjects", "person", "people") else noun.removesuffix("s") + "s"


def _from_warning(text: str) -> Loss:
    """A warning says what went and why, perhaps gives advice, and lists the places after a colon."""
    head, _, places = text.removesuffix(".").partition(": ")
    statement = head.partition(". ")[0]
    if not (found := _WARNING.fullmatch(statement)):
        return Loss(None, statement, None, places or None)
    reason = found["reason"].removesuffix(" in").strip(" ,")
    reason = re.sub(r"^(altogether, since|since|that|who|which) |; .*", "", reason)
    if found["action"] == "Left" and reason.startswith("out "):
        reason = "lack a muscle, so left out of the others' reference" if "they lack" in reason else f"left {reason}"
    elif found["action"] not in _REMOVALS:
        action = "padding cut off" if found["action"].startswith("Cut") else found["action"].removesuffix(" for")
        reason = ": ".join(filter(None, (action.lower(), reason)))
    return Loss(_plural(found["what"]), reason, int(found["n"]), places or None)


def losses(step: Step) -> list[Loss]:
    """What one step dropped or repaired. Flagged leads and strides are counted under their first fault."""
    flagged: dict[tuple[str, str], list[str]] = {}
    for what, reason, where in step.found.get("removed", []):
        first = (reason or "flagged").partition(", ")[0]
        flagged.setdefault((what, first), []).append(f"{where} ({reason})" if ", " in reason else where)
    found = [Loss(what, reason, len(places), "; ".join(places)) for (what, reason), places in flagged.items()]
    others = [_from_warning(text) for text in step.dropped]
    return found + [loss for loss in others if not (flagged and re.fullmatch("(was|were) flagged", loss.reason))]


@verb
def report_exclusions(steps: Steps | pl.DataFrame) -> pl.DataFrame:
    """List what an analysis left out or repaired, with the number of people who were left after each step.

    The table is the detail behind :func:`report_methods`, for a supplement or a flow chart. :func:`report_table` lays
    it out without the verbs' names. People who went missing between two steps, as by a filter of your own, get a last
    row that has no step.

    Args:
        steps: From :func:`record`, or their saved frame.

    Returns:
        A row for each ``step`` and ``reason``: the ``verb``, ``what`` went, such as leads or strides, their number
        ``n``, the ``people_left`` in that step's result, and ``which`` they were. A lead with several faults counts
        under the first. ``people_left`` is null inside :func:`map_files`, and for a record of release 0.1.

    See Also:
        :func:`record`, :func:`report_methods`, :func:`save_table`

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
    gone: set[str] = set()
    for number, step in enumerate(calls, 1):
        if only_shows(step):
            continue
        left = people_left(step)
        if left is not None and not is_analysis(step) and len(people.cohorts) == 1:
            # Events and checks still have rows for people whose EMG is gone.
            gone |= ({source.label for source in step.sources} - left) & people.never_analysed()
            left -= gone
        for loss in losses(step):
            row = (number, step.verb, loss.what, loss.reason, loss.n, None if left is None else len(left), loss.which)
            # A loop over settings loses the same data each time, and so may a check and the step after it.
            rows.setdefault((loss.which or step.verb, *astuple(loss)), row)
    n_left = sum(len(cohort.analysed) for cohort in people.cohorts)
    for reason, labels, n in (
        ("left out outside the recorded steps", people.unexplained(), n_left),
        ("left out of every test, outside the recorded steps", people.untested(), n_left - len(people.untested())),
    ):
        if labels:
            rows[reason,] = (None, None, "people", reason, len(labels), n, "; ".join(sorted(labels)))
    return pl.DataFrame(list(rows.values()), _SCHEMA, orient="row")
