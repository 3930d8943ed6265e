"""Several models in one table."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ...frames.checks import Frame, as_frame
from ...messages.errors import TidyEMGError
from ...messages.numbers import p_number
from ...stats.models.families.restore import is_fit
from ...stats.models.tidying.row_scales import LOG, LOG_ODDS, is_threshold, rows_and_scales
from ...stats.models.tidying.term_words import factor_levels, reference_note, references, term_in_words
from ...stats.models.tidying.tidiers import tidy
from ..notation.aic import aic_marks
from ..notation.decimals import Decimals, decimals
from ..notation.model_notes import model_notes
from ..notation.symbols import degrees_of, statistic_symbol
from .layout import Column, Layout

_FOOT = {"n": "n", "r2": "R²", "r2_nagelkerke": "Nagelkerke R²", "aic": "AIC"}
Cells = dict[tuple[str, str], dict[str, str]]


def _cells(fit: pl.DataFrame, digits: int, conf_level: float, against: dict[str, str]) -> tuple[Cells, Cells]:
    """One model's text under each heading: for each coefficient, and for the model as a whole."""
    (rows, scales), levels, interval = rows_and_scales(fit, conf_level), factor_levels(fit), f"{100 * conf_level:g}% CI"
    body: Cells = {}
    plain, ratios = decimals(rows.select("estimate", "conf_low", "conf_high").rows(), digits), Decimals(digits, True)
    for row, scale in zip(rows.iter_rows(named=True), scales):
        shown = ratios if scale in (LOG, LOG_ODDS) else plain
        own, ends = {"b": plain(row["estimate"])}, np.array([row["conf_low"], row["conf_high"]], float)
        if scale in (LOG, LOG_ODDS):
            with np.errstate(over="ignore"):
                ratio, ends = np.exp(row["estimate"]), np.exp(ends)
            own["Ratio" if scale == LOG else "OR"] = "" if is_threshold(row) else ratios(ratio)
        own[interval] = "" if is_threshold(row) or np.isnan(ends).any() else shown.interval(ends[0], ends[1])
        body[row["level"] or "", term_in_words(row["term"], levels, against) or ""] = own | {
            "p": p_number(row["p_value"])
        }
    flat = fit.drop("coefficients", "observations", "random_effects").row(0, named=True)
    foot: Cells = {
        ("", label): {"b": str(flat[name]) if name == "n" else Decimals(digits)(flat[name])}
        for name, label in _FOOT.items()
        if flat[name] is not None
    }
    if flat["statistic"] is not None:
        test = {"b": f"{Decimals(digits)(flat['statistic'])} ({degrees_of(flat)})", "p": p_number(flat["p_value"])}
        foot["", f"Model {statistic_symbol(flat)} (df)"] = test
    return body, foot


def side_by_side(models: Mapping[str, Frame] | Sequence[Frame], digits: int, conf_level: float) -> Layout:
    named = models if isinstance(models, Mapping) else {f"Model {i}": fit for i, fit in enumerate(models, 1)}
    if not named or not all(is_fit(fit) and as_frame(fit).height == 1 for fit in named.values()):
        raise TidyEMGError(
            "Only model fits of one row each can stand side by side. Stack other results with pl.concat."
        )
    fits = {str(name): as_frame(fit) for name, fit in named.items()}
    own = {name: references(tidy(fit)["term"].to_list(), factor_levels(fit)) for name, fit in fits.items()}
    every = {factor: level for found in own.values() for factor, level in found.items()}
    common = {f: level for f, level in every.items() if all(found.get(f, level) == level for found in own.values())}
    parts = {
        name: _cells(fit, digits, conf_level, {f: level for f, level in own[name].items() if f not in common})
        for name, fit in fits.items()
    }
    marks, why = aic_marks(list(fits.values()))
    for (_, foot), mark in zip(parts.values(), marks):
        if ("", "AIC") in foot:
            foot["", "AIC"]["b"] += mark
    terms = list(dict.fromkeys(key for body, _ in parts.values() for key in body))
    order = list(dict.fromkeys(level for level, _ in terms))
    keys = sorted(terms, key=lambda key: order.index(key[0]))
    keys += dict.fromkeys(key for _, foot in parts.values() for key in foot)
    columns = [Column("Level", [level for level, _ in keys], False)] if any(order) else []
    columns.append(Column("Term", [term for _, term in keys], False))
    described: dict[str, list[str]] = {}
    for name, (body, foot) in parts.items():
        cells, fit = body | foot, fits[name]
        for heading in next(iter(body.values())):
            columns.append(Column(heading, [cells.get(key, {}).get(heading, "") for key in keys], spanner=name))
        described.setdefault(model_notes(fit)[0], []).append(name)
    notes = [f"{', '.join(names)}: {text}." for text, names in described.items()]
    if any(column.heading in ("OR", "Ratio") for column in columns):
        notes.append("Each interval is of the ratio or odds ratio (OR) beside it, and otherwise of b.")
    return Layout(columns, notes + reference_note(common) + why)
