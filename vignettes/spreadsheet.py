# %% [markdown]
# # From a spreadsheet to a Word file
#
# Many analyses begin with scores that someone has typed into Excel. This page reads such a sheet, runs each kind of
# analysis of [Collimore et al. 2021](collimore2021.py), and writes the methods, tables and figure to Word. The people
# are the 36 of that paper's Table 1. It gives no gait speeds, so the speeds here are **simulated**.

# %% tags=["hide-input"]
# Write the spreadsheet that the page starts from.
import textwrap
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import tidyemg as te

FOLDER = Path("figures/spreadsheet")
FOLDER.mkdir(parents=True, exist_ok=True)
SOURCE = "Data: Collimore et al. (2021), Table 1. Gait speeds are simulated."
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
noise = np.random.default_rng(1).normal(0, 0.12, 36)
names = {"YA": "Young", "YO": "Young-old", "OO": "Old-old"}
te.datasets.collimore2021().select(
    pl.col("subject").alias("Participant"),
    pl.col("subgroup").replace(names).alias("Age group"),
    pl.col("age").alias("Age (years)"),
    pl.col("sex").alias("Sex"),
    (1.45 - 0.004 * pl.col("age") + noise).round(2).alias("Gait speed (m/s)"),
    pl.col("n_synergies").alias("Synergies"),
    pl.col("dmc").alias("DMC"),
).write_excel(FOLDER / "scores.xlsx")
print("Wrote", FOLDER / "scores.xlsx")

# %% [markdown]
# ## Read the sheet
#
# The columns keep their headers from the sheet, so the tables and figures show those headers too. Only the column of
# participants is renamed, to `subject`. An `Enum` puts the age groups in order.

# %%
groups = pl.Enum(["Young", "Young-old", "Old-old"])
people = (
    te.read_table(FOLDER / "scores.xlsx")
    .rename({"Participant": "subject"})
    .cast({"Age group": groups})
    .with_columns(Impaired=pl.col("DMC") < 90, Young=pl.col("Age group") == "Young")
)
te.show(people, rows=4)

# %% [markdown]
# ## Record the analysis
#
# In a formula, a label with spaces or brackets goes between backticks, as in R. The warnings say where 36 people are
# few for a test. The models' predictors are centred, as in the paper.

# %%
with te.record() as steps:
    described = te.table_one(
        people,
        "`Age (years)` + Sex + `Gait speed (m/s)` + Synergies + DMC ~ `Age group`",
        digits=2,
        overall=True,
        tests=True,
    )
    impaired = te.chisq_test(people, "Impaired ~ `Age group`")
    exact = te.fisher_test(people, "Impaired ~ `Age group`")
    related = te.cor_test(people, "DMC ~ `Age (years)` + `Gait speed (m/s)`", method="spearman")
    centred = people.with_columns(
        pl.col("Synergies", "DMC") - pl.col("Synergies", "DMC").mean()
    )
    young = te.fit_logistic(centred, "Young ~ Synergies + DMC")
    with_product = te.fit_logistic(centred, "Young ~ Synergies * DMC")
    three = te.fit_multinomial(centred, "`Age group` ~ Synergies + DMC", reference="Old-old")
    predictors = te.lr_test(three)

# %% [markdown]
# ## Sentences
#
# `report_text` writes each result as a journal prints it, with its estimate first.

# %%
results = (
    f"The share of impaired people differed between the age groups, {te.report_text(impaired)['text'][0]}. "
    f"For DMC and age, Spearman's {te.report_text(related)['text'][0]}."
)
te.show(textwrap.fill(results, 90))

# %% [markdown]
# ## Tables
#
# The first table names its tests in footnotes. The table of a χ² test includes the counts if you pass `data=`.

# %%
te.report_table(described, note=SOURCE)

# %%
caveat = f"Some expected counts are below 5. Fisher's exact test gives {te.report_text(exact)['text'][0]}."
counts = te.report_table(impaired, data=people, note=caveat)
counts

# %% [markdown]
# Beneath a model's table are its n, its χ² against the intercept-only model, and Nagelkerke's R².

# %%
te.report_table(three)

# %% [markdown]
# ## The Word file
#
# The record cannot know how `Impaired` was defined, since Polars made that column. We add that sentence ourselves.

# %%
methods = te.report_methods(steps)
te.show("\n".join(textwrap.fill(line, 90) for line in methods.splitlines()))
CENTRED = "Both predictors are centred on their means."
document = {
    "Methods": f"A DMC below 90 counted as impaired. {methods}",
    "Results": results,
    "Table 1. The people": te.report_table(described, note=SOURCE),
    "Table 2. Impairment by age group": counts,
    "Table 3. Correlations with DMC": te.report_table(
        related, note="Gait speeds are simulated."
    ),
    "Table 4. The odds of being young": te.report_table(
        {"Block 1": young, "Block 2": with_product}, note=CENTRED
    ),
    "Table 5. The three age groups": te.report_table(three, note=CENTRED),
    "Table 6. Likelihood-ratio tests of that model": predictors,
    "Figure 1. DMC by age group. Each box is the mean ± SE": te.plot_groups(
        people, "DMC ~ `Age group`", summary="mean"
    ),
}
te.save_table(document, FOLDER / "paper.docx")
print("Wrote", FOLDER / "paper.docx")
