"""Telling what was done in several ways: once if a loop repeated it, and apart if it differed between people."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...messages.words import capitalised, lowered
from ...provenance.pooling import pooled
from ...provenance.steps import Step
from .phrases import gap, joined, level, n_people, variable

_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)(?![\w₁])")


@dataclass(frozen=True)
class Variant:
    """Some clauses, whom they hold for, and the labels that all their data share, such as a group or a visit.

    ``n_ways`` counts the settings that the clauses stand for, as "at 4 or 6 Hz" stands for two.
    """

    texts: tuple[str, ...]
    people: frozenset[str]
    only: tuple[tuple[str, str], ...]
    n_ways: int = 1


def variant(texts: Sequence[str], step: Step) -> Variant:
    return Variant(tuple(texts), frozenset(step.given), tuple(step.found.get("only", {}).items()))


def _sides(formula: object) -> tuple[str, str]:
    """A formula's outcomes and the rest. A column's name may hold a tilde, inside backticks."""
    found = re.fullmatch(r"((?:`[^`]*`|[^`~])*)~(.*)", formula, re.DOTALL) if isinstance(formula, str) else None
    return (found[1].strip(), found[2].strip()) if found else ("", str(formula))


def _by_sample(calls: list[Step]) -> list[list[Step]]:
    """The same test of other people is another analysis, unless it is a loop over some label, such as the visit."""
    labels = [step.found.get("only", {}) for step in calls]
    alike: dict[object, list[Step]] = {}
    for step, own in zip(calls, labels):
        is_looped = any(other.keys() == own.keys() and other != own for other in labels)
        samples = [other.given for other, theirs in zip(calls, labels) if theirs == own]
        # A loop may itself be run twice, as on all people and then without some.
        sample = samples.index(step.given) if is_looped else frozenset(step.given)
        alike.setdefault((frozenset(own), sample), []).append(step)
    return list(alike.values())


def repeated_calls(steps: Sequence[Step], by_sample: bool = False) -> list[list[Step]]:
    """The calls that have the same settings, but for the outcomes of their formulas."""
    kinds: dict[str, list[Step]] = {}
    for step in steps:
        settings = {name: own for name, own in step.settings.items() if name != "path"}
        outcomes, settings["formula"] = _sides(settings.get("formula"))
        if outcomes.startswith("cbind("):  # successes and failures are one outcome, and cannot be listed with others
            settings["cbind"] = outcomes
        models = [_sides(model)[1] for model in step.found.get("models", [])]
        kinds.setdefault(
            repr((step.verb, step.applied_to, settings, models, step.found.get("model_methods"))), []
        ).append(step)
    if not by_sample:
        return list(kinds.values())
    return [own for calls in kinds.values() for own in _by_sample(calls)]


def as_one(calls: list[Step]) -> Step:
    """Repeated calls as one step, with all their outcomes. ``looped`` names the labels that changed between them."""
    step = pooled(calls)
    settings = dict(step.settings)
    outcomes = [_sides(call.settings.get("formula"))[0] for call in calls]
    if all(outcomes):
        settings["formula"] = f"{' + '.join(dict.fromkeys(outcomes))} ~ {_sides(settings['formula'])[1]}"
    labels = [call.found.get("only", {}) for call in calls]
    looped = [name for name in labels[0] if all(name in own for own in labels) and name not in step.found["only"]]
    return replace(step, settings=settings, found=step.found | {"looped": looped})


def wording(own: Variant) -> tuple[str, ...]:
    """A variant's clauses without their numbers."""
    return tuple(re.sub(r"#((, | or )#)+", "#", _NUMBER.sub("#", text)) for text in own.texts)


def _with_alternatives(texts: Sequence[str]) -> str:
    """Write "at 4, 6 or 10 Hz" for texts that differ only in their numbers."""
    pieces = zip(*(_NUMBER.split(text) for text in texts))
    return "".join(joined(list(dict.fromkeys(own)), "or") for own in pieces)


def folded(variants: Sequence[Variant]) -> list[Variant]:
    """Join the variants with the same words, and then those that only tried other numbers on the same people."""
    same: dict[tuple[str, ...], Variant] = {}
    for own in variants:
        seen = same.get(own.texts, own)
        same[own.texts] = Variant(own.texts, seen.people | own.people, tuple(p for p in seen.only if p in own.only))
    alike: dict[object, list[Variant]] = {}
    for own in same.values():
        alike.setdefault((wording(own), own.people, own.only), []).append(own)
    found = []
    for group in alike.values():
        texts = tuple(map(_with_alternatives, zip(*(own.texts for own in group))))
        found.append(replace(group[0], texts=texts, n_ways=len(group)))
    return found


def in_turn(n_ways: int) -> str:
    return f", in {n_ways} separate analyses" if n_ways > 1 else ""


def lead_in(own: Variant, others: Sequence[Variant]) -> str:
    """What tells one variant's data from those of the others, such as "where group was old". It may be empty."""
    labels = [
        f"{variable(name)} was {level(value)}"
        for name, value in own.only
        if any((name, value) not in other.only for other in others)
    ]
    if labels:
        return f"where {joined(labels)}"
    if all(other.people == own.people for other in others) or not own.people:
        return ""
    if all(other.people <= own.people for other in others):
        return f"for all {n_people(len(own.people))}"
    return f"for {n_people(len(own.people))} {gap('say which')}"


def sentence(lead: str, text: str) -> str:
    return f"{capitalised(lead)}, {lowered(text)}" if lead else capitalised(text)
