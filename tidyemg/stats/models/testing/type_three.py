"""Type III tests of a model's terms."""

import numpy as np
import polars as pl
from scipy import linalg, special

from ....meaning.method import Method
from ....messages.exclusions import Loss
from ...formulas.formula import Term
from ...inference.effects import effect, eta_squared
from ...running.results import EFFECT, Row, result
from ..core.design_checks import note_shared_factors, note_zero_means
from ..core.hypotheses import hypotheses, wald
from ..core.model import Model
from ..mixed.guards import WithRandomEffects
from .likelihood_ratio import is_centred, note_small, ratio_row
from .standard_errors import StandardErrors, standard_errors

#: The columns of ``anova_test``, beside those of every test.
COLUMNS = ("term", "df_residual", "p_gg", "epsilon_gg", "mauchly_w", "mauchly_p", *EFFECT)
_F_TEST = Method("F test", ("type III",))
_AT_ZERO = (
    "{n} terms are tested where a number that they interact with is zero, which is far from its mean. If that is not "
    "meant, centre it first, as with scale(x): {where}."
)
_FREE = (
    "In {n} tests p is just below .05, but with so few people a free covariance makes p somewhat too small. Do not "
    "rely on that verdict: {where}."
)
_UNTESTED = Loss(
    "terms",
    "cannot be estimated",
    "{n} {what} {reason}, for lack of rows in a cell, and are null: {where}.",
    remedy="gave null",
)
_PARTIAL = "{n} models have an empty cell, so their tests cover only the cells that have data: {where}."


def _f_test(errors: StandardErrors, rows: np.ndarray, conf_level: float) -> Row:
    """A robust test leaves the effect's size as it is. That size's interval needs equal variances, and is left out."""
    model, df = errors.model, len(rows)
    f, df_residual = errors.f_test(rows)
    row = {"statistic": f, "df": df, "df_residual": df_residual, "p_value": special.fdtrc(df, df_residual, f)}
    if not errors.name:
        if model.case.formula.unstructured and df_residual > df:  # Hotelling's T², less one more df for the dropouts
            cautious = special.fdtrc(df, df_residual - df, f * (df_residual - df) / df_residual)
            model.case.notes.add(_FREE, model.case.where, int(row["p_value"] <= 0.05 < cautious))
        method = _F_TEST.with_details("Satterthwaite") if isinstance(model, WithRandomEffects) else _F_TEST
        return row | eta_squared(f, df, df_residual, conf_level) | {"method": method}
    f, df_residual = StandardErrors(model).f_test(rows)
    return row | effect("partial_eta_squared", f * df / (f * df + df_residual)) | {"method": _F_TEST}


def _test(errors: StandardErrors, term: Term, rows: np.ndarray, conf_level: float) -> Row:
    model = errors.model
    if model.found.sigma is not None:
        return _f_test(errors, rows, conf_level)
    if isinstance(model, WithRandomEffects) or errors.name:
        chi2 = wald(model, model.on_parameters(rows), errors.covariance)[0]
        model.note_wald(np.array(chi2), len(rows))
        row = {"statistic": chi2, "df": len(rows), "p_value": special.chdtrc(len(rows), chi2)}
        size = effect("partial_r2", chi2 / (chi2 + model.sample_size([term])))
        return row | size | {"method": Method("Wald test", ("type III",))}
    lengths = np.linalg.norm(model.x, axis=0)
    scaled = rows / lengths
    free = linalg.null_space(scaled / np.linalg.norm(scaled, axis=1, keepdims=True))
    row = ratio_row(model, [":".join(term)], model.ratio_test(model.x / lengths @ free))
    note_small(model, row)
    return row | {"method": row["method"].with_details("type III")}


def term_tests(model: Model, conf_level: float, robust: bool) -> pl.DataFrame:
    case, rows, errors = model.case, [], standard_errors(model, robust)
    note_zero_means(model)
    note_shared_factors(model)
    terms = case.formula.fixed.terms
    if model.empty_cells:
        case.notes.add(_PARTIAL, f"{case.where} at {' and '.join(model.empty_cells[:4])}")
    for term, combinations in hypotheses(model).items():
        name = ":".join(term)
        slopes = {other for larger in terms if set(term) < set(larger) for other in larger} - {
            *term,
            *model.design.levels,
        }
        if far := sorted(other for other in slopes if not is_centred(model, other)):
            case.notes.add(_AT_ZERO, f"{name} at {far[0]} = 0 in {case.where}")
        if not len(combinations):
            case.notes.add(_UNTESTED, f"{name} in {case.where}")
        row = _test(errors, term, combinations, conf_level) if len(combinations) else {}
        row |= {"method": errors.named(row["method"])} if row else {}
        rows.append(row | {"term": name, "n": model.n_people})
    return result(rows, COLUMNS, case.outcome)
