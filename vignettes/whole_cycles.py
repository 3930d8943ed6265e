# %% [markdown]
# # Whole-cycle tests
#
# `spm_test` asks where in the gait cycle curves differ, and holds the chance of any false finding to 5% for each
# test. This page takes the usual clinical design: a few patients who vary a lot, against more controls who vary less,
# each at two speeds. Until the section on real curves, the data are **simulated**. The patients' bursts are merged, and
# speed has no effect.

# %%
from pathlib import Path

import numpy as np
import plotnine as p9
import polars as pl
import spm1d

import tidyemg as te

FIGURES = Path("figures/whole_cycles")
sim = te.simulate_cohort(
    {"control": 20, "mild": 9, "severe": 7},
    merging={"control": 0.1, "mild": 0.2, "severe": 0.5},
    conditions={"speed": ["slow", "fast"]},
    muscles=["TA", "SO", "VL", "BF"],
    n_strides=8,
    label_groups=True,
)
cycles = (
    sim.emg.pipe(te.envelope)
    .pipe(te.normalize_time, te.make_strides(sim.events))
    .pipe(te.normalize_amplitude)
)

# %% [markdown]
# ## A mixed design
#
# The test computes a statistic at every point of the cycle. A **cluster** is a stretch of the cycle in which that
# statistic exceeds the threshold. Each term gets a row, whose p-value is that of the largest statistic in the cycle.
# With `circular=True`, a cluster that runs through heel strike counts as one cluster, and its `start` lies after its
# `end`.

# %%
hamstring = cycles.filter(muscle="BF")
terms = te.spm_test(hamstring, "value ~ group * speed", within="speed", circular=True)
te.show(terms)
te.save_plot(te.plot_spm(terms), FIGURES / "terms.png", caption="Simulated data")

# %% [markdown]
# ## Which groups differ?
#
# `compare=` tests each pair of levels, and adding `at="speed"` would test the pairs at each speed. Both p and the
# threshold are adjusted for the three pairs.

# %%
pairs = te.spm_test(hamstring, "value ~ group * speed", within="speed", compare="group")
te.show(pairs)
te.save_plot(te.plot_spm(pairs), FIGURES / "pairs.png", caption="Simulated data")

# %% [markdown]
# ## Several muscles
#
# Test the muscles together with `across=`. Or test each muscle separately with `by=`, and then adjust the p-values for
# the number of muscles.

# %%
slow = cycles.filter(pl.col("group") != "mild", speed="slow")
te.show(te.spm_test(slow, "value ~ group", across="muscle"))
each = te.spm_test(slow, "value ~ group", by="muscle").pipe(te.adjust_p)
te.show(each)
te.save_plot(
    te.plot_cycles(slow, color="group", spm=each),
    FIGURES / "muscles.png",
    caption="Simulated data",
)

# %% [markdown]
# The shading shows each muscle's own test, which is not adjusted. To adjust the shading for the four muscles too, pass
# `alpha=0.05 / 4` to `spm_test`.
#
# ## A trial with dropouts
#
# The tests above need every person in every condition. In a trial some people leave, and those who stay may walk faster
# after treatment, which changes their EMG by itself. In these **simulated** curves the treatment lowers activity by 0.1
# around 40% of the cycle. It also raises speed by 0.2 m/s, and speed raises activity around 70%.

# %% tags=["hide-input"]
rng, percent = np.random.default_rng(1), np.linspace(0, 100, 101)
bumps = np.exp(-0.5 * ((percent - np.arange(0, 101, 10)[:, None]) / 7) ** 2)
person, visit, stride = np.indices((30, 2, 4)).reshape(3, -1)
is_treated = (person < 15) & (visit == 1)
speed = rng.normal(1, 0.15, (30, 2))[person, visit] + 0.2 * is_treated
heights = 0.3 + rng.normal(0, 0.06, (30, 11))[person] + rng.normal(0, 0.04, (len(person), 11))
heights += rng.normal(0, 0.03, (30, 2, 11))[person, visit]
heights[:, 4] -= 0.1 * is_treated
heights[:, 7] += 0.5 * (speed - 1)
trial = (
    pl.DataFrame(
        {
            "subject": [f"P{i + 1:02}" for i in person],
            "group": pl.Series(np.where(person < 15, "treated", "control")).cast(
                pl.Enum(["treated", "control"])
            ),
            "visit": np.array(["before", "after"])[visit],
            "speed": speed,
            "stride": stride + 1,
            "percent": [percent] * len(person),
            "value": list(heights @ bumps),
        }
    )
    .cast({"visit": pl.Enum(["after", "before"])})
    .filter((visit == 0) | (person % 5 > 0))
    .explode("percent", "value")
)

# %% [markdown]
# A random term makes the test a mixed model. Six of the 30 people missed the second visit, and their first visit still
# counts. The interaction asks whether the treated people changed more than the controls did, at the same speed.

# %%
adjusted = te.spm_test(trial, "value ~ group * visit + speed + (1 | subject)")
te.show(adjusted)

