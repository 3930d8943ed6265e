"""Writing tables and text as LaTeX, for ``\\input``."""

import re

from ...messages.errors import TidyEMGError
from ..notation.escapes import latex_text
from .contents import Figure, Part, Text
from .table_cells import Grid


def _table(title: str, grid: Grid) -> str:
    (height, width), title = grid.shape, re.sub(r"^Table \d+([.:] |$)", "", title)  # LaTeX numbers it
    rows, rules = [dict.fromkeys(range(width), "") for _ in range(height)], [""] * height
    aligns = ["l"] * width
    for cell in grid.cells:
        last, text = cell.row + cell.height - 1, latex_text(cell.text)
        if cell.width > 1:
            text = f"\\multicolumn{{{cell.width}}}{{{cell.align[0]}}}{{{text}}}"
            for covered in range(cell.column + 1, cell.column + cell.width):
                del rows[last][covered]
        else:
            aligns[cell.column] = cell.align[0]
        if last < grid.n_headings - 1 and cell.text:
            rules[last] += f" \\cmidrule(lr){{{cell.column + 1}-{cell.column + cell.width}}}"
        rows[last][cell.column] = text
    if grid.n_headings:
        rules[grid.n_headings - 1] = " \\midrule"
    lines = ["\\begin{table}[htbp]", "\\centering\\small", *([f"\\caption{{{latex_text(title)}}}"] if title else [])]
    lines.append("\\resizebox{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}{!}{%")
    lines += [f"\\begin{{tabular}}{{{''.join(aligns)}}}", "\\toprule"]
    lines += [" & ".join(row.values()) + f" \\\\{rule}" for row, rule in zip(rows, rules)]
    lines += ["\\bottomrule", "\\end{tabular}}"]
    lines += [f"\\par\\smallskip{{\\footnotesize {latex_text(note)}\\par}}" for note in grid.notes]
    return "\n".join([*lines, "\\end{table}"])


def as_latex(parts: list[Part]) -> bytes:
    blocks = []
    for part in parts:
        if isinstance(part.content, Figure):
            raise TidyEMGError("A .tex file cannot hold a figure. Save it as a PDF with save_plot().")
        if isinstance(part.content, Text):
            blocks += [f"\\subsection*{{{latex_text(part.title)}}}"] if part.title else []
            blocks += map(latex_text, part.content.paragraphs)
        else:
            blocks.append(_table(" ".join(filter(None, [part.title, *part.content.grid.titles])), part.content.grid))
    return ("\n\n".join(blocks) + "\n").encode()
