"""The sentences on what was left out, which come from the same exclusions as the table and the warnings."""

from dataclasses import replace

from ...messages.errors import amount
from ...messages.exclusions import Exclusion
from ...provenance.steps import Step
from . import signals
from .people import People
from .phrases import gap, joined, n_people
from .verbs import is_test, only_shows

_CHECKS = {"check_quality": "lead", "stride_quality": "single-muscle stride", "flag_strides": "stride"}
#: A reader's stray columns and events are in the table of exclusions, but are no part of a paper's methods.
_DATA = (
    *("files", "recordings", "trials", "series", "muscles", "strides", "single-muscle strides"),
    *("windows", "segments", "curves", "reference curves", "people"),
)
_FILES = {"read_events": "files of gait events", "read_channels": "files of other channels"}
_PAST = {"have": "had", "are": "were", "run": "ran", "leave": "left", "lie": "lay"}
_PAST |= {verb: f"{verb}ed" for verb in ("lack", "seem", "differ")}


def in_the_past(reason: str, n: int) -> str:
    """Write "ran past the recording" for "run past the recording"."""
    verb, _, rest = reason.partition(" ")
    verb = _PAST.get(verb, verb)
    return f"{'was' if verb == 'were' and n == 1 else verb} {rest}"


def _totals(exclusions: list[Exclusion], by_reason: bool) -> dict[tuple[str, str], int]:
    """How many things of each kind went. What a loop or a later step lost again is counted once."""
    places: dict[tuple[str, str], dict[str, int]] = {}
    for own in exclusions:
        counts = places.setdefault((own.what, own.reason if by_reason else ""), {})
        counts[own.where] = max(own.n, counts.get(own.where, 0))
    return {kind: sum(counts.values()) for kind, counts in places.items()}


def _flagged(calls: list[Step], people: People) -> list[str]:
    """What the checks removed."""
    drops = {number: step for number, step in enumerate(calls, 1) if step.verb == "drop_flagged"}
    removed = [own for step in drops.values() for own in step.exclusions if not own.remedy and own.what != "people"]
    if not removed:
        return []
    checks = [step for step in calls if step.verb == "check_quality" and "flags" in step.found]
    distinct = {repr((sorted(step.given), step.found["flags"], step.found["only"])): step for step in checks}
    n_leads = sum(step.found["n_checked"] for step in distinct.values())
    amounts = [
        f"{n} of {n_leads} leads" if what == "leads" and n <= n_leads else amount(n, what)
        for (what, _), n in sorted(_totals(removed, by_reason=False).items())
    ]
    n_lost = sum(len(people.left_at(number)) for number in drops)
    consequence = f", which left {n_people(n_lost)} without data" if n_lost else ""
    return [f"On these grounds we removed {joined(amounts)}{consequence}"]


def _unheeded(calls: list[Step]) -> list[str]:
    """A gap for any flag that no recorded step acted on."""
    applied = {flag for step in calls if step.verb in signals.OBEYING for flag in step.found.get("given_flags", [])}
    is_reviewed = any("reviewed" in step.found for step in calls)
    found = []
    for name, noun in _CHECKS.items():
        flags = {flag for step in calls if step.verb == name for flag in step.found.get("flags", [])} - applied
        if flags and not (is_reviewed and name == "check_quality"):
            found.append(gap(f"no recorded step removed {amount(len(flags), f'flagged {noun}s')}; say what was done"))
    return found


def _unusable(calls: list[Step], people: People) -> list[str]:
    """What the verbs that read, cut and measure could not use."""
    steps = {
        number: step
        for number, step in enumerate(calls, 1)
        if step.verb not in ("drop_flagged", "exclude") and not is_test(step) and not only_shows(step)
    }
    lost = []
    for step in steps.values():
        for own in step.exclusions:
            if not own.remedy and own.what in _DATA:
                lost.append(replace(own, what=_FILES.get(step.verb, "files")) if own.what == "files" else own)
    parts = [f"{amount(n, what)} that {in_the_past(reason, n)}" for (what, reason), n in _totals(lost, True).items()]
    found = [f"We left out {joined(parts)}"] if parts else []
    if n_lost := sum(len(people.left_at(number)) for number in steps):
        found.append(f"{'This' if parts else 'A lack of usable data'} left {n_people(n_lost)} out of the analysis")
    return found


def removals(calls: list[Step], people: People) -> list[str]:
    """What the checks and the other verbs left out."""
    found = [*_flagged(calls, people), *_unheeded(calls)]
    checks = [step for step in calls if step.verb in _CHECKS and "flags" in step.found]
    if checks and not found and not any(step.found["flags"] for step in checks):
        found.append("These checks flagged nothing")
    return found + _unusable(calls, people)


def own_exclusions(calls: list[Step], people: People) -> list[str]:
    """A sentence for each reason that the user gave to exclude()."""
    by_reason: dict[str, list[Exclusion]] = {}
    for step in calls:
        if step.verb == "exclude":
            by_reason.setdefault(step.settings["reason"], []).extend(step.exclusions)
    found = []
    for reason, exclusions in by_reason.items():
        totals = _totals(exclusions, by_reason=False)
        if not totals:
            found.append(f"One criterion of exclusion ({reason}) applied to nobody")
            continue
        is_partial = any(people.is_a_branch(step) for step in calls if step.settings.get("reason") == reason)
        amounts = joined([amount(n, "observations" if what == "rows" else what) for (what, _), n in totals.items()])
        found.append(f"We excluded {amounts} ({reason}){' from some analyses' if is_partial else ''}")
    return found
