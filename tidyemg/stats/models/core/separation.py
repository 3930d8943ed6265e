"""Separation: data in which some estimates are really infinite (Albert and Anderson 1984)."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from ....messages.errors import listing
from .model import Model

_SEPARATION = (
    "{n} models have separation: a term predicts WHAT without error, so some estimates are really infinite and their "
    "Wald tests mean nothing. HINT Found in: {where}."
)


def unit_basis(x: np.ndarray) -> np.ndarray:
    basis = np.linalg.qr(x)[0]
    return basis / np.abs(basis).max(axis=0)


def has_free_direction(rows: np.ndarray) -> bool:
    """Whether some direction raises one of these combinations and lowers none."""
    if not rows.size:
        return False
    best = optimize.linprog(-rows.sum(axis=0), A_ub=-rows, b_ub=np.zeros(len(rows)), bounds=(-1, 1))
    return bool(best.success and -best.fun > 1e-5)


def note_separation(model: Model, separates: Callable[[np.ndarray], bool], what: str, hint: str) -> bool:
    """Warn if the model's columns separate its outcome, name the terms that do so alone, and say whether they do."""
    if not separates(model.x):
        return False
    terms = [term for term in dict.fromkeys(model.assign) if term != "Intercept"]
    alone = [term for term in terms if separates(model.x[:, model.null | (np.array(model.assign) == term)])]
    names = listing(f"`{term}`" for term in alone or terms)
    model.case.notes.add(_SEPARATION.replace("WHAT", what).replace("HINT", hint), f"{model.case.where}, by {names}")
    return True
