"""Estimated marginal means of a model fit, and contrasts of them."""

from collections.abc import Iterator
from functools import cache
from itertools import groupby

import numpy as np
import polars as pl

from ....frames.checks import Columns, Frame, check_choice, check_number
from ....frames.columns import MEANS
from ....frames.runs import stack
from ....interface.verbs import verb
from ....meaning.catalogue import FROM_LOGARITHMS, LOG_ODDS, ODDS_RATIO
from ....meaning.method import Method, of_odds
from ....meaning.results import with_methods
from ....messages.errors import TidyEMGError, listing
from ...formulas.formula import labels
from ...inference.contrast_families import COLUMNS, Contrast, Family
from ...inference.distributions import t_critical
from ...inference.effects import effect
from ...running.results import Row, beside, result
from ..core.model import Model
from ..families.glm import NegativeBinomial
from ..families.linear import Linear
from ..families.linear_mixed import Mixed
from ..families.restore import run_models
from ..mixed.laplace import Generalised
from .reference_grid import Estimates, Grid, Values, named_columns, split_bar
from .scales import Scale, gives_chances, scale_of
from .standard_errors import StandardErrors, standard_errors


def _with_levels(keys: pl.DataFrame, model: Model, chances: bool, n: int) -> pl.DataFrame:
    """The keys once for each level of the outcome, if the model has several. ``level`` is null on the latent scale."""
    if model.y.shape[1] == 1:
        return keys
    levels = model.predicted if chances else [None]
    level = pl.Series("level", [level for level in levels for _ in range(n)], pl.String)
    return pl.DataFrame([level, *beside(keys, ["level"])[np.tile(np.arange(n), len(levels))]] if keys.width else level)


def _scale(model: Model, scale: str, slope: str | None) -> Scale:
    own = scale_of(model)
    if slope is None:
        return own
    if gives_chances(model, "link"):
        raise TidyEMGError("A multinomial model has a slope for each level, which tidy() gives. Leave slope= out.")
    if scale == "response" and own.name != "response":
        raise TidyEMGError(f'Slopes are on the model\'s own scale, `{own.name}`. Leave scale="response" out.')
    return Scale(f"slope of {slope}" if own.name == "response" else f"slope of {slope}, {own.name}", None)


def _means(
    errors: StandardErrors, factors: Columns, scale: str, values: Values, slope: str | None, conf_level: float
) -> tuple[pl.DataFrame, Method]:
    """The means of one model, and the record of what they are."""
    model = errors.model
    own, grid = _scale(model, scale, slope), Grid(errors, named_columns(model, factors, "factors"), values, slope)
    chances = gives_chances(model, scale)
    found = (grid.chances if chances else grid.linear)(np.eye(grid.n), grid.names())
    estimate, error = found.estimate, found.std_error
    half = t_critical(found.df, conf_level) * error
    low, high, name, outcome = estimate - half, estimate + half, own.name, model.case.outcome
    method = Method("Marginal mean" if slope is None else "Marginal slope", stated_level=conf_level)
    if chances:
        low, high, name = np.maximum(low, 0), np.minimum(high, 1), "probability"
    elif scale == "response" and slope is None:
        with np.errstate(invalid="ignore"):
            error = np.abs(own.undo(estimate + 1e-4 * error) - own.undo(estimate - 1e-4 * error)) / 2e-4
        estimate, (low, high) = own.undo(estimate), np.sort([own.undo(low), own.undo(high)], axis=0)
        name = "probability" if model.link == "logit" else "response"
        outcome = own.response or outcome
        if own.ratio == "ratio":
            method = method.with_details(FROM_LOGARITHMS)
    numbers = [
        pl.Series(column, v, nan_to_null=True) for column, v in zip(MEANS, (estimate, error, found.df, low, high))
    ]
    keys = _with_levels(beside(grid.keys, ["outcome", *MEANS]), model, chances, grid.n)
    texts = [pl.Series(column, [text] * len(estimate)) for column, text in (("outcome", outcome), ("scale", name))]
    return pl.DataFrame([texts[0], *keys, *numbers, texts[1]]), errors.named(method)


