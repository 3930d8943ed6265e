"""Windows as arrays of segments, and the pairs of muscles to compare."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl
from scipy import fft, signal

from ..compute.simd import LANES, aligned
from ..frames.checks import Frame, series_name
from ..frames.matrices import split_muscles
from ..frames.muscle_pairs import Pairs, check_named, checked_pairs
from ..frames.runs import Runs, stack
from ..frames.sampling import sampling_rate
from ..frames.series import explained, sampled
from ..frames.too_little import TooLittle, note_spared, spared
from ..messages.errors import Notes, TidyEMGError, listing, located, place
from ..messages.exclusions import Loss

_SILENT = 1e-8  # of the mean power of a muscle's segments
_UNPAIRED = Loss(
    "segments", "lack one muscle of a pair", "Dropped {n} {what} that only one muscle of a pair has: {where}."
)
_ABSENT_MUSCLE = Loss(
    "muscles",
    "are absent from a recording",
    "Left out the pairs of {n} {what} that a recording lacks: {where}.",
    remedy="left out their pairs",
)
_NO_SIGNAL = Loss("segments", "have no signal", "Dropped {n} {what} with no signal, as in padding: {where}.")


def make_taper(name: str, n: int) -> np.ndarray:
    """A window of SciPy's: periodic, unless its name ends in "_symmetric"."""
    try:
        return signal.get_window(name.removesuffix("_symmetric"), n, fftbins=not name.endswith("_symmetric"))
    except (ValueError, AttributeError, TypeError):
        raise TidyEMGError(f'{name!r} is not a taper. Try "hamming", "hann" or "boxcar".') from None


@dataclass(frozen=True)
class Windows:
    """One muscle's samples, strides × time."""

    name: str
    strides: np.ndarray
    starts: np.ndarray
    rate: float
    values: np.ndarray


