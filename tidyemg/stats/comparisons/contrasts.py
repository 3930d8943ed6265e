"""Contrasts after an ANOVA, or of a model fit."""

from collections.abc import Mapping
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, as_names, check_choice
from ...frames.kinds import is_model_fit
from ...interface.verbs import verb
from ...meaning.catalogue import OF_MEANS
from ...meaning.method import Method
from ...messages.errors import listing, warn
from ..inference.assumptions import mean_is_skewed, note_skew, note_spreads
from ..inference.contrast_families import COLUMNS, Family
from ..inference.effects import effect
from ..models.families.restore import run_models
from ..models.testing.marginal_means import model_contrasts
from ..models.testing.reference_grid import Values, split_bar
from ..models.testing.standard_errors import standard_errors
from ..running.batch import Batch, is_constant
from ..running.cases import run_test
from ..running.results import Row, with_options
from .factorial import (
    OWN_SPREADS,
    Factorial,
    fit_factorial,
    marginal,
    parse_factors,
    refuse_for_data,
    refuse_for_fit,
    unequal_groups,
)

_CONSTANT = "In {n} tests two groups are both constant, so their difference has no error and its test is null: {where}."


def _own_variances(batch: Batch, compare: str, family: Family) -> list[Row]:
    groups = unequal_groups(batch, constant=True)
    contrasts = family.contrasts(list(groups), {compare: batch.table.schema[compare]}, batch.notes)
    note_skew(batch, np.any([mean_is_skewed(x, y) for x, y in combinations(groups.values(), 2)], axis=0))
    means, variances = np.array([(x.mean(axis=1), x.var(axis=1, ddof=1)) for x in groups.values()]).transpose(1, 0, 2)
    sizes, weights = np.array([x.shape[1] for x in groups.values()]), np.array([own.weights for own in contrasts])
    error, used = weights**2 / sizes @ variances, (weights != 0) * (sizes - 1)
    varies = (weights != 0) @ np.array([~is_constant(x) for x in groups.values()])
    batch.note(_CONSTANT, ~varies.all(axis=0))
    error = np.where(varies, error, np.nan)
    dfs = error**2 / (weights**4 / sizes**2 / (sizes - 1) @ variances**2)
    rows = family.rows(
        contrasts, weights @ means, np.sqrt(error), dfs, lambda: weights[:, None] * weights / sizes @ variances
    )
    method = Method("Contrast", ("Games-Howell" if family.adjust == "tukey" else "Welch",))
    for row, contrast, variance in zip(rows, contrasts, used / used.sum(axis=1, keepdims=True) @ variances):
        row |= {"term": compare, "n": batch.n, "method": family.method(method, len(rows))}
        row |= (
            effect("cohens_d", row["estimate"] / np.sqrt(np.where(variance > 0, variance, np.nan)))
            if contrast.is_difference
            else {}
        )
    return rows


def _row_at(batch: Batch, name: str, level: str) -> int:
    """A row of the table that has this level."""
    codes, found = batch.table.codes(name)
    return int(batch.rows[0, (codes[batch.rows[0]] == found.index(level)).argmax()])


