"""What was done to the signals.

Steps are told as one chain, joined by "then", only where each was given the very frame that the one before it made.
After anything else, such as a filter or a change of unit, a new sentence begins and claims no order.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

from ...provenance.steps import Step
from .phrases import gap, joined
from .signals import PROCESSING
from .variants import Variant, folded, in_turn, lead_in, sentence, variant, wording
from .verbs import is_analysis, phrase

_SUBJECTS = {"muscle": "the EMG", "channel": "each other channel", "synergy": "each activation"}
_PURPOSES = {
    **dict.fromkeys(("fit_synergies", "vaf1", "dmc", "dmc_interval", "fit_temporal"), "the synergies"),
    **dict.fromkeys(("coherence", "coherence_map", "shuffled_coherence"), "coherence"),
    "cumulant": "the cumulant density",
    **{"window_rms": "amplitudes", "power_spectrum": "spectra", "find_bursts": "bursts"},
    **{"cocontraction": "co-contraction", "spm_test": "the tests of whole cycles", "make_corridors": "corridors"},
}


@dataclass
class _Chain:
    """Steps that surely followed one another. ``source`` is the number of the first step that had their input."""

    steps: list[Step]
    source: int
    purposes: set[str] = field(default_factory=set)  # empty if no analysis is known to have used the result


def _path(calls: list[Step], number: int | None) -> list[int]:
    """The steps that surely led to the result of one, including that one, and back as far as an analysis."""
    path: list[int] = []
    while number is not None and not is_analysis(calls[number - 1]):
        path.insert(0, number)
        number = calls[number - 1].after
    return path


def _chains(calls: list[Step]) -> list[_Chain]:
    """Each chain that an analysis used, or that no further processing is known to have gone on from."""

    def links(number: int | None) -> tuple[int, ...]:
        return tuple(own for own in _path(calls, number) if calls[own - 1].verb in PROCESSING)

    processing_steps = [number for number, step in enumerate(calls, 1) if step.verb in PROCESSING]
    continued = {links(number)[:-1] for number in processing_steps}
    purposes: dict[tuple[int, ...], set[str]] = {links(n): set() for n in processing_steps if links(n) not in continued}
    for step in filter(is_analysis, calls):
        if used := links(step.after):
            purposes.setdefault(used, set()).add(_PURPOSES.get(step.verb, ""))
    chains = []
    for numbers in sorted(purposes):
        steps = [calls[number - 1] for number in numbers]
        chains.append(_Chain(steps, steps[0].beside or numbers[0], purposes[numbers]))
    return chains


def _shared_length(chains: Sequence[tuple[str, ...]]) -> int:
    return len(list(takewhile(lambda texts: len(set(texts)) == 1, zip(*chains))))


def _told(subject: str, texts: tuple[str, ...], link: str = "") -> str:
    """Some clauses in order, after a ``link`` such as "then". A first filter has a sentence to itself."""
    if link != "then" and len(texts) > 2:
        return f"{_told(subject, texts[:1], link)}. It was then {', then '.join(texts[1:])}"
    return " ".join(filter(None, (subject, "was", link, ", then ".join(texts))))


def _alternatives(own: Variant, chains: list[_Chain], is_multiverse: bool) -> str:
    """One filter at two settings may have been two analyses, or may have been applied twice in one."""
    are_apart = len({chain.source for chain in chains}) == 1 or all(chain.purposes for chain in chains)
    if own.n_ways == 1 or are_apart or is_multiverse:
        return in_turn(own.n_ways)
    return " " + gap("say whether these settings were separate analyses")


def _sentences(subject: str, ways: list[Variant], members: list[list[_Chain]], is_multiverse: bool) -> list[str]:
    """``members`` are the chains that each way stands for. What all ways share at their start and end is told once."""
    texts = [own.texts for own in ways]
    endings = [_alternatives(own, chains, is_multiverse) for own, chains in zip(ways, members)]
    if len(ways) == 1:
        return [sentence("", _told(subject, texts[0])) + endings[0]]
    start = _shared_length(texts)
    end = _shared_length([own[start:][::-1] for own in texts])
    if any(len(own) <= start + end for own in texts):
        end = 0
    purposes = [{purpose for chain in chains for purpose in chain.purposes} - {""} for chains in members]
    sources = [{chain.source for chain in chains} for chains in members]
    found = [sentence("", _told(subject, texts[0][:start]))] if start else []
    for i, own in enumerate(ways):
        others = [j for j in range(len(ways)) if j != i]
        # Only rival ways need telling apart. A way that began elsewhere may be the next part of the same pipe.
        rivals = [j for j in others if start or sources[i] & sources[j] or _overlap(own, ways[j])]
        lead = lead_in(own, [ways[j] for j in others])
        if not rivals and all(own.people >= later.people for later in ways[i:]) and not lead.startswith("where"):
            lead = ""  # a pipe may lose people on its way, which the exclusions tell
        is_rivalled = bool(rivals) or any(purposes[j] for j in others)
        if is_rivalled and purposes[i] and all(purposes[i].isdisjoint(purposes[j]) for j in others):
            lead = ", ".join(filter(None, (f"for {joined(sorted(purposes[i]))}", lead)))
        elif not lead and rivals:
            lead = f"{'separately' if min(rivals) < i else 'in one analysis'} {gap('say what for')}"
        middle = own.texts[start : len(own.texts) - end]
        if not middle:
            found.append(sentence(lead, f"{subject} was used without further processing"))
            continue
        link = "then" if start else "also" if i and not lead else ""
        found.append(sentence(lead, _told(subject, middle, link)) + endings[i])
    if end:
        found.append(sentence("in each case", _told(subject, texts[0][-end:], "then")))
    return found


def _overlap(one: Variant, other: Variant) -> bool:
    """Whether two ways have the same kind of step, and so can hardly be parts of one pipe."""
    return not set(wording(one)).isdisjoint(wording(other))


def _variant_of(chain: _Chain) -> Variant:
    labels = {pair for step in chain.steps for pair in step.found.get("only", {}).items()}
    own = variant([phrase(step) for step in chain.steps], chain.steps[0])
    return replace(own, only=tuple(sorted(labels, key=repr)))


def processing(calls: list[Step]) -> list[str]:
    """The sentences on each kind of series."""
    by_kind: dict[str | None, list[_Chain]] = {}
    for chain in _chains(calls):
        by_kind.setdefault(chain.steps[0].applied_to, []).append(chain)
    is_multiverse = any(step.verb == "multiverse" for step in calls)
    found = []
    for kind, chains in by_kind.items():
        variants = list(map(_variant_of, chains))
        ways = folded(variants)
        members = [[chain for chain, own in zip(chains, variants) if wording(own) == wording(way)] for way in ways]
        found += _sentences(_SUBJECTS.get(str(kind), "the signal"), ways, members, is_multiverse)
    return found
