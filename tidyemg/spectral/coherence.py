"""Coherence of pairs of muscles, its shuffled null, and the cumulant density."""

from typing import Any

import numpy as np
import polars as pl
from scipy import fft, ndimage, special

from ..frames.checks import Columns, Frame, as_names, check_choice, check_count, check_number
from ..frames.muscle_pairs import Pairs
from ..interface.verbs import verb
from ..messages.errors import Notes
from .segments import Segments, map_pairs, tapered
from .shuffles import MANY, shuffled_cross, shuffled_squares, swell_together, upper_quantile

_CROSSTALK_ABOVE, _CROSSTALK_LAG, _CROSSTALK_P = 60, 0.002, 0.001  # Hz, seconds, and the test's size
_LOCKED = (
    "{n} records have bursts that repeat in every stride. Such bursts lift coherence above the nominal limit even with "
    'no common drive, most of all at low frequencies. Pass limit="shuffled" to allow for the bursts, or '
    'limit="nominal" to keep the nominal limit: {where}.'
)
_SWELLING = (
    "In {n} records both muscles are louder in the same strides, as in trials of different speeds. That lifts "
    'coherence above the nominal limit even with no common drive. Pass limit="shuffled" to allow for the loud strides, '
    'or limit="nominal" to keep the nominal limit: {where}.'
)
_UNSHUFFLED = (
    "{n} records have bursts that make the nominal limit unreliable, and too few strides to shuffle. The nominal limit "
    "was used all the same. For a shuffled limit, use at least five strides: {where}."
)


def confidence_limit(n_segments: Any, alpha: float) -> Any:
    """What the coherence of independent signals exceeds with probability alpha (Rosenberg et al. 1989)."""
    return 1 - alpha ** (1 / (n_segments - 1))


def spectrum_columns(a: Segments, b: Segments, values: np.ndarray, phase: np.ndarray, limit: Any) -> dict[str, Any]:
    n = len(values)
    spectrum = {**a.axes, "coherence": values, "phase": phase}
    return spectrum | {
        "n_segments": np.full(n, a.n_free),
        "limit": np.full(n, limit),
        "power1": a.power,
        "power2": b.power,
    }


def squared_coherence(a: Segments, b: Segments) -> tuple[np.ndarray, np.ndarray]:
    """The coherence and the phase."""
    cross = np.vecdot(a.by_frequency, b.by_frequency) / len(a.strides)
    return np.minimum((cross.real**2 + cross.imag**2) / np.maximum(a.power * b.power, 1e-300), 1), np.angle(cross)


def _is_locked(a: Segments, b: Segments) -> bool:
    """Whether both muscles repeat something in every stride, which makes them coherent with no common drive.

    Without that, n |mean|² / power follows n times a Beta(1, n − 1) law at each frequency.
    """
    n = len(a.strides)
    return n > 2 and bool(
        np.minimum(a.locked_share, b.locked_share).max() > confidence_limit(n, np.sqrt(1e-5 / len(a.power)))
    )


def check_draws(alpha: float, draws: int, seed: int) -> None:
    check_number("alpha", alpha, 0, 1)
    check_count("draws", draws, int(np.ceil(1 / alpha)))
    check_count("seed", seed, 0)


