"""The first table of a paper, which describes the people of each group."""

import re
from dataclasses import replace
from typing import Any

import polars as pl

from ...frames.checks import Frame, as_frame, check_choice, check_count
from ...interface.verbs import verb
from ...meaning.method import Method, read_method
from ...messages.errors import Notes, TidyEMGError, warn
from ...messages.exclusions import Loss
from ...messages.numbers import p_number
from ...messages.words import in_words
from ...stats.association.counts import chisq_test, fisher_test
from ...stats.comparisons.anova import anova_test
from ...stats.comparisons.ranks import friedman_test, kruskal_test
from ...stats.comparisons.ttest import t_test
from ...stats.comparisons.wilcoxon import wilcox_test
from ...stats.formulas.formula import factor, parse
from ...stats.running.cases import Case
from ..notation.aic import footnote_letter
from .columns import Column, Layout
from .summaries import MEAN, MEDIAN, group_heading, summaries

_TESTS = ("p_value", "method")


def _is_paired(people: pl.Series | None, groups: pl.Series) -> bool:
    """Whether people come back in several groups, as at visits, and at most once in each."""
    if people is None or not people.is_duplicated().any():
        return False
    return not pl.DataFrame({"person": people, "group": groups}).is_duplicated().any()


def _test_of_numbers(d: pl.DataFrame, formula: str, by_ranks: bool, paired: bool, n_groups: int) -> pl.DataFrame:
    if n_groups == 2:
        return (wilcox_test if by_ranks else t_test)(d, formula, paired=paired)
    if by_ranks:
        return (friedman_test if paired else kruskal_test)(d, formula)
    if not paired:
        return anova_test(d, formula, equal_var=False)
    test = anova_test(d, formula, within=parse(formula).predictors)
    method = Method("Repeated-measures ANOVA", ("Greenhouse-Geisser",))
    return test.with_columns(p_value="p_gg", method=pl.lit(str(method)))


def _test_of_levels(d: pl.DataFrame, formula: str, paired: bool, n_groups: int) -> pl.DataFrame:
    outcome, group = d.columns[:2]
    if paired and n_groups > 2:
        if d[outcome].n_unique() > 2:
            raise TidyEMGError(
                "no usual test compares a variable of three or more levels over more than two visits. Merge its levels "
                "into two."
            )
        test = friedman_test(d.with_columns(pl.col(outcome).rank("dense")), formula)
        return test.with_columns(method=pl.lit(str(Method("Cochran Q test"))))  # which is Friedman's test of two values
    fewest = [d[name].value_counts(name="__n__")["__n__"].to_numpy().min() for name in (outcome, group)]
    if paired or fewest[0] * fewest[1] / d.height >= 5:
        return chisq_test(d, formula, paired=paired)
    return fisher_test(d, formula)


def _test(column: pl.Series, groups: pl.Series, people: pl.Series | None, by_ranks: bool) -> tuple[Any, Any]:
    """The p and the method of one variable's test. ``people`` are given if the design is paired."""
    d = pl.DataFrame([column, groups, *([] if people is None else [people.alias("subject")])]).drop_nulls()
    if people is not None and d.n_unique(["subject", column.name]) == d["subject"].n_unique():
        return None, None  # such as sex, which no one changes
    formula, paired, n_groups = f"`{column.name}` ~ `{groups.name}`", people is not None, d[groups.name].n_unique()
    try:
        if column.dtype.is_numeric():
            test = _test_of_numbers(d, formula, by_ranks, paired, n_groups)
        else:
            test = _test_of_levels(d, formula, paired, n_groups)
    except TidyEMGError as error:
        untested = Loss("tests", "cannot be computed", remedy="gave null").at(column.name)
        warn(f"Gave null for the test of `{column.name}`. {error}", exclusions=[untested])
        return None, None
    p, text, n = test.select("p_value", "method", "n").row(0)
    is_incomplete = paired and n * n_groups < len(column)
    return p, str(replace(read_method(text).without_names(), n_complete=n if is_incomplete else None))


def _described(column: pl.Series, members: list[pl.Series], kind: str, digits: int) -> list[list[str]]:
    """A variable's rows, each with its label and a cell for each group."""
    groups, name = [column.filter(member) for member in members], column.name
    if column.dtype.is_numeric():
        rows = [[f"{name}, {kind}", *summaries(groups, kind, digits)]]
    else:
        rows = []
        for level in column.drop_nulls().unique().sort():
            hits = [((own == level).sum(), own.count()) for own in groups]
            rows.append([f"{name}: {level}, n (%)", *(f"{k} ({100 * k / n:.{digits}f})" if n else "" for k, n in hits)])
    missing = [[f"{name}: missing, n", *(str(own.null_count()) for own in groups)]]
    return rows + missing if column.null_count() else rows