@verb
def marginal_means(
    fit: Frame,
    factors: Columns,
    *,
    scale: str = "link",
    values: Values = None,
    conf_level: float = 0.95,
    slope: str | None = None,
    robust: bool = False,
    with_method: bool = False,
) -> pl.DataFrame:
    """A model's estimated marginal means, as R's ``emmeans`` (Searle et al. 1980) and SPSS's EMMEANS.

    Each is the prediction at some levels, averaged equally over the other factors, with every number at its mean. So
    unequal groups and dropouts do not tilt it, as they do a plain mean. A mixed model uses Satterthwaite's degrees of
    freedom, where emmeans prefers Kenward and Roger's. A mean that rests on an empty cell is null, with a warning.
    :func:`contrast_test` compares the means, and :func:`plot_means` draws them.

    Args:
        fit: Any model fit.
        factors: "group * visit", or a list of names. None gives the grand mean.
        scale: "link" is the model's own scale. "response" turns log-odds into probabilities, and undoes a log link
            or an outcome such as ``log(y / mvc)`` or ``1 / y``, whose means become geometric or harmonic ones.
            ``outcome`` then names what is left. With random effects the means are those of a typical person. An
            ordinal model gives each ``level``'s probability, as a multinomial always does.
        values: Where to hold some predictors, as ``{"speed": [0.8, 1.2]}``: emmeans' ``at``. The column of an offset
            is held at its mean too, so ``{"days": 1}`` gives rates. emmeans takes the mean of the offset's log.
        conf_level: The coverage of each interval.
        slope: Give the slope in this number at each level, in place of the mean, as R's ``emtrends``. A curve's slope
            is that at the number's mean, or at its ``values``.
        robust: Errors that hold where groups differ in spread; see :func:`tidy`.
        with_method: Add ``method``, which says what each row is. Reports then name the numbers in full, also after
            you change or store the rows.

    Returns:
        ``outcome``, the factors, ``estimate``, ``std_error``, ``df`` (null for a z interval), ``conf_low``,
        ``conf_high``, and the ``scale`` that these are on.

    See Also:
        :func:`contrast_test`, :func:`plot_means`

    Example:
        >>> fit = te.fit_linear(te.datasets.collimore2021(), "dmc ~ subgroup + sex")
        >>> result = te.marginal_means(fit, "subgroup", with_method=True)
        >>> _ = te.show(result)
        Outcome  Subgroup  Estimate     SE  df             95% CI
        DMC      OO          89.469  4.477  32   [80.350, 98.587]
        DMC      YA         100.672  2.385  32  [95.813, 105.530]
        DMC      YO          98.060  2.930  32  [92.092, 104.029]
        Scale: response.
    """
    check_choice("scale", scale, ("link", "response"))
    check_number("conf_level", conf_level, 0, 1)
    methods: list[Method] = []

    def work(model: Model) -> pl.DataFrame:
        means, method = _means(standard_errors(model, robust), factors, scale, values, slope, conf_level)
        methods.extend([method] * means.height)
        return means

    return with_methods(run_models(fit, work), methods, with_method)


def _effect(model: Model, own: Scale, contrast: Contrast, estimate: float) -> Row:
    """A ratio or, in a linear model, the estimate over the SD of one row among people who are treated alike."""
    if not contrast.is_difference:
        return {}
    if isinstance(model, Linear):
        return effect("cohens_d", estimate / np.sqrt(model.row_variance))
    return effect(own.ratio, np.exp(min(estimate, 700))) if own.ratio else {}


def _contrast_method(model: Model, scale: str) -> Method:
    """The record of a contrast on this scale. It names the odds that are meant, and the SD of a mixed model's d."""
    if scale in (LOG_ODDS, ODDS_RATIO, "latent"):
        return of_odds(Method("Contrast", scale=scale), model.method, model.event, model.reference)
    method = Method("Contrast", scale=None if scale == "response" else scale)
    return method.with_details("mixed model") if isinstance(model, Mixed) else method


def _as_ratio(row: Row) -> Row:
    with np.errstate(over="ignore"):
        ratios = {name: np.exp(row[name]) for name in ("estimate", "conf_low", "conf_high")}
    return row | ratios | {"std_error": row["std_error"] * ratios["estimate"]}


def _family_rows(
    errors: StandardErrors, family: Family, contrasts: list[Contrast], found: Estimates, part: slice, unit: float
) -> list[Row]:
    """The tests of some of the estimates, each multiplied by ``unit``."""
    slopes = found.slopes[part]
    estimates, spreads = found.estimate[part] * unit, found.std_error[part] * abs(unit)
    return family.rows(contrasts, estimates, spreads, found.df[part], lambda: slopes @ errors.covariance @ slopes.T)


