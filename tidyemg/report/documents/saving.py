"""Saving tables, and the figures and text that go with them."""

import os
from pathlib import Path
from typing import Any, TypeVar

from ...frames.checks import check_count
from ...interface.verbs import verb
from ...io.writing import write_file
from ...messages.errors import TidyEMGError
from .contents import parts_of
from .html import as_page
from .latex import as_latex
from .office import as_excel, as_word

T = TypeVar("T")


_WRITERS: dict[str, Any] = {".docx": as_word, ".xlsx": as_excel, ".tex": as_latex, ".html": as_page}


@verb
def save_table(results: T, path: str | os.PathLike[str], *, digits: int = 2) -> T:
    """Write a table to Word, Excel, LaTeX or HTML; or several, with figures and text, as one document.

    The numbers are rounded as the table shows them, so store the frame itself with ``.write_parquet``. Your text stays
    text in every format: a label such as ``=1+1`` is no formula.

    Args:
        results: A frame, which :func:`report_table` lays out, or a table from that verb. Or a list of such tables,
            figures and strings; or a dict of them, whose keys are their titles. A figure is drawn at 300 dpi and at
            most a page's width. Excel gives each its own sheet. LaTeX takes no figures, and needs ``booktabs`` and
            ``graphicx``.
        path: The file, ending in .docx, .xlsx, .tex or .html. Its folder is made if need be.
        digits: The decimals, for frames.

    Returns:
        ``results``, unchanged.

    See Also:
        :func:`show`, :func:`report_table`, :func:`report_text`, :func:`record`, :func:`report_methods`,
        :func:`report_exclusions`

    Example:
        >>> d = te.datasets.collimore2021()
        >>> parts = {
        ...     "Table 1. The people": te.table_one(d, "age + sex ~ subgroup"),
        ...     "Table 2. DMC by sex": te.report_table(te.t_test(d, "dmc ~ sex"), data=d),
        ...     "Figure 1. DMC by age": te.plot_dmc(d, "subgroup"),
        ... }
        >>> saved = te.save_table(parts, "results.docx")
    """
    check_count("digits", digits, 0)
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in _WRITERS:
        raise TidyEMGError(f"Cannot save a table as {path!r}. End its name in .docx, .xlsx, .tex or .html.")
    data = _WRITERS[Path(path).suffix.lower()](parts_of(results, digits))
    write_file(path, data)
    return results
