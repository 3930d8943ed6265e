"""Coherence over the gait cycle."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, check_choice, check_number, series_name
from ..frames.muscle_pairs import Pairs, checked_pairs
from ..frames.series import sampled, signal_ids
from ..gait.cutting import Cut, cut, of_one_leg
from ..gait.pooling import pool_trials
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError
from ..messages.exclusions import Loss
from .bursts import REMOVALS, unlocked, unlocked_in_pieces
from .coherence import check_draws, spectrum_columns, squared_coherence
from .pairs import map_pairs
from .segments import Segments, Windows, fourier
from .shuffles import whole_map_limit
from .wavelets import half_length, morlet, time_sd

_WAVELET_RANGE = (8, 54)  # Hz
_WAVELET_SPACING = 2  # Hz
_LOST = Loss(
    "strides",
    "have windows that leave the recording",
    "Dropped {n} {what} whose last windows leave the recording: {where}.",
)


@dataclass(frozen=True)
class _Sliding:
    """What both kinds of map share: a piece of signal slides along each stride, and is transformed at each offset."""

    step: float
    span: tuple[float, float] | None
    low: float
    high: float
    remove: str | None

    def size(self, rate: float) -> int:
        """The samples of a piece."""
        raise NotImplementedError

    def lead(self, rate: float) -> int:
        """The samples of a piece that lie before its offset."""
        return 0

    def spare(self, rate: float) -> int:
        """The samples at each end of a piece that count for so little that they may leave the recording."""
        return 0

    def transforms(self, own: Windows, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies, and the transforms of the pieces with these starts, as strides × offsets × frequencies."""
        raise NotImplementedError

    def cutter(self, time: np.ndarray, values: np.ndarray, rate: float, at: dict[str, np.ndarray]) -> Cut:
        """For each stride, the samples of all its pieces."""
        start, end = self.span or (0, np.median(at["end"] - at["start"]) - 1 / rate)
        n = round((end - start) * rate) + self.size(rate)
        first = np.rint((at["start"] + start - time[0]) * rate).astype(int) - self.lead(rate)
        spare = self.spare(rate)
        whole = (first >= -spare) & (first + n <= len(time) + spare)
        if spare:  # the recording is mirrored at its ends
            time = np.pad(time, spare, mode="reflect", reflect_type="odd")
            values = np.pad(values, spare, mode="reflect")
        taken = (first[whole, None] + spare + np.arange(n)).ravel()
        columns = {"time": time[taken], "value": values[taken]}
        return Cut(columns, np.repeat(np.flatnonzero(whole), n), {_LOST: at["start"][~whole]})

    def segments(self, own: Windows) -> Segments:
        size = self.size(own.rate)
        room = own.values.shape[1] - size
        offsets = np.arange(int((room + 0.5) / own.rate / self.step) + 1) * self.step
        frequencies, transforms = self.transforms(own, np.minimum(np.rint(offsets * own.rate).astype(int), room))
        offsets = np.round(offsets + (self.span[0] if self.span else 0), 9)
        axes = {"offset": np.repeat(offsets, len(frequencies)), "frequency": np.tile(frequencies, len(offsets))}
        side_by_side = transforms.reshape(len(transforms), -1)
        return Segments(own.name, own.strides, own.starts, own.rate, size, side_by_side, axes, self.remove is not None)


