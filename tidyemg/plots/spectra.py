"""Figures of coherence, the cumulant density and power spectra."""

import numpy as np
import plotnine as p9
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names, series_name
from ..frames.columns import COHERENCE, POOLED, identifiers
from ..interface.verbs import verb
from .style import GREY, PALETTE, SHADE, canvas, category, dashes, few_lines, panels, quantity, small_ticks


def _lines(
    rows: pl.DataFrame, data: list[str], panel: str, color: Columns, facet: Columns
) -> tuple[pl.DataFrame, Columns]:
    """A label for each row's panel, facet, colour and line, and the columns of the colour.

    Windows get facets of their own unless they are colours.
    """
    if facet is None and "window" in rows.columns and "window" not in as_names(color):
        facet = "window"
    ids = identifiers(rows, data)
    if color is None:
        color = few_lines(rows, [name for name in ids if name not in (panel, "unit", *as_names(facet))])
    names = {"panel": panel, "facet": facet, "color": color, "line": ids}
    labels = {role: category(rows, columns, wrap=200 if role == "line" else 28) for role, columns in names.items()}
    return pl.DataFrame(labels), color


def _opacity(data: pl.DataFrame) -> float:
    return float(np.clip(3 * data.n_unique(["panel", "facet", "color"]) / data["line"].n_unique(), 0.25, 1))


@verb
def plot_coherence(
    coh: Frame,
    *,
    color: Columns = None,
    facet: Columns = None,
    band: tuple[float, float] = (15, 35),
    frequencies: tuple[float, float] = (0, 55),
) -> p9.ggplot:
    """Draw single or pooled coherence spectra, a panel per pair, with the ``band`` shaded and the limit dashed.

    Args:
        coh: The result of :func:`coherence`, or of :func:`pool_coherence`.
        color: A column, or several, whose levels get a colour each.
        facet: A column, or several, whose levels get a panel each.
        band: The band to shade, in Hz.
        frequencies: The range to show, in Hz.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`coherence`, :func:`shuffled_coherence`, :func:`pool_coherence`, :func:`band_area`

    Example:
        >>> sim = te.simulate_cohort(1, beta={("GM", "SO"): 0.3}, n_strides=60)
        >>> strides = te.make_strides(sim.events)
        >>> windows = te.cut_windows(te.rectify(sim.emg), strides, {"stance": (0.05, 0.4)})
        >>> coh = te.coherence(windows, [("GM", "SO")], limit="shuffled")
        >>> plot = te.plot_coherence(coh)
    """
    rows = as_frame(coh, "pair", "frequency", "coherence", "limit", what="coherence frame")
    rows = as_frame(
        rows.drop_nulls("coherence").filter(pl.col("frequency").is_between(*frequencies)), what="range of frequencies"
    )
    lines, color = _lines(rows, [*COHERENCE, *POOLED], "pair", color, facet)
    data = lines.hstack(rows.select("frequency", "coherence", "limit"))
    return (
        canvas(data, color, x="frequency", y="coherence", group="line")
        + p9.annotate("rect", xmin=band[0], xmax=band[1], ymin=-np.inf, ymax=np.inf, fill=SHADE, alpha=0.3)
        + p9.geom_line(p9.aes(y="limit"), linetype="dashed", color=GREY, size=0.3)
        + p9.geom_line(alpha=_opacity(data), size=0.6)
        + dashes(data, color)
        + p9.expand_limits(y=0)
        + panels(data, "free_y", (2.6, 1.5))
        + p9.labs(
            x="Frequency (Hz)",
            y="Coherence (0 to 1)",
            subtitle=f"Shaded: {band[0]:g} to {band[1]:g} Hz. Dashed: the limit",
        )
    )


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
        + p9.labs(x="Window's start after heel strike (s)", y="Frequency (Hz)", subtitle="Dots: above the limit")
    )


@verb
def plot_cumulant(density: Frame, *, color: Columns = None, facet: Columns = None) -> p9.ggplot:
    """Draw the result of :func:`cumulant` in units of its limit. Records with cross-talk are dotted and counted.

    A shuffled limit varies with the lag. Each value is divided by the limit at its own lag, so the dashed lines are
    always at ±1.

    Args:
        density: The result of :func:`cumulant`.
        color: A column, or several, whose levels get a colour each.
        facet: A column, or several, whose levels get a panel each.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`cumulant`, :func:`coherence`

    Example:
        >>> sim = te.simulate_cohort(1, beta={("GM", "SO"): 0.5}, tonic=1, n_strides=60)
        >>> windows = te.rectify(sim.emg).pipe(
        ...     te.cut_windows, te.make_strides(sim.events), {"stance": (0.05, 0.55)}
        ... )
        >>> plot = te.plot_cumulant(te.cumulant(windows, [("GM", "SO"), ("TA", "SO")]))
    """
    own = ["lag", "cumulant", "limit", "crosstalk"]
    rows = as_frame(density, "pair", *own, what="cumulant frame").drop_nulls("cumulant")
    values = rows.select("crosstalk", x=pl.col("lag") * 1000, y="cumulant", upper="limit")
    lines, color = _lines(rows, own, "pair", color, facet)
    data = lines.hstack(values)
    data = data.with_columns(pl.col("y") / pl.col("upper"))
    counts = f"{data.filter('crosstalk')['line'].n_unique()} of {data['line'].n_unique()}"
    return (
        canvas(data, color, x="x", y="y", group="line", linetype="crosstalk")
        + p9.geom_hline(yintercept=[-1, 1], linetype="dashed", color=GREY, size=0.3)
        + p9.geom_line(alpha=_opacity(data), size=0.5)
        + p9.scale_linetype_manual({False: "solid", True: "dotted"}, guide=None)
        + panels(data, "free_y", (2.6, 1.5))
        + p9.labs(
            x="Lag (ms)",
            y="Cumulant (multiples of the limit)",
            subtitle=f"Dashed: the limits. Cross-talk (dotted) in {counts}",
        )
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
