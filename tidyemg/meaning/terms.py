"""Terms, levels and directions in words: "Age: young × Time: after" for the coefficient ``ageyoung:timeafter``."""

import re
from collections.abc import Collection, Iterable

from ..messages.words import in_words, lowered, truth_in_words
from .catalogue import HIGHER_LEVEL, SUCCESS, Family
from .method import Method, Part


def variable_in_words(name: str) -> str:
    return in_words(re.sub(r"^factor\((.*)\)$", r"\1", name))


def coefficient_name(parts: Iterable[Part]) -> str:
    """The name that R gives the coefficient of these variables and levels."""
    return ":".join(part.name + (part.level or "") for part in parts)


def parts_of(term: str | None, method: Method) -> tuple[Part, ...]:
    """A coefficient's variables, unless the user has since given the term another name."""
    return method.parts if term == coefficient_name(method.parts) else ()


def split_term(term: str, method: Method) -> tuple[list[str], str]:
    """The variables of a test's term, and any comparison after them, as in "group: a - b" of a whole-cycle test."""
    if not method.kind.has_interactions:
        return [term], ""
    whole_names = "".join(f"{re.escape(name)}|" for name in sorted(method.whole_names, key=len, reverse=True))
    one_variable = re.compile(f"(?:{whole_names}[^:])*")
    names: list[str] = []
    rest = term
    while True:
        name = one_variable.match(rest)[0]  # type: ignore[index]
        names.append(name)
        rest = rest[len(name) :]
        if not rest or rest.startswith(": "):
            return names, rest
        rest = rest[1:]


def _part_in_words(part: Part, with_reference: bool) -> str:
    if part.level is None:
        return variable_in_words(part.name)
    words = f"{variable_in_words(part.name)}: {truth_in_words(part.level)}"
    if with_reference and part.reference is not None:
        return f"{words} against {truth_in_words(part.reference)}"
    return words


def term_in_words(term: str | None, method: Method, against: Collection[str] = ()) -> str:
    """A term for a table or an axis. The factors in ``against`` name their reference level too."""
    if term is None:
        return ""
    if parts := parts_of(term, method):
        return " × ".join(_part_in_words(part, part.name in against) for part in parts)
    if method.kind.family is Family.COEFFICIENT:  # a threshold or a random effect, named as in R
        return term
    names, comparison = split_term(term, method)
    return " × ".join(map(variable_in_words, names)) + comparison


def references(parts: Iterable[Part]) -> dict[str, set[str]]:
    """For each factor among some coefficients, the levels that they are measured from."""
    found: dict[str, set[str]] = {}
    for part in parts:
        if part.reference is not None:
            found.setdefault(part.name, set()).add(part.reference)
    return found


def unsettled_factors(found: dict[str, set[str]]) -> list[str]:
    """The factors whose reference level differs from row to row, so that each row must name its own."""
    return [name for name, levels in found.items() if len(levels) > 1]


def reference_note(found: dict[str, set[str]]) -> list[str]:
    """A note on the factors that have one reference level throughout a table."""
    levels = [f"{variable_in_words(name)} ({truth_in_words(min(own))})" for name, own in found.items() if len(own) == 1]
    return [f"Reference: {', '.join(levels)}."] if levels else []


def odds_in_words(method: Method, outcome: str | None) -> str:
    """Whose odds a row is about, such as "odds of group: CP against TD". It is empty for other rows."""
    name = lowered(in_words(outcome)) if outcome else "the outcome"
    if HIGHER_LEVEL in method.details:
        return f"odds of a higher level of {name}"
    if SUCCESS in method.details:
        return SUCCESS
    if method.event is None:
        return ""
    against = "" if method.reference is None else f" against {truth_in_words(method.reference)}"
    return f"odds of {name}: {truth_in_words(method.event)}{against}"


def direction_in_words(parts: tuple[Part, ...]) -> str:
    """Which way a coefficient or an odds ratio runs, such as "sex: M against F" or "per unit of age"."""
    words = " × ".join(lowered(_part_in_words(part, True)) for part in parts)
    return f"per unit of {words}" if len(parts) == 1 and parts[0].level is None else words


def comparison_in_words(first: str | None, second: str | None, method: Method) -> str:
    """The two groups of a row, with the sign that stands between them. A planned contrast has only a name."""
    if method.is_ratio:
        sign = " / "
    elif method.is_known and method.name != "ROC area":
        sign = " − "
    else:
        sign = " against "
    return sign.join(truth_in_words(level) for level in (first, second) if level is not None)
