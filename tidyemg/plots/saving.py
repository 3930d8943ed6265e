"""Saving figures for print."""

import io
import math
import os
import textwrap
from pathlib import Path
from typing import Any, TypeVar

import matplotlib as mpl
import plotnine as p9
from matplotlib.backend_bases import FigureCanvasBase
from plotnine.composition import Beside, Compose

from ..frames.checks import check_number
from ..interface.verbs import verb
from ..io.writing import write_file
from ..messages.errors import TidyEMGError
from .style import WrappedPanels, plain

Drawn = TypeVar("Drawn", p9.ggplot, Compose)
_NARROW = 4.6  # inches, below which a figure gets the type and the layout of one column


def natural_size(plot: p9.ggplot | Compose) -> tuple[float, float]:
    """The size that a figure asks for, in inches. Figures that are composed add up."""
    if isinstance(plot, p9.ggplot):
        return (plot.theme or p9.theme_gray()).getp("figure_size")
    widths, heights = zip(*map(natural_size, plot))
    if isinstance(plot, Beside):
        return max(widths) * len(widths), max(heights)
    return max(widths), max(heights) * len(heights)


def _rewrapped(plot: p9.ggplot, width: float) -> tuple[p9.ggplot, float]:
    """Put as many panels in a row as there is room for. Also gives how many times more rows that makes."""
    facet = plot.facet
    if not isinstance(facet, WrappedPanels) or "panel" not in facet.names or plot.data is None:
        return plot, 1
    n = plot.data["panel"].nunique()  # type: ignore[index]
    before = facet.columns
    least = 0.6 * (natural_size(plot)[0] - 1.6) / before
    now = min(before, max(int((width - 0.7) / max(least, 0.95)), 1))
    return plot + WrappedPanels(facet.names, now, facet.free_scales), math.ceil(n / now) / math.ceil(n / before)


def _fitted(plot: p9.ggplot, width: float) -> tuple[p9.ggplot, float]:
    """A figure made legible at this width, and the height that it then needs. Text keeps its size in points."""
    own_width, height = natural_size(plot)
    if width >= 0.9 * own_width:
        return plot, height * width / own_width
    plot, more_rows = _rewrapped(plot, width)
    size, letters = (7.5, int(width * 17)) if width < _NARROW else (9, int(width * 14))
    texts = {name: getattr(plot.labels, name) for name in ("title", "subtitle", "caption", "x")}
    plot = plot + p9.labs(
        **{name: textwrap.fill(text, letters) for name, text in texts.items() if isinstance(text, str)}
    )
    plot += p9.theme(
        text=p9.element_text(size=size),
        **dict.fromkeys(
            ("axis_text", "strip_text", "legend_text", "plot_subtitle", "plot_caption"), p9.element_text(size=size - 1)
        ),  # type: ignore[arg-type]
    )
    if width < _NARROW:
        plot += p9.theme(
            legend_position="bottom", legend_key_size=9, legend_box_spacing=0.005, plot_title_position="plot"
        )
        plot += p9.guides(**{name: p9.guide_legend(ncol=2) for name in _legends(plot)})
    shrunk = max(width / own_width, 0.75)
    return plot, 0.9 + (height - 1.1) * shrunk * more_rows + (0.35 if width < _NARROW else 0)


def _legends(plot: p9.ggplot) -> list[str]:
    """The aesthetics whose keys would not fit into one row."""
    levels = plot.data["color"].unique() if "color" in getattr(plot.data, "columns", ()) else ()  # type: ignore[index]
    if sum(len(str(level)) + 4 for level in levels) <= 32:
        return []
    return [scale.aesthetics[0] for scale in plot.scales if scale.guide == "legend" and scale.name]


def _sized(plot: p9.ggplot | Compose, width: float) -> tuple[Any, float]:
    if isinstance(plot, p9.ggplot):
        return _fitted(plot, width)
    beside = isinstance(plot, Beside)
    items, heights = zip(*(_sized(item, width / len(plot) if beside else width) for item in plot))
    return type(plot)(list(items)), max(heights) * (1 if beside else len(heights))


def at_size(plot: p9.ggplot | Compose, dpi: float, width: float | None, height: float | None) -> Any:
    width = width or natural_size(plot)[0]
    plot, needed = _sized(plot, width)
    theme = p9.theme(figure_size=(width, height or needed), dpi=dpi)  # type: ignore[arg-type]
    return plot + theme if isinstance(plot, p9.ggplot) else plot & theme


def rendered(plot: p9.ggplot | Compose, kind: str, dpi: float, width: float | None, height: float | None) -> bytes:
    """The file's bytes. Fonts are embedded as TrueType, since journals refuse Type 3."""
    buffer, sized = io.BytesIO(), at_size(plot, dpi, width, height)
    with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        sized.save(buffer, format=kind, dpi=dpi, verbose=False, limitsize=False)
    return buffer.getvalue()


@verb
def save_plot(
    plot: Drawn,
    path: str | os.PathLike[str],
    *,
    caption: str | None = None,
    dpi: float = 300,
    width: float | None = None,
    height: float | None = None,
) -> Drawn:
    """Save a figure at print quality, with its fonts embedded.

    Args:
        plot: A figure, or several that are composed as ``p1 | p2`` or ``p1 / p2``.
        path: The file, ending in .png, .pdf, .svg or .tiff. Its folder is made if need be.
        caption: A line of text under the figure.
        dpi: The dots per inch.
        width: In inches; a journal's column is about 3.4, and its page 7. A figure that is made narrower keeps legible
            text: its panels are wrapped into more rows, and below 4.6 its legend moves to the bottom.
        height: In inches. By default, what the panels need at that width.

    Returns:
        The figure, so that a notebook shows it.

    See Also:
        :func:`theme_tidyemg`

    Example:
        >>> plot = te.plot_dmc(te.datasets.collimore2021(), "subgroup")
        >>> plot = te.save_plot(plot, "figures/dmc.pdf", width=3.4)
    """
    if not isinstance(plot, p9.ggplot | Compose) or not isinstance(path, str | os.PathLike):
        raise TidyEMGError("save_plot() takes a figure from a plot_ verb, and then a path.")
    kind = Path(path).suffix[1:].lower()
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise TidyEMGError(f"Cannot save a figure as {Path(path).name}. End its name in .png, .pdf or .svg.")
    check_number("dpi", dpi, 10, 2400, closed=True)
    for name, inches in (("width", width), ("height", height)):
        if inches is not None:
            check_number(f"{name}, in inches,", inches, 1, 50, closed=True)
    plot = plot + p9.labs(caption=plain(caption)) if caption else plot  # type: ignore[assignment]
    data = rendered(plot, kind, dpi, width, height)
    write_file(path, data)
    if isinstance(plot, Compose):
        return plot & p9.theme(figure_size=natural_size(plot))  # type: ignore[return-value]
    return plot
