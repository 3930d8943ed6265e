"""Coherence of pairs of muscles, and its shuffled null."""

from typing import Any

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_names, check_choice, check_count, check_number
from ..frames.muscle_pairs import Pairs
from ..interface.verbs import verb
from ..messages.errors import Notes
from .bursts import REMOVALS
from .pairs import map_pairs
from .segments import Segments, tapered
from .shuffles import MANY, shuffled_squares, swell_together, upper_quantile

_LOCKED = (
    "{n} records have bursts that repeat in every stride. Such bursts lift coherence above the nominal limit even with "
    'no common drive, most of all at low frequencies. Pass remove="burst" and limit="shuffled" to take the bursts out. '
    'If the events are exact, limit="shuffled" alone allows for them. Pass limit="nominal" to keep the nominal limit: '
    "{where}."
)
_SWELLING = (
    "In {n} records both muscles are louder in the same strides, as in trials of different speeds. That lifts "
    'coherence above the nominal limit even with no common drive. Pass limit="shuffled" to allow for the loud strides, '
    'or limit="nominal" to keep the nominal limit: {where}.'
)


def confidence_limit(n_segments: Any, alpha: float) -> Any:
    """What the coherence of independent signals exceeds with probability alpha (Rosenberg et al. 1989)."""
    return 1 - alpha ** (1 / (n_segments - 1))


def fisher_z(values: np.ndarray) -> np.ndarray:
    return np.arctanh(np.sqrt(np.minimum(values, 1 - 1e-15)))


def spectrum_columns(a: Segments, b: Segments, values: np.ndarray, phase: np.ndarray, limit: Any) -> dict[str, Any]:
    return {
        **a.axes,
        "coherence": values,
        "phase": phase,
        "n_segments": np.full(len(values), a.n_free),
        "limit": np.full(len(values), limit),
        "power1": a.power,
        "power2": b.power,
    }


def squared_coherence(a: Segments, b: Segments) -> tuple[np.ndarray, np.ndarray]:
    """The coherence and the phase."""
    cross = np.vecdot(a.by_frequency, b.by_frequency) / len(a.strides)
    squared = (cross.real**2 + cross.imag**2) / np.maximum(a.power * b.power, 1e-300)
    return np.minimum(squared, 1), np.angle(cross)


def is_locked(a: Segments, b: Segments) -> bool:
    """Whether both muscles repeat something in every stride, which makes them coherent with no common drive.

    Without that, n |mean|² / power follows n times a Beta(1, n − 1) law at each frequency.
    """
    n = len(a.strides)
    if n <= 2:
        return False
    # Both muscles must pass at one frequency, which steady signals do in one record of 100,000.
    needed = confidence_limit(n, np.sqrt(1e-5 / len(a.power)))
    return bool(np.minimum(a.locked_share, b.locked_share).max() > needed)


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
    remove: str | None = None,
) -> pl.DataFrame:
    """The coherence of pairs of muscles, from one segment per stride (Halliday et al. 1995).

    Each segment loses its mean and is tapered. Spectra are averaged over the strides, and coherence is
    ``|Sxy|² / (Sxx Syy)``, as ``scipy.signal.coherence`` gives for the same segments.

    Args:
        windows: From :func:`cut_windows`.
        pairs: Such as ``[("GL", "SO")]``. By default every pair, in sorted order. Common codes still name the muscles
            after :func:`standardize_muscles`. For a pair across the legs, write ``[("left TA", "right SO")]``, and cut
            the windows with ``stride_side``.
        taper: A window of SciPy's, in its periodic form.
        alpha: Independent signals exceed ``limit`` this often, except at 0 Hz and the Nyquist frequency.
        limit: ``"nominal"`` is 1 − alpha^(1 / (n − 1)) for n segments, which holds for steady signals. Bursts that
            repeat in every stride exceed it with no common drive, so on gait use ``"shuffled"``, the limit of
            :func:`shuffled_coherence` from so many ``draws``, with ``remove="burst"``. By default the limit is
            nominal, with a warning of such bursts.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.
        partial: Muscles to allow for (Rosenberg et al. 1998). What they predict of each muscle of a pair is removed at
            each frequency, so a source that all share drops out, as far as these muscles record it without noise.
            Each takes one from ``n_segments``, and the powers are those that remain.
        remove: What to take out of each segment first, at the cost of one from ``n_segments``. ``"mean"`` subtracts
            the mean segment, which is enough if the events are exact. An error in a heel strike shifts both muscles'
            bursts together, and passes even the shuffled limit. ``"burst"`` aligns each segment with the mean burst
            (Woody 1967), and subtracts that burst at the stride's own time and size. It holds for errors with an SD
            of up to 20 ms, and warns beyond 25 ms. It also takes out much of the true coherence below 8 Hz, and a few
            percent of that in the beta band.

    Returns:
        ``pair``, ``frequency``, ``coherence``, ``phase``, ``n_segments``, ``limit``, and each muscle's spectral density
        as ``power1`` and ``power2``. The phase is in radians, and falls with frequency if the second muscle lags.
        A pair with a single segment gets nulls, and one that a recording lacks is left out, each with a warning.

    See Also:
        :func:`shuffled_coherence`, :func:`pool_coherence`, :func:`band_coherence`, :func:`band_area`,
        :func:`plot_coherence`, :func:`coherence_map`, :func:`plot_coherence_map`, :func:`coherence_test`,
        :func:`cumulant`, :func:`pool_cumulant`, :func:`plot_cumulant`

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
    check_choice("remove", remove, REMOVALS)
    check_number("alpha", alpha, 0, 1)
    if limit == "shuffled":
        check_draws(alpha, draws, seed)

    def work(a: Segments, b: Segments) -> dict[str, Any]:
        bound = confidence_limit(a.n_free, alpha)
        if limit == "shuffled":
            bound = upper_quantile(shuffled_squares(a, b, draws, seed), alpha)
        elif limit is None and is_locked(a, b):
            notes.add(_LOCKED, f"{a.name}-{b.name}")
        elif limit is None and swell_together(a, b):
            notes.add(_SWELLING, f"{a.name}-{b.name}")
        return spectrum_columns(a, b, *squared_coherence(a, b), bound)

    with Notes() as notes:
        return map_pairs(windows, pairs, tapered(taper, remove), work, partial=as_names(partial))


@verb
def shuffled_coherence(
    windows: Frame,
    pairs: Pairs = None,
    *,
    draws: int = 200,
    taper: str = "hamming",
    alpha: float = 0.05,
    seed: int = 0,
    remove: str | None = None,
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
        remove: "mean" or "burst" takes out what is locked to the stride, as in :func:`coherence`.

    Returns:
        As :func:`coherence`: ``pair``, ``frequency``, ``coherence``, a null ``phase``, ``n_segments``, ``limit``,
        ``power1`` and ``power2``.

    See Also:
        :func:`coherence`, :func:`pool_coherence`, :func:`band_coherence`, :func:`band_area`, :func:`plot_coherence`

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
    check_choice("remove", remove, REMOVALS)

    def work(a: Segments, b: Segments) -> dict[str, Any]:
        null = shuffled_squares(a, b, draws, seed)
        limit = upper_quantile(null, alpha)
        if len(a.strides) < MANY:
            null = shuffled_squares(a, b, draws, seed, for_limit=False)
        return spectrum_columns(a, b, null.mean(axis=1), np.full(len(limit), np.nan), limit)

    return map_pairs(windows, pairs, tapered(taper, remove), work).with_columns(pl.col("phase").fill_nan(None))
