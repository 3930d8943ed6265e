"""Telling what was done in several ways: once if a loop repeated it, and apart if it differed between people."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...provenance.steps import Step, pooled_findings
from .people import People, Person
from .phrases import gap, joined, lowered, n_people, variable

_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)(?![\w₁])")


@dataclass(frozen=True)
class Variant:
    """Some clauses, whom they hold for, and the labels that all their data share, such as a group or a visit."""

    texts: tuple[str, ...]
    people: frozenset[Person]
    only: tuple[tuple[str, str], ...]


def variant(texts: Sequence[str], step: Step, people: People) -> Variant:
    return Variant(tuple(texts), frozenset(people.of(step)), tuple(step.found.get("only", {}).items()))


def repeats_as_one(steps: list[Step]) -> list[Step]:
    """Calls with the same settings as one step, with all that they found. Formulas may differ in their outcomes."""
    kinds: dict[str, list[Step]] = {}
    for step in steps:
        settings = {name: own for name, own in step.settings.items() if name != "path"}
        if isinstance(formula := settings.get("formula"), str) and "~" in formula:
            settings["formula"] = formula.partition("~")[2]
        models = [model.partition("~")[2] for model in step.found.get("models", [])]
        kinds.setdefault(repr((step.verb, step.applied_to, settings, models)), []).append(step)
    found = []
    for own in kinds.values():
        settings, findings = dict(own[0].settings), pooled_findings([step.found for step in own])
        if isinstance(formula := settings.get("formula"), str) and "~" in formula:
            outcomes = dict.fromkeys(step.settings["formula"].partition("~")[0].strip() for step in own)
            settings["formula"] = f"{' + '.join(outcomes)} ~{formula.partition('~')[2]}"
        labels = [step.found.get("only", {}) for step in own]
        findings["looped"] = [c for c in labels[0] if all(c in one for one in labels) and c not in findings["only"]]
        found.append(replace(own[0], settings=settings, found=findings, said=[t for step in own for t in step.said]))
    return found


def wording(own: Variant) -> tuple[str, ...]:
    """A variant's clauses without their numbers."""
    return tuple(re.sub(r"#((, | or )#)+", "#", _NUMBER.sub("#", text)) for text in own.texts)


def _with_alternatives(texts: Sequence[str]) -> str:
    """Write "at 4, 6 or 10 Hz" for texts that differ only in their numbers."""
    pieces = zip(*(_NUMBER.split(text) for text in texts))
    return "".join(joined(list(dict.fromkeys(own)), "or") for own in pieces)


def folded(variants: Sequence[Variant]) -> list[tuple[Variant, int]]:
    """Join the variants with the same words, and then those that only tried other numbers on the same data.

    Each comes with the count of the ways that it stands for.
    """
    same: dict[tuple[str, ...], Variant] = {}
    for own in variants:
        seen = same.get(own.texts, own)
        same[own.texts] = Variant(own.texts, seen.people | own.people, tuple(p for p in seen.only if p in own.only))
    alike: dict[object, list[Variant]] = {}
    for own in same.values():
        alike.setdefault((wording(own), own.people, own.only), []).append(own)
    return [
        (replace(group[0], texts=tuple(map(_with_alternatives, zip(*(own.texts for own in group))))), len(group))
        for group in alike.values()
    ]


def in_turn(n_ways: int) -> str:
    return f", in {n_ways} separate analyses" if n_ways > 1 else ""


def lead_in(own: Variant, others: Sequence[Variant]) -> str:
    """What tells one variant's data from those of the others, such as "where group was old". It may be empty."""
    labels = [
        f"{variable(name)} was {value}" for name, value in own.only if any((name, value) not in o.only for o in others)
    ]
    if labels:
        return f"where {joined(labels)}"
    if all(other.people == own.people for other in others):
        return ""
    cohorts = {number for number, _ in own.people}
    if len(cohorts) == 1 and not any(number in cohorts for other in others for number, _ in other.people):
        return f"in the set of {n_people(len(own.people))}"
    if all(other.people <= own.people for other in others):
        return f"for all {n_people(len(own.people))}"
    return f"for {n_people(len(own.people))} {gap('say which')}"


def sentence(lead: str, text: str) -> str:
    return f"{lead[0].upper()}{lead[1:]}, {lowered(text)}" if lead else text[0].upper() + text[1:]
