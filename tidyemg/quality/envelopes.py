"""Signs that envelopes are not the EMG of walking, which no fit would show by itself."""

import numpy as np

from ..compute.order_statistics import median
from ..frames.matrices import Matrix
from ..messages.errors import Notes, listing
from .measures import mean_and_variance, pattern
from .thresholds import DEFAULTS

_NOISE = (
    "{n} recordings have muscles that look like noise, with no bursts or none that repeat, and that distorts the "
    "synergies and VAF₁. Check the events, and run check_quality() on the raw EMG, which tells noise from a muscle "
    "that never rests: {where}."
)
_UNEVEN = (
    "{n} recordings have a muscle that is ten times as strong in one stride as in another, or has bursts in only some, "
    "as when a lead fails or is padded. See stride_quality() and drop_flagged(): {where}."
)
_DOMINATED = (
    "{n} recordings have a muscle over 15 times as large as most, so the synergies and VAF₁ describe little else. "
    "Check its unit, and see normalize_amplitude(): {where}."
)
_SPARSE = (
    "{n} recordings miss so many samples that VAF rises, and DMC may fall by several points against complete ones. "
    "Drop those strides for every muscle, or a muscle that is mostly missing, and compare: {where}."
)


def imbalance(x: np.ndarray) -> tuple[float, int]:
    """How many times the largest muscle's RMS is the median of the others', and which muscle that is."""
    rms = np.sqrt(np.einsum("it,it->i", x, x) / x.shape[1])
    rms = np.sqrt(np.nanmean(x * x, axis=1)) if np.isnan(rms).any() else rms
    return float(rms.max() / median(np.sort(rms)[:-1])), int(rms.argmax())


def _tenths(matrix: Matrix, x: np.ndarray) -> np.ndarray:
    """The means of muscles × strides × tenths of the cycle, or NaN. A continuous signal is one long stride."""
    along = matrix.axis.to_numpy()
    if matrix.axis.name == "percent":
        shape = len(matrix.lengths), 10
        cell = np.repeat(np.arange(shape[0]) * 10, matrix.lengths) + np.clip(along // 10, 0, 9).astype(int)
    else:
        cell = np.arange(len(along)) // max(round(0.1 / np.median(np.abs(np.diff(along[:99])))), 1)
        shape = 1, cell[-1] + 1
    starts, means = np.flatnonzero(np.diff(cell, prepend=-1)), np.full((len(x), shape[0] * shape[1]), np.nan)
    sums, counts = np.add.reduceat(x, starts, axis=1), np.diff(starts, append=len(cell))
    if np.isnan(sums).any():
        sums, counts = (np.add.reduceat(part, starts, axis=1, dtype=float) for part in (np.nan_to_num(x), ~np.isnan(x)))
    means[:, cell[starts]] = sums / np.where(counts > 0, counts, np.nan)
    return means.reshape(len(x), *shape)


def _roughness(row: np.ndarray) -> tuple[float, float]:
    """The variance of a muscle's observed values, and that of their steps."""
    row = row[~np.isnan(row)] if np.isnan(row.sum()) else row
    centred, steps = row - row.sum() / len(row), row[1:] - row[:-1]
    n = max(len(steps), 1)
    return centred @ centred / len(row), steps @ steps / n - ((row[-1] - row[0]) / n) ** 2


def _noisy(x: np.ndarray, tenths: np.ndarray) -> np.ndarray:
    """Which muscles are steady, or belong to a leg whose bursts are shallow or do not repeat from stride to stride.

    An envelope's depth is the SD of its tenths of a stride over their mean.
    """
    n, (mean, variance) = (~np.isnan(tenths)).sum(axis=1).mean(axis=1), mean_and_variance(tenths.reshape(len(x), -1))
    depth, repeats, (spread, rough) = np.sqrt(variance) / mean, pattern(tenths), np.array(list(map(_roughness, x))).T
    smooth = rough < spread
    judged = smooth | (np.sqrt(spread) < DEFAULTS.rough_depth * mean)
    usual_depth, usual_repeats, usual_n = np.median([depth, repeats, n], axis=1)
    leg = usual_depth < DEFAULTS.shallow_depth and usual_repeats < DEFAULTS.weak_pattern and judged.mean() >= 0.5
    leg |= usual_n >= 2 and usual_repeats < DEFAULTS.no_pattern and smooth.mean() >= 0.5
    out_of_step = (n >= DEFAULTS.enough_strides) & (repeats < DEFAULTS.no_pattern)
    return leg | (judged & ((depth < DEFAULTS.steady_depth) | out_of_step))


def _uneven(tenths: np.ndarray) -> np.ndarray:
    """Which muscles differ between strides by far more than walking does."""
    if tenths.shape[1] < 2:
        return np.zeros(len(tenths), bool)
    level = tenths.mean(axis=2)  # NaN unless the stride is whole
    depth = tenths.std(axis=2) / np.where(level > 0, level, np.nan)
    least, most = np.fmin.reduce(depth, axis=1), np.fmax.reduce(depth, axis=1)
    fades = (least < DEFAULTS.steady_depth / 2) & (most > DEFAULTS.silent_ratio * DEFAULTS.steady_depth / 2)
    return (np.fmax.reduce(level, axis=1) > DEFAULTS.uneven_ratio * np.fmin.reduce(level, axis=1)) | fades


def note_suspect_envelopes(matrix: Matrix, x: np.ndarray, notes: Notes, where: str) -> None:
    """Warn of noise, of strides that are out of line, of a muscle that dwarfs the rest, and of much that is missing."""
    (ratio, largest), where = imbalance(x), where or "the data"
    if ratio > DEFAULTS.dominant_ratio:
        notes.add(_DOMINATED, f"{where} ({matrix.muscles[largest]})")
    lost = np.count_nonzero(np.isnan(x), axis=1) / x.shape[1] if np.isnan(x.sum()) else np.zeros(1)
    if lost.mean() > DEFAULTS.max_missing or lost.max() > 0.5:
        worst = listing(matrix.muscles.filter(lost >= lost.max() / 2), 4)
        notes.add(_SPARSE, f"{where} ({lost.mean():.0%}, mostly {worst})")
    if x.shape[1] >= 50:
        tenths = _tenths(matrix, x)
        noisy = _noisy(x, tenths)
        for template, found in ((_NOISE, noisy), (_UNEVEN, _uneven(tenths) & ~noisy)):
            if found.any():
                notes.add(template, f"{where} ({listing(matrix.muscles.filter(found))})")
