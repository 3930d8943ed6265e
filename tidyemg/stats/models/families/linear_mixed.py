"""Linear mixed models, with Satterthwaite's degrees of freedom as lmerTest takes them.

statsmodels' MixedLM tests on infinite degrees of freedom, which is too bold for a dozen subjects.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import combinations

import numpy as np
import polars as pl

from ....frames.checks import Columns, Frame
from ....interface.verbs import verb
from ....meaning.method import Method
from ....messages.errors import TidyEMGError
from ...running.cases import Case, lies_within
from ..core.fits import fit_models
from ..core.model import Estimate
from ..core.unequal_variances import Regression
from ..mixed.deviance import Deviance
from ..mixed.guards import WithRandomEffects
from ..mixed.optimiser import Minimum, minimise, nudges
from ..mixed.random_effects import RandomEffects, Solution
from .linear import Linear


class Mixed(WithRandomEffects, Linear):
    def __init__(self, case: Case, reml: bool = True) -> None:
        if not case.formula.random:
            raise TidyEMGError('a mixed model needs a random effect, as in "y ~ group + (1 | subject)".')
        super().__init__(case)
        self.reml = reml
        self.method = Method("linear mixed", ("REML" if reml else "ML",))
        self.random = RandomEffects(case, self.x)
        self.check_room()
        self.gram = self.random.gram()
        self.deviance = Deviance(self.random, self.gram, self.x, self.y, reml)

    def check_room(self) -> None:
        """Refuse data that leave nothing to estimate the residual variance from."""
        self.random.check_room(residual=True)
        for term in self.random.terms:
            if self.is_between(self.y, term.codes)[0]:
                raise TidyEMGError(
                    f"`{self.case.outcome}` never changes within a level of `{term.label}`, so those rows are copies "
                    "of one measurement. Keep one row of each, and use fit_linear() or drop that random term."
                )

    @cached_property
    def optimum(self) -> Minimum:
        return self.deviance.optimum()

    @cached_property
    def solution(self) -> Solution:
        return self.deviance.solution(self.optimum.at)

    @property
    def noise(self) -> float:
        return self.solution.sigma**2

    @cached_property
    def _nearby(self) -> list[tuple[Solution, Solution, float]]:
        """The solution a little above and below each entry of θ, and the distance between the two."""
        at, solve = self.optimum.at, self.deviance.solution
        return [(solve(at + step), solve(at - step), 2 * step.sum()) for step in nudges(at)]

    def satterthwaite(self, variance: Callable[[Solution], np.ndarray]) -> np.ndarray:
        """The degrees of freedom of some variances. σ is profiled out of the deviance, and adds its own share."""
        slopes = np.array([(variance(above) - variance(below)) / gap for above, below, gap in self._nearby])
        scales = np.maximum(np.abs(self.optimum.at), 1)[:, None]
        bends, axes = np.linalg.eigh(self.optimum.hessian * scales * scales.T)
        curved = bends > 1e-5
        shares = axes[:, curved].T @ (slopes * scales) / np.maximum(variance(self.solution), 1e-300)
        return 1 / ((shares**2 / bends[curved, None]).sum(axis=0) + 1 / self.deviance.df)

    def df_of(self, rows: np.ndarray) -> np.ndarray:
        return self.satterthwaite(lambda solution: (rows @ solution.covariance * rows).sum(axis=1))

    def profile(self, x: np.ndarray) -> float:
        if x is self.x and not self.reml:
            return -(self.optimum.value + self.deviance.constant) / 2
        deviance = Deviance(self.random, self.gram, x, self.y, reml=False)
        best = minimise(deviance, self.optimum.at, self.optimum.inverse) if x is self.x else deviance.optimum()
        return -(best.value + deviance.constant) / 2

    def regression(self) -> Regression | None:
        """Each person's mean, without the effects within them, on the columns that are between people."""
        first, between = self.first_rows, self.is_between(self.x)
        names = [name for name in self.design.levels if not self.within((name,))]
        if not names or len(first) <= between.sum() + 1:
            return None
        own = self.y[:, 0] - self.x[:, ~between] @ self.found.coefficients[~between]
        means, cells = np.bincount(self.people, own) / np.bincount(self.people), self.case.groups_of(names)[first]
        return Regression(self.case.batch, self.x[first][:, between], means, cells, ~self.null[between])

    def estimate(self) -> Estimate:
        found = self.solution
        fitted = self.x @ found.coefficients + self.own_effects
        return Estimate(
            found.coefficients,
            found.covariance,
            fitted[:, None],
            log_likelihood=-(self.optimum.value + self.deviance.constant) / 2,
            n_parameters=len(self.names) + len(self.optimum.at) + 1,
            converged=self.optimum.converged,
            sigma=found.sigma,
            spreads=self.random.spreads(found.root * found.sigma) | {"sd(Residual)": found.sigma},
        )

    def summary(self) -> dict[str, float]:
        return self.ratio_test(self.x[:, self.null])

    def check(self) -> None:
        self.check_random_terms(self.optimum.at, self.pearson_residuals())


