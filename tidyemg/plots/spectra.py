"""Figures of coherence, the cumulant density and power spectra."""

from typing import Any

import numpy as np
import plotnine as p9
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names, check_choice, check_number, series_name
from ..frames.columns import COHERENCE, CUMULANT, POOLED, identifiers, record_ids
from ..frames.kinds import FrameKind, kind_of
from ..interface.verbs import verb
from ..spectral.delays import delays, significant_phases
from .style import GREY, PALETTE, SHADE, canvas, category, dashes, few_lines, panels, quantity, small_ticks


def _lines(
    rows: pl.DataFrame, data: list[str], panel: str, color: Columns, facet: Columns
) -> tuple[pl.DataFrame, Columns]:
    """A label for each row's panel, facet, colour and line, and the columns of the colour.

    ``data`` begins with the axis. Windows get facets of their own unless they are colours.
    """
    if facet is None and "window" in rows.columns and "window" not in as_names(color):
        facet = "window"
    ids = record_ids(rows, data)
    if color is None:
        color = few_lines(rows, [name for name in ids if name not in (panel, "unit", *as_names(facet))])
    names = {"panel": panel, "facet": facet, "color": color, "line": ids}
    labels = {role: category(rows, columns, wrap=200 if role == "line" else 28) for role, columns in names.items()}
    return pl.DataFrame(labels), color


def _opacity(data: pl.DataFrame) -> float:
    return float(np.clip(3 * data.n_unique(["panel", "facet", "color"]) / data["line"].n_unique(), 0.25, 1))


def _coherence_layers(data: pl.DataFrame, color: Columns) -> list[Any]:
    return [
        p9.geom_line(p9.aes(y="limit"), linetype="dashed", color=GREY, size=0.3),
        p9.geom_line(p9.aes(y="coherence"), alpha=_opacity(data), size=0.6),
        *dashes(data, color),
        p9.expand_limits(y=0),
        p9.labs(y="Coherence (0 to 1)"),
    ]


def _phase_layers(data: pl.DataFrame, with_intervals: bool) -> list[Any]:
    points = significant_phases(data).with_columns(
        low=pl.col("phase") - pl.col("half"), high=pl.col("phase") + pl.col("half")
    )
    layers: list[Any] = []
    if points.height:
        layers.append(p9.geom_point(p9.aes(y="phase"), points.to_pandas(), size=1.3))
    if points.height and with_intervals:
        layers.append(p9.geom_linerange(p9.aes(ymin="low", ymax="high"), points.to_pandas(), size=0.3))
    ticks = p9.scale_y_continuous(breaks=list(np.linspace(-np.pi, np.pi, 5)), labels=["−π", "−π/2", "0", "π/2", "π"])
    return [*layers, ticks, p9.coord_cartesian(ylim=(-np.pi, np.pi)), p9.labs(y="Phase (radians)")]


def _delay_layers(data: pl.DataFrame, with_intervals: bool) -> list[Any]:
    found = delays(significant_phases(data)).with_columns(
        low=pl.col("delay") - pl.col("half"), high=pl.col("delay") + pl.col("half")
    )
    layers: list[Any] = []
    if found.height and with_intervals:
        box = p9.aes(xmin="start", xmax="end", ymin="low", ymax="high", fill="color")
        layers.append(p9.geom_rect(box, found.to_pandas(), alpha=0.2, inherit_aes=False))
    if found.height:
        layers.append(
            p9.geom_segment(p9.aes(x="start", xend="end", y="delay", yend="delay"), found.to_pandas(), size=1)
        )
    return [*layers, p9.expand_limits(y=[-5, 5]), p9.labs(y="Delay of the second muscle (ms)")]


