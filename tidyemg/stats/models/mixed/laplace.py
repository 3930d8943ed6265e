"""Logistic, ordinal and Poisson models with random effects, by Laplace's approximation as in R's ``lme4::glmer``."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from ....messages.errors import TidyEMGError
from ...running.results import Row
from ..core.model import Estimate, Model
from .cholesky import Factor
from .guards import WithRandomEffects
from .optimiser import Minimum, minimise
from .random_effects import RandomEffects, Solution

_ALL_OR_NONE = (
    "In {n} mixed models most people have one outcome in all their rows, where Laplace's approximation fails and p "
    "can be far too small. Summarise each person in one row, and test those: {where}."
)


@dataclass(frozen=True)
class Parts:
    """A likelihood in which each row has one or more binomial or Poisson parts that share its random effects.

    ``x`` is parts × rows × coefficients, on a well-scaled basis that ``back`` undoes. ``counts`` and ``trials`` are
    parts × rows. An ordinal level between two thresholds adds log(1 − exp(−gap)) to the log-likelihood: ``gaps`` are
    those combinations of the coefficients, and ``between`` counts the rows in each.
    """

    x: np.ndarray
    back: np.ndarray
    start: np.ndarray
    counts: np.ndarray
    trials: np.ndarray
    gaps: np.ndarray
    between: np.ndarray


@dataclass(frozen=True)
class _Mode:
    """The most probable u at one θ and β, with each part's mean in one trial and its weight there."""

    u: np.ndarray
    mean: np.ndarray
    weights: np.ndarray
    gram: np.ndarray
    factor: Factor
    penalised: float


class _Laplace:
    """The approximate deviance of θ and of the coefficients of the ``parts``."""

    def __init__(self, model: "Generalised", x: np.ndarray) -> None:
        self.model, self.random, self.parts = model, model.random, model.parts(x)
        self.last = np.zeros(self.random.size)

    def _penalised(self, eta: np.ndarray, u: np.ndarray) -> float:
        cumulant = np.logaddexp(0, eta) if self.model.link == "logit" else np.exp(np.minimum(eta, 300))
        return float(2 * (np.vdot(self.parts.trials, cumulant) - np.vdot(self.parts.counts, eta)) + u @ u)

    def mode(self, root: np.ndarray, beta: np.ndarray) -> _Mode:
        """Newton's method from the last mode, with each step halved until it gains."""
        random, parts = self.random, self.parts
        fixed, u, settled = parts.x @ beta + self.model.offset, self.last, False
        eta = fixed + random.spread(root, u)
        if (value := self._penalised(eta, u)) > (plain := self._penalised(fixed, 0 * u)):
            u, eta, value = 0 * u, fixed, plain
        for _ in range(200):
            mean = self.model.response(eta)
            weights = parts.trials * (mean * special.expit(-eta) if self.model.link == "logit" else mean)
            gram = random.gram(weights.sum(axis=0))
            factor = random.factor(root, gram)
            if settled:
                self.last = u
                return _Mode(u, mean, weights, gram, factor, value)
            residuals = (parts.counts - parts.trials * mean).sum(axis=0)
            score = random.gather(root, random.products(residuals[:, None]))[:, 0] - u
            step = factor.solve(score)
            settled, shift = step @ score < 1e-12, random.spread(root, step)
            while (lower := self._penalised(eta + shift, u + step)) > value + 1e-10 * (1 + abs(value)):
                step, shift = step / 2, shift / 2
            if not np.isfinite(lower):
                break
            u, eta, value = u + step, eta + shift, lower
        raise np.linalg.LinAlgError

    def __call__(self, at: np.ndarray) -> tuple[float, np.ndarray]:
        """The determinant moves with the mode, and ``adjoint`` carries that dependence into the gradient."""
        random, parts, k = self.random, self.parts, len(self.random.start)
        root, gaps = random.root(at[:k]), parts.gaps @ at[k:]
        if (gaps <= 0).any():
            raise np.linalg.LinAlgError
        mode, loadings, effects = self.mode(root, at[k:]), random.z @ root, random.effects[:, random.cell]
        inverse, residuals = mode.factor.inverse_blocks(), parts.counts - parts.trials * mode.mean
        skew = mode.weights * (1 - 2 * mode.mean) if self.model.link == "logit" else mode.weights
        bend = skew * np.einsum("na,abn,nb->n", loadings, inverse[:, :, random.cell], loadings)
        adjoint = mode.factor.solve(random.gather(root, random.products(bend.sum(axis=0)[:, None]))[:, 0])
        by_row = bend - 2 * residuals - mode.weights * random.spread(root, adjoint)
        by_root = random.z.T @ (by_row.sum(axis=0) * mode.u[effects] + residuals.sum(axis=0) * adjoint[effects]).T
        by_root += 2 * np.einsum("adc,bdc->ab", root.T @ mode.gram, inverse)
        inside = -np.expm1(-gaps)
        by_beta = np.tensordot(by_row, parts.x) - 2 * (parts.between * np.exp(-gaps) / inside) @ parts.gaps
        value = mode.penalised + mode.factor.log_det() - 2 * parts.between @ np.log(inside)
        return value, np.r_[by_root[random.entries], by_beta]

    def optimum(self) -> Minimum:
        """From the best of several sizes of Λ."""
        starts = [np.r_[size * self.random.start, self.parts.start] for size in (0.2, 1)]
        start = min(starts, key=lambda at: self(at)[0])
        return minimise(self, start, np.eye(len(start)) / self.random.person.n_levels)


