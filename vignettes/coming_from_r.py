# %% [markdown]
# # Coming from R and SPSS
#
# Statistical verbs take a frame and an R formula, keep R's defaults, and return a frame of unrounded numbers. Each
# takes `by=`, and several outcomes as in `"y1 + y2 ~ group"`. Where a classical test is unreliable for the data, the
# verb still gives R's result, and warns: see [Calibration](calibration.md).
#
# | tidyemg | R | SPSS |
# |---|---|---|
# | `describe(d, "y ~ g")` | `summary`, `sd`, `IQR` | `MEANS` |
# | `t_test(d, "y ~ g")`, `"y ~ 1"` | `t.test` | `T-TEST` |
# | `t_test_summary(d, "mean ~ g", sd=)` | from summaries | Summary T Test |
# | `wilcox_test` | `wilcox.test` | `NPAR TESTS /M-W`, `/WILCOXON` |
# | `kruskal_test`, `dunn_test` | `kruskal.test`, `rstatix::dunn_test` | `NPTESTS` |
# | `friedman_test` | `friedman.test` | `NPAR TESTS /FRIEDMAN` |
# | `shapiro_test`, `levene_test` | `shapiro.test`, `car::leveneTest` | `EXAMINE` |
# | `chisq_test`, `fisher_test` | `chisq.test`, `fisher.test` | `CROSSTABS` |
# | `chisq_test(paired=True)`, `chisq_test(counts=)` | `mcnemar.test`, `xtabs` | `/MCNEMAR`, `WEIGHT BY` |
# | `cor_test(method=, partial=, repeated=)` | `cor.test`, `rmcorr` | `CORRELATIONS`, `PARTIAL CORR` |
# | `anova_test(within=)` | `afex::aov_ez` | `GLM` |
# | `anova_test(equal_var=False)` | `oneway.test` | `ONEWAY /WELCH` |
# | `contrast_test(equal_var=False, adjust="tukey")` | `rstatix::games_howell_test` | `/POSTHOC GH` |
# | `t_test(effect=)`, `anova_test(effect=)` | `effectsize::hedges_g`, afex's `ges` | `/ES` |
# | `equivalence_test`, `bayes_factor` | TOSTER, `BayesFactor::ttestBF` | `BAYES` |
# | `anova_test(fit)` | lmerTest's `anova`, `car::Anova(type = 3)` | type III tests of `MIXED` |
# | `marginal_means(fit, "a * b")` | `emmeans` | `/EMMEANS` |
# | `contrast_test(compare, at=)` | `pairs(emmeans(...))` | `/EMMEANS COMPARE` |
# | `contrast_test(contrasts="control", adjust="dunnett")` | emmeans' `trt.vs.ctrl` with `"mvt"` | `/POSTHOC DUNNETT` |
# | `marginal_means(slope=)`, `contrast_test(slope=)` | `emtrends` | |
# | `fit_linear(weights=)`, `fit_mixed` | `lm`, `lmerTest::lmer` | `REGRESSION`, `MIXED` |
# | `fit_mixed` with `us()` | `mmrm`, `nlme::gls` | `MIXED /REPEATED COVTYPE(UN)` |
# | `robust=True` on a mixed fit | clubSandwich's CR2, `coef_test` and `Wald_test` | |
# | `fit_logistic(firth=)` | `glm`, `glmer`, `brglm2` | `LOGISTIC REGRESSION` |
# | `fit_multinomial` | `nnet::multinom` | `NOMREG` |
# | `fit_ordinal`, `fit_glm` | `MASS::polr`, `ordinal::clmm`, `glm`, `MASS::glm.nb` | `PLUM`, `GENLIN` |
# | `tidy(robust=True)`, `check_model` | `sandwich::vcovHC`, `car::vif`, `performance::r2` | |
# | `tidy(effects="subjects")`, `prediction_interval` | `ranef`, `predict(interval=)` | `/SAVE` |
# | `tidy`, `glance`, `augment`, `predict` | broom, `predict` | the output tables, `/SAVE` |
# | `lr_test`, `compare_models` | `drop1`, `anova(m1, m2)` | likelihood-ratio tests, blocks |
# | `roc_auc`, `roc_curve` | `pROC::ci.auc`, `coords` | `ROC` |
# | `roc_auc(compare=True)` | `pROC::roc.test` | `ROC ANALYSIS` |
# | `fit_pca`, `pca_scores` | `prcomp`, `predict` | `FACTOR` |
# | `bland_altman` | `SimplyAgree` | |
# | `icc` | `psych::ICC` | `RELIABILITY /ICC` |
# | `power_t_test`, `power_anova` | `pwr` | `POWER` |
# | `adjust_p` | `p.adjust` | |
#
# ## Calling tidyemg from R
#
# The package reticulate calls every verb from R. Pass data frames, factors and numbers as they are: `4` needs no `L`.
# Write a formula as a string. A result is a Polars frame, which the next verb takes, and `as_r` below makes it a data
# frame. Do not use `$to_pandas()`, since reticulate garbles the text columns of pandas 3. This example uses R's own
# `sleep` data, and then simulated cycles.
#
# ```r
# library(reticulate)
# use_virtualenv("./.venv")
# options(reticulate.pandas_use_nullable_dtypes = TRUE)  # or a logical NA arrives as FALSE
# te <- import("tidyemg")
# as_r <- function(frame) jsonlite::fromJSON(frame$write_json())
#
# as_r(te$t_test(sleep, "extra ~ group", paired = TRUE, subject = "ID"))
#
# cycles <- te$datasets$simulated_cycles(6)
# fit <- te$fit_synergies(cycles, 4, seed = 1)
# weights <- as_r(te$weights(fit))
# ```
#
# ## From dplyr to Polars
#
# Between tidyemg's verbs you handle the frames with Polars. A column inside an expression is `pl.col("x")`,
# and a piece of text is `pl.lit("x")`.
#
# | dplyr and tidyr | Polars |
# |---|---|
# | `d \|> f(a)` | `d.pipe(f, a)` |
# | `filter(d, age > 60, sex == "F")` | `d.filter(pl.col("age") > 60, sex="F")` |
# | `filter(d, g %in% c("a", "b"))` | `d.filter(pl.col("g").is_in(["a", "b"]))` |
# | `select(d, a, b)`, `select(d, -a)` | `d.select("a", "b")`, `d.drop("a")` |
# | `mutate(d, z = log(y))` | `d.with_columns(z=pl.col("y").log())` |
# | `mutate(d, z = y - mean(y), .by = g)` | `d.with_columns(z=pl.col("y") - pl.col("y").mean().over("g"))` |
# | `summarise(d, y = mean(y), .by = g)` | `d.group_by("g").agg(pl.col("y").mean())` |
# | `if_else(y > 0, "a", "b")` | `pl.when(pl.col("y") > 0).then(pl.lit("a")).otherwise(pl.lit("b"))` |
# | `arrange(d, y)`, `rename(d, new = old)` | `d.sort("y")`, `d.rename({"old": "new"})` |
# | `inner_join(d, e)`, `left_join(d, e)` | `d.join(e, on="subject")`, with `how="left"` |
# | `bind_rows(d, e)`, `distinct(d)` | `pl.concat([d, e])`, `d.unique()` |
# | `pivot_wider(d, names_from = t, values_from = y)` | `d.pivot("t", index="subject", values="y")` |
# | `pivot_longer(d, c(a, b))` | `d.unpivot(["a", "b"], index="subject")` |
# | `factor(g, levels = c("pre", "post"))` | `pl.col("g").cast(pl.Enum(["pre", "post"]))` |
# | `drop_na(d)`, `pull(d, y)` | `d.drop_nulls()`, `d["y"]` |
#
# Polars has both null and NaN, and its `mean` skips only null. tidyemg's tests take both as missing.
#
# ## Where defaults differ
#
# | topic | here | elsewhere |
# |---|---|---|
# | t-test | Welch | SPSS prints Student's first: `equal_var=True` |
# | more than two groups | every pair, each on its own variances | `pairwise.t.test` pools them: use `contrast_test` |
# | paired, with 3 or more levels | a subject who lacks a level leaves every pair | `t.test` goes pair by pair |
# | Cohen's d | on the pooled SD, or the SD of differences | rstatix averages the variances for Welch's test |
# | the interval of d after Welch's test | from Welch's t where spreads differ | effectsize pools them even then |
# | Wilcoxon | exact below 50 without ties | SPSS's asymptotic p: `exact=False, correct=False` |
# | Hodges-Lehmann shift | the median of the differences | R searches for a root when its p is not exact |
# | Dunn's z | `group1` minus `group2` | rstatix has the other sign |
# | ties | values that differ only by rounding tie, as 1.3 − 1.1 and 3.3 − 3.1 | R needs `digits.rank=` |
# | a rank interval that cannot reach its level | has no bounds | R gives the data's range, at a lower level |
# | rank correlations | exact p below ten pairs | R always (`exact=True`), SPSS never (`exact=False`) |
# | three or more linear models | each step on its own error, as SPSS | `anova(m1, m2, m3)`: `error="largest"` |
# | a date as a predictor | a factor, with a warning | R counts days |
# | χ² of a 2 × 2 table | Yates' correction | SPSS's first line: `correct=False` |
# | Levene | about the median | SPSS's first line: `center="mean"` |
# | ANOVA | type III; a column of up to 8 numbers is a factor | `aov` is type I and takes numbers as covariates |
# | sphericity | `p_value` is uncorrected, `p_gg` corrected | afex prints the corrected one |
# | intervals of effect sizes | two-sided | effectsize's are one-sided for η² and V |
# | logistic intervals | Wald | `confint` profiles the likelihood |
# | separation | a warning names the term; `converged` is false | R warns only of fitted values near 0 or 1 |
# | collinear terms | an error that names them | R drops one and prints `NA` |
# | an empty cell | a model is fitted without it, and warns; an ANOVA from data stops | the same in lmer and afex |
# | df of marginal means | Satterthwaite's | emmeans prefers Kenward and Roger's |
# | adjustment of contrasts | Holm | emmeans takes Tukey's for pairs: `adjust="tukey"` |
# | intervals of contrasts from data | not adjusted | emmeans adjusts them: `adjust_intervals=True` |
# | a factor that is both fixed and random | fixed only, with a warning | lmer gives it an arbitrary variance |
# | means of `log(y * 1000)` on the response scale | those of `y` | emmeans undoes only the log |
# | robust errors of a yes or no outcome with `weights=` | as if each trial were a row | sandwich counts rows |
# | `predict` of a mixed model | for a new person | R adds known people's effects: `random=True` |
# | logistic mixed model | at the exact mode | glmer's errors may be some percent off, unless `tolPwrss = 1e-13` |
# | gamma model | log link | R takes the inverse: `link="inverse"` |
# | tests of a negative binomial's terms | θ is fitted again, as in `anova(m1, m2)` | `drop1` and car hold it |
# | F tests of a gamma model | Wald's | `drop1(test = "F")` compares deviances |
# | marginal means with `offset(log(days))` | at the mean of `days` | emmeans takes the mean of its log |
# | R² of a Poisson mixed model | the lognormal form, at the mean count | performance takes a null model's mean |
# | Bowker's test | leaves out pairs of levels that no one moved between | R gives `NaN` |
# | multinomial reference | the first level | SPSS takes the last: `reference=` |
# | ROC direction | higher scores mean the event | pROC chooses from the data: `direction=` |
# | quartiles | type 7 | SPSS uses type 6 |
# | order of levels | Enum order, else by character code, capitals first | R sorts by the locale |
#
# ## A repeated design
#
# The examples use a **simulated** table: 24 people, each measured before and after, in five strides.

