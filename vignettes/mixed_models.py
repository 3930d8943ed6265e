# %% [markdown]
# # Mixed models: a trial from strides to F tests
#
# A trial measures both legs of each child at three visits, in several strides. Some children drop out. A mixed model
# uses every stride that there is, while its tests still treat the children as the independent units. The results on
# this page are those that R's lmerTest and emmeans give. The data are **simulated**: the treatment lowers the activity
# of tibialis in stance by a fifth at the second visit, and by a tenth at the third.

# %%
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import tidyemg as te

FIGURES = Path("figures/mixed_models")
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")

# %% tags=["hide-input"]
rng = np.random.default_rng(4)
child, visit, side, stride = np.indices((27, 3, 2, 8)).reshape(4, -1)
treated = child < 12
log_rms = (
    np.log(40)
    + np.log([1, 0.8, 0.9])[visit] * treated
    + rng.normal(0, 0.25, 27)[child]
    + rng.normal(0, 0.08, (27, 3))[child, visit]
    + rng.normal(0, 0.12, (27, 2))[child, side]
    + rng.normal(0, 0.15, len(child))
)
visits = ["baseline", "6 weeks", "12 weeks"]
strides = pl.DataFrame(
    {
        "subject": [f"C{i + 1:02}" for i in child],
        "group": np.where(treated, "treated", "control"),
        "visit": pl.Series(np.array(visits)[visit]).cast(pl.Enum(visits)),
        "side": np.array(["left", "right"])[side],
        "stride": stride + 1,
        "rms": np.exp(log_rms),
    }
).filter(
    visit < rng.choice([1, 2, 3], 27, p=[0.1, 0.2, 0.7])[child], rng.random(len(child)) > 0.2
)

# %%
te.show(strides, rows=3)
te.show(
    strides.group_by("group", "visit")
    .agg(children=pl.col("subject").n_unique(), strides=pl.len())
    .sort(pl.all())
)

# %% [markdown]
# [The last section](#from-recordings-to-the-model) makes such a frame from recordings. `visit` is an Enum, so that its
# levels keep their order.
#
# ## The model
#
# Amplitudes are skewed and their effects are proportional, so we model the log. Children differ in their overall
# amplitude, so the first model gives each child a random intercept, and has no other random term:

# %%
too_simple = te.fit_mixed(strides, "log(rms) ~ group * visit + side + (1 | subject)")

# %% [markdown]
# The warning matters. Children differ in how they change between visits, and this model takes each of their strides
# for fresh evidence of a change. Give a random term to each thing that is repeated within a child.

# %%
fit = te.fit_mixed(
    strides, "log(rms) ~ group * visit + side + (1 | subject/visit) + (1 | subject:side)"
)
te.show(te.tidy(fit, effects="random", with_method=True))

# %% [markdown]
# ## F tests
#
# `anova_test` gives type III tests on Satterthwaite's degrees of freedom, which here are near the number of children or
# of their visits. The model that is too simple has hundreds of degrees of freedom, and a far larger F.

# %%
tests = te.anova_test(fit)
te.show(te.report_text(tests, effect=True))
te.show(te.report_text(te.anova_test(too_simple)).filter(term="group:visit"))
te.report_table(tests, title="Type III tests (simulated data)")

# %% [markdown]
# Do not use `lr_test` in place of these tests. Its p is too small with few people, and in a model with the interaction
# it tests `group` at the first visit only.
#
# ## Marginal means and contrasts
#
# A plain mean of the last visit describes only the children who stayed. A marginal mean allows for the earlier values
# of the children who left, provided that their leaving depends on nothing but what was measured. `scale="response"`
# undoes the log.

# %%
means = te.marginal_means(fit, "group * visit", scale="response", with_method=True)
te.show(means.drop("outcome", "scale"))
te.save_plot(te.plot_means(means), FIGURES / "means.png", caption="Simulated data")

# %% [markdown]
# `compare` names the factor to compare, and `at` names another factor. The comparison is made at each level of that
# other factor. On the response scale a difference of logs is a ratio. Both p and the intervals are adjusted for the
# contrasts within one group.

