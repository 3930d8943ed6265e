"""Coherence over the gait cycle."""

from typing import Any

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from ..frames.checks import Columns, Frame, check_number
from ..frames.muscle_pairs import Pairs
from ..frames.series import sampled, signal_ids
from ..gait.cutting import Cut, cut
from ..gait.pooling import pool_trials
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError
from ..messages.exclusions import Loss
from .coherence import check_draws, spectrum_columns, squared_coherence
from .segments import Segments, Windows, fourier, map_pairs
from .shuffles import whole_map_limit

_LOST = Loss(
    "strides",
    "have windows that leave the recording",
    "Dropped {n} {what} whose last windows leave the recording: {where}.",
)


def _stretches(x: Frame, strides: Frame, width: float, span: tuple[float, float] | None) -> pl.DataFrame:
    """For each stride, the samples of all its windows."""

    def cutter(time: np.ndarray, values: np.ndarray, rate: float, at: dict[str, np.ndarray]) -> Cut:
        start, end = span or (0, np.median(at["end"] - at["start"]) - 1 / rate)
        n = round((end - start) * rate) + round(width * rate)
        first = np.rint((at["start"] + start - time[0]) * rate).astype(int)
        whole = (first >= 0) & (first + n <= len(time))
        taken = (first[whole, None] + np.arange(n)).ravel()
        columns = {"time": time[taken], "value": values[taken]}
        return Cut(columns, np.repeat(np.flatnonzero(whole), n), {_LOST: at["start"][~whole]})

    return cut(x, strides, cutter)


def _pooled(stretches: pl.DataFrame, trial: Columns) -> pl.DataFrame:
    """The trials as one recording, whose strides are all cut to the shortest."""
    frame = pool_trials(stretches, trial)
    ids, name = signal_ids(frame), "muscle" if "muscle" in frame.columns else "channel"
    each = [*ids, name, "stride"]
    frame = frame.with_columns(__at__=pl.int_range(pl.len()).over(each), __size__=pl.len().over(each))
    return frame.filter(pl.col("__at__") < pl.col("__size__").min().over(ids)).drop("__at__", "__size__")


@verb
def coherence_map(
    x: Frame,
    strides: Frame,
    pairs: Pairs = None,
    *,
    width: float = 0.25,
    step: float = 0.05,
    span: tuple[float, float] | None = None,
    frequencies: tuple[float, float] | None = None,
    trial: Columns = None,
    taper: str = "hamming",
    alpha: float = 0.05,
    draws: int = 200,
    seed: int = 0,
) -> pl.DataFrame:
    """Coherence at each time of the gait cycle, with a limit that holds over the whole map (Halliday et al. 2003).

    A window slides along every stride, and at each place gives what :func:`coherence` would. A map has thousands of
    cells, so the usual limit is passed in many by chance. This one comes from shuffled strides and each shuffle's most
    unusual cell (Nichols and Holmes 2002): with no common drive, any cell at all of one pair's map exceeds it with
    probability ``alpha``. Bursts that repeat in every stride are allowed for. :func:`plot_coherence_map` draws it.

    Args:
        x: Continuous EMG, as a rule high-passed and rectified.
        strides: At least five. One whose last window leaves the recording is dropped, with a warning.
        pairs: Such as ``[("GL", "SO")]``. By default every pair, in sorted order.
        width: A window's length in seconds. The frequencies are its inverse apart.
        step: The seconds from one window's start to the next.
        span: The first and the last start, in seconds from the heel strike. By default they run from 0 to just short
            of the recording's median stride time.
        frequencies: Keep only this range, in Hz. A smaller map has a lower limit.
        trial: A column whose trials are pooled, as by :func:`pool_trials`.
        taper: The window that each segment is multiplied by: a name of SciPy's, such as "hamming" or "hann".
        alpha: The size of the test or limit: how often it may err when there is nothing to find.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        A row for each ``pair``, ``offset`` (the window's start in seconds) and ``frequency``. ``coherence``, ``phase``,
        ``n_segments``, ``power1`` and ``power2`` are as in :func:`coherence`. ``limit`` holds over the whole map.

    See Also:
        :func:`plot_coherence_map`, :func:`coherence_test`, :func:`coherence`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=20)
        >>> strides = te.make_strides(sim.events)
        >>> result = te.coherence_map(te.rectify(sim.emg), strides, [("GM", "SO")], span=(0, 0.1))
        >>> _ = te.show(result, rows=3)
        subject  pair   offset  frequency  coherence   phase  n_segments  limit   power1   power2
        S01      GM-SO       0          0      0.024   0.000          20  0.446  3.6e-08  7.1e-08
        S01      GM-SO       0          4      0.114  -1.699          20  0.608  9.2e-08  3.7e-07
        S01      GM-SO       0          8      0.017  -0.644          20  0.515  2.3e-08  4.1e-07
        … and 375 more rows.
    """
    check_number("width", width, 0, 5)
    check_number("step", step, 0.001, 5, closed=True)
    check_draws(alpha, draws, seed)
    for name, ends, most in (("span", span, 20), ("frequencies", frequencies, np.inf)):
        if ends is not None:
            if np.shape(ends) != (2,):
                raise TidyEMGError(f"`{name}` must be a pair of numbers, the first and the last, not {ends!r}.")
            check_number(f"the start of {name}", ends[0], -20, most, closed=True)
            check_number(f"the end of {name}", ends[1], ends[0], most, closed=True)
    frame, (low, high) = sampled(x), frequencies or (0, np.inf)
    if pairs and "muscle" in frame.columns:  # the others need not be cut
        named = frame["muscle"].is_in([muscle for pair in pairs for muscle in pair])
        frame = frame.filter(named) if frame.filter(named)["muscle"].n_unique() == len(set(np.ravel(pairs))) else frame
    stretches = _stretches(frame, strides, width, span)

    def transform(own: Windows) -> Segments:
        size, room = round(width * own.rate), own.values.shape[1] - round(width * own.rate)
        offsets = np.arange(int((room + 0.5) / own.rate / step) + 1) * step
        windows = sliding_window_view(own.values, size, axis=1)[:, np.rint(offsets * own.rate).astype(int)]
        every = np.arange(size // 2 + 1) * own.rate / size
        kept = (every >= low - 1e-9) & (every <= high + 1e-9)
        if size < 4 or not kept.any():
            raise TidyEMGError(f"a window of {width:g} s has no frequency to show. Widen it, or `frequencies`.")
        transforms = fourier(windows, own.rate, taper)[:, :, kept].reshape(len(windows), -1)
        offsets = np.round(offsets + (span[0] if span else 0), 9)
        axes = {"offset": np.repeat(offsets, kept.sum()), "frequency": np.tile(every[kept], len(offsets))}
        return Segments(own.name, own.strides, own.starts, own.rate, size, transforms, axes)

    def work(a: Segments, b: Segments) -> dict[str, Any]:
        squared, phase = squared_coherence(a, b)
        return spectrum_columns(a, b, squared, phase, whole_map_limit(a, b, squared, alpha, draws, seed))

    return map_pairs(stretches if trial is None else _pooled(stretches, trial), pairs, transform, work)
