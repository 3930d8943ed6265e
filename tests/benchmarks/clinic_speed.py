"""A clinic's folder from its files to DMC, beside the time that ezc3d takes to open the same files."""

import json
import os
import resource
import time
from pathlib import Path

import numpy as np
import polars as pl

import tidyemg as te
from tidyemg.frames.errors import gathering

LABELS = [f"{side} {muscle}" for side in "LR" for muscle in ("Rect", "Hams", "Gast", "Tib Ant")]
PATTERN = "{subject}/{task}/{trial}.c3d"


def link_children(folder, copies):
    """The 24 real files, so many times over, each time under new names of people."""
    for file in Path(os.environ["TIDYEMG_REAL_DATA"], "children").glob("*/*/*.c3d"):
        for copy in range(copies):
            link = Path(folder, f"{file.parts[-3]}_{copy}", *file.parts[-2:])
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(file)


def clean_cycles(files, timer=lambda name, result: result):
    """The pipe of the page "Patients as they come", as far as each trial's cycles."""
    emg = timer("read_emg", te.read_emg(files, muscles=LABELS).pipe(te.standardize_muscles))
    markers = timer("read_channels", te.read_channels(files, kind="gait_marker"))
    strides = timer("events", te.events_from_markers(markers).pipe(te.make_strides).pipe(te.flag_strides))
    leads, each_stride = timer("quality", (te.check_quality(emg), te.stride_quality(emg, strides)))
    cycles = te.envelope(te.drop_flagged(emg, leads), lowpass=10).pipe(te.normalize_time, strides)
    return te.drop_flagged(cycles, strides, each_stride)


def scores(cycles):
    cycles = te.pool_trials(cycles).pipe(te.normalize_amplitude)
    te.fit_synergies(cycles, 2, missing="mask")
    return te.dmc(cycles, pl.col("task") == "Straight", missing="mask")


def peak_bytes():
    """The most memory that this process has held. Linux counts in kilobytes, and a Mac in bytes."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if os.uname().sysname == "Darwin" else 1024)


def measure(folder, small):
    """Print the seconds of each step and the peak memory. A small folder first loads the libraries and kernels."""
    seconds = {}

    def timer(name, result):
        seconds[name] = time.perf_counter() - start - sum(seconds.values())
        return result

    with gathering():
        scores(clean_cycles(f"{small}/{PATTERN}"))
        start = time.perf_counter()
        timer("the rest", scores(clean_cycles(f"{folder}/{PATTERN}", timer)))
    print(json.dumps({"seconds": seconds, "bytes": peak_bytes()}))


def vicon_exports(folder):
    """36 simulated people with 11 muscles, for 60 s at 2 kHz, and their strides."""
    strides = []
    for person in range(36):
        sim = te.simulate_cohort(1, n_strides=55, rate=2000, noise=0.3, seed=person)
        wide = sim.emg.pivot("muscle", index="time", values="value").drop("time")
        rows = np.arange(wide.height)
        with Path(folder, f"P{person}.csv").open("wb") as file:
            header = ["Devices", "2000", ",,EMG - Voltage", "Frame,Sub Frame," + ",".join(wide.columns)]
            file.write("\n".join([*header, ",," + ",".join(["V"] * wide.width), ""]).encode())
            table = pl.DataFrame({"Frame": rows // 20 + 1, "Sub Frame": rows % 20}).hstack(wide)
            table.write_csv(file, include_header=False, float_precision=6)
        strides.append(te.make_strides(sim.events).with_columns(subject=pl.lit(f"P{person}")))
    return pl.concat(strides)


def from_text(folder, strides, timer=lambda name, result: result):
    emg = timer("read_emg", te.read_emg(f"{folder}/{{subject}}.csv"))
    leads, each_stride = timer("quality", (te.check_quality(emg), te.stride_quality(emg, strides)))
    cycles = te.envelope(te.drop_flagged(emg, leads)).pipe(te.normalize_time, strides)
    cycles = te.drop_flagged(cycles, each_stride).pipe(te.normalize_amplitude)
    te.fit_synergies(cycles, 4, missing="mask")
    return timer("the rest", te.dmc(cycles, pl.lit(True), missing="mask"))