class Unstructured(Mixed):
    """A free covariance of each person's visits, as in R's ``mmrm``.

    It is fitted as a random effect for each visit plus a residual. Only the sum of their covariances is determined, so
    nothing is reported of either alone.
    """

    def __init__(self, case: Case, reml: bool = True) -> None:
        self.visit = case.formula.random[0][0].terms[0]
        super().__init__(case, reml)
        self.method = self.method.with_details("unstructured covariance")

    def check_room(self) -> None:
        case, term = self.case, self.random.person
        visit = ":".join(self.visit)
        if not lies_within(case.groups_of([*term.group, *self.visit]), np.arange(case.n)):
            raise TidyEMGError(
                f"us() needs one row for each `{term.label}` and `{visit}`, but some have several. Average them first, "
                f"or write (1 | {term.label}/{visit}) in its place."
            )
        if term.n_levels - self.is_between(self.x).sum() < len(term.names):
            raise TidyEMGError(
                f"{term.n_levels} people are too few for a free covariance of {len(term.names)} levels of `{visit}`. "
                f"Write (1 | {term.label}) in place of us()."
            )
        if self.is_between(self.y)[0]:
            raise TidyEMGError(f"`{case.outcome}` never changes within `{term.label}`. Keep one row of each.")

    @cached_property
    def visit_covariance(self) -> np.ndarray:
        root = self.random.whitening @ self.solution.root
        return (root @ root.T + np.eye(len(root))) * self.solution.sigma**2

    @cached_property
    def _visits(self) -> np.ndarray:
        """Rows × visits, with 1 at each row's own."""
        return self.random.person.design.matrix(self.case)[0]

    def standard_residuals(self) -> np.ndarray:
        return self.pearson_residuals() / np.sqrt(self._visits @ np.diag(self.visit_covariance))

    def estimate(self) -> Estimate:
        """Two visits that no person has both of have no correlation to report, and no parameter."""
        found, term = self.solution, self.random.person
        seen = np.zeros((term.n_levels, len(term.names)))
        np.add.at(seen, term.codes, self._visits)
        sd, together = np.sqrt(np.diag(self.visit_covariance)), seen.T @ seen > 0
        correlations = np.where(together, self.visit_covariance / sd / sd[:, None], np.nan)
        spreads = {f"sd({name} | {term.label})": value for name, value in zip(term.names, sd)}
        for (i, first), (j, second) in combinations(enumerate(term.names), 2):
            spreads[f"cor({first}, {second} | {term.label})"] = correlations[i, j]
        return Estimate(
            found.coefficients,
            found.covariance,
            (self.x @ found.coefficients)[:, None],
            log_likelihood=-(self.optimum.value + self.deviance.constant) / 2,
            n_parameters=len(self.names) + int(np.tril(together).sum()),
            converged=self.optimum.converged,
            sigma=np.sqrt(self.row_variance),
            spreads=spreads,
        )

    def check(self) -> None:
        """A free covariance lacks no term."""


@verb
def fit_mixed(
    d: Frame, formula: str, *, reml: bool = True, by: Columns = None, subject: str | None = "subject"
) -> pl.DataFrame:
    """Fit a linear mixed model, as R's ``lmerTest::lmer``: the model for stride-level data.

    Random effects are written as there: ``(1 | subject)``, ``(1 + speed | subject)``, ``(1 | subject/side)``,
    ``(speed || subject)`` or several crossed terms. :func:`tidy`, :func:`anova_test`, :func:`marginal_means` and
    :func:`contrast_test` use Satterthwaite's degrees of freedom (Kuznetsova et al. 2017, doi:10.18637/jss.v082.i13).
    Likelihood-ratio tests, that of :func:`glance` too, refit by maximum likelihood.

    With several strides at each visit, give the visit a random term too, as in ``(1 | subject/visit)``. Without one
    each stride counts as fresh evidence of a change, and a warning says so if people do differ in theirs.

    With one row for each visit, ``us(visit | subject)`` in place of the random terms gives each visit its own variance
    and each pair of visits its own correlation, as R's ``mmrm`` and ``nlme::gls`` do. That is the usual model of a
    trial with dropouts (Mallinckrodt et al. 2008, doi:10.1177/009286150804200402).

    Args:
        d: Several rows for each subject, such as one per stride.
        formula: Fixed and random terms, as "y ~ group * visit + (1 | subject/visit)".
        reml: Restricted maximum likelihood, whose variances are less biased, or else the full likelihood.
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
        :func:`fit_linear`, :func:`fit_glm`

    Example:
        >>> sim = te.simulate_cohort({"young": 8, "old": 8}, label_groups=True)
        >>> tibialis = te.highpass(sim.emg.filter(muscle="TA"), 20)
        >>> windows = te.cut_windows(tibialis, te.make_strides(sim.events), {"swing": (-0.4, 0)})
        >>> fit = te.fit_mixed(te.window_rms(windows), "log(rms) ~ group + (1 | subject)")
        >>> _ = te.show(te.anova_test(fit), digits=2)
        Outcome   Term      F     df     p   n       ηp² [95% CI]
        log(rms)  Group  0.57  1, 14  .464  16  0.04 [0.00, 0.34]
        F test, type III, Satterthwaite. ηp²: partial eta squared.
    """

    def make(case: Case) -> Mixed:
        return (Unstructured if case.formula.unstructured else Mixed)(case, reml)

    return fit_models(d, formula, by, subject, make, mixed=True)
