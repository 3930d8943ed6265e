"""The record of each coefficient of a fit: its role, its scale, its errors and its direction."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice, product

import polars as pl

from ....frames.checks import check_number
from ....meaning.catalogue import LOG, LOG_ODDS, ODDS_RATIO, RATIO
from ....meaning.method import Method, Part, of_odds, read_method
from ....meaning.terms import coefficient_name
from ....messages.errors import TidyEMGError
from ...formulas.formula import Formula, labels, parse
from ...running.design import Design
from ..core.fits import OWN, RESULTS

#: Each factor of a model with its levels, in a form that can be a key.
Levels = tuple[tuple[str, tuple[str, ...]], ...]


@dataclass(frozen=True)
class TidyOptions:
    """The arguments of ``tidy``."""

    effects: str = "fixed"
    conf_level: float = 0.95
    exponentiate: bool = False
    robust: bool = False

    @classmethod
    def of_report(
        cls, effects: str | None, conf_level: float | None, exponentiate: bool, robust: bool
    ) -> "TidyOptions":
        """The options of a report verb, in which None stands for the default."""
        if conf_level is not None:
            check_number("conf_level", conf_level, 0, 1)
        return cls("fixed" if effects is None else effects, conf_level or 0.95, exponentiate, robust)

    def refuse_without_fit(self) -> None:
        """Rows cannot be tidied again, and a report must not pass over an option in silence."""
        if self.exponentiate or self.robust or self.effects != "fixed":
            raise TidyEMGError(
                "effects=, exponentiate= and robust= need a model fit, but these are rows of results. Pass the fit "
                "itself, or give the option to the verb that made the rows."
            )


def _levels_of_each(fits: pl.DataFrame) -> list[Levels]:
    """For each model, the levels that it met of each factor among its fixed terms."""
    formulas = [parse(text, offsets=True) for text in fits["formula"].unique()]
    names = sorted({name for formula in formulas for term in formula.fixed.terms for name in term})
    fields = fits["observations"].dtype.inner.to_schema()  # type: ignore[attr-defined]
    found: list[Levels] = [() for _ in range(fits.height)]
    for name in names:
        field = name + OWN if name in RESULTS else name
        if fields[field].is_numeric():
            continue
        values = fits["observations"].list.eval(pl.element().struct[list(fields).index(field)])
        in_use = values.list.drop_nulls().list.unique().list.sort()
        sizes = in_use.list.len()
        texts = iter(labels(in_use.filter(sizes > 0).explode()))
        found = [(*own, (name, tuple(islice(texts, size)))) for own, size in zip(found, sizes)]
    return found


def _parts_by_name(formula: Formula, levels: Levels) -> dict[str, tuple[Part, ...]]:
    """Each coefficient that the formula can give, under its name. A name that two of them would have is left out."""
    design = Design(formula.fixed, {name: list(own) for name, own in levels if own})
    coefficients: list[tuple[Part, ...]] = []
    for term, contrasted in design.contrasted.items():
        choices = []
        for name in term:
            if name in contrasted:
                first, *others = design.levels[name]
                choices.append([Part(name, level, first) for level in others])
            elif name in design.levels:
                choices.append([Part(name, level) for level in design.levels[name]])
            else:
                choices.append([Part(column) for column in formula.variables[name].parts or [name]])
        coefficients += product(*choices)
    uses = Counter(map(coefficient_name, coefficients))
    return {coefficient_name(parts): parts for parts in coefficients if uses[coefficient_name(parts)] == 1}


def _scale(model: Method, exponentiate: bool) -> str | None:
    if model.link == "logit":
        return ODDS_RATIO if exponentiate else LOG_ODDS
    if exponentiate:
        return RATIO
    return {"log": LOG, "inverse": "inverse"}.get(str(model.link))


def _of_fixed_effects(
    fit: tuple[str, str, str | None, str | None],
    coefficients: tuple[tuple[str | None, str], ...],
    levels: Levels,
    options: TidyOptions,
) -> list[Method]:
    """``fit`` has a model's method, formula, event and reference. ``coefficients`` have a level and a term each."""
    method, text, event, reference = fit
    model = read_method(method)
    formula = parse(text, offsets=True)
    parts = _parts_by_name(formula, levels)
    shared = Method("Coefficient", scale=_scale(model, options.exponentiate), model=model.name)
    shared = replace(shared, stated_level=options.conf_level)
    if options.robust:
        shared = replace(shared, robust="CR2" if model.is_mixed else "HC3")
    if model.link == "log" and model.name != "gamma":
        shared = shared.as_z_test()
    found = []
    for level, term in coefficients:
        own = of_odds(shared, model, level or event, reference) if model.link == "logit" else shared
        if term in parts:
            is_a_cell = all(part.level is not None and part.reference is None for part in parts[term])
            name = "Baseline" if is_a_cell and not formula.fixed.intercept else "Coefficient"
            found.append(replace(own, name=name, parts=parts[term]))
        elif model.is_ordinal:  # its thresholds stand in for the intercept
            found.append(replace(shared, name="Threshold"))
        else:
            found.append(replace(own, name="Intercept") if term == "Intercept" else own)
    return found


def coefficient_methods(
    fits: pl.DataFrame, rows: pl.DataFrame, counts: pl.Series, options: TidyOptions
) -> list[Method]:
    """A record for each of ``rows``, of which each model has its count. A fit that has lost columns tells nothing."""
    about = ("method", "formula", "event", "reference")
    if not {*about, "observations"} <= set(fits.columns):
        return [Method()] * rows.height
    if options.effects == "random":
        # The name of each such row begins with "sd(" or "cor(", before any name of the user's.
        is_sd = rows["term"].str.starts_with("sd(")
        return [Method("Standard deviation" if own else "Correlation of random effects") for own in is_sd]
    if options.effects == "subjects":
        return [Method("Random effect", stated_level=options.conf_level)] * rows.height
    of_one_model = cache(_of_fixed_effects)  # the models of by= mostly have the same coefficients
    coefficients = zip(rows["level"], rows["term"])
    found = []
    for fit, levels, n in zip(fits.select(about).iter_rows(), _levels_of_each(fits), counts):
        found += of_one_model(fit, tuple(islice(coefficients, n)), levels, options)
    return found
