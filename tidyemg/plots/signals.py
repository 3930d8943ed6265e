"""Figures of signals and cycles."""

import numpy as np
import plotnine as p9
import polars as pl
from matplotlib.ticker import MaxNLocator

from ..clinic.corridors import match_corridors
from ..clinic.curves import split_curves
from ..frames.checks import Columns, Frame, as_frame, as_names, series_name
from ..frames.columns import SPM, identifiers
from ..frames.nested import unnest
from ..frames.runs import match_rows, split, stack
from ..frames.series import as_signal, sampled, signal_ids, split_series
from ..frames.units import warn_of_mixed_units
from ..interface.verbs import verb
from ..meaning.results import read_result
from ..meaning.terms import split_term
from ..messages.errors import Notes, TidyEMGError, listing, warn
from ..synergy.structure.alignment import matched_numbers
from .style import (
    GREY,
    PALETTE,
    SHADE,
    canvas,
    category,
    cycle_axis,
    dashes,
    panels,
    quantity,
    shading,
    small_ticks,
    theme_tidyemg,
    tick_labels,
    unwrapped,
)

_BINS, _MOST_RECORDINGS = 1200, 3


def _thin(time: np.ndarray, values: np.ndarray) -> dict[str, np.ndarray]:
    """Each bin's least and greatest value, which draws the same picture as all of them."""
    if len(time) <= 2 * _BINS:
        return {"time": time, "value": values}
    starts = np.linspace(0, len(time), _BINS, endpoint=False).astype(int)
    extremes = np.c_[np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return {"time": np.repeat(time[starts], 2), "value": extremes.ravel()}


def _spans(keys: pl.DataFrame, other: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """The rows of another frame, once for each panel whose keys they share."""
    shared = [c for c in names if c in other.columns]
    found = match_rows(keys, other, shared, (keys.height, other.height))
    own = keys.select("panel", "facet")[np.repeat(np.arange(keys.height), [len(rows) for rows in found])]
    return other[np.concatenate(found).astype(int)].drop("panel", "facet", strict=False).hstack(own)


@verb
def plot_signal(x: Frame, strides: Frame = None, *, quality: Frame = None) -> p9.ggplot:
    """Draw each series against time, for the first three recordings. Filter on ``time`` to zoom in.

    Args:
        x: A signal.
        strides: Mark their starts. Those that :func:`flag_strides` flagged are shaded.
        quality: The result of :func:`check_quality`. A series that fails is coloured and labelled with the reason.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`check_quality`

    Example:
        >>> sim = te.simulate_cohort(1, muscles=["TA", "SO", "VL"], n_strides=3)
        >>> strides = te.make_strides(sim.events)
        >>> plot = te.plot_signal(sim.emg, strides)
    """
    frame = sampled(x)
    ids, name = signal_ids(frame), series_name(frame)
    recordings = split(frame, ids)
    shown = min(len(recordings), _MOST_RECORDINGS + 1 if "side" in ids else _MOST_RECORDINGS)
    runs = split_series(recordings.frame.head(int(recordings.bounds[shown])))
    keys = runs.keys.with_columns(panel=category(runs.keys, name, wrap=16), facet=category(runs.keys, ids))
    failed = (
        pl.DataFrame()
        if quality is None
        else _spans(keys, as_frame(quality, "reason"), [*ids, name]).drop_nulls("reason")
    )
    flagged = failed.filter("flagged") if "flagged" in failed.columns else failed
    bad = set(flagged.select("panel", "facet").iter_rows()) if flagged.height else set()
    color = pl.Series(
        [str(row in bad) for row in keys.select("panel", "facet").iter_rows()], dtype=pl.Enum(["False", "True"])
    )
    thinned = [_thin(runs.array(i, "time"), runs.array(i, "value")) for i in range(len(runs))]
    data = stack(keys.select("panel", "facet", color=color), thinned)
    plot = canvas(data, x="time", y="value")
    if strides is not None:
        marks = _spans(keys, as_frame(strides, "start", "end", what="strides frame"), ids)
        low, high = np.percentile(data["time"], [0, 100])
        marks = marks.filter(pl.col("end") > low, pl.col("start") < high).with_columns(
            pl.col("start", "end").clip(low, high)
        )
        if "flagged" in marks.columns and marks["flagged"].any():
            shade = marks.filter("flagged").select("panel", "facet", "start", "end")
            plot += shading(shade, PALETTE[4], 0.3)
        plot += p9.geom_vline(
            p9.aes(xintercept="start"), marks.select("panel", "facet", "start").to_pandas(), color=SHADE, size=0.3
        )
    plot += p9.geom_path(size=0.3, na_rm=True)
    if failed.height:
        corners = data.group_by("panel", "facet").agg(pl.col("time").min(), pl.col("value").fill_nan(None).max())
        notes = failed.select("panel", "facet", "reason").join(corners, on=["panel", "facet"]).to_pandas()
        plot += p9.geom_label(
            p9.aes("time", "value", label="reason"),
            notes,
            ha="left",
            va="top",
            size=7,
            color=GREY,
            inherit_aes=False,
            na_rm=True,
        )
    subtitle = str(keys["facet"][0]) if shown == 1 else ""
    if shown < len(recordings):
        subtitle = f"The first {shown} of {len(recordings)} recordings"
    return (
        plot
        + p9.facet_grid("panel", "facet" if shown > 1 else None, scales="free")
        + theme_tidyemg(8 + shown, max(3, 1.4 + 0.75 * data["panel"].n_unique()))
        + p9.scale_y_continuous(breaks=_few, labels=tick_labels)
        + p9.theme(strip_text_y=p9.element_text(angle=0))
        + p9.labs(x="Time (s)", y=quantity(frame), subtitle=subtitle)
    )


def _few(limits: tuple[float, float]) -> list[float]:
    """Two or three ticks, for a panel of little height."""
    return [tick for tick in MaxNLocator(3).tick_values(*limits) if limits[0] < tick < limits[1]]


def cycle_bands(cycles: Frame, color: Columns, facet: Columns) -> tuple[pl.DataFrame, str]:
    """The mean and SD at each percent, over recordings, or over strides if no curve has several recordings."""
    frame = as_signal(cycles, "percent")
    warn_of_mixed_units(frame)
    name, ids = series_name(frame), identifiers(frame, ("stride", "time", "percent", "value", "unit"))
    keys = list(dict.fromkeys([name, *as_names(color), *as_names(facet), "percent"]))
    means = as_frame(frame, *keys).group_by(list(dict.fromkeys([*ids, *keys]))).agg(pl.col("value").mean())
    several = means.height > means.n_unique(keys)
    if several and name == "synergy":
        numbers = matched_numbers(
            means, [c for c in means.columns if c not in (name, "percent", "value")], "percent", "value"
        )
        if (numbers["synergy"] != numbers["__matched__"]).any():
            warn(
                "Synergies with the same number peak at different times in different recordings, so their mean mixes "
                "different synergies. Use plot_activations() on the fit instead."
            )
    rows = (
        (means if several else frame).group_by(keys).agg(__mean__=pl.col("value").mean(), __sd__=pl.col("value").std())
    )
    rows = rows.sort(keys)
    mean, sd = rows["__mean__"], rows["__sd__"].fill_null(0)
    labels = {"panel": category(rows, name, "Synergy " if name == "synergy" else ""), "facet": category(rows, facet)}
    data = pl.DataFrame(labels | {"color": category(rows, color), "percent": rows["percent"], "mean": mean})
    return data.with_columns(low=mean - sd, high=mean + sd), f"Mean ± SD over {'recordings' if several else 'strides'}"


def _corridors(frame: pl.DataFrame, corridors: Frame, facet: Columns) -> pl.DataFrame:
    """The corridor of each panel."""
    runs, curves = split_curves(frame, Notes())
    name, bands = series_name(frame), match_corridors(runs, curves, corridors)
    labels = {"panel": category(runs.keys, name, "Synergy " if name == "synergy" else "")}
    keys = pl.DataFrame(labels | {"facet": category(runs.keys, facet)})
    data = stack(keys, [band.select("percent", "mean", "sd", "low", "high") for band in bands]).unique()
    data = data.with_columns(
        under=pl.max_horizontal(pl.col("mean") - pl.col("sd"), "low"),
        over=pl.min_horizontal(pl.col("mean") + pl.col("sd"), "high"),
    )
    if data.n_unique(["panel", "facet", "percent"]) < data.height:
        raise TidyEMGError("A panel would have several corridors. Name the column that tells them apart in facet=.")
    return data


def _tests_of(spm: pl.DataFrame, colors: list[str]) -> tuple[pl.DataFrame, str]:
    """The tests that belong behind curves of these colours, and the words for their effects.

    A cluster of another term would be read as a difference between the curves that are drawn.
    """
    if "term" not in spm.columns:
        return spm, "a difference"
    variables = [split_term(term, method)[0] for term, method in zip(spm["term"], read_result(spm).methods)]
    own = [any(name in (color, f"factor({color})") for name in names for color in colors) for names in variables]
    terms = list(dict.fromkeys(" × ".join(names) for names, keep in zip(variables, own) if keep or not any(own)))
    words = "a difference" if len(terms) == 1 and terms[0] in colors else f"an effect of {listing(terms, sep=' or ')}"
    return spm.filter(own) if any(own) else spm, words


@verb
def plot_cycles(
    cycles: Frame, *, color: Columns = None, facet: Columns = None, spm: Frame = None, corridors: Frame = None
) -> p9.ggplot:
    """Draw the mean cycle of each muscle, joint angle or synergy, with a band of one SD.

    The band is over the recordings' mean cycles, or over the strides if there is one recording.

    Args:
        cycles: Cycles, as from :func:`normalize_time`.
        color: Columns whose levels get a colour each. By default ``side``, if there is one.
        facet: Columns whose levels get panels of their own.
        spm: The result of :func:`spm_test` on the same panels, whose clusters are shaded. If some of its terms hold a
            column of ``color``, only their clusters are.
        corridors: From :func:`make_corridors`, to draw in grey, around the reference's mean ± SD. The curves then
            have no band of their own. Corridors that differ by leg, or by another column, get panels of their own.

    Returns:
        A plotnine figure, to add to or to give to :func:`save_plot`.

    See Also:
        :func:`normalize_time`, :func:`pool_trials`, :func:`normalize_amplitude`, :func:`make_corridors`,
        :func:`corridor_deviation`, :func:`report_person`, :func:`spm_test`, :func:`plot_spm`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 2, "old": 2})
        >>> plot = te.plot_cycles(cycles, color="group")
    """
    frame = as_frame(cycles, what="signal")
    if corridors is not None and facet is None:
        table = as_frame(corridors, what="corridors frame")
        facet = [c for c in signal_ids(frame) if c in table.columns and table[c].n_unique() > 1]
    color = "side" if color is None and "side" in frame.columns and "side" not in as_names(facet) else color
    data, subtitle = cycle_bands(frame, color, facet)
    plot, name = canvas(data, color, x="percent", y="mean"), series_name(frame)
    if corridors is None:
        plot += p9.geom_ribbon(p9.aes(ymin="low", ymax="high"), alpha=0.2, color="none")
    else:
        normal = {"data": _corridors(frame, corridors, facet).to_pandas(), "inherit_aes": False}
        plot += p9.geom_ribbon(p9.aes("percent", ymin="low", ymax="high"), fill=SHADE, alpha=0.3, **normal)
        plot += p9.geom_ribbon(p9.aes("percent", ymin="under", ymax="over"), fill=SHADE, alpha=0.7, **normal)
        plot += p9.geom_line(p9.aes("percent", "mean"), color=GREY, size=0.3, **normal)
        subtitle = f"{subtitle.replace(' ± SD', '')}. Light grey: the {as_frame(corridors)['coverage'][0]:.0%} corridor"
        subtitle += ". Dark grey: the reference's mean ± SD"
    if spm is not None:
        tests, terms = _tests_of(as_frame(spm, "clusters", *as_names(facet), what="SPM"), as_names(color))
        regions = unwrapped(unnest(tests, "clusters", SPM))
        if name not in regions.columns:  # a test of all the panels' series together, or of the only one
            regions = regions.join(frame.select(name).unique(), how="cross")
        where = {
            "panel": category(regions, name, "Synergy " if name == "synergy" else ""),
            "facet": category(regions, facet),
        }
        shade = regions.select(
            "start", "end", *(c.cast(pl.String).cast(data.schema[k], strict=False).alias(k) for k, c in where.items())
        ).drop_nulls()
        if shade.height:
            plot += shading(shade, SHADE, 0.5)
        subtitle += f"; grey where SPM finds {terms}"
    angles = "unit" in frame.columns and frame["unit"][0] in ("deg", "°", "rad")
    return (
        plot
        + p9.geom_line(size=0.7)
        + dashes(data, color)
        + small_ticks(data, y="high")
        + panels(data, "free_y", (2.2, 1.5))
        + cycle_axis(frame)
        + p9.labs(
            y=quantity(frame, "Angle" if angles else "Activation" if name == "synergy" else "Amplitude"),
            subtitle=subtitle,
        )
    )
