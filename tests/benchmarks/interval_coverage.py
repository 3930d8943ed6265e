"""How often the 95% interval of dmc_interval() covers the true DMC, in simulation from raw EMG.

A population of 400 people each walk 16 trials of 30 strides. The true DMC of a trial's walker is their mean VAF₁ over
their other 15 trials, against the mean and SD of all trials. Each trial gets its own reference group, drawn from
the population.
"""

import numpy as np
import polars as pl
from timing import row

import tidyemg as te

PEOPLE, TRIALS, BATCH, SCORED = 400, 16, 20, 5


def population(amplitude):
    """Every trial's VAF₁, and the cycles of the first few trials of each person."""
    scores, kept = [], []
    for seed in range(PEOPLE // BATCH):
        trials = {"trial": [f"{t:02}" for t in range(TRIALS)]}
        sim = te.simulate_cohort(
            {"all": BATCH}, merging={"all": 0.25}, conditions=trials, n_strides=30, rate=250, noise=0.2, seed=seed
        )
        cycles = te.envelope(sim.emg).pipe(te.normalize_time, te.make_strides(sim.events), points=51)
        cycles = te.normalize_amplitude(cycles, amplitude).drop("time").with_columns(pl.col("subject") + f"-{seed}")
        scores.append(te.vaf1(cycles))
        kept.append(cycles.filter(pl.col("trial") < f"{SCORED:02}"))
    return pl.concat(scores), kept


def run():
    rng, v = np.random.default_rng(0), pl.col("vaf1")
    for amplitude in ("peak", "mean"):
        scores, batches = population(amplitude)
        others = (v.sum() - v).over("subject") / (TRIALS - 1)
        truth = scores.select("subject", "trial", true=100 + 10 * (v.mean() - others) / v.std())
        for size in (15, 50):
            covered = []
            for seed, cycles in enumerate(batches):
                keys = cycles.select("subject", "trial").unique(maintain_order=True)
                drawn = scores["vaf1"].to_numpy()[rng.integers(scores.height, size=(keys.height, size))]
                norms = keys.with_columns(vaf1_mean=drawn.mean(axis=1), vaf1_sd=drawn.std(axis=1, ddof=1), n=size)
                norms = norms.with_columns(muscles=pl.lit(scores["muscles"][0]), n_strides=30, recipe=pl.lit(amplitude))
                found = te.dmc_interval(cycles, norms, draws=1000, seed=seed).join(truth, on=["subject", "trial"])
                covered += found["true"].is_between(found["conf_low"], found["conf_high"]).to_list()
            share = 100 * np.mean(covered)
            yield row(
                f"coverage (%), reference of {size}, {amplitude} scaling",
                share,
                "93 to 97",
                93 <= share <= 97,
                f"{len(covered)} trials",
            )
