"""Printing a result in full, in R's manner."""

import textwrap
from typing import Any

import polars as pl

from ...frames.checks import Frame, as_frame, check_count
from ...frames.kinds import FrameKind, is_model_fit, kind_of
from ...interface.verbs import verb
from ...meaning.method import read_method
from ...meaning.results import read_result
from ...messages.errors import count, place
from ...messages.numbers import number
from ...stats.models.tidying.coefficient_methods import TidyOptions
from ...stats.models.tidying.tidiers import result_of
from ..notation.model_notes import model_name, random_spreads
from ..tables.columns import Column, Layout, cells_of
from ..tables.layout import lay_out
from ..tables.publication import layout_of
from .console import for_console
from .sentences import report_text

_WIDTH = 100


def _padded(column: Column) -> list[str]:
    texts = [for_console(" ".join(text.split())) for text in (column.heading, *column.cells)]
    width = max(map(len, texts))
    return [text.rjust(width) if column.numeric else text.ljust(width) for text in texts]


def _blocks(columns: list[Column]) -> list[str]:
    """The lines of a table. What is too wide goes on below, with the rows numbered so that they can be followed."""
    padded = [_padded(column) for column in columns]
    if sum(len(own[0]) + 2 for own in padded) - 2 <= _WIDTH:
        return ["  ".join(row).rstrip() for row in zip(*padded)]
    n = len(columns[0].cells)
    numbers = [_padded(Column("", [str(i) for i in range(1, n + 1)]))] if n > 1 else []
    blocks = [list(numbers)]
    for own in padded:
        if len(blocks[-1]) > len(numbers) and sum(len(c[0]) + 2 for c in blocks[-1]) + len(own[0]) > _WIDTH:
            blocks.append(list(numbers))
        blocks[-1].append(own)
    return ["  ".join(row).rstrip() for block in blocks for row in zip(*block)]


def _lines(layout: Layout) -> list[str]:
    return [*_blocks(layout.columns), *textwrap.wrap(" ".join(layout.notes), _WIDTH)]


def _model(fit: pl.DataFrame, digits: int, options: TidyOptions) -> list[str]:
    """One model, as R's ``summary`` prints it."""
    row = fit.select(column for column in fit if not column.dtype.is_nested()).row(0, named=True)
    keys = fit.columns[: fit.columns.index("outcome")]
    title = f"{model_name(read_method(row['method']))}: {row['formula']}"
    if keys:
        title += f" ({place({name: row[name] for name in keys})})"
    table = lay_out(result_of(fit.drop(keys), options), digits, is_fit=True)
    lines = [title, *_lines(Layout(table.columns[1:], table.notes))]  # the title has named the outcome
    lines += textwrap.wrap(random_spreads(fit, digits), _WIDTH)
    whole = [f"n = {row['n']}"]
    whole += [f"{name} {row[name]}" for name in ("event", "reference") if row[name] is not None]
    if not options.robust:  # the test of a whole model is not robust
        whole.append(report_text(fit, effect=True)["text"][0])
    whole.append(f"AIC = {number(row['aic'], 1)}")
    lines.append(", ".join(filter(None, whole)))
    return lines if row["converged"] else [*lines, "The model did not converge."]


def _is_laid_out(frame: pl.DataFrame) -> bool:
    """Tests and estimates are printed as a table would have them. Summaries and data keep their columns' names."""
    kind = kind_of(frame)
    if kind in (FrameKind.SPM_TEST, FrameKind.MODEL_FIT):
        return True
    if kind is FrameKind.TABLE_ONE:
        return "p_value" in frame.columns
    result = read_result(frame)
    if kind is not FrameKind.RESULT and not result.has_records:
        return False
    is_named_estimate = result.has_records and bool({"estimate", "fitted"} & result.own)
    return is_named_estimate or "p_value" in result.own or {"outcome", "conf_low"} <= result.own


def _numbers(column: pl.Series, digits: int) -> list[str]:
    """The same decimals all down a column, and none if every number is whole. Nothing is rounded to zero."""
    known = column.filter(column.is_finite()) if column.dtype.is_float() else column.clear()
    if known.is_empty() or column.name.startswith("p_") or known.len() < column.drop_nulls().len():
        return cells_of(column, digits)
    places = 0 if (known == known.round()).all() else digits
    if ((known != 0) & (known.round(places) == 0)).any() or (known.abs() >= 1e9).any():
        return [number(value, digits) for value in column]
    return ["" if value is None else f"{value:.{places}f}" for value in column]


def _plain(frame: pl.DataFrame, digits: int) -> Layout:
    """Data keep their columns' own names, since those are what the next verb needs."""
    flat = [column for column in frame if not column.dtype.is_nested()]
    nested = [name for name in frame.columns if frame.schema[name].is_nested()]
    columns = [Column(c.name, [cell or "-" for cell in _numbers(c, digits)], c.dtype.is_numeric()) for c in flat]
    return Layout(columns or [Column("", [""] * frame.height)], [f"Nested: {', '.join(nested)}."] if nested else [])


@verb
def show(
    result: Frame | str, *, digits: int = 3, rows: int = 40, exponentiate: bool = False, robust: bool = False
) -> Any:
    """Print what matters of any result or fit, with no column hidden, and pass the frame on.

    A test is laid out as by :func:`report_table`, and a model fit as by R's ``summary``. Other frames keep their
    columns' names. No global setting is changed. In a notebook, end the line with a semicolon, or the frame that is
    returned will be displayed as well.

    A symbol that the output's encoding lacks is spelt out, so "χ²" may print as "chi²" on Windows. Python's own
    ``print`` raises an error there.

    Args:
        result: Any frame, or a text such as a sentence of :func:`report_text`.
        digits: The decimals of a number. A small one keeps two figures.
        rows: Print at most so many rows, and then the count of the rest.
        exponentiate: Show a fit's coefficients only as odds ratios or ratios; see :func:`tidy`.
        robust: Give a fit's coefficients robust errors; see :func:`tidy`.

    Returns:
        The same frame or text, so that ``.pipe(te.show)`` can stand anywhere in a pipe.

    See Also:
        :func:`report_table`, :func:`report_text`, :func:`save_table`

    Example:
        >>> test = te.show(te.kruskal_test(te.datasets.collimore2021(), "dmc ~ subgroup"))
        Outcome  Term          H  df     p   n     ε²
        DMC      Subgroup  4.533   2  .104  36  0.130
        Kruskal-Wallis test. ε²: epsilon squared.
    """
    check_count("digits", digits, 0)
    check_count("rows", rows)
    if isinstance(result, str):
        print(for_console(result))
        return result
    is_empty = isinstance(result, pl.DataFrame) and result.is_empty()
    frame = result if is_empty else as_frame(result, what="result")
    head = frame.head(rows)
    options = TidyOptions(exponentiate=exponentiate, robust=robust)
    if is_empty and "p_value" not in frame.columns:
        lines = [f"No rows, of the columns {', '.join(frame.columns)}."]
    elif is_model_fit(frame) and not is_empty:
        lines = ["\n\n".join("\n".join(_model(head[i], digits, options)) for i in range(head.height))]
    elif is_empty or _is_laid_out(head):
        lines = _lines(layout_of(head, digits, options))
    else:
        options.refuse_without_fit()
        lines = _lines(_plain(head, digits))
    if frame.height > rows:
        lines.append(f"… and {count(frame.height - rows, 'more row')}.")
    print(for_console("\n".join(lines)), end="\n\n")
    return frame
