"""fit_synergies() against scikit-learn's NMF: CPU time, and the quality of the optimum."""

import os
import time
import warnings

import numpy as np
import polars as pl
from sklearn.decomposition import NMF
from threadpoolctl import threadpool_limits
from timing import cycles_of, fresh, row, running, timed

import tidyemg as te

SEEDS = 10


def peer(x):
    """The best VAF of 20 starts at ranks 1 to 8. One BLAS thread, since more would only add CPU time."""
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        errors = [
            [NMF(k, init="random", max_iter=1000, random_state=s).fit(x.T).reconstruction_err_ for s in range(20)]
            for k in range(1, 9)
        ]
    return 1 - np.min(errors, axis=1) ** 2 / (x**2).sum()


def compare(cycles, by=None):
    """The ratio of CPU times, and our VAF minus the peer's for each matrix, rank and seed."""
    parts = (
        cycles.sort("muscle", "subject", "stride", "percent").partition_by("subject")
        if by is None
        else [cycles.sort("muscle", "subject", "stride", "percent")]
    )
    matrices = [part["value"].to_numpy().reshape(part["muscle"].n_unique(), -1) for part in parts]
    theirs, best = timed(lambda: np.concatenate([peer(x) for x in matrices]), 1, time.process_time)
    ours, _ = timed(lambda: te.fit_synergies(cycles, 8, max_n=8, by=by), 3, time.process_time)
    gaps = [
        te.vaf_curve(te.fit_synergies(cycles, 8, max_n=8, by=by, seed=seed))["vaf"].to_numpy() - best
        for seed in range(SEEDS)
    ]
    return theirs / ours, f"{ours:.2f} s against {theirs:.1f} s", np.ravel(gaps)


def run():
    emg, strides, source = running()
    sim = te.simulate_cohort(20, muscles=list(te.datasets.walker.WEIGHTS), n_strides=30, noise=0.3)
    pooled = (
        te.envelope(sim.emg, lowpass=10)
        .pipe(te.normalize_time, te.make_strides(sim.events), points=100)
        .pipe(te.normalize_amplitude)
    )
    gaps = []
    for name, cycles, by in ((source, cycles_of(emg, strides), None), ("simulated 14 × 60,000", pooled, [])):
        ratio, detail, found = compare(cycles, by)
        gaps.append(found)
        yield row(f"NMF on {name}: scikit-learn's CPU time over ours", ratio, "≥ 30", ratio >= 30, detail)
    gaps.append(compare(cycles_of(emg, strides, 20))[2])
    if folder := os.environ.get("TIDYEMG_REAL_DATA"):
        gaps.append(compare(te.read_emg(f"{folder}/cohort15/envelopes.csv").filter(pl.col("subject") < "ID0009"))[2])
    gaps = np.concatenate(gaps)
    share = 100 * (gaps > -1e-4).mean()
    yield row("NMF fits within 1e-4 VAF of its best (%)", share, "≥ 98", share >= 98, f"{len(gaps)} fits")
    yield row("NMF: the greatest shortfall in VAF", -gaps.min(), "< 1e-3", -gaps.min() < 1e-3)

    (one, same), (two, other) = (
        fresh("import nmf_speed; nmf_speed.cohort()", POLARS_MAX_THREADS=n).split() for n in "12"
    )
    ratio = float(one) / float(two)
    yield row(
        "36 fits: time on one core over two",
        ratio,
        "≥ 1.7",
        ratio >= 1.7 and same == other,
        f"the same numbers: {same == other}",
    )


def cohort():
    cycles = te.datasets.simulated_cycles(36, n_strides=30)
    seconds, fit = timed(lambda: te.fit_synergies(cycles, max_n=8))
    print(seconds, hash(tuple(te.weights(fit)["weight"])))
