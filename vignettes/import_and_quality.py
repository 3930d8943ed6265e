# %% [markdown]
# # Import and quality
#
# `read_emg`, `read_events` and `read_channels` recognise a file's format from its content. `list_channels` shows
# what a file holds, and `read_table` reads a subject sheet.
#
# | format | gives | tested on real files |
# |---|---|---|
# | delimited text, wide or long; cycle files | EMG, channels, events | yes |
# | C3D | EMG, plate forces (types 1 to 4), markers, model angles, events | yes, except type 1 plates |
# | Delsys EMGworks CSV and HPF, Trigno Discover CSV | EMG, other sensors | yes |
# | Vicon Nexus CSV | devices, trajectories, model outputs, events | devices and trajectories |
# | Noraxon CSV, MAT and C3D | EMG, other sensors; in CSV, markers as events | no |
# | Qualisys TSV | analog channels, markers, events | analog channels |
# | BTS `.emt` | tracks, events | EMG tracks |
# | Motion Analysis `.anc` | analog channels, in volts | yes |
# | Motek D-Flow | channels, events | yes |
# | Visual3D text | analog channels, markers, angles, events; pass `rate=` unless it has a time column | no |
# | Biometrics text | EMG; pass `rate=` | yes |
# | LabChart text | channels, by `block`; comments as events | yes |
# | OpenSignals text | channels, in converter counts | yes |
# | Shimmer Consensys CSV | channels, with time from 0 | no |
# | OpenSim `.sto`, `.mot`, `.trc` | envelopes, forces, angles, markers | yes, except angles |
# | EDF, BDF, with BIDS sidecars | EMG, channels, events | yes |
# | MATLAB `.mat` | fields like `emg`, `labels`, `colheaders`, `fs_emg`, `time`, `RHS` | version 5, not 4 or 7.3 |
# | WFDB (PhysioNet), with `pip install "tidyemg[wfdb]"` | EMG, channels | no |
# | RData of musclesyneRgies | EMG, events | yes |
# | Parquet, Excel, SPSS `.sav` (sheets only) | as delimited text | no |
#
# Where the last column says no, or leaves something out, the reader is tested on files that were written to the
# format's description. Type 1 force plates and OpenSim angles are not tested in either way. Export Cometa recordings as
# C3D. BTS TDF, Spike2, BIOPAC and ANB files, and MATLAB's tables, cannot be read; the error says which export to
# choose.
#
# - Each channel keeps its own rate and unit, and the trial its own clock. `unit="mV"` converts all EMG to one unit.
# - Several trials, blocks or people in one file are kept apart by a `trial`, `block` or `person` column.
# - `exclude="Static"` leaves files out of a pattern. `skip_bad=True` goes on past unreadable ones, and names them.
# - A path pattern matches the file extension in any letter case, and accented letters in either Unicode form. Hidden
#   files, `desktop.ini` and `Thumbs.db` are ignored.
# - A warning names each file that nearly matches the pattern, such as `S02-walk.csv`, `S02_walk (1).csv` or
#   `S02_walk.txt` for `{subject}_walk.csv`, unless another file already gave that subject (or the same values of all
#   fields). A warning also names a folder such as `S03/` that gave no file, and a file that looks like a copy.
# - Names and birth dates in a header never reach a frame. The file's name does, as `subject`.
# - Encodings, separators, decimal commas, titles, comments and units in headers are worked out. What stays
#   ambiguous is reported with the argument that settles it: `encoding=`, `decimal=`, `time_unit=`, `rate=`, `sheet=`.
# - A file with less data than its header states is refused. A Delsys file only gets a warning, because its header
#   describes the whole recording and not the exported part. A plain text file that was cut off exactly at the end of a
#   line looks complete, and is read without a warning.
# - A file with no header needs `rate=`, and its channels are numbered. Times such as 00:01:02.5 are read as times.
# - The size limit is 4 GiB, both for a file and for all its arrays once unpacked. A sheet may have 50 million cells,
#   and a mostly empty sheet 5 million empty cells; these limits are checked in `.xlsx` and `.ods`. Structs may be
#   nested 100 deep.
#
# ## Which channels are EMG
#
# The same rules apply to every format. `list_channels` shows which channels count as EMG, and `muscles=` overrules that
# choice.
#
# 1. A type that the file states is believed, as in Delsys and BIDS files. A BIDS channel marked bad is left out.
# 2. A channel is not EMG if its unit is not a voltage, or if its label names something else (a force, a switch, one of
#    three axes). Nor is a channel that is sampled below 300 Hz when the muscles are sampled over twice as fast.
# 3. In a plain table, all other columns are EMG.
# 4. In a laboratory system's file, a channel is EMG if its label names a muscle or says EMG. So is a voltage channel in
#    the same unbroken run of channels as the muscles. Spare channels are left out. So are channels labelled only by a
#    number, unless the file calls them EMG and no label names a muscle.
#    If most muscle labels give a side, a run of channels with no side in any label is left out too.
# 5. A channel is not EMG if it is constant or steps between a few values, as a class label or a digital input does. A
#    flat channel with a muscle's name, or a name such as "EMG 3", is kept so that `check_quality` can flag it.
#
# A warning names each doubtful channel, whether it was read or left out. If nothing shows which channels are EMG, the
# error lists the channels. In a plain table where no column name is recognised, a force or an angle without a unit
# cannot be told from EMG.
#
# ## From a laboratory's C3D to synergies for each leg
#
# ```python
# path = "walks/{subject}.c3d"
# strides = te.read_events(path).pipe(te.make_strides)
# fit = (
#     te.read_emg(path)
#     .pipe(te.standardize_muscles)
#     .pipe(te.envelope)
#     .pipe(te.normalize_time, strides)
#     .pipe(te.normalize_amplitude)
#     .pipe(te.fit_synergies)
# )
# ```
#
# Each leg now has a row, so pass `by="side"` to `dmc` and to the tests, or filter to one leg. To compare the legs,
# such as the affected one with the other, give `dmc` one reference for both, as [Mixed models](mixed_models.py) does.
# If the file has no events, take them from `te.read_channels(path).pipe(te.events_from_force)` or from its markers.
# `standardize_muscles` gives joint angles a `side` too. For curves that are already normalised in time, use
# `te.read_table(path).pipe(te.as_cycles)`.
#
# ## A spoilt export
#
# The rest of this page uses a **simulated** trial with planted faults, saved as a European spreadsheet saves it.

