"""Which samples of a lead were never recorded: those that are missing, stuck at one value, or padding."""

import numpy as np

from ..compute.order_statistics import median
from ..frames.sampling import check_axis
from ..messages.errors import TidyEMGError
from ..signal.filters import is_envelope
from ..signal.gaps import stretches
from .thresholds import DEFAULTS

_FEW = 10  # samples: the shortest run of one value, and the neighbours on each side that tell how lively a lead is


def usual_step(time: np.ndarray) -> float:
    """The median step in time. Where all agree but for rounding, that needs no search."""
    steps = check_axis(time)
    if not len(steps):
        raise TidyEMGError("there is only one sample. Check the identifier columns.")
    return float(median(steps[:999] if steps.max() - steps.min() < 1e-8 * steps[0] else steps))


def converter_step(values: np.ndarray) -> float:
    """The smallest change between two samples. In a coarsely quantised lead, that is one step of its converter."""
    moves = np.abs(values[1:] - values[:-1])
    return float(moves.min(where=moves > 0, initial=np.inf))


def _are_rests(values: np.ndarray, runs: np.ndarray, step: float) -> np.ndarray:
    """Which runs of one value are a muscle's rest: zero in an envelope, or less than one step of a coarse converter.

    Beside such a run, on one side at least, the lead moves by about one step of its converter. A run at an end is
    padding unless the lead has rests of a like length elsewhere.
    """
    lengths, is_inner = runs[:, 1] - runs[:, 0], (runs[:, 0] > 0) & (runs[:, 1] < len(values))
    is_brief, is_zero = lengths * step < DEFAULTS.longest_rest, values[runs[:, 0]] == 0
    if is_zero.any() and is_envelope(values[np.isfinite(values)], 1 / step):
        return is_zero & is_inner & is_brief
    moves = np.nan_to_num(np.abs(np.diff(values)))
    quantum, total = converter_step(values), np.r_[0, np.cumsum(moves)]
    before = np.where(runs[:, 0] > 0, total[runs[:, 0]] - total[np.maximum(runs[:, 0] - _FEW, 0)], np.inf)
    after = total[np.minimum(runs[:, 1] - 1 + _FEW, len(moves))] - total[runs[:, 1] - 1]
    is_gentle = np.minimum(before, np.where(runs[:, 1] < len(values), after, np.inf)) < 2 * _FEW * quantum
    rests = is_gentle & is_brief
    return rests & (is_inner | (lengths <= 2 * lengths[rests & is_inner].max(initial=0)))


def lost_samples(time: np.ndarray, values: np.ndarray, step: float | None = None) -> np.ndarray:
    """The samples that are missing, stuck at one value, or just before a gap in time."""
    step, lost = step or usual_step(time), ~np.isfinite(values)
    lost[:-1] |= time[1:] - time[:-1] > 1.75 * step
    runs = stretches(values[1:] == values[:-1])
    runs[:, 1] += 1
    if not len(runs := runs[runs[:, 1] - runs[:, 0] >= min(_FEW, len(values))]):
        return lost
    needed = np.where(values[runs[:, 0]] == 0, DEFAULTS.zero_time, DEFAULTS.stuck_time) / step
    runs = runs[runs[:, 1] - runs[:, 0] >= np.clip(needed, _FEW, len(values))]
    for start, end in runs[~_are_rests(values, runs, step)] if len(runs) else ():
        lost[start:end] = True
    return lost


def unpadded(lost: np.ndarray) -> slice:
    """The samples from the first that is not lost to the last."""
    return slice(int(lost.argmin()), len(lost) - int(lost[::-1].argmin()))
