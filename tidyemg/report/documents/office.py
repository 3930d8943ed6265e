"""Writing tables, figures and text to Word, and tables to Excel."""

import io
import re
from typing import Any

from .contents import Figure, Part, Text
from .table_cells import Grid, printable

_TEXT_WIDTH = 6.7  # inches, on A4 with margins of 2 cm
_GAP = 0.1  # inches between columns
_CELL = "Table Cell"
_BRACKET = re.compile(r" (?=[\[(])")
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,11})?(\.\d+)?")


def _child(parent: Any, tag: str, place: int | None = None, **attributes: str) -> Any:
    """An element's child of this kind, added if it is absent. python-docx has no interface for rules and margins."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    child = parent.find(qn(f"w:{tag}"))
    if child is None:
        child = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})
        parent.insert(len(parent) if place is None else place, child)
    return child


def _children(parent: Any, tag: str) -> list[Any]:
    from docx.oxml.ns import qn

    return parent.findall(qn(f"w:{tag}"))


def _rule(row: Any, column: int, edge: str) -> None:
    """Draw one edge of a cell, whose row must have no merged cell yet."""
    borders = _child(_child(_children(row, "tc")[column], "tcPr", 0), "tcBorders")
    _child(borders, edge, 0 if edge == "top" else None, val="single", sz="6", color="000000")


def _paragraph(paragraph: Any, text: str, size: float, *, bold: bool = False, keep: bool = False) -> Any:
    from docx.shared import Pt

    run = paragraph.add_run(text)
    run.font.size, run.bold, paragraph.paragraph_format.keep_with_next = Pt(size), bold, keep
    return paragraph


def _ems(text: str) -> float:
    """About how wide some text is, in units of its size."""
    return sum(
        0.3 if letter in " .,:;[]()-iljtfr" else 0.72 if letter.isupper() or letter in "mw%" else 0.52
        for letter in text
    )


def _widths(grid: Grid, wrapped: bool) -> list[float]:
    """The ems that each column needs. A heading may wrap between its words, and so may any cell if ``wrapped``."""
    widths = [1.0] * grid.shape[1]
    for cell in (cell for cell in grid.cells if cell.width == 1):
        pieces = [cell.text[:40]]
        if cell.row < grid.n_headings or (wrapped and cell.align == "left"):
            pieces = cell.text.split()
        elif wrapped:
            pieces = _BRACKET.split(cell.text)
        widths[cell.column] = max(widths[cell.column], *map(_ems, pieces), 0)
    return widths


def _fit_to_page(grid: Grid) -> tuple[float, list[float], bool]:
    """The largest type at which a table fits, in points; its columns' widths in inches; and whether cells wrap."""
    for size, wrapped in ((10, False), (9, False), (8.5, False), (9, True), (8, True), (7, True), (6, True)):
        inches = [_GAP + 0.02 + size * ems / 72 for ems in _widths(grid, wrapped)]
        if sum(inches) <= _TEXT_WIDTH:
            break
    return size, [own * min(_TEXT_WIDTH / sum(inches), 1.4) for own in inches], wrapped


