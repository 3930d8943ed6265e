"""The figure of a whole cohort's quality."""

import plotnine as p9
import polars as pl

from ..frames.checks import Frame, as_frame, series_name
from ..frames.columns import identifiers
from ..interface.verbs import verb
from ..quality.decisions import VERDICTS
from .style import PALETTE, WrappedPanels, backwards, canvas, category, theme_tidyemg

_GOOD = "good"
_COLORS = {
    _GOOD: "#E8E8E8",
    **dict.fromkeys(("padded", "padding"), PALETTE[5]),
    **dict.fromkeys(("flat", "no signal"), "#444444"),
    **dict.fromkeys(("dropouts", "dropout"), PALETTE[0]),
    **dict.fromkeys(("clipped", "artefact"), PALETTE[3]),
    "noise only": PALETTE[1],
    "hum": PALETTE[4],
    "movement artefact": "#7B3294",
    "bursts of noise": "#8C510A",
    "copy": PALETTE[2],
    "doubtful": "#F0E442",
    "outside the recording": PALETTE[2],
}
_WORST_FIRST: tuple[str, ...] = (
    "doubtful",
    "copy",
    "flat",
    "noise only",
    "no signal",
    "hum",
    "clipped",
    "movement artefact",
)
_WORST_FIRST += ("bursts of noise", "artefact", "dropouts", "dropout")


@verb
def plot_quality(checks: Frame) -> p9.ggplot:
    """Draw a cohort's quality at a glance: a row for each recording, a column for each muscle, a colour for each fault.

    Args:
        checks: The result of :func:`check_quality`, where a lead with several faults shows its worst; or of
            :func:`stride_quality`, where each tile is cut into its strides, from left to right.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`check_quality`, :func:`review_quality`, :func:`stride_quality`, :func:`flag_strides`,
        :func:`drop_flagged`

    Example:
        >>> sim = te.simulate_cohort(3, n_strides=8, faults=["unplugged", "falls_off"])
        >>> strides = te.make_strides(sim.events)
        >>> checks = te.stride_quality(sim.emg, strides)
        >>> plot = te.plot_quality(checks)
    """
    rows = as_frame(checks, "subject", "flagged", "reason", what="result of check_quality() or stride_quality()")
    name, by_stride = series_name(rows), "stride" in rows.columns
    ids = identifiers(rows, (name, "stride", *VERDICTS))
    rows = rows.sort(*ids, name, *(["stride"] if by_stride else []))
    legs = [c for c in ids if c == "side"]
    shown = [c for c in ids if c == "subject" or (c != "side" and rows[c].n_unique() > 1)]
    recordings, muscles = backwards(category(rows, shown, wrap=60)), category(rows, name)
    reason = pl.col("reason").cast(pl.String)
    worst = [pl.when(reason.str.contains(fault, literal=True)).then(pl.lit(fault)) for fault in _WORST_FIRST]
    faults = rows.select(pl.coalesce(*worst, reason, pl.lit(_GOOD))).to_series()
    colors = {fault: _COLORS.get(fault, PALETTE[7]) for fault in (*_COLORS, *sorted(set(faults))) if fault in faults}
    place = rows.select(at=pl.int_range(pl.len()).over(*ids, name), n=pl.len().over(*ids, name))
    left, y = muscles.to_physical().cast(pl.Float64) - 0.45, recordings.to_physical().cast(pl.Float64)
    edges = {"xmin": left + 0.9 * place["at"] / place["n"], "xmax": left + 0.9 * (place["at"] + 1) / place["n"]}
    data = pl.DataFrame(edges | {"ymin": y - 0.42, "ymax": y + 0.42, "panel": category(rows, legs)})
    data = data.with_columns(fault=faults.cast(pl.Enum(list(colors))))
    across, down = (labels.unique().sort().to_list() for labels in (muscles, recordings))
    longest = max(map(len, down)), max(map(len, across))
    size = 2.6 + 0.07 * longest[0] + (0.6 if by_stride else 0.4) * len(across) * data["panel"].n_unique()
    return (
        canvas(data, xmin="xmin", xmax="xmax", ymin="ymin", ymax="ymax", fill="fault")
        + p9.geom_rect(color="white", size=0.3 if place["n"].to_numpy().max() <= 8 else 0)
        + ([WrappedPanels("panel", data["panel"].n_unique())] if legs else [])
        + p9.scale_fill_manual(values=colors, name="Finding")
        + p9.scale_x_continuous(breaks=range(len(across)), labels=across, minor_breaks=[], expand=(0, 0.1))
        + p9.scale_y_continuous(breaks=range(len(down)), labels=down, minor_breaks=[], expand=(0, 0.2))
        + theme_tidyemg(max(size, 5), max(1.4 + 0.05 * longest[1] + 0.17 * len(down), 3))
        + p9.theme(panel_grid_major=p9.element_blank(), axis_text_x=p9.element_text(angle=45, ha="right"))
        + p9.labs(x="Muscle, with its strides from left to right" if by_stride else "Muscle", y="Recording")
    )
