"""The proportional-odds model of ordered levels."""

from itertools import pairwise

import numpy as np
import polars as pl
from scipy import linalg, special

from ....frames.checks import Columns, Frame
from ....interface.verbs import verb
from ....meaning.method import Method
from ....messages.errors import TidyEMGError, listing
from ...formulas.formula import parse, require_order, with_categories
from ...running.cases import Case
from ..core.fits import fit_models
from ..core.model import Estimate
from ..core.separation import has_free_direction, unit_basis
from ..mixed.laplace import Generalised, Parts
from .categorical import Categorical, newton

_MOST_LEVELS = 30


class Ordinal(Categorical):
    """The coefficients are the slopes and then the thresholds, which stand in for the intercept of ``x``."""

    method = Method("ordinal")
    repeated_hint = "add (1 | subject) to the formula, "
    cure = "Merge groups or drop a term, or see wilcox_test()."

    def __init__(self, case: Case) -> None:
        self.codes, found = case.codes(case.outcome)
        if case.schema[case.outcome] in (pl.String, pl.Categorical):
            raise TidyEMGError(
                f"`{case.outcome}` is text, whose levels ({listing(found)}) have no order. Cast it to "
                "pl.Enum([...]) with the levels from lowest to highest."
            )
        if len(found) > _MOST_LEVELS:
            raise TidyEMGError(f"`{case.outcome}` has {len(found)} levels. Round it, or see fit_linear().")
        if not case.formula.fixed.intercept:
            raise TidyEMGError("an ordinal model's thresholds are its intercept. Leave the 0 or -1 out of the formula.")
        super().__init__(case)
        self.predicted, self.y = found, np.eye(len(found))[self.codes]
        self.counts = self.y

    @property
    def parameters(self) -> list[tuple[str | None, str]]:
        return [(None, name) for name in (*self.names[1:], *(f"{a}|{b}" for a, b in pairwise(self.predicted)))]

    def on_parameters(self, rows: np.ndarray) -> np.ndarray:
        """The latent scale has its zero at the mean threshold, as in emmeans."""
        k = len(self.predicted) - 1
        return np.c_[rows[:, 1:], np.repeat(-rows[:, :1] / k, k, axis=1)]

    def predict(self, x: np.ndarray, offset: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        slopes, thresholds = np.split(coefficients, [x.shape[1] - 1])
        latent = x[:, 1:] @ slopes + offset
        return np.diff(special.expit(np.r_[-np.inf, thresholds, np.inf] - latent[:, None]), axis=1)

    def pearson_residuals(self) -> np.ndarray:
        """Those of the levels' ranks."""
        fitted, ranks = self.found.fitted, np.arange(len(self.predicted))
        mean = fitted @ ranks
        return (self.codes - mean) / np.sqrt(np.maximum(fitted @ ranks**2 - mean**2, 1e-12))

    def _solve(self, basis: np.ndarray) -> tuple[np.ndarray, float, np.ndarray, bool]:
        """:func:`newton` on centred orthogonal columns."""
        (lower, upper), counts = self._bounds(basis), np.bincount(self.codes)
        floors, ceilings = np.where(self.codes > 0, 0, -np.inf), np.where(self.codes < len(counts) - 1, 0, np.inf)

        def measure(at: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            below, above = special.expit(lower @ at + floors)[:, None], special.expit(upper @ at + ceilings)[:, None]
            chance = above - below
            if chance.min() <= 0:
                return -np.inf, at, at
            rise, fall = upper * (above * (1 - above) / chance), lower * (below * (1 - below) / chance)
            bend = (rise * (1 - 2 * above)).T @ upper - (fall * (1 - 2 * below)).T @ lower
            return np.log(chance).sum(), (rise - fall).sum(axis=0), (rise - fall).T @ (rise - fall) - bend

        return newton(measure, np.r_[np.zeros(basis.shape[1]), special.logit(counts.cumsum()[:-1] / counts.sum())])

    def _basis(self, x: np.ndarray) -> np.ndarray:
        """What the columns span beside the intercept."""
        centred = x - x.mean(axis=0)
        lengths = np.linalg.norm(centred, axis=0)
        varies = lengths > 1e-12 * np.linalg.norm(x, axis=0)
        return linalg.orth(centred[:, varies] / lengths[varies], 1e-9) * np.sqrt(len(x)) if varies.any() else x[:, :0]

    def profile(self, x: np.ndarray) -> float:
        if self.is_intercept(x):
            return self.null_likelihood()
        return self.found.log_likelihood if x is self.x else self._solve(self._basis(x))[1]

    def _bounds(self, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The combinations of the coefficients that give each row's lower and upper bound on the latent scale."""
        cuts = np.eye(len(self.predicted) + 1)[:, 1:-1]
        return np.c_[-slopes, cuts[self.codes]], np.c_[-slopes, cuts[self.codes + 1]]

    def _back(self, basis: np.ndarray) -> np.ndarray:
        """The matrix that turns the coefficients of the basis of ``x`` into the model's."""
        centres, k = self.x[:, 1:].mean(axis=0), len(self.predicted) - 1
        turn = np.linalg.inv(basis.T @ (self.x[:, 1:] - centres) / len(basis))
        back = linalg.block_diag(turn, np.eye(k)) if len(turn) else np.eye(k)
        back[len(turn) :, : len(turn)] = centres @ turn
        return back

    def estimate(self) -> Estimate:
        basis = self._basis(self.x)
        (own, value, covariance, converged), back = self._solve(basis), self._back(basis)
        covariance = back @ covariance @ back.T
        return Estimate(
            back @ own, covariance, self.predict(self.x, self.offset, back @ own), value, len(own), converged
        )

    def separates(self, x: np.ndarray) -> bool:
        lower, upper = self._bounds(unit_basis(x)[:, 1:])
        return has_free_direction(np.vstack([upper[self.codes < self.codes.max()], -lower[self.codes > 0]]))

    def units(self) -> tuple[int, int]:
        """Rows at the commonest level say little, so they count only as far as the others match them."""
        others = len(self.x) - int(np.bincount(self.codes).max())
        return min(len(self.x), 2 * others), self.x.shape[1]


class MixedOrdinal(Generalised, Ordinal):
    method = Method("ordinal mixed", ("Laplace",))
    cure = "Merge levels or drop a term."

    def parts(self, x: np.ndarray) -> Parts:
        """A level's chance is that of lying above its lower threshold, times that of lying below its upper one, times
        a factor that depends only on the gap between the two."""
        basis, totals = self._basis(x), self.counts.sum(axis=0)
        trials = np.array([self.codes > 0, self.codes < len(totals) - 1], float)
        start = np.r_[np.zeros(basis.shape[1]), special.logit(totals.cumsum()[:-1] / totals.sum())]
        gaps = np.diff(np.eye(len(start))[basis.shape[1] :], axis=0)
        back = self._back(basis) if x is self.x else np.eye(len(start))
        return Parts(-np.array(self._bounds(basis)), back, start, trials * [[1], [0]], trials, gaps, totals[1:-1])


@verb
def fit_ordinal(d: Frame, formula: str, *, by: Columns = None, subject: str | None = "subject") -> pl.DataFrame:
    """Fit a proportional-odds model (McCullagh 1980) to ordered levels, as R's ``MASS::polr``.

    It suits a count of synergies or a clinical grade. A positive coefficient moves people to higher levels, and its
    ``odds_ratio`` holds at every cut. :func:`tidy` lists the thresholds last, with names such as "2|3".
    :func:`augment` and :func:`predict` give the probability of each level. To see whether one odds ratio will do for
    all cuts, compare the fit's ``aic`` with that of :func:`fit_multinomial`.

    With random effects, written as in :func:`fit_mixed`, it is R's ``ordinal::clmm`` by Laplace's approximation. Its
    odds ratios then compare people who have the same random effects.

    Args:
        d: One row per subject, or several with a random effect.
        formula: As in :func:`fit_linear`. The outcome holds numbers, or is an Enum from lowest to highest.
        by: Columns whose levels are each worked on apart. They come first in the result.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.

    Returns:
        One row for each model. :func:`tidy`, :func:`glance` and :func:`augment` read it, and :func:`show` prints it.

        - ``outcome``, ``formula`` and ``method`` say what was fitted, to ``n`` rows.
        - ``event`` and ``reference`` are the levels of a logistic model.
        - ``statistic``, ``df``, ``df_residual`` and ``p_value`` test it against the model with no predictor.
        - ``r2`` or ``r2_nagelkerke``, the residual SD ``sigma``, ``log_likelihood``, ``aic`` and ``bic`` say how well
          it fits.
        - ``converged`` is false if the estimates cannot be trusted.
        - ``coefficients``, ``random_effects`` and ``observations`` are nested.

    See Also:
        :func:`fit_logistic`, :func:`fit_multinomial`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> fit = te.fit_ordinal(people, "n_synergies ~ age")
        >>> _ = te.show(fit)
        Ordinal model: n_synergies ~ age
        Term  Log-odds     SE       z     p  Odds ratio          95% CI
        Age      0.018  0.018   1.034  .301       1.018  [0.984, 1.055]
        2|3     -0.582  0.879  -0.661  .508
        3|4      3.803  1.231   3.089  .002
        n = 36, χ²(1) = 1.12, p = .290, Nagelkerke R² = 0.041, AIC = 54.9
    """
    parsed = parse(formula)
    require_order(d, parsed.outcomes)
    frame = with_categories(d, parsed, others=parsed.outcomes)
    return fit_models(frame, parsed, by, subject, MixedOrdinal if parsed.random else Ordinal, mixed=True)
