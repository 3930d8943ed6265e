"""Signs that envelopes are not the EMG of walking, which no fit would show by itself."""

import numpy as np

from ..frames.errors import Notes, listing
from ..frames.matrices import Matrix

_NOISE = (
    "{n} recordings have muscles that look like noise, with no bursts or none that repeat, and that distorts the "
    "synergies and VAF₁. See check_quality() on the raw EMG, and check the events: {where}."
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
# The SD of an envelope's tenths of a stride over its mean. Noise gives 0.1 to 0.3, and walking muscles 0.25 to 2.
_STEADY, _FAINT = 0.2, 0.4


def imbalance(x: np.ndarray) -> tuple[float, int]:
    """How many times the largest muscle's RMS is the median of the others', and which muscle that is."""
    rms = np.sqrt(np.einsum("it,it->i", x, x) / x.shape[1])
    rms = np.sqrt(np.nanmean(x * x, axis=1)) if np.isnan(rms).any() else rms
    return float(rms.max() / np.median(np.sort(rms)[:-1])), int(rms.argmax())


def _tenths(matrix: Matrix, x: np.ndarray) -> np.ma.MaskedArray:
    """The means of muscles × strides × tenths of the cycle. A continuous signal counts as one long stride."""
    along = matrix.axis.to_numpy()
    if matrix.axis.name == "percent":
        shape = len(matrix.lengths), 10
        cell = np.repeat(np.arange(shape[0]) * 10, matrix.lengths) + np.clip(along // 10, 0, 9).astype(int)
    else:
        cell = np.arange(len(along)) // max(round(0.1 / np.median(np.abs(np.diff(along[:99])))), 1)
        shape = 1, cell[-1] + 1
    starts, seen = np.flatnonzero(np.diff(cell, prepend=-1)), ~np.isnan(x)
    sums, counts = np.zeros((2, len(x), shape[0] * shape[1]))
    sums[:, cell[starts]] = np.add.reduceat(np.where(seen, x, 0), starts, axis=1)
    counts[:, cell[starts]] = np.add.reduceat(seen, starts, axis=1, dtype=float)
    return np.ma.masked_array(sums / np.maximum(counts, 1), counts == 0).reshape(len(x), *shape)


def _noisy(x: np.ndarray, tenths: np.ma.MaskedArray) -> np.ndarray:
    """Which muscles are steady, or belong to a leg whose bursts are faint or do not repeat from stride to stride."""
    flat, n = tenths.reshape(len(x), -1), tenths.count(axis=1).mean(axis=1)
    mean, variance = flat.mean(axis=1).filled(), np.maximum(flat.var(axis=1).filled(), 1e-300)
    rows = [row[~np.isnan(row)] for row in x]
    depth, spread = np.sqrt(variance) / mean, np.array([row.var() for row in rows])
    # Only what is smooth or shallow is judged: averaging makes any rough series look steady.
    smooth = np.array([np.diff(row).var() for row in rows]) < spread
    judged = smooth | (np.sqrt(spread) < 0.33 * mean)
    repeats = (tenths.mean(axis=1).var(axis=1).filled() * n / variance - 1) / np.maximum(n - 1, 1e-9)
    repeats[n < 2] = 0
    leg = np.median(depth) < _FAINT and np.median(repeats) < 0.2 and judged.mean() >= 0.5
    leg |= np.median(n) >= 2 and np.median(repeats) < 0.05 and smooth.mean() >= 0.5
    return leg | (judged & ((depth < _STEADY) | ((n >= 8) & (repeats < 0.05))))


def _uneven(tenths: np.ma.MaskedArray) -> np.ndarray:
    """Which muscles differ between strides by far more than walking does."""
    whole = tenths[:, tenths.count(axis=2).max(axis=0) == 10]
    level = np.ma.masked_where(whole.count(axis=2) < 10, whole.mean(axis=2))
    if level.shape[1] < 2:
        return np.zeros(len(tenths), bool)
    depth = whole.std(axis=2) / level
    fades = (depth.min(axis=1) < _STEADY / 2) & (depth.max(axis=1) > 3 * _STEADY)
    return (level.max(axis=1) > 10 * level.min(axis=1)).filled(False) | fades.filled(False)


def note_doubts(matrix: Matrix, x: np.ndarray, notes: Notes, where: str) -> None:
    """Warn of noise, of strides that are out of line, of a muscle that dwarfs the rest, and of much that is missing."""
    ratio, largest = imbalance(x)
    notes.add(_DOMINATED, f"{where} ({matrix.muscles[largest]})", ratio > 15)
    lost = np.isnan(x).mean(axis=1)
    worst = listing(matrix.muscles.filter(lost >= lost.max() / 2), 4)
    notes.add(_SPARSE, f"{where} ({lost.mean():.0%}, mostly {worst})", bool(lost.mean() > 0.05 or lost.max() > 0.5))
    if x.shape[1] >= 50:
        tenths = _tenths(matrix, x)
        noisy = _noisy(x, tenths)
        for template, found in ((_NOISE, noisy), (_UNEVEN, _uneven(tenths) & ~noisy)):
            notes.add(template, f"{where} ({listing(matrix.muscles.filter(found))})", bool(found.any()))
