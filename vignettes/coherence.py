# %% [markdown]
# # Coherence
#
# Two muscles that share a neural drive fluctuate together, most often in the beta band (15 to 35 Hz). Coherence
# measures that at each frequency, from 0 to 1. Three things mimic a shared drive: bursts that are locked to the stride,
# cross-talk between electrodes, and having few strides. This page deals with each, and ends by comparing two groups.
#
# The data are **simulated**. Medial gastrocnemius (GM) and soleus (SO) share a beta drive that is equally strong in
# everyone, and the two thigh muscles (RF and VL) share none. Controls give 60 strides and patients 15. Each heel strike
# is off by an error with an SD of 10 ms, as when it comes from markers.

# %%
import warnings
from pathlib import Path

import numpy as np
import plotnine as p9
import polars as pl

import tidyemg as te

FIGURES, SOURCE = Path("figures/coherence"), "Simulated data"
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
PAIRS = [("GM", "SO"), ("RF", "VL")]
sim = te.simulate_cohort(
    {"control": 10, "patient": 10},
    merging={"control": 0.15, "patient": 0.15},
    muscles=["GM", "SO", "PL", "RF", "VL"],
    beta={("GM", "SO"): 0.2},
    n_strides=60,
    label_groups=True,
)
errors = np.random.default_rng(1).normal(0, 0.010, sim.events.height)
strides = te.make_strides(sim.events.with_columns(pl.col("time") + errors))
patients = sim.subjects.filter(group="patient")["subject"].to_list()
strides = strides.filter(~pl.col("subject").is_in(patients) | (pl.col("stride") <= 15))

# %% [markdown]
# ## Segments
#
# Coherence needs one segment for each stride, all of one length. The EMG is high-passed and rectified, but not
# smoothed: an envelope has no beta band left, and `coherence` warns if it is given one.

# %%
STANCE = {"stance": (0.05, 0.45)}
passed = te.highpass(sim.emg, 20)
rectified = te.rectify(passed)
windows = te.cut_windows(rectified, strides, STANCE)
one = windows.filter(subject="S01")

# %% [markdown]
# ## Bursts
#
# Muscles that burst at the same time in every stride are coherent at low frequencies with no common drive.
# `limit="shuffled"` allows for that, by pairing each stride of one muscle with another stride of the other. But an
# error in a heel strike shifts both bursts together, and that passes the shuffled limit too.
#
# | `remove` | takes out of each segment | holds if |
# |---|---|---|
# | `None` | nothing | the events are exact, and the limit is shuffled |
# | `"mean"` | the mean segment | the events are exact |
# | `"burst"` | the mean burst, at that stride's own time and size | the events' error has an SD of up to 20 ms |
#
# At 30 ms, narrow bursts leave false coherence below 8 Hz, and `coherence` warns; [Calibration](calibration.md) has the
# rates. `"burst"` also takes out much of the true coherence below 8 Hz, so it does not suit a study of those
# frequencies. Of a true beta coherence it takes a few percent, with few strides as with many.

# %%
ways = pl.concat(
    te.coherence(one, PAIRS, limit="shuffled", remove=remove).with_columns(removed=pl.lit(name))
    for name, remove in {"Nothing removed": None, "Bursts removed": "burst"}.items()
)
te.save_plot(te.plot_coherence(ways, facet="removed"), FIGURES / "bursts.png", caption=SOURCE)

# %% [markdown]
# Partial coherence asks whether a third muscle explains the coherence of a pair. Peroneus longus (PL) is active with
# the calf but does not receive the drive, so allowing for it changes little.

# %%
allowing = pl.concat(
    te.coherence(one, PAIRS[:1], limit="shuffled", remove="burst", partial=muscle).with_columns(
        given=pl.lit(name)
    )
    for name, muscle in {"nothing": None, "PL": "PL"}.items()
)
te.show(te.band_coherence(allowing).select("given", "pair", "band", "coherence", "n_segments"))

# %% [markdown]
# ## Phase and delay
#
# If one muscle gets the drive later, the phase falls with frequency, and its slope is the delay. Both are drawn only
# where coherence is significant. Here the soleus signal is moved 8 ms later.

