"""What a model is, in words: its name, its outcome, its size and its test as a whole."""

import polars as pl

from ...meaning.method import Method, read_method
from ...messages.errors import count, place
from ...messages.numbers import number, p_clause
from ...messages.words import capitalised, in_words, truth_in_words
from .decimals import Decimals
from .symbols import degrees_of, statistic_symbol


def model_name(method: Method) -> str:
    """Write "Linear mixed model (REML)" for "linear mixed, REML"."""
    details = list(method.details)
    if method.weights is not None:
        details.append(f"weighted by {method.weights}")
    name = f"{capitalised(method.name)} model"
    return f"{name} ({', '.join(details)})" if details else name


def model_notes(fit: pl.DataFrame, with_tests: bool = False) -> list[str]:
    """What each row of a fit is a model of."""
    texts = []
    for i, (method, outcome, event, reference) in enumerate(fit["method", "outcome", "event", "reference"].rows()):
        text = f"{model_name(read_method(method))} of {in_words(outcome)}"
        if event is not None:
            text += f" = {truth_in_words(event)}"
        if reference is not None:
            text += f", against {truth_in_words(reference)}"
        if spreads := random_spreads(fit[i], 2):
            text += f", fitted to {_rows_and_people(fit[i])}: {spreads}"
        elif with_tests:
            text += _whole_model(fit[i])
        texts.append(text)
    return texts


def _whole_model(fit: pl.DataFrame) -> str:
    """The size of a fit without random effects, its test against the empty model, and its R²."""
    row = fit.select(column for column in fit if not column.dtype.is_nested()).row(0, named=True)
    parts = [f"n = {row['n']}"]
    if row["statistic"] is not None:
        symbol = statistic_symbol(row, read_method(row["method"]))
        parts.append(f"model {symbol}({degrees_of(row)}) = {row['statistic']:.2f}, {p_clause(row['p_value'])}")
    for column, name in (("r2", "R²"), ("r2_nagelkerke", "Nagelkerke R²")):
        if row[column] is not None:
            parts.append(f"{name} = {Decimals(2)(row[column])}")
    keys = place({name: row[name] for name in fit.columns[: fit.columns.index("outcome")] if name in row})
    return f"{f' ({keys})' if keys else ''}: {'; '.join(parts)}"


def _rows_and_people(fit: pl.DataFrame) -> str:
    rows = fit["observations"][0].struct.unnest()
    people = f" of {count(rows['subject'].n_unique(), 'subject')}" if "subject" in rows.columns else ""
    return f"{fit['n'][0]} rows{people}"


def random_spreads(fit: pl.DataFrame, digits: int) -> str:
    """The SDs and correlations of one model's random effects. It is empty for a model that has none."""
    spreads = fit["random_effects"][0]
    if spreads is None:
        return ""
    return "; ".join(f"{row['term']} = {number(row['estimate'], digits)}" for row in spreads)
