"""The cumulant density of pairs of muscles, its check for cross-talk, and its mean over people."""

from typing import Any

import numpy as np
import polars as pl
from scipy import fft, ndimage, special

from ..frames.checks import Columns, Frame, as_floats, as_frame, check_choice, check_count, check_number
from ..frames.columns import CUMULANT
from ..frames.muscle_pairs import Pairs
from ..frames.series import as_signal
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, place
from .bursts import REMOVALS
from .coherence import is_locked
from .pairs import map_pairs
from .pools import Pools, pool_keys, without_blanks
from .segments import Segments, tapered
from .shuffles import FEWEST, shuffled_cross, swell_together, upper_quantile

_CROSSTALK_ABOVE = 60  # Hz
_CROSSTALK_LAG = 0.002  # seconds
_CROSSTALK_P = 0.001
_BROAD = 0.02  # the SD of a Gaussian, in seconds, that leaves a burst's shape and little of a beta drive
_UNSHUFFLED = (
    "{n} records have bursts that make the nominal limit unreliable, and too few strides to shuffle. The nominal limit "
    "was used all the same. For a shuffled limit, use at least five strides: {where}."
)
_BROAD_SHAPE = (
    "{n} pooled cumulants have a broad shape, as bursts that are locked to the stride give with no common drive. That "
    "shape does not average out, so the limit is the mean of people's limits, which is high. Pass "
    'remove="burst" to cumulant(): {where}.'
)
_UNJUDGED = "`raw` lacks {n} records, so their `crosstalk` is null. Cut both in the same way: {where}."
_POOLED_CROSSTALK = (
    "The pools hold {n} records with cross-talk, which gives a central peak with no common drive. To leave those out, "
    'use .filter(~pl.col("crosstalk")): {where}.'
)
_LOUD = (
    "In {n} pools a few loud people outweigh the others, since a cumulant grows with the EMG's amplitude. Use "
    'normalize_amplitude(windows, "sd") before cumulant(): {where}.'
)


def _has_crosstalk(a: Segments, b: Segments) -> bool:
    """Whether the cumulant of the high frequencies has its peak near zero lag, by a t-test across strides."""
    # A Hann taper, applied as three taps, keeps the segments' edges from looking like a shared high frequency.
    x, y = (ndimage.convolve1d(s.transforms, [-0.25, 0.5, -0.25], axis=1) for s in (a, b))
    sharp = fft.irfft(x.conj() * y * (a.axes["frequency"] > _CROSSTALK_ABOVE), a.size)  # strides × lags
    peak = int(np.abs(sharp.mean(axis=0)).argmax())
    near = int(_CROSSTALK_LAG * a.rate)
    if min(peak, a.size - peak) > near:
        return False
    n = len(sharp)
    critical = special.stdtrit(n - 1, 1 - _CROSSTALK_P / (4 * near + 2))  # shared among the near lags and both signs
    return bool(abs(sharp[:, peak].mean()) > critical * sharp[:, peak].std(ddof=1) / np.sqrt(n))


