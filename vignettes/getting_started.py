# %% [markdown]
# # Getting started
#
# This page goes from raw EMG to a comparison of two groups. It assumes that you know statistics, and nothing of EMG.
#
# Surface EMG is the voltage on the skin over a muscle. It looks like noise whose size swells while the muscle works,
# and that size is what we analyse. In walking, each muscle works in its own part of the stride. The question here is
# whether older people combine their muscles in fewer, simpler patterns than young people do.
#
# ## The data
#
# We use a **simulated** study of 12 young and 12 old people. The simulation gives the old people simpler control.
# [The last section](#with-your-own-files) shows how to read real files instead.

# %%
from pathlib import Path

import polars as pl

import tidyemg as te

FIGURES = Path("figures/getting_started")
sim = te.simulate_cohort({"young": 12, "old": 12}, merging={"young": 0.12, "old": 0.22})
emg, events, subjects = sim.emg, sim.events, sim.subjects
reference_group, source = "young", "Simulated data"

# %% tags=["remove-cell"]
# Run as a script, this page takes a folder of recordings; see its last section.
import sys
import warnings

warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
if len(sys.argv) > 1 and "ipykernel" not in sys.modules:
    folder = Path(sys.argv[1])
    emg = te.read_emg(folder / "emg" / "{subject}.*")
    events = te.read_events(folder / "cycles" / "{subject}.*")
    subjects = emg.select("subject", group=pl.lit("all")).unique()
    if (folder / "subjects.csv").exists():
        subjects = te.read_table(folder / "subjects.csv")
    reference_group, source = subjects["group"][0], f"Recordings in {folder.name}"
    ends = emg.group_by("subject").agg(last=pl.col("time").max())
    events = (
        events.join(ends, on="subject").filter(pl.col("time") <= pl.col("last")).drop("last")
    )
te.show(source)

# %% [markdown]
# Everything is a long Polars frame. The EMG has a row for each person, muscle and sample, here 1,000 samples a second.
# Muscles go by short codes: TA is the tibialis anterior at the front of the shin, SO and GM are in the calf, and so on.
# The events say when the foot met the ground (`heel_strike`) and left it (`toe_off`).

# %%
te.show(emg, rows=3)
te.show(events, rows=3)

# %% [markdown]
# ## Check the recordings
#
# Electrodes come loose and cables pick up hum. `check_quality` judges each **lead**, which is one muscle's
# channel in one recording, and `drop_flagged` removes those that
# fail, with a warning that names them. Nothing fails in this simulation. In real data something usually does, and
# [Patients as they come](patients.py) shows what to do then.

# %%
quality = te.check_quality(emg)
print(f"{quality['flagged'].sum()} of {quality.height} leads are flagged.")
emg = te.drop_flagged(emg, quality)

# %% [markdown]
# ## Strides
#
# A stride runs from one heel strike to the next of the same foot. We keep each person's last 30, and draw four
# seconds of the first person. Frames are filtered with Polars, much as with [dplyr](coming_from_r.py).

# %%
strides = te.select_strides(te.make_strides(events), last=30)
first = strides.row(0, named=True)
four_seconds = pl.col("time").is_between(first["start"], first["start"] + 4)
sample = emg.filter(four_seconds, subject=first["subject"])
te.save_plot(te.plot_signal(sample, strides), FIGURES / "raw.png", caption=source)

# %% [markdown]
# Each row is one muscle of one person, and the grey lines are heel strikes. A muscle bursts once or twice in every
# stride, always at about the same moment.
#
# ## Envelopes and cycles
#
# Three steps make strides and people comparable. `x.pipe(f, a)` is `f(x, a)`, like R's `x |> f(a)`.
#
# 1. `envelope` turns the noise into its size: it removes drift below 40 Hz, takes absolute values, and smooths them.
# 2. `normalize_time` stretches every stride to 101 points, from 0 to 100% of the **gait cycle**.
# 3. `normalize_amplitude` divides each muscle by its own peak, since volts depend on the skin and the electrode.
#
# Any further column, such as `group`, is an identifier: each of its values is processed separately, and the column is
# carried to every result.

# %%
cycles = (
    emg.pipe(te.envelope, highpass=40, lowpass=4)
    .pipe(te.normalize_time, strides, points=101)
    .pipe(te.normalize_amplitude, "peak")
    .join(subjects.select("subject", "group"), on="subject")
)
figure = te.plot_cycles(cycles, color="group")
te.save_plot(figure, FIGURES / "cycles.png", caption=source)

