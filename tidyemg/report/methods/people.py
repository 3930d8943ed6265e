"""Who was in a recorded analysis: who entered it, who was analysed, and who was lost at which step.

A person is known by their label alone. Where the labels give a reason for doubt, the counts are withheld.
"""

from dataclasses import dataclass
from functools import cached_property

from ...provenance.steps import Step
from .signals import PROCESSING
from .verbs import is_analysis, is_test, only_shows

#: Why someone is in no test, where no recorded step dropped them.
ONLY_REFERENCE = "served only as the reference"
UNEXPLAINED = "left out outside the recorded steps"
UNTESTED = "left out of every test, outside the recorded steps"


@dataclass(frozen=True)
class Departure:
    """Someone's leaving the analysis for good, at the step of this number or, if not ``is_recorded``, just after it."""

    number: int
    reason: str
    is_recorded: bool

    @property
    def time(self) -> float:
        return self.number if self.is_recorded else self.number + 0.5


def has_emg(step: Step) -> bool:
    return "muscles" in step.found


def lost_by_analysis(step: Step) -> dict[str, set[str]]:
    """For each outcome and group of a test that lost anything, the people whom it lost altogether."""
    found: dict[str, set[str]] = {}
    for exclusion in step.exclusions:
        if exclusion.analysis is not None:
            found.setdefault(exclusion.analysis, set()).update(exclusion.people)
    return found


def _lost(step: Step) -> set[str]:
    """Those whom a step was given, or was to read, and who are not in its result."""
    if step.left is None:
        return set()
    unread = {person for own in step.exclusions if own.what == "files" for person in own.people}
    return (step.given | unread | set(step.found.get("began", ()))) - step.left


def _reason(step: Step, person: str) -> str:
    """Why a step lost a person, in words that follow a count of people."""
    own = [exclusion for exclusion in step.exclusions if person in exclusion.people]
    whole = [exclusion for exclusion in own if exclusion.what == "people"]
    if whole:
        return whole[0].reason
    reasons = dict.fromkeys(f"their {exclusion.what} {exclusion.reason}" for exclusion in own if exclusion.reason)
    return ", and ".join(reasons) or "their data gave no result"


