# %% [markdown]
# # Import and quality
#
# `read_emg`, `read_events` and `read_channels` recognise a file's format from its content. `list_channels` shows
# what a file holds, and `read_table` reads a subject sheet.
#
# | format | gives | tested on real files |
# |---|---|---|
# | delimited text, wide or long; cycle files | EMG, channels, events | yes |
# | C3D | EMG, plate forces (types 1 to 4), markers, model angles, events | yes; type 1 plates, no |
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
# | OpenSim `.sto`, `.mot`, `.trc` | envelopes, forces, angles, markers | yes; angles, no |
# | EDF, BDF, with BIDS sidecars | EMG, channels, events | yes |
# | MATLAB `.mat` | fields like `emg`, `labels`, `colheaders`, `fs_emg`, `time`, `RHS` | version 5; 4, 7.3, no |
# | WFDB (PhysioNet), with `pip install "tidyemg[wfdb]"` | EMG, channels | no |
# | RData of musclesyneRgies | EMG, events | yes |
# | Parquet, Excel, SPSS `.sav` (sheets only) | as delimited text | no |
#
# What is not tested on real files is tested on files written to the format's description, except type 1 plates and
# OpenSim angles. Export Cometa recordings as C3D. For BTS TDF, Spike2, BIOPAC and ANB files, and for MATLAB's tables,
# the error says which export to choose.
#
# - Each channel keeps its own rate and unit, and the trial its own clock. `unit="mV"` converts all EMG to one unit.
# - Several trials, blocks or people in one file are kept apart by a `trial`, `block` or `person` column.
# - `exclude="Static"` leaves files out of a pattern. `skip_bad=True` goes on past unreadable ones, and names them.
# - A pattern matches an ending in any letter case, and accents in either of Unicode's forms. A warning names each file
#   that it only nearly matches, such as `S02-walk.csv`, `S02_walk (1).csv` or `S02_walk.txt` for `{subject}_walk.csv`,
#   unless another file gave the same fields. So it does a folder such as `S03/` that gave no file, and a match that
#   looks like a copy of another. Hidden files, `desktop.ini` and `Thumbs.db` are passed over.
# - Names and birth dates in a header never reach a frame. The file's own name does, as `subject`.
# - Encodings, separators, decimal commas, titles, comments and units in headers are worked out. What stays
#   ambiguous is reported with the argument that settles it: `encoding=`, `decimal=`, `time_unit=`, `rate=`, `sheet=`.
# - A file that holds less than its header promises is refused. Delsys headers describe the recording and not the
#   export, so there it is a warning. Plain text that was cut exactly at a line's end cannot be told from whole.
# - A file with no header needs `rate=`, and its channels are numbered. Times such as 00:01:02.5 are read as times.
# - A file may have 4 GiB, and so may all its arrays together once they are unpacked. A sheet may have 50 million cells,
#   or 5 million empty ones if it is mostly empty; that is checked in `.xlsx` and `.ods`. Structs may lie 100 deep.
#
# ## Which channels are EMG
#
# One rule serves every format. `list_channels` shows its verdict, and `muscles=` overrules it.
#
# 1. A type that the file states is believed, as in Delsys and BIDS files. A BIDS channel marked bad is left out.
# 2. A channel is not EMG if its unit is not a voltage, if its label names something else (a force, a switch, one of
#    three axes), or if it is slower than 300 Hz beside muscles that are over twice as fast.
# 3. In a plain table, all other columns are EMG.
# 4. In a laboratory's file, a channel is EMG if it names a muscle or says EMG, or if it lies in an unbroken run of
#    voltages with muscles. Spares and channels that have only a number are left out. If most muscles' labels give a
#    side, a run of channels in which no label gives one is left out too.
# 5. A channel that is constant, or holds a few codes as a class or a digital input does, is not EMG. A flat lead that
#    has a muscle's name, or a name such as "EMG 3", is kept so that `check_quality` can flag it.
#
# A warning names what was taken or left in doubt. Where nothing shows which channels are EMG, the error lists them.
# A force or an angle with no unit and an unknown name, in a plain table of unknown names, cannot be told from EMG.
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
# Each leg now has a row, so pass `by="side"` to `dmc` and to the tests, or filter to one leg.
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
# Labels become a `side` and a standard `muscle`. They may be codes, OpenSim's names, or words in seven languages, whole
# or cut short. An ambiguous one is never guessed: give its meaning in a dict, or in a table with `label` and `muscle`.

# %%
try:
    te.standardize_muscles(raw)
except te.TidyEMGError as error:
    te.show(str(error))
emg = te.standardize_muscles(raw, {"GM": "gastrocnemius_medialis"})

# %% [markdown]
# ## Events and stride measures
#
# Events come from the vertical force or from the foot markers. On a split belt, a foot that strays onto the other
# belt delays that side's toe-off from force; the markers are not misled.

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
# You decide what goes. Here the dead channel and the flagged strides do, and the hum is filtered out. For NaN in a
# marker or a signal, `fill_gaps` bridges short gaps on request.

# %%
cycles = (
    emg.join(quality.filter(~pl.col("flat")), on=["subject", "side", "muscle"], how="semi")
    .pipe(te.notch, 50)
    .pipe(te.envelope)
    .pipe(te.normalize_time, strides.filter(~pl.col("flagged")))
)
te.save_plot(te.plot_cycles(cycles), FIGURES / "clean.png", caption="Simulated data")
