"""The sampling rate of a series, from its times."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..messages.errors import TidyEMGError

_SLOWEST = 10  # Hz. EMG at up to 10 kHz, timed in milliseconds, seems to be sampled this slowly or less.
INCOMPLETE = "Drop that part for every muscle, or leave the muscle out."
_DOUBLED = "Remove the doubled rows, or add the column that tells the recordings apart (such as trial or side)."


def check_axis(axis: np.ndarray, name: str = "time") -> np.ndarray:
    """Refuse a sorted axis with a missing or doubled value, and give its steps."""
    steps = np.diff(axis)
    if not np.isfinite(axis[[0, -1]]).all() or not steps.min(initial=1) > 0:
        if not np.isfinite(axis).all():
            raise TidyEMGError(f"`{name}` is missing (NaN or null) in some rows. Drop those rows or fill it in.")
        at = axis[np.argmin(steps)]
        raise TidyEMGError(f"{int((steps == 0).sum())} rows are doubled (duplicate `{name}` {at:g}). {_DOUBLED}")
    return steps


@contextmanager
def offering_mask() -> Iterator[None]:
    """In a verb that has ``missing=``, name it as a cure for incomplete cycles."""
    try:
        yield
    except TidyEMGError as error:
        if not str(error).endswith(INCOMPLETE):
            raise
        raise TidyEMGError(f'{error} To work on what was observed, pass missing="mask".') from None


def check_values(values: np.ndarray, axis: np.ndarray, name: str = "time") -> None:
    """Refuse NaN, null and infinite values."""
    if not np.isfinite(values).all():
        bad = ~np.isfinite(values)
        raise TidyEMGError(
            f"{int(bad.sum())} values are NaN, null or infinite, the first at {name} {axis[np.argmax(bad)]:g}. "
            + ("Fill short gaps with fill_gaps(), or filter this part out." if name != "percent" else INCOMPLETE)
        )


def sampling_rate(time: np.ndarray) -> float:
    """The rate of evenly spaced times in Hz: the roundest number that their rounding noise allows."""
    if len(time) < 2:
        raise TidyEMGError("there is only one sample, so there is no sampling rate. Check the identifier columns.")
    steps = check_axis(time)
    span = float(time[-1] - time[0])
    step = span / len(steps)
    longest, shortest = float(steps.max()), float(steps.min())
    if longest > 1.5 * step or (longest > 1.5 * shortest and longest > 1.75 * np.median(steps)):
        at = int(np.argmax(steps))
        raise TidyEMGError(
            f"there is a gap in time from {time[at]:g} to {time[at + 1]:g} s. Fill a short one with fill_gaps(), or "
            "mark the parts with a trial column. If the times are only coarsely rounded, read the file with rate=."
        )
    jitter = longest - shortest
    if jitter * len(steps) > step and np.abs(time - np.linspace(time[0], time[-1], len(time))).max() > 3 * step:
        raise TidyEMGError("the sampling rate changes during the recording. Mark the parts with a trial column.")
    rate = 1 / step
    if rate <= _SLOWEST * (1 + 1e-9):
        raise TidyEMGError(
            f"`time` moves in steps of {step:g}, which looks like milliseconds or sample numbers. "
            'It must be seconds: for milliseconds, use .with_columns(pl.col("time") / 1000).'
        )
    slack = rate * (2 * jitter / span + 1e-12)
    return next((round(rate, digits) for digits in range(8) if abs(round(rate, digits) - rate) <= slack), rate)
