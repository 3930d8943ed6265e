"""ANOVA: type III tests with any between and within factors, Welch's test, and the way to a model fit's tests."""

from itertools import combinations

import numpy as np
import polars as pl
from scipy import special

from ...frames.checks import Columns, Frame, check_choice, check_number
from ...frames.kinds import is_model_fit
from ...interface.verbs import verb
from ...meaning.method import Method
from ..inference.assumptions import mean_is_skewed, note_heavy_tails, note_skew, note_spreads, note_tails
from ..inference.effects import effect as effect_columns
from ..inference.effects import eta_squared
from ..inference.unequal_variances import Spreads
from ..models.families.restore import run_models
from ..models.testing.type_three import COLUMNS, term_tests
from ..running.batch import Batch
from ..running.cases import run_test
from ..running.cells import within_contrast
from ..running.results import Row, with_options
from .factorial import OWN_SPREADS, fit_factorial, parse_factors, refuse_for_data, refuse_for_fit, unequal_groups

_SPHERICITY = "{n} terms are far from spherical, so their `p_value` is too small. Report `p_gg`: {where}."
_FEW = "In {n} tests a group has fewer than five people, where Welch's p for several groups is too small: {where}."


def _sphericity(error: np.ndarray, df: int, cells: int) -> Row:
    """Greenhouse and Geisser's ε, and Mauchly's test as R approximates it, from each group's matrix of errors."""
    k, trace = error.shape[1], np.trace(error, 0, 1, 2)
    unit = error * k / trace[:, None, None]
    row = {"epsilon_gg": k / (unit**2).sum(axis=(1, 2)), "mauchly_p": np.nan * trace}
    if k > 1 and df >= k:
        sign, log_w = np.linalg.slogdet(unit)
        log_w, rho = np.where(sign > 0, log_w, np.nan), 1 - (2 * k * k + k + 2) / (6 * k * df)
        second = (k + 2) * (k - 1) * (k - 2) * (2 * k**3 + 6 * k * k + 3 * cells + 2) / (288 * (df * k * rho) ** 2)
        first, further = special.chdtrc(k * (k + 1) / 2 - 1 + np.array([[0], [4]]), -df * rho * log_w)
        row |= {"mauchly_w": np.exp(log_w), "mauchly_p": first + second * (further - first)}
    return row


def _note_sphericity(batch: Batch, row: Row, deviations: np.ndarray) -> None:
    """Warn where the uncorrected test is liberal, and where Mauchly's own test is."""
    df, df_residual, epsilon, p = (row[name] for name in ("df", "df_residual", "epsilon_gg", "mauchly_p"))
    size = special.fdtrc(df * epsilon, df_residual * epsilon, special.fdtri(df, df_residual, 0.95))
    batch.note(_SPHERICITY, ~(p >= 0.2) & (size > 0.07), f", {row['term']}")
    unit = deviations / np.maximum(deviations.std(axis=1, keepdims=True), 1e-300)  # unequal SDs are what it tests
    note_heavy_tails(batch, unit.reshape(len(unit), -1), "Mauchly's test", p <= 0.05)


def _welch(batch: Batch) -> list[Row]:
    samples = list(unequal_groups(batch).values())
    k, sizes = len(samples), np.array([[x.shape[1]] for x in samples])
    note_skew(batch, np.any([mean_is_skewed(x, y) for x, y in combinations(samples, 2)], axis=0))
    batch.note(_FEW, k > 3 and sizes.min() < 5)
    means, variances = np.array([(x.mean(axis=1), x.var(axis=1, ddof=1)) for x in samples]).transpose(1, 0, 2)
    weights = sizes / variances
    shares = weights / weights.sum(axis=0)
    doubt = ((1 - shares) ** 2 / (sizes - 1)).sum(axis=0) / (k * k - 1)
    f = (weights * (means - (shares * means).sum(axis=0)) ** 2).sum(axis=0) / (k - 1) / (1 + 2 * (k - 2) * doubt)
    between = (sizes * (means - (sizes * means).sum(axis=0) / batch.n) ** 2).sum(axis=0)
    row = {
        "term": batch.formula.predictors[0],
        "n": batch.n,
        "method": Method("Welch ANOVA"),
        "statistic": f,
        "df": k - 1,
    }
    row |= {"df_residual": 1 / (3 * doubt), "p_value": special.fdtrc(k - 1, 1 / (3 * doubt), f)}
    return [row | effect_columns("eta_squared", between / (between + ((sizes - 1) * variances).sum(axis=0)))]


def _type_three(batch: Batch, within: list[str], covariates: list[str], effect: str, conf_level: float) -> list[Row]:
    model, rows = fit_factorial(batch, within, covariates), list[Row]()
    cells = model.cells
    for term in batch.formula.fixed.terms:
        contrast, chosen, name = within_contrast(cells.within, term), cells.tested(term), ":".join(term)
        b, e = model.coefficients[:, chosen] @ contrast, model.residuals @ contrast
        batch.refuse(model.is_exact(e), f"`{batch.outcome}` has no residual variance for `{name}` to be tested on.")
        df, df_residual = b[0].size, model.df * contrast.shape[1]
        squares = (b * (np.linalg.inv(model.unscaled[np.ix_(chosen, chosen)]) @ b)).sum(axis=(1, 2))
        f = squares / df / ((e**2).sum(axis=(1, 2)) / df_residual)
        row = _sphericity(e.transpose(0, 2, 1) @ e, model.df, len(contrast))
        row |= {"term": name, "statistic": f, "df": df, "df_residual": df_residual, "n": len(cells.x)}
        row["p_value"], row["p_gg"] = (special.fdtrc(df * c, df_residual * c, f) for c in (1, row["epsilon_gg"]))
        note_spreads(batch, Spreads(cells.x, cells.y @ contrast, cells.groups).mislead(chosen), OWN_SPREADS)
        if contrast.shape[1] > 1:
            _note_sphericity(batch, row, e @ contrast.T)
        if within and effect == "generalized_eta_squared":
            size = effect_columns(effect, squares / (squares + (model.residuals**2).sum(axis=(1, 2))))
        else:
            size = eta_squared(f, df, df_residual, conf_level, effect)
        rows.append(row | size | {"method": Method("ANOVA", ("type III",))})
    if not within and (shown := np.any([row["effect_low"] > 0 for row in rows], axis=0)).any():
        values = (model.residuals if covariates else cells.y)[:, :, 0]
        samples = [values[:, cells.groups == group] for group in range(cells.groups.max() + 1)]
        note_tails(batch, samples, "the interval of η²", shown)
    return rows