# %%
later = pl.col("time") + pl.when(muscle="SO").then(0.008).otherwise(0)
lagging = (
    rectified.filter(subject="S01")
    .with_columns(later)
    .pipe(te.cut_windows, strides, STANCE)
    .pipe(te.coherence, PAIRS[:1], limit="shuffled", remove="burst")
)
te.save_plot(te.plot_coherence(lagging, y="phase"), FIGURES / "phase.png", caption=SOURCE)
te.save_plot(te.plot_coherence(lagging, y="delay"), FIGURES / "delay.png", caption=SOURCE)

# %% [markdown]
# ## The cumulant and cross-talk
#
# The cumulant density is the covariance of two muscles at each lag. With the bursts removed, a common drive shows as a
# narrow central peak, with side lobes one period of the drive away. `pool_cumulant` averages people. Scale their EMG
# first, or the loudest person decides.
#
# Cross-talk also gives a central peak. Rectifying hides its sharpness, so the check for it runs on the unrectified
# windows that are given as `raw`.

# %%
density = te.cumulant(
    te.normalize_amplitude(windows, "sd"),
    PAIRS,
    remove="burst",
    raw=te.cut_windows(passed, strides, STANCE),
)
records = density.filter(lag=0)
te.show(f"Cross-talk is flagged in {records['crosstalk'].sum()} of {records.height} records.")
pooled = te.pool_cumulant(density.filter(group="control"), [])
te.save_plot(te.plot_cumulant(pooled), FIGURES / "cumulant.png", caption=SOURCE)

# %% [markdown]
# ## Over the cycle
#
# `coherence_map` gives coherence at each time of the stride, from a sliding window or from Morlet wavelets. Its limit
# is corrected for all cells of the map, so even a single dot is significant. `pool_coherence` pools people's maps, and
# keeps that property. The simulated drive lasts all through the cycle.

# %%
controls = rectified.filter(group="control")
maps = te.coherence_map(
    controls, strides, PAIRS, method="wavelet", remove="burst", span=(0, 0.8)
)
te.save_plot(
    te.plot_coherence_map(te.pool_coherence(maps, [])), FIGURES / "map.png", caption=SOURCE
)

# %% [markdown]
# ## Across the legs
#
# Both muscles of a pair must be cut at the same times. `stride_side` cuts both legs at one leg's strides, and the pair
# names each muscle with its side. These two simulated legs share no drive.

# %%
legs = te.simulate_cohort(1, muscles=["TA", "SO"], both_legs=True, n_strides=60)
across = (
    te.rectify(te.highpass(legs.emg, 20))
    .pipe(te.cut_windows, te.make_strides(legs.events), STANCE, stride_side="right")
    .pipe(te.coherence, [("right SO", "left TA")], remove="burst")
)
te.show(te.band_coherence(across))

# %% [markdown]
# ## Two groups with unequal stride counts
#
# From L strides, coherence is too high by about 1 / L. The thigh muscles share no drive in anyone, yet their beta area
# is far larger in the patients, who gave fewer strides. `band_area` warns of that.

# %%
coh = te.coherence(windows, PAIRS, limit="shuffled", remove="burst")
te.show(te.t_test(te.band_area(coh), "area ~ group", by="pair"))

# %% [markdown]
# `band_coherence` removes the bias, and the false difference goes. Its values may be negative, and must be kept as they
# are. Fewer strides still give a wider spread, so the groups are compared by Welch's test, which is the default.
# If that test warns of skew, do not turn to ranks or logarithms: the skew differs with the count, and only the means
# are comparable. [Calibration](calibration.md) has the test's error rate. To compare two conditions of one person at
# each frequency, use `coherence_test`.

# %%
beta = te.band_coherence(coh, {"beta": (15, 35)})
tests = te.t_test(beta, "coherence ~ group", by="pair")
te.show(tests)
figure = te.plot_groups(beta, "coherence ~ group", facet="pair", summary="mean", tests=tests)
te.save_plot(
    figure + p9.labs(y="Unbiased beta coherence"), FIGURES / "groups.png", caption=SOURCE
)
