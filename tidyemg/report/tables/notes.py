"""The notes under a result's table. A note speaks for every row, so what differs between rows goes into a column."""

from dataclasses import replace

from ...meaning.catalogue import FROM_LOGARITHMS, LOG, LOG_ODDS, ODDS_RATIO, RATIO, Family
from ...meaning.method import Method
from ...meaning.results import Result, Row
from ...meaning.terms import comparison_in_words, direction_in_words, odds_in_words, split_term, term_in_words
from ...messages.words import capitalised
from ..notation.model_notes import model_name
from ..notation.symbols import effect_meaning, effect_symbol

#: A table's headings and other notes say what such rows are, so their method needs no note of its own.
_SELF_EVIDENT = (Family.COEFFICIENT, Family.MEAN, Family.PREDICTION, Family.CURVE, Family.DETAIL)


def method_label(method: Method) -> str:
    """A row's entry in a column of methods. The intercept and the slopes of one model have the same entry."""
    if method.kind.family in _SELF_EVIDENT:
        method = Method(method.kind.family.name.capitalize(), robust=method.robust, adjustment=method.adjustment)
    return str(method.without_names()).removeprefix(", ")


def has_one_method(result: Result) -> bool:
    """Rows with neither a method nor a number, such as pairs that could not be tested, do not count."""
    numbers = ("estimate", "statistic", "p_value", "fitted")
    labels = {
        method_label(method)
        for row, method in zip(result.rows, result.methods)
        if method.name or any(row.get(name) is not None for name in numbers)
    }
    return len(labels) <= 1


def one_comparison(result: Result) -> str:
    """What several rows all compare, which a note then says once."""
    compared = {
        (row.get("term"), comparison_in_words(row.get("group1"), row.get("group2"), method))
        for row, method in zip(result.rows, result.methods)
    }
    if len(result.rows) < 2 or len(compared) > 1 or result.rows[0].get("group2") is None:
        return ""
    term, comparison = compared.pop()
    words = term_in_words(term, result.methods[0])
    if term is not None and split_term(term, result.methods[0])[1]:  # the term names the comparison itself
        return f"{words}."
    return f"{words or 'Comparison'}: {comparison}."


def odds_of_each(result: Result) -> list[str]:
    """Whose odds each row is about. Fisher's test has no column for the groups, so their order is given too."""
    texts = []
    for row, method in zip(result.rows, result.methods):
        text = odds_in_words(method, row.get("outcome"))
        if text and method.kind.family is Family.TEST and method.parts:
            text += f", for {direction_in_words(method.parts)}"
        texts.append(text)
    return texts


def odds_fit_in_a_note(result: Result) -> bool:
    """Whether a reader could tell from a row's labels which of the odds in a note are that row's."""
    found: dict[tuple[object, ...], set[str]] = {}
    for row, method, text in zip(result.rows, result.methods, odds_of_each(result)):
        term = row.get("term") if method.kind.family is Family.TEST and method.parts else None
        found.setdefault((row.get("outcome"), row.get("level"), term), set()).update(filter(None, [text]))
    return all(len(texts) <= 1 for texts in found.values())


def _method_notes(result: Result) -> list[str]:
    method = next((method for method in result.methods if method.name), Method())
    if not has_one_method(result) or not method.name:
        return []
    if method.kind.family is Family.MODEL:
        return [f"{model_name(method)}."]
    if method.kind.family not in _SELF_EVIDENT:
        return [f"{replace(method.without_names(), adjustment=None, adjusted_last=False)}."]
    if method.robust is not None:
        return [f"The standard errors, and so p and the intervals, are robust ({method.robust})."]
    return []


def _is_adjusted(row: Row) -> bool:
    return row.get("p_adjusted") not in (None, row.get("p_value"))


def _adjustment_notes(result: Result) -> list[str]:
    """No adjustment is named unless that of every adjusted row is known."""
    names = [method.adjustment for row, method in zip(result.rows, result.methods) if _is_adjusted(row)]
    if not names or None in names:
        return []
    return [f"Adjusted p: {' or '.join(dict.fromkeys(map(str, names)))} method."]


def _effect_notes(result: Result, shown: set[str]) -> list[str]:
    sized = [(row, method) for row, method in zip(result.rows, result.methods) if row.get("effect_type") is not None]
    meanings: dict[str, list[str]] = {}
    for row, method in sorted(sized, key=lambda pair: pair[0]["effect_type"]):
        if meaning := effect_meaning(row["effect_type"], method):
            meanings.setdefault(effect_symbol(row["effect_type"]), []).append(meaning)
    notes = [f"{symbol}: {'; or '.join(dict.fromkeys(own))}." for symbol, own in meanings.items()]
    if "effect_size" in shown and any(method.null_value for method in result.methods):
        notes.append("The test and its effect size are of the distance from the null value.")
    if "effect_size" in shown and any(method.robust and method.kind.family is Family.TEST for method in result.methods):
        notes.append("The effect size is that of the test that is not robust.")
    return notes


def _scale_notes(result: Result, shown: set[str]) -> list[str]:
    methods, notes = result.methods, []
    if "scale" in shown and len({row["scale"] for row in result.rows}) == 1:
        is_undone = all(FROM_LOGARITHMS in method.details for method in methods)
        notes.append(f"Scale: {result.rows[0]['scale']}{f', {FROM_LOGARITHMS}' if is_undone else ''}.")
    if "estimate" in shown and all(m.kind.family is Family.COEFFICIENT and m.scale == LOG for m in methods):
        notes.append("The coefficients are natural logarithms of ratios.")
    has_own_interval = {"conf_low", "odds_ratio"} <= shown and not all(result.is_intact)
    if has_own_interval and all(method.scale == LOG_ODDS for method in methods):
        notes.append("The interval is of the log-odds, and not of the odds ratio.")
    if any(method.name == "Baseline" and method.scale is not None for method in methods):
        notes.append("With no intercept, each group's row is that group's own baseline, and no ratio.")
    elif any(method.is_baseline and method.scale in (ODDS_RATIO, RATIO) for method in methods):
        notes.append("An intercept or a threshold is a baseline, and no ratio.")
    return notes


def notes_of(result: Result, shown: set[str], with_odds: bool) -> list[str]:
    """``shown`` are the result's own columns that the table has. A model fit names its odds in a note of its own."""
    notes = [*_method_notes(result), *filter(None, [one_comparison(result)])]
    if "p_adjusted" in shown:
        notes += _adjustment_notes(result)
    notes += _effect_notes(result, shown)
    if "mdc" in shown:
        notes.append("MDC: the minimal detectable change, at the level of the interval.")
    if "p_gg" in shown:
        notes.append("GG: with Greenhouse and Geisser's correction, whose factor is ε.")
    notes += _scale_notes(result, shown)
    if with_odds and odds_fit_in_a_note(result):
        notes += [f"{capitalised(text)}." for text in dict.fromkeys(odds_of_each(result)) if text]
    return notes