class People:
    """The people of some recorded steps. Steps are numbered from 1."""

    def __init__(self, calls: list[Step]) -> None:
        self._steps = [(number, step) for number, step in enumerate(calls, 1) if not only_shows(step)]
        self._read = self._labels_read()

    def _labels_read(self) -> set[str]:
        """Those whose EMG was read, unless the user gave them all new labels before any other verb saw them."""
        readers = [step for _, step in self._steps if step.verb == "read_emg"]
        read = {person for step in readers for person in (step.left or set()) | _lost(step)}
        later = {person for _, step in self._steps if has_emg(step) for person in step.given}
        return set() if later and read.isdisjoint(later) else read

    def _emg_of(self, step: Step) -> set[str]:
        """Those whose EMG a step read or was given."""
        if step.verb == "read_emg":
            return ((step.left or set()) | _lost(step)) & self._read
        return (step.given if has_emg(step) else set()) | set(step.found.get("began", ()))

    def _present(self, step: Step) -> set[str]:
        """Those whom a step shows to be in the study. Events, strides and checks may name others too."""
        return self._emg_of(step) | (step.given if is_analysis(step) or step.verb == "exclude" else set())

    @cached_property
    def everyone(self) -> set[str]:
        return {person for _, step in self._steps for person in self._present(step)}

    @cached_property
    def with_emg(self) -> set[str]:
        return {person for _, step in self._steps for person in self._emg_of(step)}

    @cached_property
    def relabelled_at(self) -> Step | None:
        """The first step that has new labels while earlier ones vanish unexplained, as after the user renames people.

        A verb that has brought new people before is taken to be in a loop over them.
        """
        seen: set[str] = set()
        explained: set[str] = set()
        bringers: set[str] = set()
        present = [self._present(step) for _, step in self._steps]
        for i, (_, step) in enumerate(self._steps):
            if present[i] - seen:
                if step.verb not in bringers and seen - explained - set().union(*present[i:]):
                    return step
                bringers.add(step.verb)
            seen |= present[i]
            explained |= _lost(step)
        return None

    @cached_property
    def may_share_labels(self) -> bool:
        """Whether two sets of recordings, which may be of different people, have some labels in common."""
        steps = [step for _, step in self._steps]
        if len({repr(step.settings) for step in steps if step.verb == "simulate_cohort"}) > 1:
            return True
        sources: dict[str, set[str]] = {}  # for each person's visit or trial, the paths that were read
        for step in steps:
            shared = step.given & set(step.found.get("reference_people", ()))
            if step.found.get("shares_labels") or (step.found.get("reference_apart") and shared):
                return True
            for fields in step.found.get("fields", ()) if step.verb == "read_emg" and self._read else ():
                sources.setdefault(fields, set()).add(repr(step.settings["path"]))
        return any(len(paths) > 1 for paths in sources.values())

    @cached_property
    def tests(self) -> list[Step]:
        """The tests and models whose people are known."""
        return [step for _, step in self._steps if is_test(step) and step.given]

    @cached_property
    def _measures(self) -> list[Step]:
        return [step for _, step in self._steps if is_analysis(step) and not is_test(step) and self._present(step)]

    @cached_property
    def _reference(self) -> set[str]:
        return {person for _, step in self._steps for person in step.found.get("reference_people", ())}

    @cached_property
    def _measured(self) -> set[str]:
        return {person for step in self._measures for person in self._present(step) - _lost(step)}

    def _completes(self, person: str, losses: list[tuple[int, Step]], last_used: int) -> bool:
        """Whether a person came through to the last kind of analysis that the record has."""
        lacks_a_measure = bool(self._measures) and person in self.with_emg and person not in self._measured
        if lacks_a_measure:
            return False
        if self.tests:
            return person in self._tested or (bool(losses) and all(self.is_a_branch(step) for _, step in losses))
        if self._measures:
            is_excluded = any(step.verb == "exclude" and number > last_used for number, step in losses)
            return person in self._measured and not is_excluded
        return not any(number >= last_used and self._present(step) for number, step in losses)

    @cached_property
    def _tested(self) -> set[str]:
        return {person for step in self.tests for person in step.given}

    def is_a_branch(self, step: Step) -> bool:
        """Whether the user's exclusion was for some analyses only, as for a sensitivity analysis."""
        return step.verb == "exclude" and not _lost(step).isdisjoint(self._tested)

    def _departure(self, person: str, losses: list[tuple[int, Step]], last_used: int, last_seen: int) -> Departure:
        """The first loss after which nothing worked on the person's EMG. The user's own exclusion counts too."""
        losses = [(number, step) for number, step in losses if not self.is_a_branch(step)]
        if chosen := [(number, step) for number, step in losses if number >= last_used or step.verb == "exclude"]:
            number, step = chosen[0]
            return Departure(number, _reason(step, person), is_recorded=True)
        if person in self._reference and self._reference.isdisjoint(self._tested):
            return Departure(last_seen, ONLY_REFERENCE, is_recorded=False)
        return Departure(last_seen, UNTESTED if person in self._measured else UNEXPLAINED, is_recorded=False)

    @cached_property
    def departures(self) -> dict[str, Departure]:
        """Everyone who did not come through, unless the labels cannot be followed."""
        if self.relabelled_at is not None:
            return {}
        losses: dict[str, list[tuple[int, Step]]] = {person: [] for person in self.everyone}
        last_used = dict.fromkeys(self.everyone, 0)  # the last step that processed or measured each person's data
        last_seen = dict.fromkeys(self.everyone, 0)
        for number, step in self._steps:
            if is_test(step):
                continue
            for person in _lost(step) & self.everyone:
                losses[person].append((number, step))
            last_seen |= dict.fromkeys(self._present(step), number)
            if step.verb in PROCESSING or is_analysis(step):
                last_used |= dict.fromkeys(self._present(step), number)
        return {
            person: self._departure(person, losses[person], last_used[person], last_seen[person])
            for person in sorted(self.everyone)
            if not self._completes(person, losses[person], last_used[person])
        }

    def who_left(self, reason: str) -> list[str]:
        return [person for person, own in self.departures.items() if own.reason == reason and not own.is_recorded]

    def left_at(self, number: int) -> list[str]:
        return [person for person, own in self.departures.items() if own.number == number and own.is_recorded]

    @cached_property
    def analysed(self) -> set[str]:
        """Those whose EMG reached an analysis, and whom no recorded step then excluded."""
        gone = {person for person, own in self.departures.items() if own.reason not in (ONLY_REFERENCE, UNTESTED)}
        return self.with_emg - gone

    def n_left(self, number: int, step: Step) -> int | None:
        """How many people were still in the analysis after a step, if that is known."""
        if not step.given and step.left is None:  # as inside map_files()
            return None
        if is_test(step) and step.left is None:
            fewest, most = step.found.get("n", (0, 1))
            return most if fewest == most else None
        if self.relabelled_at is not None or is_test(step) or self.is_a_branch(step) or not self.everyone:
            return len(step.given if step.left is None else step.left)
        cohort = self.everyone if step.verb == "exclude" else self.with_emg or self.everyone
        return sum(person not in self.departures or self.departures[person].time > number for person in cohort)
