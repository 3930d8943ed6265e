"""Writing tables, figures and text as one HTML page, which holds its own figures and prints on A4."""

import base64
from html import escape

from .contents import Figure, Part, PlainTable, Text

_STYLE = """
body { font: 14px/1.4 system-ui, sans-serif; color: #222; max-width: 56em; margin: 1.5em auto; padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere }
h2 { font-size: 1.05em; margin: 1em 0 .2em; border-bottom: 1px solid #ccc; break-after: avoid }
img { display: block; max-width: 100% } p { margin: .4em 0 } small { color: #555 } img, tr { break-inside: avoid }
.plain { border-collapse: collapse; width: 100%; font-size: .9em }
.plain th, .plain td { text-align: left; padding: .15em .6em .15em 0; border-bottom: 1px solid #e4e4e4 }
@page { size: A4; margin: 15mm }
@media print { body { margin: 0 auto; padding: 0; font-size: 9.5pt; max-width: none } }
"""


def _content(part: Part) -> str:
    content = part.content
    if isinstance(content, Text):
        return "".join(f"<p>{escape(paragraph)}</p>" for paragraph in content.paragraphs)
    if isinstance(content, Figure):
        source = f"data:image/png;base64,{base64.b64encode(content.png).decode()}"
        return f'<img alt="{escape(part.title or "Figure")}" style="width: {content.width:g}in" src="{source}">'
    if not isinstance(content, PlainTable):
        return content.table.as_raw_html()
    head = "".join(f"<th>{escape(name)}</th>" for name in content.columns)
    rows = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in zip(*content.columns.values()))
    body, notes = "".join(f"<tr>{row}</tr>" for row in rows), escape(" ".join(content.notes))
    return (
        f'<table class="plain"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table><p><small>{notes}</small></p>'
    )


def as_page(parts: list[Part], has_heading: bool = False) -> bytes:
    """With ``has_heading``, the first part's title is that of the whole page."""
    body = []
    for i, part in enumerate(parts):
        tag = "h1" if has_heading and not i else "h2"
        body += [f"<{tag}>{escape(part.title)}</{tag}>" if part.title else "", _content(part)]
    head = f'<meta charset="utf-8"><title>{escape(parts[0].title or "Results")}</title><style>{_STYLE}</style>'
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{"".join(body)}\n</body></html>\n'.encode()
