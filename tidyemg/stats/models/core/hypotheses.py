"""What a type III test of each term holds to zero."""

import numpy as np

from ...formulas.formula import Term
from ...running.design import in_terms_of
from .model import Model


def _contains(larger: Term, term: Term, model: Model) -> bool:
    """Whether one term is another with further factors. Further numbers do not count."""
    return set(term) < set(larger) and all(name in model.design.levels for name in set(larger) - set(term))


def hypotheses(model: Model) -> dict[Term, np.ndarray]:
    """For each term, the combinations of the columns of ``x`` that its type III test holds to zero.

    These are SAS's, in the basis that lmerTest uses, since Satterthwaite's df for several rows depend on the basis.
    Each term's estimable functions are made orthogonal to those of the terms that contain it.
    """
    terms, assign = model.case.formula.fixed.terms, np.array(model.assign)
    if len(terms) == 1:
        r = np.linalg.qr(model.x, mode="r")
        return {terms[0]: (r / np.diag(r)[:, None])[~model.null]}
    every, names, owners = model.design.matrix(model.case, full=True)
    functions = in_terms_of(model.x, every)
    for term in sorted(terms, key=len, reverse=True):
        own = assign == ":".join(term)
        outer = np.isin(assign, [":".join(larger) for larger in terms if _contains(larger, term, model)])
        if outer.any() and own.any():
            functions[own] -= np.linalg.lstsq(functions[outer].T, functions[own].T)[0].T @ functions[outer]
    place = {column: i for i, column in enumerate(zip(owners, names))}
    functions = functions[:, [place[column] for column in zip(model.assign, model.names)]]
    functions[np.abs(functions) < 1e-10] = 0
    return {term: functions[assign == ":".join(term)] for term in terms}


def wald(model: Model, rows: np.ndarray, covariance: np.ndarray | None = None) -> tuple[float, np.ndarray]:
    """The χ² of some combinations of the coefficients, and the same hypothesis as uncorrelated ones."""
    own = rows @ (model.found.covariance if covariance is None else covariance) @ rows.T
    if np.isnan(own).any():
        return np.nan, rows
    errors = np.sqrt(np.diag(own))
    z = rows @ model.found.coefficients / errors
    return float(z @ np.linalg.solve(own / errors / errors[:, None], z)), np.linalg.eigh(own)[1].T @ rows
