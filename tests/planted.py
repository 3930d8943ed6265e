"""Holding the checks and the events to what the unkind simulator planted, for the tests and the benchmarks."""

import numpy as np
import polars as pl
from helpers import messages, quiet

import tidyemg as te

GAITS, ROUTES = ("healthy", "toe_walking", "crouch", "dragged_foot"), ("treadmill", "straight", "turn")
EMG_FAULTS = ("unplugged", "falls_off", "loose_lead", "padding", "drift", "stride_gains")
LEG = ["subject", "side", "event"]


def nearest(truth, found, keys=LEG):
    """For each true event, how much later the nearest found one of its kind is. Infinite if there is none."""
    found = found.sort("time").with_columns(found="time")
    both = truth.sort("time").join_asof(found, on="time", by=keys, strategy="nearest", check_sortedness=False)
    return (both["found"] - both["time"]).fill_null(np.inf).to_numpy()


def event_errors(gait, route, people, seed, **options):
    """The error of each true event, and the count of found events that match none, away from the trial's ends."""
    sim = te.simulate_cohort(
        people,
        muscles=["TA"],
        rate=200,
        n_strides=(1, 6),
        gait=gait,
        route=route,
        both_legs=True,
        faults={"marker_gaps": 0.5},
        seed=seed,
    )
    with quiet():
        found = te.events_from_markers(sim.channels, **options)
    span = sim.events.group_by("subject", "side").agg(first=pl.col("time").min(), last=pl.col("time").max())
    inner = found.join(span, on=["subject", "side"]).filter(pl.col("time").is_between("first", "last"))
    return nearest(sim.events, found), int((np.abs(nearest(inner, sim.events)) > 0.08).sum())


def stride_outcomes(fault, people, n_strides, seed):
    """For each muscle's stride: is it ``spoilt`` (for 0.1 s, or sixfold), ``touched`` at all, and ``dropped``?"""
    sim = te.simulate_cohort(
        people, muscles=["TA", "SO", "RF"], n_strides=n_strides, noise=0.3, faults=fault, seed=seed
    )
    strides, keys = te.make_strides(sim.events), ["subject", "muscle", "stride"]
    leads = te.check_quality(sim.emg).select("subject", "muscle", lead="flagged")
    rows = te.stride_quality(sim.emg, strides).join(strides, on=["subject", "stride"]).join(leads, on=keys[:2])
    overlap = pl.min_horizontal("end", "end_right") - pl.max_horizontal("start", "start_right")
    size = pl.col("size").log().abs() if fault == "stride_gains" else pl.lit(0 if fault == "drift" else np.inf)
    hits = (
        rows.join(sim.faults, on=keys[:2])
        .group_by(keys)
        .agg(spoilt=((overlap > 0.1) & (size > np.log(6))).any(), touched=((overlap > 0) & (size > np.log(2))).any())
    )
    rows = rows.join(hits, on=keys, how="left").with_columns(pl.col("spoilt", "touched").fill_null(False))
    return rows.with_columns(dropped=pl.col("flagged") | pl.col("lead"))


def warned_legs(emg, strides):
    """For each leg, whether vaf1() warns that it looks like noise."""
    with quiet():
        cycles = te.envelope(emg).pipe(te.normalize_time, strides).pipe(te.normalize_amplitude)
    keys, rows = [c for c in ("subject", "task", "side") if c in cycles.columns], []
    for key, leg in cycles.group_by(keys, maintain_order=True):
        with messages() as said:
            te.vaf1(leg, missing="mask")
        rows.append(dict(zip(keys, key)) | {"warned": any("like noise" in text or "fails" in text for text in said)})
    return pl.DataFrame(rows)