def _with_crosstalk_of(raw: Frame, found: pl.DataFrame, pairs: Pairs) -> pl.DataFrame:
    """The cumulants, with the cross-talk that the same records have in other windows."""

    def work(a: Segments, b: Segments) -> dict[str, Any]:
        return {"lag": np.zeros(1), "crosstalk": np.array([_has_crosstalk(a, b)])}

    if (as_signal(raw)["value"] >= 0).all():
        raise TidyEMGError("`raw` has no negative value, so it is rectified or has an offset. Cut the highpass() EMG.")
    judged = map_pairs(raw, pairs, tapered("boxcar"), work, lambda a: {"lag": np.zeros(1)}).drop("lag")
    records = judged.columns[:-1]
    if extra := [name for name in records if name not in found.columns]:
        raise TidyEMGError(f"`raw` has the identifier `{extra[0]}`, which the windows lack. Cut both in the same way.")
    as_text = pl.col(records).cast(pl.String)  # one frame may hold an Enum where the other holds text
    flags = found.select(as_text).join(
        judged.with_columns(as_text), on=records, how="left", nulls_equal=True, maintain_order="left"
    )
    unjudged = flags.filter(pl.col("crosstalk").is_null() & found["cumulant"].is_not_null()).select(records)
    with Notes() as notes:
        for row in unjudged.unique().iter_rows(named=True):
            notes.add(_UNJUDGED, place(row))
    return found.with_columns(flags["crosstalk"])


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
    remove: str | None = None,
    raw: Frame = None,
) -> pl.DataFrame:
    """The cumulant density, which is the inverse transform of the cross-spectrum (Halliday et al. 1995).

    Args:
        windows: One segment for each stride, from :func:`cut_windows`.
        pairs: The pairs of muscles, such as ``[("GL", "SO")]``. By default every pair, in sorted order.
        max_lag: The longest lag in either direction, in seconds.
        alpha: The size of the test or limit: how often it may err when there is nothing to find.
        limit: ``"nominal"`` holds for steady signals, but bursts that repeat in every stride exceed it at most lags.
            ``"shuffled"`` is the size that the cumulant reaches at each lag when each stride meets another, in so
            many ``draws``. By default it is shuffled where there are such bursts or with ``remove``, and otherwise
            nominal.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.
        remove: "mean" or "burst" takes out what is locked to the stride, as in :func:`coherence`. Without that, the
            cumulant of walking is mostly the shape of the bursts.
        raw: The same windows of unrectified EMG, on which ``crosstalk`` is then judged. Rectifying hides cross-talk,
            so on rectified ``windows`` alone, a false ``crosstalk`` does not rule it out.

    Returns:
        ``pair``; ``lag`` in seconds, positive if the second muscle lags; ``cumulant``, a covariance; ``limit``, which
        independent signals exceed in either direction with probability ``alpha``; and ``crosstalk``.
        A common drive gives a broad peak, and cross-talk a sharp one at zero. So ``crosstalk`` is true if the part
        above 60 Hz has its peak within 2 ms of zero, and it holds across strides, at p < 0.001.

    See Also:
        :func:`pool_cumulant`, :func:`plot_cumulant`, :func:`coherence`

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
    check_choice("remove", remove, REMOVALS)
    check_count("draws", draws)
    check_count("seed", seed, 0)
    draws = max(draws, int(np.ceil(1 / alpha)))

    def steps(a: Segments) -> np.ndarray:
        reach = min(round(max_lag * a.rate), (a.size - 1) // 2)
        return np.arange(-reach, reach + 1)

    def needs_shuffles(a: Segments, b: Segments) -> bool:
        if limit is not None:
            return limit == "shuffled"
        # A burst's noise stays when its shape is removed, and makes the cumulant vary more at some lags than others.
        has_bursts = remove is not None or is_locked(a, b) or swell_together(a, b)
        if has_bursts and len(a.strides) < FEWEST:
            notes.add(_UNSHUFFLED, f"{a.name}-{b.name}")
            return False
        return has_bursts

    def work(a: Segments, b: Segments) -> dict[str, Any]:
        lags = steps(a)
        # Undo the doubling of a one-sided density, which the inverse transform does by itself.
        sides = np.ones(len(a.power))
        sides[1 : (a.size + 1) // 2] = 2
        scale = a.rate / sides / len(a.strides)
        if needs_shuffles(a, b):
            real, imag = shuffled_cross(a, b, draws, seed) * scale
            null = fft.irfft(real + 1j * imag, a.size).T[lags]  # lags × draws
            bound = upper_quantile(np.abs(null), alpha)
        else:  # the SD of independent, steady signals
            sd = np.sqrt((a.power * b.power / sides).sum() / a.n_free) * a.rate / a.size
            bound = np.full(len(lags), special.ndtri(1 - alpha / 2) * sd)
        return {
            "lag": lags / a.rate,
            "cumulant": fft.irfft(np.vecdot(a.by_frequency, b.by_frequency) * scale, a.size)[lags],
            "limit": bound,
            "crosstalk": np.full(len(lags), raw is None and _has_crosstalk(a, b)),
        }

    with Notes() as notes:
        found = map_pairs(windows, pairs, tapered("boxcar", remove), work, lambda a: {"lag": steps(a) / a.rate})
    return found if raw is None else _with_crosstalk_of(raw, found, pairs)


def _is_broad(lags: np.ndarray, values: np.ndarray, limit: np.ndarray) -> bool:
    """Whether the slow part of a cumulant is large enough to carry it over the limit at many lags."""
    if len(lags) < 2 or np.ptp(lags) < 2 * _BROAD:  # so few lags cannot show a shape
        return False
    slow = ndimage.gaussian_filter1d(values, _BROAD / np.diff(lags).min(), mode="reflect")
    is_more_than_leakage = slow @ slow > 0.1 * values @ values  # a little of a strong beta drive passes the Gaussian
    return bool(is_more_than_leakage and np.mean(np.abs(slow) > 0.5 * limit) > 0.25)


@verb
def pool_cumulant(cumulants: Frame, by: Columns) -> pl.DataFrame:
    """The mean of each pair's cumulant density over the subjects in each group of ``by`` (Amjad et al. 1997).

    People's errors are independent, so the mean's limit is the root of the sum of their squared limits, over their
    number. Bursts that are locked to the stride do not average out, so pool cumulants that were made with
    ``remove="burst"``. If the mean has the broad shape of bursts, the limit is the mean of the limits, with a warning.

    A cumulant is a covariance, so a loud person counts for more. To weigh people alike, scale the windows with
    ``normalize_amplitude(windows, "sd")`` first. There is a warning if a few people outweigh the rest.

    Args:
        cumulants: From :func:`cumulant`, with one record per subject in each pool.
        by: The identifiers to keep apart, such as ``["group", "window"]``.

    Returns:
        ``pair``, ``lag``, ``cumulant``, ``limit`` and ``n_subjects``. At any one lag, independent muscles exceed the
        limit as often as the ``alpha`` of :func:`cumulant` says.

    See Also:
        :func:`cumulant`, :func:`plot_cumulant`, :func:`coherence`

    Example:
        >>> sim = te.simulate_cohort(3, beta={("GM", "SO"): 0.4}, n_strides=20)
        >>> windows = te.rectify(sim.emg).pipe(
        ...     te.cut_windows, te.make_strides(sim.events), {"stance": (0.15, 0.5)}
        ... )
        >>> scaled = te.normalize_amplitude(windows, "sd")
        >>> result = te.cumulant(scaled, [("GM", "SO")], remove="burst").pipe(te.pool_cumulant, [])
        >>> _ = te.show(result.filter(pl.col("lag") >= 0), rows=3)
        pair     lag  cumulant  limit  n_subjects
        GM-SO  0.000     0.124  0.021           3
        GM-SO  0.001     0.122  0.019           3
        GM-SO  0.002     0.111  0.020           3
        … and 98 more rows.
    """
    numbers = ("lag", "cumulant", "limit")
    frame = as_floats(as_frame(cumulants, "subject", "pair", *numbers, what="cumulant frame"), *numbers)
    pools = Pools(without_blanks(frame, CUMULANT), pool_keys(frame, by, CUMULANT), CUMULANT)

    def one(i: int) -> dict[str, Any]:
        records = pools.arrays(i, numbers)  # subjects × lags
        n_subjects = len(records["lag"])
        lags = records["lag"][0]
        mean = records["cumulant"].mean(axis=0)
        variances = records["limit"] ** 2
        limit = np.sqrt(variances.sum(axis=0)) / n_subjects
        if n_subjects > 1 and _is_broad(lags, mean, limit):
            notes.add(_BROAD_SHAPE, pools.runs.where(i))
            limit = records["limit"].mean(axis=0)
        if "crosstalk" in frame.columns:
            flagged = pools.runs.rows(i).filter("crosstalk")["subject"].n_unique()
            notes.add(_POOLED_CROSSTALK, pools.runs.where(i), flagged)
        # Kish's effective number of people, with each person's typical limit as their weight.
        sizes = np.sqrt(variances.mean(axis=1))
        if sizes.sum() ** 2 < 0.5 * n_subjects * (sizes**2).sum():
            notes.add(_LOUD, pools.runs.where(i))
        return {"lag": lags, "cumulant": mean, "limit": limit, "n_subjects": np.full(len(lags), n_subjects)}

    with Notes() as notes:
        return pools.runs.stack(pools.runs.map(one))