# %% [markdown]
# Each panel is a muscle's mean cycle, with a band of one SD over people. Several muscles have nearly the same shape:
# the calf muscles, for example, all peak near 45%, as the foot pushes off.
#
# ## Synergies
#
# A **muscle synergy** is such a group of muscles that rise and fall together. `fit_synergies` finds them by
# non-negative matrix factorisation, which is like principal components with no negative loadings or scores. Each
# synergy has **weights**, which say how much each muscle takes part, and an **activation**, its time course.
#
# The variance accounted for (VAF) is the fit's uncentred R². Each person gets the fewest synergies that reach 90%.

# %%
rule = te.threshold_rule(vaf=0.90, min_gain=0.05)
fit = te.fit_synergies(cycles, rule, max_n=6)
te.show(fit, rows=4)
figure = te.plot_vaf_curve(fit, color="group")
te.save_plot(figure, FIGURES / "vaf.png", caption=source)

# %% [markdown]
# Each line is a person. The old lie higher at the left: one synergy already explains more of their EMG. A fit is a
# frame with one row per person, and `weights` and `activations` unnest its details.

# %%
figure = te.plot_weights(fit, color="group")
te.save_plot(figure, FIGURES / "weights.png", caption=source)

# %% [markdown]
# A long bar is a muscle that belongs to the synergy, and each point is a person. People with different numbers of
# synergies are drawn in separate panels. The next figure shows when each synergy works: they take turns through the
# cycle.

# %%
figure = te.plot_activations(fit, color="group")
te.save_plot(figure, FIGURES / "activations.png", caption=source)

# %% [markdown]
# ## The index
#
# A count of synergies is coarse. The **dynamic motor control index** (DMC) uses the VAF of a single synergy, `vaf1`,
# on a scale where a reference group has a mean of 100 and an SD of 10. Lower means simpler control, and below 90 is
# called impaired. Collimore et al. (2021) printed the DMC of 36 real adults: young (YA), young-old (YO) and old-old
# (OO). Another page [reproduces their paper](collimore2021.py).

# %%
adults = te.datasets.collimore2021()
te.show(te.describe(adults, "dmc ~ subgroup").select("subgroup", "n", "mean", "sd"), digits=1)
checked = te.studies.collimore2021.reproduce()
print(f"{checked['agrees'].sum()} of {checked.height} published values agree.")

# %% tags=["remove-cell"]
if fit.height == 1:
    print("One person is too few for a reference group, so there is no DMC.")
    sys.exit()

# %% [markdown]
# Our simulated people are scored in the same way, with the young as the reference.

# %%
scores = te.dmc(fit, reference=pl.col("group") == reference_group)
te.show(scores.select("subject", "group", "vaf1", "dmc", "impaired"), rows=4)
te.save_plot(te.plot_dmc(scores), FIGURES / "dmc.png", caption=source)

# %% tags=["remove-cell"]
if fit["group"].n_unique() == 1:
    print("There is one group, so there is nothing to compare. Add a subjects.csv.")
    sys.exit()

# %% [markdown]
# Each point is a person, and the dashed line is the cut-off of 90.
#
# ## A test
#
# Tests take R's formulas and return frames. `show` prints one in full, and `report_text` writes it as a sentence.

# %%
test = te.t_test(scores, "dmc ~ group")
te.show(test, digits=2)
te.show(te.report_text(test, effect=True)["text"][0])

# %% [markdown]
# ## With your own files
#
# A `{name}` in a path matches many files and becomes a column. With C3D files, the first cell becomes:
#
# ```python
# files = "study/{subject}/{trial}.c3d"
# emg = te.read_emg(files).pipe(te.standardize_muscles)  # adds `side`
# events = te.read_events(files)
# subjects = te.read_table("study/subjects.xlsx")  # `subject`, `group` and so on
# ```
#
# - If the files have no events, use `te.events_from_markers(te.read_channels(files, kind="gait_marker"))`.
# - If some files are in mV and others in µV, pass `unit="mV"` to `read_emg`.
# - With several trials of a person, put `te.pool_trials` before `te.normalize_amplitude`. Pooled trials must
#   share their electrodes and gains, since no check can tell a change of gain from a change of effort.
# - If both legs were recorded, each leg gets a row. Keep one leg, or test each apart with `by="side"` in `dmc` and in
#   the test. Each leg then has its own scale. To compare or pool the legs, use a [mixed model](mixed_models.py).
#
# [Import and quality](import_and_quality.py) lists the formats, and [From recordings to a manuscript](manuscript.py)
# ends in a Word file.
#
# This page also runs on a folder: `python vignettes/getting_started.py my_study`. The folder needs `emg/` and
# `cycles/`, each with one file per subject. An optional `subjects.csv` has `subject` and `group`, and the group of its
# first row is the reference.
