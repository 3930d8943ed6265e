"""From the measures of a recording's leads to what is wrong with each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import filterfalse

import numpy as np

from ..compute.order_statistics import median, quantile
from .measures import Lead, levels
from .thresholds import Thresholds

FLAT, CLIPPED, PADDED, DROPOUTS, HUM, NOISE = "flat", "clipped", "padded", "dropouts", "hum", "noise only"
ARTEFACT, NOISE_BURSTS, COPY, TONIC = "movement artefact", "bursts of noise", "copy of", "never rests"
SILENT, DOUBTFUL = "no signal", "doubtful"


@dataclass
class Verdict:
    """``faults`` flag a lead, and ``doubts`` do not."""

    faults: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def weigh(self, finding: str, excess: float, limits: Thresholds) -> None:
        """``excess`` is a measure over its threshold. A NaN finds nothing."""
        if excess > 1:
            self.faults.append(finding)
        elif excess > 1 / limits.doubt_margin:
            self.doubts.append(finding)


def has_emg_spectrum(tilt: float, line_share: float, limits: Thresholds) -> bool:
    """Whether a stretch without bursts is surely EMG. Where its spectrum is unknown, it is not."""
    return tilt >= limits.tonic_tilt and line_share <= limits.max_hum


def dead_end(lead: Lead, stride_time: float, limits: Thresholds) -> tuple[float, str]:
    """The time from which a lead is dead until its end, and how. The time is infinite if it lives.

    A dead end is steady. It is either far below the lead's earlier rest, or above that rest and unlike EMG.
    """
    rms, size = levels(lead.active[lead.span], lead.rate)[::-1] + lead.floor, max(round(lead.rate / 10), 1)
    spread = np.maximum.accumulate(rms) / np.minimum.accumulate(rms)
    for fault, most in ((SILENT, limits.min_modulation**2), (NOISE, limits.min_modulation)):
        n = int((spread < most).sum())
        if lead.is_envelope or not limits.shortest_fault <= min(n, len(rms) - n - 1) / 10:
            continue
        n = n - int(not rms[: n - 1].min() <= rms[n - 1] <= rms[: n - 1].max())  # the first tenth may still be EMG
        level, rest, first = median(rms[:n]), rms[n + 1 :].min(), lead.span.start + (len(rms) - n) * size
        if fault == SILENT:
            is_dead = len(rms) / 10 >= limits.rest_known_after * stride_time and level * limits.silent_ratio < rest
        else:
            tilt, line_share = lead.spectrum_between(first, lead.span.stop)
            is_level = tilt < limits.min_tilt or line_share > limits.max_hum
            is_dead = is_level and level > limits.min_modulation * quantile(rms[n + 1 :], 0.25)
        if is_dead:
            return float(lead.time[first]), fault
    return np.inf, SILENT


def _judge_dead_end(lead: Lead, verdict: Verdict, limits: Thresholds) -> None:
    """An electrode that falls off after a good start costs only the later strides, which stride_quality() finds."""
    death, _ = dead_end(lead, limits.longest_rest, limits)
    good_time, dead_time = death - lead.time[lead.span.start], lead.time[lead.span.stop - 1] - death
    if min(good_time / 2, dead_time) > limits.longest_rest and set(verdict.faults) <= {NOISE, NOISE_BURSTS}:
        end = int(np.searchsorted(lead.time, death))
        if not verdict.faults or not judge_alone(Lead(lead.time[:end], lead.values[:end]), limits).faults:
            verdict.faults, verdict.doubts = [], [f"dead from {death:.1f} s"]


def judge_alone(lead: Lead, limits: Thresholds, is_faint: bool = False) -> Verdict:
    """What a lead's own samples show."""
    if lead.is_flat:
        return Verdict([FLAT])
    verdict = Verdict()
    verdict.weigh(CLIPPED, lead.clipped_share / max(limits.max_clipped, 1e-300), limits)
    verdict.faults += [DROPOUTS] * (lead.dropout_time > 0)
    verdict.weigh(HUM, lead.hum_share / limits.max_hum, limits)
    if not lead.is_long:
        return verdict
    is_emg = has_emg_spectrum(lead.tilt, lead.line_share, limits)
    if lead.modulation < limits.min_modulation:
        is_muscle = is_emg and not is_faint and HUM not in verdict.faults
        (verdict.doubts if is_muscle else verdict.faults).append(TONIC if is_muscle else NOISE)
    elif lead.tilt < limits.min_tilt:
        verdict.faults.append(NOISE)
    elif lead.modulation < limits.doubt_margin * limits.min_modulation and not is_emg and HUM not in verdict.faults:
        # Its bursts are in doubt. If its spectrum is in doubt too, it is noise.
        is_level = lead.tilt < limits.doubt_margin * limits.min_tilt or lead.line_share > limits.max_hum
        (verdict.faults if is_level else verdict.doubts).append(NOISE)
    if not {NOISE, HUM} & set(verdict.faults):  # either would pass for the faults below
        verdict.weigh(NOISE_BURSTS, lead.noise_share(limits.min_tilt) / limits.max_fault_share, limits)
        traces = lead.slow_ratio / limits.max_slow_ratio, lead.spike_share / limits.max_spike_share
        verdict.weigh(ARTEFACT, math.hypot(*filterfalse(math.isnan, traces)), limits)  # movement may leave some of each
    if lead.modulation > limits.max_modulation and not lead.is_envelope:
        verdict.doubts.append("silent between bursts")
    _judge_dead_end(lead, verdict, limits)
    return verdict