# %%
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import tidyemg as te

FIGURES = Path("figures/coming_from_r")
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
rng = np.random.default_rng(1)
people = pl.DataFrame(
    {"subject": [f"P{i:02}" for i in range(24)], "age": ["young"] * 14 + ["old"] * 10}
)
cells = people.with_columns(own=rng.normal(0, 0.5, 24)).join(
    pl.DataFrame({"time": ["before", "after"]}), how="cross"
)
strides = cells.with_columns(day=rng.normal(0, 0.3, 48)).join(
    pl.DataFrame({"stride": range(1, 6)}), how="cross"
)
shift = (pl.col("age") == "young") * (1.2 - 0.7 * (pl.col("time") == "after"))
strides = strides.with_columns(
    pl.col("time").cast(pl.Enum(["before", "after"])), noise=rng.normal(0, 0.3, 240)
).select(
    "subject",
    "age",
    "time",
    "stride",
    y=5 + shift + pl.col("own") + pl.col("day") + pl.col("noise"),
)

# %% [markdown]
# Strides are not people. A test between subjects refuses a frame that has several rows for one person.

# %%
try:
    te.t_test(strides, "y ~ age")
except te.TidyEMGError as error:
    te.show(str(error))

# %% [markdown]
# So average first. Rows are paired by `subject`, never by position.