# %% [markdown]
# ## How large is the effect?
#
# `effect_curves` gives the differences and slopes behind any test, in the data's units. Each comes with a simultaneous
# confidence band, which covers the whole cycle at once. The band excludes zero exactly where the test has a cluster. A
# difference is the first level minus the second, so `treated` and `after` come first in their Enums. The figure shows
# the effect of speed around 70%, per m/s. Once speed is allowed for, the treatment's own effect lies around 40% and
# nowhere else.

# %%
effects = te.effect_curves(adjusted, with_method=True)
effects = effects.filter(pl.col("term").is_in(["group:visit", "speed"]))
te.show(effects.filter(percent=40).drop("group1", "group2"))
te.save_plot(te.plot_effect_curves(effects), FIGURES / "effects.png", caption="Simulated data")

# %% [markdown]
# ## Principal components
#
# Another way to compare curves is to reduce each to a few scores. `fit_pca` finds the shapes in which people differ
# most. The figure shows the mean curve with each shape added and taken away. The scores can go into any model, and
# `pca_scores(fit, new_cycles)` scores new people on a stored fit.

# %%
components = te.fit_pca(hamstring.filter(speed="slow"), 3)
te.save_plot(te.plot_components(components), FIGURES / "pca.png", caption="Simulated data")
scores = te.pca_scores(components, wide=True).with_columns(patient=pl.col("group") != "control")
te.show(te.fit_logistic(scores, "patient ~ BF_PC1", firth=True))

# %% [markdown]
# ## Real curves, from a table
#
# `spm_test` takes any curves, once `as_cycles` has turned them into a frame of cycles. These curves ship with spm1d:
# the vertical ground reaction of ten people over the stance phase, at three walking speeds (Pataky et al. 2008).

# %%
walks = spm1d.data.uv1d.anova1rm.SpeedGRFcategoricalRM()
wide = pl.DataFrame(walks.Y, [f"p{i}" for i in range(101)], orient="row").with_columns(
    subject=walks.SUBJ,
    speed=pl.Series(walks.A).replace_strict({0: "slow", 1: "normal", 2: "fast"}),
    channel=pl.lit("vertical force"),
)
force = te.as_cycles(wide, muscle="channel")
by_speed = te.spm_test(force, "value ~ speed", within="speed")
te.show(by_speed)
figure = te.plot_cycles(force, color="speed", spm=by_speed)
figure += p9.labs(x="Stance (%)", y="Vertical force")
te.save_plot(figure, FIGURES / "force.png", caption="Data: Pataky et al. (2008)")

# %% [markdown]
# Faster walking raises the first peak and deepens the trough, and the grey shading shows that speed matters over most
# of stance.
#
# ## What the default does
#
# | design | statistic | threshold |
# |---|---|---|
# | one sample, paired, regression | t | random field |
# | two groups of one size, eight or more | t | random field, on Satterthwaite's df |
# | groups within 15% of one size | the classical F or t | bootstrap of each group |
# | groups of unequal size | Welch's t or F, for any term (Johansen 1980) | bootstrap of each group |
# | three or more repeated levels | the classical F | rotation of the subjects, which needs no sphericity |
# | `across=` | Hotelling's T² or Wilks' Λ for one or equal groups; else the muscles' mean F | as above |
# | `equal_var=True` | the type III F of `anova_test` | random field, as spm1d |
# | a random term | t or F on cluster-robust errors | wild bootstrap of people |
#
# The bootstrap turns each group's residual curves by a random rotation of its subjects, so every group keeps its own
# spread, smoothness and covariance between repeated levels. Subtracting a group's mean takes one degree of freedom from
# its residuals, which matters in a group of five. To replace that degree of freedom, the bootstrap adds one curve that
# is mixed from everyone's residuals. The bootstrap's p-values are multiples of 1 / (`draws` + 1). The
# [calibration table](calibration.md) has the error rates.
#
# A mixed model first averages the strides that agree on all the formula's variables. The random terms give one working
# covariance for the whole cycle, by REML, and that covariance only weighs the curves. The standard errors are
# cluster-robust (CR2), so the test holds even if the random terms are too simple. F divides the term's sum of squares
# by the sum of its robust variances (Brunner et al. 1997). Each draw flips the sign of each person's adjusted residual
# curves. Like any mixed model, this one assumes that dropping out depends on nothing but what was measured. If dropping
# out depends on the earlier curves, the working covariance must be near the true one.
#
# - spm1d keeps the pooled statistic under `equal_var=False`, so it finds false effects when a small group varies more.
#   Permuting labels does not cure that.
# - Each cell of the factors between subjects has its own variance. A cell may have too few people to estimate it.
#   The variance is then estimated for each level of the tested factor or, failing that, of the first factor.
# - Smoothness is estimated as in spm1d. Where the variance changes quickly along the cycle, an estimate from
#   standardised residuals can be over a tenth larger. The larger estimate is then used.
# - No method here allows for a small group that is both more skewed and more variable than the other. For such data,
#   take logs first.
# - A cluster says that the curves differ somewhere in it. Its ends are not confidence limits.
