"""The tests of a complete design, in which every subject has every repeated cell."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...messages.errors import TidyEMGError
from ..formulas.formula import Terms, labels
from ..inference.welch import least_df
from ..running.cases import Case
from ..running.cells import Cells, between_design, within_contrast
from .differences import EffectCurve, cell_rows, differences, pairs_at
from .rows import Finding
from .terms import Field, Options, Term, judge_term

_MULTIVARIATE = {"T2": "Hotelling's T²", "X2": "MANOVA, χ²", "mean F": "multivariate, mean F"}
_MIXED = (
    "If different people share a name, give each their own. Otherwise a mixed model takes the design: add (1 | NAME) "
    "to the formula."
)


def _spread_groups(case: Case, cells: Cells, term: tuple[str, ...]) -> np.ndarray:
    """The groups that get a variance each: the design's cells or, if one is too small, the levels of fewer factors."""
    factors = list(cells.design.levels)
    choices = [case.groups_of(names) for names in (factors, [c for c in term if c in factors] or factors, factors[:1])]
    return max(choices, key=lambda groups: min(least_df(cells.x, groups), 2))


def _effect_sizes(field: Field, term: Term, design: str) -> tuple[np.ndarray, str]:
    """The effect size at each point. Cohen's d is on the pooled SD."""
    if field.kind != "t":
        return field.share, "partial_eta_squared"
    signs, df = np.sign(field.z), len(term.x) - term.x.shape[1]
    if design == "regression":
        return signs * np.sqrt(field.share), "r"
    t, weights = signs * np.sqrt(df * field.share / (1 - field.share)), np.linalg.pinv(term.x)[term.tested][0]
    step = np.ptp(term.x[:, term.tested]) or np.abs(term.x[:, term.tested]).max()
    return t * step * np.linalg.norm(weights), "cohens_dz" if design == "paired t-test" else "cohens_d"


def _effect_curves(
    cells: Cells,
    names: tuple[str, ...],
    term: Term,
    spread: Callable[[np.ndarray, np.ndarray], np.ndarray],
    units: np.ndarray,
    muscles: Sequence[str | None],
) -> Iterator[EffectCurve]:
    """``units`` are what each muscle was divided by. The design's columns were divided by their lengths."""
    design, between = cells.design, tuple(name for name in names if name not in cells.within)
    per_unit = {name: 1 / cells.people.numbers(name).std() for name in between if name not in design.levels}
    rows = cell_rows(design, per_unit) * term.tested / np.linalg.norm(cells.x, axis=0)
    levels = {name: own for name in names if (own := (design.levels | cells.within).get(name))}
    whole = [name for name in between if name not in design.contrasted[between]]
    for difference in differences(levels, whole):
        weights = difference.over(design.levels) @ rows
        contrast = difference.over(cells.within) @ within_contrast(cells.within, names)
        estimates = np.tensordot(weights @ np.linalg.pinv(term.x), term.y @ contrast, 1) * units
        for muscle, estimate, own in zip(muscles, estimates.T, (spread(weights, contrast) * units**2).T):
            yield EffectCurve(difference, estimate, own, muscle)


def _signed(term: Term, cells: Cells, names: tuple[str, ...], slopes: list[str]) -> tuple[Term, str]:
    """A term with the signs of its t, and the name of its design. They are those of the first level minus the second,
    of a slope, or of a mean."""
    label, first = ":".join(names), 1.0
    if label not in slopes:
        groups = cells.people.groups_of([name for name in names if name in cells.design.levels])
        first = term.x[:, term.tested][groups.argmin(), 0]
    estimate = np.linalg.pinv(term.x)[term.tested][0] @ term.y[..., 0, 0]
    signs = np.sign(first * within_contrast(cells.within, names)[0, 0] * estimate)
    designs = {"regression": label in slopes, "paired t-test": label in cells.within, "t-test": bool(names)}
    return replace(term, signs=signs), next((name for name in designs if designs[name]), "one-sample t-test")


def factorial_tests(
    case: Case,
    values: np.ndarray,
    within: list[str],
    slopes: list[str],
    options: Options,
    muscles: Sequence[str | None],
    only: str | None = None,
) -> dict[str, Finding]:
    """The test of each term, or of ``only`` one. ``muscles`` names the last axis of ``values``, or is [None]."""
    mixed, multivariate = _MIXED.replace("NAME", str(case.subject)), muscles[0] is not None
    cells = between_design(case.batch, within, slopes, "pass paired=True or within= if each has every level, ", mixed)
    case = cells.people
    if len(cells.x) < cells.x.shape[1] + (1 if within or not slopes else 2):
        raise TidyEMGError("there are too few subjects: a regression needs four.")
    y, x, found = values[cells.y[0].astype(int)], cells.x / np.linalg.norm(cells.x, axis=0), {}
    units = np.maximum(np.abs(y).max(axis=(0, 1, 2)), 1e-300)
    y, terms = y / units, [(only,)] if only else case.formula.fixed.terms or [()]
    for names in terms:
        label, contrast = ":".join(names) or "Intercept", within_contrast(cells.within, names)
        groups = _spread_groups(case, cells, names)
        term = Term(np.tensordot(y, contrast, (1, 0)), x, cells.tested(names), groups, multivariate, None)
        varies = np.abs(term.residuals()).max(axis=(0, 3)) > 1e-7 * y.std(axis=(0, 1, 2)) + 1e-14
        if len(live := np.flatnonzero(varies.all(axis=1))) < 3:
            raise TidyEMGError(f"`{case.outcome}` has no variance between subjects to test `{label}` against.")
        term, design = replace(term, y=term.y[:, live]), "ANOVA"
        if len(terms) == 1 and term.tested.sum() == contrast.shape[1] == 1 and not multivariate:
            term, design = _signed(term, cells, names, slopes)
        field, spread = judge_term(term, options)
        effects = list(_effect_curves(cells, names, term, spread, units, muscles))
        name = _MULTIVARIATE.get(field.kind, design)
        found[label] = Finding(field, live, name, len(x), *_effect_sizes(field, term, design), effects)
    return found


def pair_cases(case: Case, compare: str, at: list[str]) -> dict[str, Case]:
    """For each pair of levels at each level of ``at``, its name and a case of just its rows."""
    levels, cases = {name: case.codes(name)[1] for name in (compare, *at)}, {}
    terms = dict.fromkeys(tuple(name for name in term if name not in at) for term in case.formula.fixed.terms)
    formula = replace(case.formula, fixed=Terms(tuple(sorted(filter(None, terms), key=len)), True))
    for label, pair, cell in pairs_at(levels, compare, at):
        chosen = [labels(case.data[name]) == level for name, level in cell.items()]
        cases[label] = case.with_data(case.data.filter(labels(case.data[compare]).is_in(pair), *chosen), formula)
    return cases
