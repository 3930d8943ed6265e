"""Masked NMF: its VAF against tensorly's, and its CPU time against a complete fit's."""

import time
import warnings
from itertools import product

import numpy as np
import polars as pl
from tensorly.decomposition import non_negative_parafac
from threadpoolctl import threadpool_limits
from timing import cycles_of, row, running, timed

import tidyemg as te

RANKS = (1, 2, 3, 4, 5, 6)


def masks(cycles):
    """Rows to hide: a tenth of the muscles' strides, the later half of one muscle, and a fifth of all samples."""
    rng, cell = np.random.default_rng(0), cycles.select(pl.struct("subject", "muscle", "stride").rank("dense"))
    late = (cycles["muscle"] == "TA") & (cycles["stride"] > cycles["stride"].median())
    return {
        "strides": pl.Series(rng.random(cell.to_numpy().max() + 1)[cell.to_numpy().ravel()] < 0.1),
        "half a lead": late,
        "samples": pl.Series(rng.random(cycles.height) < 0.2),
    }


def peer(x, rank, starts, steps):
    seen, errors = ~np.isnan(x), []
    for seed in range(starts):
        scales, (w, h) = non_negative_parafac(
            np.nan_to_num(x), rank, n_iter_max=steps, init="random", tol=0, mask=1.0 * seen, random_state=seed
        )
        errors.append(np.nansum((x - (w * scales) @ h.T) ** 2))
    return 1 - min(errors) / np.nansum(x**2)


def run():
    warnings.simplefilter("ignore", te.TidyEMGWarning)  # that much is missing
    emg, strides, source = running()
    cycles, gaps = cycles_of(emg, strides).sort("subject", "muscle", "stride", "percent"), []
    complete, _ = timed(lambda: te.fit_synergies(cycles, 6, max_n=6), 5, time.process_time)
    for name, hidden in masks(cycles).items():
        holed = cycles.with_columns(value=pl.when(~hidden).then("value"))
        seconds, fit = timed(lambda d=holed: te.fit_synergies(d, 6, max_n=6, missing="mask"), 5, time.process_time)
        ratio = seconds / complete
        yield row(f"masked NMF, {name} missing: CPU time over a complete fit's", ratio, "≤ 5", ratio <= 5, source)
        with threadpool_limits(1):
            matrices = [own["value"].to_numpy().reshape(13, -1) for own in holed.partition_by("subject")]
            for ours, (x, rank) in zip(te.vaf_curve(fit)["vaf"], product(matrices, RANKS)):
                theirs = peer(x, rank, 1, 1500)
                gaps.append(ours - (theirs if ours - theirs < 5e-5 else peer(x, rank, 4, 8000)))  # let it catch up
    gaps = np.ravel(gaps)
    yield row("masked NMF: the greatest shortfall from tensorly's VAF", -gaps.min(), "< 1e-4", -gaps.min() < 1e-4)
    share = 100 * (np.abs(gaps) < 1e-4).mean()
    detail = f"{len(gaps)} fits; ours is higher by at most {gaps.max():.1e}"
    yield row("masked fits within 1e-4 of tensorly's VAF (%)", share, "100", share == 100, detail)