@dataclass(frozen=True)
class _Fourier(_Sliding):
    width: float
    taper: str

    def size(self, rate: float) -> int:
        return round(self.width * rate)

    def transforms(self, own: Windows, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = self.size(own.rate)
        frequencies = np.arange(size // 2 + 1) * own.rate / max(size, 1)
        kept = (frequencies >= self.low - 1e-9) & (frequencies <= self.high + 1e-9)
        if size < 4 or not kept.any():
            raise TidyEMGError(f"a window of {self.width:g} s has no frequency to show. Widen it, or `frequencies`.")
        pieces = [unlocked(own.values[:, start : start + size], own.rate, self.remove)[0] for start in starts]
        return frequencies[kept], fourier(np.stack(pieces, axis=1), own.rate, self.taper)[:, :, kept]


@dataclass(frozen=True)
class _Wavelet(_Sliding):
    cycles: float

    def size(self, rate: float) -> int:
        return 2 * self.lead(rate) + 1

    def lead(self, rate: float) -> int:
        return half_length(self.low, self.cycles, rate)

    def spare(self, rate: float) -> int:
        # Beyond two SDs of its Gaussian lies 0.5% of a wavelet's energy.
        return self.lead(rate) - round(2 * time_sd(self.low, self.cycles) * rate)

    def transforms(self, own: Windows, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.high >= own.rate / 2:
            raise TidyEMGError(f"a rate of {own.rate:g} Hz holds nothing at {self.high:g} Hz. Lower `frequencies`.")
        frequencies = np.arange(self.low, self.high + 1e-9, _WAVELET_SPACING, dtype=float)
        wavelets = morlet(frequencies, self.cycles, own.rate)
        # The real and imaginary parts lie side by side, so that the signal need not be made complex.
        parts = np.ascontiguousarray(wavelets).view(float)
        values = unlocked_in_pieces(own.values, own.rate, self.remove)
        products = [values[:, start : start + len(parts)] @ parts for start in starts]
        return frequencies, np.stack(products, axis=1).view(complex)


def _check_range(name: str, ends: tuple[float, float] | None, most: float) -> None:
    if ends is None:
        return
    if np.shape(ends) != (2,):
        raise TidyEMGError(f"`{name}` must be a pair of numbers, the first and the last, not {ends!r}.")
    check_number(f"the start of {name}", ends[0], -20, most, closed=True)
    check_number(f"the end of {name}", ends[1], ends[0], most, closed=True)


def _only_paired(frame: pl.DataFrame, pairs: Pairs) -> pl.DataFrame:
    """Leave out the muscles that need not be cut, if the pairs name theirs by the frame's own labels."""
    if not pairs or "muscle" not in frame.columns:
        return frame
    names = {muscle for pair in checked_pairs(pairs) for muscle in pair}
    paired = frame.filter(pl.col("muscle").cast(pl.String).is_in(list(map(str, names))))
    return paired if paired["muscle"].n_unique() == len(names) else frame


def _pooled(stretches: pl.DataFrame, trial: Columns) -> pl.DataFrame:
    """The trials as one recording, whose strides are all cut to the shortest."""
    frame = pool_trials(stretches, trial)
    ids = signal_ids(frame)
    each = [*ids, series_name(frame), "stride"]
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
    remove: str | None = None,
    method: str = "fourier",
    cycles: float = 7,
    stride_side: str | None = None,
) -> pl.DataFrame:
    """Coherence at each time of the gait cycle, with a limit that holds over the whole map (Halliday et al. 2003).

    A window slides along every stride, and at each place gives what :func:`coherence` would. A map has thousands of
    cells, so the usual limit is passed in many by chance. This one comes from shuffled strides and each shuffle's most
    unusual cell (Nichols and Holmes 2002): with no common drive, any cell at all of one pair's map exceeds it with
    probability ``alpha``. Bursts that repeat in every stride are allowed for if the events are exact. Heel strikes
    from markers are not, so pass ``remove="burst"``. :func:`plot_coherence_map` draws the map.

    Args:
        x: Continuous EMG, as a rule high-passed and rectified.
        strides: At least five. One whose last window leaves the recording is dropped, with a warning.
        pairs: Such as ``[("GL", "SO")]``. By default every pair, in sorted order. Across the legs, write
            ``[("left TA", "right SO")]`` and pass ``stride_side``.
        width: A Fourier window's length in seconds. The frequencies are its inverse apart.
        step: The seconds from one offset to the next.
        span: The first and the last offset, in seconds from the heel strike. By default they run from 0 to just short
            of the recording's median stride time.
        frequencies: Keep only this range, in Hz. A smaller map has a lower limit. Wavelets lie 2 Hz apart, by
            default from 8 to 54 Hz.
        trial: A column whose trials are pooled, as by :func:`pool_trials`.
        taper: The window that each segment is multiplied by: a name of SciPy's, such as "hamming" or "hann".
        alpha: The size of the test or limit: how often it may err when there is nothing to find.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.
        remove: "mean" or "burst" takes out what is locked to the stride, as in :func:`coherence`.
        method: ``"fourier"`` uses windows of one ``width`` and ``taper``. ``"wavelet"`` uses Morlet wavelets, which
            are shorter at higher frequencies, as mne-connectivity's ``cwt_morlet`` does.
        cycles: A wavelet's length: at f Hz, its Gaussian has an SD of cycles / (2π f) seconds. Fewer cycles are
            sharper in time and broader in frequency.
        stride_side: Cut both legs at the strides of this leg, as in :func:`cut_windows`.

    Returns:
        A row for each ``pair``, ``offset`` and ``frequency``. The offset is in seconds: a Fourier window's start, or a
        wavelet's centre. ``coherence``, ``phase``, ``n_segments``, ``power1`` and ``power2`` are as in
        :func:`coherence`. ``limit`` holds over the whole map.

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
    check_choice("method", method, ("fourier", "wavelet"))
    check_choice("remove", remove, REMOVALS)
    _check_range("span", span, 20)
    _check_range("frequencies", frequencies, np.inf)
    sliding: _Sliding
    if method == "fourier":
        low, high = frequencies or (0, np.inf)
        sliding = _Fourier(step, span, low, high, remove, width, taper)
    else:
        low, high = frequencies or _WAVELET_RANGE
        check_number("a wavelet's lowest frequency", low, 1, closed=True)
        check_number("cycles", cycles, 2, 30, closed=True)
        sliding = _Wavelet(step, span, low, high, remove, cycles)
    stretches = cut(_only_paired(sampled(x), pairs), of_one_leg(strides, stride_side), sliding.cutter)
    if trial is not None:
        stretches = _pooled(stretches, trial)

    def work(a: Segments, b: Segments) -> dict[str, Any]:
        squared, phase = squared_coherence(a, b)
        return spectrum_columns(a, b, squared, phase, whole_map_limit(a, b, squared, alpha, draws, seed))

    return map_pairs(stretches, pairs, sliding.segments, work)
