"""Taking out of each segment what is locked to the stride."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

REMOVALS = (None, "mean", "burst")

_LARGEST_SHIFT = 0.06  # seconds either way: three SDs of an event whose error is 20 ms
_TOO_FAR = 0.025  # the SD of a shift, in seconds, at which the largest ones are no longer found
_SMOOTHING_TO_ALIGN = 0.008  # the SD of a Gaussian, in seconds
_SMOOTHING_TO_FIT = 0.005  # less than to align, because a runner's burst has edges that reach into the beta band
_PIECE = 0.35  # seconds, which hold about one burst


def _smoothed(values: np.ndarray, sd: float, derivative: int = 0) -> np.ndarray:
    return ndimage.gaussian_filter1d(values, sd, order=derivative, mode="nearest")


def _places(shifts: np.ndarray, size: int, reach: int) -> np.ndarray:
    """Segments × samples: where each sample lies in a mean burst that is ``reach`` samples longer at both ends."""
    return np.arange(size) + reach - shifts[:, None]


def _mean_burst(values: np.ndarray, shifts: np.ndarray, reach: int) -> np.ndarray:
    """The mean of the aligned segments. At its ends, which few segments reach, the last good value is held."""
    n, size = values.shape
    places = _places(shifts, size, reach).ravel()
    counts = np.bincount(places, minlength=size + 2 * reach)
    sums = np.bincount(places, values.ravel(), size + 2 * reach)
    known = np.flatnonzero(counts >= max(n / 4, 1))
    return np.interp(np.arange(len(sums)), known, sums[known] / counts[known])


def _reach(size: int, rate: float) -> int:
    return min(round(_LARGEST_SHIFT * rate), size // 4)


def burst_shifts(values: np.ndarray, rate: float) -> np.ndarray:
    """How many samples late each segment's burst is, by its correlation with the mean burst (Woody 1967).

    The first mean is blurred by the shifts themselves, so a second round uses the mean of the aligned segments.
    """
    reach = _reach(values.shape[1], rate)
    smooth = _smoothed(values, _SMOOTHING_TO_ALIGN * rate)
    shifts = np.zeros(len(values), int)
    for _ in range(2):
        # Shifts × samples, from the earliest burst to the latest.
        candidates = sliding_window_view(_mean_burst(smooth, shifts, reach), values.shape[1])[::-1]
        candidates = candidates - candidates.mean(axis=1, keepdims=True)
        sizes = np.maximum(np.linalg.norm(candidates, axis=1), 1e-300)
        shifts = np.argmax(smooth @ candidates.T / sizes, axis=1) - reach
    return shifts


def _without_burst(values: np.ndarray, rate: float, shifts: np.ndarray) -> np.ndarray:
    """The residuals of each segment on a constant, the mean burst at the segment's own shift, and its derivative.

    The burst's coefficient is the stride's own gain. The derivative takes up the shift that is left, since
    b(t + δ) ≈ b(t) + δ b′(t).
    """
    size = values.shape[1]
    reach = _reach(size, rate)
    burst = _mean_burst(values, shifts, reach)
    places = _places(shifts, size, reach)
    residuals = values - values.mean(axis=1, keepdims=True)
    fitted: list[np.ndarray] = []
    for derivative in (0, 1):  # Gram-Schmidt, for all segments at once
        shape = _smoothed(burst, _SMOOTHING_TO_FIT * rate, derivative)[places]  # segments × samples
        shape -= shape.mean(axis=1, keepdims=True)
        for earlier in fitted:
            shape -= np.vecdot(shape, earlier)[:, None] * earlier
        shape /= np.maximum(np.linalg.norm(shape, axis=1, keepdims=True), 1e-300)
        residuals -= np.vecdot(residuals, shape)[:, None] * shape
        fitted.append(shape)
    return residuals


def unlocked(values: np.ndarray, rate: float, remove: str | None, shifts: np.ndarray | None = None) -> np.ndarray:
    """Segments × samples, less what ``remove`` names. ``shifts`` are those of :func:`burst_shifts`, if known.

    Both removals end by subtracting the mean segment, so both cost one degree of freedom at every frequency.
    """
    if remove is None:
        return values
    if remove == "burst":
        values = _without_burst(values, rate, burst_shifts(values, rate) if shifts is None else shifts)
    return values - values.mean(axis=0)


def shift_too_far(a: np.ndarray, b: np.ndarray, rate: float) -> bool:
    """Whether two muscles' bursts shift together, beyond chance, by more than the removal can follow."""
    shared = np.mean((a - a.mean()) * (b - b.mean()))  # the variance of the shift that both have
    return bool(shared > (_TOO_FAR * rate) ** 2 and shared * np.sqrt(len(a) - 1) > 3 * a.std() * b.std())


def unlocked_in_pieces(values: np.ndarray, rate: float, remove: str | None) -> np.ndarray:
    """As :func:`unlocked`, for whole strides, in which each burst has a shift and a gain of its own.

    Pieces that overlap by half are fitted apart, and blended with Hann weights.
    """
    if remove != "burst":
        return unlocked(values, rate, remove)
    length = values.shape[1]
    size = min(round(_PIECE * rate), length)
    hann = signal.windows.hann(size + 2)[1:-1]  # without its zeros, so that every sample has some weight
    total = np.zeros_like(values)
    weights = np.zeros(length)
    for start in [*range(0, length - size, size // 2), length - size]:
        piece = slice(start, start + size)
        total[:, piece] += hann * unlocked(values[:, piece], rate, remove)
        weights[piece] += hann
    return total / weights
