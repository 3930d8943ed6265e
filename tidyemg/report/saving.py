"""Saving tables, and the figures and text that go with them."""

import base64
import os
from html import escape
from pathlib import Path
from typing import Any, TypeVar

from ..frames.checks import check_count
from ..frames.errors import TidyEMGError
from ..frames.verbs import verb
from ..frames.writing import write_file
from .latex import as_latex
from .office import as_excel, as_word
from .parts import Figure, Part, Text, parts_of

T = TypeVar("T")


def _as_html(parts: list[Part]) -> bytes:
    body = []
    for part in parts:
        body.append(f"<h2>{escape(part.title)}</h2>" if part.title else "")
        if isinstance(part.content, Text):
            body += [f"<p>{escape(paragraph)}</p>" for paragraph in part.content.paragraphs]
        elif isinstance(part.content, Figure):
            source = f"data:image/png;base64,{base64.b64encode(part.content.png).decode()}"
            body.append(
                f'<img alt="{escape(part.title or "Figure")}" style="width: {part.content.width:g}in" src="{source}">'
            )
        else:
            body.append(part.content.table.as_raw_html())
    style = "body { font-family: system-ui, sans-serif; max-width: 60em; margin: 2em auto } h2 { font-size: 1em }"
    head = f'<meta charset="utf-8"><title>{escape(parts[0].title or "Results")}</title><style>{style}</style>'
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{"".join(body)}\n</body></html>\n'.encode()


_WRITERS: dict[str, Any] = {".docx": as_word, ".xlsx": as_excel, ".tex": as_latex, ".html": _as_html}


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
