"""What every mixed model shares: that its units are people and not rows, and the guards that follow from it."""

import math
from abc import abstractmethod
from functools import cached_property, partial

import numpy as np

from ....provenance.steps import tell
from ...formulas.formula import Term
from ...inference.unequal_variances import responses_vary
from ...running.cases import lies_within
from ..core.design_checks import in_formula
from ..core.hypotheses import hypotheses, wald
from ..core.model import Model
from .random_effects import RandomEffects, Solution, are_one_grouping

_SINGULAR = "{n} mixed models are singular (a variance of 0 or a correlation of ±1); simplify them: {where}."
_NO_SUBJECT = (
    "In {n} models the random terms split each subject into parts, and no term stands for the whole subject. A "
    "person's legs or visits then count as different people. Add (1 | NAME) or, if they are different people, give "
    "each a name of their own: {where}."
)
_ALSO_FIXED = (
    "In {n} models a factor is both fixed and random, or two random terms group the rows alike. The data cannot tell "
    "the two apart, so the random term that is named is left out. Remove it from the formula: {where}."
)
_UNMODELLED = (
    "In {n} models people differ in a repeated effect that has no random term, so their rows count as independent "
    "evidence of it and its p is too small. Mend the model as follows: {where}."
)


class WithRandomEffects(Model):
    """A model whose formula has random terms."""

    random: RandomEffects

    @property
    @abstractmethod
    def solution(self) -> Solution: ...

    @property
    @abstractmethod
    def noise(self) -> float:
        """The variance of a row about its person's own prediction, on the scale of the link."""

    @property
    def random_variance(self) -> float:
        """The variance that the random effects add to a row, on average."""
        return float(((self.random.z @ self.solution.root) ** 2).sum(axis=1).mean() * self.solution.sigma**2)

    @property
    def row_variance(self) -> float:
        return self.random_variance + self.noise

    @cached_property
    def own_effects(self) -> np.ndarray:
        """What the random effects add to each row's prediction."""
        return self.random.spread(self.solution.root, self.solution.modes)

    @property
    def people(self) -> np.ndarray:
        return self.random.person.codes

    @cached_property
    def first_rows(self) -> np.ndarray:
        """Each person's first row."""
        return np.unique(self.people, return_index=True)[1]

    @cached_property
    def subjects(self) -> np.ndarray:
        """Each row's person. Unlike ``people``, these are not the sites of a model that has a term for sites alone."""
        named = self.case.subjects
        return self.people if named is None or (lies_within(self.people, named) and not self.subject_terms) else named

    @property
    def n_people(self) -> int:
        return int(self.subjects.max()) + 1

    def is_between(self, values: np.ndarray, codes: np.ndarray | None = None) -> np.ndarray:
        """Which columns are constant within each person, or within each level of ``codes``."""
        first = self.first_rows[self.people] if codes is None else np.unique(codes, return_index=True)[1][codes]
        return (values == values[first]).all(axis=0)

    def within(self, term: Term, codes: np.ndarray | None = None) -> Term:
        """The variables of a term that change within people, or within the levels of ``codes``."""
        own = {
            name: self.case.codes(name)[0] if name in self.design.levels else self.case.numbers(name) for name in term
        }
        return tuple(name for name, values in own.items() if not self.is_between(values, codes))

    def units(self) -> tuple[int, int]:
        """People, or the levels of a wider term such as sites, if a tested column is the same throughout each."""
        found = [(len(self.first_rows), int(self.is_between(self.x).sum()))]
        for term in self.random.terms:
            if term.n_levels < found[0][0] and (between := self.is_between(self.x, term.codes))[~self.null].any():
                found.append((term.n_levels, int(between.sum())))
        return min(found, key=lambda own: own[0] - own[1])

    def sample_size(self, terms: list[Term]) -> int:
        """Each person counts once for each repeated contrast of a term, as in a repeated-measures ANOVA."""
        levels = self.design.levels
        contrasts = [
            math.prod(len(levels[name]) - 1 for name in self.within(term, self.subjects) if name in levels)
            for term in terms
        ]
        return min(self.n_people * max(contrasts, default=1), len(self.x))

    def _tests_of(self, part: Term) -> list[tuple[float, int]]:
        """F and its degrees of freedom, for each term whose repeated part this is."""
        own = [rows for term, rows in hypotheses(self).items() if len(rows) and self.within(term) == part]
        return [(wald(self, self.on_parameters(rows))[0] / len(rows), len(rows)) for rows in own]

    def _cure(self, part: Term, slopes: bool) -> str:
        """The term that lets people differ in a repeated effect. With too few rows for it, a robust test does."""
        person, names = ":".join(in_formula(self, self.random.person.group)), in_formula(self, part)
        if not slopes:
            return f"add (1 | {':'.join([person, *names])})"
        own = self.random.person
        width = math.prod(len(self.design.levels[name]) if name in self.design.levels else 2 for name in part)
        if (len(own.names) + width - 1) * own.n_levels >= len(self.x):
            return "test with robust=True" if self.link == "identity" else "summarise each person in one row"
        present = [":".join(in_formula(self, term)) for term in own.design.terms.terms]
        return f"make the term for {own.label} ({' + '.join([*present, ' * '.join(names)])} | {person})"

    def check_random_terms(self, theta: np.ndarray, residuals: np.ndarray) -> None:
        """Warn of a term that is not needed, and of a repeated effect in which people differ without one."""
        if terms := self.random.singular_terms(theta):
            self.case.notes.add(_SINGULAR, f"{self.case.where} (the term for {', '.join(terms)})")
        for part in filter(None, dict.fromkeys(map(self.within, self.case.formula.fixed.terms))):
            factors = [name for name in part if name in self.design.levels]
            numbers = [self.case.numbers(name) for name in part if name not in factors]
            cells = np.unique(self.people * len(self.x) + self.case.groups_of(factors), return_inverse=True)[1]
            slope = np.prod(numbers, axis=0) if numbers else None
            alike = (term for term in self.random.terms if are_one_grouping(cells, term.codes))
            if slope is None and any("Intercept" in term.names for term in alike):
                continue  # the model has the term already
            if responses_vary(cells, self.people, slope, residuals, partial(self._tests_of, part)):
                self.case.notes.add(_UNMODELLED, f"{self._cure(part, bool(numbers))} for {self.case.where}")
                return

    def check_subjects(self) -> None:
        case, named = self.case, self.case.subjects
        if self.random.dropped:
            case.notes.add(_ALSO_FIXED, f"{' and '.join(self.random.dropped)} in {case.where}")
            left = {term.group for term in self.random.terms}
            tell(dropped_groups=[":".join(group) for _, group in case.formula.random if group not in left])
        if case.subject is None or self.subject_terms:
            return
        if named is None or not lies_within(self.people, named):
            case.batch.independent(f"add (1 | {case.person_column or case.subject}), ")
        elif len(self.first_rows) > named.max() + 1:
            case.notes.add(_NO_SUBJECT.replace("NAME", str(case.person_column)), case.where)