# %%
columns = ["group1", "group2", "estimate", "conf_low", "conf_high", "df", "p_adjusted"]
pairs = te.contrast_test(fit, compare="visit", at="group", adjust="tukey", scale="response")
te.show(pairs.select("group", *columns))

# %% [markdown]
# The trial's own question is whether the treated children changed more than the controls. That is a planned contrast
# of four cells. `contrasts="trend"`, `"control"` and `"consecutive"` need no weights.

# %%
change = {
    "treated 6 weeks": 1,
    "treated baseline": -1,
    "control 6 weeks": -1,
    "control baseline": 1,
}
planned = te.contrast_test(
    fit, compare="group * visit", contrasts={"change at 6 weeks": change}, scale="response"
)
te.show(planned.select(columns))

# %% [markdown]
# ## Groups that differ in spread
#
# Patients often vary more than controls. If they are also the smaller group, the tests above reject too often, and the
# fit warns of it. `robust=True` keeps the estimates, and takes their standard errors from how much the children really
# differ. `tidy`, `anova_test`, `marginal_means` and `contrast_test` all have that option. Robust tests have fewer
# degrees of freedom.
#
# To compare each later visit with the baseline, Dunnett's adjustment is less strict than Tukey's. If only a fall was
# foreseen, the test can be one-sided. `"visit | group"` is short for `compare="visit", at="group"`.

# %%
te.show(te.report_text(te.anova_test(fit, robust=True)))
falls = te.contrast_test(
    fit, "visit | group", contrasts="control", adjust="dunnett", alternative="less", robust=True
)
te.show(falls.select("group", *columns))

# %% [markdown]
# ## One row for each visit
#
# A trial is often analysed from one mean for each child and visit. `us(visit | subject)` then lets each visit have its
# own SD, and each pair of visits its own correlation. The last line gives the ICC between the controls' visits, and
# includes the children who dropped out.

# %%
by_visit = strides.group_by("subject", "group", "visit").agg(pl.col("rms").mean())
free = te.fit_mixed(by_visit, "log(rms) ~ group * visit + us(visit | subject)")
te.show(te.tidy(free, effects="random", with_method=True))
te.show(te.report_text(te.anova_test(free)))
te.show(te.report_text(te.icc(by_visit.filter(group="control"), "log(rms) ~ visit")))

# %% [markdown]
# ## Slopes by group
#
# Does activity drift from stride to stride, and more in one group? `slope=` gives each group's slope in place of its
# mean, and compares the slopes. The simulated children have no drift.

# %%
drift = te.fit_mixed(
    strides, "log(rms) ~ group * (visit + stride) + (1 | subject/visit) + (1 | subject:side)"
)
te.show(te.marginal_means(drift, "group", slope="stride", with_method=True))
te.show(te.report_text(te.contrast_test(drift, "group", slope="stride")))

# %% [markdown]
# ## Diagnostics
#
# The marginal R² is the share of variance that group, visit and side explain, and the conditional R² adds the
# children's own effects. In the figure, look for a band of even width, straight lines, and no child far above the rest.

# %%
te.show(te.report_text(te.check_model(fit)))
te.save_plot(te.plot_model(fit), FIGURES / "diagnostics.png", caption="Simulated data")

# %% [markdown]
# ## One child
#
# Each child's own effects are shrunk towards zero, and a child with fewer strides is shrunk more. A prediction interval
# is for one further stride. With `random=True` that stride is of a child whom the model knows, and otherwise it is of a
# new child.

# %%
te.show(te.tidy(fit, effects="subjects", with_method=True).filter(level="C02"))
new = pl.DataFrame({"subject": ["C02"], "group": "treated", "visit": "6 weeks", "side": "left"})
for known in (True, False):
    foretold = te.prediction_interval(fit, new, random=known, with_method=True)
    in_microvolts = pl.col("fitted", "conf_low", "conf_high").exp()
    te.show(foretold.select(in_microvolts, "method", child_is_known=known))

