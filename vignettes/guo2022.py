# %% [markdown]
# # Guo et al. 2022: synergy structure and age
#
# [The paper](https://doi.org/10.1109/TNSRE.2022.3206887) compares the synergies of 11 young and 11 old adults at three
# speeds. It prints no data, so **this page runs its analyses on a simulated cohort**. Two differences are planted. The
# old have a fifth synergy, of the tensor fasciae latae (FL) and gluteus medius (ME), and a hip that is 5° more flexed.
# The simulated EMG does not depend on speed. The table says how we read the paper's methods, and where we depart from
# them.
#
# | point | choice here |
# |---|---|
# | mains removal | tracks the hum's phase from past and future samples; the paper's canceller uses only the past |
# | R² | centred on each muscle's mean: `r2`, not `vaf` or `r2_grand` |
# | the number of clusters | the first local maximum of the mean Euclidean silhouette, up to 14 |
# | scalar products | pairs of synergies share subjects, so we add a permutation test to the paper's ANOVA |
# | shared activations | cut into 100 stance and 100 swing points after the fit |

# %%
import warnings
from pathlib import Path

import numpy as np
import plotnine as p9
import polars as pl

import tidyemg as te
from tidyemg.studies import guo2022

FIGURES, SOURCE = Path("figures/guo2022"), "Simulated data"
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
te.show(SOURCE)
sim = guo2022.simulate(n_strides=12)
groups = sim.subjects.select("subject", "group")

# %% [markdown]
# ## Strides and speed (Figure 1)
#
# Do the groups walk at different speeds? If so, speed and not age could explain a difference in their synergies. The
# ANOVA compares the groups' speed over body height in each of the three conditions, and the figure shows each person.
#
# Events come from the foot markers. The simulated people walk on a treadmill, whose speed is set here to 0.9, 1.2 or
# 1.5 m/s. Their heights are simulated too, which adds to the spread of speed over height.

# %%
strides = te.events_from_markers(sim.channels).filter(side="right").pipe(te.make_strides)
belt = pl.col("task").cast(pl.String).replace_strict({"slow": 0.9, "normal": 1.2, "fast": 1.5})
pace = te.stride_measures(
    strides.rename({"speed": "task"}).with_columns(belt=belt),
    sim.channels.rename({"speed": "task"}),
    belt_speed="belt",
)
heights = groups.with_columns(height=np.random.default_rng(0).normal(1.65, 0.08, groups.height))
pace = pace.group_by("subject", "task").agg(pl.col("speed").mean()).join(heights, on="subject")
pace = te.normalize_speed(pace, height="height")
te.show(te.anova_test(pace, "speed_normalized ~ group", by="task"))
figure = te.plot_groups(pace, "speed_normalized ~ task", color="group")
figure = figure + p9.labs(x="Speed", y="Speed over height (1/s)")
strides = strides.drop("side")
te.save_plot(figure, FIGURES / "1.png", caption=SOURCE)

# %% [markdown]
# ## Each person's synergies (Figure 2)
#
# How many synergies does each person need? Each recording gets the smallest number that reaches R² = 0.80. The figure
# shows each group's mean ± SE at each speed.

# %%
envelopes = guo2022.envelopes(sim.emg)
fit = te.fit_synergies(envelopes, te.threshold_rule(r2=0.80))
figure = te.plot_groups(fit, "n_synergies ~ group", facet="speed", summary="mean")
te.save_plot(figure, FIGURES / "2.png", caption=SOURCE)

# %% [markdown]
# ## Clusters (Figures 3 to 5)
#
# Do the young and the old use the same synergies? At each speed, k-means clusters the synergies of both groups together
# by their muscle weights. The table gives the number of clusters, and counts the synergies that are `doubled`, meaning
# that the same person has another in that cluster. Figure 3 shows each cluster's weights at every speed, with a star
# where a muscle's weight differs between the groups.

# %%
clusters = te.cluster_synergies(fit, strides=strides)
te.show(
    clusters.filter(muscle="TA")
    .group_by("speed")
    .agg(pl.col("cluster").max(), pl.col("doubled").sum())
    .sort("speed")
)
common = clusters.filter(pl.col("group").n_unique().over("speed", "cluster") == 2)
# Silence the warning of weights that are zero in everyone.
with warnings.catch_warnings(action="ignore", category=te.TidyEMGWarning):
    muscles = te.weights_test(common)