class Generalised(WithRandomEffects, Model):
    """Comes before a logistic, an ordinal or a Poisson model among a class's bases, and gives it random effects."""

    @cached_property
    def random(self) -> RandomEffects:  # type: ignore[override]
        if self.case.formula.unstructured:
            raise TidyEMGError("us() is a covariance of residuals, which only fit_mixed() takes. Write (1 | subject).")
        random = RandomEffects(self.case, self.x)
        random.check_room(residual=False)
        return random

    def parts(self, x: np.ndarray) -> Parts:
        """One part for each row, which starts from a least-squares fit to the linked outcome."""
        basis, back = np.linalg.qr(x / np.sqrt(len(x)))
        basis, counts = basis * np.sqrt(len(x)), self.y[:, 0] * self.weights
        linked = np.log(counts + 0.5) if self.link == "log" else special.logit((counts + 0.25) / (self.weights + 0.5))
        start, none = basis.T @ (linked - self.offset) / len(x), np.empty((0, x.shape[1]))
        return Parts(basis[None], np.linalg.inv(back), start, counts[None], self.weights[None], none, np.empty(0))

    @cached_property
    def _fit(self) -> tuple[_Laplace, Minimum]:
        deviance = _Laplace(self, self.x)
        return deviance, deviance.optimum()

    def profile(self, x: np.ndarray) -> float:
        optimum = self._fit[1] if x is self.x else _Laplace(self, x).optimum()
        return self.constant - optimum.value / 2

    @cached_property
    def solution(self) -> Solution:
        """The covariance comes from the curvature in θ and β together, as lme4's does."""
        (deviance, optimum), random, k = self._fit, self.random, len(self.random.start)
        root = random.root(optimum.at[:k])
        mode, hessian = deviance.mode(root, optimum.at[k:]), optimum.hessian / 2
        profiled = hessian[k:, k:] - hessian[k:, :k] @ linalg.pinvh(hessian[:k, :k], atol=1e-6) @ hessian[:k, k:]
        bends, axes = np.linalg.eigh(profiled)
        back = deviance.parts.back
        half = back @ axes / np.sqrt(np.maximum(bends, 1e-12))
        weighted = (deviance.parts.x * mode.weights[:, :, None]).sum(axis=0) @ np.linalg.inv(back)
        pull = mode.factor.solve(random.gather(root, random.products(weighted)))
        return Solution(random, root, mode.factor, mode.u, pull, back @ optimum.at[k:], half @ half.T, 1.0)

    @property
    def noise(self) -> float:
        """Nakagawa et al. (2017, doi:10.1098/rsif.2017.0213): the logistic's variance, or the lognormal's."""
        return np.pi**2 / 3 if self.link == "logit" else float(np.log1p(1 / self.y.mean()))

    def estimate(self) -> Estimate:
        found, optimum = self.solution, self._fit[1]
        return Estimate(
            found.coefficients,
            found.covariance,
            self.predict(self.x, self.offset + self.own_effects, found.coefficients),
            log_likelihood=self.log_likelihood,
            n_parameters=len(optimum.at),
            converged=optimum.converged,
            spreads=self.random.spreads(found.root),
        )

    def summary(self) -> Row:
        return self.ratio_test(self.x[:, self.null])

    def explain_failure(self) -> bool:
        if super().explain_failure():
            return True
        all_or_none = self.link == "logit" and self.random_variance > 6**2
        self.case.notes.add(_ALL_OR_NONE, self.case.where, all_or_none)
        return all_or_none

    def check(self) -> None:
        self.check_random_terms(self._fit[1].at[: len(self.random.start)], self.pearson_residuals())
        self.check_wald()
        super().check()
