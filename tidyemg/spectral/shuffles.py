"""Cross-spectra when each stride of one muscle meets another stride of the other."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..compute.compilation import compiled, inner
from ..compute.simd import LANES, fma, fms, load, maximum, splat_double, store, times
from ..frames.too_little import TooLittle
from .segments import Segments

FEWEST = 5  # strides that can be shuffled
MANY = 20  # strides


@lru_cache(maxsize=8)
def _partners(n: int, draws: int, seed: int, moved: bool) -> np.ndarray:
    """Draws × strides: the stride that each meets. If all are ``moved``, none keeps its own partner."""
    if n < FEWEST:
        raise TooLittle("the strides are too few to shuffle. Use at least five.")
    rng, partners = np.random.default_rng(seed), np.empty((draws, n), np.uint32)
    for own in partners:
        ring = rng.permutation(n)
        own[ring if moved else np.arange(n)] = np.roll(ring, 1) if moved else ring
    return partners


@inner
def _add(a_real: Any, a_imag: Any, b: np.ndarray, row: int, real: Any, imag: Any) -> tuple[Any, Any]:
    b_real, b_imag = load(b, 2 * row), load(b, 2 * row + 1)
    return fma(a_imag, b_imag, fma(a_real, b_real, real)), fms(a_imag, b_real, fma(a_real, b_imag, imag))


@inner
def _sums(a: np.ndarray, b: np.ndarray, partners: np.ndarray, out: np.ndarray) -> None:
    """Σ conj(a) b for each draw. A tile of frequencies stays in the cache for all, and three draws share each load."""
    draws, n = partners.shape
    for tile in range(len(a)):
        for start in range(0, draws, 3):
            first, second, third = start, (start + 1) % draws, (start + 2) % draws
            real1 = imag1 = real2 = imag2 = real3 = imag3 = splat_double(0.0)
            for i in range(n):
                a_real, a_imag = load(a, 2 * (tile * n + i)), load(a, 2 * (tile * n + i) + 1)
                real1, imag1 = _add(a_real, a_imag, b, tile * n + partners[first, i], real1, imag1)
                real2, imag2 = _add(a_real, a_imag, b, tile * n + partners[second, i], real2, imag2)
                real3, imag3 = _add(a_real, a_imag, b, tile * n + partners[third, i], real3, imag3)
            for draw, real, imag in ((first, real1, imag1), (second, real2, imag2), (third, real3, imag3)):
                store(out, draw * len(a) + tile, real)
                store(out, (draws + draw) * len(a) + tile, imag)


@compiled
def _all_sums(a: np.ndarray, b: np.ndarray, partners: np.ndarray, out: np.ndarray) -> None:
    _sums(a, b, partners, out)


def _inflation(a: Segments, b: Segments) -> float:
    """How many times more a cross-spectrum varies by chance because both muscles are louder in the same strides."""
    return float(a.loudness @ b.loudness / len(a.strides))


def swell_together(a: Segments, b: Segments) -> bool:
    """Whether that matters, and is more than chance and the muscles' own coherence explain."""
    if (ratio := _inflation(a, b)) <= 1.15:
        return False
    n, cross = len(a.strides), np.vecdot(a.by_frequency, b.by_frequency)
    explained = np.vdot(cross, cross).real / n**2 / (a.power.sum() * b.power.sum())
    return bool(ratio - explained > 1 + max(0.15, 2.5 * a.loudness.std() * b.loudness.std() / np.sqrt(n)))


def _loudness_kept(a: Segments, b: Segments) -> tuple[Segments, Segments]:
    """Segments with the same cross-spectrum, whose shuffles leave each stride as loud as it was in both muscles."""
    gains = np.sqrt(np.maximum(b.loudness, 1e-300))
    return a.scaled(gains), b.scaled(1 / gains)


def shuffled_cross(a: Segments, b: Segments, draws: int, seed: int, *, for_limit: bool = True) -> np.ndarray:
    """The real and the imaginary part of the sum over strides, each as draws × frequencies.

    Among few strides a limit must let some keep their own partners, as a permutation test does, or it is too low.
    """
    n, out = len(a.strides), np.empty((2, draws, len(a.tiles) * LANES))
    a, b = _loudness_kept(a, b) if swell_together(a, b) else (a, b)
    _all_sums(a.tiles, b.tiles, _partners(n, draws, seed, n >= MANY or not for_limit), out)
    return out[:, :, : len(a.power)]


