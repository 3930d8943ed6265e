"""Results as publication tables."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import polars as pl

from ...frames.checks import Frame, as_frame, check_count, check_number
from ...interface.verbs import verb
from .contingency import OF_COUNTS, add_counts
from .layout import Column, Layout, cells_of, lay_out
from .literal_text import literal, with_literal_cells
from .several_models import side_by_side
from .spm import NO_CLUSTER, spm_layout
from .summaries import add_groups
from .table_one import first_table_layout, is_first_table

if TYPE_CHECKING:
    from great_tables import GT


def _exclusions(frame: pl.DataFrame) -> Layout:
    """The result of report_exclusions(), for a reader who does not know the verbs."""
    if frame.is_empty():
        return Layout([Column("Exclusions", ["Nothing was left out."], False)])
    names = {"what": "What", "reason": "Reason", "n": "n", "people_left": "People left"}
    return Layout([Column(title, cells_of(frame[c], 0), frame[c].dtype.is_numeric()) for c, title in names.items()])


def _no_rows(frame: pl.DataFrame) -> Layout:
    text = NO_CLUSTER if {"start", "end", "p_value"} <= set(frame.columns) else "There are no results"
    return Layout([Column("Result", [f"{text}."], False)])


def layout_of(results: Frame, digits: int, conf_level: float | None = None, data: Frame = None) -> Layout:
    if isinstance(results, Mapping | list | tuple):
        return side_by_side(results, digits, conf_level or 0.95)
    if isinstance(results, pl.DataFrame) and results.is_empty() and "p_value" in results.columns:
        return _no_rows(results)
    if isinstance(results, pl.DataFrame) and {"verb", "what", "reason", "n", "people_left"} <= set(results.columns):
        return _exclusions(results)
    frame, rows = as_frame(results, what="result"), None if data is None else as_frame(data, what="data")
    if is_first_table(frame):
        return first_table_layout(frame)
    if "clusters" in frame.columns:
        return spm_layout(frame, digits)
    layout = lay_out(frame, digits, conf_level, rows)
    if rows is not None and "method" in frame.columns and frame["method"].str.contains(OF_COUNTS).all():
        add_counts(layout, frame, rows)
    elif rows is not None and not {"odds_ratio", "coefficients"} & set(frame.columns):
        add_groups(layout, frame, rows, digits)
    return layout


@verb
def report_table(
    results: Frame | Mapping[str, Frame],
    *,
    title: str | None = None,
    digits: int = 2,
    data: Frame = None,
    conf_level: float | None = None,
    note: str | None = None,
) -> "GT":
    """Lay any result out as a journal prints it. :func:`save_table` writes it to Word, Excel, LaTeX or HTML.

    A test gets its own symbols, the level of its intervals, and footnotes on its method and effect size. A model fit
    shows its coefficients in words, with odds ratios or ratios where it has them. Columns that are empty or only
    repeat another are left out. Text from the data stays text. AICs that cannot be compared are marked, and a ratio
    beyond 9999 is written "> 9999". Robust errors and the kind of a prediction interval are named if they were computed
    in this process; for a frame read from a file, say so in ``note``.

    Args:
        results: Any frame or fit. Several model fits, as ``{"Model 1": fit1, "Model 2": fit2}``, stand side by side.
        title: A heading above the table.
        digits: The decimals of a column. A column of small numbers gets more.
        data: The frame that was tested. A test of one factor then shows each group's mean (SD) or, for ranks, its
            median and quartiles, over just the people whom it used. A χ², Fisher's or McNemar's test shows its counts
            and percentages. The rows of :func:`tidy` get their terms in words.
        conf_level: The level of a fit's intervals; by default 0.95. It also names the level of intervals that do not
            tell their own, such as those of :func:`dmc_interval`.
        note: A footnote of your own.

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
    if conf_level is not None:
        check_number("conf_level", conf_level, 0, 1)
    layout = layout_of(results, digits, conf_level, data)
    columns = {f"c{i}": column for i, column in enumerate(layout.columns)}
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
    notes = " ".join(filter(None, [*layout.notes, note]))
    return table.tab_source_note(literal(notes)) if notes else table
