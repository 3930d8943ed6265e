"""Reading a fit: tidy, glance, augment and predict."""

import numpy as np
import polars as pl
from scipy import stats

from ...frames.checks import Frame, as_frame, check_choice, check_number
from ...frames.columns import SPM, SYNERGY_FIT, identifiers
from ...frames.errors import Notes, TidyEMGError
from ...frames.nested import first_detail, unnest
from ...frames.runs import match_rows, stack
from ..cases import Case
from ..formula import parse
from .base import GLANCE, OWN, RESULTS, Model, with_fitted
from .linear import Linear
from .logistic import Firth, Logistic, Multinomial
from .mixed import Mixed

_HINT = "Pass the whole result of a fit_ verb or spm_test(); a test's result is tidy already."
_OWN = {
    **dict.fromkeys(("coefficients", "observations"), tuple(GLANCE)[1:]),
    **dict.fromkeys(("clusters", "curve"), SPM),
    **dict.fromkeys(("weights", "activations"), SYNERGY_FIT),
}


def glance(fit: Frame) -> pl.DataFrame:
    """The flat columns of any fit, one row per fit.

    A model has ``n``; ``statistic``, ``df`` and ``p_value`` against the null model (F for a linear model, else a
    likelihood ratio); ``r2`` or ``r2_nagelkerke``; ``sigma``, ``log_likelihood``, ``aic``, ``bic`` and ``converged``.

    Example:
        >>> te.fit_linear(te.datasets.collimore2021(), "dmc ~ age").pipe(te.glance).select("n", "df").row(0)
        (36, 1.0)
    """
    frame = as_frame(fit, what="fit")
    return frame.select(column for column in frame if not column.dtype.is_nested())


def _adjusted_clusters(tests: pl.DataFrame) -> pl.DataFrame:
    """Clusters whose p is raised by the same factor as their test's, and to no less than that test's adjusted p."""
    marked = tests.with_columns(__factor__=pl.col("p_adjusted") / pl.col("p_value"))
    own = pl.max_horizontal("p_adjusted", pl.col("p_value") * pl.col("__factor__")).clip(0, 1)
    return unnest(marked, "clusters", SPM).with_columns(p_adjusted=own).drop("__factor__")


def tidy(fit: Frame, *, effects: str = "fixed", conf_level: float = 0.95) -> pl.DataFrame:
    """A model's coefficients, an SPM's clusters, or a synergy fit's weights.

    A coefficient has ``level`` (multinomial), ``term``, ``estimate``, ``std_error``, ``statistic``, ``df``,
    ``p_value``, ``conf_low``, ``conf_high`` and ``odds_ratio``. The statistic is t where there are ``df``, else z,
    whose square is SPSS's Wald χ². Intervals are Wald intervals of the estimate, not of the odds ratio.
    ``effects="random"`` gives a mixed model's SDs and correlations.

    Example:
        >>> fit = te.fit_multinomial(te.datasets.collimore2021(), "subgroup ~ dmc")
        >>> te.tidy(fit).select("level", "term").rows()
        [('YA', 'Intercept'), ('YA', 'dmc'), ('YO', 'Intercept'), ('YO', 'dmc')]
    """
    check_choice("effects", effects, ("fixed", "random"))
    check_number("conf_level", conf_level, 0, 1)
    frame = as_frame(fit, what="fit")
    name = first_detail(frame, ("coefficients", "clusters", "weights"), _HINT)
    if name == "clusters" and "p_adjusted" in frame.columns:
        return _adjusted_clusters(frame)
    if name != "coefficients":
        return unnest(frame, name, _OWN[name])
    rows = unnest(frame, name if effects == "fixed" else "random_effects", _OWN[name])
    estimate, error, df = (rows[c].to_numpy() for c in ("estimate", "std_error", "df"))
    law = stats.t(np.nan_to_num(df, nan=np.inf))
    half, is_logit = law.ppf((1 + conf_level) / 2) * error, np.isnan(df) & ~np.isnan(error)
    with np.errstate(over="ignore"):
        odds = np.where(is_logit, np.exp(estimate), np.nan)
    new = {"statistic": estimate / error, "df": df, "p_value": 2 * law.sf(np.abs(estimate / error))}
    new |= {"conf_low": estimate - half, "conf_high": estimate + half, "odds_ratio": odds}
    return rows.drop("df").with_columns(pl.Series(name, values, nan_to_null=True) for name, values in new.items())


