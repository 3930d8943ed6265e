"""What was done to the signals, followed for each person from their raw data to each analysis."""

from dataclasses import replace
from functools import cache
from itertools import takewhile

from ...provenance.steps import Step
from .people import People
from .phrases import gap, joined
from .signals import PROCESSING
from .variants import Variant, folded, in_turn, lead_in, sentence, variant, wording
from .verbs import is_analysis, phrase

#: The numbers of the steps that processed one person's signal, in order.
Chain = tuple[int, ...]
_SUBJECTS = {"muscle": "the EMG", "channel": "each other channel", "synergy": "each activation"}
_PURPOSES = {
    **dict.fromkeys(("fit_synergies", "vaf1", "dmc", "dmc_interval", "fit_temporal"), "the synergies"),
    **dict.fromkeys(("coherence", "coherence_map", "shuffled_coherence", "cumulant"), "coherence"),
    **{"window_rms": "amplitudes", "power_spectrum": "spectra", "find_bursts": "bursts"},
    **{"cocontraction": "co-contraction", "spm_test": "the tests of whole cycles", "make_corridors": "corridors"},
}


def _ends(calls: list[Step]) -> dict[Chain, dict[str, set[str]]]:
    """Each chain that an analysis used or that nothing went on from, with its people and what it served them for."""

    @cache
    def makers(number: int) -> dict[str, list[int | None]]:
        found: dict[str, list[int | None]] = {}
        for source in calls[number - 1].sources:
            found.setdefault(source.label, []).append(source.step)
        return found

    @cache
    def given(number: int, label: str) -> tuple[Chain, ...]:
        own = makers(number).get(label) or dict.fromkeys(step for steps in makers(number).values() for step in steps)
        chains = [chain for step in own for chain in made(step, label)]
        if calls[number - 1].found.get("has_trials"):  # pooling changes no value, so marks cannot show it
            chains = [tuple(n for n in chain if calls[n - 1].settings.get("trial") != "trial") for chain in chains]
        return tuple(dict.fromkeys(chains))

    def made(number: int | None, label: str) -> tuple[Chain, ...]:
        if number is None or is_analysis(calls[number - 1]):
            return ((),)
        is_link = calls[number - 1].verb in PROCESSING
        return tuple((*chain, number) if is_link else chain for chain in given(number, label))

    links = [(n, label) for n, step in enumerate(calls, 1) if step.verb in PROCESSING for label in makers(n)]
    continued = {chain for number, label in links for chain in given(number, label)}
    ends: dict[Chain, dict[str, set[str]]] = {}
    for number, label in links:
        for chain in (chain for chain in made(number, label) if chain not in continued):
            ends.setdefault(chain, {}).setdefault(label, set())
    for number, step in enumerate(calls, 1):
        for label in makers(number) if is_analysis(step) else ():
            for chain in filter(None, given(number, label)):
                ends.setdefault(chain, {}).setdefault(label, set()).add(_PURPOSES.get(step.verb, ""))
    return ends


def _shared_length(chains: list[tuple[str, ...]]) -> int:
    return len(list(takewhile(lambda texts: len(set(texts)) == 1, zip(*chains))))


def _told(subject: str, texts: tuple[str, ...], is_first: bool) -> str:
    """Some clauses in order. The first, which is a filter with its details as a rule, has a sentence to itself."""
    if is_first and len(texts) > 2:
        return f"{subject} was {texts[0]}. It was then {', then '.join(texts[1:])}"
    return f"{subject} was {'' if is_first else 'then '}{', then '.join(texts)}"


def _sentences(subject: str, ways: list[tuple[Variant, int]], purposes: dict[tuple[str, ...], set[str]]) -> list[str]:
    """What all ways share at their start and at their end is told once."""
    chains = [own.texts for own, _ in ways]
    if len(ways) == 1:
        return [sentence("", _told(subject, chains[0], True)) + in_turn(ways[0][1])]
    start = _shared_length(chains)
    end = _shared_length([chain[start:][::-1] for chain in chains])
    end = end if all(len(chain) > start + end for chain in chains) else 0
    found = [sentence("", _told(subject, chains[0][:start], True))] if start else []
    for i, (own, n_ways) in enumerate(ways):
        others = [other for other, _ in ways if other is not own]
        lead, served = lead_in(own, others), purposes.get(wording(own), set()) - {""}
        if served and all(served.isdisjoint(purposes.get(wording(other), ())) for other in others):
            lead = ", ".join(filter(None, (f"for {joined(sorted(served))}", lead)))
        elif not lead:
            lead = f"{'separately' if i else 'in one analysis'} {gap('say what for')}"
        if middle := own.texts[start : len(own.texts) - end]:
            found.append(sentence(lead, _told(subject, middle, not start)) + in_turn(n_ways))
        else:
            found.append(sentence(lead, f"{subject} was used without further processing"))
    return found + ([sentence("in each case", _told(subject, chains[0][-end:], False))] if end else [])


def processing(calls: list[Step], people: People) -> list[str]:
    """The sentences on each kind of series."""
    ends, found = _ends(calls), []
    texts = {number: phrase(calls[number - 1]) for number in {number for chain in ends for number in chain}}
    for kind in dict.fromkeys(calls[chain[0] - 1].applied_to for chain in ends):
        variants, purposes = [], dict[tuple[str, ...], set[str]]()
        for chain, served in ends.items():
            if calls[chain[0] - 1].applied_to == kind:
                own = variant([texts[number] for number in chain], calls[chain[0] - 1], people)
                only = {pair for number in chain for pair in calls[number - 1].found.get("only", {}).items()}
                members = frozenset(person for person in own.people if person[1] in served or "" in served)
                variants.append(replace(own, people=members, only=tuple(sorted(only, key=repr))))
                purposes.setdefault(wording(own), set()).update(*served.values())
        found += _sentences(_SUBJECTS.get(str(kind), "the signal"), folded(variants), purposes)
    return found
