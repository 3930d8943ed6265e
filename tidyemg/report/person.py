"""One person's score as a self-contained page."""

import base64
import io
import os
from html import escape
from typing import TYPE_CHECKING, Any

import polars as pl

from ..frames.checks import Frame, as_frame
from ..frames.columns import SCORES, STRIDE_MEASURES, identifiers
from ..frames.errors import TidyEMGError, count, gathering, listing, place, warn
from ..frames.numbers import number
from ..frames.verbs import verb
from ..frames.writing import write_file
from ..quality.decisions import VERDICTS
from ..synergy.fitting.fit import fit_synergies
from ..synergy.index.dmc import dmc
from ..synergy.index.norms import NORMS, Recipe
from ..synergy.index.precision import dmc_interval
from ..synergy.index.scores import vaf1
from .muscles import muscle_table, own_timing

if TYPE_CHECKING:
    from plotnine import ggplot

_INTERVAL = ("conf_low", "conf_high", "confidence_impaired")
_STYLE = """
body { font: 14px/1.4 system-ui, sans-serif; color: #222; max-width: 760px; margin: 1.5em auto; padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere }
h2 { font-size: 1.05em; margin: 1em 0 .2em; border-bottom: 1px solid #ccc }
img { display: block; max-width: 100% } p, ul { margin: .3em 0 } small { color: #555 }
table { border-collapse: collapse; width: 100%; font-size: .9em }
th, td { text-align: left; padding: .15em .6em .15em 0; border-bottom: 1px solid #e4e4e4 }
h2 { break-after: avoid } img, tr, li { break-inside: avoid }
@page { size: A4; margin: 15mm }
@media print { body { margin: 0 auto; padding: 0; font-size: 9.5pt; max-width: none } }
"""


def _image(plot: "ggplot", alt: str, width: float, height: float) -> str:
    buffer = io.BytesIO()
    plot.save(buffer, format="png", width=width, height=height, dpi=200, verbose=False)
    return f'<img alt="{alt}" src="data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}">'


def _flags(checks: Frame, subject: object, what: str) -> str:
    if checks is None:
        return f"<li>The {what}s were not checked.</li>"
    rows = as_frame(checks, "subject", what, "flagged", "reason", what=f"frame of {what} checks").filter(
        subject=subject
    )
    if rows.is_empty():
        raise TidyEMGError(f"The {what} checks have no rows for subject {subject}. Check their spelling.")
    known = ("subject", *VERDICTS, "start", "toe_off", "end", *STRIDE_MEASURES)
    names = [c for c in identifiers(rows, known) if c in ("side", "muscle", "stride") or rows[c].n_unique() > 1]
    flagged = [
        f"{' '.join(map(str, row[:-1]))} ({row[-1]})" for row in rows.filter("flagged").select(*names, "reason").rows()
    ]
    details = f": {escape(listing(flagged, 20, '; '))}" if flagged else ""
    noun = "single-muscle strides" if {"muscle", "stride"} <= set(names) else f"{what}s"
    return f"<li>{len(flagged)} of {rows.height} {noun} flagged{details}.</li>"


def _verdict(row: dict[str, Any], threshold: float) -> str:
    if row["dmc"] is None:
        return "<b>No DMC</b>, since there is only one muscle."
    side = f"which is {'below' if row['impaired'] else 'not below'} {threshold:g}."
    if row["conf_low"] is None:
        sureness = f"(no interval, since there are fewer than three strides), {side}"
    else:
        sure = min(max(round(100 * row["confidence_impaired"]), 1), 99)
        words = {1: "1% or less", 99: "99% or more"}.get(sure, f"{sure}%")
        sureness = (
            f"(95% interval {row['conf_low']:.1f} to {row['conf_high']:.1f}), {side} "
            f"Confidence that the true score is below: {words}."
        )
    return (
        f"<b>DMC {row['dmc']:.1f}</b> {sureness} VAF₁ {row['vaf1']:.3f}, from {count(row['n_strides'], 'stride')}; "
        f"{row['n_synergies']} synergies reach 90% VAF."
    )


def _sources(norms: pl.DataFrame, corridors: Frame) -> str:
    """Whom the person is compared with. Each norm names its leg, and whatever else it is for."""
    lines = []
    for row in norms.iter_rows(named=True):
        keys = {name: row[name] for name in identifiers(norms, NORMS)}
        leg = f"the {keys.pop('side')} leg" if "side" in keys else "either leg"
        lines.append(
            f"Norms for {', '.join(filter(None, (leg, place(keys))))}: {row['n']} people, VAF₁ "
            f"{number(row['vaf1_mean'], 3)} (SD {number(row['vaf1_sd'], 3)}). Muscles: {row['muscles']}. "
            f"Recipe: {row['recipe']}."
        )
    if corridors is not None:
        table = as_frame(corridors)
        legs = f"{listing(table['side'].unique().sort(), sep=' and ')} leg" if "side" in table.columns else "either leg"
        lines.append(
            f"Corridors ({legs}), from {listing(table['n'].unique().sort(), sep=' or ')} people: each holds the whole "
            f"mean cycle of {table['coverage'][0]:.0%} of such people, so a typical person may leave one of several."
        )
    return "".join(f"<p><small>{escape(line)}</small></p>" for line in lines)