@verb
def coherence(
    windows: Frame,
    pairs: Pairs = None,
    *,
    taper: str = "hamming",
    alpha: float = 0.05,
    limit: str | None = None,
    draws: int = 200,
    seed: int = 0,
    partial: Columns = None,
) -> pl.DataFrame:
    """The coherence of pairs of muscles, from one segment per stride (Halliday et al. 1995).

    Each segment loses its mean and is tapered. Spectra are averaged over the strides, and coherence is
    ``|Sxy|² / (Sxx Syy)``, as ``scipy.signal.coherence`` gives for the same segments.

    Args:
        windows: From :func:`cut_windows`.
        pairs: Such as ``[("GL", "SO")]``. By default every pair, in sorted order.
        taper: A window of SciPy's, in its periodic form.
        alpha: Independent signals exceed ``limit`` this often, except at 0 Hz and the Nyquist frequency.
        limit: ``"nominal"`` is 1 − alpha^(1 / (n − 1)) for n segments, which holds for steady signals. Bursts that
            repeat in every stride exceed it with no common drive, so on gait use ``"shuffled"``, the limit of
            :func:`shuffled_coherence` from so many ``draws``. By default it is nominal, and warns of such bursts.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.
        partial: Muscles to allow for (Rosenberg et al. 1998). What they predict of each muscle of a pair is removed at
            each frequency, so a source that all share drops out, as far as these muscles record it without noise.
            Each takes one from ``n_segments``, and the powers are those that remain.

    Returns:
        ``pair``, ``frequency``, ``coherence``, ``phase``, ``n_segments``, ``limit``, and each muscle's spectral density
        as ``power1`` and ``power2``. The phase is in radians, and falls with frequency if the second muscle lags.
        A pair with a single segment gets nulls, and one that a recording lacks is left out, each with a warning.

    See Also:
        :func:`shuffled_coherence`, :func:`pool_coherence`, :func:`band_area`, :func:`plot_coherence`,
        :func:`coherence_map`, :func:`plot_coherence_map`, :func:`coherence_test`, :func:`cumulant`,
        :func:`plot_cumulant`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=20)
        >>> windows = te.rectify(sim.emg).pipe(
        ...     te.cut_windows, te.make_strides(sim.events), {"stance": (0.05, 0.4)}
        ... )
        >>> coh = te.coherence(windows, [("GM", "SO")], limit="nominal")
        >>> _ = te.show(coh, rows=3)
        subject  window  pair   frequency  coherence   phase  n_segments  limit     power1     power2
        S01      stance  GM-SO      0.000      0.898   0.000          20  0.146  0.0000039   0.000014
        S01      stance  GM-SO      2.857      0.934  -0.077          20  0.146   0.000021   0.000073
        S01      stance  GM-SO      5.714      0.622   0.070          20  0.146  0.0000015  0.0000066
        … and 173 more rows.
    """
    check_choice("limit", limit, (None, "nominal", "shuffled"))
    check_number("alpha", alpha, 0, 1)
    if limit == "shuffled":
        check_draws(alpha, draws, seed)

    def work(a: Segments, b: Segments) -> dict[str, Any]:
        bound = confidence_limit(a.n_free, alpha)
        if limit == "shuffled":
            bound = upper_quantile(shuffled_squares(a, b, draws, seed), alpha)
        elif limit is None and _is_locked(a, b):
            notes.add(_LOCKED, f"{a.name}-{b.name}")
        elif limit is None and swell_together(a, b):
            notes.add(_SWELLING, f"{a.name}-{b.name}")
        return spectrum_columns(a, b, *squared_coherence(a, b), bound)

    with Notes() as notes:
        return map_pairs(windows, pairs, tapered(taper), work, partial=as_names(partial))


@verb
def shuffled_coherence(
    windows: Frame, pairs: Pairs = None, *, draws: int = 200, taper: str = "hamming", alpha: float = 0.05, seed: int = 0
) -> pl.DataFrame:
    """The coherence left when each stride of one muscle meets another stride of the other: a shuffle predictor.

    A common drive does not survive the shuffle (Perkel et al. 1967), but a burst that repeats in every stride does.
    The result has the columns of :func:`coherence`, with the mean over the ``draws`` as ``coherence``, their
    1 − ``alpha`` quantile as ``limit``, and no phase.

    Args:
        windows: One segment for each stride, from :func:`cut_windows`.
        pairs: The pairs of muscles, such as ``[("GL", "SO")]``. By default every pair, in sorted order.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        taper: The window that each segment is multiplied by: a name of SciPy's, such as "hamming" or "hann".
        alpha: The size of the test or limit: how often it may err when there is nothing to find.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        As :func:`coherence`: ``pair``, ``frequency``, ``coherence``, a null ``phase``, ``n_segments``, ``limit``,
        ``power1`` and ``power2``.

    See Also:
        :func:`coherence`, :func:`pool_coherence`, :func:`band_area`, :func:`plot_coherence`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=20)
        >>> windows = te.rectify(sim.emg).pipe(
        ...     te.cut_windows, te.make_strides(sim.events), {"stance": (0.05, 0.4)}
        ... )
        >>> result = te.shuffled_coherence(windows, [("GM", "SO")])
        >>> _ = te.show(result, rows=3)
        subject  window  pair   frequency  coherence  phase  n_segments  limit     power1     power2
        S01      stance  GM-SO      0.000      0.917      -          20  0.947  0.0000039   0.000014
        S01      stance  GM-SO      2.857      0.881      -          20  0.915   0.000021   0.000073
        S01      stance  GM-SO      5.714      0.529      -          20  0.645  0.0000015  0.0000066
        … and 173 more rows.
    """
    check_draws(alpha, draws, seed)

    def work(a: Segments, b: Segments) -> dict[str, Any]:
        null = shuffled_squares(a, b, draws, seed)
        limit = upper_quantile(null, alpha)
        if len(a.strides) < MANY:
            null = shuffled_squares(a, b, draws, seed, for_limit=False)
        return spectrum_columns(a, b, null.mean(axis=1), np.full(len(limit), np.nan), limit)

    return map_pairs(windows, pairs, tapered(taper), work).with_columns(pl.col("phase").fill_nan(None))