figure = te.plot_weights(clusters, color="group", tests=muscles)
te.save_plot(figure, FIGURES / "3.png", caption=SOURCE)

# %% [markdown]
# The paper also clustered each group separately, as we do here at normal speed. The table matches each cluster of the
# old to a cluster of the young, and `similarity` is the scalar product of their centroids. The clusters of the young
# recur in the old. The old have further clusters, which are left without a match.

# %%
apart = te.cluster_synergies(fit.filter(speed="normal"), strides=strides, by="group")
centres = te.cluster_centroids(apart, by="group")
young, old = (centres.filter(group=name).drop("group") for name in ("young", "old"))
te.show(te.match_synergies(old, young))

# %% [markdown]
# Figure 5 shows what share of each cluster's synergies comes from each group. The planted synergy forms a cluster of
# the old alone.

# %%
shares = te.cluster_shares(clusters)
te.save_plot(te.plot_shares(shares), FIGURES / "5.png", caption=SOURCE)

# %% [markdown]
# In the clusters that both groups have, the groups are compared in two ways. The first is an ANOVA of each muscle's
# weight, which gave the stars of Figure 3. Those stars are not adjusted for multiple tests, as in the paper. This table
# lists the muscles that still differ after Holm's adjustment.

# %%
muscles = te.adjust_p(muscles, "holm", by="speed")
te.show(
    muscles.filter(pl.col("p_adjusted") < 0.05).select(
        "speed", "cluster", "muscle", "statistic", "p_adjusted"
    )
)

# %% [markdown]
# The second comparison uses the scalar product of two people's synergies, which is 1 when their weights are identical.
# Figure 4 asks whether young-old pairs are less alike than pairs within a group, here at normal speed.
#
# The brackets mark the paper's ANOVA (`anova_p`). That ANOVA treats all pairs as independent, though each person is in
# many pairs, so its p is too small. `similarity_test` allows for this by permuting whole subjects (`permuted_p`). `gap`
# is the mean scalar product within the `baseline` group minus that between the groups.

# %%
products, cell = te.cluster_similarity(common), ["speed", "cluster"]
compared, marks = [], []
for name in ("young", "old"):
    two = products.filter(pl.col("comparison").is_in([f"{name}-{name}", "old-young"]))
    # Silence the warning: the paper's choice.
    with warnings.catch_warnings(action="ignore", category=te.TidyEMGWarning):
        anova = te.t_test(two, "similarity ~ comparison", equal_var=True, by=cell)  # F is t²
    marks.append(anova)
    compared.append(
        te.similarity_test(common, baseline=name, draws=1999)
        .select(*cell, baseline=pl.lit(name), gap="estimate", permuted_p="p_value")
        .join(anova.select(*cell, anova_p="p_value"), on=cell)
    )
te.show(pl.concat(compared).filter(speed="normal"))
figure = te.plot_groups(
    products.filter(speed="normal"),
    "similarity ~ cluster",
    color="comparison",
    tests=pl.concat(marks).filter(speed="normal"),
)
te.save_plot(figure + p9.labs(y="Scalar product (0 to 1)"), FIGURES / "4.png", caption=SOURCE)

# %% [markdown]
# The next three tables use one set of synergies for each group at normal speed: four for the young and five for the
# old. The first asks how well the synergies of the young reconstruct each group's EMG, as R². The second matches the
# two sets. The third asks whether a synergy of the young is a merger of several synergies of the old.

# %%
normal = envelopes.filter(speed="normal")
young, old = (
    te.fit_synergies(normal.filter(group=name), k, by=[])
    for name, k in (("young", 4), ("old", 5))
)
te.show(
    te.fit_activations(normal, young)
    .pipe(te.describe, "r2 ~ group")
    .select("group", "mean", "sd")
)
te.show(te.match_synergies(old, young))
te.show(te.synergy_merging(young, old).filter("contributes"))

# %% [markdown]
# ## Joint angles (Figures 6 and 7)
#
# Figure 6 shows each group's hip and knee flexion over the gait cycle, as the mean ± SD at each speed.

# %%
angles = (
    sim.channels.filter(pl.col("channel").str.ends_with("flexion"))
    .pipe(te.normalize_time, strides)
    .join(groups, on="subject")
)
te.save_plot(
    te.plot_cycles(angles, color="group", facet="speed"), FIGURES / "6.png", caption=SOURCE
)

