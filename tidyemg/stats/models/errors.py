"""The standard errors of a model's coefficients: the model's own, or robust ones that let variances differ."""

from functools import cached_property

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from ...frames.errors import TidyEMGError
from ...frames.steps import tell
from ..inference.doubts import note_skew, skewness
from .base import Model
from .hypotheses import wald
from .influence import root_weights
from .logistic import Firth
from .mixed.linear import Mixed
from .mixed.people import WithRandomEffects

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
_WIDER = (
    "In {n} models a random term joins several people, so the robust errors count its levels and not the people. To "
    "count people, make that term a fixed one: {where}."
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

    def named(self, method: str) -> str:
        return f"{method}, robust {self.name}" if self.name else method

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


def _joined(labelings: list[np.ndarray]) -> np.ndarray:
    """A cluster for each row, such that rows with one code in any labeling share a cluster."""
    starts = np.cumsum([0, *(codes.max() + 1 for codes in labelings)])
    ends = np.concatenate([codes + start for codes, start in zip(labelings, starts)])
    links = sparse.coo_array((np.ones(len(ends)), (np.tile(labelings[0], len(labelings)), ends)), (starts[-1],) * 2)
    return connected_components(links, directed=False)[1][labelings[0]]


def _clusters(model: Mixed) -> np.ndarray:
    """The smallest groups of rows that share neither a random effect nor a person."""
    clusters = _joined([term.codes for term in model.random.terms])
    if model.case.subjects is not None and (whole := _joined([clusters, model.case.subjects])).any():
        clusters = whole
    if not clusters.any():
        raise TidyEMGError(
            "Crossed random terms join all the people, so there are no independent clusters for robust errors. Make "
            "every term but the subject's a fixed one, or leave robust=True out."
        )
    if clusters.max() + 1 < model.n_people:
        model.case.notes.add(_WIDER, f"{model.case.where} ({clusters.max() + 1} clusters)")
        tell(clusters=min(model.random.terms, key=lambda term: term.n_levels).label)
    return clusters


def _power(matrices: np.ndarray, power: float) -> np.ndarray:
    """Of symmetric matrices, within their ranges."""
    values, axes = np.linalg.eigh(matrices)
    known = values > 1e-13 * values.max(axis=-1, keepdims=True)
    return axes * (np.where(known, values, 1) ** power * known)[..., None, :] @ axes.mT


def _cluster_arrays(model: Mixed, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cluster's fixed columns, residuals and covariance in units of σ², padded with rows that say nothing.

    Each cluster is turned so that its columns fill its first rows. Hundreds of strides then cost no more than a few.
    """
    random, solution, clusters, p = model.random, model.solution, _clusters(model), basis.shape[1]
    loadings, effects = random.z @ solution.root, random.effects[:, random.cell].T
    known, turned = np.c_[basis, model.y[:, 0] - model.x @ solution.coefficients], list[np.ndarray]()
    for rows in np.split(np.argsort(clusters, kind="stable"), np.bincount(clusters).cumsum()[:-1]):
        own = np.unique(effects[rows], return_inverse=True)[1].reshape(len(rows), -1)
        columns = np.zeros((len(rows), p + 2 + own.max()))
        columns[:, : p + 1] = known[rows]
        np.put_along_axis(columns, own + p + 1, loadings[rows], 1)
        turned.append(np.asarray(np.linalg.qr(columns, mode="r")) if len(rows) > columns.shape[1] else columns)
    stacked = np.zeros((len(turned), *np.max([own.shape for own in turned], axis=0)))
    for padded, own in zip(stacked, turned):
        padded[: len(own), : own.shape[1]] = own
    spread = stacked[:, :, p + 1 :]
    return stacked[:, :, :p], stacked[:, :, p], spread @ spread.mT + np.eye(stacked.shape[1])


class ClusterRobust(StandardErrors):
    """Each person has their own covariance: CR2, with the tests of Pustejovsky and Tipton (2018).

    The letters are those of that paper (doi:10.1080/07350015.2016.1247004), and the fitted covariance is the working
    model, as in R's clubSandwich.
    """

    name = "CR2"

    def __init__(self, model: Mixed) -> None:
        super().__init__(model)
        basis, r = np.linalg.qr(model.x)
        x, residuals, v = _cluster_arrays(model, basis)
        inverse_root = _power(v, -0.5)
        white = inverse_root @ x
        m_root = _power((white.mT @ white).sum(axis=0), -0.5)
        white, back = white @ m_root, np.linalg.solve(r, m_root)
        free = np.eye(v.shape[1]) - white @ white.mT  # the covariance of the whitened residuals
        # Clusters × coefficients × rows: how the adjusted, whitened residuals move the coefficients.
        moves = back @ white.mT @ _power(v @ free @ v, -0.5) @ v
        scores = (moves @ inverse_root @ residuals[:, :, None])[:, :, 0]
        self.covariance, self._own, self._shared = scores.T @ scores, moves @ moves.mT, moves @ white
        self._scores, self._model_based = scores, back @ back.T
        marginal = model.y[:, 0] - model.x @ model.found.coefficients
        note_skew(model.case.batch, abs(skewness(marginal)) > 0.8)

    def _note_few(self, rows: np.ndarray, df: float) -> None:
        """Warn where the df are few, or where the test rejects only because they count quiet and noisy people alike."""
        q, scores = len(rows), self._scores @ rows.T
        unit = _power(scores.T @ scores, -0.5)
        shown = q * (q + 2) / (((scores @ unit) ** 2).sum(axis=1) ** 2).sum() - 3  # as many equal people, less one
        dfs, chi2 = np.array([df, max(shown, q)]), ((unit @ rows @ self.model.found.coefficients) ** 2).sum()
        p, cautious = special.fdtrc(q, dfs - q + 1, chi2 * (dfs - q + 1) / (dfs * q))
        if df - q + 1 < _LEAST or p <= 0.05 < cautious:
            self.model.case.notes.add_once(_FEW_PEOPLE, self.model.case.where)

    def _df(self, rows: np.ndarray) -> float:
        """Those of the Wishart law that has the mean and the total variance of these rows' estimated covariance."""
        rows = _power(rows @ self._model_based @ rows.T, -0.5) @ rows
        own, shared, q = rows @ self._own @ rows.T, rows @ self._shared, len(rows)
        squares = shared @ shared.mT
        mean = (own - squares).sum(axis=0)
        if np.linalg.eigvalsh(mean)[0] < 1e-6:
            self.model.case.notes.add_once(_LEVERAGE, self.model.case.where)
            return np.nan
        unit = _power(mean, -0.5)
        own, squares, shared = unit @ own @ unit, unit @ squares @ unit, unit @ shared
        flat = shared.reshape(len(shared), -1)
        pairs = (flat.T @ flat).reshape(*shared.shape[1:] * 2)

        def spread(blocks: np.ndarray) -> float:
            return float((blocks**2).sum() + (np.trace(blocks, 0, 1, 2) ** 2).sum())

        total = (pairs**2).sum() + np.einsum("satb,tasb", pairs, pairs) + spread(own - squares) - spread(squares)
        df = q * (q + 1) / total
        self._note_few(rows, df)
        return df

    def df_of(self, rows: np.ndarray) -> np.ndarray:
        return np.array([self._df(row[None]) if row.any() else np.nan for row in rows])

    def errors_of(self, rows: np.ndarray) -> np.ndarray:
        expected = (rows @ (self._own - self._shared @ self._shared.mT).sum(axis=0) * rows).sum(axis=1)
        return np.where(
            expected < 1e-6 * (rows @ self._model_based * rows).sum(axis=1), np.nan, super().errors_of(rows)
        )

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