# %% [markdown]
# ## Outcomes that are not normal
#
# `tidy`, `anova_test` and the reporting verbs work on these models too.
#
# | outcome | model | `exponentiate=True` gives |
# |---|---|---|
# | yes or no, once or in each stride | `fit_logistic`, with random terms if repeated | odds ratios |
# | so many strides out of so many | `fit_logistic("cbind(yes, no) ~ …")` | odds ratios |
# | a grade, or the count of synergies | `fit_ordinal`, with random terms if repeated | odds ratios of a higher level |
# | a count, such as falls | `fit_glm(family="poisson")` or `"negative_binomial"` | rate ratios |
# | a positive amount | `fit_glm(family="gamma")` | ratios of means |
#
# Negative binomial and gamma models take one row for each person. Where each row is a mean of unequally many strides,
# `fit_linear` takes their number as `weights=`. The first example models whether a stride exceeds 45 µV. The second
# models each visit's grade of activity, from 0 to 2.

# %%
high = strides.with_columns(high=pl.col("rms") > 45)
odds = te.fit_logistic(high, "high ~ group * visit + (1 | subject/visit) + (1 | subject:side)")
te.show(te.report_text(te.anova_test(odds)))
te.report_table(odds, title="The odds of a high stride (simulated data)")

# %%
graded = by_visit.with_columns(grade=pl.sum_horizontal(pl.col("rms") > 33, pl.col("rms") > 43))
grades = te.fit_ordinal(graded, "grade ~ group + visit + (1 | subject)")
te.show(te.report_text(te.anova_test(grades)))

# %% [markdown]
# ## From recordings to the model
#
# This small **simulated** study has the columns that `read_emg` and `read_events` would give for
# `"study/{subject}/{visit}.c3d"`, after `standardize_muscles`. The high-pass filter removes any offset, which would
# count as activity. Windows are in seconds from heel strike. To measure a percentage of the cycle instead, make cycles
# from an envelope, filter them on `percent`, and pass them to `window_rms`. Each muscle gets a model of its own. The
# simulated legs and visits hardly differ, so some of their variances come out as zero, which the warning calls
# singular.

# %%
sim = te.simulate_cohort(
    {"control": 10, "patient": 7},
    merging={"control": 0.12, "patient": 0.4},
    conditions={"visit": ["first", "second"]},
    muscles=["TA", "SO", "VL", "BF"],
    n_strides=6,
    both_legs=True,
)
events, people = te.make_strides(sim.events), sim.subjects.select("subject", "group")
rms = (
    te.highpass(sim.emg, 20)
    .pipe(te.cut_windows, events, {"loading": (0, 0.3)})
    .pipe(te.window_rms)
    .join(people, on="subject")
)
formula = "log(rms) ~ group * visit + side + (1 | subject/visit) + (1 | subject:side)"
amplitudes = te.anova_test(te.fit_mixed(rms, formula, by="muscle"))
te.show(amplitudes.filter(term="group"), digits=2)

# %% [markdown]
# DMC has one value for each leg and visit. To compare or pool them, score them all against one reference, here the
# controls' right legs at the first visit. `by="side"` would give each leg a scale of its own, and so invent a
# difference between the legs. To compare the affected leg with the other, put a column that says which is which in
# place of `side`.
# `save_table` writes the results to Word; [the manuscript](manuscript.py) adds the methods.

# %%
cycles = te.envelope(sim.emg).pipe(te.normalize_time, events).pipe(te.normalize_amplitude)
baseline = (pl.col("group") == "control") & (pl.col("visit") == "first")
scores = te.dmc(cycles.join(people, on="subject"), baseline & (pl.col("side") == "right"))
index = te.fit_mixed(scores, formula.replace("log(rms)", "dmc"))
tables = {
    "F tests of DMC (simulated data)": te.anova_test(index),
    "Its marginal means (simulated data)": te.marginal_means(
        index, "group * visit", with_method=True
    ),
    "F tests of amplitude (simulated data)": amplitudes,
}
te.save_table(tables, FIGURES / "results.docx")
te.show(te.anova_test(index), digits=2)
