# %% [markdown]
# # A child in the gait laboratory
#
# A DMC says that control is simpler. A laboratory also asks which muscle, when in the cycle, and on which side. This
# page answers those for one child, and ends with a report to print.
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
# These files hold envelopes already. Events come from the markers, and the short walks are pooled before scaling.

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
# The light grey is the corridor, and the dark grey is the reference's mean ± SD. A line outside the light grey is
# unusual, and `deviation` says by how many of the reference's SDs. The child's right calf is active too early: it lies
# above the corridor from 16% to 28% of the cycle. The hamstrings differ so much between the reference children that
# their corridor would hold almost any curve, so `outside` is null for them. One child's calf would have widened its
# corridor far more than any other, and was left out with a warning.
#
# Read this example as a demonstration only. The reference is small, includes turns, and comes from another laboratory
# with other filters, which no check can see. Make corridors from your own typical group, and save them with
# `.write_parquet`.
#
# ## Co-contraction, repeatability and symmetry
#
# `cocontraction` gives an index for each stride and phase: 0 if two muscles take turns, and 100 if they are the same.
# Stance and swing part at each stride's own toe-off.
# `symmetry` compares the legs in any measure, and is positive where the left is larger.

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
# Each muscle's envelope is shared out among the spinal segments that supply it. In typical walking the lumbar segments
# are active at heel strike, and the sacral ones at push-off. The channel "gluteus" does not say which one it is, so
# the chart cannot place it.

# %%
spinal = te.spinal_map(cycles.filter(pl.col("muscle") != "gluteus"))
te.save_plot(te.plot_spinal_map(spinal), FIGURES / "spinal_map.png", caption=source)

# %% [markdown]
# ## When is each muscle on?
#
# Bursts are found in raw EMG, which the child's files lack, so this part reads one of the typical children.
# `find_bursts` needs no trial at rest. `burst_timing` says where a muscle is on in at least half of the strides, here
# over all of the child's trials. A bar that runs over the heel strike ends before it starts. In one of this child's
# trials the tibialis anterior never rests, which the warning says, so its bar covers nearly the whole cycle.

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