def is_noise(lead: Lead, limits: Thresholds) -> bool:
    """Whether a lead is noise throughout. One with clear bursts and a falling spectrum needs no further measure."""
    is_doubtful = lead.modulation < limits.doubt_margin * limits.min_modulation or lead.tilt < limits.min_tilt
    return is_doubtful and NOISE in judge_alone(lead, limits).faults


def _correlations(signals: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The absolute correlations of high-passed signals, with zeros on the diagonal, and the signals' sizes."""
    stacked = np.stack(signals)
    products = stacked @ stacked.T
    sizes = np.sqrt(products.diagonal()) + 1e-300
    return np.abs(products) / np.outer(sizes, sizes) * (1 - np.eye(len(sizes))), sizes


def _judge_copies(
    leads: list[Lead], names: list[str], gains: np.ndarray, verdicts: list[Verdict], limits: Thresholds
) -> None:
    """Find the leads that repeat another, among leads of the same samples. The largest is taken for the source.

    Movement shakes neighbouring good leads alike, so a likeness below 40 Hz counts only for a faint lead.
    """
    close, sizes = _correlations([lead.active for lead in leads])
    slow, slow_sizes = _correlations([lead.undrifted for lead in leads])
    sizes, slow_sizes = sizes * gains, slow_sizes * gains
    is_faint = slow_sizes[:, None] * limits.faint_ratio < slow_sizes
    likeness, sources = np.maximum(close, slow * is_faint), []
    for i in np.argsort(-sizes.round(12 - int(np.log10(sizes.max()))), kind="stable").tolist():
        # A lead of the usual size whose twin is flagged stands for its muscle alone, so it may stay.
        others = [j for j in range(len(leads)) if is_faint[i, j] or (j in sources and not verdicts[j].faults)]
        if others and not verdicts[i].faults:
            source = max(others, key=lambda j: likeness[i, j])
            verdicts[i].weigh(f"{COPY} {names[source]}", likeness[i, source] / limits.max_correlation, limits)
            if verdicts[i].faults and not is_faint[i, source]:  # either may be the true one
                verdicts[source].doubts.append(f"{COPY} {names[i]}")
        sources.append(i)


def judge_recording(
    leads: Sequence[Lead], names: Sequence[str], legs: Sequence[object], gains: np.ndarray, limits: Thresholds
) -> list[Verdict]:
    """The verdict on each lead of one recording. ``gains`` bring the leads to one unit."""
    sizes = gains * [np.nan if lead.is_flat else lead.size for lead in leads]
    larger = quantile(sizes[np.isfinite(sizes)], 0.75) if np.isfinite(sizes).any() else np.nan
    verdicts = [judge_alone(lead, limits, size * limits.faint_ratio < larger) for lead, size in zip(leads, sizes)]
    alike: dict[tuple[float, ...], list[int]] = {}
    for i, lead in enumerate(leads):
        if lead.is_long and not (lead.is_flat or lead.is_envelope):
            ends = np.round(lead.time[[0, lead.span.start, lead.span.stop - 1, -1]], 1)
            alike.setdefault((len(lead.time), *ends), []).append(i)
    for rows in (rows for rows in alike.values() if len(rows) > 1):
        own_leads, own_names = [leads[i] for i in rows], [names[i] for i in rows]
        _judge_copies(own_leads, own_names, gains[rows], [verdicts[i] for i in rows], limits)
    _judge_early_ends(leads, verdicts, limits)
    for leg in set(legs):
        own = [verdict for verdict, other in zip(verdicts, legs) if other == leg]
        dead = [verdict for verdict in own if {FLAT, NOISE} & set(verdict.faults)]
        if len(dead) >= 2 and all(verdict.faults or set(verdict.doubts) - {TONIC} for verdict in own):
            for verdict in (verdict for verdict in own if not verdict.faults):  # the leg had no electrodes
                verdict.faults, verdict.doubts = [f"{verdict.doubts[0]} among dead leads"], []
    return verdicts


def _judge_early_ends(leads: Sequence[Lead], verdicts: list[Verdict], limits: Thresholds) -> None:
    """Padding is the recorder's, and flags no lead. But a lead that stops long before the others has dropped out."""
    ends = [np.nan if lead.is_flat else lead.time[lead.span.stop - 1] for lead in leads]
    latest = np.fmax.reduce(ends)
    for lead, end, verdict in zip(leads, ends, verdicts):
        dead_time = 0 if lead.is_flat else min(latest, lead.time[-1]) - end
        if dead_time > max(limits.max_fault_share * (lead.time[-1] - lead.time[0]), limits.longest_rest):
            verdict.faults += [DROPOUTS] * (DROPOUTS not in verdict.faults)