# %%
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

import tidyemg as te

FIGURES = Path("figures/import_and_quality")
sim = te.simulate_cohort(
    1, muscles=["TA", "SO", "GM", "VL", "RF"], n_strides=10, mechanics=True
)
t = pl.col("time")
export = sim.emg.pivot("muscle", index="time", values="value").select(
    (t * 1000).round().alias("Time (ms)"),
    (pl.col("TA") + 3 * t.is_between(5.2, 5.22)).alias("Voltage.RTA (mV)"),
    (pl.col("SO") + 0.06 * (2 * np.pi * 50 * t).sin()).alias("Right Soleus (mV)"),
    pl.col("GM").alias("RGM (mV)"),
    (pl.col("VL") * ~t.is_between(8.2, 8.4)).alias("RVL (mV)"),
    (pl.col("RF") * 0).alias("RRF (mV)"),
)
folder = tempfile.TemporaryDirectory()
path = Path(folder.name) / "S01.csv"
path.write_text(
    "Simulated walk\n\n" + export.write_csv(separator=";", decimal_comma=True),
    encoding="utf-16",
)

te.show(te.list_channels(path))
raw = te.read_emg(path)
folder.cleanup()

# %% [markdown]
# `standardize_muscles` turns each label into a `side` and a standard `muscle`. Labels may be codes, OpenSim's names, or
# whole or shortened words in seven languages. An ambiguous label, such as GM here, is never guessed. Give its meaning
# in a dict, or in a table with the columns `label` and `muscle`.

# %%
try:
    te.standardize_muscles(raw)
except te.TidyEMGError as error:
    te.show(str(error))
emg = te.standardize_muscles(raw, {"GM": "gastrocnemius_medialis"})

# %% [markdown]
# ## Events and stride measures
#
# Events come from the vertical force or from the foot markers. On a split-belt treadmill, a foot that strays onto the
# other belt delays the toe-off found from that belt's force. Events from markers are not affected.

# %%
by_force = te.events_from_force(sim.channels, right="force_z").pipe(te.make_strides)
by_markers = te.events_from_markers(sim.channels).filter(side="right").pipe(te.make_strides)
gap = (by_force["toe_off"] - by_markers["toe_off"]).abs().median()
print(f"The two methods' toe-offs differ by {gap:.3f} s.")
measures = te.stride_measures(by_force, sim.channels, belt_speed=1.2)
te.show(
    measures.select(
        "stride", "stride_time", "stance_time", "cadence", "stride_length", "step_width"
    ).head(3)
)

# %% [markdown]
# ## What is bad
#
# `check_quality` judges channels and `flag_strides` judges strides. Neither removes anything.
# [Checking and reviewing leads](quality.py) explains the verdicts. For short trials and whole cohorts, see
# [Patients as they come](patients.py).

# %%
quality = te.check_quality(emg)
strides = te.flag_strides(by_force, emg)
te.show(quality.select("muscle", "flagged", "reason", "hum_share", "modulation"))
te.show(strides.filter("flagged").select("stride", "start", "reason"))
te.save_plot(
    te.plot_signal(emg, strides, quality=quality),
    FIGURES / "flags.png",
    caption="Simulated data",
)

# %% [markdown]
# You decide what to drop. Here we drop the flat channel and the flagged strides, and remove the hum with a notch
# filter. If a marker or a signal has short runs of NaN, call `fill_gaps` to interpolate them.

# %%
cycles = (
    emg.join(quality.filter(~pl.col("flat")), on=["subject", "side", "muscle"], how="semi")
    .pipe(te.notch, 50)
    .pipe(te.envelope)
    .pipe(te.normalize_time, strides.filter(~pl.col("flagged")))
)
te.save_plot(te.plot_cycles(cycles), FIGURES / "clean.png", caption="Simulated data")