def augment(fit: Frame) -> pl.DataFrame:
    """A model's rows with ``fitted`` and ``residual``, an SPM's curve, or a synergy fit's activations.

    Both are on the scale of the response. For logistic models ``fitted`` is the probability of ``level``, and a
    multinomial model has a row for each level. A mixed model's values include the random effects. A column of
    the data with one of these three names gets "_data" after it.

    Example:
        >>> te.fit_linear(te.datasets.collimore2021(), "dmc ~ age").pipe(te.augment).columns
        ['outcome', 'subject', 'age', 'dmc', 'level', 'fitted', 'residual']
    """
    frame = as_frame(fit, what="fit")
    name = first_detail(frame, ("observations", "curve", "activations"), _HINT)
    return unnest(frame, name, _OWN[name])


def restore(fit: Frame) -> tuple[pl.DataFrame, list[Model]]:
    """The keys of each model fit, and its model, rebuilt from the rows that it holds."""
    frame = as_frame(fit, what="fit")
    first_detail(frame, ["observations"], "Pass the whole result of fit_logistic(), fit_linear() or their like.")
    models: list[Model] = []
    for i, row in enumerate(as_frame(frame, *GLANCE, what="fit").select(list(GLANCE)).iter_rows(named=True)):
        data, formula = frame["observations"][i].struct.unnest().drop(RESULTS), parse(row["formula"])
        data = data.rename({name + OWN: name for name in RESULTS if name in formula.columns})
        case = Case(data.gather_every(data.height // row["n"]), row["outcome"], formula, None, "", Notes())
        if row["method"].endswith("logistic"):
            models.append((Firth if row["method"] == Firth.method else Logistic)(case, row["event"]))
        elif row["method"] == Multinomial.method:
            models.append(Multinomial(case, row["reference"]))
        else:
            models.append(Linear(case) if row["method"] == Linear.method else Mixed(case, "REML" in row["method"]))
    return frame.select(identifiers(frame, _OWN["observations"])), models


def predict(fit: Frame, new: Frame) -> pl.DataFrame:
    """Add ``level`` and ``fitted`` to new rows, as :func:`augment` does to the model's own.

    Rows meet fits on the ``by`` columns that both have. A missing predictor gives a null. A mixed model predicts
    for a new subject, from its fixed effects alone.

    Example:
        >>> fit = te.fit_linear(te.datasets.collimore2021(), "dmc ~ age")
        >>> te.predict(fit, pl.DataFrame({"age": [30, 80]}))["fitted"].round(1).to_list()
        [99.4, 93.8]
    """
    frame, rows = as_frame(fit, what="fit"), as_frame(new, what="new frame")
    keys, models = restore(frame)
    renamed = [c for c in keys.columns if c not in rows.columns and c.removesuffix("_by") in rows.columns]
    labelled = rows.with_columns(rows[c.removesuffix("_by")].alias(c) for c in renamed)
    shared = [c for c in keys.columns if c in labelled.columns and c != "outcome"]
    found = match_rows(keys, labelled, shared, (keys.height, rows.height))
    if lost := sorted(set(range(rows.height)).difference(*found)):
        raise TidyEMGError(
            f"No model was fitted for {labelled.select(shared).row(lost[0], named=True)}. Filter it out."
        )
    parts = []
    for model, coefficients, chosen in zip(models, frame["coefficients"], found):
        data, formula = rows[chosen] if chosen else rows.clear(), model.case.formula
        names = list(dict.fromkeys(name for term in formula.fixed.terms for name in term))
        prepared = formula.prepare(data, names, model.case.data)
        beta = coefficients.struct.field("estimate").to_numpy().reshape(len(model.levels), -1)
        parts.append(with_fitted(data, model.predicted, {"fitted": model.predict(prepared, beta)}))
    return stack(keys.drop(shared).rename(lambda name: f"{name}_fit" if name in rows.columns else name), parts)
