"""How many of other laboratories' leads the checks get right, and how many when each is left out of the tuning."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import row

from tidyemg.quality.measures import Lead
from tidyemg.quality.thresholds import DEFAULTS
from tidyemg.quality.verdicts import judge_recording

sys.path.append(str(Path(__file__).parents[1]))
from real_leads import FAULTS, HARMLESS, KEYS, labelled, planted

#: The thresholds that were chosen on these leads, and the range in which each is searched.
RANGES = {
    "min_modulation": (1.2, 6),
    "min_tilt": (1, 6),
    "tonic_tilt": (1.5, 15),
    "max_slow_ratio": (10, 400),
    "max_spike_share": (0.15, 1),
    "max_correlation": (0.3, 1),
}
SEED = 1000


def _recordings():
    leads, labels = labelled()
    for (lab, _), trial in leads.join(labels, on=KEYS).group_by(KEYS[:2], maintain_order=True):
        parts = trial.partition_by("muscle", maintain_order=True)
        own = [Lead(part["time"].to_numpy(), part["value"].to_numpy()) for part in parts]
        yield lab, own, [part["label"][0] for part in parts]


def _flags(recordings, limits):
    verdicts = [
        judge_recording(leads, [""] * len(leads), [None] * len(leads), np.ones(len(leads)), limits)
        for _, leads, _ in recordings
    ]
    return np.array([bool(verdict.faults) for own in verdicts for verdict in own])


def _rates(what, flags, labels):
    for label, target in (("good", "≤ 2"), ("bad", "≥ 95")):
        share = 100 * flags[labels == label].mean()
        met = share <= 2 if label == "good" else share >= 95
        detail = f"{flags[labels == label].sum()} of {(labels == label).sum()}"
        yield row(f"{label} leads flagged, {what} (%)", share, target, met, detail)


def run():
    """Each threshold takes the middle of the values that misjudge the fewest leads of the other laboratories."""
    if not os.environ.get("TIDYEMG_REAL_DATA"):
        return
    recordings = list(_recordings())
    labs = np.array([lab for lab, leads, _ in recordings for _ in leads])
    labels = np.array([label for *_, own in recordings for label in own])
    yield from _rates("as released", _flags(recordings, DEFAULTS), labels)
    grids = {name: np.geomspace(*ends, 25) for name, ends in RANGES.items()}
    wrong = {
        name: np.array([_flags(recordings, replace(DEFAULTS, **{name: value})) != (labels == "bad") for value in grid])
        for name, grid in grids.items()
    }
    flags = np.zeros(len(labels), bool)
    for lab in set(labs):
        errors = {name: own[:, (labs != lab) & (labels != "unsure")].sum(axis=1) for name, own in wrong.items()}
        tuned = {name: np.median(grids[name][own == own.min()]) for name, own in errors.items()}
        flags[labs == lab] = _flags([own for own in recordings if own[0] == lab], replace(DEFAULTS, **tuned))
    yield from _rates("each laboratory left out", flags, labels)
    for change in FAULTS + HARMLESS:
        found = planted(change, SEED).filter(muscle="changed")["flagged"]
        share, is_fault = 100 * found.mean(), change in FAULTS
        met = share >= 95 if is_fault else share <= 5
        yield row(f"{change.__name__}: flagged (%)", share, "≥ 95" if is_fault else "≤ 5", met, f"{len(found)} leads")
