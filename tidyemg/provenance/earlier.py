"""The steps that releases 0.1 and 0.2 stored, in today's form.

Those releases kept what they left out only as the text of their warnings. Here alone is such text read.
"""

import re
from dataclasses import replace

from ..messages.exclusions import Exclusion
from .steps import Step

_NOUNS = "single-muscle strides?|reference curves?|flat curves?|closing rows?|series|people|person|[a-z]+"
_WARNING = re.compile(
    rf"(?P<action>Dropped|Left out|Left|Skipped|Ignored|Gave null for|Gave no \w+ for|Made no \w+ for|Cut the padding "
    rf"off|Filled|Clipped) (?P<n>\d+) (?:slightly negative )?(?P<what>{_NOUNS})(?P<reason>.*)",
    re.DOTALL,
)
_FILES = re.compile(r"(?:Skipped )?(\d+) of \d+ files[^\n]*\n(.*)", re.DOTALL)
_REMOVALS = ("Dropped", "Left out", "Skipped", "Ignored")


def _plural(noun: str) -> str:
    return "people" if noun in ("subject", "subjects", "person", "people") else noun.removesuffix("s") + "s"


def _from_warning(text: str, labels: set[str]) -> Exclusion:
    """A warning says what went and why, perhaps gives advice, and lists the places after a colon."""
    if files := _FILES.fullmatch(text):
        return Exclusion("files", "could not be used", int(files[1]), files[2])
    head, _, places = text.removesuffix(".").partition(": ")
    statement = head.partition(". ")[0]
    if not (found := _WARNING.fullmatch(statement)):
        return Exclusion("warnings", statement, 1, places, remedy="see the warning")
    reason = found["reason"].removesuffix(" in").strip(" ,")
    reason = re.sub(r"^(altogether, since|since|that|who|which) |; .*", "", reason)
    reason = re.sub(r"^(has|is|was|runs|lacks|leaves|lies)\b", lambda verb: _plural_verb(verb[0]), reason)
    remedy = None if found["action"] in _REMOVALS else found["action"].lower().removesuffix(" for")
    what = _plural(found["what"])
    named = set(re.split(r"; |, | \(|\)", places.replace("all of subject ", "").replace("subject ", "")))
    return Exclusion(what, reason, int(found["n"]), places, tuple(sorted(labels & named)), remedy)


def _plural_verb(verb: str) -> str:
    return {"has": "have", "is": "are", "was": "were"}.get(verb, verb.removesuffix("s"))


def _exclusions(step: Step, labels: set[str]) -> list[Exclusion]:
    """Release 0.2 also listed each flagged lead and stride, which is better than the warning about them."""
    removed = [
        Exclusion(what, (why or "flagged").partition(", ")[0], 1, f"{where} ({why})" if why else where)
        for what, why, where in step.found.get("removed", [])
    ]
    warned = [_from_warning(text, labels) for text in step.dropped]
    return removed + [own for own in warned if not (removed and own.reason == "were flagged")]


def migrated(step: Step) -> Step:
    found = {name: own for name, own in step.found.items() if name not in ("people", "subjects", "removed")}
    # Release 0.2 kept each person as a label, the number of a set of recordings, and a step.
    people = step.found.get("people", [])
    labels = {label for label, _, _ in people if label} | set(step.found.get("subjects", []))
    found["given"] = sorted(labels)
    if any(number for _, number, _ in people):
        found["shares_labels"] = True
    if "reference_people" in found:
        found["reference_people"] = sorted({label for label, _, _ in found["reference_people"]})
    said = " ".join([*step.dropped, *step.cautions])
    if "against the reference recomputed" in said:
        found["recomputed"] = True
    if "out of the reference for those" in said:
        found["incomplete_reference"] = True
    # Where people's data came from different steps, `after` named only the commonest.
    after = step.after if len({maker for _, _, maker in people}) <= 1 else None
    return replace(step, found=found, exclusions=_exclusions(step, labels), after=after)
