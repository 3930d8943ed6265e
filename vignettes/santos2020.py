# %% [markdown]
# # dos Santos et al. 2020: beta coherence, age and fatigue
#
# [The paper](https://doi.org/10.1038/s41598-020-72839-1) compares the beta-band (15 to 35 Hz) coherence of leg muscles
# in 12 young and 12 old adults. They walked on a treadmill before and after a fatiguing task of repeated sit-to-stand.
# The recordings are not public, so **this page runs the analysis on a simulated cohort**. Only the last section uses
# the paper's own numbers.
#
# Three pairs of muscles have a planted beta drive, which is weaker in the old: GL-SO, TA-PL and RF-VL. Fatigue lowers
# the drive of GL-SO in the young and raises it in the old. The table says how we read the paper's methods.
#
# | point | choice here |
# |---|---|
# | early stance | 50 to 400 ms, as the figure and the 2.86 Hz resolution say; the text once says 350 |
# | a window | starts at the nearest sample and holds round(duration × rate) samples |
# | a segment | one per stride, its mean removed, with a periodic Hamming taper |
# | the beta area | the integral from exactly 15 to exactly 35 Hz, with linear interpolation between frequencies |
# | the pooled limit | from the null distribution of the mean Fisher z; the limit for all segments together is too low |
# | a band-pass of order 4 | its total order, as for Goudriaan et al.; SciPy doubles the order, so `order=2` |
# | the RMS reference | each stride's largest sample before fatigue, averaged over the strides |

# %%
import warnings
from pathlib import Path

import numpy as np
import plotnine as p9
import polars as pl

import tidyemg as te
from tidyemg.studies import santos2020

FIGURES, SOURCE = Path("figures/santos2020"), "Simulated data"
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
te.show(SOURCE)
sim = santos2020.simulate()
sessions, cell = (pl.col("session").cast(pl.Enum(["before", "after"])), ["pair", "window"])

# %% [markdown]
# ## Strength and exertion (Table 2)
#
# Did the task tire both groups? Strength is the maximal voluntary isometric force (MVIF), and perceived exertion is on
# Borg's scale. Both are simulated near the paper's means. The first table gives the means and SEs, and the second a
# mixed ANOVA of age group and session (before or after fatigue).

# %%
fatigue = santos2020.simulate_fatigue(sim.subjects).with_columns(sessions)
te.show(
    te.describe(fatigue, "mvif + borg ~ group + session").select(
        "group", "session", "outcome", "mean", "se"
    )
)
te.show(te.anova_test(fatigue, "mvif + borg ~ group * session", within="session"))

# %% [markdown]
# ## Strides (Table 2)
#
# Do age and fatigue change the strides? Events come from the vertical force, and lengths from the heel markers and the
# belt's speed. Each measure is averaged over a person's strides and gets the same mixed ANOVA. The second table
# compares the groups before fatigue by t-tests.

# %%
strides = santos2020.find_strides(sim.channels.filter(channel="force_z")).with_columns(
    side=pl.lit("right")
)
outcomes = ["stride_length", "step_width", "stance_time", "swing_time", "cadence"]
gait = (
    te.stride_measures(strides, sim.channels, belt_speed=1.2)
    .group_by("subject", "session")
    .agg(pl.col(outcomes).mean())
    .join(sim.subjects, on="subject")
    .with_columns(sessions)
)
each = " + ".join(outcomes)
first = gait.filter(session="before")
te.show(te.anova_test(gait, f"{each} ~ group * session", within="session"))
baseline = te.t_test(first, f"{each} ~ group", equal_var=True)
te.report_table(baseline, data=first, title="Before fatigue (simulated data)")

# %% [markdown]
# ## The signals (Figure 5b and 5c)
#
# The figure shows the rectified EMG of the lateral gastrocnemius (GL) and soleus (SO) in three strides of one simulated
# young person. Dashed lines are heel strikes. The grey bands are the two windows of the analysis: late swing, from 400
# to 50 ms before heel strike, and early stance, from 50 to 400 ms after it.

