# %% [markdown]
# # Checking and reviewing leads
#
# A **lead** is one muscle's channel in one recording. Bad leads can change a person's DMC by more than ten points,
# so check the raw leads before any filter. `check_quality` suggests a verdict for each, `review_quality` lets you look
# and decide, and `drop_flagged` removes what fails.
#
# ## What the checks find
#
# This page uses one **simulated** trial. We spoil five of its eight leads in ways that real laboratories meet.

# %%
from pathlib import Path

import numpy as np
import polars as pl

import tidyemg as te

FIGURES = Path("figures/quality")
muscles = ["TA", "PL", "SO", "GM", "VL", "RF", "BF", "ST"]
sim = te.simulate_cohort(1, muscles=muscles, n_strides=6)
strides = te.make_strides(sim.events)
wide = sim.emg.pivot("muscle", index=["subject", "time"], values="value")
t, noise = pl.col("time"), pl.Series(np.random.default_rng(0).normal(size=wide.height))
contact = t % 1.05
emg = wide.with_columns(
    TA=(pl.col("TA") + 6 * (7 * t + 3 * t.sin()).sin()).clip(-5, 5) + noise / 100,
    PL=-pl.col("SO") / 400,
    VL=pl.col("VL") + 20 * (190 * contact).sin() * (-60 * contact).exp(),
    RF=noise * (0.002 + 0.2 * (t % 2.6 < 1)),
    BF=pl.col("BF").clip(pl.col("BF").quantile(0.009), pl.col("BF").quantile(0.991)),
).pipe(te.from_wide)

# %% tags=["remove-cell"]
import warnings

warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")

# %%
quality = te.check_quality(emg)
te.show(quality.select("muscle", "flagged", "reason", "clipped_share", "modulation"))
te.save_plot(
    te.plot_signal(emg, strides, quality=quality),
    FIGURES / "leads.png",
    caption="Simulated data",
)

# %% [markdown]
# TA swings from one limit of its amplifier to the other, and PL is a faint copy of SO. VL has a jolt at each foot
# contact, and RF has only bursts of white noise. BF has the tips of its largest bursts clipped. Its share of clipped
# samples is near the threshold, so BF is called doubtful and is not flagged.
#
# | reason | what it means |
# |---|---|
# | flat, dropouts | The lead never changes, or has stretches that are missing or stuck. |
# | padded | The lead starts or ends with constant values. It is not flagged, and `drop_flagged` trims them. |
# | clipped | Too many samples lie at the amplifier's limit. |
# | hum | Mains hum is too large a share of the power. `remove_mains` may save the lead; then check it again. |
# | noise only, bursts of noise | The lead, or a lasting part of it, has the flat spectrum of an unconnected input. |
# | movement artefact | Jolts or swings outweigh the EMG, even after a 40 Hz high-pass. |
# | copy of … | The lead repeats a stronger lead. Unless the copy is faint, the stronger lead is doubtful too. |
# | doubtful: … | A measure is near its threshold. The lead is kept. |
# | doubtful: dead from … s | The electrode fell off after a good start. `stride_quality` flags the later strides. |
# | doubtful: never rests | The lead has no bursts, but has the spectrum of EMG. In spasticity that is a finding. |
#
# [Measures and thresholds of quality](thresholds.md) defines each of these.
#
# ## Look, and decide
#
# No rule replaces the eye. `review_quality` writes one HTML page with every lead's trace, spectrum and verdict, and
# puts the doubtful leads first. The page needs no network, so you can send it to a colleague. It contains the
# recordings, so share it only as you would the data.

# %%
verdicts = te.review_quality(emg, FIGURES / "review.html", strides=strides)

# %% [markdown]
# ![The page of review_quality, on simulated data](review.png)
#
# Open the page in a browser. Click Keep or Drop, or press K or D, and then save. The browser puts `decisions.csv` among
# your downloads. Keep that file with your script:
#
# ```python
# decisions = te.read_table("decisions.csv")
# emg = te.drop_flagged(emg, decisions)
# ```
#
# The file has a row for each lead. `flagged` is your decision and `automatic` is the verdict of the check, so you can
# also edit the file in a spreadsheet. To go on with a review, pass `quality=decisions` to `review_quality`.
#
# Here we build such a table of decisions in code, and drop the doubtful lead, BF. The methods text says how many
# verdicts were changed.

# %%
decisions = verdicts.select("subject", "muscle", automatic="flagged").with_columns(
    flagged=pl.col("automatic") | (pl.col("muscle") == "BF")
)
with te.record() as steps:
    kept = te.drop_flagged(emg, decisions)
te.show(te.report_methods(steps).split("\n\n")[1])

# %% [markdown]
# ## What the checks cannot see
#
# - `check_quality` judges whole leads. To find a lead that fails in only a few strides, use `stride_quality`, as in
#   [Patients as they come](patients.py).
# - The checks cannot tell one muscle from its neighbour, so swapped leads pass, and so does moderate cross-talk.
# - Below 850 samples a second, and in envelopes, the spectrum cannot tell noise from EMG. A lead without bursts is then
#   flagged as noise, even if its muscle never rests.
# - A filter after the clipping smooths the flat tops away, so run the checks on unfiltered leads.
# - In a file with a single stride, an electrode that falls off looks like a muscle at rest in swing, and passes.
