"""Planting the faults of clinical recordings in a simulated one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..frames.checks import as_names, check_choice, check_number
from .walker import band_noise

Series = dict[str, Any]
_FLOOR = 0.004  # the noise of a lead without an electrode, as a share of its muscle's SD


@dataclass
class Recording:
    """The series of one trial, which the faults change in place, and a row for each fault that is planted."""

    emg: list[Series]
    channels: list[Series]
    strikes: dict[str | None, np.ndarray]
    rate: float
    planted: list[dict[str, Any]] = field(default_factory=list)

    def record(
        self, fault: str, series: Series, span: Sequence[float] | None = None, size: float | None = None
    ) -> None:
        start, end = series["time"][[0, -1]] if span is None else span
        names = {name: series.get(name) for name in ("side", "muscle", "channel")}
        self.planted.append({"fault": fault, **names, "start": float(start), "end": float(end), "size": size})

    def any_lead(self, rng: np.random.Generator) -> Series:
        return self.emg[rng.integers(len(self.emg))]


def _open_lead(rng: np.random.Generator, lead: Series, rate: float) -> np.ndarray:
    """What a lead with no electrode picks up: faint spiky noise or, one time in three, loud mains and noise."""
    n, sd = len(lead["time"]), lead["value"].std()
    if rng.random() < 2 / 3:
        return _FLOOR * sd * (rng.standard_normal(n) + 5 * rng.standard_normal(n) * (rng.random(n) < 0.02))
    mains = sum(np.sin(2 * np.pi * (50 * k * lead["time"] + rng.random())) / k for k in (1, 3) if 100 * k < rate)
    return sd * rng.uniform(1, 8) * (mains + rng.uniform(0.2, 2) * rng.standard_normal(n))


def _stride_gains(rng: np.random.Generator, trial: Recording) -> None:
    for lead in trial.emg:
        strikes = trial.strikes[lead.get("side")]
        gains = np.exp(np.clip(0.2 * rng.standard_t(3, len(strikes) - 1), -2.5, 2.5))
        lead["value"] = lead["value"] * np.r_[1, gains, 1][np.searchsorted(strikes, lead["time"], side="right")]
        for start, end, gain in zip(strikes, strikes[1:], gains):
            trial.record("stride_gains", lead, (start, end), float(gain))


def _loose_lead(rng: np.random.Generator, trial: Recording) -> None:
    lead = trial.any_lead(rng)
    time, peak, strikes = lead["time"], np.abs(lead["value"]).max(), trial.strikes[lead.get("side")]
    for i in np.sort(rng.choice(len(strikes) - 1, max((len(strikes) - 1) // 6, 1), replace=False)):
        length, size = rng.uniform(0.1, 0.3), rng.uniform(6, 15)
        start = rng.uniform(strikes[i], strikes[i + 1] - length)
        inside = (time >= start) & (time <= start + length)
        jolt = band_noise(rng, inside.sum(), trial.rate, (5, 25)) + rng.standard_normal(inside.sum()) / 2
        lead["value"] = lead["value"].copy()
        lead["value"][inside] += size * peak * jolt / np.abs(jolt).max()
        trial.record("loose_lead", lead, (start, start + length), size)


def _falls_off(rng: np.random.Generator, trial: Recording) -> None:
    lead = trial.any_lead(rng)
    time = lead["time"]
    start = rng.uniform(0.25, 0.75) * time[-1]
    lead["value"] = np.where(time < start, lead["value"], _open_lead(rng, lead, trial.rate))
    trial.record("falls_off", lead, (start, time[-1]))


def _unplugged(rng: np.random.Generator, trial: Recording) -> None:
    lead = trial.any_lead(rng)
    lead["value"] = _open_lead(rng, lead, trial.rate)
    trial.record("unplugged", lead)


def _drift(rng: np.random.Generator, trial: Recording) -> None:
    lead = trial.any_lead(rng)
    time, size = lead["time"], rng.uniform(10, 60)
    wander = 2 + time / time[-1] + np.sin(2 * np.pi * (rng.uniform(0.05, 0.3) * time + rng.random()))
    lead["value"] = lead["value"] + size * lead["value"].std() * wander
    trial.record("drift", lead, size=size)


def _padding(rng: np.random.Generator, trial: Recording) -> None:
    time = trial.emg[0]["time"]
    length = rng.uniform(0.2, min(1.3, time[-1] / 3))
    start, end = (time[0], length) if rng.random() < 0.3 else (time[-1] - length, time[-1])
    for lead in trial.emg:
        lead["value"] = np.where((time >= start) & (time <= end), 0.0, lead["value"])
        trial.record("padding", lead, (start, end))


def _marker_gaps(rng: np.random.Generator, trial: Recording) -> None:
    """A short gap in one marker of each foot, and a long one in a heel."""
    gaps = [(side + rng.choice(["HEE", "TOE"]), rng.uniform(0.02, 0.09)) for side in "LR"]
    for marker, length in [*gaps, (rng.choice(["LHEE", "RHEE"]), rng.uniform(0.3, 1.2))]:
        axes = [series for series in trial.channels if series["channel"].startswith(f"{marker}_")]
        time = axes[0]["time"]
        start = rng.uniform(0.1, time[-1] - length - 0.1)
        for series in axes:
            series["value"] = np.where((time >= start) & (time < start + length), np.nan, series["value"])
        trial.record("marker_gaps", {"channel": str(marker)}, (start, start + length))


#: In the order in which they are planted. An unplugged leg belongs to the person, and is the same in all their trials.
_PLANTERS: dict[str, Callable[[np.random.Generator, Recording], None]] = {
    "stride_gains": _stride_gains,
    "loose_lead": _loose_lead,
    "falls_off": _falls_off,
    "unplugged": _unplugged,
    "drift": _drift,
    "padding": _padding,
    "marker_gaps": _marker_gaps,
}


def fault_shares(faults: str | Sequence[str] | Mapping[str, float] | None) -> dict[str, float]:
    """Each wanted fault's share of the recordings."""
    shares = dict(faults) if isinstance(faults, Mapping) else dict.fromkeys(as_names(faults), 1.0)
    for name, share in shares.items():
        check_choice("faults", name, [*_PLANTERS, "unplugged_leg"])
        check_number(name, share, 0, 1, closed=True)
    return shares


def plant(trial: Recording, shares: Mapping[str, float], person: Sequence[int], cell: int) -> None:
    """Each fault draws from a generator of its own, so the rest of the recording stays as it is without that fault."""
    own = np.random.default_rng([*person, 0, 1])
    if own.random() < shares.get("unplugged_leg", 0):
        side, rng = own.choice(["left", "right"]), np.random.default_rng([*person, cell, 1])
        for lead in (lead for lead in trial.emg if lead.get("side", side) == side):
            lead["value"] = _open_lead(rng, lead, trial.rate)
            trial.record("unplugged_leg", lead)
    for number, (name, planter) in enumerate(_PLANTERS.items(), 2):
        rng = np.random.default_rng([*person, cell, number])
        if rng.random() < shares.get(name, 0):
            planter(rng, trial)
