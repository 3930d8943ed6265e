"""One muscle's windows as an array, and their Fourier transforms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft, signal

from ..compute.simd import LANES, aligned
from ..messages.errors import TidyEMGError
from .bursts import unlocked

_SILENT = 1e-8  # of the mean variance of a muscle's segments
_EMPTY = 1e-5  # the density at 25 to 35 Hz over the highest density, which in rectified EMG is about 1e-3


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

    def only(self, kept: np.ndarray) -> "Windows":
        return replace(self, strides=self.strides[kept], starts=self.starts[kept], values=self.values[kept])

    def silent(self) -> np.ndarray:
        """Which segments hold no signal."""
        squares = np.vecdot(self.values, self.values) - self.values.sum(axis=1) ** 2 / self.values.shape[1]
        return squares < _SILENT * squares.mean()

    def lacks_beta(self) -> bool:
        """Whether the upper beta band is empty, as in an envelope. A few segments are enough to tell.

        A burst would leak into that band under any taper, so the band is measured on the second differences, in which
        slow waves are faint. Their gain, (2 sin(π f / rate))⁴, is divided out again.
        """
        size = self.values.shape[1] - 2
        if size < 0.1 * self.rate or self.rate < 70:  # the band cannot be told from its neighbours
            return False
        first = self.values[0] - self.values[0].mean()
        steps = np.diff(first)
        if steps @ steps > (2 * np.pi * 20 / self.rate) ** 2 * (first @ first):  # its typical frequency is over 20 Hz
            return False
        some = self.values[:: 1 + len(self.values) // 6]
        both = np.stack([some[:, 2:], np.diff(some, 2)])
        plain, differenced = np.mean(np.abs(fourier(both, self.rate, "hann")) ** 2, axis=1)
        frequencies = np.arange(size // 2 + 1) * self.rate / size
        band = (frequencies >= 25) & (frequencies <= 35)
        gain = (2 * np.sin(np.pi * frequencies[band] / self.rate)) ** 4
        return bool(np.mean(differenced[band] / gain) < _EMPTY * plain.max())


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
    #: Whether the mean over the strides has been subtracted.
    is_centred: bool = False
    #: How many samples late each stride's burst was, where the bursts have been removed.
    shifts: np.ndarray | None = None
    n_predictors: int = 0

    @property
    def n_free(self) -> int:
        """The segments that are left once the mean and each predictor have taken one."""
        return len(self.strides) - self.is_centred - self.n_predictors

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

    def at(self, strides: np.ndarray) -> "Segments":
        """The segments of these strides. Centred ones are centred anew, so that one degree of freedom is lost."""
        kept = np.isin(self.strides, strides)
        transforms = self.transforms[kept]
        if self.is_centred:
            transforms -= transforms.mean(axis=0)
        shifts = None if self.shifts is None else self.shifts[kept]
        return replace(self, strides=self.strides[kept], starts=self.starts[kept], transforms=transforms, shifts=shifts)


@lru_cache(maxsize=16)
def _scaled_taper(name: str, size: int, rate: float) -> np.ndarray:
    window = make_taper(name, size)
    return window * np.sqrt(2 / (rate * window @ window))


def fourier(values: np.ndarray, rate: float, taper: str) -> np.ndarray:
    """The transform along the last axis, of each segment less its mean."""
    size = values.shape[-1]
    centred = values - values.mean(axis=-1, keepdims=True)
    centred *= _scaled_taper(taper if isinstance(taper, str) else repr(taper), size, rate)
    transforms = fft.rfft(centred)
    transforms[..., [0] if size % 2 else [0, -1]] /= np.sqrt(2)  # a one-sided density doubles all but its ends
    return transforms


def tapered(taper: str, remove: str | None = None) -> Callable[[Windows], Segments]:
    """How to transform windows that are one segment each."""

    def transform(own: Windows) -> Segments:
        size = own.values.shape[1]
        axes = {"frequency": np.arange(size // 2 + 1) * own.rate / size}
        values, shifts = unlocked(own.values, own.rate, remove)
        transforms = fourier(values, own.rate, taper)
        return Segments(own.name, own.strides, own.starts, own.rate, size, transforms, axes, remove is not None, shifts)

    return transform
