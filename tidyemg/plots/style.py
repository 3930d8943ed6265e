"""The theme, the colours, and the way a frame reaches plotnine.

plotnine evaluates what ``aes`` is given, and Matplotlib typesets what stands between dollar signs. So users' columns
get fixed names here, and their text is escaped.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotnine as p9
import polars as pl
from matplotlib import colormaps, colors
from matplotlib.ticker import MaxNLocator

from ..frames.checks import Columns, as_names, require
from ..frames.phases import toe_off_percent
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError
from ..messages.words import in_words, level_in_words, with_unit

#: Okabe and Ito's palette, which stays distinct under each kind of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
GREY, SHADE = "#555555", "#BBBBBB"
CYCLE = "Gait cycle (%)"
_TINY = 2e-3
_DASHES = ("solid", "dashed", "dotted", "dashdot")
#: Levels that are drawn in this order, and not in that of the alphabet.
_SEQUENCES = (
    (
        "very slow",
        "slowest",
        "slow",
        "slower",
        "normal",
        "comfortable",
        "preferred",
        "self-selected",
        "free",
        "medium",
        "faster",
        "fast",
        "fastest",
        "very fast",
    ),
    ("baseline", "before", "pre", "during", "mid", "after", "post", "follow", "follow-up", "followup"),
)


@verb
def theme_tidyemg(width: float = 7, height: float = 4.5) -> p9.theme:
    """The theme of every figure, with its size in inches. Add it to a plot to resize it, or to match your own.

    Args:
        width: In inches.
        height: In inches.

    Returns:
        A plotnine theme.

    See Also:
        :func:`save_plot`

    Example:
        >>> plot = te.plot_dmc(te.datasets.collimore2021(), "subgroup")
        >>> smaller = plot + te.theme_tidyemg(4, 3)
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


def plain(text: object) -> str:
    return str(text).replace("$", r"\$")


def axis_label(name: str) -> str:
    return plain(with_unit(name))


def ordered(column: pl.Series) -> pl.Series:
    """Text such as slow, normal and fast, or before and after, as an Enum in that order. All else stays as it is."""
    if column.dtype != pl.String:
        return column
    found = {
        level: level.lower()
        .replace("_", " ")
        .replace("self selected", "self-selected")
        .replace("follow up", "follow-up")
        for level in column.drop_nulls().unique().sort()
    }
    for sequence in _SEQUENCES:
        if found and set(found.values()) <= set(sequence):
            return column.cast(pl.Enum(sorted(found, key=lambda level: sequence.index(found[level]))))
    return column


def _level_labels(column: pl.Series) -> list[str]:
    """Levels in words, unless they name people or trials, or two would then read the same."""
    texts = list(map(plain, column))
    words = list(map(level_in_words, texts))
    return texts if column.name in ("subject", "trial") or len(set(words)) < len(set(texts)) else words


def category(frame: pl.DataFrame, columns: Columns, prefix: str = "", wrap: int = 28) -> pl.Series:
    """The values of some columns as one Enum of labels, in the columns' own order."""
    names = as_names(columns)
    require(frame, names)
    if not names:
        return pl.Series([""] * frame.height, dtype=pl.Enum([""]))
    keys = frame.select(names).unique()
    keys = keys[pl.DataFrame([ordered(column) for column in keys]).select(pl.arg_sort_by(names)).to_series()]
    rows = zip(*map(_level_labels, keys))
    texts = [textwrap.fill(prefix + ", ".join(row), wrap, break_long_words=False) for row in rows]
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
    n, title = len(found), ", ".join(plain(in_words(name)) for name in as_names(color))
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


