"""Checks of each channel's quality."""

from typing import Any

import numpy as np
import polars as pl
from scipy import signal

from ..frames.checks import Frame, check_number
from ..frames.clock import check_axis
from ..frames.errors import TidyEMGError
from ..frames.series import map_series, sampled, split_series
from .filters import butterworth
from .gaps import stretches

# Seconds (and at least 10 samples) for which one value must last to be a dropout. Wireless sensors hold their last
# value over a lost packet, for up to some 30 ms in good recordings.
_STUCK, _STUCK_AT_ZERO = 0.05, 0.02
_CHECKS = ("flat", "clipped", "padded", "dropouts", "hum", "noise_only")
_MEASURES = ("clipped_share", "padding_time", "dropout_time", "hum_share", "modulation")


def lost_samples(time: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The samples that are missing, stuck at one value, or just before a gap in time."""
    steps = check_axis(time)
    if not len(steps):
        raise TidyEMGError("there is only one sample. Check the identifier columns.")
    step = np.median(steps)
    lost = ~np.isfinite(values) | np.r_[steps > 1.75 * step, False]
    same = stretches(values[1:] == values[:-1])
    needed = np.clip(np.where(values[same[:, 0]] == 0, _STUCK_AT_ZERO, _STUCK) / step, 10, None)
    for start, end in same[same[:, 1] - same[:, 0] + 1 >= np.minimum(needed, len(values))]:
        lost[start : end + 1] = True
    return lost


def _hum_share(values: np.ndarray, rate: float) -> float:
    """The share of the power that stands above the spectrum around it at 50 or 60 Hz and their harmonics."""
    f, power = signal.welch(values, rate, nperseg=round(rate))
    shares = []
    for mains in (50, 60):
        excess = 0.0
        for line in np.arange(mains, min(rate / 2 - 2, 501), mains):
            on, around = power[np.abs(f - line) <= 2], np.median(power[np.abs(np.abs(f - line) - 6) <= 3])
            excess += (on - around).sum() * (on.max() > 5 * around)
        shares.append(excess / power[f >= 20].sum())
    return max(shares)


def _is_envelope(values: np.ndarray) -> bool:
    return bool(np.diff(values).std() < 0.1 * values.std() and values.min() > -0.1 * values.max())


def _modulation(values: np.ndarray, rate: float) -> float:
    """How far the loud tenths of a second exceed the quiet ones. Steady noise gives about 1.4."""
    if rate >= 200 and not _is_envelope(values):
        values = butterworth(values, rate, "highpass", 40, order=2)
    size = max(round(rate / 10), 1)
    quiet, loud = np.quantile(
        np.sqrt((values[: len(values) // size * size].reshape(-1, size) ** 2).mean(axis=1)), [0.1, 0.95]
    )
    return float(loud / max(quiet, 1e-6 * loud)) if loud else 1.0


def check_quality(x: Frame, *, max_hum: float = 0.2, min_modulation: float = 2) -> pl.DataFrame:
    """Check each channel of raw EMG, in place of inspecting it by eye. Nothing is removed.

    Args:
        x: The raw signal.
        max_hum: The share of the power above 20 Hz that mains lines may hold.
        min_modulation: The least ratio of the 95th to the 10th percentile of the RMS over tenths of a second.
            Steady noise gives about 1.4. A steady contraction also falls below it.

    Returns:
        ``flagged`` and ``reason``; a True or False for ``flat``, ``clipped`` (three or more samples at one extreme),
        ``padded`` (constant at an end), ``dropouts`` (missing, zero for 20 ms or stuck for 50 ms), ``hum`` and
        ``noise_only``; and the measures ``clipped_share``, ``padding_time``, ``dropout_time``, ``hum_share`` and
        ``modulation``. The last two need a second of signal.

    Example:
        >>> te.simulate_cohort(1, n_strides=5).emg.pipe(te.check_quality)["flagged"].any()
        False
    """
    check_number("max_hum", max_hum, 0, 1)
    check_number("min_modulation", min_modulation, 1, closed=True)
    runs = split_series(sampled(x))

    def check(i: int) -> dict[str, Any]:
        time, values = runs.array(i, "time"), runs.array(i, "value")
        lost, steps = lost_samples(time, values), np.diff(time)
        live, step = values[~lost], np.median(steps)
        if not len(live) or live.min() == live.max():
            return dict.fromkeys(_CHECKS, False) | {"flat": True}
        first, last = np.flatnonzero(~lost)[[0, -1]]
        inner = values[first : last + 1]
        at_rails = [int((inner == rail).sum()) for rail in (np.nanmin(inner), np.nanmax(inner)) if rail != 0]
        coarse = len(np.unique(live)) < 16 or _is_envelope(live)  # then ties at an extreme mean nothing
        found: dict[str, Any] = {
            "clipped_share": sum(n for n in at_rails if n >= 3 and not coarse) / len(inner),
            "padding_time": (len(values) - len(inner)) * step,
            "dropout_time": steps[first:last][lost[first:last]].sum(),
        }
        if len(live) * step >= 1:
            found["modulation"] = _modulation(live, 1 / step)
            found["hum_share"] = _hum_share(live, 1 / step) if 1 / step >= 130 else None
        verdicts = (False, *(found[name] > 0 for name in _MEASURES[:3]), (found.get("hum_share") or 0) > max_hum)
        verdicts += (found.get("modulation", np.inf) < min_modulation,)
        return found | dict(zip(_CHECKS, map(bool, verdicts)))

    def row(found: dict[str, Any]) -> pl.DataFrame:
        reason = ", ".join(name.replace("_", " ") for name in _CHECKS if found[name]) or None
        schema = {"flagged": pl.Boolean, "reason": pl.String} | dict.fromkeys(_CHECKS, pl.Boolean)
        return pl.DataFrame(
            [found | {"flagged": bool(reason), "reason": reason}], schema | dict.fromkeys(_MEASURES, pl.Float64)
        )

    return runs.stack([row(found) for found in map_series(runs, check)])