# %% [markdown]
# Figure 7 and its ANOVAs compare the groups' peak hip flexion, hip extension and knee flexion, each averaged over a
# person's strides. The paper measures the hip angle from quiet standing. To do so with real data, pass the standing
# trial to `stride_peaks` as `baseline=`.

# %%
each = te.stride_peaks(angles).group_by("subject", "group", "speed")
hip, knee = (pl.col("channel") == f"{joint}_flexion" for joint in ("hip", "knee"))
peaks = each.agg(
    hip_flexion=pl.col("maximum").filter(hip).mean(),
    hip_extension=-pl.col("minimum").filter(hip).mean(),
    knee_flexion=pl.col("maximum").filter(knee).mean(),
)
formula = "hip_flexion + hip_extension + knee_flexion ~ group"
tests = te.show(te.anova_test(peaks, formula, by="speed"))
te.save_plot(
    te.plot_groups(peaks, formula.replace("group", "speed"), color="group", tests=tests)
    + p9.labs(y="Peak angle (deg)"),
    FIGURES / "7.png",
    caption=SOURCE,
)

# %% [markdown]
# ## Shared synergies (Figure 8)
#
# Activations can be compared between people only if they belong to the same synergies. So `by=[]` fits one set of
# weights to all recordings together, which the first figure shows. Each activation keeps its subject, group and speed.

# %%
shared = te.fit_synergies(envelopes, te.threshold_rule(r2=0.80), by=[])
cycles = te.activations(shared).pipe(te.normalize_time, strides, points=(100, 100))
te.save_plot(te.plot_weights(shared), FIGURES / "8_weights.png", caption=SOURCE)

# %% [markdown]
# When in the cycle do the groups' activations differ? Statistical parametric mapping (SPM) tests each synergy at each
# speed along the whole cycle. The table lists any significant intervals at normal speed, and the figure shades the
# significant intervals on the mean activations.

# %%
spm = te.spm_test(cycles, "value ~ group", by=["synergy", "speed"])
te.show(te.tidy(spm, with_method=True).filter(speed="normal").drop("outcome", "term", "speed"))
figure = te.plot_cycles(cycles, color="group", facet="speed", spm=spm) + p9.labs(
    x="Stance (0 to 50) and swing (50 to 100)"
)
te.save_plot(figure, FIGURES / "8.png", caption=SOURCE)

# %% [markdown]
# The next figure shows the SPM tests at normal speed: the t statistic along the cycle, with its threshold dashed.

# %%
te.save_plot(te.plot_spm(spm.filter(speed="normal")), FIGURES / "8_spm.png", caption=SOURCE)

# %% [markdown]
# ## Variance of the activations (Figures 9 and 10)
#
# Do the old differ more from one another than the young do? The variance between subjects is computed at each of the
# 200 points of an activation, and the paper's ANOVA compares the groups with those points as its observations. The
# points of a curve are not independent, so its p is far too small. We show it as the paper's method, and do not advise
# it.
#
# The paper repeats the ANOVA without one older person whose speed was an outlier. Here we leave out the older person
# whose speed is furthest from the group's median. The table gives both p-values at normal speed.

# %%
speeds = pace.filter(group="old").group_by("subject").agg(pl.col("speed_normalized").mean())
distance = (pl.col("speed_normalized") - pl.col("speed_normalized").median()).abs()
outlier = speeds.sort(distance)["subject"][-1]
found = []
for name, kept in (
    ("everyone", cycles),
    ("no outlier", cycles.filter(pl.col("subject") != outlier)),
):
    points = te.activation_variance(kept, "subjects", by=["group", "speed"])
    with warnings.catch_warnings(action="ignore", category=te.TidyEMGWarning):
        found.append(
            te.anova_test(points, "variance ~ group", by=["speed", "synergy"]).with_columns(
                people=pl.lit(name)
            )
        )
te.show(
    pl.concat(found).filter(speed="normal").pivot("people", index="synergy", values="p_value")
)

# %% [markdown]
# Figure 9 shows the variance between subjects, averaged over the cycle, with everyone included.

