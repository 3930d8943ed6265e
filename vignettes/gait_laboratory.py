# %% [markdown]
# # A child in the gait laboratory
#
# A low DMC says that a child's control is simpler than usual. A laboratory also asks which muscle differs, when in the
# cycle, and on which side. This page answers these questions for one child, and ends with a report to print.
#
# With `TIDYEMG_REAL_DATA` set, it reads four walks of a child with cerebral palsy (KU Leuven's PredSim workshop, MIT)
# and, as the reference, typically developing children (biomechZoo's sample study, Apache-2.0). Without that folder
# both are **simulated**, and the figures say so.

# %%
from pathlib import Path

import polars as pl

import tidyemg as te

FIGURES = Path("figures/gait_laboratory")

# %% tags=["hide-input"]
import os
import warnings

warnings.filterwarnings("ignore", "IProgress")
warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
folder = Path(os.environ.get("TIDYEMG_REAL_DATA", ""))

if (folder / "cerebral_palsy_trials").is_dir():
    source = "Recordings: PredSim workshop (the child) and biomechZoo (the reference)"
    walks = folder / "cerebral_palsy_trials"
    child = te.read_emg(f"{walks}/EMG_filt_{{subject}}_T0_{{trial}}.mot").filter(subject="CP4")
    child_markers = te.read_channels(f"{walks}/{{subject}}_T0_{{trial}}_gapFilled.trc").filter(
        subject="CP4"
    )
    files = te.datasets.children()
    labels = [
        f"{side} {muscle}" for side in "LR" for muscle in ("Rect", "Hams", "Gast", "Tib Ant")
    ]
    typical = te.read_emg(files, muscles=labels).drop("task")
    typical_markers = te.read_channels(files, kind="gait_marker").drop("task")
else:
    source = "Simulated data"
    muscles = {"RF": "RF", "ST": "medial_hamstrings", "GM": "gastrocnemius", "TA": "TA"}
    trials = {"conditions": {"trial": ["a", "b"]}, "route": "straight", "both_legs": True}
    sim = te.simulate_cohort(
        1,
        muscles=[*muscles, "SO", "VL", "BF"],
        merging={"all": 0.6},
        gait="crouch",
        n_strides=6,
        seed=1,
        **trials,
    )
    child = te.envelope(sim.emg, lowpass=10).with_columns(pl.col("muscle").replace(muscles))
    child_markers = sim.channels
    sim = te.simulate_cohort(12, muscles=list(muscles), n_strides=4, **trials)
    typical = sim.emg.with_columns(
        pl.col("muscle").replace(muscles | {"ST": "hamstrings"})
    ).filter(side="right")
    typical_markers = sim.channels
te.show(source)

# %% [markdown]
# ## The child's cycles
#
# The child's EMG comes as envelopes, so it needs no filtering. Events come from the markers. The short walks are pooled
# before the amplitudes are scaled, so that each muscle has one scale.

# %%
strides = te.events_from_markers(child_markers).pipe(te.make_strides).pipe(te.flag_strides)
strides = te.drop_flagged(strides, strides)
cycles = (
    te.standardize_muscles(child)
    .pipe(te.normalize_time, strides)
    .pipe(te.pool_trials)
    .pipe(te.normalize_amplitude)
    .with_columns(pl.col("value").clip(0))
)

# %% [markdown]
# ## Which muscle leaves the normal corridor?
#
# A corridor is a band that holds the whole mean cycle of 95% of typical people. The reference children wore electrodes
# on one leg each, so `by=[]` pools the legs. [Patients as they come](patients.py) explains the cleaning.

# %% tags=["hide-output"]
typical = te.standardize_muscles(typical)
typical = te.drop_flagged(typical, te.check_quality(typical))
typical_strides = (
    te.events_from_markers(typical_markers).pipe(te.make_strides).pipe(te.flag_strides)
)
reference = (
    te.envelope(typical, lowpass=10)
    .pipe(te.normalize_time, typical_strides)
    .pipe(te.drop_flagged, typical_strides, te.stride_quality(typical, typical_strides))
    .pipe(te.pool_trials)
    .pipe(te.normalize_amplitude)
)
corridors = te.make_corridors(reference, by=[])

