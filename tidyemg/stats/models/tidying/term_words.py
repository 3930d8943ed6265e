"""Coefficients' names in words: "Age (young) × Time (after)" for ``ageyoung:timeafter``."""

import re

import polars as pl

from ....messages.words import in_words
from ...formulas.formula import labels

_MOST_LEVELS = 200


def factor_levels(data: pl.DataFrame) -> dict[str, list[str]]:
    """The levels of each column that could be a factor. Of a model fit, those are the columns that it holds."""
    if "observations" in data.columns:
        data = data["observations"].explode().struct.unnest().drop("level")
    columns = (c for c in data if c.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Boolean, pl.Date))
    return {c.name: labels(c.drop_nulls().unique().sort()).to_list() for c in columns if c.n_unique() <= _MOST_LEVELS}


def _variable(name: str) -> str:
    return in_words(re.sub(r"^factor\((.*)\)$", r"\1", name))


def term_parts(term: str, levels: dict[str, list[str]]) -> list[tuple[str, str | None]]:
    """Each variable of a coefficient or a term, with its level if it has one. A level may hold a colon."""
    known = {name + level: (name, level) for name, own in levels.items() for level in own}
    pieces, parts = term.split(":"), list[tuple[str, str | None]]()
    while pieces:
        size = next((n for n in range(len(pieces), 0, -1) if ":".join(pieces[:n]) in known), 1)
        text, pieces = ":".join(pieces[:size]), pieces[size:]
        parts.append(known.get(text, (text, None)))
    return parts


def term_in_words(
    term: str | None, levels: dict[str, list[str]] | None = None, against: dict[str, str] | None = None
) -> str | None:
    """``against`` has the reference levels that are to be named in the term itself."""
    if term is None or "|" in term:  # a threshold, or a random effect
        return term
    name, colon, compared = term.partition(": ")
    if colon and " - " in compared and not levels:  # a comparison of whole cycles, such as "group: a - b"
        return f"{term_in_words(name)}: {compared}"
    parts, against = term_parts(term, levels or {}), against or {}
    parts = [(name, f"{level} vs {against[name]}" if level and name in against else level) for name, level in parts]
    return " × ".join(_variable(name) if level is None else f"{_variable(name)} ({level})" for name, level in parts)


def references(terms: list[str], levels: dict[str, list[str]]) -> dict[str, str]:
    """For each factor among some coefficients, the level that they are measured from."""
    used = [part for term in terms for part in term_parts(term, levels) if part[1] is not None]
    rest = {name: [level for level in levels[name] if (name, level) not in used] for name, _ in used}
    return {name: own[0] for name, own in rest.items() if len(own) == 1}


def reference_note(found: dict[str, str]) -> list[str]:
    return (
        [f"Reference: {', '.join(f'{_variable(name)} ({level})' for name, level in found.items())}."] if found else []
    )
