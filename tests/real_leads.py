"""The model-labelled leads of other laboratories, and the faults that are scarce there, planted in their good leads."""

from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl
from helpers import real
from scipy import signal

import tidyemg as te

KEYS = ["subject", "trial", "muscle"]


@cache
def labelled():
    """The leads, with each laboratory as a ``subject``, and the label of each."""
    labels = pl.read_csv(real("leads/labels.csv")).select("trial", "muscle", "label", subject="lab")
    leads = pl.concat(
        pl.read_parquet(real(f"leads/{lab}/{trial}.parquet")).select(
            "muscle", "time", pl.col("value").cast(pl.Float64), subject=pl.lit(lab), trial=pl.lit(trial)
        )
        for lab, trial in labels.select("subject", "trial").unique(maintain_order=True).rows()
    )
    return leads.join(labels, on=KEYS, how="semi"), labels


def _filtered(values, rate, kind, cutoff):
    return signal.sosfiltfilt(signal.butter(2, cutoff, kind, fs=rate, output="sos"), values)


def _peak(values, rate):
    return np.quantile(np.abs(_filtered(values, rate, "highpass", 40)), 0.995)


def _swings(rng, n, rate):
    slow = _filtered(rng.normal(size=n), rate, "lowpass", rng.uniform(1, 6))
    return slow / slow.std()


def saturation(rng, values, time, rate, source):
    """Slow swings from rail to rail, with the converter's noise added after the rail."""
    swung = values + rng.uniform(3, 20) * _peak(values, rate) * _swings(rng, len(time), rate)
    swung -= np.median(swung)
    rail = np.quantile(np.abs(swung), rng.uniform(0.5, 0.9))
    return np.clip(swung, -rail, rail) + rail * rng.uniform(0.001, 0.02) * rng.normal(size=len(time))


def faint_copy(rng, values, time, rate, source):
    copied = rng.choice([-1, 1]) * source / rng.uniform(30, 500)
    return copied + rng.uniform(0.1, 0.45) * copied.std() * rng.normal(size=len(time))


def contact_spikes(rng, values, time, rate, source):
    """A damped swing at each foot contact, of many times the bursts' size."""
    since, frequency = (time - time[0] - rng.random()) % rng.uniform(0.9, 1.3), rng.uniform(12, 70)
    swing = np.sin(2 * np.pi * frequency * since) * np.exp(-since * frequency * rng.uniform(1, 3))
    return values + rng.uniform(8, 30) * _peak(values, rate) * swing / np.abs(swing).max()


def slow_swings(rng, values, time, rate, source):
    """Swings that are still three to six times the EMG after a 40 Hz high-pass."""
    swings = _filtered(rng.normal(size=len(time)), rate, "lowpass", rng.uniform(8, 20))
    left, own = (_filtered(v, rate, "highpass", 40).std() for v in (swings, values))
    return values + rng.uniform(3, 6) * own / left * swings


def _noise_bursts(rng, time):
    period = rng.uniform(1.7, 3)
    return rng.normal(size=len(time)) * ((time - time[0] + rng.uniform(0, 0.3)) % period < rng.uniform(0.9, 1.3))


def noise_on_an_open_input(rng, values, time, rate, source):
    return _peak(values, rate) * (_noise_bursts(rng, time) + rng.uniform(0.003, 0.1) * rng.normal(size=len(time)))


def noise_over_emg(rng, values, time, rate, source):
    return values + rng.uniform(1, 4) * _peak(values, rate) * _noise_bursts(rng, time)


def very_clean(rng, values, time, rate, source):
    """The rest is turned down smoothly, until the bursts are up to several hundred times as large."""
    active = _filtered(values, rate, "highpass", 20)
    level = np.abs(_filtered(np.abs(active), rate, "lowpass", 5))
    return active * np.clip(level / np.quantile(level, 0.7), 0.1, 1) ** 1.5


def lightly_clipped(rng, values, time, rate, source):
    share = rng.uniform(0.002, 0.009)
    return np.clip(values, *np.quantile(values, [share, 1 - share]))


def coarse(rng, values, time, rate, source):
    step = _peak(values, rate) / rng.uniform(8, 30)
    return step * np.round((values - np.median(values)) / step)


def steep_drift(rng, values, time, rate, source):
    since, size = time - time[0], rng.uniform(10, 100) * _peak(values, rate)
    return values + size * [5 + since, 5 + 3 * np.exp(-since), 2 + np.sin(1.5 * since)][rng.integers(3)]


def never_resting(rng, values, time, rate, source):
    """The lead's own spectrum, with its bursts spread over the whole trial."""
    transform = np.fft.rfft(_filtered(values, rate, "highpass", 20))
    return np.fft.irfft(transform * np.exp(2j * np.pi * rng.random(len(transform))), len(values))


FAULTS = (saturation, faint_copy, contact_spikes, slow_swings, noise_on_an_open_input, noise_over_emg)
HARMLESS = (very_clean, lightly_clipped, coarse, steep_drift, never_resting)


def planted(change, seed, every=1):
    """The verdicts on good leads that were changed in this way, each beside an unchanged good lead of its trial."""
    leads, labels = labelled()
    rng, frames = np.random.default_rng(seed), []
    good = leads.join(labels.filter(label="good"), on=KEYS, how="semi").partition_by(KEYS, maintain_order=True)
    for lead, other in list(pairwise(good))[::every]:
        if lead.select(KEYS[:2]).row(0) == other.select(KEYS[:2]).row(0) and lead.height == other.height:
            recorded = lead["value"].to_numpy().nonzero()[0]  # without any padding
            lead, other = (own[int(recorded[0]) : int(recorded[-1])] for own in (lead, other))
            time, name = lead["time"].to_numpy(), pl.lit(str(len(frames)))
            values = change(rng, lead["value"].to_numpy(), time, 1 / np.diff(time).mean(), other["value"].to_numpy())
            frames.append(lead.with_columns(value=values, muscle=pl.lit("changed"), trial=name))
            frames.append(other.with_columns(muscle=pl.lit("beside"), trial=name))
    return te.check_quality(pl.concat(frames))
