"""One person's score as a self-contained page."""

import base64
import io
import os
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from ..frames.checks import Frame, as_frame
from ..frames.columns import SCORES, STRIDE_MEASURES, identifiers
from ..frames.errors import TidyEMGError, count, gathering, listing, warn
from ..signal.quality import CHECKS, MEASURES
from ..synergy.fit import fit_synergies
from ..synergy.index import dmc
from ..synergy.norms import NORMS, Recipe
from ..synergy.precision import dmc_interval
from ..synergy.scores import vaf1
from .numbers import number

if TYPE_CHECKING:
    from plotnine import ggplot

_INTERVAL = ("conf_low", "conf_high", "confidence_impaired")
_STYLE = """
body { font: 14px/1.4 system-ui, sans-serif; color: #222; max-width: 760px; margin: 1.5em auto; padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere }
h2 { font-size: 1.05em; margin: 1em 0 .2em; border-bottom: 1px solid #ccc }
img { max-width: 100% } p, ul { margin: .3em 0 } small { color: #555 }
@page { size: A4; margin: 12mm } @media print { body { margin: 0 auto; font-size: 11px; max-width: 600px } }
"""


def _image(plot: "ggplot", alt: str, width: float, height: float) -> str:
    buffer = io.BytesIO()
    plot.save(buffer, format="png", width=width, height=height, dpi=130, verbose=False)
    return f'<img alt="{alt}" src="data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}">'


def _flags(checks: Frame, subject: object, what: str) -> str:
    if checks is None:
        return f"<li>The {what}s were not checked.</li>"
    rows = as_frame(checks, "subject", what, "flagged", "reason", what=f"frame of {what} checks").filter(
        subject=subject
    )
    if rows.is_empty():
        raise TidyEMGError(f"The {what} checks have no rows for subject {subject}. Check their spelling.")
    known = ("subject", "flagged", "reason", "rms", *CHECKS, *MEASURES, "start", "toe_off", "end", *STRIDE_MEASURES)
    names = [c for c in identifiers(rows, known) if c in ("side", "muscle", "stride") or rows[c].n_unique() > 1]
    flagged = [
        f"{' '.join(map(str, row[:-1]))} ({row[-1]})" for row in rows.filter("flagged").select(*names, "reason").rows()
    ]
    details = ": " * bool(flagged) + escape(listing(flagged, 20, "; "))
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
) -> pl.DataFrame:
    """Write one person's DMC with its interval, quality flags, cycles and synergies to one HTML file.

    The file holds its own figures and no script. The score that it shows is returned, as by :func:`dmc_interval`.

    Args:
        cycles: One subject's cycles, processed like the reference group's. Each side or trial gets a score, so use
            :func:`pool_trials` on short trials. A leg with fewer than three strides gets no interval.
        norms: From :func:`make_norms`.
        quality: The result of :func:`check_quality`.
        strides: The result of :func:`flag_strides` or :func:`stride_quality`.
        note: A line of text to print under the title.
        missing: As in :func:`vaf1`.

    Example:
        >>> cycles = te.datasets.simulated_cycles(5)
        >>> norms = te.make_norms(te.vaf1(cycles.filter(pl.col("subject") != "S01")), "40 Hz, 4 Hz, peak")
        >>> te.report_person(cycles.filter(subject="S01"), norms, "S01.html")["subject"].item()
        'S01'
    """
    from ..plots.precision import plot_dmc_interval
    from ..plots.signals import plot_cycles
    from ..plots.synergies import plot_activations, plot_weights

    frame, table = as_frame(cycles, "subject", what="cycles frame"), as_frame(norms, *NORMS, what="norms frame")
    if frame["subject"].n_unique() > 1:
        raise TidyEMGError(
            f"A report is for one person, but the cycles have {listing(frame['subject'].unique().sort())}. Filter them."
        )
    with gathering() as doubts:
        if "stride" in frame.columns and vaf1(frame, missing=missing)["n_strides"].to_numpy().max() < 3:
            scores = dmc(frame, table, threshold=threshold, recipe=recipe, missing=missing)
            scores = scores.with_columns(**dict.fromkeys(_INTERVAL, pl.lit(None, pl.Float64)))
            doubts.append("Gave no interval, since there are fewer than three strides. See pool_trials().")
        else:
            scores = dmc_interval(frame, table, threshold=threshold, recipe=recipe, seed=seed, missing=missing)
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
    sources = (
        f"<p><small>Norms: {row['n']} people, VAF₁ {number(row['vaf1_mean'], 3)} (SD {number(row['vaf1_sd'], 3)}). "
        f"Muscles: {escape(row['muscles'])}. Recipe: {escape(row['recipe'])}.</small></p>"
        for row in table.iter_rows(named=True)
    )
    name, rows = escape(str(subject)), -(-frame["muscle"].n_unique() // 4)
    depth = fit["n_synergies"].n_unique()
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>DMC: {name}</title><style>{_STYLE}</style></head><body>
<h1>Dynamic motor control index: {name}</h1><p>{escape(note)}</p>
{"".join(lines)}
{_image(plot_dmc_interval(scores, threshold=threshold), "The score and its interval", 8, 1 + 0.2 * scores.height)}
<h2>Quality</h2><ul>{_flags(quality, subject, "muscle")}{_flags(strides, subject, "stride")}
{"".join(f"<li>{escape(doubt)}</li>" for doubt in doubts)}</ul>
<h2>Cycles</h2>{_image(plot_cycles(frame, color=apart), "Each muscle's mean cycle", 8, 1 + 0.95 * rows)}
<h2>Synergies</h2>{_image(plot_weights(fit, color=apart), "Synergy weights", 8, 0.7 + depth * (0.3 + 0.55 * rows))}
{_image(plot_activations(fit, color=apart), "Synergy activations", 8, 0.6 + 1.1 * depth)}
{"".join(sources)}
<p><small>The interval covers stride-to-stride variation and the size of the reference group, but not differences
between days. It is a research measure, not a diagnosis.</small></p>
</body></html>
"""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(page, encoding="utf-8")
    return scores
