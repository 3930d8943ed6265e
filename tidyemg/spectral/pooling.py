"""Pooling coherence over subjects, and its area in a band."""

from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl
from scipy import fft, special

from ..frames.checks import Columns, Frame, as_floats, as_frame, check_choice, check_number, split_columns
from ..frames.columns import COHERENCE, POOLED, identifiers
from ..frames.kinds import is_coherence_map
from ..frames.runs import split
from ..frames.sampling import check_axis, check_values
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, listing, place, warn
from ..messages.exclusions import Loss
from .coherence import confidence_limit

_BLANK = Loss("records", "have no coherence", "Left out {n} {what} whose coherence is null: {where}.")
_MOVED = 0.15  # of a limit in z; among the cells of a map without bursts, 200 shuffles move it by about 0.04


def fisher_z(values: np.ndarray) -> np.ndarray:
    return np.arctanh(np.sqrt(np.minimum(values, 1 - 1e-15)))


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


def _pool(records: dict[str, np.ndarray], method: str, alpha: float) -> dict[str, Any]:
    """Each array is subjects × frequencies. The records of a map also have ``plain_limit``."""
    sizes, values = records["n_segments"][:, :1], records["coherence"]
    total, z, k = int(sizes.sum()), fisher_z(values), len(sizes)
    weights, coherency = sizes / total, np.sqrt(values) * np.exp(1j * records["phase"])
    mean_z, limit = (weights * z).sum(axis=0), confidence_limit(total, alpha)
    cross = (weights * coherency).sum(axis=0)
    if method == "fisher":
        pooled, limit = np.tanh(mean_z) ** 2, _fisher_limit(tuple(sorted(sizes.astype(int).ravel().tolist())), alpha)
        if "plain_limit" in records:
            limit = np.tanh(_raised_for_bursts(float(fisher_z(np.array(limit))), records, weights)) ** 2
        elif _is_shuffled(records["limit"]):
            excess = (weights * (fisher_z(records["limit"]) - fisher_z(confidence_limit(sizes, alpha)))).sum(axis=0)
            # Weak bursts move a record's mean further than its quantile, by up to half of z's standard error.
            excess, slack = np.maximum(excess, 0), (weights / np.sqrt(8 * sizes)).sum()
            limit = np.tanh(fisher_z(np.array(limit)) + excess + np.minimum(excess, slack) * (1 - k**-0.5)) ** 2
    elif method == "coherency":
        pooled = np.abs(cross) ** 2
    else:
        both = records["power1"] * records["power2"]
        powers = (weights * records["power1"]).sum(axis=0) * (weights * records["power2"]).sum(axis=0)
        cross = (weights * coherency * np.sqrt(both)).sum(axis=0)
        pooled, worth = np.abs(cross) ** 2 / powers, powers / (weights * both).sum(axis=0)
        if np.abs(worth - 1).mean() > max(0.03, 1 / sizes.min()):  # more than sampling explains
            limit = confidence_limit(np.maximum(total * worth, 2), alpha)
    chi2 = 2 * (sizes * (z - mean_z) ** 2).sum(axis=0) if k > 1 else np.nan
    columns = {"frequency": records["frequency"][0], "coherence": pooled, "phase": np.angle(cross), "n_segments": total}
    columns |= {"limit": limit, "n_subjects": k, "share_above": (values > records["limit"]).mean(axis=0)}
    columns |= {"statistic": chi2, "df": k - 1.0, "p_value": special.chdtrc(k - 1, chi2)}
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
            bias, so its limit comes from the exact null law of that mean. ``"coherency"`` averages the complex
            coherency, and ``"spectra"`` the spectra; both lose what differs in phase between people, and have the
            limit for ΣL segments. Pooled spectra weigh loud subjects more, so where powers differ by more than
            sampling explains, their limit is that of the effective number of segments.
        alpha: The size of the limit. If the records have shuffled limits of this size, Fisher's limit rises with their
            mean excess in z over the nominal ones, which is approximate. The other methods keep a nominal limit,
            and warn.

    Returns:
        ``pair``, ``frequency``, ``coherence``, ``phase``, ``n_segments``, ``limit``, ``n_subjects``, ``share_above``
        (of subjects above their own limit), and the χ² test that all have equal coherence: ``statistic``, ``df``,
        ``p_value``. That test is conservative where coherence is near zero.

    See Also:
        :func:`coherence`, :func:`shuffled_coherence`, :func:`band_area`, :func:`plot_coherence`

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
    records = identifiers(frame, COHERENCE)
    if (blank := frame.select(pl.col("coherence").is_null().all().over(records)).to_series()).any() and not blank.all():
        gone = frame.filter(blank).select(records).unique().sort(records)
        with Notes() as notes:
            for row in gone.iter_rows(named=True):
                notes.add(_BLANK, place(row))
        frame = frame.filter(~blank)
    if method != "fisher" and frame["phase"].null_count():
        raise TidyEMGError(f'Pooling by "{method}" needs the phase, which this frame lacks. Use method="fisher".')
    keys = [*(c for c in split_columns(frame, by, data=COHERENCE) if c != "pair"), "pair"]
    if is_map := is_coherence_map(frame):
        keys = keys if "offset" in keys else [*keys[:-1], "offset", "pair"]
        frame, needed = _with_map_limits(frame, keys, records, alpha), (*needed, "plain_limit")
    pools = split(frame, list(dict.fromkeys([*keys, "subject"])), "frequency").merge(keys)

    def one(i: int) -> dict[str, Any]:
        rows = pools.rows(i)
        if (doubled := rows.filter(rows.select("subject", "frequency").is_duplicated())).height:
            own = rows.filter(subject=doubled["subject"][0])
            apart = [c for c in identifiers(own, COHERENCE) if c in records and own[c].n_unique() > 1]
            cure = f"Add {listing(apart)} to by=, or filter." if apart else "Remove the doubled rows."
            raise TidyEMGError(
                f"subject {own['subject'][0]} has several rows at one frequency, and would count twice. {cure}"
            )
        sizes, f = rows["subject"].rle().struct.field("len").to_numpy(), rows["frequency"].to_numpy()
        if sizes.min() != sizes.max() or np.ptp(f.reshape(len(sizes), -1), axis=0).max() > 1e-4 * f.max():
            raise TidyEMGError("the subjects have different frequency grids. Use resample() and windows of one length.")
        check_values(rows["coherence"].to_numpy(), f, "frequency")
        size = alpha / rows["n_cells"][0] if is_map else alpha
        return _pool({name: rows[name].to_numpy().reshape(len(sizes), -1) for name in needed}, method, size)

    if method != "fisher" and (frame.select(pl.col("limit").n_unique().over(records)).to_series() > 1).any():
        warn(
            f'The limit of method="{method}" is nominal, though the records have shuffled limits. To keep the '
            'shuffling in the pooled limit, use method="fisher".'
        )
    return pools.stack(pools.map(one)).with_columns(pl.col("phase", "statistic", "p_value").fill_nan(None))


