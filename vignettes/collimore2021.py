# %% [markdown]
# # Collimore et al. 2021: the index and age
#
# [The paper](https://doi.org/10.3389/fnagi.2021.678525) asks whether the dynamic motor control index (DMC) tells age
# groups apart where the number of synergies does not. Its Table 1 lists all 36 people, so every statistic can be
# recomputed from real data.
#
# `te.studies.collimore2021.recipe(emg, strides)` follows the paper's processing. It high-pass filters at 40 Hz,
# demeans, rectifies, low-pass filters at 4 Hz and resamples to 1000 Hz. It then normalises each of the last 30 strides
# to 101 points. The paper leaves these points open:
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
# YA are young adults, YO the young-old (65 to 74) and OO the old-old. The first table shows five of the 36 people, and
# the second summarises each age group. A DMC below 90 counts as impaired.

# %%
people = te.datasets.collimore2021().with_columns(
    pl.col("subgroup").cast(groups), impaired=pl.col("dmc") < 90
)
te.show(people, rows=5)
te.show(te.table_one(people, "age + sex + n_synergies + dmc + impaired ~ subgroup", digits=2))

# %% [markdown]
# ## Figure 1
#
# Panel B shows how the variance accounted for (VAF) rises with the number of synergies, as each group's mean ± SD. The
# paper does not print each person's VAF curve, so this panel is drawn from a **simulated** cohort.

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

# %% [markdown]
# Panels C and D use the real data, and show the mean ± SE as the paper does. Panel C asks whether the number of
# synergies differs between the age groups.

# %%
te.save_plot(
    te.plot_groups(people, "n_synergies ~ subgroup", summary="mean"),
    FIGURES / "1c.png",
    caption=SOURCE,
)

# %% [markdown]
# Panel D asks the same of DMC. The dashed line is the cut-off of 90, and the subtitle gives each group's share of
# people below it.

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
# Does the share of impaired people differ between the age groups? The paper uses a χ² test, and `data=` adds the counts
# to its table. A warning says that some expected counts are small, so we also run Fisher's exact test, which agrees.

# %%
shares_test = people.pipe(te.chisq_test, "impaired ~ subgroup")
te.show(te.fisher_test(people, "impaired ~ subgroup"))
te.report_table(shares_test, data=people, note=SOURCE)

# %% [markdown]
# ## Table 2: young against old
#
# Do the number of synergies and DMC tell the young from all older people? The logistic regression models the odds of
# being **young**, with both predictors centred. The second model (block 2) adds their interaction, and `compare_models`
# tests that addition by a likelihood ratio. The table sets the two blocks side by side.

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
# A multinomial regression asks the same question of all three groups, with the old-old as the reference category. The
# paper's statistic for each term, including the intercept, is a likelihood-ratio test. `lr_test` gives these tests for
# each block, and the last table gives the coefficients.

# %%
blocks = [
    centred.pipe(te.fit_multinomial, "subgroup ~ n_synergies + dmc", reference="OO"),
    centred.pipe(te.fit_multinomial, "subgroup ~ n_synergies * dmc", reference="OO"),
]
for block in blocks:
    te.show(te.lr_test(block))
te.report_table(blocks, digits=3, note=SOURCE)

# %% [markdown]
# The forest plot shows the first block's odds ratios with their confidence intervals.

# %%
te.save_plot(te.plot_forest(blocks[0]), FIGURES / "table3.png", caption=SOURCE)

# %% [markdown]
# Each further point of DMC multiplies the odds of being young, and not old-old, by 1.26. A higher DMC therefore makes
# the old-old group less likely. The paper's text words it the other way round.
#
# ## The one discrepancy
#
# `reproduce` recomputes each printed result from Table 1. The paper's text counts 12 impaired people, but its Table 1,
# its three percentages and its χ² of 9.351 all give 11. Every other value agrees to one unit of its last printed digit.

# %%
checked = collimore2021.reproduce()
print(f"{checked['agrees'].sum()} of {checked.height} values agree. The other:")
te.show(checked.filter(~pl.col("agrees")))
