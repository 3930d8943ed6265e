"""What a model is, in words: its name, its outcome, its size and its test as a whole."""

import polars as pl

from ...messages.errors import count, place
from ...messages.numbers import number, p_clause
from ...messages.words import in_words
from ...stats.models.tidying.tidiers import tidy
from .decimals import Decimals
from .symbols import degrees_of, statistic_symbol


def model_name(method: str) -> str:
    """Write "Linear mixed model (REML)" for "linear mixed, REML"."""
    kind, _, detail = method.partition(", ")
    name = f"{kind[0].upper()}{kind[1:]} model"
    return f"{name} ({detail})" if detail else name


def model_notes(fit: pl.DataFrame, with_tests: bool = False) -> list[str]:
    """What each row of a fit is a model of."""
    texts = []
    for i, (method, outcome, event, reference) in enumerate(fit["method", "outcome", "event", "reference"].rows()):
        text = f"{model_name(method)} of {in_words(outcome)}"
        text += f" = {event}" if event and event != "TRUE" else ""
        text += f", against {reference}" if reference and event != "TRUE" else ""
        texts.append(text + (_random_part(fit[i]) or (_whole_model(fit[i]) if with_tests else "")))
    return texts


def _whole_model(fit: pl.DataFrame) -> str:
    """The size of a fit without random effects, its test against the empty model, and its R²."""
    row = fit.select(column for column in fit if not column.dtype.is_nested()).row(0, named=True)
    parts = [f"n = {row['n']}"]
    if row["statistic"] is not None:
        parts.append(
            f"model {statistic_symbol(row)}({degrees_of(row)}) = {row['statistic']:.2f}, {p_clause(row['p_value'])}"
        )
    measures = (("r2", "R²"), ("r2_nagelkerke", "Nagelkerke R²"))
    parts += [f"{name} = {Decimals(2)(row[column])}" for column, name in measures if row[column] is not None]
    keys = place({name: row[name] for name in fit.columns[: fit.columns.index("outcome")] if name in row})
    return f"{f' ({keys})' if keys else ''}: {'; '.join(parts)}"


def _random_part(fit: pl.DataFrame) -> str:
    """A mixed model's numbers of rows and people, and the spreads of its random effects."""
    if not fit["random_effects"].list.len()[0]:
        return ""
    rows = fit["observations"][0].struct.unnest()
    people = f" of {count(rows['subject'].n_unique(), 'subject')}" if "subject" in rows.columns else ""
    spreads = tidy(fit, effects="random").select("term", "estimate").rows()
    return f", fitted to {fit['n'][0]} rows{people}: " + "; ".join(f"{t} = {number(sd, 2)}" for t, sd in spreads)
