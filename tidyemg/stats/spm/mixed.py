"""Fields of a mixed model along the cycle, with people as the units of evidence.

The random terms give one working covariance for the whole cycle, which only weighs the rows. Each point's errors are
cluster-robust, and the threshold comes from flipping the sign of each person's whole residual curves.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl
from scipy import optimize

from ...messages.errors import TidyEMGError, listing, located, place
from ..models.mixed.random_effects import RandomEffects
from ..models.mixed.sandwich import Sandwich, clusters_of
from ..running.cases import Case
from ..running.design import Design, check_rank, empty_cells
from .differences import Difference, EffectCurve, cell_rows, differences, pairs_at
from .inference import by_resampling, smoothness
from .terms import Field, Options

_FEWEST_PEOPLE, _LEAST_DF = 6, 3.5
_VALUES = 2e6  # numbers in one batch of resamples
_FEW = (
    "In {n} tests a term rests on so few people, or so heavily on one person, that its threshold may be too low. Do "
    "not rely on a cluster that barely crosses the threshold: {where}."
)


def _working_root(random: RandomEffects, x: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The Λ with the greatest restricted likelihood, summed over the points, once their residuals are of one size."""
    basis, p = np.linalg.qr(x)[0], x.shape[1]
    y = residuals / np.linalg.norm(residuals, axis=0) / np.sqrt(residuals.shape[1])
    values, axes = np.linalg.eigh(y.T @ y)
    gram, products = random.gram(), random.products(np.c_[basis, y @ axes[:, values > 1e-9]])

    def deviance(theta: np.ndarray) -> float:
        root = random.root(theta)
        factor, cross = random.factor(root, gram), random.gather(root, products)
        modes = factor.solve(cross)
        fixed, shared = np.eye(p) - cross[:, :p].T @ modes[:, :p], cross[:, :p].T @ modes[:, p:]
        left = 1 - np.vdot(cross[:, p:], modes[:, p:]) - np.vdot(shared, np.linalg.solve(fixed, shared))
        return factor.log_det() + np.linalg.slogdet(fixed)[1] + (len(x) - p) * np.log(max(left, 1e-12))

    bounds = [(-100, 100)] * len(random.start)
    return random.root(
        optimize.minimize(deviance, random.start, method="L-BFGS-B", jac="3-point", bounds=bounds, tol=1e-11).x
    )


