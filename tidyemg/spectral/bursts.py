"""Taking out of each segment what is locked to the stride."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from ..messages.errors import TidyEMGError

REMOVALS = (None, "mean", "burst")

_LARGEST_SHIFT = 0.06  # seconds either way: three SDs of an event whose error is 20 ms
_TOO_FAR = 0.025  # the SD of a shift, in seconds, at which the largest ones are no longer found
_ROUNDS = 2  # of aligning; more would begin to line up the rhythm of a true drive
_NEIGHBOURS = 5  # cosines over which the burst's power and the noise are averaged
_LEAST_GAIN = 0.6  # a burst's slowest cosines have at least five times the power of their noise
_PIECE = 0.35  # seconds, which hold about one burst


def _places(shifts: np.ndarray, size: int, reach: int) -> np.ndarray:
    """Segments × samples: where each sample lies in a mean burst that is ``reach`` samples longer at both ends."""
    return np.arange(size) + reach - shifts[:, None]


def _mean_burst(values: np.ndarray, shifts: np.ndarray, reach: int) -> np.ndarray | None:
    """The mean of the aligned segments, smoothed until no noise is left in it. None if there is no burst.

    No fixed smoothing would do. A runner's burst has edges that reach into the beta band, and must keep them. But the
    mean of few slow bursts has only noise there, and fitting that noise would remove a part of the true coherence.
    """
    n, size = values.shape
    aligned = np.full((n, size + 2 * reach), np.nan)
    np.put_along_axis(aligned, _places(shifts, size, reach), values, axis=1)
    counts = np.isfinite(aligned).sum(axis=0)
    first, last = np.flatnonzero(counts >= n / 4)[[0, -1]]  # few segments reach further
    aligned, counts = aligned[:, first : last + 1], counts[first : last + 1]
    mean = np.nansum(aligned, axis=0) / counts
    errors = np.nan_to_num(aligned - mean) / counts  # each segment's share in the error of the mean

    cosines = fft.dct(mean)[1:]  # without the constant
    noise = (fft.dct(errors)[:, 1:] ** 2).sum(axis=0) * n / max(n - 1, 1)  # each cosine's squared standard error
    power, noise = ndimage.uniform_filter1d(np.array([cosines**2, noise]), _NEIGHBOURS)
    # A Wiener filter that counts the noise twice, so that chance seldom opens it, and that never rises again.
    gains = np.minimum.accumulate(np.clip(1 - 2 * noise / np.maximum(power, 1e-300), 0, 1))
    if gains[0] < _LEAST_GAIN:
        return None
    return np.pad(fft.idct(np.r_[0, cosines * gains]), (first, size + 2 * reach - 1 - last), mode="edge")


def _best_shifts(values: np.ndarray, burst: np.ndarray, reach: int) -> np.ndarray:
    """How many samples late each segment's burst is, by its correlation with the mean burst (Woody 1967)."""
    candidates = sliding_window_view(burst, values.shape[1])[::-1]  # shifts × samples, from the earliest burst
    candidates = candidates - candidates.mean(axis=1, keepdims=True)
    sizes = np.maximum(np.linalg.norm(candidates, axis=1), 1e-300)
    return np.argmax(values @ candidates.T / sizes, axis=1) - reach


def _without_burst(values: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray | None]:
    """The residuals of each segment on a constant, the mean burst at the segment's own shift, and its derivative.

    The burst's coefficient is the stride's own gain. The derivative takes up the shift that is left, since
    b(t + δ) ≈ b(t) + δ b′(t). The shifts are returned too, or None if there is no burst.
    """
    size = values.shape[1]
    reach = min(round(_LARGEST_SHIFT * rate), size // 4)
    shifts = np.zeros(len(values), int)
    burst = _mean_burst(values, shifts, reach)
    for _ in range(_ROUNDS):  # the first mean is blurred by the shifts themselves
        if burst is not None:
            shifts = _best_shifts(values, burst, reach)
            burst = _mean_burst(values, shifts, reach)
    if burst is None:
        return values, None
    places = _places(shifts, size, reach)
    residuals = values - values.mean(axis=1, keepdims=True)
    fitted: list[np.ndarray] = []
    for curve in (burst, np.gradient(burst)):  # Gram-Schmidt, for all segments at once
        shape = curve[places]  # segments × samples
        shape -= shape.mean(axis=1, keepdims=True)
        for earlier in fitted:
            shape -= np.vecdot(shape, earlier)[:, None] * earlier
        shape /= np.maximum(np.linalg.norm(shape, axis=1, keepdims=True), 1e-300)
        residuals -= np.vecdot(residuals, shape)[:, None] * shape
        fitted.append(shape)
    return residuals, shifts


def unlocked(values: np.ndarray, rate: float, remove: str | None) -> tuple[np.ndarray, np.ndarray | None]:
    """Segments × samples less what ``remove`` names, and the shifts of the bursts if any were removed.

    Both removals end by subtracting the mean segment, so both cost one degree of freedom at every frequency.
    """
    if remove is None:
        return values, None
    if len(values) > 1 and np.ptp(values, axis=0).max() < 1e-10 * np.ptp(values):
        raise TidyEMGError("every stride has the same samples, so `remove` leaves nothing. Check the strides.")
    shifts = None
    if remove == "burst":
        values, shifts = _without_burst(values, rate)
    return values - values.mean(axis=0), shifts


def shift_too_far(a: np.ndarray, b: np.ndarray, rate: float) -> bool:
    """Whether two muscles' bursts shift together, beyond chance, by more than the removal can follow."""
    shared = np.mean((a - a.mean()) * (b - b.mean()))  # the variance of the shift that both have
    return bool(shared > (_TOO_FAR * rate) ** 2 and shared * np.sqrt(len(a) - 1) > 3 * a.std() * b.std())


def unlocked_in_pieces(values: np.ndarray, rate: float, remove: str | None) -> np.ndarray:
    """As :func:`unlocked`, for whole strides, in which each burst has a shift and a gain of its own.

    Pieces that overlap by half are fitted apart, and blended with Hann weights.
    """
    if remove != "burst":
        return unlocked(values, rate, remove)[0]
    length = values.shape[1]
    size = min(round(_PIECE * rate), length)
    hann = signal.windows.hann(size + 2)[1:-1]  # without its zeros, so that every sample has some weight
    total = np.zeros_like(values)
    weights = np.zeros(length)
    for start in [*range(0, length - size, size // 2), length - size]:
        piece = slice(start, start + size)
        total[:, piece] += hann * unlocked(values[:, piece], rate, remove)[0]
        weights[piece] += hann
    return total / weights
