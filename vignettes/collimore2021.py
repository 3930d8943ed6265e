# %% [markdown]
# # Collimore et al. 2021: the index and age
#
# [The paper](https://doi.org/10.3389/fnagi.2021.678525) asks whether DMC tells age groups apart where the count of
# synergies does not. Its Table 1 lists all 36 people, so every statistic can be recomputed from real data.
#
# `te.studies.collimore2021.recipe(emg, strides)` is its processing: high-pass 40 Hz, demean, rectify, low-pass 4 Hz,
# 1000 Hz, the last 30 strides, 101 points. The paper leaves these points open:
#
# | point | choice here |
# |---|---|
# | amplitude | each muscle is divided by its peak |
# | the low-pass filter undershoots | negative values are clipped to zero |
# | VAF | 1 − SSE / Σx², not centred |
# | the reference SD | the sample SD |
# | impaired | below 90, unrounded: H19, at 89.996, is impaired |
# | the interaction | both predictors are centred before they are multiplied |

# %%
import warnings
from pathlib import Path

import plotnine as p9
import polars as pl

import tidyemg as te
from tidyemg.studies import collimore2021

FIGURES = Path("figures/collimore2021")
SOURCE = "Data: Collimore et al. (2021), Table 1"
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
groups = pl.Enum(["YA", "YO", "OO"])

# %% [markdown]
# ## Table 1
#
# YA are young adults, YO the young-old (65 to 74) and OO the old-old.

# %%
people = te.datasets.collimore2021().with_columns(
    pl.col("subgroup").cast(groups), impaired=pl.col("dmc") < 90
)
te.show(people, rows=5)
te.show(te.table_one(people, "age + sex + n_synergies + dmc + impaired ~ subgroup", digits=2))

# %% [markdown]
# ## Figure 1
#
# Panel B needs each person's VAF curve, which is not printed, so it is drawn from a **simulated** cohort put through
# the recipe. Panels C and D are the real data. As in the paper, B shows the mean ± SD, and C and D the mean ± SE.

# %%
sim = te.simulate_cohort({"YA": 6, "YO": 5, "OO": 5})
cycles = (
    te.envelope(sim.emg)
    .pipe(te.normalize_time, te.make_strides(sim.events))
    .pipe(te.normalize_amplitude)
)
fit = te.fit_synergies(cycles, te.threshold_rule(vaf=0.9, min_gain=0.05), max_n=4).join(
    sim.subjects, on="subject"
)
curves = te.plot_vaf_curve(
    fit.with_columns(pl.col("group").cast(groups)), color="group", summary="mean"
)
te.save_plot(curves, FIGURES / "1b.png", caption="Simulated data")

# %%
te.save_plot(
    te.plot_groups(people, "n_synergies ~ subgroup", summary="mean"),
    FIGURES / "1c.png",
    caption=SOURCE,
)

# %%
shares = people.group_by("subgroup").agg(pl.col("impaired").mean()).sort("subgroup")
subtitle = "Mean ± SE. Impaired: " + ", ".join(
    f"{group} {share:.1%}" for group, share in shares.iter_rows()
)
te.save_plot(
    te.plot_dmc(people, "subgroup", summary="mean") + p9.labs(subtitle=subtitle),
    FIGURES / "1d.png",
    caption=SOURCE,
)

# %% [markdown]
# ## Who is impaired?
#
# The paper compares the shares of impaired people by a χ² test. Given the `data`, the table has the counts too. Some
# expected counts are small, which the warning says, and Fisher's exact test agrees.

# %%
shares_test = people.pipe(te.chisq_test, "impaired ~ subgroup")
te.show(te.fisher_test(people, "impaired ~ subgroup"))
te.report_table(shares_test, data=people, note=SOURCE)

# %% [markdown]
# ## Table 2: young against old
#
# The model is of the odds of being **young**. Both predictors are centred, and the second block adds their interaction.

# %%
predictors = pl.col("n_synergies", "dmc")
centred = people.with_columns(predictors - predictors.mean(), young=pl.col("subgroup") == "YA")
blocks = [
    centred.pipe(te.fit_logistic, "young ~ n_synergies + dmc"),
    centred.pipe(te.fit_logistic, "young ~ n_synergies * dmc"),
]
te.show(te.compare_models(*blocks))
te.report_table(blocks, digits=3, note=SOURCE)

# %% [markdown]
# ## Table 3: three groups
#
# The old-old are the reference. The paper's predictor statistics are likelihood-ratio tests, the intercept among them.

# %%
blocks = [
    centred.pipe(te.fit_multinomial, "subgroup ~ n_synergies + dmc", reference="OO"),
    centred.pipe(te.fit_multinomial, "subgroup ~ n_synergies * dmc", reference="OO"),
]
for block in blocks:
    te.show(te.lr_test(block))
te.report_table(blocks, digits=3, note=SOURCE)

# %%
te.save_plot(te.plot_forest(blocks[0]), FIGURES / "table3.png", caption=SOURCE)

# %% [markdown]
# The odds ratio of 1.26 is for being young: a higher index makes the old-old group less likely. The paper's text
# words it the other way round.
#
# ## The one discrepancy
#
# The text counts 12 impaired people. Table 1, the three percentages and the χ² of 9.351 all give 11.
# Every other value agrees to one unit of its last printed digit.

# %%
checked = collimore2021.reproduce()
print(f"{checked['agrees'].sum()} of {checked.height} values agree. The other:")
te.show(checked.filter(~pl.col("agrees")))
