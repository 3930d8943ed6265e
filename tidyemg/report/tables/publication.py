"""Results as publication tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import polars as pl

from ...frames.checks import Frame, as_frame, check_count
from ...frames.kinds import FrameKind, is_model_fit, kind_of
from ...interface.verbs import verb
from ...meaning.catalogue import Family
from ...meaning.results import Result
from ...messages.numbers import with_minus
from ...stats.models.tidying.coefficient_methods import TidyOptions
from ...stats.models.tidying.tidiers import result_of
from ..notation.model_notes import model_notes
from .columns import Column, Layout, cells_of
from .contingency import add_counts
from .data_levels import with_data_levels
from .layout import lay_out
from .literal_text import literal, with_literal_cells
from .several_models import side_by_side
from .spm import NO_CLUSTER, spm_layout
from .summaries import add_groups
from .table_one import first_table_layout

if TYPE_CHECKING:
    from great_tables import GT


def _exclusions(frame: pl.DataFrame) -> Layout:
    """The result of report_exclusions(), for a reader who does not know the verbs."""
    names = {"what": "What", "reason": "Reason", "n": "n", "people_left": "People left"}
    return Layout([Column(title, cells_of(frame[c], 0), frame[c].dtype.is_numeric()) for c, title in names.items()])


def _no_rows(frame: pl.DataFrame) -> Layout:
    text = NO_CLUSTER if {"start", "end", "p_value"} <= set(frame.columns) else "There are no results"
    return Layout([Column("Result", [f"{text}."], False)])


def _beside_data(result: Result, data: pl.DataFrame, digits: int, conf_level: float | None) -> Layout:
    """Coefficients get their levels from the data, and tests get the counts or the summaries of their groups."""
    if "odds_ratio" in result.own or all(method.kind.family is Family.COEFFICIENT for method in result.methods):
        return lay_out(with_data_levels(result, data), digits, conf_level)
    layout = lay_out(result, digits, conf_level)
    if all(method.kind.summary == "counts" for method in result.methods):
        add_counts(layout, result, data)
    else:
        add_groups(layout, result, data, digits)
    return layout


def layout_of(
    results: Frame, digits: int, options: TidyOptions, conf_level: float | None = None, data: Frame = None
) -> Layout:
    """``conf_level`` is the user's word for intervals that do not tell their own level."""
    if isinstance(results, Mapping | list | tuple):
        return side_by_side(results, digits, options)
    if isinstance(results, pl.DataFrame) and results.is_empty():
        if kind_of(results) is FrameKind.EXCLUSIONS:
            return Layout([Column("Exclusions", ["Nothing was left out."], False)])
        if "p_value" in results.columns:
            return _no_rows(results)
    frame = as_frame(results, what="result")
    kind = kind_of(frame)
    result = result_of(frame, options)
    if kind is FrameKind.EXCLUSIONS:
        return _exclusions(frame)
    if kind is FrameKind.TABLE_ONE:
        return first_table_layout(frame)
    if kind is FrameKind.SPM_TEST:
        return spm_layout(frame, digits)
    if kind is FrameKind.MODEL_FIT:
        layout = lay_out(result, digits, conf_level, is_fit=True)
        # The test of a whole model is not robust, so it has no place under robust coefficients.
        about = model_notes(frame, with_tests=not options.robust) if is_model_fit(frame) else []
        return Layout(layout.columns, [*(f"{text}." for text in dict.fromkeys(about)), *layout.notes])
    if data is not None:
        return _beside_data(result, as_frame(data, what="data"), digits, conf_level)
    return lay_out(result, digits, conf_level)


def _with_minus_signs(column: Column) -> Column:
    return replace(column, cells=list(map(with_minus, column.cells))) if column.numeric else column


@verb
def report_table(
    results: Frame | Mapping[str, Frame],
    *,
    title: str | None = None,
    digits: int = 2,
    data: Frame = None,
    conf_level: float | None = None,
    note: str | None = None,
    effects: str = "fixed",
    exponentiate: bool = False,
    robust: bool = False,
) -> "GT":
    """Lay any result out as a journal prints it. :func:`save_table` writes it to Word, Excel, LaTeX or HTML.

    A test gets its own symbols, the level of its intervals, and footnotes on its method and effect size. A model fit
    shows its coefficients in words, with odds ratios or ratios where it has them. Columns that are empty or only
    repeat another are left out. Text from the data stays text. AICs that cannot be compared are marked, and a ratio
    beyond 9999 is written "> 9999".

    The numbers are the frame's own, and their labels come from its ``method``. Give :func:`tidy`,
    :func:`marginal_means`, :func:`prediction_interval` and :func:`effect_curves` ``with_method=True``, so that their
    rows keep their labels whatever you do to them. Rows with no ``method`` get neutral labels once they are changed.

    Args:
        results: Any frame or fit. Several model fits, as ``{"Model 1": fit1, "Model 2": fit2}``, stand side by side.
        title: A heading above the table.
        digits: The decimals of a column. A column of small numbers gets more.
        data: The frame that was tested. A test of one factor then shows each group's mean (SD) or, for ranks, its
            median and quartiles, over just the people whom it used. A χ², Fisher's or McNemar's test shows its counts
            and percentages. Coefficients with no ``method`` get their terms in words.
        conf_level: The level of a fit's intervals; by default 0.95. It also names the level of intervals that do not
            tell their own, such as those of :func:`dmc_interval`.
        note: A footnote of your own.
        effects: Which rows of a fit to show: "fixed", "random" or "subjects"; see :func:`tidy`.
        exponentiate: Show a fit's coefficients only as odds ratios or ratios; see :func:`tidy`.
        robust: Give a fit's coefficients robust errors; see :func:`tidy`.

    Returns:
        A great_tables table, which a notebook shows. ``.as_raw_html()`` and ``.as_latex()`` give its source.

    See Also:
        :func:`show`, :func:`report_text`, :func:`save_table`

    Example:
        >>> people = te.datasets.collimore2021()
        >>> tests = te.t_test(people, "dmc + age ~ sex")
        >>> table = te.report_table(tests, data=people, title="Women and men")
        >>> saved = te.save_table(table, "table.docx")
    """
    from great_tables import GT

    check_count("digits", digits, 0)
    options = TidyOptions.of_report(effects, conf_level, exponentiate, robust)
    layout = layout_of(results, digits, options, conf_level, data)
    columns = {f"c{i}": _with_minus_signs(column) for i, column in enumerate(layout.columns)}
    table = (
        GT(pl.DataFrame({name: column.cells for name, column in columns.items()}))
        .cols_label({name: literal(column.heading) for name, column in columns.items()})
        .cols_align("right", [name for name, column in columns.items() if column.numeric])
        .opt_row_striping(False)
    )
    table = with_literal_cells(table, [name for name, own in columns.items() if not "".join(own.cells).isascii()])
    for i, spanner in enumerate(dict.fromkeys(filter(None, (column.spanner for column in layout.columns)))):
        members = [name for name, column in columns.items() if column.spanner == spanner]
        table = table.tab_spanner(literal(spanner), members, id=f"s{i}")
    table = table.tab_header(title) if title else table
    notes = " ".join(filter(None, [*map(with_minus, layout.notes), note]))
    return table.tab_source_note(literal(notes)) if notes else table