class MixedCurves:
    """``y`` has a curve for each row of the case. ``live`` are the points that vary."""

    def __init__(self, case: Case, y: np.ndarray, slopes: Sequence[str]) -> None:
        self.case, terms = case, case.formula.fixed
        factors = dict.fromkeys(name for term in terms.terms for name in term if name not in slopes)
        self.design = Design(terms, {name: case.codes(name)[1] for name in factors}, sum=True)
        for term, cells in empty_cells(self.design, case).items():
            raise TidyEMGError(
                f"there is an empty cell, with no rows at {listing(cells, sep=' and ')}, so `{term}` cannot be "
                "estimated. Drop that term, or merge levels."
            )
        people = case.codes(str(case.subject))[0]
        shares = 1 / np.bincount(people)[people]  # each person counts alike in a slope's mean
        centred = {n: case.varying(n) - np.average(case.numbers(n), weights=shares) for n in slopes}
        x, _, assign = self.design.matrix(case, numbers=centred)
        check_rank(x, assign)
        random, self.assign = RandomEffects(case, x), np.array(assign)
        clusters = clusters_of(random, case)
        self.n = int(people.max()) + 1
        if clusters.max() + 1 < _FEWEST_PEOPLE:
            raise TidyEMGError(
                f"{clusters.max() + 1} independent people or sites are too few: a mixed model of curves needs "
                f"{_FEWEST_PEOPLE}. Make a term for sites a fixed one."
            )
        basis = np.linalg.qr(x)[0]
        residuals = y - basis @ (basis.T @ y)
        self.live = np.flatnonzero(np.abs(residuals).max(axis=0) > 1e-7 * y.std(axis=0) + 1e-14 * np.abs(y).max())
        if len(self.live) < 3:
            raise TidyEMGError(f"`{case.outcome}` has no variance between subjects to test against.")
        root = _working_root(random, x, residuals[:, self.live])
        self.sandwich = Sandwich(random, root, x, y[:, self.live], clusters)

    def terms(self) -> Iterator[tuple[str, np.ndarray, list[tuple[Difference, np.ndarray]]]]:
        """Each term's name, the combinations of coefficients that it tests, and its differences with theirs."""
        for term in self.design.terms.terms or [()]:
            label = ":".join(term) or "Intercept"
            tested, levels = self.assign == label, {n: self.design.levels[n] for n in term if n in self.design.levels}
            rows = cell_rows(self.design, dict.fromkeys(term, 1.0)) * tested
            whole = [name for name in levels if name not in self.design.contrasted.get(term, ())]
            found = [(own, own.over(self.design.levels) @ rows) for own in differences(levels, whole)]
            yield label, np.eye(len(tested))[tested], found

    def pairs(
        self, compare: str, at: Sequence[str]
    ) -> Iterator[tuple[str, np.ndarray, list[tuple[Difference, np.ndarray]]]]:
        """As ``terms``, for each pair of marginal means at each level of ``at``."""
        levels, rows = self.design.levels, cell_rows(self.design, {})
        for label, pair, cell in pairs_at(levels, compare, at):
            weights = {name: 1.0 * np.equal(levels[name], level) for name, level in cell.items()}
            weights[compare] = 1.0 * np.equal(levels[compare], pair[0]) - np.equal(levels[compare], pair[1])
            difference = Difference(*pair, weights)
            row = difference.over(levels) @ rows
            yield label, row[None], [(difference, row)]

    def _lone_cells(self) -> str:
        """Advice that names the cells of the factors which hold one person."""
        factors, people = list(self.design.levels), pl.col(str(self.case.subject))
        lone = self.case.data.filter(people.n_unique().over(factors) == 1).select(people, *factors) if factors else None
        if lone is None or lone.is_empty():
            return "Look for a person whose covariate lies far from all the others."
        places = listing(map(place, lone.unique(maintain_order=True).to_dicts()), sep="; ")
        return f"These people are alone in their cell, so merge levels or drop the term: {places}."

    def _null_fields(self, unit: np.ndarray, options: Options) -> np.ndarray:
        """F in each draw. A draw's robust variance is a quadratic in its coefficients, so it needs no residuals."""
        sandwich, rng = self.sandwich, np.random.default_rng(options.seed)
        adjusted, moves = sandwich.adjust @ sandwich.residuals, unit @ sandwich.moves
        own, shared = moves @ adjusted, moves @ sandwich.x
        pulls, crossed = sandwich.x.mT @ adjusted, shared.mT @ own
        constant, bend, tested = (own**2).sum(axis=(0, 1)), (shared.mT @ shared).sum(axis=0), unit @ sandwich.back
        signs, fields = rng.choice((1.0, -1.0), (options.draws, len(own))), []
        for part in np.array_split(signs, -(-options.draws * pulls[0].size // int(_VALUES))):
            beta = np.tensordot(part, pulls, 1)
            variance = constant + (beta * (bend @ beta - 2 * np.tensordot(part, crossed, 1))).sum(axis=1)
            fields.append(((tested @ beta) ** 2).sum(axis=1) / np.maximum(variance, 1e-12 * constant))
        return np.concatenate(fields)

    def field(
        self, label: str, rows: np.ndarray, found: list[tuple[Difference, np.ndarray]], signed: bool, options: Options
    ) -> tuple[Field, list[EffectCurve]]:
        """The F of some combinations is their sum of squares over the sum of their robust variances (Brunner et al.
        1997). In complete data with equal groups that is the classical F."""
        sandwich, q = self.sandwich, len(rows)
        unit, df = sandwich.whitened(rows), sandwich.df(rows)
        estimates, scores = unit @ sandwich.coefficients, unit @ sandwich.scores
        variance = (scores**2).sum(axis=(0, 1))
        with located(label):
            if sandwich.seen(rows) < 0.99:
                raise TidyEMGError(f"one person alone decides a part of this term. {self._lone_cells()}")
            if (variance <= 1e-20 * (sandwich.residuals**2).sum(axis=(0, 1))).any():
                raise TidyEMGError(f"`{self.case.outcome}` has no variance to test this term against.")
        f = (estimates**2).sum(axis=0) / variance
        null, is_t = np.vstack([f, self._null_fields(unit, options)]), signed and q == 1
        z = estimates[0] / np.sqrt(variance) if is_t else f
        verdict = by_resampling(z, np.sqrt(null) if is_t else null, options.alpha, options.circular)
        fwhm, doubts = smoothness(scores.reshape(-1, len(f)), q * df), [_FEW] if df < _LEAST_DF else []
        curves = [
            EffectCurve(own, row @ sandwich.coefficients, ((row @ sandwich.back) ** 2).sum() * variance)
            for own, row in found
        ]
        return Field(
            z, "t" if is_t else "F", (q, q * df), fwhm, f / (f + df), verdict, "wild bootstrap", doubts
        ), curves
