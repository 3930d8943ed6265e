"""Measuring, and the rows that benchmarks report."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import cache
from pathlib import Path

import polars as pl

import tidyemg as te


def timed(work, repeats=3, clock=time.perf_counter):
    """The least time of a few runs, and the result."""
    times = []
    for _ in range(repeats):
        result = None  # free the last one first
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def row(what, value, target, met, detail=""):
    return {"what": what, "value": value, "target": target, "met": None if met is None else bool(met), "detail": detail}


def skipped(what, peer):
    return row(what, float("nan"), "", None, f"skipped: {peer} is not installed")


@cache
def has_r(*packages):
    code = "; ".join(["1", *(f"library({name})" for name in packages)])
    return bool(shutil.which("Rscript")) and not subprocess.run(["Rscript", "-e", code], capture_output=True).returncode


def in_r(d, code, *packages, setup="", repeats=5):
    """R's least CPU time for some code on the frame ``d``, and the number that the code gives."""
    with tempfile.TemporaryDirectory() as folder:
        d.write_csv(Path(folder, "d.csv"))
        lines = [*(f"library({name})" for name in packages), 'd <- read.csv("d.csv", stringsAsFactors = TRUE)', setup]
        lines.append(f"times <- replicate({repeats}, sum(system.time(value <<- {{{code}}})[1:2]))")
        Path(folder, "run.R").write_text("\n".join([*lines, "cat(min(times), value)"]), encoding="utf-8")
        done = subprocess.run(
            ["Rscript", "run.R"], cwd=folder, capture_output=True, text=True, check=True, encoding="utf-8"
        )
    return tuple(map(float, done.stdout.split()))


def fresh(code, **environment):
    """What this code prints in a new interpreter, which can import the benchmarks."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)} | environment
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True, encoding="utf-8"
    ).stdout


def running():
    """The real runners' EMG and last 30 strides or, without TIDYEMG_REAL_DATA, simulated ones; and which it is."""
    if folder := os.environ.get("TIDYEMG_REAL_DATA"):
        strides = te.make_strides(te.read_events(f"{folder}/running/cycles/{{subject}}.csv")).filter(
            pl.col("end") < 29.999
        )
        return te.read_emg(f"{folder}/running/emg/{{subject}}.csv"), te.select_strides(strides, last=30), "real running"
    warnings.warn("TIDYEMG_REAL_DATA is not set, so simulated data stand in for the runners.", stacklevel=2)
    sim = te.simulate_cohort(
        2,
        muscles=["ME", "MA", "RF", "VM", "VL", "ST", "BF", "TA", "PL", "GM", "SO", "GL", "FL"],
        n_strides=30,
        noise=0.3,
    )
    return sim.emg, te.make_strides(sim.events), "simulated walking"


def cycles_of(emg, strides, lowpass=4):
    return te.envelope(emg, lowpass=lowpass).pipe(te.normalize_time, strides).pipe(te.normalize_amplitude)
