# %% [markdown]
# # How sure is this score?
#
# A DMC comes from a few dozen strides, one set of filters and a small reference group. This page measures the
# uncertainty from each source. The cohort is **simulated**; the last section uses the real people of Collimore et al.
# (2021).

# %%
import warnings
from pathlib import Path

import plotnine as p9
import polars as pl

import tidyemg as te

FIGURES, SOURCE = Path("figures/how_sure"), "Simulated data"
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
sim = te.simulate_cohort(
    {"control": 18, "patient": 8},
    merging={"control": 0.12, "patient": 0.2},
    n_strides=30,
    label_groups=True,
)
strides, controls = te.make_strides(sim.events), pl.col("group") == "control"
cycles = (
    sim.emg.pipe(te.envelope)
    .pipe(te.normalize_time, strides)
    .pipe(te.normalize_amplitude, "peak")
)

# %% [markdown]
# ## An interval
#
# `dmc_interval` allows for two sources of error. The first is the person's sample of strides: it resamples them, and
# scales the amplitudes afresh in every draw. The second is the uncertain mean and SD of the reference group. This
# second error grows with the score's distance from 100, and more strides do not shrink it. The
# [benchmarks](benchmarks.md) give the interval's coverage.
#
# Members of the reference group help to set their own norm, which pulls their scores toward 100.
# `leave_one_out=True` scores each against the others.

# %%
scores = te.dmc_interval(cycles, controls, leave_one_out=True)
te.show(
    scores.filter(~controls).select(
        "subject", "dmc", "conf_low", "conf_high", "impaired", "confidence_impaired"
    )
)
te.save_plot(
    te.plot_dmc_interval(scores, color="group"), FIGURES / "intervals.png", caption=SOURCE
)

# %% [markdown]
# ## How many strides are enough?
#
# `stride_reliability` gives the minimal detectable change, `mdc`, in DMC points for each number of strides. A smaller
# change could come from stride-to-stride variation alone. This holds within one session. Between days the error is
# larger, since the electrodes move; measure it with `icc` on two sessions.

# %%
curve = te.stride_reliability(cycles, controls)
te.show(curve)
te.save_plot(te.plot_stride_reliability(curve), FIGURES / "strides.png", caption=SOURCE)

# %% [markdown]
# ## Does one muscle decide it?
#
# Each point is the change in one person's score when that muscle is left out for everyone. A large change means that
# the score rests on one electrode.

# %%
te.save_plot(
    te.plot_muscle_influence(te.muscle_influence(cycles, controls), color="group"),
    FIGURES / "muscles.png",
    caption=SOURCE,
)

# %% [markdown]
# ## Does the group difference survive other choices?
#
# Write the analysis as a function of the choices, and `multiverse` runs every combination.


# %%
def compare(emg, lowpass, scaling, last, muscles):
    return (
        emg.filter(pl.col("muscle").is_in(muscles))
        .pipe(te.envelope, lowpass=lowpass)
        .pipe(te.normalize_time, te.select_strides(strides, last=last))
        .pipe(te.normalize_amplitude, scaling)
        .pipe(te.vaf1)
        .pipe(te.dmc, controls)
        .pipe(te.t_test, "dmc ~ group")
    )


choices = {
    "lowpass": [4, 20],
    "scaling": ["peak", "mean"],
    "last": [5, 30],
    "muscles": {
        "all 11": sim.emg["muscle"].unique().to_list(),
        "5": ["RF", "ST", "TA", "GM", "ME"],
    },
}
universes = te.multiverse(sim.emg, compare, choices)
print(f"p < .05 in {(universes['p_value'] < 0.05).sum()} of {universes.height} analyses.")
figure = te.plot_multiverse(universes, "estimate", list(choices)) + p9.labs(
    y="Control minus patient (DMC points)"
)
te.save_plot(figure, FIGURES / "multiverse.png", caption=SOURCE)

# %% [markdown]
# ## Norms for next year's patients
#
# Norms are a small frame with the reference group's mean and SD of VAF₁. They record which muscles were used, and `dmc`
# refuses data with other muscles. They also record the recipe, which is your own description of the processing. Pass
# the new patient's recipe to `dmc` as `recipe=`, and it is refused if it differs.

# %%
recipe = {"highpass": 40, "lowpass": 4, "amplitude": "peak", "strides": 30}
te.vaf1(cycles.filter(controls)).pipe(te.make_norms, recipe).write_parquet(
    FIGURES / "norms.parquet"
)
norms, patient = (pl.read_parquet(FIGURES / "norms.parquet"), cycles.filter(subject="S20"))
te.show(
    te.vaf1(patient).pipe(te.dmc, norms, recipe=recipe).select("subject", "dmc", "impaired")
)
try:
    te.vaf1(patient.filter(pl.col("muscle") != "SO")).pipe(te.dmc, norms)
except te.TidyEMGError as error:
    te.show(str(error))

# %% [markdown]
# `report_person` writes one person's score, flags, cycles and synergies to a single HTML file.

# %%
raw = sim.emg.filter(subject="S20")
checks = {"quality": te.check_quality(raw), "strides": te.flag_strides(strides, raw)}
te.report_person(patient, norms, FIGURES / "S20.html", note=SOURCE, **checks)
print("Wrote", FIGURES / "S20.html")

# %% [markdown]
# ## The cut-off of 90 in real people
#
# Collimore et al. leave the accuracy of this cut-off to future work. Their old-old group (OO) has only five people, so
# we apply exact tests and penalised (Firth) logistic regression to the data of their Table 1. The ROC analyses ask how
# well a low DMC tells older people from the young. Age group stands in for impairment here, since no independent
# measure confirmed who was impaired.

# %%
real = te.studies.collimore2021.small_sample_checks()
print("Fisher's exact test of impairment by group:")
te.show(te.report_text(real["fisher"])["text"].item())
print("Rank-sum tests of DMC:")
te.show(
    real["wilcox"].select("group1", "group2", "estimate", "p_value", "p_adjusted", "method")
)
te.show("Penalised likelihood-ratio tests (χ²) of DMC:")
te.show(
    real["firth"].filter(term="dmc").select("against_young", "statistic", "p_value", "method")
)
print("Areas under the ROC curve:")
te.show(
    real["auc"].select(
        "against_young", "estimate", "conf_low", "conf_high", "p_value", "method"
    )
)
print("At the cut-off:")
te.show(real["cutoff"].drop("outcome", "term"))

people = te.datasets.collimore2021().with_columns(older=pl.col("subgroup") != "YA")
roc = te.plot_roc(te.roc_curve(people, "older ~ dmc", direction="lower"))
te.save_plot(roc, FIGURES / "roc.png", caption="Data: Collimore et al. (2021), Table 1")
