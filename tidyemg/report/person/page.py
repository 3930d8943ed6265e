"""One person's report, as a self-contained page or a Word file."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from ...frames.checks import Frame, as_frame
from ...frames.columns import SCORES, STRIDE_MEASURES, identifiers
from ...frames.kinds import FrameKind, kind_of
from ...interface.verbs import verb
from ...io.writing import write_file
from ...messages.errors import TidyEMGError, count, gathering, listing, place, warn
from ...messages.numbers import number
from ...messages.words import in_words, level_in_words
from ...quality.decisions import VERDICTS
from ...synergy.fitting.fit import fit_synergies
from ...synergy.index.dmc import dmc
from ...synergy.index.norms import NORMS, Recipe
from ...synergy.index.precision import dmc_interval
from ...synergy.index.scores import as_scores, vaf1
from ..documents.contents import Figure, Part, PlainTable, Text, figure_of
from ..documents.html import as_page
from ..documents.office import as_word
from .muscles import muscle_table, own_rows, own_timing, usual_timing

if TYPE_CHECKING:
    from plotnine import ggplot

_INTERVAL = ("conf_low", "conf_high", "confidence_impaired")
_REFUSED = ".pdf .doc .odt .rtf .txt .md .tex .xlsx .xls .csv .tsv .json .xml .pptx .png .jpg .jpeg .svg .tif .tiff"
_MEANING = (
    "The DMC says how independently the muscles of a leg are controlled in walking. The reference group scores 100 on "
    "average, with an SD of 10, and a lower score means that the muscles switch on and off more as one."
)
_LIMITS = (
    "A score may differ between days, which no interval here covers. The DMC is a research measure, not a diagnosis."
)
#: The warnings that are common in a clinic, in a reader's words.
_PLAINER = {
    "against the reference recomputed": "A muscle is missing, so the reference group was scored again without it",
    "ran out of ranks": "So few muscles were recorded that the number of synergies says little",
    "several rows in the reference": "Some people count more than once in the reference group, as with both legs",
}


def _figure(title: str | None, plot: "ggplot", height: float) -> Part:
    return Part(title, figure_of(plot, dpi=200, width=Figure.WIDEST, height=height))


def _flags(checks: Frame, cycles: pl.DataFrame, key: str) -> list[str]:
    """What one check flagged, for each leg. A leg that is not scored gets only its reasons."""
    noun = "lead" if key == "muscle" else "stride"
    if checks is None:
        return [f"The {noun}s were not checked."]
    rows = own_rows(checks, cycles, f"frame of {noun} checks", key, "flagged", "reason")
    known = ("subject", "side", *VERDICTS, "start", "toe_off", "end", *STRIDE_MEASURES)
    names = [c for c in identifiers(rows, known) if c in ("muscle", "stride") or rows[c].n_unique() > 1]
    noun, lines = "single-muscle stride" if {"muscle", "stride"} <= set(names) else noun, []
    legs = rows.sort("side").partition_by("side", as_dict=True) if "side" in rows.columns else {(None,): rows}
    scored = set(cycles["side"]) if "side" in cycles.columns else {side for (side,) in legs}
    for (side,), own in sorted(legs.items(), key=lambda leg: leg[0][0] not in scored):
        flagged, leg = own.filter("flagged"), f"{str(side).capitalize()} leg: " if side else ""
        text = f"{leg}{flagged.height} of {count(own.height, noun)} flagged"
        if side in scored:
            places = [
                " ".join(f"stride {row[c]}" if c == "stride" else level_in_words(str(row[c])) for c in names)
                + f" ({row['reason']})"
                for row in flagged.iter_rows(named=True)
            ]
            lines.append(f"{text}: {listing(places, 20, '; ')}." if places else f"{text}.")
        elif key == "muscle":
            faults = [fault for reason in flagged["reason"] for fault in str(reason).split(", ")]
            reasons = f" ({listing(faults)})" if faults else ""
            lines.append(f"{text}{reasons}. This leg is not scored.")
    return lines


def _verdict(row: dict[str, Any], threshold: float) -> str:
    if row["dmc"] is None:
        why = "there is only one muscle" if row["vaf1"] is None else "too few of the reference have these muscles"
        return f"No DMC, since {why}."
    side = f"which is {'below' if row['impaired'] else 'not below'} the threshold of {threshold:g}."
    if row["conf_low"] is None:
        sureness = f"(no interval, since there are fewer than three strides), {side}"
    else:
        sure = min(max(round(100 * row["confidence_impaired"]), 1), 99)
        words = {1: "1% or less", 99: "99% or more"}.get(sure, f"{sure}%")
        sureness = (
            f"(95% interval {row['conf_low']:.1f} to {row['conf_high']:.1f}), {side} "
            f"Confidence that the true score is below the threshold: {words}."
        )
    return (
        f"DMC {row['dmc']:.1f} {sureness} One synergy accounts for {row['vaf1']:.1%} of the variance (VAF₁) of "
        f"{count(row['n_muscles'], 'muscle')} in {count(row['n_strides'], 'stride')}. The number of synergies that "
        f"accounts for 90% is {row['n_synergies']}."
    )


def _for_readers(warning: str) -> str:
    """A warning without its advice to the programmer, which stands between its statement and its places."""
    head, colon, places = warning.partition(": ")
    head = next((words for part, words in _PLAINER.items() if part in head), head)
    sentences = re.split(r"(?<=[a-z₁)]\.) ", head)
    kept = " ".join([sentences[0], *(own for own in sentences[1:] if not re.search(r"\w\(\)|\w=|`", own))])
    return level_in_words(kept.removesuffix(".") + (colon + places if colon else "."))


def _reference_lines(reference: pl.DataFrame, missing: str) -> list[str]:
    """Whom the person is compared with. Norms count recordings, and do not know how many people gave them."""
    if kind_of(reference) is not FrameKind.NORMS:
        with gathering():
            scores = as_scores(reference, missing, "reference").frame.drop_nulls("vaf1")
        n = scores["subject"].n_unique() if "subject" in scores.columns else None
        size = f"{n} people" if n == scores.height else f"{scores.height} recordings" + (f" of {n} people" if n else "")
        return [f"The reference group is {size}."]
    lines = []
    for row in as_frame(reference, *NORMS, what="norms frame").iter_rows(named=True):
        keys = {name: row[name] for name in identifiers(reference, NORMS)}
        leg = f"the {keys.pop('side')} leg" if "side" in keys else "either leg"
        lines.append(
            f"Norms for {', '.join(filter(None, (leg, place(keys))))}: {row['n']} recordings, VAF₁ "
            f"{number(row['vaf1_mean'], 3)} (SD {number(row['vaf1_sd'], 3)}). "
            f"Muscles: {level_in_words(row['muscles'])}." + (f" Recipe: {row['recipe']}." if row["recipe"] else "")
        )
    return lines


def _corridor_lines(corridors: Frame) -> list[str]:
    if corridors is None:
        return []
    table = as_frame(corridors)
    legs = f"{listing(table['side'].unique().sort(), sep=' and ')} leg" if "side" in table.columns else "either leg"
    return [
        f"Corridors ({legs}), from {listing(table['n'].unique().sort(), sep=' or ')} people: each holds the whole "
        f"mean cycle of {table['coverage'][0]:.0%} of such people, so a typical person may leave one of several."
    ]


def _scores(cycles: pl.DataFrame, reference: pl.DataFrame, seed: int, **options: Any) -> pl.DataFrame:
    if "stride" in cycles.columns and vaf1(cycles, missing=options["missing"])["n_strides"].to_numpy().max() < 3:
        warn("Gave no interval, since there are fewer than three strides. See pool_trials().")
        return dmc(cycles, reference, **options).with_columns(**dict.fromkeys(_INTERVAL, pl.lit(None, pl.Float64)))
    return dmc_interval(cycles, reference, seed=seed, **options)


def _raw_traces(emg: Frame, cycles: pl.DataFrame, quality: Frame, strides: Frame) -> list[Part]:
    """A figure for each leg that is scored."""
    from ...plots.signals import plot_signal

    own, parts = own_rows(emg, cycles, "raw EMG", "muscle"), list[Part]()
    timed = strides if strides is not None and "start" in as_frame(strides).columns else None
    sides = cycles["side"].unique().sort() if {"side"} <= set(cycles.columns) & set(own.columns) else [None]
    for side in sides:
        leg = own if side is None else own.filter(side=side)
        if leg.height:
            title = "Raw EMG" if side is None else f"Raw EMG, {side} leg"
            plot = plot_signal(leg, timed, quality=quality)
            parts.append(_figure(title, plot, 1.2 + 0.55 * leg["muscle"].n_unique()))
    return parts


def _is_among(cycles: pl.DataFrame, reference: pl.DataFrame) -> bool:
    """Whether the reference holds this person's own cycles. Two cohorts may use one label for different people."""
    if not all(kind_of(frame) is FrameKind.SIGNAL and "subject" in frame.columns for frame in (cycles, reference)):
        return False
    namesake = reference.filter(pl.col("subject").cast(pl.String) == str(cycles["subject"][0]))
    # Scaled cycles of different people share only their zeros and their peaks.
    shared = set(namesake["value"].cast(pl.Float64).drop_nans()) & set(cycles["value"].cast(pl.Float64))
    return len(shared) >= cycles["percent"].n_unique() / 2 if "percent" in cycles.columns else False


