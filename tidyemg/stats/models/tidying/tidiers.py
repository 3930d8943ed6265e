"""Reading a fit: tidy, glance and augment."""

import numpy as np
import polars as pl
import polars.selectors as cs

from ....frames.checks import Frame, as_frame, check_choice, check_number
from ....frames.columns import PCA, SPM, SYNERGY_FIT
from ....frames.kinds import FrameKind, kind_of
from ....frames.nested import first_detail, nest, unnest
from ....interface.verbs import verb
from ....meaning.catalogue import LOG_ODDS, ODDS_RATIO
from ....meaning.method import Method, methods_in, read_method
from ....meaning.results import Result, read_result, with_methods
from ....messages.errors import Notes, TidyEMGError
from ...inference.distributions import t_critical, t_p
from ...running.results import Row
from ..core.fits import GLANCE, coefficient_table
from ..core.model import Model
from ..families.restore import formula_of, restore
from ..mixed.guards import WithRandomEffects
from ..testing.scales import log_of_base
from ..testing.standard_errors import standard_errors
from .coefficient_methods import TidyOptions, coefficient_methods

_HINT = "Pass the whole result of a fit_ verb or spm_test(); a test's result is tidy already."
_OWN = {
    **dict.fromkeys(("coefficients", "observations"), tuple(GLANCE)[1:]),
    **dict.fromkeys(("clusters", "curve"), SPM),
    **dict.fromkeys(("variances", "components"), PCA),
    **dict.fromkeys(("weights", "activations", "loadings"), SYNERGY_FIT),
}

_DETAIL_NAMES = {
    "weights": "Synergy weights",
    "loadings": "Synergy loadings",
    "variances": "Variance of principal components",
}


@verb
def glance(fit: Frame) -> pl.DataFrame:
    """The flat columns of any fit, one row per fit.

    A model has ``n``; ``statistic``, ``df`` and ``p_value`` against the null model (F for a linear model, else a
    likelihood ratio); ``r2`` or ``r2_nagelkerke``; ``sigma``, ``log_likelihood``, ``aic``, ``bic`` and ``converged``.
    :func:`check_model` has further measures.

    Args:
        fit: The result of a ``fit_`` verb, or of :func:`spm_test`.

    Returns:
        The fit without its nested columns. For a model those are ``outcome``, ``formula``, ``method``, ``event``,
        ``reference``, ``df_residual`` and the measures above; see :func:`fit_linear`.

    See Also:
        :func:`tidy`, :func:`augment`, :func:`plot_forest`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> fit = te.fit_linear(people, "dmc ~ age")
        >>> result = fit.pipe(te.glance)
        >>> _ = te.show(result)
        Outcome  Formula     n      F     df     p     R²   Sigma  Log-likelihood      AIC      BIC
        DMC      dmc ~ age  36  2.105  1, 34  .156  0.058  10.482        -134.639  275.278  280.029
        Converged
        true
        Linear model.
    """
    frame = as_frame(fit, what="fit")
    return frame.select(column for column in frame if not column.dtype.is_nested())


def adjusted_clusters(tests: pl.DataFrame) -> pl.DataFrame:
    """Clusters whose p is raised by the same factor as their test's, and to no less than that test's adjusted p."""
    marked = tests.with_columns(__factor__=pl.col("p_adjusted") / pl.col("p_value"))
    own = pl.max_horizontal("p_adjusted", pl.col("p_value") * pl.col("__factor__")).clip(0, 1)
    return unnest(marked, "clusters", SPM).with_columns(p_adjusted=own).drop("__factor__")


def _robust(model: Model) -> pl.DataFrame:
    errors, each = standard_errors(model, robust=True), np.eye(len(model.parameters))
    return coefficient_table(model.parameters, model.found.coefficients, errors.errors_of(each), errors.df_of(each))


def _to_natural_log(row: Row) -> float:
    """What turns the coefficients of one row of a fit into natural logs of ratios or of odds."""
    method = read_method(row["method"])
    if method.link in ("log", "logit"):
        return 1.0
    if method.link == "identity" and (base := log_of_base(formula_of(row).variables[row["outcome"]].node)):
        return base
    raise TidyEMGError(
        f"The coefficients of this {method.name} model are not logs of ratios or odds, so exponentiating them means "
        "nothing. Leave exponentiate=True out."
    )


def _own_effects(model: Model) -> pl.DataFrame:
    """Each level's random effects. ``__wide__`` is the error that also counts that of the fixed effects."""
    if not isinstance(model, WithRandomEffects) or model.case.formula.unstructured:
        raise TidyEMGError(f'A {model.method} model has no random effects. Add one, such as "(1 | subject)".')
    values, given, wide = model.solution.cell_effects()
    parts = []
    for term in model.random.terms:
        first = np.unique(term.codes, return_index=True)[1]
        levels, cells = [":".join(level) for level in term.levels(model.case.data[first])], model.random.cell[first]
        df = float(max(term.n_levels - model.units()[1], 1))
        for column, name in enumerate(term.names, term.columns.start):
            names: list[tuple[str | None, str]] = [(level, f"{name} | {term.label}") for level in levels]
            table = coefficient_table(
                names, values[column, cells], given[column, cells] ** 0.5, np.full(len(cells), df)
            )
            parts.append(table.with_columns(__wide__=wide[column, cells] ** 0.5))
    return pl.concat(parts)


