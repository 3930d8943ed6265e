"""A clinic's folder from its files to DMC, beside the time that ezc3d takes to open the same files."""

import json
import os
import resource
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import polars as pl
from pipeline_speed import peak_memory
from timing import fresh, row, skipped, timed

import tidyemg as te
from tidyemg.messages.errors import gathering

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


def one_score(folder):
    """One person's synergies, which hold the VAF₁ that DMC needs."""
    files = f"{Path(folder).parent}/{{subject}}/{{task}}/{{trial}}.c3d".replace("{subject}", Path(folder).name)
    cycles = clean_cycles(files).pipe(te.pool_trials).pipe(te.normalize_amplitude)
    return te.fit_synergies(cycles, 2, missing="mask").drop("subject")


def in_batches(folder):
    """Print the seconds and the peak memory, workers included, of the pipe through map_files, a person at a time."""
    with gathering(), tempfile.TemporaryDirectory() as results:
        start = time.perf_counter()
        most = peak_memory(lambda: te.map_files(f"{folder}/{{subject}}/", one_score, results=results))
    print(json.dumps({"seconds": time.perf_counter() - start, "bytes": most}))


def opened_by_ezc3d(folder):
    import ezc3d

    files = list(Path(folder).glob("*/*/*.c3d"))
    return timed(lambda: [ezc3d.c3d(str(file)) and None for file in files], 1)[0], sum(f.stat().st_size for f in files)


def in_a_process(call, *folders):
    return json.loads(fresh(f"import clinic_speed; clinic_speed.{call}(*{folders!r})"))


def clinic(folder):
    small, usual, large = (str(Path(folder, name)) for name in ("small", "usual", "large"))
    link_children(small, 1)
    link_children(usual, 10)
    (theirs, size), ours = opened_by_ezc3d(usual), in_a_process("measure", usual, small)
    ratio, steps = sum(ours["seconds"].values()) / theirs, ", ".join(f"{k} {v:.1f}" for k, v in ours["seconds"].items())
    yield row(
        "240 files to DMC, over ezc3d's time to open them", ratio, "≤ 1", ratio <= 1, f"{theirs:.1f} s against {steps}"
    )
    ratio = ours["bytes"] / size
    yield row("its peak memory over the files' size", ratio, "≤ 4", ratio <= 4, f"{ours['bytes'] / 1e6:.0f} MB")
    ratio = theirs / timed(lambda: te.read_emg(f"{usual}/{PATTERN}", muscles=LABELS))[0]
    yield row("read_emg: ezc3d's time over ours", ratio, "≥ 10", ratio >= 10)
    if not os.environ.get("QUICK"):
        link_children(large, 100)
        few, many = (in_a_process("in_batches", own) for own in (usual, large))
        for measure, most in (("seconds", 11), ("bytes", 1.25)):
            ratio, detail = many[measure] / few[measure], f"{many[measure]:.3g} against {few[measure]:.3g}"
            yield row(f"map_files, 2,400 files over 240: {measure}", ratio, f"≤ {most}", ratio <= most, detail)


def text_exports(folder):
    strides, seconds = vicon_exports(folder), {}

    def timer(name, result):
        seconds[name] = time.perf_counter() - start - sum(seconds.values())
        return result

    files = list(Path(folder).glob("*.csv"))
    theirs = timed(lambda: [pl.read_csv(f, skip_rows=5, has_header=False).height for f in files], 1)[0]
    with gathering():
        start = time.perf_counter()
        from_text(folder, strides, timer)
    steps = ", ".join(f"{name} {own:.1f}" for name, own in seconds.items())
    what = f"{sum(f.stat().st_size for f in files) / 1e6:.0f} MB of Vicon CSV to DMC, over Polars' time to parse them"
    yield row(what, sum(seconds.values()) / theirs, "", None, f"{theirs:.1f} s against {steps}")


def run():
    with tempfile.TemporaryDirectory() as folder:
        if os.environ.get("TIDYEMG_REAL_DATA") and find_spec("ezc3d"):
            yield from clinic(folder)
        else:
            yield skipped("240 files to DMC", "ezc3d or TIDYEMG_REAL_DATA")
        if not os.environ.get("QUICK"):
            yield from text_exports(folder)
