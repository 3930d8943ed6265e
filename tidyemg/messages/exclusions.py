"""What a verb leaves out or repairs, as data. Its warning, the table of exclusions and the methods come from these."""

from collections.abc import Iterable
from dataclasses import dataclass

#: The usual wordings of a loss's warning.
LEFT_OUT = "Left out {n} {what} that {reason}: {where}."
DROPPED = "Dropped {n} {what} that {reason}: {where}."


class Place(str):
    """Where something happened, as a message spells it, and whose data are there.

    In a test or a model, ``analysis`` names the outcome and the group of by=. ``people`` are then those whom that
    analysis lost altogether, and ``n_left`` is the number of people that it kept.
    """

    people: tuple[str, ...]
    analysis: str | None
    n_left: int | None

    def __new__(
        cls, text: str, people: Iterable[object] = (), analysis: str | None = None, n_left: int | None = None
    ) -> "Place":
        place = super().__new__(cls, text)
        place.people = tuple(str(person) for person in people if person is not None)
        place.analysis = analysis
        place.n_left = n_left
        return place


@dataclass(frozen=True)
class Exclusion:
    """``n`` things that were left out or repaired in one place. See :class:`Loss` and :class:`Place` for the fields."""

    what: str
    reason: str
    n: int
    where: str
    people: tuple[str, ...] = ()
    remedy: str | None = None
    analysis: str | None = None
    n_left: int | None = None


@dataclass(frozen=True)
class Loss:
    """One reason why a verb leaves something out.

    Attributes:
        what: A plural noun, such as "strides" or "people".
        reason: What is wrong with those, beginning with a plural verb: "run past the recording".
        wording: The warning, which may use {n}, {what}, {reason} and {where}.
        remedy: What was done if nothing was removed, such as "gave null" or "filled".
    """

    what: str
    reason: str
    wording: str = LEFT_OUT
    remedy: str | None = None

    @property
    def template(self) -> str:
        return self.wording.replace("{what}", self.what).replace("{reason}", self.reason)

    def at(self, where: str, n: int = 1) -> Exclusion:
        place = where if isinstance(where, Place) else Place(where)
        return Exclusion(
            self.what, self.reason, int(n), str(place), place.people, self.remedy, place.analysis, place.n_left
        )