def _coefficients(frame: pl.DataFrame, effects: str, robust: bool) -> tuple[pl.DataFrame, pl.Series]:
    """The rows of :func:`tidy` before their tests, and the count of them in each fit."""
    name = "random_effects" if effects == "random" else "coefficients"
    if robust or effects == "subjects":
        with Notes() as notes:
            tables = map(_robust if robust else _own_effects, restore(frame, notes)[1])
            frame = frame.with_columns(pl.concat(nest(name, table) for table in tables))
    return unnest(frame, name, _OWN["coefficients"]), frame[name].list.len().fill_null(0)


def _with_tests(rows: pl.DataFrame, methods: list[Method], options: TidyOptions) -> pl.DataFrame:
    """Coefficients with their Wald tests and intervals. Only fixed effects are tested."""
    estimate = rows["estimate"].to_numpy()
    error = rows["std_error"].to_numpy()
    df = rows["df"].to_numpy()
    missing = np.full(rows.height, np.nan)
    statistic = estimate / error if options.effects == "fixed" else missing
    spread = rows["__wide__"].to_numpy() if options.effects == "subjects" else error
    half = t_critical(df, options.conf_level) * spread
    has_odds = [method.scale in (LOG_ODDS, ODDS_RATIO) and method.name != "Threshold" for method in methods]
    on_scale = np.exp if options.exponentiate else np.positive
    with np.errstate(over="ignore"):
        numbers = {
            "estimate": on_scale(estimate),
            "statistic": statistic,
            "df": df,
            "p_value": t_p(statistic, df),
            "conf_low": on_scale(estimate - half),
            "conf_high": on_scale(estimate + half),
            "odds_ratio": np.where(has_odds, np.exp(estimate), np.nan),
        }
    columns = {column.name: column for column in rows if column.name not in ("df", "__wide__")}
    return pl.DataFrame(columns | {name: pl.Series(values, nan_to_null=True) for name, values in numbers.items()})


def _tidy_model(frame: pl.DataFrame, options: TidyOptions) -> tuple[pl.DataFrame, list[Method]]:
    rows, counts = _coefficients(frame, options.effects, options.robust)
    if options.exponentiate:
        fits = as_frame(frame, "method", "outcome", "formula", what="fit").select("method", "outcome", "formula")
        units = np.repeat([_to_natural_log(row) for row in fits.iter_rows(named=True)], counts)
        rows = rows.with_columns(rows["estimate"] * units, rows["std_error"] * np.abs(units))
    methods = coefficient_methods(frame, rows, counts, options)
    return _with_tests(rows, methods, options), methods


def _tidy_detail(frame: pl.DataFrame, name: str) -> tuple[pl.DataFrame, list[Method]]:
    """The rows of a fit that is no model. A cluster keeps the record of its test."""
    if name != "clusters":
        rows = unnest(frame, name, _OWN[name])
        return rows, [Method(_DETAIL_NAMES[name])] * rows.height
    rows = adjusted_clusters(frame) if "p_adjusted" in frame.columns else unnest(frame, name, SPM)
    counts = frame[name].list.len().fill_null(0)
    return rows, [method for method, n in zip(methods_in(frame), counts) for _ in range(n)]


def _tidied(fit: Frame, options: TidyOptions) -> tuple[pl.DataFrame, list[Method]]:
    """The rows of :func:`tidy`, and the record of each."""
    check_choice("effects", options.effects, ("fixed", "random", "subjects"))
    check_number("conf_level", options.conf_level, 0, 1)
    frame = as_frame(fit, what="fit")
    name = first_detail(frame, ("coefficients", "clusters", "loadings", "weights", "variances"), _HINT)
    if (options.exponentiate or options.robust) and (name != "coefficients" or options.effects != "fixed"):
        raise TidyEMGError("exponentiate= and robust= are for the fixed effects of a model. Leave them out here.")
    return _tidy_model(frame, options) if name == "coefficients" else _tidy_detail(frame, name)


def result_of(frame: pl.DataFrame, options: TidyOptions) -> Result:
    """What a report or a figure shows of a frame: the coefficients of a model fit, or else the frame's own rows."""
    if kind_of(frame) is FrameKind.MODEL_FIT:
        rows, methods = _tidied(frame, options)
        return Result(rows, methods, [True] * rows.height)
    options.refuse_without_fit()
    return read_result(frame)


