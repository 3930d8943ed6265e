"""Pooling coherence over subjects."""

from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from scipy import fft, special

from ..frames.checks import Columns, Frame, as_floats, as_frame, check_choice, check_number
from ..frames.columns import COHERENCE, identifiers
from ..frames.kinds import is_coherence_map
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, warn
from .bias import warn_of_unequal_counts
from .coherence import confidence_limit, fisher_z
from .pools import Pools, pool_keys, without_blanks

_MOVED = 0.15  # of a limit in z; among the cells of a map without bursts, 200 shuffles move it by about 0.04


@lru_cache(maxsize=256)
def _fisher_limit(sizes: tuple[int, ...], alpha: float) -> float:
    """The quantile of the weighted mean of z under independence, as a coherence.

    A record's z exceeds t with probability cosh(t)^(−2(L − 1)), so the mean's law is a convolution, taken on a grid.
    """
    total = sum(sizes)
    tops = {n: n / total * np.arccosh(1e12 ** (0.5 / (n - 1))) for n in sizes}
    size = 2 ** int(np.ceil(np.log2(max(2**15, 500 * len(sizes)))))
    step = 1.01 * sum(tops[n] for n in sizes) / size
    edges, transform = np.maximum(np.arange(size + 1) - 0.5, 0) * step, np.ones(size // 2 + 1, complex)
    for n, times in Counter(sizes).items():
        beyond = np.cosh(np.minimum(edges, tops[n]) * total / n) ** (-2.0 * (n - 1))
        transform *= fft.rfft(-np.diff(beyond)) ** times
    below = np.cumsum(np.maximum(fft.irfft(transform, size), 0))
    return float(np.tanh(np.interp(1 - alpha, below, edges[1:])) ** 2)


def _is_shuffled(limits: np.ndarray) -> bool:
    """Whether the limits (records × frequencies) come from shuffled strides. A nominal one is flat."""
    return bool((np.ptp(limits, axis=1) > 0).any())


def _raised_for_bursts(limit: float, records: dict[str, np.ndarray], weights: np.ndarray) -> np.ndarray:
    """A pooled map's limit in z, raised in the cells where people's bursts repeat in every stride.

    Such bursts raise a record's null mean and may shrink its spread, so its own limit moves up or down from the plain
    one. Where that limit has moved by more than the shuffles' noise, the null mean is taken to be as high as the limit.
    """
    own, plain = fisher_z(records["limit"]), fisher_z(records["plain_limit"])
    plain_mean = np.sqrt(np.pi / 4 / (records["n_segments"] - 1))
    has_bursts = np.abs(own / plain - 1) > _MOVED
    weak, strong = ((weights * rise).sum(axis=0) for rise in (own - plain, has_bursts * (own - plain_mean)))
    highest = (weights * own).sum(axis=0)
    return np.maximum(limit + np.maximum(weak, 0), np.minimum(limit + strong, highest))


def _raised_for_shuffles(limit: float, records: dict[str, np.ndarray], weights: np.ndarray, alpha: float) -> np.ndarray:
    """A pooled spectrum's limit in z, raised by the mean excess of the records' limits over the nominal ones."""
    sizes = records["n_segments"][:, :1]
    excess = fisher_z(records["limit"]) - fisher_z(confidence_limit(sizes, alpha))
    excess = np.maximum((weights * excess).sum(axis=0), 0)
    # Weak bursts move a record's mean further than its quantile, by up to half of z's standard error.
    slack = (weights / np.sqrt(8 * sizes)).sum()
    return limit + excess + np.minimum(excess, slack) * (1 - len(sizes) ** -0.5)


def _limit_of_mean_z(records: dict[str, np.ndarray], weights: np.ndarray, alpha: float) -> Any:
    """The limit of Fisher's pooling, as a coherence. The records of a map have ``plain_limit``."""
    sizes = records["n_segments"][:, 0].astype(int)
    limit = _fisher_limit(tuple(sorted(sizes.tolist())), alpha)
    in_z = float(fisher_z(np.array(limit)))
    if "plain_limit" in records:
        return np.tanh(_raised_for_bursts(in_z, records, weights)) ** 2
    if _is_shuffled(records["limit"]):
        return np.tanh(_raised_for_shuffles(in_z, records, weights, alpha)) ** 2
    return limit


def _pool(records: dict[str, np.ndarray], method: str, alpha: float) -> dict[str, Any]:
    """Each array of the records is subjects × frequencies."""
    sizes = records["n_segments"][:, :1]
    n_subjects = len(sizes)
    total = int(sizes.sum())
    weights = sizes / total
    z = fisher_z(records["coherence"])
    mean_z = (weights * z).sum(axis=0)
    coherency = np.sqrt(records["coherence"]) * np.exp(1j * records["phase"])
    cross = (weights * coherency).sum(axis=0)
    limit = confidence_limit(total, alpha)
    if method == "fisher":
        pooled = np.tanh(mean_z) ** 2
        limit = _limit_of_mean_z(records, weights, alpha)
    elif method == "coherency":
        pooled = np.abs(cross) ** 2
    else:
        both = records["power1"] * records["power2"]
        powers = (weights * records["power1"]).sum(axis=0) * (weights * records["power2"]).sum(axis=0)
        cross = (weights * coherency * np.sqrt(both)).sum(axis=0)
        pooled = np.abs(cross) ** 2 / powers
        worth = powers / (weights * both).sum(axis=0)  # of a segment, where some people are louder than others
        if np.abs(worth - 1).mean() > max(0.03, 1 / sizes.min()):  # more than sampling explains
            limit = confidence_limit(np.maximum(total * worth, 2), alpha)
    chi2 = 2 * (sizes * (z - mean_z) ** 2).sum(axis=0) if n_subjects > 1 else np.nan
    columns = {
        "frequency": records["frequency"][0],
        "coherence": pooled,
        "phase": np.angle(cross),
        "n_segments": total,
        "limit": limit,
        "n_subjects": n_subjects,
        "share_above": (records["coherence"] > records["limit"]).mean(axis=0),
        "statistic": chi2,
        "df": n_subjects - 1.0,
        "p_value": special.chdtrc(n_subjects - 1, chi2),
    }
    return {name: np.broadcast_to(column, len(pooled)) for name, column in columns.items()}


def _with_map_limits(frame: pl.DataFrame, keys: list[str], records: list[str], alpha: float) -> pl.DataFrame:
    """Add each pooled map's ``n_cells``, and each record's ``plain_limit``: its limit in a cell without bursts.

    That is the median of the record's limits, or Bonferroni's limit for so many cells if that is lower.
    """
    pool, record = ([name for name in names if name != "offset"] for names in (keys, records))
    frame = frame.with_columns(n_cells=pl.struct("offset", pl.col("frequency").round(2)).n_unique().over(pool))
    nominal = 1 - (alpha / pl.col("n_cells")) ** (1 / (pl.col("n_segments") - 1))
    return frame.with_columns(plain_limit=pl.min_horizontal(pl.col("limit").median().over(record), nominal))


@verb
def pool_coherence(coh: Frame, by: Columns, *, method: str = "fisher", alpha: float = 0.05) -> pl.DataFrame:
    """Pool each pair's coherence over the subjects in each group of ``by`` (Amjad et al. 1997).

    The maps of :func:`coherence_map` are pooled at each ``offset``. Their limit holds over the whole pooled map: it is
    the pooled value's own limit, with ``alpha`` shared out among the map's cells, and raised where the people's bursts
    repeat in every stride. Pool whole maps, since a part of one gets a limit that is needlessly high.

    Args:
        coh: From :func:`coherence` or :func:`coherence_map`, with one record per subject in each pool.
        by: The identifiers to keep apart, such as ``["group", "window"]``.
        method: ``"fisher"`` averages z = atanh √coherence, weighted by the segments. That keeps each record's upward
            bias, so its limit comes from the exact null law of that mean. It warns if the records' counts of segments
            differ by more than 15%; groups are compared with :func:`band_coherence`. ``"coherency"`` averages the
            complex coherency, and ``"spectra"`` the spectra; both lose what differs in phase between people, and have
            the limit for ΣL segments. Pooled spectra weigh loud subjects more, so where powers differ by more than
            sampling explains, their limit is that of the effective number of segments.
        alpha: The size of the limit. If the records have shuffled limits of this size, Fisher's limit rises with their
            mean excess in z over the nominal ones, which is approximate. The other methods keep a nominal limit,
            and warn.

    Returns:
        ``pair``, ``frequency``, ``coherence``, ``phase``, ``n_segments``, ``limit``, ``n_subjects``, ``share_above``
        (of subjects above their own limit), and the χ² test that all have equal coherence: ``statistic``, ``df``,
        ``p_value``. That test is conservative where coherence is near zero.

    See Also:
        :func:`coherence`, :func:`shuffled_coherence`, :func:`band_coherence`, :func:`band_area`, :func:`plot_coherence`

    Example:
        >>> sim = te.simulate_cohort(3, n_strides=10)
        >>> windows = te.rectify(sim.emg).pipe(
        ...     te.cut_windows, te.make_strides(sim.events), {"stance": (0.05, 0.4)}
        ... )
        >>> coh = te.coherence(windows, [("GM", "SO")])
        >>> result = coh.pipe(te.pool_coherence, [])
        >>> _ = te.show(result, rows=3)
           pair   frequency  coherence   phase  n_segments  limit  n_subjects  share_above  statistic  df
        1  GM-SO      0.000      0.874   0.000          30  0.186           3            1      3.322   2
        2  GM-SO      2.857      0.918  -0.153          30  0.186           3            1      0.593   2
        3  GM-SO      5.714      0.724  -0.096          30  0.186           3            1      0.242   2
           p_value
        1     .190
        2     .743
        3     .886
        … and 173 more rows.
    """
    check_choice("method", method, ("fisher", "spectra", "coherency"))
    check_number("alpha", alpha, 0, 1)
    needed: tuple[str, ...] = COHERENCE if method == "spectra" else COHERENCE[:5]
    frame = as_floats(as_frame(coh, "subject", "pair", *needed, what="coherence frame"), *needed)
    frame = without_blanks(frame, COHERENCE)
    records = identifiers(frame, COHERENCE)
    if method != "fisher" and frame["phase"].null_count():
        raise TidyEMGError(f'Pooling by "{method}" needs the phase, which this frame lacks. Use method="fisher".')
    if method != "fisher" and (frame.select(pl.col("limit").n_unique().over(records)).to_series() > 1).any():
        warn(
            f'The limit of method="{method}" is nominal, though the records have shuffled limits. To keep the '
            'shuffling in the pooled limit, use method="fisher".'
        )
    keys = pool_keys(frame, by, COHERENCE)
    if is_map := is_coherence_map(frame):
        if "offset" not in keys:
            keys.insert(-1, "offset")
        frame = _with_map_limits(frame, keys, records, alpha)
        needed += ("plain_limit",)
    pools = Pools(frame, keys, (*COHERENCE, "plain_limit", "n_cells") if is_map else COHERENCE)

    def one(i: int) -> dict[str, Any]:
        n_cells = pools.runs.array(i, "n_cells")[0] if is_map else 1
        return _pool(pools.arrays(i, needed), method, alpha / n_cells)

    pooled = pools.runs.stack(pools.runs.map(one))
    if method == "fisher":
        warn_of_unequal_counts(frame["n_segments"], "pooled spectra")
    return pooled.with_columns(pl.col("phase", "statistic", "p_value").fill_nan(None))