def _families(
    grid: Grid, compared: list[str], apart: list[str], family: Family
) -> Iterator[tuple[np.ndarray, list[Contrast]]]:
    """The rows of the grid at each level of ``apart``, and their contrasts. A nested factor has its own in each."""
    for name in compared:
        if len(grid.settings[name]) < 2:
            raise TidyEMGError(
                f"`{name}` has no levels to compare. Give some, as in values={{{name!r}: [1, 2]}}, or fit "
                f"factor({name}). For its slope in each group, pass slope={name!r} and compare the groups."
            )
    levels = np.array([" ".join(cell) for cell in zip(*map(labels, grid.keys.select(compared)))], object)
    places = grid.keys.select(apart).rows() if apart else [()] * grid.n
    kinds, notes = {name: grid.settings[name].dtype for name in compared}, grid.model.case.notes
    contrasts_of = cache(lambda *own: family.contrasts(list(own), kinds, notes))
    for _, members in groupby(range(grid.n), places.__getitem__):
        if len(rows := np.array(list(members))) > 1:
            yield rows, contrasts_of(*levels[rows])


def model_contrasts(
    errors: StandardErrors, compare: Columns, at: Columns, family: Family, scale: str, values: Values, slope: str | None
) -> pl.DataFrame:
    """The work of ``contrast_test`` on one model."""
    model = errors.model
    compare, at = split_bar(compare, at, model.case.schema)
    compared, apart = named_columns(model, compare, "compare"), named_columns(model, at, "at")
    if not compared or set(compared) & set(apart):
        raise TidyEMGError('`compare` must name a factor that is not in `at`, as in compare="visit", at="group".')
    own, grid, chances = (
        _scale(model, scale, slope),
        Grid(errors, [*apart, *compared], values, slope),
        gives_chances(model, scale),
    )
    ratios = scale == "response" and not chances and own.name != "response" and slope is None
    if ratios and own.ratio is None:
        raise TidyEMGError(
            f"Differences on the scale `{own.name}` give no ratios on the response scale, as differences of logs "
            'would. Leave scale="response" out.'
        )
    on = "probability" if chances else (own.ratio or "").replace("_", " ") if ratios else own.name
    method = errors.named(_contrast_method(model, on))
    parts: list[list[pl.DataFrame]] = [[] for _ in range(len(model.predicted) if chances else 1)]
    families = list(_families(grid, compared, apart, family))
    if not families:
        raise TidyEMGError(f"No level of {listing(apart)} has two levels of {listing(compared)}. Leave at= out.")
    keys = grid.keys[[rows[0] for rows, _ in families]].select(apart)
    for i, (cells, contrasts) in enumerate(families):
        weights, k = np.zeros((len(contrasts), grid.n)), len(contrasts)
        weights[:, cells] = [contrast.weights for contrast in contrasts]
        where = ", ".join(f"{column} {level}" for column, level in zip(apart, keys.row(i) if apart else ()))
        found = (grid.chances if chances else grid.linear)(
            weights, [" at ".join(filter(None, (c.name, where))) for c in contrasts]
        )
        if slope is not None and (np.abs(found.slopes) < 1e-9 * np.abs(grid.rows).max()).all():
            raise TidyEMGError(
                f"The model gives every level of {listing(compared)} the same slope. Add their interaction, as in "
                f'"{compared[0]} * {slope}".'
            )
        if isinstance(model, Generalised | NegativeBinomial):
            model.note_wald((found.estimate / found.std_error) ** 2)
        is_z_test = np.isnan(found.df[~np.isnan(found.estimate)]).any()
        record = family.method(method.as_z_test() if is_z_test else method, k)
        shared = {"term": ":".join(compared), "n": model.n_people, "method": record}
        for level, own_parts in enumerate(parts):
            rows = _family_rows(
                errors, family, contrasts, found, slice(level * k, level * k + k), own.to_log if ratios else 1
            )
            for row, contrast, estimate in zip(rows, contrasts, found.estimate):
                row |= shared | ({} if chances or slope else _effect(model, own, contrast, estimate))
            own_parts.append(result(list(map(_as_ratio, rows)) if ratios else rows, COLUMNS, model.case.outcome))
    keys = _with_levels(beside(keys, parts[0][0].columns), model, chances, len(families))
    return stack(keys, [part for own_parts in parts for part in own_parts])
