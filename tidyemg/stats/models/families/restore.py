"""From a fit's row back to its model. A fit holds its own rows, so every release's fits serve every verb."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from ....compute.blas import one_blas_thread
from ....frames.checks import Frame, as_frame
from ....frames.columns import identifiers
from ....frames.nested import first_detail
from ....frames.runs import stack
from ....meaning.method import read_method
from ....messages.errors import Notes, TidyEMGError, located, place
from ...formulas.formula import Formula, parse
from ...running.cases import Case
from ...running.results import Row, beside, with_whole_names
from ..core.fits import GLANCE, NOT_CONVERGED, OWN, RESULTS, SUBJECT_FIELD
from ..core.model import Model
from .glm import Gamma, MixedPoisson, NegativeBinomial, Poisson
from .linear import Linear
from .linear_mixed import Mixed, Unstructured
from .logistic import Firth, Logistic, MixedLogistic
from .multinomial import Multinomial
from .ordinal import MixedOrdinal, Ordinal


def formula_of(row: Row) -> Formula:
    """The formula of one row of a fit, as its verb read it."""
    formula = replace(parse(row["formula"], offsets=True), weights=read_method(row["method"]).weights)
    return formula.as_counts() if formula.bound and row["outcome"] not in formula.outcomes else formula


def _model(case: Case, row: Row) -> Model:
    method = read_method(row["method"])
    for binary in (Logistic, Firth, MixedLogistic):
        if method.name == binary.method.name:
            return binary(case, row["event"])
    for plain in (Linear, Ordinal, MixedOrdinal, Poisson, MixedPoisson, NegativeBinomial):
        if method.name == plain.method.name:
            return plain(case)
    if method.name == Multinomial.method.name:
        return Multinomial(case, row["reference"])
    if method.name == "gamma":
        return Gamma(case, str(method.link))
    if method.name == "linear mixed":
        mixed = Unstructured if case.formula.unstructured else Mixed
        return mixed(case, "REML" in method.details)
    raise TidyEMGError(f"This release knows no model whose `method` is {row['method']!r}. Leave that column as it was.")


def restore(fit: Frame, notes: Notes | None = None) -> tuple[pl.DataFrame, list[Model]]:
    """The keys of each model fit, and its model, whose warnings go to ``notes``."""
    frame = as_frame(fit, what="fit")
    first_detail(frame, ["observations"], "Pass the whole result of fit_logistic(), fit_linear() or their like.")
    keys, models = frame.select(identifiers(frame, tuple(GLANCE)[1:])), []
    for i, row in enumerate(as_frame(frame, *GLANCE, what="fit").select(list(GLANCE)).iter_rows(named=True)):
        data, formula = frame["observations"][i].struct.unnest().drop(RESULTS), formula_of(row)
        subject = data[SUBJECT_FIELD][0] if SUBJECT_FIELD in data.columns else "subject"
        data = data.drop(SUBJECT_FIELD, strict=False).rename(
            {name + OWN: name for name in RESULTS if name in formula.columns}
        )
        at = place(keys.drop("outcome").row(i, named=True)) if keys.width > 1 else ""
        data = data.gather_every(data.height // row["n"])
        models.append(_model(Case.of(data, row["outcome"], formula, subject, at, notes or Notes()), row))
    return keys, models


def run_models(fit: Frame, work: Callable[[Model], pl.DataFrame]) -> pl.DataFrame:
    """Stack ``work(model)`` over the rows of a fit, behind their keys. It must give the ``outcome`` too."""
    frame, parts = as_frame(fit, what="fit"), []
    with Notes() as notes, one_blas_thread():
        keys, models = restore(frame, notes)
        for model, converged in zip(models, frame["converged"]):
            if not converged:
                notes.add(NOT_CONVERGED, model.case.where)
            with located(model.case.where if len(models) > 1 else ""):
                parts.append(with_whole_names(work(model), model.case.formula.predictors))
        return stack(beside(keys.drop("outcome"), parts[0].columns), parts)
