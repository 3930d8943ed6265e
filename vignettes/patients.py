# %% [markdown]
# # Patients as they come
#
# A clinic's recordings are short, and many have no events. Some **leads**, the channels of single muscles, carry no
# EMG, and some files end in **padding**, a run of constant values where the recorder had stopped. This page goes from
# such files to a paired comparison of walking straight and turning, and picks no file or leg by hand.
#
# The real recordings are of twelve typically developing children (biomechZoo's sample study, Apache-2.0). Each child
# walked straight once and turned once, with four electrodes on one leg at most. `te.datasets.children` finds the files
# in the folder that `TIDYEMG_REAL_DATA` names, or fetches them once with `download=True` (the download from the public
# address is untested). Without the files, the page runs on a **simulated** clinic of ten people with planted faults.
# The first line of output and each figure's caption say which data were used.

# %%
import textwrap
from pathlib import Path

import polars as pl

import tidyemg as te

FIGURES = Path("figures/patients")


def read_children():
    files = te.datasets.children()  # ".../{subject}/{task}/{trial}.c3d"
    muscles = ["Rect", "Hams", "Gast", "Tib Ant"]
    labels = [f"{side} {muscle}" for side in "LR" for muscle in muscles]
    emg = te.read_emg(files, muscles=labels).pipe(te.standardize_muscles)
    return emg, te.read_channels(files, kind="gait_marker")


# %% tags=["hide-input"]
# The children if they are at hand, and otherwise a simulated clinic.
import warnings

warnings.showwarning = lambda message, *_, show=te.show: show(f"Warning: {message}")
warnings.filterwarnings("ignore", "IProgress")
try:
    emg, markers = read_children()
    source = "Recordings: biomechZoo's sample study"
except te.TidyEMGError:
    source = "Simulated data"
    sim = te.simulate_cohort(
        10,
        conditions={"task": ["Straight", "Turn"], "trial": ["a", "b"]},
        muscles=["RF", "BF", "GM", "TA"],
        n_strides=(1, 3),
        gait="crouch",
        route={"Straight": "straight", "Turn": "turn"},
        both_legs=True,
        faults={
            "unplugged_leg": 1,
            "padding": 0.3,
            "falls_off": 0.2,
            "drift": 0.2,
            "marker_gaps": 0.5,
        },
    )
    emg, markers = sim.emg, sim.channels
te.show(source)

# %% [markdown]
# ## From raw EMG to the test
#
# With the real files, the input is `emg, markers = read_children()`. Each step says what it dropped. `check_quality`
# judges whole leads, and `stride_quality` judges each muscle in each stride. When one muscle is bad in a stride,
# `missing="mask"` leaves out only that muscle's samples, and keeps the stride for the other muscles.

# %%
with te.record() as steps:
    leads = te.check_quality(emg)
    strides = te.events_from_markers(markers).pipe(te.make_strides).pipe(te.flag_strides)
    each_stride = te.stride_quality(emg, strides)
    good = te.drop_flagged(emg, leads)
    cycles = (
        te.envelope(good, lowpass=10)
        .pipe(te.normalize_time, strides)
        .pipe(te.drop_flagged, strides, each_stride)
        .pipe(te.pool_trials)
        .pipe(te.normalize_amplitude)
    )
    fit = te.fit_synergies(cycles, 2, missing="mask")
    scores = te.dmc(cycles, pl.col("task") == "Straight", missing="mask")
    test = te.t_test(scores, "dmc ~ task", paired=True)

# %%
te.show(scores.select("subject", "task", "side", "n_muscles", "n_strides", "vaf1", "dmc"))
te.show(te.report_text(test)["text"].item())

# %% [markdown]
# In the real recordings, two children have no signal in any lead, which leaves ten.
#
# VAF₁ rises when there are fewer muscles. A person who lacks a muscle is therefore scored against a reference that is
# recomputed without that muscle, which is why `dmc` is given the cycles and not VAF₁ scores. The reference here is the
# same people's straight walks, so it only sets the scale of the scores.
#
# A score from so few strides is imprecise. `dmc_interval` gives a confidence interval for a recording with three or
# more strides, and a null interval for a shorter recording. VAF₁ also depends on the number of strides, so where you
# can, use `select_strides` to compare the tasks at equal numbers.
#
# ## What was left out
#
# Both figures have a row for each recording and a column for each muscle. The first shows whole leads, and the second
# divides each lead into its strides. Grey means that no fault was found. Padding costs only the strides that it
# touches.