@verb
def plot_coherence(
    coh: Frame,
    *,
    color: Columns = None,
    facet: Columns = None,
    band: tuple[float, float] = (15, 35),
    frequencies: tuple[float, float] = (0, 55),
    y: str = "coherence",
) -> p9.ggplot:
    """Draw single or pooled coherence spectra, a panel per pair, with the ``band`` shaded and the limit dashed.

    The phase and the delay mean nothing where the muscles are not coherent, so they are drawn only where coherence
    exceeds its limit. A person's have approximate 95% intervals (Rosenberg et al. 1989); pooled ones have none.

    Args:
        coh: The result of :func:`coherence`, or of :func:`pool_coherence`.
        color: A column, or several, whose levels get a colour each.
        facet: A column, or several, whose levels get a panel each.
        band: The band to shade, in Hz.
        frequencies: The range to show, in Hz. Bursts give a high peak below 8 Hz, which flattens the beta band. Start
            above that peak, or pass ``remove="burst"`` to :func:`coherence`.
        y: "coherence", "phase", or "delay". The delay is the slope of the phase over each stretch of three or more
            significant frequencies, and is positive if the second muscle lags.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`coherence`, :func:`shuffled_coherence`, :func:`pool_coherence`, :func:`band_coherence`, :func:`band_area`

    Example:
        >>> sim = te.simulate_cohort(1, beta={("GM", "SO"): 0.3}, n_strides=60)
        >>> strides = te.make_strides(sim.events)
        >>> windows = te.cut_windows(te.rectify(sim.emg), strides, {"stance": (0.05, 0.4)})
        >>> coh = te.coherence(windows, [("GM", "SO")], limit="shuffled")
        >>> plot = te.plot_coherence(coh)
    """
    check_choice("y", y, ("coherence", "phase", "delay"))
    needed = ["frequency", "coherence", "limit", *([] if y == "coherence" else ["phase", "n_segments"])]
    rows = as_frame(coh, "pair", *needed, what="coherence frame").drop_nulls("coherence")
    rows = as_frame(rows.filter(pl.col("frequency").is_between(*frequencies)), what="range of frequencies")
    lines, color = _lines(rows, [*COHERENCE, *POOLED], "pair", color, facet)
    data = lines.hstack(rows.select(needed))
    plot = canvas(data, color, x="frequency", y="coherence", group="line")
    plot += p9.annotate("rect", xmin=band[0], xmax=band[1], ymin=-np.inf, ymax=np.inf, fill=SHADE, alpha=0.3)
    if y == "coherence":
        plot += _coherence_layers(data, color)
        key = "Dashed: the limit"
    else:
        # A pooled phase varies with people's own phases, and not only with the count of segments.
        with_intervals = kind_of(rows) is not FrameKind.POOLED_COHERENCE
        plot += p9.geom_blank(p9.aes(y=0))  # keeps the panels and the frequencies in which nothing is significant
        plot += p9.geom_hline(yintercept=0, color=GREY, size=0.3)
        plot += (_phase_layers if y == "phase" else _delay_layers)(data, with_intervals)
        key = "Only where coherence is significant" + (", with 95% intervals" if with_intervals else "")
    subtitle = f"Shaded: {band[0]:g} to {band[1]:g} Hz. {key}"
    return plot + panels(data, "free_y", (2.6, 1.5)) + p9.labs(x="Frequency (Hz)", subtitle=subtitle)


@verb
def plot_coherence_map(coh: Frame, *, frequencies: tuple[float, float] = (0, 55)) -> p9.ggplot:
    """Draw coherence by time and frequency, with a dot on each cell that exceeds its limit.

    Args:
        coh: The result of :func:`coherence_map`, or of :func:`pool_coherence` on it. Each map gets a panel.
        frequencies: The range to show, in Hz.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`coherence_map`, :func:`coherence_test`, :func:`coherence`

    Example:
        >>> sim = te.simulate_cohort(1, beta={("GM", "SO"): 0.3}, n_strides=60)
        >>> strides = te.make_strides(sim.events)
        >>> found = te.coherence_map(te.rectify(sim.emg), strides, [("GM", "SO")], span=(0, 0.6))
        >>> plot = te.plot_coherence_map(found)
    """
    rows = as_frame(coh, "pair", "offset", "frequency", "coherence", "limit", what="result of coherence_map()")
    rows = rows.drop_nulls("coherence").filter(pl.col("frequency").is_between(*frequencies))
    rows = as_frame(rows, what="range of frequencies")
    apart = [c for c in identifiers(rows, [*COHERENCE, *POOLED, "offset"]) if c == "pair" or rows[c].n_unique() > 1]
    data = rows.select("offset", "frequency", "coherence", "limit", panel=category(rows, apart, wrap=36))
    steps = {
        size: pl.col(axis).unique().sort().diff().min().over("panel").fill_null(1)
        for size, axis in (("width", "offset"), ("height", "frequency"))
    }
    data = data.with_columns(**steps)
    plot = canvas(data, x="offset", y="frequency")
    plot += p9.geom_tile(p9.aes(fill="coherence", width="width", height="height"))
    if (above := data.filter(pl.col("coherence") > pl.col("limit"))).height:
        plot += p9.geom_point(data=above.to_pandas(), color="white", fill=PALETTE[1], size=1.6, stroke=0.3)
    return (
        plot
        + p9.scale_fill_cmap("viridis", name="Coherence")
        + p9.expand_limits(fill=[0])
        + p9.scale_x_continuous(expand=(0, 0))
        + p9.scale_y_continuous(expand=(0, 0))
        + panels(data, size=(3, 2.2), most=3)
        + p9.labs(x="Offset from heel strike (s)", y="Frequency (Hz)")
        + p9.labs(subtitle="Dots: above the limit. Offset: a window's start, or a wavelet's centre")
    )