@verb
def band_area(coh: Frame, low: float = 15, high: float = 35, *, scale: str = "raw") -> pl.DataFrame:
    """The ``area`` under each coherence spectrum from ``low`` to ``high`` Hz, with its ``n_segments``.

    It is the integral of the straight lines between the grid's points, cut at the band's exact edges, so it does
    not jump when an edge passes a grid point: a constant c gives c × (high − low). ``scale="fisher"`` integrates
    atanh √coherence. Coherence is biased up by about 1 / ``n_segments``, so compare areas only at equal counts.

    Args:
        coh: The result of :func:`coherence`, or of :func:`pool_coherence`.
        low: The band's lower edge, in Hz.
        high: Its upper edge.
        scale: "raw" for the coherence itself, or "fisher".

    Returns:
        ``area`` and ``n_segments`` for each ``pair`` of each record.

    See Also:
        :func:`coherence`, :func:`shuffled_coherence`, :func:`pool_coherence`, :func:`plot_coherence`

    Example:
        >>> flat = pl.DataFrame(
        ...     {"pair": "GL-SO", "frequency": [0, 20, 40], "coherence": 0.1, "n_segments": 100}
        ... )
        >>> result = te.band_area(flat)
        >>> _ = te.show(result)
        pair   area  n_segments
        GL-SO     2         100
    """
    check_number("low", low, 0, closed=True)
    check_number("high", high, low)
    check_choice("scale", scale, ("raw", "fisher"))
    frame = as_floats(as_frame(coh, "pair", "frequency", "coherence", what="coherence frame"), "frequency", "coherence")
    runs = split(frame, identifiers(frame, [*COHERENCE, *POOLED]), "frequency")

    def area(i: int) -> pl.DataFrame:
        f, values = runs.array(i, "frequency"), runs.array(i, "coherence")
        steps = check_axis(f, "frequency")
        if np.isnan(values).all():
            return pl.DataFrame(schema={"area": pl.Float64, "n_segments": pl.Int64}).clear(1)
        check_values(values, f, "frequency")
        slack = 1e-9 * high
        if low < f[0] - slack or high > f[-1] + slack or steps.max() > 1.5 * steps.min():
            raise TidyEMGError(
                f"the band from {low:g} to {high:g} Hz is not covered: the frequencies run from {f[0]:g} to "
                f"{f[-1]:g} Hz or have a gap. Take the area before filtering the rows."
            )
        grid = np.r_[low, f[(f > low) & (f < high)], high]
        size = np.trapezoid(np.interp(grid, f, fisher_z(values) if scale == "fisher" else values), grid)
        n = runs.array(i, "n_segments")[0] if "n_segments" in frame.columns else None
        return pl.DataFrame({"area": [size], "n_segments": pl.Series([n], dtype=pl.Int64)})

    return runs.stack(runs.map(area))
