"""spm_test(): from a long frame of cycles to a row for each term."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, as_frame, as_names, check_choice, check_count, check_number, require
from ...frames.columns import SERIES_NAMES
from ...frames.series import check_percent, warn_of_partial_strides
from ...frames.units import warn_of_mixed_units
from ...interface.verbs import verb
from ...meaning.method import amended
from ...messages.errors import TidyEMGError, listing, located
from ...messages.exclusions import Loss, Place
from ..formulas.formula import parse, with_categories
from ..running.cases import Case, run_cases
from .factorial import factorial_tests, pair_cases
from .mixed import MixedCurves
from .rows import Finding, for_family, row_of
from .terms import Options

_CODES = (
    "`NAME` holds a few whole numbers and is taken as a slope. If they name groups, write factor(NAME); if not, name "
    "it in covariates=."
)


def _curves(
    case: Case, across: str | None, others: pl.DataFrame
) -> tuple[Case, np.ndarray, np.ndarray, list[str | None]]:
    """Each subject's mean curve in each cell.

    Returns a case with a row for each curve, whose outcome is its number; curves × points × muscles; the percents; and
    the names of the muscles. A mixed model averages a person's legs and trials too, but never muscles.
    """
    cell, inner = list(dict.fromkeys([str(case.subject), *case.formula.predictors])), ["percent", *as_names(across)]
    case.numbers()
    if not case.formula.random and case.data.n_unique([*cell, *inner, *({"stride"} & set(case.data.columns))]) < case.n:
        varying = [c for c in others.columns if c not in cell and others.n_unique([*cell, c]) > others.n_unique(cell)]
        varying = [c for c in varying if not others.schema[c].is_float()] or varying
        cure = f"Test each apart with by={varying!r}, or average them first." if varying else "Remove the doubled rows."
        cure += f" For both legs or several visits, add (1 | {case.subject}) to the formula." if varying else ""
        raise TidyEMGError(
            f"a subject has several curves in one cell of the design, and `stride` does not tell them apart. {cure}"
        )
    means = case.data.group_by(*cell, *inner).agg(pl.col(case.outcome).sort().mean()).sort(*cell, *inner)
    m = means[across].n_unique() if across else 1
    if across and (short := means.filter(pl.col(across).n_unique().over(cell) < m)[cell[0]].unique()).len():
        incomplete = Loss("people", f"lack a {across}", "Dropped {n} subjects who {reason}: {where}.")
        n_left = means[cell[0]].n_unique() - len(short)
        for person in short:
            case.notes.add(incomplete, Place(f"{person} ({case.where})", [person], case.where, n_left))
        means = as_frame(
            means.filter(~pl.col(cell[0]).is_in(short.implode())), what=f"frame of those with each {across}"
        )
    percent, curves = means["percent"].unique().sort().to_numpy(), means.select(cell).unique(maintain_order=True)
    if means.height != curves.height * len(percent) * m or len(percent) < 3:
        fewest = means.group_by(cell).len().sort("len", *cell).row(0)
        raise TidyEMGError(
            f"every curve needs a value at the same three or more percents, but subject {fewest[0]} has "
            f"{fewest[-1] // m} of {len(percent)}. Use one normalize_time(), and drop curves with missing values."
        )
    numbered = case.with_data(curves.with_columns(pl.int_range(pl.len()).alias(case.outcome)))
    muscles = [f"{across} {name}" for name in means[across][:m]] if across else [None]
    return numbered, means[case.outcome].to_numpy().reshape(-1, len(percent), m), percent, [*muscles]


def _slopes(case: Case, within: list[str], covariates: list[str]) -> list[str]:
    """The variables that are numbers and not repeated. Those that look like codes of groups warn."""
    fixed = dict.fromkeys(name for term in case.formula.fixed.terms for name in term)
    slopes = [c for c in fixed if c not in within and case.data.schema[c].is_numeric()]
    for name in slopes:
        values, people = case.data[name].unique(), case.data[str(case.subject)].n_unique()
        if name not in covariates and len(values) <= min(8, people / 2) and (values % 1 == 0).all():
            case.notes.add_once(_CODES.replace("NAME", name), "")
    return slopes


def _check_mixed(options: Options, across: str | None) -> None:
    if options.equal_var or across is not None or options.method not in ("auto", "bootstrap"):
        raise TidyEMGError(
            "A mixed model has robust errors and a bootstrap of its own, and tests one muscle at a time. Leave "
            "method=, equal_var= and across= out, and test the muscles with by= and adjust_p()."
        )


def _mixed_tests(
    case: Case, y: np.ndarray, slopes: list[str], options: Options, compare: str | None, at: list[str]
) -> dict[str, Finding]:
    model, found = MixedCurves(case, y, slopes), {}
    signed = compare is not None or len(case.formula.fixed.terms) < 2
    for label, rows, differences in model.terms() if compare is None else model.pairs(compare, at):
        field, effects = model.field(label, rows, differences, signed, options)
        name = "t-test" if field.kind == "t" else "ANOVA"
        found[label] = Finding(field, model.live, f"mixed {name}", model.n, field.share, "partial_eta_squared", effects)
    return found


@verb
def spm_test(
    cycles: Frame,
    formula: str,
    *,
    paired: bool = False,
    method: str = "auto",
    equal_var: bool = False,
    alpha: float = 0.05,
    draws: int = 1000,
    seed: int = 0,
    by: Columns = None,
    subject: str = "subject",
    within: Columns = None,
    covariates: Columns = None,
    across: str | None = None,
    circular: bool = False,
    compare: str | None = None,
    at: Columns = None,
    adjust: str = "bonferroni",
) -> pl.DataFrame:
    """Test each term of a design along the whole cycle, by statistical parametric mapping (Pataky 2010).

    Each subject's strides are averaged first. "value ~ 1" tests a mean of zero. One variable with two levels gives a
    two-sided t, first level minus second, and one column of numbers a regression. Anything larger, such as
    "value ~ group * speed + age", gives a type III F for each term. Points with no variance are masked, with a warning.
    Test each muscle or synergy with ``by``, and then :func:`adjust_p`, or all at once with ``across``.

    With a random term, as in "value ~ group * visit + speed + (1 | subject)", it is a mixed model. People may then miss
    visits and have both legs, and covariates may change by visit or by stride. The random terms only weigh the curves.
    The errors are cluster-robust by person, as in :func:`tidy`, and the threshold comes from a wild bootstrap of
    whole people. :func:`effect_curves` says how large the effects of any test are.

    By default each group has a variance of its own (Welch 1951; Johansen 1980), and sphericity is not assumed.
    Groups of about one size keep the classical F, and only its threshold allows for their spreads. The manual's
    calibration page has the error rates, and its page on whole-cycle tests the methods.

    Args:
        cycles: Cycles or activations, with the formula's columns.
        formula: Columns of numbers are slopes, centred, unless they are repeated or written as ``factor(x)``.
        paired: Every variable is repeated within ``subject``.
        method: How the threshold is found: ``"rft"`` by random field theory, with spm1d's laws; ``"bootstrap"`` by
            rotating the subjects' curves; ``"permutation"`` by relabelling them or flipping their signs. ``"auto"``
            takes random fields where the statistic's law is known, and else the bootstrap. Labels cannot be permuted
            between groups of unequal size unless ``equal_var=True``, so the bootstrap stands in there too.
        equal_var: Assume one variance for all groups, and sphericity. F is then that of :func:`anova_test`.
        alpha: The chance of any false cluster in one test.
        draws: The most resamples. Fewer permutations than this are all listed.
        seed: The seed of the resamples.
        by: Columns whose levels are each tested apart.
        subject: The column that names people.
        within: The factors that are repeated in each subject. Subjects who lack a cell are dropped and named.
        covariates: Slopes that hold only a few whole numbers, which would otherwise warn.
        across: Test the levels of this column, such as "muscle", together. With a pooled variance and more subjects
            than levels, the statistic is Hotelling's T², or Wilks' Λ as χ². Otherwise it is the mean of their Fs.
        circular: Join a cluster that ends at 100% to one that starts at 0%. Its ``start`` then exceeds its ``end``.
        compare: In place of the terms, test each pair of levels of this factor, on the rows of those two. A mixed
            model compares its marginal means, with every slope's variable at its mean.
        at: Compare within each level of these factors.
        adjust: For the pairs at one level of ``at``: "bonferroni" adjusts both p and the threshold, and "none" neither.

    Returns:
        One row per ``outcome`` and ``term``:
        ``threshold``, ``df``, ``df_residual`` (its mean along the cycle), ``fwhm`` (smoothness,
        in points), ``n``, ``n_clusters``, ``n_masked``, ``p_value`` and ``method``. The p-value is that of the field's
        largest value, so it is at most ``alpha`` just when there is a cluster. :func:`tidy` gives the clusters'
        ``start``, ``end``, ``p_value`` and ``effect_size`` at their peak; :func:`augment` gives the ``statistic`` at
        each ``percent``. They read the nested columns ``clusters`` and ``curve``.

    See Also:
        :func:`plot_spm`, :func:`plot_cycles`, :func:`effect_curves`, :func:`plot_effect_curves`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 4, "old": 4}).filter(muscle="TA")
        >>> test = te.spm_test(cycles, "value ~ group")
        >>> _ = te.show(test)
        Outcome  Term    Threshold    df  n     p  Clusters
        Value    Group  t* = 3.844  5.69  8  .268  none
        SPM t-test, bootstrap. Clusters are in percent of the gait cycle.
    """
    check_choice("method", method, ("auto", "rft", "bootstrap", "permutation"))
    check_choice("adjust", adjust, ("bonferroni", "none"))
    check_number("alpha", alpha, 0, 1)
    check_count("draws", draws, int(np.ceil(1 / alpha)))
    check_count("seed", seed, 0)
    parsed, numeric, others = parse(formula), as_names(covariates), as_names(at)
    frame = as_frame(
        with_categories(cycles, parsed, numeric), "percent", subject, *as_names(across), what="cycles frame"
    )
    check_percent(frame)
    fixed = list(dict.fromkeys(name for term in parsed.fixed.terms for name in term))
    names = as_names(within) or ([c for c in fixed if c not in numeric] if paired else [])
    if stray := [c for c in (*names, *numeric, *as_names(compare), *others) if c not in fixed]:
        raise TidyEMGError(f'`{stray[0]}` is not in `{formula}`. Add it there too, as in "value ~ group * {stray[0]}".')
    if paired and not names:
        raise TidyEMGError('paired=True needs a factor that is repeated in each subject, as in "value ~ visit".')
    if set(names) & set(numeric):
        raise TidyEMGError(f"A covariate that changes within a subject needs a mixed model. Add (1 | {subject}).")
    if others and (not compare or compare in others):
        raise TidyEMGError("at= says where the levels of another factor are compared. Name that factor as compare=.")
    if across in (*parsed.predictors, *as_names(by)):
        raise TidyEMGError(f"across={across!r} tests its levels together, so leave it out of the formula and of by=.")
    if not parsed.fixed.intercept or any(variable.degree for variable in parsed.variables.values()):
        raise TidyEMGError("spm_test() needs the intercept, and takes I(x^2) in place of poly().")
    repeated = [name for name in parsed.predictors if name in names]
    needed = [subject, *parsed.predictors, "percent", *as_names(across), *({"stride"} & set(frame.columns))]
    needed = list(dict.fromkeys(needed))
    prepared, options = parsed.prepare(frame), Options(method, equal_var, alpha, draws, seed, circular)
    require(prepared, needed)
    spare = [c for c in prepared.columns if c not in (*needed, *as_names(by), *parsed.outcomes, "time", "value")]
    rest = prepared.select(dict.fromkeys([*spare, subject, *parsed.predictors]).keys())
    if parsed.random:
        _check_mixed(options, across)
        for name in (name for name in spare if name in (*SERIES_NAMES, "window")):
            if prepared.n_unique([*as_names(by), name]) > (prepared.n_unique(as_names(by)) if by else 1):
                raise TidyEMGError(f"The cycles have more than one `{name}`. Test each apart with by={name!r}.")

    def findings(case: Case, values: np.ndarray, muscles: list[str | None], own: Options) -> dict[str, Finding]:
        slopes = _slopes(case, repeated, numeric)
        if numbers := [name for name in (*as_names(compare), *others) if name in slopes]:
            raise TidyEMGError(f"{listing(numbers)} is a slope, and has no levels to compare. Write it as factor(...).")
        if parsed.random:
            return _mixed_tests(case, values[:, :, 0], slopes, own, compare, others)
        if compare is None:
            return factorial_tests(case, values, repeated, slopes, own, muscles)
        found, still_repeated = {}, [name for name in repeated if name not in others]
        for label, pair in pair_cases(case, compare, others).items():
            with located(label):
                found[label] = factorial_tests(pair, values, still_repeated, slopes, own, muscles, compare)[compare]
        return found

    def test(case: Case) -> pl.DataFrame:
        case, values, percent, muscles = _curves(case, across, rest)
        if circular and percent[0] + 100 - percent[-1] > 2.01 * np.diff(percent).max():
            raise TidyEMGError(f"circular=True needs the whole cycle, not {percent[0]:g} to {percent[-1]:g}%.")
        family = math.comb(len(case.codes(compare)[1]), 2) if compare is not None and adjust == "bonferroni" else 1
        found = findings(case, values, muscles, replace(options, alpha=alpha / family, draws=draws * family))
        masked = len(percent) - min(len(finding.live) for finding in found.values())
        case.notes.add("Masked {n} points that have no variance: {where}.", case.where, masked)
        for label, finding in found.items():
            for doubt in finding.field.doubts:
                case.notes.add(doubt, f"{case.where}, {label}")
        rows = pl.concat(for_family(row_of(finding, percent, circular), family) for finding in found.values())
        return rows.select(pl.lit(case.outcome).alias("outcome"), pl.Series("term", list(found)), pl.all())

    warn_of_mixed_units(frame)
    warn_of_partial_strides(frame, subject)
    tests = run_cases(frame, parsed, by, subject, test, needed=needed, mixed=True)
    return tests if alpha == 0.05 else amended(tests, lambda test: replace(test, alpha=alpha))