def shuffled_squares(a: Segments, b: Segments, draws: int, seed: int, *, for_limit: bool = True) -> np.ndarray:
    """Frequencies × draws of coherence."""
    cross = shuffled_cross(a, b, draws, seed, for_limit=for_limit)
    squares = np.einsum("pdf,pdf->df", cross, cross)
    squares /= np.maximum(a.power * b.power, 1e-300) * len(a.strides) ** 2
    squares = np.minimum(squares.T, 1, order="C")
    if a.n_predictors:  # a shuffle gives back the freedom that the predictors took, though not that of the mean
        return 1 - (1 - squares) ** ((a.n_free + a.n_predictors - 1) / (a.n_free - 1))
    return squares


def upper_quantile(null: np.ndarray, alpha: float) -> np.ndarray:
    """What a further draw exceeds with probability alpha, in each row: NumPy's "weibull" quantile."""
    null = np.sort(null)
    place = min(max((null.shape[1] + 1) * (1 - alpha) - 1, 0), null.shape[1] - 1)
    below, above = null[:, int(place)], null[:, min(int(place) + 1, null.shape[1] - 1)]
    return below + (above - below) * (place - int(place))


@compiled
def _extremes(
    a: np.ndarray, b: np.ndarray, partners: np.ndarray, cells: np.ndarray, sums: np.ndarray, most: np.ndarray
) -> None:
    """Each draw's largest size of a cross-spectrum in each lane, in SDs above its cell's mean.

    ``cells`` is tiles × 3 × LANES. It holds the observed size, and gets the mean and the SD.
    """
    draws, sizes, spare = len(partners), sums[0], sums[1]
    for tile in range(len(a)):
        _sums(a[tile : tile + 1], b[tile : tile + 1], partners, sums)
        for i in range(len(sizes)):
            sizes[i] = np.sqrt(sizes[i] * sizes[i] + spare[i] * spare[i])
        own = load(cells, 3 * tile)
        total, squares = own, times(own, own)
        for draw in range(draws):
            size = load(sizes, draw)
            total, squares = fma(size, splat_double(1.0), total), fma(size, size, squares)
        store(cells, 3 * tile + 1, times(total, splat_double(1 / (draws + 1))))
        store(cells, 3 * tile + 2, times(squares, splat_double(1 / (draws + 1))))
        for lane in range(LANES):
            square = cells[tile, 2, lane]
            cells[tile, 2, lane] = np.sqrt(max(square - cells[tile, 1, lane] ** 2, 1e-12 * square + 1e-300))
            spare[lane] = 1 / cells[tile, 2, lane]
        mean, inverse = load(cells, 3 * tile + 1), load(spare, 0)
        for draw in range(draws):
            score = fms(mean, inverse, times(load(sizes, draw), inverse))
            store(most, draw, maximum(load(most, draw), score))


def whole_map_limit(a: Segments, b: Segments, observed: np.ndarray, alpha: float, draws: int, seed: int) -> np.ndarray:
    """For each cell, the coherence that some cell exceeds with probability alpha.

    The cells are made alike by their mean and SD over the shuffles. The observed pairing counts among those, which
    makes this an exact permutation test.
    """
    n, whole = len(observed), np.maximum(a.power * b.power, 1e-300) * len(a.strides) ** 2
    cells, most = np.zeros((len(a.tiles), 3, LANES)), np.zeros((draws, LANES))
    cells[:, 0] = np.pad(np.sqrt(observed * whole), (0, -n % LANES)).reshape(-1, LANES)
    a, b = _loudness_kept(a, b) if _inflation(a, b) > 1.02 else (a, b)
    _extremes(
        a.tiles, b.tiles, _partners(len(a.strides), draws, seed, False), cells, np.empty((2, draws * LANES)), most
    )
    mean, sd = cells[:, 1].ravel()[:n], cells[:, 2].ravel()[:n]
    score = upper_quantile(most.max(axis=1)[None], alpha)[0] + 1e-9
    return np.minimum((mean + score * sd) ** 2 / whole, 1)
