"""Formulas and conditions in words, so that the methods hold no code."""

import math
import re

from ...messages.errors import TidyEMGError
from ...stats.formulas.expressions import Call, Node
from ...stats.formulas.formula import Formula, Term, parse
from .phrases import gap, joined, level, variable

_FUNCTIONS = {
    "log": "the logarithm of {0}",
    "log2": "the base-2 logarithm of {0}",
    "log10": "the base-10 logarithm of {0}",
    "log1p": "the logarithm of one plus {0}",
    "sqrt": "the square root of {0}",
    "exp": "the exponential of {0}",
    "abs": "the absolute value of {0}",
    "factor": "{0} as a factor",
    "negative": "minus {0}",
    "I": "{0}",
    "offset": "{0}",
    "cbind": "the counts of {0} against {1}",
    "+": "{0} plus {1}",
    "-": "{0} minus {1}",
    "*": "{0} times {1}",
    "/": "{0} divided by {1}",
    "^": "{0} to the power of {1}",
}
_COMPARISONS = {
    "==": "was",
    "!=": "was not",
    "<": "was below",
    "<=": "was at most",
    ">": "was above",
    ">=": "was at least",
}
_VALUE = r'"[^"]*"|-?[\d.]+|true|false'


def _expression(node: Node) -> str:
    if isinstance(node, float):
        return f"{node:.10g}"
    if isinstance(node, str):
        return variable(node)
    options = dict(node.options)
    parts = []
    for argument in node.arguments:
        is_arithmetic = isinstance(argument, Call) and len(argument.arguments) > 1
        is_bare = node.function in ("I", "offset")
        parts.append(f"({_expression(argument)})" if is_arithmetic and not is_bare else _expression(argument))
    if node.function == "poly":
        return f"a polynomial of degree {options['degree']:g} in {parts[0]}"
    if node.function == "scale":
        change = (
            "standardised" if options["center"] and options["scale"] else "scaled" if options["scale"] else "centred"
        )
        return f"{change} {parts[0]}"
    if node.function == "log" and options.get("base", math.e) != math.e:
        return f"the base-{options['base']:g} logarithm of {parts[0]}"
    if node.function == "^" and node.arguments[1] == 2:
        return f"{parts[0]} squared"
    return _FUNCTIONS[node.function].format(*parts)


def parsed(formula: object) -> Formula | None:
    try:
        return parse(formula, offsets=True)  # type: ignore[arg-type]
    except TidyEMGError:
        return None


def variable_of(formula: Formula, name: str) -> str:
    return _expression(formula.variables[name].node)


def term_of(formula: Formula, term: Term) -> str:
    return " × ".join(variable_of(formula, name) for name in term)


def outcomes_of(formula: Formula, are_counts: bool = False) -> list[str]:
    """With ``are_counts``, cbind() holds the successes and the failures of one outcome."""
    if are_counts and formula.bound and len(formula.outcomes) == 2:
        formula = formula.as_counts()
    return list(dict.fromkeys(variable_of(formula, name) for name in formula.outcomes))


def outcome_in_words(outcome: str) -> str:
    """An outcome as a result names it. Only a function shows that such a name is an expression, and no column."""
    formula = parsed(outcome) if "(" in outcome else None
    return variable(outcome) if formula is None else joined(outcomes_of(formula, are_counts=True))


def analysis_in_words(analysis: str) -> str:
    """Write "DMC, side left" for "dmc, side left"."""
    outcome, comma, group = analysis.partition(", ")
    return outcome_in_words(outcome) + comma + group


def terms_of(formula: Formula) -> list[str]:
    return [term_of(formula, term) for term in formula.fixed.terms]


def design(formula: Formula, word: str = "by", are_counts: bool = False) -> str:
    """Write "DMC by group" for "dmc ~ group"."""
    outcomes = joined(outcomes_of(formula, are_counts))
    return f"{outcomes} {word} {joined(terms_of(formula))}" if formula.fixed.terms else outcomes


def further_terms(formula: Formula, dropped: list[str]) -> str:
    """A model's random effects and offsets. ``dropped`` are groupings that repeat fixed terms, and were not fitted."""
    parts = []
    for varying, group in formula.random:
        slopes = [term_of(formula, term) for term in varying.terms]
        if formula.unstructured:
            parts.append(f"an unstructured covariance over {slopes[0]} within each {term_of(formula, group)}")
        elif ":".join(group) not in dropped:
            effects = ["intercept"] * varying.intercept + [f"slope of {name}" for name in slopes]
            parts.append(f"a random {joined(effects)} for each {term_of(formula, group)}")
    if formula.offsets:
        parts.append(f"{joined([variable_of(formula, name) for name in formula.offsets])} as an offset")
    if not formula.fixed.intercept:
        parts.append("no intercept")
    return f" with {joined(parts)}" if parts else ""


def factors(given: str | list[str]) -> str:
    """Write "visit at each group" for "visit | group", and "group × visit" for "group * visit"."""
    if not isinstance(given, str):
        return " × ".join(map(variable, given))
    sides = [parsed(f"__y__ ~ {side}") for side in re.findall(r"(?:`[^`]*`|[^`|])+", given.removeprefix("~"))]
    if None in sides:
        return variable(given)
    names = [[variable_of(side, name) for name in side.predictors] for side in sides if side]
    return " at each ".join(" × ".join(own) for own in names)


def _value(text: str) -> str:
    return level(text.strip('"'))


def _comparison(text: str) -> str | None:
    if found := re.fullmatch(rf"([^()\"]+?) (==|!=|<=|>=|<|>) ({_VALUE})", text):
        return f"{variable(found[1])} {_COMPARISONS[found[2]]} {_value(found[3])}"
    if found := re.fullmatch(rf"([^()\"]+)\.is_in\(((?:{_VALUE})(?:, (?:{_VALUE}))*)\)", text):
        return f"{variable(found[1])} was {joined(list(map(_value, re.findall(_VALUE, found[2]))), 'or')}"
    if found := re.fullmatch(r"([^()\"]+)\.is_between\((-?[\d.]+), (-?[\d.]+)\)", text):
        return f"{variable(found[1])} was between {found[2]} and {found[3]}"
    if found := re.fullmatch(r"(\w+)(\.not\(\))?", text):
        return f"{variable(found[1])} was {'false' if found[2] else 'true'}"
    return None


def condition(text: str) -> str:
    """Write "where group was control and age was above 60". A condition that is harder to word becomes a gap."""
    for sign, word in (("&", "and"), ("|", "or")):
        # Each part stands in brackets, and those of earlier parts nest: "((a) & (b)) & (c)".
        parts = [re.sub(r"^\(+|\)+$", "", part) for part in text.split(f") {sign} (")]
        parts = [part + ")" * (part.count("(") - part.count(")")) for part in parts]
        words = list(map(_comparison, parts))
        if None not in words:
            return f"where {joined(words, word)}"
    return gap("say which rows these were")
