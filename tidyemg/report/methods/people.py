"""Who was in a recorded analysis: who entered it, who was analysed, and who was lost at which step."""

import re
from dataclasses import dataclass
from functools import cached_property

from ...provenance.lineage import Source
from ...provenance.steps import Step
from .verbs import OF_TESTS, is_analysis, only_shows

#: A cohort's number, and the person's label in it.
Person = tuple[int, str]
_DROPPED_PEOPLE = re.compile(r"Dropped \d+ subjects? who lack")


@dataclass(frozen=True)
class Cohort:
    entered: set[str]
    analysed: set[str]


def lost_in_test(step: Step) -> set[str]:
    """The people whom a step's warnings name as left out, where its result has no row for each person."""
    labels, named = {source.label for source in step.sources}, set()
    for text in step.dropped:
        for found in re.findall(r"\(all of subject ([^()]*)\)", text):
            named |= set(found.split(", "))
        if _DROPPED_PEOPLE.match(text):
            places = f"; {text.partition(': ')[2]}"
            named |= {label for label in labels if re.search(rf"; {re.escape(label)}( \(|;|\.$)", places)}
    return named & labels


def people_left(step: Step) -> set[str] | None:
    """The labels of those who are in a step's result, if the record knows them."""
    if "left" in step.found:
        return set(step.found["left"])
    return {source.label for source in step.sources if source.label} - lost_in_test(step) or None


class People:
    """The people of a record. Labels that one frame holds together are the same person in all their cohorts."""

    def __init__(self, calls: list[Step]) -> None:
        self._calls, self._same = calls, dict[Person, int]()
        for step in calls:
            cohorts: dict[str, set[int]] = {}
            for source in (source for source in step.sources if source.cohort is not None):
                cohorts.setdefault(source.label, set()).add(self._person(source)[0])
            for label, own in cohorts.items():
                self._same |= dict.fromkeys(((number, label) for number in own - {min(own)}), min(own))

    def _person(self, source: Source) -> Person:
        number = source.cohort or 0
        while (number, source.label) in self._same:
            number = self._same[number, source.label]
        return number, source.label

    def of(self, step: Step) -> set[Person]:
        return {self._person(source) for source in step.sources if source.label}

    def _entered(self) -> set[Person]:
        traced = {self._person(s) for step in self._calls for s in step.sources if s.label and s.cohort is not None}
        from_batches = {(0, label) for step in self._calls for label in step.found.get("began", [])}
        from_first_release = {(0, label) for step in self._calls for label in step.found.get("subjects", [])}
        return traced | from_batches | from_first_release

    def _reaching(self, steps: list[Step]) -> set[Person]:
        found: set[Person] = set()
        for step in steps:
            left = people_left(step) or set()
            found |= {person for person in self.of(step) if person[1] in left} or {(0, label) for label in left}
            found |= {self._person(Source(*row)) for row in step.found.get("reference_people", [])}
        return found

    @cached_property
    def cohorts(self) -> list[Cohort]:
        """Each set of EMG. Where none of a set reached an analysis, those count whose EMG came through every step."""
        entered, analysed = self._entered(), self._reaching([step for step in self._calls if is_analysis(step)])
        lost = {
            person
            for step in self._calls
            if not only_shows(step) and "muscles" in step.found and "left" in step.found
            for person in self.of(step)
            if person[1] not in step.found["left"]
        }
        cohorts = []
        for number in sorted({number for number, _ in entered}):
            own = {person for person in entered if person[0] == number}
            reached = own & analysed or own - lost
            cohorts.append(Cohort({label for _, label in own}, {label for _, label in reached}))
        return cohorts

    def never_analysed(self) -> set[str]:
        return set().union(*(cohort.entered - cohort.analysed for cohort in self.cohorts))

    def unexplained(self) -> set[str]:
        """Those who were never analysed, though no recorded step dropped them."""
        dropped: set[str] = set()
        for step in (step for step in self._calls if not only_shows(step)):
            given = {source.label for source in step.sources} | set(step.found.get("began", []))
            dropped |= given - (people_left(step) or given)
        return self.never_analysed() - dropped

    def untested(self) -> set[str]:
        """Those who were analysed but given to no test, unless they are as many as served for a reference group."""
        tested = {source.label for step in self._calls if step.verb in OF_TESTS for source in step.sources} - {""}
        if not tested or len(self.cohorts) != 1 or not tested <= self.cohorts[0].entered:
            return set()
        rest = self.cohorts[0].analysed - tested
        return set() if any([len(rest)] * 2 == step.found.get("reference_size") for step in self._calls) else rest
