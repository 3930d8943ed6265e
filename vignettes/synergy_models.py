# %% [markdown]
# # Synergy models
#
# `fit_synergies` gives weights without a measure of their uncertainty, and it is only one of several models of how
# muscles are combined. This page puts intervals on the weights, and fits two other models. The data are **simulated**:
# one person walks before and after an intervention, with four known synergies.

# %%
import warnings
from pathlib import Path

import polars as pl

import tidyemg as te

FIGURES, SOURCE = Path("figures/synergy_models"), "Simulated data"
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
drive = pl.DataFrame({"pair": "GM-SO", "session": ["before", "after"], "strength": [0.15, 0.6]})
sim = te.simulate_cohort(
    1, conditions={"session": ["before", "after"]}, beta=drive, n_strides=80, noise=0.35
)
strides = te.make_strides(sim.events)
cycles = (
    te.envelope(sim.emg.filter(session="before"), lowpass=6)
    .pipe(te.normalize_time, te.select_strides(strides, first=20))
    .pipe(te.normalize_amplitude)
)

# %% [markdown]
# ## How sure are the weights?
#
# `synergy_interval` resamples the person's strides 200 times, and fits synergies to each bootstrap sample. A muscle
# whose interval reaches zero may not belong to that synergy at all.

# %%
intervals = te.synergy_interval(cycles, 4)
te.save_plot(te.plot_weights(intervals), FIGURES / "intervals.png", caption=SOURCE)

# %% [markdown]
# The number of synergies is uncertain too, when the VAF lies near the rule's threshold. `synergy_counts` gives the
# share of the bootstrap samples in which the rule chooses each number.

# %%
te.show(te.vaf_curve(te.fit_synergies(cycles, max_n=5)).select("n_synergies", "vaf"))
te.show(te.synergy_counts(cycles, te.threshold_rule(vaf=0.88)))

# %% [markdown]
# A high VAF over all muscles can hide one muscle that is fitted badly. `muscle_vaf` gives each muscle's own VAF, and a
# common rule asks that every muscle reach 75% too. Here three synergies leave two muscles below that.

# %%
three = te.muscle_vaf(cycles, te.fit_synergies(cycles, 3))
te.show(three.select("muscle", "vaf").sort("vaf").head(3))
strict = te.fit_synergies(cycles, te.threshold_rule(vaf=0.88, muscle_vaf=0.75))
te.show(strict.select("n_synergies", "vaf"))

# %% [markdown]
# ## Three models
#
# | verb | the same in every stride | free in each stride |
# |---|---|---|
# | `fit_synergies` | groups of muscles | each group's whole time course |
# | `fit_temporal` | shapes in time | each muscle's share of each shape |
# | `fit_space_by_time` | both | one loading for each group and shape |
#
# A model with more freedom explains more, so a higher VAF does not make it the better one.

# %%
temporal, both = te.fit_temporal(cycles, 4), te.fit_space_by_time(cycles, 4, 4)
fits = {"spatial": te.fit_synergies(cycles, 4), "temporal": temporal, "space by time": both}
te.show(
    pl.DataFrame({"model": list(fits), "vaf": [fit["vaf"].item() for fit in fits.values()]})
)

# %% [markdown]
# `weights`, `activations` and their plots work on all three models. The temporal model finds the four bursts of the
# cycle.

# %%
te.save_plot(te.plot_activations(temporal), FIGURES / "shapes.png", caption=SOURCE)

# %% [markdown]
# With four groups and four shapes, the space-by-time model describes each stride by 16 loadings. `tidy` gives them as a
# table, ready for any test. Here each group of muscles goes mostly with one shape, as was planted.

# %%
te.show(te.tidy(both).head(4))
te.save_plot(te.plot_loadings(both), FIGURES / "loadings.png", caption=SOURCE)