# %%
points = te.activation_variance(cycles, "subjects", by=["group", "speed"])
between = points.group_by("group", "speed", "synergy").agg(pl.col("variance").mean())
means = te.describe(points, "variance ~ speed + group + synergy").select(
    "speed",
    "group",
    "synergy",
    estimate="mean",
    conf_low=pl.col("mean") - pl.col("se"),
    conf_high=pl.col("mean") + pl.col("se"),
)
tops = means.group_by("speed", "synergy").agg(y=1.05 * pl.col("conf_high").max())
stars = found[0].filter(pl.col("p_value") < 0.05).join(tops, on=["speed", "synergy"])
stars = stars.select(
    "y", x="synergy", panel=pl.col("speed").cast(pl.Enum(["slow", "normal", "fast"]))
)
figure = (
    te.plot_means(means)
    + p9.geom_text(p9.aes("x", "y"), stars.to_pandas(), label="*", inherit_aes=False)
    + p9.labs(subtitle="Mean ± SE over the cycle's points. *: p < .05 by the paper's ANOVA")
)
te.save_plot(
    figure + p9.labs(y="Variance between subjects (a.u.²)"), FIGURES / "9.png", caption=SOURCE
)

# %% [markdown]
# Do the old vary more from stride to stride? Averaged over the cycle, this variance has one value per person for each
# synergy and speed, so the observations of its ANOVA are independent. The table has the tests at normal speed, and
# Figure 10 shows all speeds.

# %%
within = (
    te.activation_variance(cycles, "strides")
    .group_by("subject", "group", "speed", "synergy")
    .agg(pl.col("variance").mean())
)
tests = te.anova_test(within, "variance ~ group", by=["synergy", "speed"])
te.show(tests.filter(speed="normal"))
figure = te.plot_groups(within, "variance ~ synergy", color="group", facet="speed", tests=tests)
te.save_plot(
    figure + p9.labs(y="Variance between strides (a.u.²)"), FIGURES / "10.png", caption=SOURCE
)

# %% [markdown]
# ## Sparseness against variance (Figures 11 to 13)
#
# Sparseness is 1 for a synergy of a single muscle, and 0 when all muscles have equal weight. Do sparser synergies have
# less variable activations? Figure 11 has a point for each shared synergy, and plots its variance between subjects
# against its sparseness. The table gives Pearson's r for each group and speed.

# %%
pooled = between.join(te.sparseness(shared), on="synergy")
cell = ["group", "speed"]
te.show(
    te.cor_test(pooled, "variance ~ sparseness", by=cell).select(
        *cell, "estimate", "p_value", "method"
    )
)
figure = te.plot_scatter(pooled, "variance ~ sparseness", color="group", facet="speed")
te.save_plot(
    figure + p9.labs(y="Variance between subjects (a.u.²)"), FIGURES / "11.png", caption=SOURCE
)

# %% [markdown]
# Figure 12 uses each person's own synergies, and plots the largest variance between strides against sparseness. The
# table also correlates sparseness with the peak and the mean activation, for each group and speed. As in the paper,
# each synergy counts as an independent point, though one person gives several. `subject=None` tells `cor_test` to
# accept that.

# %%
own, keys = (
    te.activations(fit).pipe(te.normalize_time, strides, points=(100, 100)),
    ["subject", "group", "speed", "synergy"],
)
points = (
    te.sparseness(fit)
    .join(
        te.activation_variance(own, "strides")
        .group_by(keys)
        .agg(stride_variance=pl.col("variance").max()),
        on=keys,
    )
    .join(te.activation_variance(own, "time").select(*keys, time_variance="variance"), on=keys)
    .join(te.activation_shape(own).group_by(keys).agg(pl.col("peak", "mean").mean()), on=keys)
)
formula = "stride_variance + peak + mean ~ sparseness"
te.show(
    te.cor_test(points, formula, by=cell, subject=None).select(
        *cell, "outcome", "estimate", "p_value", "method"
    )
)
figure = te.plot_scatter(points, "stride_variance ~ sparseness", color="group", facet="speed")
te.save_plot(
    figure + p9.labs(y="Largest variance between strides (a.u.²)"),
    FIGURES / "12.png",
    caption=SOURCE,
)

# %% [markdown]
# Figure 13 relates sparseness to the variance of the mean activation over the cycle, with the three speeds pooled.

# %%
te.show(te.cor_test(points, "time_variance ~ sparseness", by="group", subject=None))
figure = te.plot_scatter(points, "time_variance ~ sparseness", color="group")
te.save_plot(
    figure + p9.labs(y="Variance over time (a.u.²)"), FIGURES / "13.png", caption=SOURCE
)
