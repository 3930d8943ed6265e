"""The theme, the colours, and the way a frame reaches plotnine.

plotnine evaluates what ``aes`` is given, and Matplotlib typesets what stands between dollar signs. So users' columns
get fixed names here, and their text is escaped.
"""

import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import plotnine as p9
import polars as pl
from matplotlib import colormaps, colors
from matplotlib.backend_bases import FigureCanvasBase

from ..frames.checks import Columns, as_names, require
from ..frames.errors import TidyEMGError

#: Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
GREY, SHADE = "#555555", "#BBBBBB"
CYCLE = "Gait cycle (%)"


def theme_tidyemg(width: float = 7, height: float = 4.5) -> p9.theme:
    """The theme of every figure, with its size in inches. Add it to a plot to resize it, or to match your own.

    Example:
        >>> plot = te.plot_dmc(te.datasets.collimore2021(), "subgroup") + te.theme_tidyemg(4, 3)
        >>> plot.theme.getp("figure_size")
        (4, 3)
    """
    return p9.theme_bw(base_size=10) + p9.theme(
        figure_size=(width, height),
        dpi=110,
        panel_grid_minor=p9.element_blank(),
        panel_grid_major=p9.element_line(color="#EEEEEE"),
        panel_border=p9.element_rect(color="#CCCCCC"),
        strip_background=p9.element_rect(fill="#F3F3F3", color="#CCCCCC"),
        legend_key=p9.element_blank(),
        plot_caption=p9.element_text(color=GREY, size=8),
        plot_subtitle=p9.element_text(color=GREY, size=9, ha="left"),
        plot_title=p9.element_text(ha="left"),
    )


def save_plot(plot: p9.ggplot, path: str | os.PathLike[str], *, caption: str | None = None) -> p9.ggplot:
    """Save a figure, making its folder if need be, and return it so that a notebook shows it.

    Example:
        >>> _ = te.save_plot(te.plot_dmc(te.datasets.collimore2021(), "subgroup"), "figures/dmc.png")
        >>> Path("figures/dmc.png").exists()
        True
    """
    if not isinstance(plot, p9.ggplot) or not isinstance(path, str | os.PathLike):
        raise TidyEMGError("save_plot() takes a figure from a plot_ verb, and then a path.")
    if Path(path).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise TidyEMGError(f"Cannot save a figure as {Path(path).name}. End its name in .png, .pdf or .svg.")
    plot = plot + p9.labs(caption=plain(caption)) if caption else plot
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    plot.save(Path(path), verbose=False, limitsize=False)
    return plot


def plain(text: object) -> str:
    return str(text).replace("$", r"\$")


def category(frame: pl.DataFrame, columns: Columns, prefix: str = "", wrap: int = 28) -> pl.Series:
    """The values of some columns as one Enum of labels, in the columns' own order."""
    names = as_names(columns)
    require(frame, names)
    if not names:
        return pl.Series([""] * frame.height, dtype=pl.Enum([""]))
    keys = frame.select(names).unique().sort(names)
    texts = [
        textwrap.fill(prefix + ", ".join(map(plain, row)), wrap, break_long_words=False) for row in keys.iter_rows()
    ]
    keys = keys.with_columns(pl.Series("__label__", texts, pl.Enum(list(dict.fromkeys(texts)))))
    return frame.select(names).join(keys, on=names, how="left", nulls_equal=True, maintain_order="left")["__label__"]


def backwards(labels: pl.Series) -> pl.Series:
    """Reverse an Enum, so that a y axis reads from the top."""
    return labels.cast(pl.String).cast(pl.Enum(labels.unique().sort(descending=True).cast(pl.String)))


def canvas(data: pl.DataFrame, color: Columns = None, **mapping: str) -> p9.ggplot:
    """A plot whose ``color`` column, if it has one, sets the colour and the fill, under this legend title."""
    if "color" not in data.columns:
        return p9.ggplot(data.to_pandas(), p9.aes(**mapping))
    found = getattr(data.schema["color"], "categories", data["color"].unique().sort()).to_list()
    n, title = len(found), ", ".join(map(plain, as_names(color)))
    if n <= len(PALETTE):
        values = list(PALETTE[:n])
    else:
        values = [colors.to_hex(colormaps["viridis"](at)) for at in np.linspace(0, 0.9, n)]
    guide: Any = "legend" if title and n <= 20 else None
    scales: list[Any] = [
        scale(values=dict(zip(found, values)), name=title, guide=guide)
        for scale in (p9.scale_color_manual, p9.scale_fill_manual)
    ]
    return p9.ggplot(data.to_pandas(), p9.aes(color="color", fill="color", **mapping)) + scales


def panels(data: pl.DataFrame, scales: Any = "fixed", size: Sequence[float] = (2.3, 1.8), most: int = 4) -> list[Any]:
    """Facets by ``panel``, in a grid against ``facet`` if that has levels, and a figure large enough for them."""
    n, across = data["panel"].n_unique(), data["facet"].n_unique() if "facet" in data.columns else 1
    if n * across > 120:
        raise TidyEMGError(f"This figure would have {n * across} panels. Filter the data, or leave out a facet.")
    facets: list[Any]
    if across > 1 and data["panel"][0] != "":
        facets, shape = [p9.facet_grid("panel", "facet", scales=scales)], (across, n)
    else:
        name, n = ("facet", across) if across > 1 else ("panel", n)
        columns = n if n <= most else min(most, int(np.ceil(np.sqrt(n))))
        shape = columns, int(np.ceil(n / columns))
        facets = [] if data[name][0] == "" else [p9.facet_wrap(name, ncol=columns, scales=scales)]
    return [*facets, theme_tidyemg(max(6, 1.6 + size[0] * shape[0]), max(3.6, 1.1 + size[1] * shape[1]))]


def shading(spans: pl.DataFrame, fill: str, alpha: float) -> p9.geom_rect:
    """Bands from ``start`` to ``end``, over the whole height of their panels."""
    mapping = p9.aes(xmin="start", xmax="end")
    return p9.geom_rect(
        mapping, spans.to_pandas(), ymin=-np.inf, ymax=np.inf, fill=fill, alpha=alpha, inherit_aes=False
    )


def unwrapped(spans: pl.DataFrame) -> pl.DataFrame:
    """Stretches of the cycle, with each one that wraps around 100% as two."""
    wraps = spans.filter(pl.col("start") > pl.col("end"))
    whole = spans.filter(pl.col("start") <= pl.col("end"))
    return pl.concat([whole, wraps.with_columns(end=100.0), wraps.with_columns(start=0.0)])


def quantity(frame: pl.DataFrame, name: str = "Amplitude") -> str:
    """An axis label with the frame's unit."""
    units = frame["unit"].unique().drop_nulls().sort().to_list() if "unit" in frame.columns else []
    return f"{name} ({', '.join(map(plain, units)) or 'a.u.'})"