# %%
means = strides.group_by("subject", "age", "time").agg(pl.col("y").mean())
anova = te.anova_test(means, "y ~ age * time", within="time")
te.show(anova)

# %%
contrasts = te.contrast_test(means, "y ~ age * time", "time", at="age", within="time")
te.show(contrasts.select("age", "group1", "group2", "estimate", "df", "p_value", "method"))
te.save_plot(
    te.plot_groups(means, "y ~ time", facet="age", tests=contrasts),
    FIGURES / "groups.png",
    caption="Simulated data",
)

# %% [markdown]
# Or model the strides, as in [Mixed models](mixed_models.py).
#
# ## Is there no effect?
#
# A large p is no evidence that a change is absent. An equivalence test asks whether the change is smaller than the
# least change that would matter, here 0.3. A Bayes factor weighs the evidence for no change against the evidence for a
# change. Limits of agreement say how far a stride at one time may lie from the stride with the same number at the other
# time.

# %%
old = means.filter(age="old")
te.show(te.report_text(te.equivalence_test(old, "y ~ time", 0.3, paired=True))["text"][0])
te.show(te.report_text(te.bayes_factor(old, "y ~ time", paired=True))["text"][0])
te.show(te.report_text(te.bland_altman(strides.filter(age="old"), "y ~ time"))["text"][0])
te.save_plot(
    te.plot_bland_altman(strides, "y ~ time", facet="age"),
    FIGURES / "limits.png",
    caption="Simulated data",
)

# %% [markdown]
# ## Families of p-values
#
# `adjust=` covers the pairs of **one outcome in one group of `by=`**, as in rstatix. With two levels there is one pair,
# so `adjust=` changes nothing. `adjust_p` takes the whole frame as the family, or each group of its own `by=`.

# %%
tests = te.t_test(means, "y ~ age", by="time")
te.show(
    tests.select("time", "p_value", "p_adjusted").with_columns(
        over_both=te.adjust_p(tests)["p_adjusted"]
    )
)

# %% [markdown]
# ## Reliability and power

# %%
te.show(
    te.icc(strides.filter(time="before"), "y ~ stride").select(
        "method", "estimate", "sem", "mdc"
    )
)
te.show(te.power_t_test(effect_size=[0.5, 0.8], power=0.8))
