"""Figures of a clinical report: on-off bars, and the spinal map."""

import numpy as np
import plotnine as p9
import polars as pl

from ..clinic.spinal import SEGMENTS, spinal_center
from ..clinic.timing import TIMING, burst_timing
from ..frames.checks import Columns, Frame, as_frame, as_names, series_name
from ..frames.columns import identifiers
from ..frames.series import as_signal, signal_ids
from ..interface.verbs import verb
from .style import CYCLE, GREY, backwards, canvas, category, cycle_axis, panels, quantity, unwrapped


@verb
def plot_bursts(bursts: Frame, strides: Frame = None, *, color: Columns = None) -> p9.ggplot:
    """Draw when each muscle is on, as the bars of a clinical report. Each recording gets a panel.

    A thin line runs through every muscle that has a result, so a row without one was not measured.

    Args:
        bursts: The result of :func:`burst_timing`, or that of :func:`find_bursts` together with ``strides``.
        strides: Bars then show where a muscle is on in half of these strides, and a dashed line their median toe-off.
        color: Columns whose levels are drawn side by side, and not in panels. By default ``side``.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`find_bursts`, :func:`place_bursts`, :func:`burst_timing`

    Example:
        >>> sim = te.simulate_cohort(1, muscles=["VL", "ST", "TA", "GM", "SO"], n_strides=12)
        >>> bursts = te.find_bursts(sim.emg)
        >>> plot = te.plot_bursts(bursts, te.make_strides(sim.events))
    """
    rows = (
        as_frame(bursts, *TIMING, what="result of burst_timing()") if strides is None else burst_timing(bursts, strides)
    )
    rows = as_frame(rows.drop_nulls("duration"), what="timing, without its null rows,")
    name = series_name(rows)
    color = as_names("side" if color is None and "side" in rows.columns else color)
    apart = [c for c in identifiers(rows, [name, *TIMING, *color]) if rows[c].n_unique() > 1]
    muscles, colors = backwards(category(rows, name)), category(rows, color)
    height = 0.7 / colors.n_unique()
    top = muscles.to_physical().cast(pl.Float64) + 0.35 - height * colors.to_physical().cast(pl.Float64)
    data = rows.select("start", "end", top=top, bottom=top - 0.9 * height, color=colors, panel=category(rows, apart))
    labels = muscles.unique().sort().to_list()
    rails = data.select("color", "panel", y=(pl.col("top") + pl.col("bottom")) / 2).unique(maintain_order=True)
    plot = canvas(data, color) + p9.geom_segment(p9.aes(x=0, xend=100, y="y", yend="y"), rails.to_pandas(), size=0.2)
    if (bars := unwrapped(data)).height:
        plot += p9.geom_rect(p9.aes(xmin="start", xmax="end", ymin="bottom", ymax="top"), bars.to_pandas(), size=0)
    subtitle = "Bars: where the muscle is usually on"
    if strides is not None and "toe_off" in as_frame(strides).columns:
        stance = 100 * (pl.col("toe_off") - pl.col("start")) / (pl.col("end") - pl.col("start"))
        shared = [c for c in identifiers(rows, [name, *TIMING]) if c in as_frame(strides).columns]
        offs = rows.select(shared).hstack(data.select("color", "panel")).unique()
        offs = offs.join(as_frame(strides).select(*shared, __at__=stance), on=shared).drop_nulls("__at__")
        if offs.height:
            marks = offs.group_by("color", "panel").agg(at=pl.col("__at__").median()).to_pandas()
            plot += p9.geom_vline(p9.aes(xintercept="at", color="color"), marks, linetype="dashed", show_legend=False)
            subtitle += ". Dashed: toe-off"
    return (
        plot
        + p9.scale_x_continuous(limits=(0, 100), breaks=[0, 25, 50, 75, 100], expand=(0.02, 0))
        + p9.scale_y_continuous(breaks=range(len(labels)), labels=labels, limits=(-0.4, len(labels) - 0.6))
        + panels(data, size=(3.2, 0.3 + 0.28 * len(labels)), most=3)
        + p9.labs(x=CYCLE, y=name.capitalize(), subtitle=subtitle)
    )


@verb
def plot_spinal_map(spinal: Frame, *, facet: Columns = None) -> p9.ggplot:
    """Draw the mean output of each spinal segment over the cycle as a heat map, with its centre as a line.

    Args:
        spinal: The result of :func:`spinal_map`.
        facet: Columns whose levels get panels of their own; by default every recording does. The recordings within a
            panel are averaged.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`spinal_map`, :func:`spinal_center`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> spinal = te.spinal_map(cycles)
        >>> plot = te.plot_spinal_map(spinal)
    """
    frame = as_signal(as_frame(spinal, "segment", *as_names(facet), what="spinal map"), "percent")
    ids = signal_ids(frame)
    facet = [c for c in ids if frame[c].n_unique() > 1] if facet is None else as_names(facet)
    each = frame.group_by(*ids, "segment", "percent").agg(pl.col("value").mean())
    means = each.group_by(category(each, facet).alias("subject"), "segment", "percent").agg(pl.col("value").mean())
    place = pl.col("segment").cast(pl.String).replace_strict(SEGMENTS, range(1, 7))
    data = means.select("percent", "value", panel="subject", place=place)
    center = spinal_center(means).rename({"subject": "panel"}).to_pandas()
    step = float(np.diff(data["percent"].unique().sort().to_numpy()).min(initial=100))
    return (
        canvas(data, x="percent", y="place")
        + p9.geom_tile(p9.aes(fill="value", color="value"), width=step, height=1, size=0.2)
        + p9.geom_line(p9.aes(y="center"), center, color="white", size=0.9, na_rm=True)
        + [scale("viridis", name=quantity(frame, "Output")) for scale in (p9.scale_fill_cmap, p9.scale_color_cmap)]
        + p9.scale_y_reverse(breaks=range(1, 7), labels=SEGMENTS, expand=(0, 0))
        + cycle_axis(frame, breaks=[0, 25, 50, 75, 100], expand=(0, 0))
        + panels(data, size=(2.8, 1.9), most=3)
        + p9.theme(panel_spacing_x=0.03, panel_border=p9.element_rect(color=GREY))
        + p9.labs(y="Spinal segment", subtitle="White: the centre of activity")
    )