# %%
te.save_plot(te.plot_quality(leads), FIGURES / "leads.png", caption=source)

# %%
te.save_plot(te.plot_quality(each_stride), FIGURES / "strides.png", caption=source)

# %% [markdown]
# ## Do the synergies change in a turn?
#
# One person's first synergy may be another's second, so `plot_weights` matches the synergies between fits before it
# averages them. For a test, cluster the synergies of both tasks together with `by=[]`. `similarity_test` and
# `weights_test` then see that each person did both tasks, and run a paired test. They need the same muscles in every
# fit, so we keep the fits with all four.

# %%
te.save_plot(te.plot_weights(fit, color="task"), FIGURES / "weights.png", caption=source)

# %%
clusters = fit.filter(n_muscles=4).drop("side").pipe(te.cluster_synergies, 2, by=[])
te.show(
    te.similarity_test(clusters, "task", draws=999).select(
        "cluster", "estimate", "p_value", "n", "method"
    )
)

# %% [markdown]
# ## The manuscript, and one child's report
#
# `report_methods` writes the methods from the steps that `te.record()` noted, and says how many people were analysed.
# `report_exclusions` lists what was left out, and why.

# %%
methods, exclusions = te.report_methods(steps), te.report_exclusions(steps)
te.show("\n".join(textwrap.fill(line, 90) for line in methods.splitlines()))
te.show(exclusions.select("what", "reason", "n", "people_left"))
manuscript = {
    "Methods": methods,
    "Table 1. Walking straight and turning": te.report_table(
        test, data=scores, note=f"{source}."
    ),
    "Figure 1. DMC in both tasks. Boxes are quartiles, and a line joins each child's scores": te.plot_groups(
        scores, "dmc ~ task", paired=True
    ),
    "Table S1. What was left out": exclusions,
}
te.save_table(manuscript, FIGURES / "manuscript.docx")
print("Wrote", FIGURES / "manuscript.docx")

# %% [markdown]
# `report_person` scores one child against the other children's cycles, so a child who lost a lead can be scored too.
# The report shows the raw traces, the child's muscle timing beside the others', and every warning about the score.

# %%
child = scores.filter(task="Straight").sort("n_strides", "subject")["subject"].last()
walking, others = cycles.filter(task="Straight"), pl.col("subject") != child
kept = te.drop_flagged(strides.filter(task="Straight"), strides, each_stride, leads)
timing = te.burst_timing(
    te.find_bursts(good.filter(task="Straight")), kept, by=["subject", "side"]
)
report = te.report_person(
    walking.filter(subject=child),
    walking.filter(others),
    FIGURES / "child.html",
    emg=emg.filter(task="Straight"),
    quality=leads.filter(task="Straight"),
    strides=each_stride.filter(task="Straight"),
    timing=timing,
    details={"Task": "walking straight"},
    note=f"{source}.",
    missing="mask",
)

# %% [markdown]
# ## What cures each fault
#
# `simulate_cohort` plants each of these faults on request, and returns what it planted. The
# [benchmarks](benchmarks.md#faults) give the share of planted faults that the checks find.
#
# | fault | cure | if you skip it |
# |---|---|---|
# | toe-walking, crouch, a dragged foot, a turn | `events_from_markers` | `method="velocity"` warns of lost strikes |
# | a gap in a marker | the foot's other markers stand in | a gap in all of them warns |
# | one to three strides a trial | `pool_trials` | null intervals and coherence, with a warning |
# | an unplugged lead or leg | `check_quality`, `drop_flagged` | the synergy verbs warn of noise |
# | an electrode that falls off | `stride_quality`, `drop_flagged`, `missing="mask"` | the synergy verbs warn |
# | a loose lead, or a stride of four times the usual size | as in the row above | only a tenfold difference warns |
# | padding | `drop_flagged`, after `check_quality` or `stride_quality` | the synergy verbs warn if it fills a stride |
# | a drifting offset | the high-pass filter of `envelope` | |
#
# Masking samples raises VAF₁, though less than losing a whole muscle does. The verbs warn when much is masked. In that
# case, drop whole strides with `drop_flagged(strides, each_stride, leads)`.
#
# `check_quality` flags a whole lead for one dropout. To lose only the stride with the dropout, filter that lead's row
# out of the result of `check_quality` before you call `drop_flagged`. Run `stride_quality`, which flags the stride, and
# then interpolate any NaN with `fill_gaps`.
#
# [Checking and reviewing leads](quality.py) says what the checks cannot see, and how to overrule them by eye.