# %%
own = strides.filter(subject="S01").pipe(te.select_strides, first=3)
start = own.group_by("session").agg(first=pl.col("start").min())
shown = (
    sim.emg.filter(pl.col("muscle").is_in(["GL", "SO"]), subject="S01")
    .pipe(te.highpass, 5, order=2)
    .pipe(te.rectify, "hilbert")
    .join(start, on="session")
    .with_columns(sessions, time=pl.col("time") - pl.col("first"))
    .filter(pl.col("time").is_between(-0.5, 2.8))
)
strikes = own.join(start, on="session").select(sessions, at=pl.col("start") - pl.col("first"))
spans = pl.concat(
    strikes.with_columns(low=pl.col("at") + low, high=pl.col("at") + high)
    for low, high in santos2020.WINDOWS.values()
)
figure = (
    p9.ggplot(shown.to_pandas(), p9.aes("time", "value"))
    + p9.geom_rect(
        p9.aes(xmin="low", xmax="high"),
        spans.to_pandas(),
        ymin=-np.inf,
        ymax=np.inf,
        fill="#E4E4E4",
        inherit_aes=False,
    )
    + p9.geom_vline(p9.aes(xintercept="at"), strikes.to_pandas(), linetype="dashed")
    + p9.geom_line(size=0.25, color="#0072B2")
    + p9.facet_grid("muscle", "session", scales="free_y")
    + p9.labs(x="Time (s)", y="Rectified EMG (mV)")
    + te.theme_tidyemg(8, 3.6)
)
te.save_plot(figure, FIGURES / "5.png", caption=SOURCE)

# %% [markdown]
# ## Coherence
#
# Coherence runs from 0 to 1, and measures how closely two muscles' EMG is related at each frequency. It is computed for
# six pairs of muscles in both windows. The figure shows one person's spectra before and after fatigue, with the beta
# band shaded and the significance limit dashed. It starts at 10 Hz, because the bursts' peak below that would flatten
# the beta band.

# %%
strides = strides.drop("side")
windows = santos2020.rectified_windows(sim.emg, strides)
one = windows.filter(subject="S01", session="before")
coh = te.coherence(windows, santos2020.PAIRS, limit="nominal").with_columns(sessions)
te.save_plot(
    te.plot_coherence(coh.filter(subject="S01"), color="session", frequencies=(10, 55)),
    FIGURES / "one_person.png",
    caption=SOURCE,
)

# %% [markdown]
# Two muscles that burst at the same time in every stride are coherent even without a common drive. Shuffling shows how
# much: each stride of one muscle is paired with a different stride of the other, which keeps the bursts and breaks the
# drive. The table compares the recorded and the shuffled beta area (the area under the spectrum from 15 to 35 Hz), and
# the figure compares the spectra.
#
# Here the bursts explain the coherence below about 10 Hz, and none in the beta band. The nominal limit, which the paper
# used, ignores the bursts and so is too low below 10 Hz. [Coherence](coherence.py) shows what to do instead.

# %%
pairs = [("GL", "SO"), ("BF", "ST")]
recorded = te.coherence(one, pairs, limit="nominal").with_columns(strides=pl.lit("as recorded"))
shuffled = te.shuffled_coherence(one, pairs).with_columns(strides=pl.lit("shuffled"))
both = pl.concat([recorded, shuffled])
te.show(te.band_area(both).select("strides", *cell, "area"))
te.save_plot(te.plot_coherence(both, color="strides"), FIGURES / "shuffled.png", caption=SOURCE)

# %% [markdown]
# Could the coherence be cross-talk between electrodes? The cumulant density is the covariance of two muscles at each
# time lag, and cross-talk gives it a sharp peak at zero lag. Rectifying hides that peak, so we count the records that
# are flagged in the unrectified EMG. The figure shows two pairs of one person, rectified and with the bursts removed.
# A beta drive gives a broader peak, which oscillates.

# %%
unrectified = te.highpass(sim.emg, 5, order=2).pipe(te.cut_windows, strides, santos2020.WINDOWS)
density = te.cumulant(unrectified, santos2020.PAIRS, limit="nominal")
records = density.group_by("subject", "session", *cell).agg(pl.col("crosstalk").any())
flagged = records["crosstalk"].sum()
te.show(f"Cross-talk is flagged in {flagged} of {records.height} records, at α = 0.001.")
te.save_plot(
    te.plot_cumulant(te.cumulant(one, pairs, remove="burst")),
    FIGURES / "cumulant.png",
    caption=SOURCE,
)

