# %% [markdown]
# # Coming from musclesyneRgies
#
# `te.read_emg("RAW_DATA.RData")` and `te.read_events("RAW_DATA.RData")` read the R package's raw data
# ([Santuz 2022](https://doi.org/10.21105/joss.04439)), with each trial's name as `subject`.
#
# | musclesyneRgies | tidyemg |
# |---|---|
# | `rawdata` | `read_emg`, `read_events`, `make_strides` |
# | `subsetEMG` | `select_strides`, or a filter on the strides |
# | `filtEMG` | `envelope(highpass=50, lowpass=20)`, then `normalize_amplitude("range")` |
# | `normEMG` | `normalize_time(points=(100, 100))` |
# | `synsNMF` | `fit_synergies(linear_rule())`; its `M` and `P` are `weights` and `activations` |
# | `classify_kmeans`, `classify_NMF` | `cluster_synergies`, or `match_synergies` against a reference set |
# | `FWHM`, `CoA` | `activation_shape`, then `circular_mean` for the centres |
# | `HFD`, `Hurst` | `activation_fractals` |
# | `sMLE` | `lyapunov_exponent` |
# | `plot_rawEMG`, `plot_meanEMG` | `plot_signal`, `plot_cycles` |
# | `plot_syn_trials`, `plot_classified_syns` | `plot_weights`, `plot_activations` |
# | `plot_classified_syns_UMAP` | none; give the weights to a UMAP library |
#
# ## Where the numbers differ
#
# The differences were measured on the R package's example data: one raw trial, with its envelopes scaled from 0 to 1,
# and the envelopes of 15 people. "Here" means tidyemg.
#
# | step | why | how much |
# |---|---|---|
# | filters | R starts each filter from rest, and SciPy pads the ends | 0.003 on average, 0.035 at most |
# | phases | R resamples from a phase's first sample to its last; here, from event to event | part of the row above |
# | first stride | R always drops it; here you filter it out yourself | |
# | R² | the package's is `r2_grand`; `r2` and `vaf` are other numbers | never below the package's by more than 1e-6 |
# | number of synergies | the same rule | the same for all 15 people |
# | weights | unit length here, with the scale in the activations | the same direction |
# | order | here synergies are numbered by their peak, clusters by the onset of their activity | |
# | clusters | here from the weights alone; no synergy is set aside as combined | see `silhouette` and `doubled` |
# | width and centre | percent of the cycle, not points | half the package's, for 200 points |
# | Higuchi dimension | every lag here; the package uses the even ones | 0.01 to 0.02 lower here |
# | Lyapunov exponent | the slope over a fixed `horizon`; R shortens it until the line is straight | see `r2` |
#
# ## The package's recipe
#
# The cohort below is **simulated**.

# %%
from pathlib import Path

import polars as pl

import tidyemg as te

FIGURES, SOURCE = Path("figures/coming_from_musclesynergies"), "Simulated data"
sim = te.simulate_cohort(8, n_strides=16)
strides = te.make_strides(sim.events).filter(pl.col("stride") > 1)
cycles = (
    sim.emg.pipe(te.envelope, highpass=50, lowpass=20)
    .pipe(te.normalize_amplitude, "range")
    .pipe(te.normalize_time, strides, points=(100, 100))
)
fit = te.fit_synergies(cycles, te.linear_rule())
te.save_plot(te.plot_vaf_curve(fit, measure="r2_grand"), FIGURES / "curve.png", caption=SOURCE)

# %% [markdown]
# The cross-validation and shuffle rules choose the number of synergies without a threshold. The table sets them beside
# the R package's linear rule. The simulated people truly have 4 synergies.

# %%
rules = {
    "linear": te.linear_rule(),
    "cross-validation": te.cross_validation_rule(),
    "shuffle": te.shuffle_rule(),
}
ranks = te.multiverse(cycles, lambda x, rule: te.fit_synergies(x, rule), {"rule": rules})
te.show(ranks.pivot("rule", index="subject", values="n_synergies"))

# %% [markdown]
# ## Classification and descriptors
#
# `cluster_synergies` groups similar synergies across people. The figures show each cluster's weights and activations.

# %%
clusters = te.cluster_synergies(fit)
te.save_plot(te.plot_weights(clusters), FIGURES / "weights.png", caption=SOURCE)

# %%
labelled = te.activations(fit).join(
    clusters.select("subject", "synergy", "cluster").unique(), on=["subject", "synergy"]
)
te.save_plot(te.plot_activations(labelled), FIGURES / "activations.png", caption=SOURCE)

# %% [markdown]
# The tables give each cluster's width at half maximum (`fwhm`) and centre of activity (`coa`), then the Higuchi
# dimension and Hurst exponent, and the Lyapunov exponents of three people.

# %%
shape = te.activation_shape(labelled)
te.show(te.describe(shape, "fwhm ~ cluster").select("cluster", "mean", "sd"))
te.show(te.circular_mean(shape, "coa ~ cluster"))
te.show(
    te.activation_fractals(labelled)
    .pipe(te.describe, "higuchi + hurst")
    .select("outcome", "mean", "sd")
)
te.show(te.lyapunov_exponent(fit, horizon=5).head(3))