def dashes(data: pl.DataFrame, color: Columns) -> list[Any]:
    """Beyond four colours some look alike, so each further four lines get another pattern too."""
    found = getattr(data.schema["color"], "categories", pl.Series([])).to_list()
    if not 4 < len(found) <= 16 or not color:
        return []
    patterns = {level: _DASHES[i // 4 if len(found) <= len(PALETTE) else i % 4] for i, level in enumerate(found)}
    title = ", ".join(plain(in_words(name)) for name in as_names(color))
    return [p9.aes(linetype="color"), p9.scale_linetype_manual(values=patterns, name=title)]


def few_lines(rows: pl.DataFrame, names: list[str]) -> list[str]:
    """The columns to colour by when none was asked for: those that tell the lines apart, if there are only a few."""
    varying = [name for name in names if rows[name].n_unique() > 1]
    return varying if varying and rows.n_unique(varying) <= len(PALETTE) else []


def legend_order(data: pl.DataFrame) -> pl.DataFrame:
    """A ``slot`` to dodge by on a flipped axis, so that the colours lie from the top as the legend lists them."""
    return data.with_columns(slot=backwards(data["color"]))


def tick_labels(breaks: Sequence[Any]) -> list[str]:
    """Plain numbers or, if all are tiny, powers of ten."""
    if np.nanmax(np.abs(breaks), initial=0) >= _TINY:
        return [f"{value:.10g}" for value in breaks]
    parts = [f"{np.nan_to_num(value):.3e}".split("e") for value in breaks]
    return [f"${float(size):g}{{\\times}}10^{{{int(power)}}}$" if float(size) else "0" for size, power in parts]


def _whole_breaks(limits: tuple[float, float]) -> list[float]:
    return [tick for tick in MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(*limits) if tick % 1 == 0]


def small_ticks(data: pl.DataFrame, *axes: str, **columns: str) -> list[Any]:
    """Ticks as powers of ten where some panel's values are tiny, and at whole numbers only for a count.

    By default the axis and the column are y.
    """
    scales: dict[str, Any] = {"x": p9.scale_x_continuous, "y": p9.scale_y_continuous}
    found = []
    for axis, name in (columns or {axis: axis for axis in axes or "y"}).items():
        sizes = data.group_by("panel").agg(pl.col(name).cast(pl.Float64).fill_nan(None).abs().max())[name]
        if sizes.is_between(0, _TINY, closed="right").any():
            found.append(scales[axis](labels=tick_labels))
        elif data[name].dtype.is_numeric() and (data[name].cast(pl.Float64).fill_nan(None) % 1 == 0).all():
            found.append(scales[axis](breaks=_whole_breaks))
    return found


class WrappedPanels(p9.facet_wrap):
    """``facet_wrap``, which remembers its arguments so that a narrower figure can be wrapped anew."""

    def __init__(self, names: str | list[str], columns: int, scales: Any = "fixed") -> None:
        super().__init__(names, ncol=columns, scales=scales)
        self.names, self.columns, self.free_scales = as_names(names), columns, scales


def panels(data: pl.DataFrame, scales: Any = "fixed", size: Sequence[float] = (2.3, 1.8), most: int = 4) -> list[Any]:
    """Facets by ``panel``, in a grid against ``facet`` if that has levels, and a figure large enough for them."""
    n, across = data["panel"].n_unique(), data["facet"].n_unique() if "facet" in data.columns else 1
    if n * across > 120:
        raise TidyEMGError(f"This figure would have {n * across} panels. Filter the data, or leave out a facet.")
    facets: list[Any]
    if across > 1 and data["panel"][0] != "" and data.n_unique(["panel", "facet"]) < n * across:
        n, columns = data.n_unique(["panel", "facet"]), min(across, most)  # a grid would have empty panels
        facets = [WrappedPanels(["panel", "facet"], columns, scales)]
        shape = columns, int(np.ceil(n / columns))
    elif across > 1 and data["panel"][0] != "":
        facets, shape = [p9.facet_grid("panel", "facet", scales=scales)], (across, n)
    else:
        name, n = ("facet", across) if across > 1 else ("panel", n)
        columns = n if n <= most else min(most, int(np.ceil(np.sqrt(n))))
        shape = columns, int(np.ceil(n / columns))
        facets = [] if data[name][0] == "" else [WrappedPanels(name, columns, scales)]
    return [*facets, theme_tidyemg(max(6, 1.6 + size[0] * shape[0]), max(3.6, 1.1 + size[1] * shape[1]))]


def cycle_axis(cycles: pl.DataFrame, **options: Any) -> list[Any]:
    """The x axis of cycles. Where stance and swing were stretched apart, it marks toe-off in place of percentages.

    Without ``time`` that cannot be seen. A cycle of one phase has an odd count of points as a rule, such as 101.
    """
    ticks: dict[str, Any] = {"breaks": [0, 50, 100]}
    if (share := toe_off_percent(cycles)) is None:
        label = CYCLE if "time" in cycles.columns or cycles["percent"].n_unique() % 2 else "Time-normalised cycle (%)"
        return [p9.scale_x_continuous(**ticks | options), p9.labs(x=label)]
    ticks = {"breaks": [share / 2, (share + 100) / 2], "labels": ["Stance", "Swing"]}
    return [
        p9.geom_vline(xintercept=share, color=GREY, linetype="dashed", size=0.3),
        p9.scale_x_continuous(**options | ticks),
        p9.labs(x="Gait cycle, with stance and swing stretched apart"),
    ]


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