@verb
def anova_test(
    d: Frame,
    formula: str | None = None,
    *,
    within: Columns = None,
    covariates: Columns = None,
    conf_level: float = 0.95,
    by: Columns = None,
    subject: str | None = "subject",
    equal_var: bool = True,
    effect: str = "partial_eta_squared",
    robust: bool = False,
) -> pl.DataFrame:
    """Type III tests of each term, from data and a formula or from a model fit. ``n`` counts subjects.

    From data it is the ANOVA of SPSS and R's ``afex::aov_ez``. ``p_value`` assumes sphericity; ``p_gg`` is corrected
    by ``epsilon_gg`` (Greenhouse and Geisser 1959), and ``mauchly_p`` tests the assumption. Unequal spreads or a lack
    of sphericity warn where they make ``p_value`` too small.

    A mixed fit gets the F tests of lmerTest's ``anova``, on Satterthwaite's degrees of freedom. Its η² rests on those
    too, so that more strides do not shrink a difference between people. Linear and gamma fits get F tests. As in
    ``car::Anova``, other fits get likelihood ratios or, with random effects, Wald's χ². No test depends on which
    level comes first, but a factor that interacts with a number is tested where that is zero. Unlike car, a negative
    binomial model's θ is fitted again for each test.

    Args:
        d: One row per subject and within cell, where subjects who lack a cell are dropped and named. Or a model fit,
            which needs no other argument.
        formula: "y ~ age * time". Every variable is a factor, even a column of up to eight different numbers.
        within: The factors that are repeated in each subject.
        covariates: The variables that are numbers after all. They are centred.
        conf_level: The coverage of the intervals.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        equal_var: False gives Welch's (1951) test of one factor, as R's ``oneway.test``, with the sample's η².
        effect: "partial_eta_squared", or "generalized_eta_squared" (Olejnik and Algina 2003), which sets a term
            against all the error and so compares across designs. As in afex, every factor counts as manipulated.
            In a repeated design it has no interval.
        robust: For a fit, tests that hold where groups differ in spread; see :func:`tidy`. A mixed fit gets the F test
            that R's clubSandwich calls HTZ. The effect size stays that of the plain test, and has no interval.

    Returns:
        A row for each outcome and term.

        - ``outcome``: the variable on the left of the formula.
        - ``term``: the variable or interaction that is tested.
        - ``statistic``: the test statistic.
        - ``df``, ``df_residual``: its degrees of freedom.
        - ``p_value``: the p-value, not adjusted.
        - ``p_gg``, ``epsilon_gg``: for a repeated term, p with Greenhouse and Geisser's correction, and that
          correction.
        - ``mauchly_w``, ``mauchly_p``: Mauchly's test of sphericity.
        - ``n``: the number of subjects.
        - ``effect_size``: the size of the effect, free of the outcome's unit.
        - ``effect_low``, ``effect_high``: the confidence interval of that size.
        - ``effect_type``: which measure of size that is.
        - ``method``: the name of the method. It also marks a one-sided test, a null value other than 0, and intervals
          that are not of 95%.

    See Also:
        :func:`contrast_test`, :func:`adjust_p`, :func:`lr_test`, :func:`compare_models`

    Example:
        >>> d = te.datasets.collimore2021()
        >>> fit = te.fit_linear(d, "dmc ~ subgroup + age")
        >>> test = fit.pipe(te.anova_test)
        >>> _ = te.show(test)
        Outcome  Term          F     df     p   n          ηp² [95% CI]
        DMC      Subgroup  5.133  2, 32  .012  36  0.243 [0.016, 0.455]
        DMC      Age       7.269  1, 32  .011  36  0.185 [0.011, 0.413]
        F test, type III. ηp²: partial eta squared.
    """
    check_number("conf_level", conf_level, 0, 1)
    check_choice("effect", effect, ("partial_eta_squared", "generalized_eta_squared"))
    if is_model_fit(d):
        unused = {"formula": formula, "within": within, "covariates": covariates, "by": by}
        refuse_for_fit(unused, equal_var=not equal_var, effect=effect != "partial_eta_squared")
        return with_options(run_models(d, lambda model: term_tests(model, conf_level, robust)), conf_level)
    refuse_for_data(robust=robust)
    frame, parsed, repeated, numeric = parse_factors(d, formula, within, covariates, equal_var)

    def test(batch: Batch) -> list[Row]:
        return _type_three(batch, repeated, numeric, effect, conf_level) if equal_var else _welch(batch)

    return with_options(run_test(frame, parsed, by, subject, test, COLUMNS), conf_level)