def _word_table(document: Any, grid: Grid) -> None:
    """Three rules and no others, in type that is as small as the page's width needs."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Inches, Pt

    (height, width), (size, inches, wrapped) = grid.shape, _fit_to_page(grid)
    for title in grid.titles:
        _paragraph(document.add_paragraph(), title, 10.5, bold=True, keep=True).paragraph_format.space_before = Pt(12)
    table = document.add_table(height, width)
    table.autofit, rows = False, [row.cells for row in table.rows]
    element = _children(document.element.body, "tbl")[-1]
    row_elements, properties = _children(element, "tr"), _child(element, "tblPr")
    margins = _child(properties, "tblCellMar", properties.index(_child(properties, "tblLook")))
    for side in ("left", "right"):
        _child(margins, side, w=str(round(720 * _GAP)), type="dxa")
    for j, column in enumerate(table.columns):
        column.width = Inches(inches[j])
        for row in rows:
            row[j].width, row[j].paragraphs[0].style = column.width, document.styles[_CELL]
    for i in range(grid.n_headings):  # repeat them on each page
        _child(_child(row_elements[i], "trPr", 0), "tblHeader")
    for own in grid.cells:
        last = own.row + own.height - 1
        if own.row == 0:
            _rule(row_elements[0], own.column, "top")
        if last in (grid.n_headings - 1, height - 1) or (own.row < grid.n_headings and own.text):
            _rule(row_elements[last], own.column, "bottom")
    for own in grid.cells:
        last, heading = own.row + own.height - 1, own.row < grid.n_headings
        cell = rows[last][own.column]
        cell = cell.merge(rows[last][own.column + own.width - 1]) if own.width > 1 else cell
        # Word would rather break a line after a minus sign than before a bracket.
        text = _BRACKET.sub("\n", own.text) if wrapped and own.align == "right" and not heading else own.text
        paragraph = _paragraph(cell.paragraphs[0], text, size, keep=height <= 25 or heading)
        paragraph.alignment = getattr(WD_ALIGN_PARAGRAPH, own.align.upper())
    _paragraph(document.add_paragraph(), " ".join(grid.notes), 8.5).paragraph_format.space_before = Pt(3)


def as_word(parts: list[Part]) -> bytes:
    import docx
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Cm, Inches, Pt

    document, buffer = docx.Document(), io.BytesIO()
    document.core_properties.author = document.core_properties.comments = ""
    page, normal = document.sections[0], document.styles["Normal"]
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(2)
    normal.font.name, normal.font.size, normal.paragraph_format.space_after = "Times New Roman", Pt(11), Pt(6)
    cells = document.styles.add_style(_CELL, WD_STYLE_TYPE.PARAGRAPH)
    cells.base_style, cells.font.size, cells.paragraph_format.line_spacing = normal, Pt(8), 1
    cells.paragraph_format.space_before = cells.paragraph_format.space_after = Pt(2)
    for part in parts:
        if part.title:
            heading = _paragraph(document.add_paragraph(), printable(part.title), 11, bold=True, keep=True)
            heading.paragraph_format.space_before = Pt(12)
        if isinstance(part.content, Text):
            for paragraph in part.content.paragraphs:
                document.add_paragraph(printable(paragraph))
        elif isinstance(part.content, Figure):
            document.add_picture(io.BytesIO(part.content.png), Inches(part.content.width))
        else:
            _word_table(document, part.content.grid)
    document.save(buffer)
    return buffer.getvalue()


def _sheet_name(title: str, number: int, taken: list[str]) -> str:
    name = re.sub(r"[\[\]:*?/\\']", " ", title.partition(". ")[0])[:31].strip()
    return name if name and name.lower() not in (*taken, "history") else f"Sheet {number}"


def _excel_table(book: Any, sheet: Any, titles: list[str], grid: Grid) -> None:
    """Only a cell of a column of numbers becomes a number. All else is written as text, and so is never a formula."""
    for i, title in enumerate(titles):
        sheet.write_string(i, 0, title, book.add_format({"bold": True}))
    for cell in grid.cells:
        heading, row = cell.row < grid.n_headings, len(titles) + cell.row + cell.height - 1
        style = {"align": cell.align, "bold": heading, "bottom": 1 if heading else 0}
        if cell.width > 1:
            sheet.merge_range(row, cell.column, row, cell.column + cell.width - 1, "", book.add_format(style))
        figures = cell.text.replace("−", "-")
        if not heading and cell.align == "right" and figures.strip("-") and _NUMBER.fullmatch(figures):
            decimals = len(figures.partition(".")[2])
            shape = ("#" if figures[0] == "." else "0") + ("." + "0" * decimals if decimals else "")
            sheet.write_number(row, cell.column, float(figures), book.add_format(style | {"num_format": shape}))
        else:
            sheet.write_string(row, cell.column, cell.text, book.add_format(style))
    for j in range(grid.shape[1]):
        sheet.set_column(j, j, 2 + max((len(c.text) for c in grid.cells if (c.column, c.width) == (j, 1)), default=8))
    for i, note in enumerate(grid.notes, len(titles) + grid.shape[0] + 1):
        sheet.write_string(i, 0, note)


def as_excel(parts: list[Part]) -> bytes:
    """A sheet for each part."""
    import xlsxwriter

    buffer, taken = io.BytesIO(), list[str]()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(buffer, options) as book:
        for number, part in enumerate(parts, 1):
            content, titles = part.content, [part.title] if part.title else []
            titles += [] if isinstance(content, Text | Figure) else content.grid.titles
            sheet = book.add_worksheet(_sheet_name(titles[0] if titles else "", number, taken))
            taken.append(sheet.name.lower())
            if isinstance(content, Text | Figure):
                for i, text in enumerate([*titles, *(content.paragraphs if isinstance(content, Text) else [])]):
                    sheet.write_string(i, 0, text)
                if isinstance(content, Figure):
                    sheet.insert_image(len(titles), 0, "figure.png", {"image_data": io.BytesIO(content.png)})
            else:
                _excel_table(book, sheet, titles, content.grid)
    return buffer.getvalue()
