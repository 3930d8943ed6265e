"""The standard errors of a model's coefficients: the model's own, or robust ones that let variances differ."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from ....meaning.method import Method
from ....messages.errors import TidyEMGError
from ...inference.assumptions import note_skew, skewness
from ..core.hypotheses import wald
from ..core.model import Model
from ..diagnostics.influence import root_weights
from ..families.linear_mixed import Mixed
from ..families.logistic import Firth
from ..mixed.guards import WithRandomEffects
from ..mixed.sandwich import Sandwich, clusters_of, power

_LEVERAGE = (
    "In {n} models one row or person alone decides an estimate, so it has no robust error. Merge or drop any level "
    "that has only one: {where}."
)
_FEW = (
    "In {n} models a coefficient rests on very few rows, as in a tiny group. Its robust error is then unsteady, and "
    "its p too small: {where}."
)
_FEW_PEOPLE = (
    "In {n} models a robust test rests on few people: it has under 4 degrees of freedom, or a few of them supply most "
    "of the spread. Its p may be too small, so do not rely on one just below .05: {where}."
)
_UNSEEN = (
    "In {n} models a cell has only one person, whose error a robust test cannot see, so p is too small. Merge or drop "
    "that level: {where}."
)
_LEAST = 4  # rows in effect, or degrees of freedom: a group of 3 against many warns, and two groups of 3 do not


class StandardErrors:
    """The model's own errors. Every ``rows`` holds combinations of its coefficients."""

    name = ""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.model.found.covariance

    def named(self, method: Method) -> Method:
        """The record of a result that rests on these errors."""
        return replace(method, robust=self.name or None)

    def errors_of(self, rows: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum((rows @ self.covariance * rows).sum(axis=1), 0))

    def df_of(self, rows: np.ndarray) -> np.ndarray:
        return self.model.df_of(rows)

    def f_test(self, rows: np.ndarray) -> tuple[float, float]:
        """F, and the denominator's df that give it the mean of its independent parts (Fai and Cornelius 1996)."""
        chi2, parts = wald(self.model, rows, self.covariance)
        each = self.df_of(parts)
        if not np.ptp(each) >= 1e-6:
            return chi2 / len(rows), each.mean()
        if each.min() <= 2:
            return chi2 / len(rows), 2.0
        expected = (each / (each - 2)).sum()
        return chi2 / len(rows), 2 * expected / (expected - len(rows))


class RowRobust(StandardErrors):
    """Each row has its own variance: HC3 (MacKinnon and White 1985), from the fit's last least squares."""

    name = "HC3"

    @cached_property
    def covariance(self) -> np.ndarray:
        model = self.model
        basis, r = np.linalg.qr(model.x * root_weights(model)[:, None])
        copies = model.weights if model.event is not None else np.ones(len(basis))  # a frequency table's row is many
        free, pull = 1 - (basis**2).sum(axis=1) / copies, basis @ np.linalg.inv(r).T
        if free.min() < 1e-9:
            model.case.notes.add(_LEVERAGE, model.case.where)
            return np.nan * r
        shares = pull**2 / free[:, None]  # of each row in each coefficient's variance
        if ((shares.sum(axis=0) ** 2 / (shares**2 / copies[:, None]).sum(axis=0))[~model.null] < _LEAST).any():
            model.case.notes.add(_FEW, model.case.where)
        moves = pull * (model.pearson_residuals() / free / np.sqrt(copies))[:, None]
        return moves.T @ moves


class ClusterRobust(StandardErrors):
    """Each person has their own covariance: CR2, with the tests of Pustejovsky and Tipton (2018)."""

    name = "CR2"

    def __init__(self, model: Mixed) -> None:
        super().__init__(model)
        self._sandwich = Sandwich(
            model.random, model.solution.root, model.x, model.y, clusters_of(model.random, model.case)
        )
        self._scores = self._sandwich.scores[:, :, 0]
        self.covariance = self._scores.T @ self._scores
        marginal = model.y[:, 0] - model.x @ model.found.coefficients
        note_skew(model.case.batch, abs(skewness(marginal)) > 0.8)

    def _note_few(self, rows: np.ndarray, df: float) -> None:
        """Warn where the df are few, or where the test rejects only because they count quiet and noisy people alike."""
        q, scores = len(rows), self._scores @ rows.T
        unit = power(scores.T @ scores, -0.5)
        shown = q * (q + 2) / (((scores @ unit) ** 2).sum(axis=1) ** 2).sum() - 3  # as many equal people, less one
        dfs, chi2 = np.array([df, max(shown, q)]), ((unit @ rows @ self.model.found.coefficients) ** 2).sum()
        p, cautious = special.fdtrc(q, dfs - q + 1, chi2 * (dfs - q + 1) / (dfs * q))
        if df - q + 1 < _LEAST or p <= 0.05 < cautious:
            self.model.case.notes.add_once(_FEW_PEOPLE, self.model.case.where)

    def _df(self, rows: np.ndarray) -> float:
        if np.isnan(df := self._sandwich.df(rows)):
            self.model.case.notes.add_once(_LEVERAGE, self.model.case.where)
        elif self._sandwich.seen(rows) < 0.99:
            self.model.case.notes.add_once(_UNSEEN, self.model.case.where)
        else:
            self._note_few(rows, df)
        return df

    def df_of(self, rows: np.ndarray) -> np.ndarray:
        return np.array([self._df(row[None]) if row.any() else np.nan for row in rows])

    def errors_of(self, rows: np.ndarray) -> np.ndarray:
        unknown = [row.any() and (np.isnan(row).any() or np.isnan(self._sandwich.df(row[None]))) for row in rows]
        return np.where(unknown, np.nan, super().errors_of(rows))

    def f_test(self, rows: np.ndarray) -> tuple[float, float]:
        """Hotelling's T², which clubSandwich calls HTZ."""
        df, q = self._df(rows), len(rows)
        if not df - q + 1 > 0:
            return np.nan, np.nan
        return wald(self.model, rows, self.covariance)[0] * (df - q + 1) / (df * q), df - q + 1


def standard_errors(model: Model, robust: bool) -> StandardErrors:
    if not robust:
        return StandardErrors(model)
    if isinstance(model, Mixed):
        return ClusterRobust(model)
    if isinstance(model, WithRandomEffects | Firth) or model.y.shape[1] > 1:
        raise TidyEMGError(
            f"There are no robust errors for this model ({model.method}). They are for fit_mixed(), and for "
            "fit_linear(), fit_logistic() and fit_glm() without random effects or Firth's penalty."
        )
    return RowRobust(model)
