"""What every model gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
from scipy import special

from ....meaning.method import Method
from ....messages.errors import TidyEMGError
from ...formulas.formula import Term
from ...running.cases import Case
from ...running.design import Design, estimable_columns
from ...running.results import Row
from .unequal_variances import Regression

_WALD = "{n} models have too few people for their z tests, so p is too small and intervals are too short: {where}."
_OVERDISPERSED = (
    "In {n} LAW models the counts vary more than a LAW law allows, so p is too small and intervals are too "
    "short. CURE: {where}."
)


@dataclass
class Estimate:
    """``coefficients`` are in the order of the model's ``parameters``. ``fitted`` is rows × ``predicted`` levels."""

    coefficients: np.ndarray
    covariance: np.ndarray
    fitted: np.ndarray
    log_likelihood: float
    n_parameters: int
    converged: bool = True
    sigma: float | None = None
    spreads: dict[str, float] = field(default_factory=dict)


class Model(ABC):
    """A model of one case. A subclass sets ``method``, and ``y`` with a column for each ``predicted`` level.

    ``x`` has the columns that can be estimated. Those that are left out are ``x`` times ``aliases``. A row's variance
    is inversely proportional to its entry in ``weights``.
    """

    method: Method
    y: np.ndarray
    link = "identity"
    repeated_hint = ""  # how to model several rows of one subject
    constant = 0.0  # the part of a count's log-likelihood that no coefficient changes
    event: str | None = None
    reference: str | None = None

    def __init__(self, case: Case) -> None:
        if ("Intercept",) in case.formula.fixed.terms and case.formula.fixed.intercept:
            raise TidyEMGError("the column `Intercept` has the name of the model's own intercept. Rename the column.")
        self.case = case
        self.design = Design.of(case.formula.fixed, case)
        every, names, assign = self.design.matrix(case)
        self.kept, self.aliases, self.empty_cells = estimable_columns(every, names, assign, self.design, case)
        self.x, self.left_out = every[:, self.kept], list(compress(names, ~self.kept))
        self.names, self.assign = list(compress(names, self.kept)), list(compress(assign, self.kept))
        self.offset = sum((case.numbers(name) for name in case.formula.offsets), np.zeros(len(every)))
        self.weights = case.numbers(case.formula.weights) if case.formula.weights else np.ones(len(every))
        self.levels: list[Any] = [None]
        self.predicted: list[Any] = [None]

    @abstractmethod
    def estimate(self) -> Estimate: ...

    @abstractmethod
    def profile(self, x: np.ndarray) -> float:
        """The greatest log-likelihood with these columns in place of the model's, as a likelihood ratio needs it."""

    @cached_property
    def found(self) -> Estimate:
        return self.estimate()

    @cached_property
    def log_likelihood(self) -> float:
        return self.profile(self.x)

    @cached_property
    def null(self) -> np.ndarray:
        """The columns of the null model."""
        return np.array(self.assign) == "Intercept"

    @property
    def parameters(self) -> list[tuple[str | None, str]]:
        """The level and the name of each coefficient."""
        return [(level, name) for level in self.levels for name in self.names]

    @property
    def people(self) -> np.ndarray:
        """Each row's independent unit, as a number from 0."""
        return np.arange(len(self.x))

    @property
    def subject_terms(self) -> list[Term]:
        """The fixed terms that read the column of people."""
        formula, person = self.case.formula, self.case.person_column
        return [term for term in formula.fixed.terms if any(person in formula.variables[n].columns for n in term)]

    @property
    def n_people(self) -> int:
        subjects = self.case.subjects if self.subject_terms else None
        return int((self.people if subjects is None else subjects).max()) + 1

    def summary(self) -> Row:
        """The test of the whole model, and its R²."""
        return self.ratio_test(self.x[:, self.null])

    def df_of(self, rows: np.ndarray) -> np.ndarray:
        """The degrees of freedom of each of these combinations of the coefficients, or NaN for a z test."""
        return np.full(len(rows), np.nan)

    def reduce(self, rows: np.ndarray) -> np.ndarray:
        """Combinations of all the design's columns as ones of ``x``, or NaN where they rest on an empty cell."""
        own, rest = rows[:, self.kept], rows[:, ~self.kept]
        gap = np.abs(own @ self.aliases - rest) - 1e-8 * (np.abs(own) @ np.abs(self.aliases) + np.abs(rest))
        return np.where((gap > 1e-12).any(axis=1, keepdims=True), np.nan, own)

    def on_parameters(self, rows: np.ndarray) -> np.ndarray:
        """Combinations of the columns of ``x`` as ones of the coefficients."""
        return rows

    def response(self, eta: np.ndarray) -> np.ndarray:
        """The inverse of the link."""
        inverses: dict[str, Any] = {"identity": np.positive, "logit": special.expit, "log": np.exp}
        with np.errstate(over="ignore", divide="ignore"):
            return inverses.get(self.link, np.reciprocal)(eta)

    def predict(self, x: np.ndarray, offset: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Rows × ``predicted`` levels."""
        return self.response(x @ coefficients + offset)[:, None]

    def variance(self, mean: np.ndarray) -> np.ndarray:
        """The outcome's variance at a mean, apart from a dispersion that the model estimates."""
        return np.ones_like(mean) / self.weights

    def pearson_residuals(self) -> np.ndarray:
        mean = self.found.fitted[:, 0]
        return (self.y[:, 0] - mean) / np.sqrt(np.maximum(self.variance(mean), 1e-300))

    def ratio(self, smaller: float) -> float:
        """The χ² against a model with this log-likelihood."""
        return max(2 * (self.log_likelihood - smaller), 0)

    def ratio_test(self, x: np.ndarray) -> Row:
        """The test against the model that has these columns."""
        df = (self.x.shape[1] - x.shape[1]) * len(self.levels)
        if not df:
            return {"df": 0}
        statistic = self.ratio(self.profile(x))
        return {"statistic": statistic, "df": df, "p_value": special.chdtrc(df, statistic)}

    def units(self) -> tuple[int, int]:
        """How many independent units inform the model, and how many of its columns they must pay for."""
        return len(self.x), self.x.shape[1]

    def sample_size(self, terms: list[Term]) -> int:
        """The n that turns a likelihood ratio of these terms into an effect size."""
        return len(self.x)

    def cautious_p(self, statistic: float, df: float) -> float:
        """A likelihood ratio's p as it would be in a linear model of so many units, where χ² is too bold."""
        units, columns = self.units()
        own, rest = max(min(df / len(self.levels), columns), 1), max(units - columns, 1)
        alike = special.chdtri(own, max(special.chdtrc(df, statistic), 1e-300))
        return float(special.fdtrc(own, rest, np.expm1(min(alike / units, 700)) * rest / own))

    def wald_is_bold(self, statistic: np.ndarray, df: np.ndarray | float = 1.0) -> bool:
        """Whether a χ² that takes an estimated variance as known is far off with so few units, or its verdict turns."""
        units, columns = self.units()
        rest = max(units - columns, 1)
        size = special.fdtrc(1, rest, special.chdtri(1, 0.05) * rest / units)
        cautious = special.fdtrc(df, rest, statistic / df * rest / units)
        return bool(size > 0.1 or (size > 0.06 and ((special.chdtrc(df, statistic) <= 0.05) & (cautious > 0.05)).any()))

    def check_wald(self) -> None:
        rows = self.on_parameters(np.eye(len(self.names))[~self.null])
        self.note_wald((rows @ self.found.coefficients) ** 2 / (rows @ self.found.covariance * rows).sum(axis=1))

    def note_wald(self, statistic: np.ndarray, df: np.ndarray | float = 1.0) -> None:
        if self.wald_is_bold(statistic, df):
            self.case.notes.add_once(_WALD, self.case.where)

    def check_subjects(self) -> None:
        if not self.subject_terms or self.case.subject != self.case.person_column:
            self.case.batch.independent(self.repeated_hint)

    def note_overdispersion(self, law: str, cure: str) -> None:
        """Warn where counts vary more than their ``law`` allows."""
        if (df := len(self.x) - len(self.names)) > 0:
            ratio = (self.pearson_residuals() ** 2).sum() / df
            if ratio > 1.2 and special.chdtrc(df, ratio * df) < 0.1:
                text = _OVERDISPERSED.replace("LAW", law).replace("CURE", cure)
                self.case.notes.add(text, f"{self.case.where} ({ratio:.2g} times)")

    def check(self) -> None:  # noqa: B027
        """Warn of what makes the estimates' tests doubtful."""

    def regression(self) -> Regression | None:
        """The least squares whose variances the model's tests take to be equal, if there is one."""
        return None

    def explain_failure(self) -> bool:
        """Warn of a cause that makes the estimates meaningless, and say whether there is one."""
        return False
