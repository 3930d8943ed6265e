# %% [markdown]
# # From recordings to a manuscript
#
# This page writes a Word file with the methods, the flow of people, tables and a figure.
# Nothing is copied by hand, so the file follows any change to the analysis. The recordings are **simulated**: 14
# patients and 10 controls, who each walk before and after a treatment.

# %%
import textwrap
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import tidyemg as te

FOLDER = Path("figures/manuscript")
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
sim = te.simulate_cohort(
    {"control": 10, "patient": 14},
    merging={"control": 0.12, "patient": 0.3},
    conditions={"visit": ["before", "after"]},
    muscles=["TA", "SO", "GM", "VL", "RF", "BF"],
    n_strides=22,
    faults={"padding": 0.1},
)
rng = np.random.default_rng(1)
people = sim.subjects.select("subject", "group").with_columns(
    age=rng.normal(62, 8, 24), sex=rng.choice(["female", "male"], 24)
)

# %% [markdown]
# ## Record the analysis
#
# Inside `te.record()`, every verb notes its settings and what it dropped. Put the whole final analysis there, and
# nothing that you only tried. The record cannot see a Polars filter, so leave people out with `exclude`, which keeps
# your reason.

# %%
with te.record() as steps:
    emg = te.drop_flagged(sim.emg, te.check_quality(sim.emg))
    strides = te.make_strides(sim.events).pipe(te.select_strides, middle=20)
    cycles = (
        te.envelope(emg, highpass=40, lowpass=6)
        .pipe(te.normalize_time, strides)
        .pipe(te.normalize_amplitude, "peak")
    )
    fit = te.fit_synergies(cycles, te.threshold_rule(vaf=0.9)).join(people, on="subject")
    baseline = (pl.col("group") == "control") & (pl.col("visit") == "before")
    visits = pl.col("visit").cast(pl.Enum(["before", "after"]))
    fit = te.exclude(fit, pl.col("age") > 72, reason="older than 72")
    scores = te.dmc(fit, baseline).with_columns(visits)
    between = te.t_test(scores, "dmc + vaf1 ~ group", by="visit")
    mixed = te.fit_mixed(scores, "dmc ~ group * visit + (1 | subject)")
    terms = te.anova_test(mixed)
    means = te.marginal_means(mixed, "group * visit", with_method=True)

# %% [markdown]
# Both visits are scored against one reference: the controls at their first visit. With `by="visit"` in `dmc`, each
# visit would have its own scale, and the scores could not show a change. The simulation has no treatment effect. `show`
# prints any result in full.

# %%
te.show(between, digits=2)
te.show(terms, digits=2)

# %% [markdown]
# ## Tables
#
# `report_table` lays a result out as a journal does. Given the `data` that were tested, it adds each group's mean and
# SD, over just the people whom the test used.

# %%
results = te.report_table(between, data=scores, note="Simulated data.")
results

# %% [markdown]
# Given a dict of models, `report_table` sets them side by side, and writes their terms in words.

# %%
before = scores.filter(visit="before")
models = {
    "Unadjusted": te.fit_linear(before, "dmc ~ group"),
    "Adjusted": te.fit_linear(before, "dmc ~ group + age + sex"),
}
both_models = te.report_table(models, note="Simulated data.")
both_models

# %% [markdown]
# ## Sentences
#
# `report_text` gives each estimate with its interval and its direction. Like `report_table`, it takes a fit with the
# options of `tidy`.

# %%
sentences = te.report_text(models["Adjusted"], robust=True)
te.show("\n".join(sentences["text"][1:]))

# %% [markdown]
# To change the rows first, ask `tidy` for its `method` column, which says what each row is. The labels then survive
# your own Polars steps, and a Parquet file too. Here the effect of age is given per decade.

# %%
numbers = pl.col("estimate", "std_error", "conf_low", "conf_high")
per_decade = (
    te.tidy(models["Adjusted"], robust=True, conf_level=0.9, with_method=True)
    .filter(term="age")
    .with_columns(numbers * 10, term=pl.lit("Age, per decade"))
)
te.report_table(per_decade, note="Simulated data.")

# %% [markdown]
# ## A figure
#
# `save_plot` writes an image at 300 dpi, or a PDF with its fonts embedded. The text keeps its size when you narrow the
# figure to one journal column with `width=`. Combine figures with `left | right` or `top / bottom`.

# %%
paired = te.plot_groups(scores, "dmc ~ group", color="visit", paired=True)
te.save_plot(paired, FOLDER / "figure1.pdf", width=3.4, caption="Simulated data")

# %% [markdown]
# ## The methods
#
# `report_methods` writes the methods from the recorded steps. What only you can know is left as a gap that begins with
# "[Author:". The two linear models above were fitted outside the record, so the text does not mention them.
# `report_exclusions` lists what was left out, and `plot_flow` draws the people. An analysis that runs over several
# days has several records: save each `steps.frame`, and give these verbs a list of the frames.

# %%
methods = te.report_methods(steps)
te.show("\n".join(textwrap.fill(line, 90) for line in methods.splitlines()))
exclusions = te.report_exclusions(steps)
te.show(exclusions.drop("which"))

# %%
flow = te.plot_flow(steps)
te.save_plot(flow, FOLDER / "flow.png", caption="Simulated data")

# %% [markdown]
# ## The Word file
#
# `save_table` takes one table, or a dict of tables, figures and text under their titles. End the name in `.xlsx`,
# `.html` or `.tex` for the other formats.

# %%
document = {
    "Methods (simulated data)": methods,
    "Table 1. The people (simulated)": te.table_one(before, "age + sex ~ group", overall=True),
    "Table 2. Patients against controls": results,
    "Table 3. DMC before treatment": both_models,
    "Table 4. The mixed model's F tests (simulated)": terms,
    "Table 5. Its marginal means (simulated)": means,
    "Table S1. What was left out (simulated)": exclusions,
    "Figure 1. DMC at both visits (simulated data)": paired,
    "Figure S1. The flow of people (simulated)": flow,
}
te.save_table(document, FOLDER / "manuscript.docx")
print("Wrote", FOLDER / "manuscript.docx")

# %% [markdown]
# ## The record as a recipe
#
# Norms hold only for EMG that was processed like the reference group's. Give `make_norms` the recorded steps, and give
# `dmc` the steps of a later analysis as `recipe=`. Here the later analysis has another low-pass filter, so `dmc`
# refuses it.

# %%
norms = te.make_norms(before.filter(group="control"), steps)
with te.record() as later:
    new = (
        te.envelope(emg.filter(subject="S24"), lowpass=10)
        .pipe(te.normalize_time, strides)
        .pipe(te.normalize_amplitude, "peak")
    )
try:
    te.dmc(new, norms, recipe=later)
except te.TidyEMGError as error:
    te.show(str(error))
