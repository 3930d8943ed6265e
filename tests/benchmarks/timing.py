"""Measuring, and the rows that benchmarks report."""

import os
import subprocess
import sys
import time
import warnings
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
    return {"what": what, "value": value, "target": target, "met": bool(met), "detail": detail}


def fresh(code, **environment):
    """What this code prints in a new interpreter, which can import the benchmarks."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parent)} | environment
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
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