# %% [markdown]
# ## Pooled spectra
#
# `pool_coherence` combines the people of each group and session into one spectrum, by averaging Fisher's z. The table
# shows GL-SO in late swing near 20 Hz, where `share_above` is the share of people above their own limit.
# `method="spectra"` and `"coherency"` are two other ways to pool, each with its own limit.

# %%
pooled = te.pool_coherence(coh, ["group", "session", "window"])
near_20_hz = pooled.filter(
    pl.col("frequency").is_between(19, 21), pair="GL-SO", window="late_swing"
)
te.show(near_20_hz.select("group", "session", "coherence", "limit", "share_above"))
te.save_plot(
    te.plot_coherence(pooled, color=["group", "session"], frequencies=(10, 55)),
    FIGURES / "pooled.png",
    caption=SOURCE,
)

# %% [markdown]
# ## Age at baseline (Figure 1a)
#
# Does the beta area differ with age before fatigue? A t-test compares the groups for each pair and window. As in the
# paper, the area is log-transformed first where a Shapiro-Wilk test rejects normality. The figure shows the
# untransformed areas of the three pairs with a planted drive.

# %%
areas = te.band_area(coh, 15, 35)
normality = te.shapiro_test(areas, "area", by=[*cell, "group", "session"])
skewed = normality.group_by(cell).agg(log=(pl.col("p_value") < 0.05).any())
areas = areas.join(skewed, on=cell).with_columns(
    y=pl.when("log").then(pl.col("area").log()).otherwise("area")
)
baseline = te.t_test(areas.filter(session="before"), "y ~ group", equal_var=True, by=cell)
te.show(
    baseline.select(*cell, "statistic", "df", "p_value", "effect_size", "effect_type", "method")
)
driven = areas.filter(pl.col("pair").is_in(["GL-SO", "TA-PL", "RF-VL"]))
figure = te.plot_groups(
    driven.filter(session="before"),
    "area ~ group",
    facet=["window", "pair"],
    tests=baseline.drop("outcome"),
)
te.save_plot(figure + p9.labs(y="Beta area (Hz)"), FIGURES / "1a.png", caption=SOURCE)

# %% [markdown]
# ## Age × fatigue (Figure 2)
#
# Does fatigue change the beta area, and differently in the two groups? Each pair and window gets a mixed ANOVA of age
# group and session. The table keeps the effects with p < .05, and their observed power follows.
# `santos2020.recipe(emg, force)` goes from the raw signals to this ANOVA in one call, without the log transform.

# %%
anova = te.anova_test(areas, "y ~ group * session", within="session", by=cell)
found = anova.filter(pl.col("p_value") < 0.05)
te.show(found.drop("outcome", "n"))
print(
    "Observed power:",
    te.power_anova(groups=2, n=12, effect_size=found["effect_size"].to_list())["power"]
    .round(2)
    .to_list(),
)

# %% [markdown]
# The contrasts test the effect of fatigue within each group, and that of age within each session, each pair of tests
# with Bonferroni's adjustment. The table shows those of GL-SO. Figure 2 shows four of the pairs, with a bracket over
# each significant contrast, and a line joins each person's two sessions.

# %%
four = areas.filter(pl.col("pair").is_in(["RF-BF", "TA-PL", "RF-VL", "GL-SO"]))
contrasts = pl.concat(
    [
        te.contrast_test(
            four, "y ~ group * session", factor, at=other, within="session", by=cell
        ).pipe(te.adjust_p, "bonferroni", by=cell)
        for factor, other in (("session", "group"), ("group", "session"))
    ],
    how="diagonal_relaxed",
).drop("outcome")
te.show(
    contrasts.filter(pair="GL-SO").select(
        "window", "group", "session", "group1", "group2", "estimate", "p_adjusted"
    )
)
figure = te.plot_groups(
    four,
    "area ~ group",
    color="session",
    paired=True,
    facet=["pair", "window"],
    summary="mean",
    tests=contrasts,
)
te.save_plot(figure + p9.labs(y="Beta area (Hz)"), FIGURES / "2.png", caption=SOURCE)

# %% [markdown]
# ## Amplitude (Figures 1b and 3)
#
# Amplitude is the RMS of the EMG in each window, as a percentage of the stride's peak before fatigue. No effect on
# amplitude was planted, beyond the little that a stronger drive adds to the peak. For Figure 1b, t-tests compare the
# groups before fatigue in every muscle and window, and the figure shows three muscles.

