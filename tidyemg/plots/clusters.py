"""Figures of clusters' shares and of SPM tests."""

import plotnine as p9
import polars as pl

from ..frames.checks import Frame, as_frame
from ..frames.columns import SPM, identifiers
from ..interface.verbs import verb
from ..meaning.method import methods_in
from ..stats.models.tidying.tidiers import augment, tidy
from .style import GREY, PALETTE, SHADE, canvas, category, cycle_axis, panels, shading, unwrapped


@verb
def plot_shares(shares: Frame) -> p9.ggplot:
    """Draw the result of :func:`cluster_shares` as stacked bars, labelled with the counts of synergies.

    Args:
        shares: The result of :func:`cluster_shares`.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`cluster_shares`

    Example:
        >>> sim = te.simulate_cohort(
        ...     {"young": 5, "old": 5}, extra={"old": ["TA", "ST"]}, n_strides=6, label_groups=True
        ... )
        >>> cycles = te.envelope(sim.emg).pipe(te.normalize_time, te.make_strides(sim.events))
        >>> fit = te.fit_synergies(te.normalize_amplitude(cycles), te.threshold_rule(r2=0.96))
        >>> clusters = te.cluster_synergies(fit, restarts=10)
        >>> plot = te.plot_shares(te.cluster_shares(clusters))
    """
    rows = as_frame(shares, "cluster", "share", "n_synergies", what="result of cluster_shares()").filter(
        pl.col("share") > 0
    )
    at = rows.columns.index("cluster")
    group = rows.columns[at + 1]
    labels = {
        "x": category(rows, "cluster"),
        "color": category(rows, group),
        "panel": category(rows, rows.columns[:at]),
    }
    data = rows.select(**labels, y=pl.col("share") * 100, n="n_synergies")
    return (
        canvas(data, group, x="x", y="y")
        + p9.geom_col(width=0.75, color="white")
        + p9.geom_text(p9.aes(label="n"), position=p9.position_stack(vjust=0.5), color="white", size=8)
        + panels(data, size=(0.8 + 0.3 * data["x"].n_unique(), 2.6), most=3)
        + p9.labs(x="Cluster", y="Share of its synergies (%)")
    )


@verb
def plot_spm(spm: Frame) -> p9.ggplot:
    """Draw each test's statistic along the cycle, with its threshold dashed and its clusters shaded.

    Args:
        spm: The result of :func:`spm_test`.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`spm_test`, :func:`plot_cycles`

    Example:
        >>> sim = te.simulate_cohort(
        ...     {"young": 12, "old": 12}, extra={"old": ["TA", "ST"]}, n_strides=6, label_groups=True
        ... )
        >>> cycles = te.envelope(sim.emg).pipe(te.normalize_time, te.make_strides(sim.events))
        >>> test = te.spm_test(te.normalize_amplitude(cycles).filter(muscle="TA"), "value ~ group")
        >>> plot = te.plot_spm(test)
    """
    tests = as_frame(spm, "curve", "clusters", "method", what="result of spm_test()")
    keys = [c for c in identifiers(tests, (*SPM, "p_adjusted")) if tests[c].n_unique() > 1]
    tests = tests.with_columns(panel=category(tests, keys, "Synergy " if keys[:1] == ["synergy"] else ""))
    symbols = [method.kind.statistic or "statistic" for method in methods_in(tests)]
    data, regions = (
        augment(tests).select("panel", "percent", "statistic"),
        unwrapped(tidy(tests)).select("panel", "start", "end"),
    )
    limits = tests.select("panel", at="threshold")
    limits = pl.concat([limits, limits.filter(pl.Series(symbols) == "t").with_columns(-pl.col("at"))])
    plot = canvas(data, x="percent", y="statistic")
    if regions.height:
        plot += shading(regions, SHADE, 0.5)
    return (
        plot
        + p9.geom_hline(p9.aes(yintercept="at"), limits.to_pandas(), linetype="dashed", color=GREY)
        + p9.geom_path(color=PALETTE[0], size=0.7, na_rm=True)
        + panels(data)
        + cycle_axis(data)
        + p9.labs(y=f"SPM{{{' or '.join(dict.fromkeys(symbols))}}}")
    )