@verb
def plot_cumulant(
    density: Frame, *, color: Columns = None, facet: Columns = None, max_lag: float | None = None
) -> p9.ggplot:
    """Draw single or pooled cumulants in units of their limit. Records with cross-talk are dotted and counted.

    A shuffled limit varies with the lag. Each value is divided by the limit at its own lag, so the dashed lines are
    always at ±1. Bursts bury a narrow central peak; pass ``remove="burst"`` to :func:`cumulant` to see it.

    Args:
        density: The result of :func:`cumulant`, or of :func:`pool_cumulant`.
        color: A column, or several, whose levels get a colour each.
        facet: A column, or several, whose levels get a panel each.
        max_lag: The longest lag to show, in seconds. By default all are shown.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`cumulant`, :func:`pool_cumulant`, :func:`coherence`

    Example:
        >>> sim = te.simulate_cohort(1, beta={("GM", "SO"): 0.5}, tonic=1, n_strides=60)
        >>> windows = te.rectify(sim.emg).pipe(
        ...     te.cut_windows, te.make_strides(sim.events), {"stance": (0.05, 0.55)}
        ... )
        >>> plot = te.plot_cumulant(te.cumulant(windows, [("GM", "SO"), ("TA", "SO")]))
    """
    rows = as_frame(density, "pair", "lag", "cumulant", "limit", what="cumulant frame").drop_nulls("cumulant")
    if max_lag is not None:
        check_number("max_lag", max_lag)
        rows = as_frame(rows.filter(pl.col("lag").abs() <= max_lag + 1e-9), what="range of lags")
    lines, color = _lines(rows, [*CUMULANT, "n_subjects"], "pair", color, facet)
    crosstalk = pl.col("crosstalk").fill_null(False) if "crosstalk" in rows.columns else pl.lit(False)
    values = rows.select(x=pl.col("lag") * 1000, y=pl.col("cumulant") / pl.col("limit"), crosstalk=crosstalk)
    data = lines.hstack(values)
    subtitle = "Dashed: the limits"
    # No flag is no news, since the check misses most cross-talk in rectified EMG.
    if n_flagged := data.filter("crosstalk")["line"].n_unique():
        n_judged = data.filter(rows["crosstalk"].is_not_null())["line"].n_unique()
        subtitle += f". Cross-talk (dotted) in {n_flagged} of {n_judged}"
    return (
        canvas(data, color, x="x", y="y", group="line", linetype="crosstalk")
        + p9.geom_vline(xintercept=0, color=SHADE, size=0.3)
        + p9.geom_hline(yintercept=[-1, 1], linetype="dashed", color=GREY, size=0.3)
        + p9.geom_line(alpha=_opacity(data), size=0.5)
        + p9.scale_linetype_manual({False: "solid", True: "dotted"}, guide=None)
        + panels(data, size=(2.6, 1.5))
        + p9.labs(x="Lag (ms)", y="Cumulant (multiples of the limit)", subtitle=subtitle)
    )


@verb
def plot_spectrum(spectrum: Frame, *, color: Columns = None, facet: Columns = None) -> p9.ggplot:
    """Draw the result of :func:`power_spectrum` or :func:`median_spectrum`, a panel per muscle.

    Args:
        spectrum: The result of :func:`power_spectrum`.
        color: A column, or several, whose levels get a colour each.
        facet: A column, or several, whose levels get a panel each.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`power_spectrum`, :func:`spectrum_summary`, :func:`median_spectrum`

    Example:
        >>> sim = te.simulate_cohort(2, muscles=["TA", "SO"])
        >>> spectrum = te.power_spectrum(sim.emg, segment=256)
        >>> plot = te.plot_spectrum(spectrum)
    """
    rows = as_frame(spectrum, "frequency", "power", what="spectrum")
    lines, color = _lines(rows, ["frequency", "power", "n"], series_name(rows), color, facet)
    data = lines.hstack(rows.select("frequency", "power"))
    return (
        canvas(data, color, x="frequency", y="power", group="line")
        + p9.geom_line(alpha=_opacity(data), size=0.5)
        + dashes(data, color)
        + small_ticks(data, y="power")
        + panels(data, "free_y", (2.6, 1.8), 3)
        + p9.labs(x="Frequency (Hz)", y=quantity(rows, "Power")[:-1] + "²/Hz)")
    )
