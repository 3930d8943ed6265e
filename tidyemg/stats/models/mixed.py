"""Linear mixed models, by the profiled deviance of Bates et al. (2015, doi:10.18637/jss.v067.i01).

statsmodels' MixedLM tests on infinite degrees of freedom, which is too bold for a dozen subjects, so the
deviance is minimised here and Satterthwaite's degrees of freedom are taken from it as lmerTest does.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import polars as pl
from scipy import linalg, optimize, sparse

from ...frames.checks import Columns, Frame
from ...frames.errors import TidyEMGError
from ..cases import PERSON, Case
from ..design import Design
from .base import Estimate, fit_models
from .linear import Linear

_MOST_EFFECTS = 3000
_NO_SUBJECT = (
    "In {n} models the random effects part each subject, but none joins the parts, so a person's legs or visits count "
    "as different people. Add (1 | NAME): {where}."
)
_SINGULAR = "{n} mixed models are singular (a variance of 0 or a correlation of ±1); simplify them: {where}."


@dataclass(frozen=True)
class _Random:
    """One random term, with its columns scaled to a mean square of 1."""

    group: str
    names: list[str]
    scales: np.ndarray
    n_levels: int
    z: sparse.csr_array


@dataclass(frozen=True)
class _Solution:
    """Penalised least squares at one θ. ``r`` is the Cholesky factor for the fixed effects and the outcome."""

    log_det: float
    r: np.ndarray
    lower: np.ndarray
    cross: np.ndarray

    def deviance(self, n: int, reml: bool, sigma: float | None = None) -> float:
        pivots = np.diag(self.r) ** 2
        df = n - (len(pivots) - 1) * reml
        variance = pivots[-1] / df if sigma is None else sigma**2
        return (
            self.log_det + reml * np.log(pivots[:-1]).sum() + df * np.log(2 * np.pi * variance) + pivots[-1] / variance
        )


class Mixed(Linear):
    def __init__(self, case: Case, reml: bool = True) -> None:
        if not case.formula.random:
            raise TidyEMGError('a mixed model needs a random effect, as in "y ~ group + (1 | subject)".')
        super().__init__(case)
        self.reml, self.method = reml, f"linear mixed, {'REML' if reml else 'ML'}"
        self.random, n = [], len(self.x)
        for terms, group in case.formula.random:
            values, names, _ = Design.of(terms, case).matrix(case.data)
            codes = np.unique([case.codes(name)[0] for name in group], axis=1, return_inverse=True)[1].ravel()
            q, size, scales = len(names), int(codes.max()) + 1, np.sqrt((values**2).mean(axis=0))
            if q * size >= n:
                raise TidyEMGError(f"`{':'.join(group)}` has too few rows per level for its random effects. Drop some.")
            at = np.repeat(np.arange(n), q), (codes[:, None] * q + np.arange(q)).ravel()
            self.random.append(
                _Random(":".join(group), names, scales, size, sparse.csr_array(((values / scales).ravel(), at)))
            )
        self.z = sparse.hstack([term.z for term in self.random], format="csr")
        if self.z.shape[1] > _MOST_EFFECTS:
            raise TidyEMGError(
                f"{self.z.shape[1]} random effects are over the limit of {_MOST_EFFECTS}. Average first."
            )
        self.zz = (self.z.T @ self.z).toarray()
        self.start = np.concatenate([np.eye(len(t.names))[np.tril_indices(len(t.names))] for t in self.random])

    def _factors(self, theta: np.ndarray) -> list[np.ndarray]:
        factors, used = [], 0
        for term in self.random:
            factors.append(np.zeros((len(term.names),) * 2))
            lower = np.tril_indices(len(term.names))
            factors[-1][lower] = theta[used : (used := used + len(lower[0]))]
        return factors

    def _apply(self, factors: list[np.ndarray], rows: np.ndarray) -> np.ndarray:
        """Multiply by the block-diagonal matrix that repeats each factor for each level."""
        blocks = np.split(rows, np.cumsum([term.z.shape[1] for term in self.random])[:-1])
        return np.vstack([(f @ b.reshape(-1, len(f), b.shape[1])).reshape(b.shape) for f, b in zip(factors, blocks)])

    def _solve(self, theta: np.ndarray, zx: np.ndarray) -> _Solution:
        """``zx`` is Zᵀ times an orthonormal basis of the fixed columns and the outcome."""
        turned = [factor.T for factor in self._factors(theta)]
        lower = np.linalg.cholesky(self._apply(turned, self._apply(turned, self.zz).T) + np.eye(len(self.zz)))
        cross = linalg.solve_triangular(lower, self._apply(turned, zx), lower=True)
        r = np.linalg.cholesky(np.eye(zx.shape[1]) - cross.T @ cross).T
        return _Solution(2 * np.log(np.diag(lower)).sum(), r, lower, cross)

    def _optimum(self, kept: np.ndarray, reml: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, bool]:
        """θ, ``zx``, the R factor that undoes the basis, the deviance, and convergence."""
        basis, back = np.linalg.qr(np.c_[self.x[:, kept], self.y])
        zx, n = self.z.T @ basis, len(basis)

        def deviance(theta: np.ndarray) -> float:
            try:
                return self._solve(theta, zx).deviance(n, reml)
            except np.linalg.LinAlgError:
                return 1e12

        # The deviance is even in each factor, so it is flat at zero: start from the best size, not from a fixed one.
        start = min((self.start * size for size in (0.03, 0.1, 0.3, 1, 3, 10, 100)), key=deviance)
        best = optimize.minimize(deviance, start, method="BFGS", jac="3-point", options={"gtol": 1e-6})
        if not best.success:
            nearer = optimize.minimize(deviance, best.x, method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
            best = optimize.minimize(deviance, nearer.x, method="BFGS", jac="3-point", options={"gtol": 1e-6})
        solution = self._solve(best.x, zx)
        value = _Solution(solution.log_det, solution.r @ back, solution.lower, solution.cross).deviance(n, reml)
        return best.x, zx, back, value, bool(np.abs(best.jac).max() < 1e-2)

    def _coarsest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the random term with the fewest levels: each row's level, each level's first row, and the fixed columns
        that are constant within levels."""
        term = min(self.random, key=lambda term: term.n_levels)
        level = term.z.tocoo().col[:: len(term.names)] // len(term.names)
        first = np.unique(level, return_index=True)[1]
        return level, first, (self.x == self.x[first][level]).all(axis=0)

    def units(self) -> tuple[int, int]:
        _, first, between = self._coarsest()
        return len(first), int(between.sum())

    def _check_level_spreads(self, beta: np.ndarray) -> None:
        """As ``check_spreads``, on the mean of each level, such as each subject, without the effects within it."""
        level, first, between = self._coarsest()
        names = [c for c in self.design.levels if ((codes := self.case.codes(c)[0]) == codes[first][level]).all()]
        means = np.bincount(level, self.y[:, 0] - self.x[:, ~between] @ beta[~between]) / np.bincount(level)
        if names and len(first) > between.sum() + 1:
            self.check_spreads(self.x[first][:, between], means, self.case.groups_of(names)[first], ~self.null[between])

    def profile(self, kept: np.ndarray) -> float:
        return -self._optimum(kept, False)[3] / 2

    def check_subjects(self) -> None:
        subject, data = self.case.subject, self.case.data
        groups = [group for _, group in self.case.formula.random]
        if subject is not None and subject not in data.columns:
            subject = next((name for group in groups for name in group if PERSON.fullmatch(name)), subject)
        modelled = subject in data.columns and any(data.n_unique(g) == data.n_unique([*{*g, subject}]) for g in groups)
        if not modelled and subject not in self.case.formula.predictors:
            self.case.independent(f"add (1 | {subject}), ")
        elif modelled and not any(
            data.n_unique([*{*g, subject}]) == data.n_unique([subject]) == data.n_unique(g) for g in groups
        ):
            named = any(subject in term for term in self.case.formula.fixed.terms)
            self.case.notes.add(_NO_SUBJECT.replace("NAME", str(subject)), self.case.where, not named)

    def estimate(self) -> Estimate:
        from statsmodels.tools.numdiff import approx_fprime, approx_hess3

        (n, p), every = self.x.shape, np.ones_like(self.null)
        theta, zx, back, deviance, converged = self._optimum(every, self.reml)
        solution = self._solve(theta, zx)
        r = solution.r @ back
        beta, unit = np.linalg.solve(r[:p, :p], r[:p, p]), abs(back[p, p])
        sigma = abs(r[p, p]) / np.sqrt(n - p * self.reml)
        modes = linalg.solve_triangular(solution.lower.T, solution.cross @ back @ np.r_[-beta, 1])
        fitted = self.x @ beta[:, None] + self.z @ self._apply(self._factors(theta), modes[:, None])

        def variances(at: np.ndarray) -> np.ndarray:
            inverse = np.linalg.inv((self._solve(at[:-1], zx).r @ back)[:p, :p])
            return (inverse**2).sum(axis=1) * (at[-1] * sigma) ** 2

        def curved(at: np.ndarray) -> float:
            return self._solve(at[:-1], zx).deviance(n, self.reml, at[-1] * sigma / unit)

        at = np.r_[theta, 1]
        hessian = approx_hess3(at, curved, epsilon=1e-3 * np.maximum(np.abs(at), 0.1))
        slopes = approx_fprime(at, variances, centered=True).reshape(p, -1)
        spread = np.einsum("ia,ab,ib->i", slopes, np.linalg.pinv(hessian, 1e-10, hermitian=True), slopes)
        singular = any(np.abs(np.diag(factor)).min() < 1e-4 for factor in self._factors(theta))
        self.case.notes.add(_SINGULAR, self.case.where, singular)
        self._check_level_spreads(beta)
        return Estimate(
            beta,
            np.sqrt(variances(at)),
            fitted,
            -deviance / 2,
            p + len(at),
            variances(at) ** 2 / spread,
            self.ratio_test(self.null) | {"sigma": sigma},
            self._spreads(theta, sigma),
            converged,
        )

    def _spreads(self, theta: np.ndarray, sigma: float) -> dict[str, float]:
        found: dict[str, float] = {}
        for term, factor in zip(self.random, self._factors(theta)):
            root = factor / term.scales[:, None] * sigma
            sd = np.linalg.norm(root, axis=1)
            found |= {f"sd({name} | {term.group})": value for name, value in zip(term.names, sd)}
            for i, j in combinations(range(len(sd)), 2):
                found[f"cor({term.names[i]}, {term.names[j]} | {term.group})"] = (
                    root[i] @ root[j] / (sd[i] * sd[j] or np.nan)
                )
        return found | {"sd(Residual)": sigma}


def fit_mixed(
    d: Frame, formula: str, *, reml: bool = True, by: Columns = None, subject: str | None = "subject"
) -> pl.DataFrame:
    """Fit a linear mixed model, as R's ``lmerTest::lmer``: the model for stride-level data.

    Random effects are written as there: ``(1 | subject)``, ``(1 + speed | subject)``, ``(1 | subject/side)``,
    ``(speed || subject)`` or several crossed terms. :func:`tidy` tests on Satterthwaite's degrees of freedom
    (Kuznetsova et al. 2017, doi:10.18637/jss.v082.i13). Likelihood-ratio tests, that of :func:`glance` too, refit by
    maximum likelihood.

    Example:
        >>> d = pl.DataFrame({"subject": list("AABBCCDD"), "g": list("xxxxyyyy"), "y": [1, 2, 4, 5, 6, 8, 9, 10]})
        >>> te.fit_mixed(d, "y ~ g + (1 | subject)").pipe(te.tidy)["df"].round(2).to_list()
        [2.0, 2.0]
    """
    return fit_models(d, formula, by, subject, lambda case: Mixed(case, reml), mixed=True)