# %%
four = cycles.with_columns(pl.col("muscle").replace("medial_hamstrings", "hamstrings"))
four = four.join(corridors, on="muscle", how="semi")
te.show(te.corridor_deviation(four, corridors).drop("subject"))
te.save_plot(
    te.plot_cycles(four, corridors=corridors), FIGURES / "corridors.png", caption=source
)

# %% [markdown]
# The light grey band is the corridor, and the dark grey band is the reference's mean ± SD. A curve that leaves the
# corridor is unusual, and `deviation` is its largest distance beyond the edge, in the reference's SDs.
#
# In the real recordings, the child's right calf is active too early: it lies above the corridor from 16% to 28% of the
# cycle. The hamstrings differ so much between the reference children that their corridor would hold almost any curve,
# so `outside` is null for that muscle. One reference child would have widened the calf's corridor far more than any
# other child, and was left out of that corridor with a warning.
#
# Read this example as a demonstration only. The real reference group is small, includes turns, and comes from another
# laboratory with other filters. No check can detect a difference in filters. Make corridors from your own typical
# group, and save them with `.write_parquet`.
#
# ## Co-contraction, repeatability and symmetry
#
# `cocontraction` gives an index for each stride and phase: 0 if the two muscles are never active together, and 100 if
# their envelopes are identical. Each stride is split into stance and swing at its own toe-off. `symmetry` compares the
# legs in any measure, and is positive where the left leg's value is larger.

# %%
pairs = [("tibialis_anterior", "gastrocnemius"), ("vastus_lateralis", "medial_hamstrings")]
together = te.cocontraction(cycles, pairs, phases=["stance", "swing"], strides=strides)
te.show(te.symmetry(together, "cocontraction"))
te.show(te.symmetry(te.stride_measures(strides), "stance_time", by="subject"))

# %% [markdown]
# The variance ratio is 0 for a muscle that does the same in every stride, and about 1 for one with no pattern.

# %%
te.show(te.variance_ratio(cycles).pivot("side", index="muscle", values="variance_ratio"))

# %% [markdown]
# ## The spinal map
#
# Each muscle's envelope is shared out among the spinal segments that supply the muscle. In typical walking the lumbar
# segments are active at heel strike, and the sacral segments at push-off. The real child's channel "gluteus" does not
# say which gluteal muscle it is, so it cannot be assigned to segments and is left out.

# %%
spinal = te.spinal_map(cycles.filter(pl.col("muscle") != "gluteus"))
te.save_plot(te.plot_spinal_map(spinal), FIGURES / "spinal_map.png", caption=source)

# %% [markdown]
# ## When is each muscle on?
#
# `find_bursts` needs raw EMG, though no trial at rest. The child above has only envelopes, so this part uses a child of
# the reference group. `burst_timing` says where a muscle is on in at least half of the strides, here over all of that
# child's trials. A burst may run through heel strike, say from 90% to 10%. Its `end` is then smaller than its `start`.
#
# In the real recordings, the tibialis anterior never rests in one trial. A warning says so, and the muscle's bar covers
# nearly the whole cycle.

# %%
# The child with the most strides.
one = reference.filter(muscle="hamstrings").sort("stride")["subject"].last()
raw, own_strides = (
    typical.filter(subject=one),
    te.drop_flagged(typical_strides, typical_strides),
)
timing = te.burst_timing(te.find_bursts(raw), own_strides, by=["subject", "side"])
te.show(timing.drop("subject"))
te.save_plot(te.plot_bursts(timing), FIGURES / "timing.png", caption=source)

# %% [markdown]
# ## The report
#
# One HTML or Word file holds the DMC, the table of muscles, the corridors and the synergies, and prints on A4. With raw
# EMG, add `emg=`, `timing=`, `quality=` and `strides=`, as [Patients as they come](patients.py) does.

# %%
scores = te.vaf1(reference, missing="mask").filter(n_muscles=4).drop("side")
norms = te.make_norms(scores, "40 Hz, 10 Hz, peak")
te.show(
    te.report_person(
        four, norms, FIGURES / "report.html", corridors=corridors, note=source
    ).select("side", "dmc")
)