@verb
def report_person(
    cycles: Frame,
    norms: Frame,
    path: str | os.PathLike[str],
    *,
    quality: Frame = None,
    strides: Frame = None,
    threshold: float = 90,
    recipe: Recipe | None = None,
    note: str = "",
    seed: int = 0,
    missing: str = "error",
    corridors: Frame = None,
    timing: Frame = None,
) -> pl.DataFrame:
    """Write one person's DMC with its interval, quality, muscles, timing and synergies to one HTML file.

    The file holds its own figures and no script, and prints on A4. The score that it shows is returned, as by
    :func:`dmc_interval`.

    Args:
        cycles: One subject's cycles, processed like the reference group's. Each side or trial gets a score, so use
            :func:`pool_trials` on short trials. A leg with fewer than three strides gets no interval.
        norms: From :func:`make_norms`.
        path: The HTML file to write. Its folder is made if need be.
        quality: The result of :func:`check_quality`.
        strides: The result of :func:`flag_strides` or :func:`stride_quality`.
        note: A line of text to print under the title.
        corridors: From :func:`make_corridors`. They are drawn behind the cycles, and each muscle is judged by them.
        timing: From :func:`burst_timing`, for the on-off bars.

    Returns:
        The scores that the page shows, as from :func:`dmc_interval`.

    Example:
        >>> cycles = te.datasets.simulated_cycles(5)
        >>> norms = te.make_norms(
        ...     te.vaf1(cycles.filter(pl.col("subject") != "S01")), "40 Hz, 4 Hz, peak"
        ... )
        >>> result = te.report_person(cycles.filter(subject="S01"), norms, "S01.html")
        >>> _ = te.show(result, digits=2)
        subject  vaf1  n_muscles  n_strides  muscles                                        dmc  impaired
        S01      0.58         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM  113.19  false
        conf_low  conf_high  confidence_impaired
           93.80     136.81                 0.01
    """
    from ..plots.clinic import plot_bursts
    from ..plots.precision import plot_dmc_interval
    from ..plots.quality import plot_quality
    from ..plots.signals import plot_cycles
    from ..plots.synergies import plot_activations, plot_weights

    frame, table = as_frame(cycles, "subject", what="cycles frame"), as_frame(norms, *NORMS, what="norms frame")
    if frame["subject"].n_unique() > 1:
        raise TidyEMGError(
            f"A report is for one person, but the cycles have {listing(frame['subject'].unique().sort())}. Filter them."
        )
    timing = None if timing is None else own_timing(timing, frame)
    with gathering() as doubts:
        if "stride" in frame.columns and vaf1(frame, missing=missing)["n_strides"].to_numpy().max() < 3:
            scores = dmc(frame, table, threshold=threshold, recipe=recipe, missing=missing)
            scores = scores.with_columns(**dict.fromkeys(_INTERVAL, pl.lit(None, pl.Float64)))
            doubts.append("Gave no interval, since there are fewer than three strides. See pool_trials().")
        else:
            scores = dmc_interval(frame, table, threshold=threshold, recipe=recipe, seed=seed, missing=missing)
        muscles = muscle_table(frame, corridors, timing)
    doubts = list(dict.fromkeys(doubts))
    for doubt in doubts:
        warn(doubt)
    apart = [c for c in identifiers(scores, SCORES)[: scores.columns.index("vaf1")] if scores[c].n_unique() > 1]
    with gathering():  # dmc_interval() has warned of the same cycles
        fit = fit_synergies(frame, seed=seed, missing=missing)
    subject, lines = frame["subject"][0], []
    for row in scores.with_columns(fit["n_synergies"]).iter_rows(named=True):
        label = escape(", ".join(str(row[c]) for c in apart)) + ": " if apart else ""
        lines.append(f"<p>{label}{_verdict(row, threshold)}</p>")
    fit = fit.drop_nulls("n_synergies")
    name, rows = escape(str(subject)), -(-frame["muscle"].n_unique() // 4)
    depth = fit["n_synergies"].n_unique()
    flags, bars = _flags(quality, subject, "muscle") + _flags(strides, subject, "stride"), ""
    chart = ""
    if strides is not None and "muscle" in (checks := as_frame(strides).filter(subject=subject)).columns:
        chart = _image(plot_quality(checks), "Each muscle's strides", 8, 2.6) if checks["flagged"].any() else ""
    if timing is not None:
        bars = "<h2>Timing</h2>" + _image(plot_bursts(timing), "When each muscle is on", 8, 1.1 + 1.1 * rows)
    with gathering():  # the table has warned of the same cycles
        curves = plot_cycles(frame, color=apart, corridors=corridors)
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>Subject {name}</title><style>{_STYLE}</style></head><body>
<h1>Gait EMG report for subject {name}</h1><p>{escape(note)}</p>
<h2>Dynamic motor control index (DMC)</h2>
{"".join(lines)}
{_image(plot_dmc_interval(scores, threshold=threshold), "The score and its interval", 8, 1 + 0.2 * scores.height)}
<h2>Quality</h2><ul>{flags}{"".join(f"<li>{escape(doubt)}</li>" for doubt in doubts)}</ul>{chart}
<h2>Muscles</h2>{muscles}
<p><small>The variance ratio is 0 for identical strides, and about 1 for strides with nothing in common.</small></p>
<h2>Cycles</h2>{_image(curves, "Each muscle's mean cycle", 8, 1 + 1.2 * rows)}
{bars}
<h2>Synergies</h2>{_image(plot_weights(fit, color=apart), "Synergy weights", 8, 0.7 + depth * (0.3 + 0.55 * rows))}
{_image(plot_activations(fit, color=apart), "Synergy activations", 8, 0.6 + 1.1 * depth)}
<h2>Reference</h2>{_sources(table, corridors)}
<p><small>The interval covers stride-to-stride variation and the size of the reference group, but not differences
between days. It is a research measure, not a diagnosis.</small></p>
</body></html>
"""
    write_file(path, page.encode())
    return scores