@verb
def table_one(
    d: Frame,
    formula: str,
    *,
    summary: str = "mean",
    digits: int = 1,
    subject: str | None = "subject",
    overall: bool = False,
    tests: bool = False,
) -> pl.DataFrame:
    """Describe the subjects of each group, as text for :func:`report_table`.

    Numbers get their mean (SD), or with ``summary="median"`` their median [quartiles]. Other columns get the count
    (percent) of each level. Missing values are counted in a row of their own. The design is paired if subjects come
    back in several groups, as in "speed ~ visit".

    Means are compared by Welch's t-test or ANOVA, and medians by Wilcoxon's or Kruskal and Wallis's test. Levels are
    compared by the χ² test, or by Fisher's where an expected count is below 5. A paired design gets the paired t-test
    or repeated-measures ANOVA, Wilcoxon's signed-rank or Friedman's test, and McNemar's or Cochran's test. No p is
    adjusted.

    Args:
        d: One row per subject, or per subject and visit.
        formula: "age + sex ~ group", or "age + sex" for everyone together.
        summary: "mean" or "median".
        digits: The decimals of a number.
        subject: The column that names people, so that nobody is counted twice. None says that the rows are independent.
        overall: Add a column of all rows together.
        tests: Test each variable between the groups. :func:`report_table` names the tests in footnotes.

    Returns:
        A row for each ``variable``, and a column of text for each group. Then, if asked for, ``Overall``, and each
        test's ``p_value`` and ``method``.

    See Also:
        :func:`read_table`, :func:`describe`, :func:`circular_mean`, :func:`change_scores`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> result = te.table_one(people, "dmc + sex ~ subgroup", overall=True, tests=True)
        >>> _ = te.show(result)
                                OO            YA           YO      Overall         p
        n                        5            18           13           36
        DMC, mean (SD)  88.9 (9.7)  100.0 (10.0)  96.4 (10.8)  97.2 (10.6)  .129 (a)
        Sex: F, n (%)     3 (60.0)     11 (61.1)    10 (76.9)    24 (66.7)  .620 (b)
        Sex: M, n (%)     2 (40.0)      7 (38.9)     3 (23.1)    12 (33.3)
        (a) Welch ANOVA. (b) Fisher exact test.
    """
    check_choice("summary", summary, ("mean", "median"))
    check_count("digits", digits, 0)
    parsed = parse(formula)
    frame = parsed.prepare(as_frame(d))
    if tests and not parsed.predictors:
        raise TidyEMGError('tests=True compares groups. Name them, as in "age + sex ~ group".')
    groups = factor(frame[parsed.single("age ~ group")]) if parsed.predictors else pl.Series(["All"] * frame.height)
    if groups.null_count():
        raise TidyEMGError(f"`{groups.name}` is missing in {groups.null_count()} rows. Fill it in, or drop them.")
    people = frame[subject] if subject in frame.columns else None
    if not _is_paired(people, groups):
        people = None
        with Notes() as notes:
            Case.of(frame, "", parsed, subject, "", notes).batch.independent(has_by=False)
    members = {str(level): groups == level for level in groups.unique().sort()}
    sizes = [str(member.sum()) for member in members.values()]
    if overall and parsed.predictors:
        members["Overall (all groups)" if "Overall" in members else "Overall"] = groups.is_not_null()
        sizes.append(str(frame.height) if people is None else f"{frame.height} (of {people.n_unique()} people)")
    # Columns named FALSE and TRUE do not say what is false or true, so the first row does.
    first = f"n, by {groups.name}" if set(members) & {"FALSE", "TRUE"} else "n"
    rows: list[list[Any]] = [[first, *sizes, *[None, None] * tests]]
    for name in parsed.outcomes:
        column = frame[name].fill_nan(None) if frame[name].dtype.is_float() else frame[name]
        column = column if column.dtype.is_numeric() else factor(column)
        own = _described(column, list(members.values()), MEAN if summary == "mean" else MEDIAN, digits)
        test = _test(column, groups, people, summary == "median") if tests else ()
        rows += [[*row, *(test if i == 0 else [None] * len(test))] for i, row in enumerate(own)]
    schema: dict[str, Any] = dict.fromkeys(
        ["variable_name" if "variable" in members else "variable", *members], pl.String
    )
    if tests and set(members) & set(_TESTS):
        raise TidyEMGError("A group is named `p_value` or `method`, which the tests need. Rename it.")
    return pl.DataFrame(rows, schema | ({"p_value": pl.Float64, "method": pl.String} if tests else {}), orient="row")


def _label(text: str) -> str:
    text = re.sub(r"^\w+(?=[,:])", lambda found: in_words(found[0]), text)
    return re.sub(r": (TRUE|FALSE)(?=, n \(%\)$)", lambda found: ": yes" if found[1] == "TRUE" else ": no", text)


def first_table_layout(frame: pl.DataFrame) -> Layout:
    """The result of table_one(), with its variables in words and its tests in footnotes."""
    tested = frame.schema.get("p_value") == pl.Float64 and "method" in frame.columns
    groups = (frame.drop(_TESTS) if tested else frame).get_columns()[1:]
    grouping = frame[0, 0].partition(", by ")[2]
    columns = [Column("", ["n", *map(_label, frame.to_series()[1:])], False)]
    columns += [Column(group_heading(grouping, own.name), own.fill_null("").to_list()) for own in groups]
    if not tested:
        return Layout(columns)
    methods = frame["method"].drop_nulls().unique(maintain_order=True)
    letters = {method: f"({footnote_letter(i)})" for i, method in enumerate(methods)}
    cells = [f"{p_number(p)} {letters[method]}" if method else "" for p, method in frame.select(_TESTS).rows()]
    return Layout([*columns, Column("p", cells)], [f"{letter} {method}." for method, letter in letters.items()])