@verb
def report_person(
    cycles: Frame,
    reference: Frame = None,
    path: str | os.PathLike[str] | None = None,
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
    emg: Frame = None,
    details: Mapping[str, Any] | None = None,
    reference_timing: Frame = None,
    norms: Frame = None,
) -> pl.DataFrame:
    """Write one person's DMC with its interval, quality, muscles, timing and synergies to an HTML or a Word file.

    The file holds its own figures and no script, and prints on A4. Every warning about the score is on the page too.

    Args:
        cycles: One subject's cycles, processed like the reference group's. Each side or trial gets a score, so use
            :func:`pool_trials` on short trials. A leg with fewer than three strides gets no interval.
        reference: The reference group's cycles, or :func:`make_norms`. As in :func:`dmc`, only cycles can score a
            person who lacks a muscle.
        path: The file to write, ending in .html or .docx. Its folder is made if need be.
        quality: The result of :func:`check_quality`.
        strides: The result of :func:`flag_strides` or :func:`stride_quality`.
        threshold: The DMC below which a person counts as impaired.
        recipe: How the EMG was processed, as in :func:`make_norms`. Norms of another recipe are refused.
        note: A line of text to print under the title.
        seed: The seed of the random numbers. The same seed gives the same result.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            "error", or "mask" to work on what was observed.
        corridors: From :func:`make_corridors`. They are drawn behind the cycles, and each muscle is judged by them.
        timing: From :func:`burst_timing`, for the on-off bars. If it also has the people of the reference's cycles,
            their usual timing stands beside the person's.
        emg: Raw EMG. The first recordings of each leg that is scored are drawn.
        details: Facts to print under the title, such as ``{"Age": "9 years", "Date": "2026-03-02"}``.
        reference_timing: The reference group's :func:`burst_timing`, where ``timing`` does not have it.
        norms: Another name for ``reference``.

    Returns:
        The scores that the page shows, as from :func:`dmc_interval`.

    See Also:
        :func:`make_corridors`, :func:`corridor_deviation`, :func:`plot_cycles`, :func:`dmc_interval`,
        :func:`plot_dmc_interval`

    Example:
        >>> cycles = te.datasets.simulated_cycles(5)
        >>> person, others = cycles.filter(subject="S01"), cycles.filter(pl.col("subject") != "S01")
        >>> result = te.report_person(person, others, "S01.html", details={"Age": "9 years"})
        >>> _ = te.show(result, digits=2)
        subject  vaf1  n_muscles  n_strides  muscles                                        dmc  impaired
        S01      0.58         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM  113.19  false
        conf_low  conf_high  confidence_impaired
           93.80     136.81                 0.01
    """
    import plotnine as p9

    from ...plots.clinic import plot_bursts
    from ...plots.precision import plot_dmc_interval
    from ...plots.quality import plot_quality
    from ...plots.signals import plot_cycles
    from ...plots.synergies import plot_activations, plot_weights

    if path is None or (reference is None) == (norms is None):
        raise TidyEMGError('Give the cycles, one reference and a file: report_person(cycles, reference, "name.html").')
    if (ending := Path(path).suffix.lower()) in _REFUSED.split():
        raise TidyEMGError(f"A report cannot be written as {ending}. End its name in .html or .docx, and print that.")
    if not isinstance(details, Mapping | None):
        raise TidyEMGError('`details` must be a dict of names and values, such as {"Age": "9 years"}.')
    frame = as_frame(cycles, "subject", what="cycles frame")
    group = as_frame(norms if reference is None else reference, what="reference")
    if frame["subject"].n_unique() > 1:
        raise TidyEMGError(
            f"A report is for one person, but the cycles have {listing(frame['subject'].unique().sort())}. Filter them."
        )
    subject, usual = frame["subject"][0], usual_timing(reference_timing, timing, group, frame)
    timing = None if timing is None else own_timing(timing, frame)
    with gathering() as doubts:
        if _is_among(frame, group):
            warn("This person is in their own reference group, which pulls the score towards 100.")
        scores = _scores(frame, group, seed, threshold=threshold, recipe=recipe, missing=missing)
        muscles = muscle_table(frame, corridors, timing, usual)
    for doubt in dict.fromkeys(doubts):
        warn(doubt)
    with gathering() as about_synergies:  # the fit is not returned, so these are for the page alone
        fit = fit_synergies(frame, seed=seed, missing=missing)
    doubts = list(dict.fromkeys([*doubts, *about_synergies]))
    keys = identifiers(scores, SCORES)[: scores.columns.index("vaf1")]
    apart = [name for name in keys if scores[name].n_unique() > 1]
    verdicts = []
    for row in scores.with_columns(fit["n_synergies"]).iter_rows(named=True):
        label = ", ".join(f"{row[c]} leg" if c == "side" else str(row[c]) for c in keys if c in (*apart, "side"))
        verdicts.append((f"{label[0].upper()}{label[1:]}: " if label else "") + _verdict(row, threshold))
    fit, n_rows = fit.drop_nulls("n_synergies"), -(-frame["muscle"].n_unique() // 4)
    leg = f", {frame['side'][0]} leg" if "side" in keys and "side" not in apart else ""
    facts = ". ".join(f"{in_words(str(name))}: {value}" for name, value in (details or {}).items() if value is not None)
    checks = [*_flags(quality, frame, "muscle"), *_flags(strides, frame, "stride")]
    cautions = [_for_readers(doubt) for doubt in doubts if not doubt.startswith("Gave no interval, since")]
    parts = [
        Part(f"Gait EMG report for subject {subject}{leg}", Text(list(filter(None, (facts, note))))),
        Part("Dynamic motor control index (DMC)", Text([_MEANING, *verdicts])),
        _figure(
            None,
            plot_dmc_interval(scores, threshold=threshold) + p9.expand_limits(x=[80, 120]),
            0.9 + 0.2 * scores.height,
        ),
        *([Part("Cautions", Text(cautions))] if cautions else []),
        Part("Quality", Text(checks)),
    ]
    if strides is not None and "muscle" in (own := own_rows(strides, frame, "frame of stride checks")).columns:
        own = own.join(frame.select("side").unique(), on="side", how="semi") if "side" in own.columns and leg else own
        parts += [_figure(None, plot_quality(own), 2.4)] if own["flagged"].any() else []
    ratio = "The variance ratio is 0 for identical strides, and about 1 for strides with nothing in common."
    ratio += "" if timing is None else " A period such as 97 to 54 runs over the heel strike."
    with gathering():  # the table has warned of the same cycles
        curves = plot_cycles(frame, color=apart, corridors=corridors)
    parts += [Part("Muscles", PlainTable(muscles, [ratio])), _figure("Cycles", curves, 1.1 + 1.2 * n_rows)]
    if timing is not None:
        parts.append(
            _figure(
                "Timing",
                plot_bursts(_beside(timing, usual), color="whose") + p9.theme(legend_title=p9.element_blank()),
                1.1 + 1.3 * n_rows,
            )
        )
    depth = fit["n_synergies"].n_unique()
    parts += [
        _figure("Synergies", plot_weights(fit, color=apart), 0.7 + depth * (0.4 + 0.6 * n_rows)),
        _figure(None, plot_activations(fit, color=apart), 0.6 + 1.1 * depth),
        *([] if emg is None else _raw_traces(emg, frame, quality, strides)),
        Part("Reference", Text([*_reference_lines(group, missing), *_corridor_lines(corridors), _LIMITS])),
    ]
    write_file(path, as_word(parts) if ending == ".docx" else as_page(parts, has_heading=True))
    return scores


def _beside(timing: pl.DataFrame, usual: pl.DataFrame | None) -> pl.DataFrame:
    """The person's bars and the reference's, told apart by ``whose``. Each of the person's recordings has a copy."""
    whose = pl.format("{} leg", "side") if "side" in timing.columns else pl.col("subject").cast(pl.String)
    own = timing.with_columns(whose=whose).drop("side", strict=False)
    if usual is None:
        return own
    keys = own.drop("whose", "start", "end", "duration", "n_strides").unique(maintain_order=True)
    theirs = keys.join(usual.cast({"muscle": keys.schema["muscle"]}, strict=False), on="muscle")
    both = pl.concat([own, theirs.with_columns(whose=pl.lit("reference"))], how="diagonal_relaxed")
    return both.with_columns(pl.col("whose").cast(pl.Enum([*own["whose"].unique().sort(), "reference"])))