@verb
def tidy(
    fit: Frame,
    *,
    effects: str = "fixed",
    conf_level: float = 0.95,
    exponentiate: bool = False,
    robust: bool = False,
    with_method: bool = False,
) -> pl.DataFrame:
    """A model's coefficients, an SPM's clusters, or a synergy fit's weights.

    For :func:`fit_temporal` and :func:`fit_space_by_time` it is each stride's loadings, and for
    :func:`fit_pca` each component's SD and share of the variance.

    A coefficient has ``level`` (multinomial), ``term``, ``estimate``, ``std_error``, ``statistic``, ``df``,
    ``p_value``, ``conf_low``, ``conf_high`` and ``odds_ratio``. The statistic is t where there are ``df``, else z,
    whose square is SPSS's Wald χ². Intervals are Wald intervals of the estimate.

    Args:
        fit: The result of a ``fit_`` verb, or of :func:`spm_test`.
        effects: "fixed"; "random" for a mixed model's SDs and correlations; or "subjects" for each person's random
            effects, as R's ``ranef``, with the person in ``level``. Their ``std_error`` is lme4's, which takes the
            fixed effects as known, and their interval allows for the error of those too.
        conf_level: The coverage of the intervals.
        exponentiate: Give the estimate and its interval as odds ratios or, under a log link or for an outcome that is a
            log to any base, as ratios. ``std_error`` and ``statistic`` are those of the natural logarithm.
        robust: Errors that hold where groups differ in spread. A linear mixed model gives each subject a covariance of
            their own, as R's clubSandwich: the CR2 of Pustejovsky and Tipton (2018,
            doi:10.1080/07350015.2016.1247004), with its Satterthwaite df. Without random effects, a linear, binary
            logistic or generalised linear model gives each row its own variance, as R's ``sandwich::vcovHC``: the HC3
            of MacKinnon and White (1985).
        with_method: Add ``method``, which says what each row is. Reports then name the numbers in full, also after
            you change or store the rows.

    Returns:
        For a model, a row for each ``outcome`` and coefficient, with the columns above. For an SPM, a row for each
        cluster, with its ``start``, ``end``, ``p_value`` and ``effect_size``.

    See Also:
        :func:`glance`, :func:`augment`, :func:`plot_forest`

    Example:
        >>> fit = te.fit_multinomial(te.datasets.collimore2021(), "subgroup ~ dmc")
        >>> result = te.tidy(fit, exponentiate=True, with_method=True)
        >>> _ = te.show(result)
        Outcome   Level  Term       Odds ratio  SE of the log       z     p             95% CI
        Subgroup  YA     Intercept     < 0.001          6.454  -1.760  .078   [< 0.001, 3.623]
        Subgroup  YA     DMC             1.144          0.071   1.904  .057     [0.996, 1.315]
        Subgroup  YO     Intercept     < 0.001          6.408  -1.292  .196  [< 0.001, 72.082]
        Subgroup  YO     DMC             1.105          0.071   1.418  .156     [0.962, 1.269]
        An intercept or a threshold is a baseline, and no ratio. Odds of subgroup: YA against OO. Odds of
        subgroup: YO against OO.
    """
    rows, methods = _tidied(fit, TidyOptions(effects, conf_level, exponentiate, robust))
    return with_methods(rows, methods, with_method)


@verb
def augment(fit: Frame) -> pl.DataFrame:
    """A model's rows with ``fitted`` and ``residual``, an SPM's curve, or a synergy fit's activations.

    For :func:`fit_pca` it is each component's ``loading`` beside the ``mean`` curve.

    Both are on the scale of the response. For logistic models ``fitted`` is the probability of ``level``, and a
    multinomial or ordinal model has a row for each level. A mixed model's values include the random effects, of
    which us() has none. A column of the data with one of these three names gets "_data" after it.

    Args:
        fit: The result of a ``fit_`` verb, or of :func:`spm_test`.

    Returns:
        For a model, its ``outcome`` and the rows that it used, with ``level``, ``fitted`` and ``residual``. For an SPM,
        the ``statistic`` at each ``percent``.

    See Also:
        :func:`tidy`, :func:`glance`, :func:`plot_forest`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> fit = te.fit_linear(people, "dmc ~ age")
        >>> result = fit.pipe(te.augment)
        >>> _ = te.show(result, rows=3)
        outcome  subject  age     dmc  level   fitted  residual
        dmc      H1        22  98.320  -      100.242    -1.922
        dmc      H10       26  93.793  -       99.798    -6.005
        dmc      H11       27  91.863  -       99.687    -7.824
        … and 33 more rows.
    """
    frame = as_frame(fit, what="fit")
    name = first_detail(frame, ("observations", "curve", "activations", "components"), _HINT)
    return unnest(frame, name, _OWN[name]).select(cs.exclude(cs.matches("^__(subject|effects)__$")))