def _covariance(model: Factorial, sides: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Contrasts × contrasts × groups, for contrasts that are given as weights of the columns and of the cells."""
    weights, cells = (np.array(side) for side in zip(*sides))
    residuals = model.residuals @ cells.T
    return (weights @ model.unscaled @ weights.T * (residuals.mT @ residuals)).T


def _pooled(
    batch: Batch, compare: str, at: list[str], within: list[str], covariates: list[str], family: Family
) -> list[Row]:
    model, found = fit_factorial(batch, within, covariates), []
    levels = model.cells.design.levels | model.cells.within
    contrasts = family.contrasts(levels[compare], {compare: batch.table.schema[compare]}, batch.notes)
    is_averaged = compare not in within and not set(within) <= set(at)
    method = Method("Contrast", (OF_MEANS,) if is_averaged else ())
    for key in product(*(levels[name] for name in at)):
        means = [marginal(model, dict(zip(at, key)) | {compare: level}, covariates) for level in levels[compare]]
        between, repeated = (np.array(side) for side in zip(*means))
        gaps, errors, sds = np.empty((3, len(contrasts), len(batch.rows)))
        sides = [
            (between[0], own.weights @ repeated) if compare in within else (own.weights @ between, repeated[0])
            for own in contrasts
        ]
        for i, (contrast, (weights, cells)) in enumerate(zip(contrasts, sides)):
            residuals = model.residuals @ cells
            batch.refuse(
                model.is_exact(residuals), f"`{batch.outcome}` has no residual variance to test {contrast.name} on."
            )
            note_spreads(batch, model.misleads(weights, cells, len(contrasts)), OWN_SPREADS)
            gaps[i], sds[i] = weights @ model.coefficients @ cells, np.sqrt((residuals**2).sum(axis=1) / model.df)
            errors[i] = sds[i] * np.sqrt(weights @ model.unscaled @ weights)
        rows = family.rows(
            contrasts, gaps, errors, np.full(gaps.shape, float(model.df)), partial(_covariance, model, sides)
        )
        for row, contrast, size in zip(rows, contrasts, gaps / sds):
            row |= {"term": compare, "n": len(model.cells.x), "method": family.method(method, len(rows))}
            row |= {f"row of {name}": _row_at(batch, name, level) for name, level in zip(at, key)}
            if compare in within or contrast.is_difference:
                row |= effect("cohens_dz" if compare in within else "cohens_d", size)
        found += rows
    return found


def _same_control(found: pl.DataFrame, family: Family) -> pl.DataFrame:
    """Warn where a group of ``by`` lacks the first level, so that another stands in as its control."""
    if family.kind == "control" and found["group2"].n_unique() > 1:
        warn(
            f"The control is not the same level in every test: {listing(found['group2'])}. Some groups of by= lack the "
            "first level, so another level stands in. The column `group2` names each test's control."
        )
    return found


@verb
def contrast_test(
    d: Frame,
    formula: str | None = None,
    compare: Columns = None,
    *,
    at: Columns = None,
    within: Columns = None,
    covariates: Columns = None,
    adjust: str = "holm",
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
    contrasts: str | Mapping[str, Any] = "pairs",
    adjust_intervals: bool | None = None,
    equal_var: bool = True,
    scale: str = "link",
    values: Values = None,
    slope: str | None = None,
    alternative: str = "two-sided",
    robust: bool = False,
) -> pl.DataFrame:
    """Compare marginal means, as R's ``emmeans`` and SPSS's EMMEANS: of a model fit, or after :func:`anova_test`.

    The estimate is ``group1`` minus ``group2``; a trend or a planned contrast has its name in ``group1``. From data,
    each contrast is tested against the error that suits it: paired for a within factor, and pooled over the groups
    for a between factor. The effect size is the estimate over that error's SD. For a fit, the means are those of
    :func:`marginal_means`. A linear model's effect size is then the estimate over the SD of one row, random effects
    included (Westfall et al. 2014, doi:10.1037/xge0000014), and that of other models is a ratio. Such a d grows
    with every covariate that explains something, as a baseline does, so it does not compare with a t-test's d.
    Reports name each d by its SD.

    Args:
        d: A model fit, or data as for :func:`anova_test`, with its ``formula``, ``within`` and ``covariates``.
        formula: With data, the design, such as "y ~ group * time".
        compare: The factor whose levels are compared. For a fit, "group * visit" compares the cells of several.
            "visit | group" means ``compare="visit", at="group"``.
        at: Compare within each level of these factors (simple effects), which become columns. The means are
            averaged over any other factor.
        within: With data, the factors that are repeated in each subject.
        covariates: With data, the variables that are numbers and not factors.
        adjust: A method of :func:`adjust_p`, "tukey" for all pairs, or "dunnett" for ``contrasts="control"``. The
            family is the contrasts at one level of ``at``. Dunnett's (1955) p comes from the multivariate t of the
            estimates, as with emmeans' "mvt", and is good to about three decimals.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        contrasts: "pairs"; "control", each level less the first; "consecutive", each less the one before; "trend",
            polynomials over equally spaced levels; or planned weights by name, each a list in the levels' order or
            a dict, as ``{"later": {"pre": -1, "post": 0.5, "follow-up": 0.5}}``.
        adjust_intervals: Widen the intervals so that they hold together: by Tukey's or Dunnett's method or else, as
            emmeans does, by Bonferroni's. It is the default for a fit and with ``equal_var=False``, and otherwise not.
        equal_var: False gives each group of one factor its own variance. With ``adjust="tukey"`` that is the test
            of Games and Howell (1976).
        scale: For a fit, "response" gives ratios or odds ratios in place of differences of logs, and for an ordinal
            model differences in each ``level``'s probability.
        values: For a fit, where to hold some predictors, as in :func:`marginal_means`.
        slope: For a fit, compare the slopes in this number, as R's ``emtrends``. They have no effect size.
        alternative: "less" or "greater" tests whether the estimate lies below or above zero, with an interval that is
            open on that side.
        robust: For a fit, errors that hold where groups differ in spread; see :func:`tidy`.

    Returns:
        A row for each contrast, at each level of ``at``.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``group1``, ``group2``: the two levels that are compared.
        - ``estimate``: the difference, correlation or other quantity that is tested.
        - ``std_error``: its standard error.
        - ``conf_low``, ``conf_high``: its confidence interval.
        - ``statistic``: the test statistic.
        - ``df``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``p_adjusted``: the p-value after ``adjust``.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`anova_test`, :func:`adjust_p`, :func:`marginal_means`, :func:`plot_means`

    Example:
        >>> d = te.datasets.collimore2021()
        >>> fit = te.fit_linear(d, "dmc ~ subgroup * sex")
        >>> test = te.contrast_test(fit, compare="sex", at="subgroup")
        >>> _ = te.show(test)
        Subgroup  Outcome  Difference     SE             95% CI       t  df     p   n       d
        OO        DMC           2.014  9.183  [-16.740, 20.767]   0.219  30  .828  36   0.200
        YA        DMC          -9.698  4.864   [-19.631, 0.235]  -1.994  30  .055  36  -0.964
        YO        DMC          -3.465  6.622  [-16.988, 10.058]  -0.523  30  .605  36  -0.344
        Contrast. Sex: F − M. d: the difference over the model's residual SD, which shrinks with each
        covariate that explains something.
    """
    check_choice("scale", scale, ("link", "response"))
    joint = is_model_fit(d) or not equal_var if adjust_intervals is None else adjust_intervals
    family = Family(contrasts, adjust, joint, conf_level, alternative)
    if is_model_fit(d):
        if compare is None:  # with no formula to give, the factor may stand in its place
            formula, compare = None, formula
        unused = {"formula": formula, "within": within, "covariates": covariates, "by": by}
        refuse_for_fit(unused, equal_var=not equal_var)
        found = run_models(
            d, lambda model: model_contrasts(standard_errors(model, robust), compare, at, family, scale, values, slope)
        )
        return with_options(_same_control(found, family), conf_level, alternative)
    refuse_for_data(scale=scale != "link", values=values is not None, slope=slope is not None, robust=robust)
    frame, parsed, repeated, numeric = parse_factors(d, formula, within, covariates, equal_var)
    compare, at = split_bar(compare, at, frame.columns)
    others = as_names(at)
    check_choice("compare", compare, [name for name in parsed.predictors if name not in numeric])
    for name in others:
        check_choice("at", name, [name for name in parsed.predictors if name not in (*numeric, compare)])

    def test(batch: Batch) -> list[Row]:
        if not equal_var:
            return _own_variances(batch, str(compare), family)
        return _pooled(batch, str(compare), others, repeated, numeric, family)

    return with_options(
        _same_control(run_test(frame, parsed, by, subject, test, COLUMNS, carried=others), family),
        conf_level,
        alternative,
    )