# %%
rms = santos2020.amplitudes(sim.emg, strides).with_columns(sessions)
at_first = rms.filter(session="before")
tests = te.t_test(at_first, "rms_percent ~ group", equal_var=True, by=["muscle", "window"])
te.show(
    f"Before fatigue, {(tests['p_value'] < 0.05).sum()} of {tests.height} t-tests have p < .05."
)
three = at_first.filter(pl.col("muscle").is_in(["GL", "SO", "BF"]))
figure = te.plot_groups(three, "rms_percent ~ group", facet=["window", "muscle"], tests=tests)
te.save_plot(figure, FIGURES / "1b.png", caption=SOURCE)

# %% [markdown]
# For Figure 3, each muscle and window gets the mixed ANOVA of age group and session. The figure again shows three
# muscles.

# %%
rms_anova = te.anova_test(
    rms, "rms_percent ~ group * session", within="session", by=["muscle", "window"]
)
print(f"{(rms_anova['p_value'] < 0.05).sum()} of {rms_anova.height} tests have p < .05.")
shown = rms.filter(pl.col("muscle").is_in(["ST", "GL", "VL"]))
figure = te.plot_groups(
    shown, "rms_percent ~ group", color="session", paired=True, facet=["window", "muscle"]
)
te.save_plot(
    figure + p9.labs(y="RMS (% of the peak before fatigue)"), FIGURES / "3.png", caption=SOURCE
)

# %% [markdown]
# ## Correlations of baselines and of changes (Figure 4)
#
# In the paper, the coherence of three pairs differed with age. Is their beta area related to strength, stride measures
# or amplitude before fatigue? The table gives Spearman's correlations over both groups together. Each pair is taken in
# the windows in which it differed, and its amplitude is that of its first muscle.

# %%
differing = pl.DataFrame(
    {
        "pair": ["GL-SO", "RF-VL", "RF-VL", "TA-PL"],
        "window": ["late_swing", "late_swing", "early_stance", "early_stance"],
        "muscle": ["GL", "RF", "RF", "TA"],
    }
)
visit = ["subject", "session"]
related = (
    areas.join(differing, on=cell)
    .join(gait.drop("group"), on=visit)
    .join(
        rms.select(*visit, "muscle", "window", "rms_percent"), on=[*visit, "muscle", "window"]
    )
    .join(fatigue.drop("group"), on=visit)
)
others = "mvif + stride_length + cadence + rms_percent"
at_baseline = te.cor_test(
    related.filter(session="before"), f"area ~ {others}", method="spearman", by=cell
)
te.show(at_baseline.select(*cell, "term", "estimate", "p_value", "p_adjusted", "method"))

# %% [markdown]
# Does the change in coherence with fatigue go with other changes? The table correlates the change in the beta area of
# GL-SO in late swing with the changes in swing time, strength, exertion and amplitude. Figure 4 shows the first of
# these correlations.

# %%
swing = related.filter(pair="GL-SO")
measures = "area + swing_time + mvif + borg + rms_percent"
changes = te.change_scores(
    swing, f"{measures} ~ session", before="before", after="after", by="group"
)
changes = changes.pivot("outcome", index=["subject", "group"], values="change")
te.show(
    te.cor_test(changes, "area ~ swing_time + mvif + borg + rms_percent", method="spearman")
)
figure = te.plot_scatter(
    changes.with_columns(pl.col("swing_time") * 1000), "area ~ swing_time", color="group"
)
te.save_plot(
    figure + p9.labs(x="Change in swing time (ms)", y="Change in GL-SO beta area (Hz)"),
    FIGURES / "4.png",
    caption=SOURCE,
)

# %% [markdown]
# ## The printed numbers
#
# The table recomputes the paper's statistics from its other printed numbers. Every partial η² follows from its F.
# Several values of t, p and d do not follow from the paper's tables. The spreads of strength (MVIF) and exertion (Borg)
# are labelled as SEs, but come near the printed F only if they are read as SDs. The observed power is printed as 55% to
# 79%, and comes out as 56% to 81%.

# %%
te.show(santos2020.reproduce(), digits=2)
