# %% [markdown]
# # dos Santos et al. 2020: beta coherence, age and fatigue
#
# [The paper](https://doi.org/10.1038/s41598-020-72839-1) compares the 15 to 35 Hz coherence of leg muscles in 12
# young and 12 old adults, before and after fatigue. Its recordings are not public, so **this page runs its analysis
# on a simulated cohort** with planted effects. Only the last section uses the paper's own numbers.
#
# | point | choice here |
# |---|---|
# | early stance | 50 to 400 ms, as the figure and the 2.86 Hz resolution say; the text once says 350 |
# | a window | starts at the nearest sample and holds round(duration × rate) samples |
# | a segment | one per stride, its mean removed, with a periodic Hamming taper |
# | the beta area | the integral from exactly 15 to exactly 35 Hz, by straight lines between the grid's points |
# | the pooled limit | from the null law of the mean z; the limit for ΣL segments is too low for that mean |
# | the RMS reference | each stride's peak before fatigue, averaged over the strides |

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
# Strength is the maximal isometric force (MVIF), and exertion is on Borg's scale.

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
# Events come from the vertical force, and lengths from the heel markers and the belt's speed.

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
# Three strides of one young person, before and after fatigue. The two windows lie on either side of each heel strike.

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

# %%
strides = strides.drop("side")
windows = santos2020.rectified_windows(sim.emg, strides)
one = windows.filter(subject="S01", session="before")
coh = te.coherence(windows, santos2020.PAIRS, limit="nominal").with_columns(sessions)
te.save_plot(
    te.plot_coherence(coh.filter(subject="S01"), color="session"),
    FIGURES / "one_person.png",
    caption=SOURCE,
)

# %% [markdown]
# Bursts that repeat in every stride are coherent with no common drive. Pairing each stride with another keeps the
# bursts and breaks the drive: here the bursts explain what lies below about 10 Hz, and none of the beta band.
# So the nominal limit, which the paper used, is too low there. In your own work, pass `limit="shuffled"`.

# %%
pairs = [("GL", "SO"), ("BF", "ST")]
recorded = te.coherence(one, pairs, limit="nominal").with_columns(strides=pl.lit("as recorded"))
shuffled = te.shuffled_coherence(one, pairs).with_columns(strides=pl.lit("shuffled"))
both = pl.concat([recorded, shuffled])
te.show(te.band_area(both).select("strides", *cell, "area"))
te.save_plot(te.plot_coherence(both, color="strides"), FIGURES / "shuffled.png", caption=SOURCE)

# %% [markdown]
# Cross-talk would show as a sharp peak at zero lag. A beta drive gives a broad, oscillating one. Where bursts
# repeat, `cumulant` takes its limit from shuffled strides without being asked.

# %%
density = te.cumulant(windows, santos2020.PAIRS)
records = density.group_by("subject", "session", *cell).agg(pl.col("crosstalk").any())
flagged = records["crosstalk"].sum()
te.show(f"Cross-talk is flagged in {flagged} of {records.height} records, at α = 0.001.")
te.save_plot(
    te.plot_cumulant(te.cumulant(one, pairs)), FIGURES / "cumulant.png", caption=SOURCE
)

# %% [markdown]
# ## Pooled spectra
#
# `method="spectra"` and `"coherency"` are the other two ways to pool. Each has its own limit.

# %%
pooled = te.pool_coherence(coh, ["group", "session", "window"])
near_20_hz = pooled.filter(
    pl.col("frequency").is_between(19, 21), pair="GL-SO", window="late_swing"
)
te.show(near_20_hz.select("group", "session", "coherence", "limit", "share_above"))
te.save_plot(
    te.plot_coherence(pooled, color=["group", "session"]),
    FIGURES / "pooled.png",
    caption=SOURCE,
)

# %% [markdown]
# ## Age at baseline (Figure 1a)
#
# As in the paper, an outcome is log-transformed where Shapiro-Wilk rejects normality.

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
# `santos2020.recipe(emg, force)` goes from the raw signals to this ANOVA in one call, without the transform.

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
contrasts = te.contrast_test(
    areas.filter(pair="GL-SO"),
    "y ~ group * session",
    "session",
    at="group",
    within="session",
    by=cell,
)
te.show(
    te.adjust_p(contrasts, "bonferroni", by=cell).select(
        *cell, "group", "estimate", "p_adjusted", "effect_size"
    )
)
figure = te.plot_groups(
    areas.filter(pl.col("pair").is_in(["RF-BF", "TA-PL", "RF-VL", "GL-SO"])),
    "area ~ group",
    color="session",
    paired=True,
    facet=["pair", "window"],
)
te.save_plot(figure + p9.labs(y="Beta area (Hz)"), FIGURES / "2.png", caption=SOURCE)

# %% [markdown]
# ## Amplitude (Figures 1b and 3)
#
# No effect on amplitude was planted, beyond the little that a stronger drive adds to the peak.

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
# The paper correlates each of the three pairs that differed with age with strength, strides and amplitude at baseline.
# Each pair is taken in the window in which it differed, and its amplitude is that of its first muscle.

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
te.show(at_baseline.select(*cell, "term", "estimate", "p_value", "p_adjusted"))

# %% [markdown]
# Figure 4 relates the change in the calf's coherence in late swing to the changes in the other measures.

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
# Every partial η² follows from its F. Several t, p and d do not follow from the tables, and the spreads of strength
# (MVIF) and exertion (Borg) come near their F only if they are read as SDs, though they are labelled SEs. The observed
# power is printed as 55% to 79%, and comes out as 56% to 81%.

# %%
te.show(santos2020.reproduce(), digits=2)
