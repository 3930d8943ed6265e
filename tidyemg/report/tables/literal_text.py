"""Text that great_tables shows as it is, in HTML and in LaTeX.

great_tables takes {{...}} in a label for units, and leaves Greek letters to LaTeX, which cannot set them. Its public
interface has no way to give one text for HTML and another for LaTeX, so two of its private classes are used, and only
here. Without them the HTML is the same, and ``.as_latex()`` keeps the Greek letters. Saved tables need neither.
"""

import functools
from html import escape
from typing import TYPE_CHECKING, Any

from ..notation.escapes import latex_text

if TYPE_CHECKING:
    from great_tables import GT


@functools.cache
def private_classes() -> tuple[Any, Any] | None:
    """The class of labels and the class of cell formats, if they are there and work on a small table."""
    import polars as pl
    from great_tables import GT

    try:
        from great_tables._gt_data import FormatFns
        from great_tables._text import BaseText

        class Literal(BaseText):
            def __init__(self, text: str) -> None:
                self.text = text

            def to_html(self) -> str:
                return escape(self.text)

            def to_latex(self) -> str:
                return latex_text(self.text)

        formats: Any = FormatFns(html=escape, latex=latex_text, default=str)
        table = GT(pl.DataFrame({"a": ["<χ>"]})).cols_label(a=Literal("<χ>")).fmt(formats)
        return (Literal, formats) if table.as_raw_html().count("&lt;χ&gt;") >= 2 else None
    except Exception:
        return None


def literal(text: str) -> Any:
    """A heading or a note."""
    from great_tables import html

    if "{{" not in text and text.isascii():
        return text
    classes = private_classes()
    return classes[0](text) if classes else html(escape(text).replace("{", "&#123;"))


def with_literal_cells(table: "GT", columns: list[str]) -> "GT":
    classes = private_classes() if columns else None
    return table.fmt(classes[1], columns) if classes else table