@dataclass(frozen=True)
class Segments:
    """One muscle's tapered Fourier transforms, strides × frequencies, scaled so that their square is a density.

    ``axes`` say what each column is. In a map, the frequencies of all offsets lie side by side.
    """

    name: str
    strides: np.ndarray
    starts: np.ndarray
    rate: float
    size: int
    transforms: np.ndarray
    axes: dict[str, np.ndarray]
    n_predictors: int = 0

    @property
    def n_free(self) -> int:
        """The segments that are left once each predictor has taken one."""
        return len(self.strides) - self.n_predictors

    @cached_property
    def by_frequency(self) -> np.ndarray:
        return np.ascontiguousarray(self.transforms.T)

    @cached_property
    def power(self) -> np.ndarray:
        return np.vecdot(self.by_frequency, self.by_frequency).real / len(self.strides)

    @cached_property
    def loudness(self) -> np.ndarray:
        """Each stride's power, over their mean."""
        own = np.vecdot(self.transforms, self.transforms).real
        return own / max(own.mean(), 1e-300)

    def scaled(self, gains: np.ndarray) -> "Segments":
        return replace(self, transforms=self.transforms * gains[:, None])

    @cached_property
    def locked_share(self) -> np.ndarray:
        """The share of the power above 0 Hz that is the same in every stride."""
        return np.abs(self.by_frequency[1:].mean(axis=1)) ** 2 / np.maximum(self.power[1:], 1e-300)

    @cached_property
    def tiles(self) -> np.ndarray:
        """Tiles of frequencies × strides × the real and the imaginary part × LANES."""
        n, size = self.transforms.shape
        tiles = aligned(-(-size // LANES), n, 2, LANES, dtype=float)
        for tile, start in zip(tiles, range(0, size, LANES)):
            part = self.transforms[:, start : start + LANES]
            tile[:, 0, : part.shape[1]], tile[:, 1, : part.shape[1]] = part.real, part.imag
        return tiles

    def only(self, kept: np.ndarray) -> "Segments":
        return replace(self, strides=self.strides[kept], starts=self.starts[kept], transforms=self.transforms[kept])


@lru_cache(maxsize=16)
def _scaled_taper(name: str, size: int, rate: float) -> np.ndarray:
    window = make_taper(name, size)
    return window * np.sqrt(2 / (rate * window @ window))


def fourier(values: np.ndarray, rate: float, taper: str) -> np.ndarray:
    """The transform along the last axis, of each segment less its mean."""
    size, centred = values.shape[-1], values - values.mean(axis=-1, keepdims=True)
    centred *= _scaled_taper(taper if isinstance(taper, str) else repr(taper), size, rate)
    transforms = fft.rfft(centred)
    transforms[..., [0] if size % 2 else [0, -1]] /= np.sqrt(2)  # a one-sided density doubles all but its ends
    return transforms


def tapered(taper: str) -> Callable[[Windows], Segments]:
    """How to transform windows that are one segment each."""

    def transform(own: Windows) -> Segments:
        size = own.values.shape[1]
        axes = {"frequency": np.arange(size // 2 + 1) * own.rate / size}
        return Segments(own.name, own.strides, own.starts, own.rate, size, fourier(own.values, own.rate, taper), axes)

    return transform


def _windows(muscles: Runs, i: int, name: str, strides: np.ndarray, lengths: np.ndarray) -> Windows:
    if lengths.min() != lengths.max():
        raise TidyEMGError(
            f"its segments hold {lengths.min()} to {lengths.max()} samples. Cut them with cut_windows()."
        )
    time, values = (muscles.array(i, column).reshape(len(lengths), -1) for column in ("time", "value"))
    rate, spans = sampling_rate(time[0]), time[:, -1] - time[:, 0]
    if np.ptp(spans) > 0.9 / rate:
        raise TidyEMGError("its segments differ in their sampling rate, or one has a gap in time. Check the signal.")
    if np.ptp(values[0]) == 0 and not np.ptp(values, axis=1).any():
        raise TidyEMGError("the signal is flat. Filter this muscle out; see check_quality().")
    return Windows(name, strides, time[:, 0], rate, values)


def _aligned(a: Segments, b: Segments, notes: Notes, where: str) -> tuple[Segments, Segments]:
    if (
        a.size != b.size
        or a.transforms.shape[1] != b.transforms.shape[1]
        or abs(a.rate - b.rate) * a.size > 0.25 * a.rate
    ):
        raise TidyEMGError(
            f"{a.name} and {b.name} have different sampling rates or lengths ({a.rate:g} and {b.rate:g} Hz; {a.size} "
            f"and {b.size} samples). Use resample() before cut_windows()."
        )
    if len(a.strides) != len(b.strides) or (a.strides != b.strides).any():
        unpaired = len(np.setxor1d(a.strides, b.strides))
        notes.add(_UNPAIRED, f"{where}, {a.name}-{b.name}", unpaired)
        if unpaired < len(a.strides) + len(b.strides):
            a, b = a.only(np.isin(a.strides, b.strides)), b.only(np.isin(b.strides, a.strides))
    if len(a.strides) < 2 or a.strides[0] != b.strides[0]:
        raise TooLittle(
            "the muscles share fewer than two segments, and the coherence of one is 1 at every frequency. "
            "Use more strides, or pool_trials()."
        )
    if np.abs(a.starts - b.starts).max() > 1 / a.rate:
        raise TidyEMGError(
            f"the segments of {a.name} and {b.name} start at different times. Cut both with the same strides."
        )
    return a, b


def _without(a: Segments, b: Segments, predictors: list[Segments], notes: Notes, where: str) -> list[Segments]:
    """What the predictors leave of two muscles, by least squares at each frequency."""
    for other in predictors:
        a = _aligned(a, other, notes, where)[0]
    a, b = _aligned(a, b, notes, where)
    if len(a.strides) < len(predictors) + 2:
        raise TooLittle(
            "there are too few segments. A partial coherence needs two, and one more for each muscle of `partial`. Use "
            "more strides."
        )
    given = np.stack([other.only(np.isin(other.strides, a.strides)).by_frequency for other in predictors], axis=2)
    basis, left = np.linalg.qr(given)[0], []
    for own in (a, b):
        rest = own.by_frequency - np.matvec(basis, np.vecmat(own.by_frequency, basis).conj())
        left.append(replace(own, transforms=rest.T, n_predictors=len(predictors)))
        if left[-1].power.sum() < 1e-12 * own.power.sum():
            raise TidyEMGError(
                f"the muscles of `partial` predict all of {own.name}, so among these leads one is a copy or a mixture "
                "of the others. Check the leads."
            )
    return left


def map_pairs(
    windows: Frame,
    pairs: Pairs,
    transform: Callable[[Windows], Segments],
    work: Callable[[Segments, Segments], dict[str, Any]],
    axes: Callable[[Segments], dict[str, np.ndarray]] = lambda a: a.axes,
    partial: Sequence[str] = (),
) -> pl.DataFrame:
    """Stack ``work(a, b)`` over the pairs of each recording. Each muscle is transformed once, for all its pairs.

    A pair with too few segments gets nulls beside its ``axes``. What the ``partial`` muscles predict is removed first.
    """
    asked, frame = None if pairs is None else checked_pairs(pairs), sampled(windows)
    if both := [muscle for pair in asked or () for muscle in pair if muscle in partial]:
        raise TidyEMGError(f"{both[0]} is in a pair and in `partial`. Leave it out of one of them.")
    if "stride" not in frame.columns:
        raise TidyEMGError("This verb needs one segment per stride, but there is no `stride`. Use cut_windows() first.")
    if "pair" in frame.columns:
        raise TidyEMGError("The identifier `pair` has the name of a result column. Rename or drop it first.")
    name = series_name(frame)
    series, unit = split_muscles(frame)
    muscles = series.merge([*unit, name])
    units = muscles.merge(unit)
    edges, first_muscle = np.searchsorted(series.bounds, muscles.bounds), np.searchsorted(muscles.bounds, units.bounds)
    strides, lengths, names = series.keys["stride"].to_numpy(), series.lengths, muscles.keys[name].to_list()
    check_named([*(muscle for pair in asked or () for muscle in pair), *partial], list(dict.fromkeys(names)), name)

    @spared
    def compare(a: Segments, b: Segments, predictors: list[Segments], where: str) -> dict[str, Any]:
        return work(*(_without(a, b, predictors, notes, where) if partial else _aligned(a, b, notes, where)))

    def one(u: int) -> list[tuple[str, dict[str, np.ndarray], dict[str, Any] | TooLittle]]:
        present, where = {names[i]: i for i in range(first_muscle[u], first_muscle[u + 1])}, units.where(u)
        chosen = asked or list(combinations((muscle for muscle in present if muscle not in partial), 2))
        if not chosen:
            raise TooLittle(f"a pair needs two muscles, but there is only {listing(present)}.")
        found = {}
        for muscle in dict.fromkeys([*(muscle for pair in chosen for muscle in pair), *partial]):
            if (i := present.get(muscle)) is None:
                notes.add(_ABSENT_MUSCLE, f"{where}, {muscle}")
                continue
            with located(f"{name} {muscle}"):
                own = slice(edges[i], edges[i + 1])
                found[muscle] = transform(_windows(muscles, i, muscle, strides[own], lengths[own]))
            if (silent := found[muscle].loudness < _SILENT).any():
                notes.add(_NO_SIGNAL, f"{where}, {muscle}", silent.sum())
                found[muscle] = found[muscle].only(~silent)
        whole = [(a, b) for a, b in chosen if all(muscle in found for muscle in (a, b, *partial))]
        predictors = [found[muscle] for muscle in partial if muscle in found]
        return [(f"{a}-{b}", axes(found[a]), compare(found[a], found[b], predictors, where)) for a, b in whole]

    with Notes() as notes, explained(frame):
        found = units.map(spared(one))
        note_spared(found, units.where, notes, "Left out", "recordings")
        results = [(u, *item) for u, own in enumerate(found) if not isinstance(own, TooLittle) for item in own]
        if not results:
            raise TidyEMGError("No recording has both muscles of a pair. Check the pairs and the identifiers.")
        recordings, labels, places, parts = zip(*results)
        keys = units.keys[list(recordings)].with_columns(pl.Series("pair", labels))
        note_spared(parts, lambda i: place(keys.row(i, named=True)), notes, "Gave null for", "pairs")
    return _stack_with_nulls(keys, places, parts)


def _stack_with_nulls(
    keys: pl.DataFrame, places: Sequence[dict[str, np.ndarray]], parts: Sequence[dict[str, Any] | TooLittle]
) -> pl.DataFrame:
    done = [part for part in parts if isinstance(part, dict)]
    if len(done) == len(parts):
        return stack(keys, done)
    columns = pl.DataFrame(done[0])

    def blank(axes: dict[str, np.ndarray]) -> pl.DataFrame:
        at = pl.DataFrame(axes)
        return columns.clear(at.height).with_columns(at)

    return stack(keys, [pl.DataFrame(part) if isinstance(part, dict) else blank(at) for at, part in zip(places, parts)])
