"""Results as publication tables."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import polars as pl

from ..frames.checks import Frame, as_frame, check_count, check_number
from ..frames.verbs import verb
from ..frames.words import in_words
from .layout import Column, Layout, lay_out
from .literal import literal, with_literal_cells
from .side_by_side import side_by_side
from .spm import NO_CLUSTER, spm_layout
from .summaries import add_groups

if TYPE_CHECKING:
    from great_tables import GT


def _first_table(frame: pl.DataFrame) -> Layout:
    """The result of table_one(), with its variables in words. The groups' names are the user's own."""
    labels = [re.sub(r"^\w+(?=[,:])", lambda found: in_words(found[0]), label) for label in frame.to_series()]
    return Layout([Column("", labels, False), *(Column(c.name, c.to_list()) for c in frame.get_columns()[1:])])


def _no_rows(frame: pl.DataFrame) -> Layout:
    text = NO_CLUSTER if {"start", "end", "p_value"} <= set(frame.columns) else "There are no results"
    return Layout([Column("Result", [f"{text}."], False)])


def layout_of(results: Frame, digits: int, conf_level: float | None = None, data: Frame = None) -> Layout:
    if isinstance(results, Mapping | list | tuple):
        return side_by_side(results, digits, conf_level or 0.95)
    if isinstance(results, pl.DataFrame) and results.is_empty() and "p_value" in results.columns:
        return _no_rows(results)
    frame, rows = as_frame(results, what="result"), None if data is None else as_frame(data, what="data")
    if frame.columns[0] in ("variable", "variable_name") and set(frame.dtypes) == {pl.String} and frame[0, 0] == "n":
        return _first_table(frame)
    if "clusters" in frame.columns:
        return spm_layout(frame, digits)
    layout = lay_out(frame, digits, conf_level, rows)
    if rows is not None and not {"odds_ratio", "coefficients"} & set(frame.columns):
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
    repeat another are left out. Text from the data stays text.

    Args:
        results: Any frame or fit. Several model fits, as ``{"Model 1": fit1, "Model 2": fit2}``, stand side by side.
        title: A heading above the table.
        digits: The decimals of a number. A small one keeps two figures.
        data: The frame that was tested. A test of one factor then shows each group's mean (SD) or, for ranks, its
            median and quartiles, over just the people whom it used. The rows of :func:`tidy` get their terms in words.
        conf_level: The level of a fit's intervals; by default 0.95. It also names the level of intervals that do not
            tell their own, such as those of :func:`dmc_interval`.
        note: A footnote of your own.

    Returns:
        A great_tables table, which a notebook shows. ``.as_raw_html()`` and ``.as_latex()`` give its source.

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
