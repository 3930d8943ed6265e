"""Several models in one table."""

from collections.abc import Collection, Mapping, Sequence

import polars as pl

from ...frames.checks import Frame, as_frame
from ...frames.kinds import is_model_fit
from ...meaning.catalogue import LOG_ODDS, ODDS_RATIO
from ...meaning.method import read_method
from ...meaning.results import Result, exponentiated
from ...meaning.terms import reference_note, references, term_in_words, unsettled_factors
from ...messages.errors import TidyEMGError
from ...messages.numbers import p_number
from ...stats.models.tidying.coefficient_methods import TidyOptions
from ...stats.models.tidying.tidiers import result_of
from ..notation.aic import aic_marks
from ..notation.decimals import Decimals, decimals
from ..notation.model_notes import model_notes
from ..notation.symbols import degrees_of, statistic_symbol
from .columns import Column, Layout

_FOOT = {"n": "n", "r2": "R²", "r2_nagelkerke": "Nagelkerke R²", "aic": "AIC"}
#: For each row, named by its level and its term, the text under each heading.
Cells = dict[tuple[str, str], dict[str, str]]


def _coefficients(result: Result, digits: int, interval: str, unsettled: Collection[str]) -> Cells:
    """One model's text for each coefficient. A logarithm has its ratio beside it, and the interval is the ratio's."""
    plain = decimals(result.frame.select("estimate", "conf_low", "conf_high").rows(), digits)
    ratios = Decimals(digits, is_ratio=True)
    body: Cells = {}
    for i, (row, method) in enumerate(zip(result.rows, result.methods)):
        cells = {} if method.is_ratio else {"b": plain(row["estimate"])}
        if method.is_ratio or result.ratio_scale(i):
            ratio = row if method.is_ratio else exponentiated(row)
            heading = "OR" if method.scale in (LOG_ODDS, ODDS_RATIO) else "Ratio"
            cells |= {
                heading: ratios(ratio["estimate"]),
                interval: ratios.interval(ratio["conf_low"], ratio["conf_high"]),
            }
            if method.name == "Threshold":
                cells |= {heading: "", interval: ""}
        else:
            cells[interval] = plain.interval(row["conf_low"], row["conf_high"])
        body[row["level"] or "", term_in_words(row["term"], method, unsettled)] = cells | {
            "p": p_number(row["p_value"])
        }
    return body


def _whole_model(fit: pl.DataFrame, heading: str, digits: int, aic_mark: str, with_test: bool) -> Cells:
    """One model's size and measures of fit, which stand under the first of its headings."""
    flat = fit.drop("coefficients", "observations", "random_effects").row(0, named=True)
    foot: Cells = {}
    for name, label in _FOOT.items():
        if flat[name] is not None:
            text = str(flat[name]) if name == "n" else Decimals(digits)(flat[name])
            foot["", label] = {heading: text + aic_mark if name == "aic" else text}
    if with_test and flat["statistic"] is not None:
        symbol = statistic_symbol(flat, read_method(flat["method"]))
        statistic = f"{Decimals(digits)(flat['statistic'])} ({degrees_of(flat)})"
        foot["", f"Model {symbol} (df)"] = {heading: statistic, "p": p_number(flat["p_value"])}
    return foot


def _as_fits(models: Mapping[str, Frame] | Sequence[Frame]) -> dict[str, pl.DataFrame]:
    named = models if isinstance(models, Mapping) else {f"Model {i}": fit for i, fit in enumerate(models, 1)}
    if not named or not all(is_model_fit(fit) and as_frame(fit).height == 1 for fit in named.values()):
        raise TidyEMGError(
            "Only model fits of one row each can stand side by side. Stack other results with pl.concat."
        )
    return {str(name): as_frame(fit) for name, fit in named.items()}


def _model_notes(fits: dict[str, pl.DataFrame], results: dict[str, Result]) -> list[str]:
    described: dict[str, list[str]] = {}
    for name, fit in fits.items():
        text = model_notes(fit)[0]
        if robust := results[name].methods[0].robust:
            text += f"; robust ({robust}) standard errors"
        described.setdefault(text, []).append(name)
    return [f"{', '.join(names)}: {text}." for text, names in described.items()]


def side_by_side(models: Mapping[str, Frame] | Sequence[Frame], digits: int, options: TidyOptions) -> Layout:
    fits = _as_fits(models)
    results = {name: result_of(fit, options) for name, fit in fits.items()}
    levels = references(part for result in results.values() for method in result.methods for part in method.parts)
    # Coefficients that are measured from different levels must not share a row.
    unsettled = unsettled_factors(levels)
    interval = f"{100 * options.conf_level:g}% CI"
    bodies = {name: _coefficients(result, digits, interval, unsettled) for name, result in results.items()}
    headings = {name: list(next(iter(body.values()))) for name, body in bodies.items()}
    marks, aic_notes = aic_marks(list(fits.values()))
    feet = {
        name: _whole_model(fit, headings[name][0], digits, mark, with_test=not options.robust)
        for (name, fit), mark in zip(fits.items(), marks)
    }

    keys = list(dict.fromkeys(key for body in bodies.values() for key in body))
    outcome_levels = list(dict.fromkeys(level for level, _ in keys))
    keys.sort(key=lambda key: outcome_levels.index(key[0]))
    n_coefficients = len(keys)
    keys += dict.fromkeys(key for foot in feet.values() for key in foot)

    columns = [Column("Level", [level for level, _ in keys], False)] if any(outcome_levels) else []
    columns.append(Column("Term", [term for _, term in keys], False))
    for name in fits:
        # A predictor may be named "n", as a row of the foot is.
        rows = [(bodies if i < n_coefficients else feet)[name].get(key, {}) for i, key in enumerate(keys)]
        columns += [Column(own, [row.get(own, "") for row in rows], spanner=name) for own in headings[name]]
    notes = _model_notes(fits, results)
    if not options.exponentiate and any(column.heading in ("OR", "Ratio") for column in columns):
        notes.append("Each interval is of the ratio or odds ratio (OR) beside it, and otherwise of b.")
    return Layout(columns, notes + reference_note(levels) + aic_notes)
