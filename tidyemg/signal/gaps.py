"""Finding and filling gaps."""

import numpy as np
import polars as pl

from ..frames.checks import Frame, check_number
from ..frames.runs import stack
from ..frames.sampling import check_axis
from ..frames.series import map_series, sampled, series_keys, split_series, unit_last
from ..interface.verbs import verb
from ..messages.errors import Notes
from ..messages.exclusions import Loss

_FILLED = Loss("gaps", "", "Filled {n} {what}: {where}.", remedy="filled")
_UNFILLED = Loss("gaps", "are too long or at an end", "Left {n} {what} that {reason}: {where}.", remedy="not filled")


def stretches(mask: np.ndarray) -> np.ndarray:
    """The start and end (exclusive) of each stretch of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def bridge(time: np.ndarray, values: np.ndarray, longest: float) -> np.ndarray:
    """Fill inner stretches of NaN that last at most ``longest`` seconds, with a cubic that does not overshoot.

    ``values`` may have several columns that share their gaps.
    """
    known = np.isfinite(values if values.ndim == 1 else values[:, 0])
    inner = [
        (a, b)
        for a, b in stretches(~known).tolist()
        if a > 0 and b < len(values) and time[b] - time[a] <= longest + 1e-9
    ]
    if not inner:
        return values
    from scipy.interpolate import PchipInterpolator

    rows, filled = np.concatenate([np.arange(*gap) for gap in inner]), values.copy()
    filled[rows] = PchipInterpolator(time[known], values[known])(time[rows])
    return filled


@verb
def fill_gaps(x: Frame, max_gap: float = 0.05) -> pl.DataFrame:
    """Fill gaps of at most ``max_gap`` seconds, whether they are NaN, null or absent rows, and warn with the count.

    The filling is a shape-preserving cubic (Fritsch and Carlson 1980). It restores a marker's path, but in raw EMG
    it only lets a filter run: the activity in the gap stays lost. Longer gaps, and those at the ends, remain.

    Args:
        x: A signal, with ``subject``, ``muscle``, ``time`` and ``value``. Each muscle of each recording is taken by
            itself.
        max_gap: The longest gap to fill, in seconds.

    Returns:
        The signal, with a row for every sample of the gaps that were filled.

    See Also:
        :func:`resample`, :func:`integrate`

    Example:
        >>> x = pl.DataFrame(
        ...     {
        ...         "subject": "A",
        ...         "muscle": "TA",
        ...         "time": [0.0, 0.01, 0.02],
        ...         "value": [1.0, None, 3.0],
        ...     }
        ... )
        >>> signal = te.fill_gaps(x)
        >>> _ = te.show(signal)
        subject  muscle   time  value
        A        TA      0.000      1
        A        TA      0.010      2
        A        TA      0.020      3
    """
    check_number("max_gap", max_gap)
    runs = split_series(sampled(x))

    def fill(i: int) -> dict[str, np.ndarray]:
        time, values = runs.array(i, "time"), runs.array(i, "value")
        steps, left = check_axis(time), 0
        if len(steps):
            absent = np.maximum(np.rint(steps / np.quantile(steps, 0.5, method="lower")).astype(int) - 1, 0)
            long = absent * steps / (absent + 1) > max_gap + 1e-9
            left, at = int(long.sum()), np.r_[0, np.cumsum(np.where(long, 0, absent) + 1)]
            time, given, values = np.interp(np.arange(at[-1] + 1), at, time), values, np.full(at[-1] + 1, np.nan)
            values[at] = given
        filled = bridge(time, values, max_gap)
        before, after = (len(stretches(~np.isfinite(v))) for v in (values, filled))
        notes.add(_FILLED, runs.where(i), before - after)
        notes.add(_UNFILLED, runs.where(i), after + left)
        return {"time": time, "value": filled}

    with Notes() as notes:
        return unit_last(stack(series_keys(runs), map_series(runs, fill)))