def _has_crosstalk(a: Segments, b: Segments) -> bool:
    """Whether the cumulant of the high frequencies has its peak near zero lag, by a t-test across strides."""
    # A Hann taper, applied as three taps, keeps the segments' edges from looking like a shared high frequency.
    x, y = (ndimage.convolve1d(s.transforms, [-0.25, 0.5, -0.25], axis=1) for s in (a, b))
    sharp = fft.irfft(x.conj() * y * (a.axes["frequency"] > _CROSSTALK_ABOVE), a.size)
    n, near, peak = len(sharp), int(_CROSSTALK_LAG * a.rate), int(np.abs(sharp.mean(axis=0)).argmax())
    needed = special.stdtrit(n - 1, 1 - _CROSSTALK_P / (4 * near + 2)) * sharp[:, peak].std(ddof=1) / np.sqrt(n)
    return bool(min(peak, a.size - peak) <= near and abs(sharp[:, peak].mean()) > needed)


@verb
def cumulant(
    windows: Frame,
    pairs: Pairs = None,
    *,
    max_lag: float = 0.1,
    alpha: float = 0.05,
    limit: str | None = None,
    draws: int = 200,
    seed: int = 0,
) -> pl.DataFrame:
    """The cumulant density, which is the inverse transform of the cross-spectrum (Halliday et al. 1995).

    Args:
        windows: One segment for each stride, from :func:`cut_windows`.
        pairs: The pairs of muscles, such as ``[("GL", "SO")]``. By default every pair, in sorted order.
        max_lag: The longest lag in either direction, in seconds.
        alpha: The size of the test or limit: how often it may err when there is nothing to find.
        limit: ``"nominal"`` holds for steady signals, but bursts that repeat in every stride exceed it at most lags.
            ``"shuffled"`` is the size that the cumulant reaches at each lag when each stride meets another, in so
            many ``draws``. By default it is shuffled where there are such bursts, and otherwise nominal.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.

    Returns:
        ``pair``; ``lag`` in seconds, positive if the second muscle lags; ``cumulant``, a covariance; ``limit``, which
        independent signals exceed in either direction with probability ``alpha``; and ``crosstalk``.
        A common drive gives a broad peak, and cross-talk a sharp one at zero. So ``crosstalk`` is true if the part
        above 60 Hz has its peak within 2 ms of zero, and it holds across strides, at p < 0.001.

    See Also:
        :func:`plot_cumulant`, :func:`coherence`

    Example:
        >>> sim = te.simulate_cohort(1, n_strides=20)
        >>> windows = te.rectify(sim.emg).pipe(
        ...     te.cut_windows, te.make_strides(sim.events), {"stance": (0.05, 0.4)}
        ... )
        >>> result = te.cumulant(windows, [("GM", "SO")])
        >>> _ = te.show(result, rows=3)
        subject  window  pair      lag   cumulant     limit  crosstalk
        S01      stance  GM-SO  -0.100  -0.000096   0.00010  false
        S01      stance  GM-SO  -0.099  -0.000096   0.00010  false
        S01      stance  GM-SO  -0.098  -0.000096  0.000098  false
        … and 198 more rows.
    """
    check_number("max_lag", max_lag)
    check_number("alpha", alpha, 0, 1)
    check_choice("limit", limit, (None, "nominal", "shuffled"))
    check_count("draws", draws)
    draws = max(draws, int(np.ceil(1 / alpha)))
    check_count("seed", seed, 0)

    def steps(a: Segments) -> np.ndarray:
        reach = min(round(max_lag * a.rate), (a.size - 1) // 2)
        return np.arange(-reach, reach + 1)

    def work(a: Segments, b: Segments) -> dict[str, Any]:
        n, lags = len(a.strides), steps(a)
        # Undo the doubling of a one-sided density, which the inverse transform does by itself.
        sides = np.ones(len(a.power))
        sides[1 : (a.size + 1) // 2] = 2
        each = a.transforms.conj() * b.transforms * (a.rate / sides)
        sd = np.sqrt((a.power * b.power / sides).sum() / n) * a.rate / a.size
        bound = np.full(len(lags), special.ndtri(1 - alpha / 2) * sd)
        locked = limit is None and (_is_locked(a, b) or swell_together(a, b))
        if limit == "shuffled" or (locked and n >= 5):
            real, imag = shuffled_cross(a, b, draws, seed) * (a.rate / sides / n)
            bound = upper_quantile(np.abs(fft.irfft(real + 1j * imag, a.size).T[lags]), alpha)
        elif locked:
            notes.add(_UNSHUFFLED, f"{a.name}-{b.name}")
        return {
            "lag": lags / a.rate,
            "cumulant": fft.irfft(each.mean(axis=0), a.size)[lags],
            "limit": bound,
            "crosstalk": np.full(len(lags), _has_crosstalk(a, b)),
        }

    with Notes() as notes:
        return map_pairs(windows, pairs, tapered("boxcar"), work, lambda a: {"lag": steps(a) / a.rate})
