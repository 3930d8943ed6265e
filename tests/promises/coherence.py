"""Checks of coherence between people, and of removing the bursts that are locked to the stride."""

from functools import cache

import numpy as np
import polars as pl
from worlds import World, runners, windows_of

import tidyemg as te

from .checks import check, rejects

LOW = pl.col("frequency").is_between(2, 8)
BETA = pl.col("frequency").is_between(15, 35)
MARGIN = 400  # samples that the real strides have before each heel strike


def people_of(rng, strides, truths, people=12):
    """The spectra of two groups of white noise, with so many strides and this true coherence in each group."""
    windows = []
    for group, (n, truth) in enumerate(zip(strides, truths)):
        share = np.sqrt(truth)
        noise = rng.standard_normal((people, 3, n, 35))  # 350 ms at 100 Hz
        x = np.sqrt(1 - share) * noise[:, :2] + np.sqrt(share) * noise[:, 2:]
        person, muscle, stride, sample = np.indices(x.shape).reshape(4, -1)
        columns = {"subject": person + group * people, "g": group, "muscle": pl.Series(["a", "b"]).gather(muscle)}
        windows.append(pl.DataFrame(columns | {"stride": stride, "time": stride + sample / 100, "value": x.ravel()}))
    return te.coherence(pl.concat(windows), limit="nominal")


for truth in (0, 0.1):

    @check(f"12 people a group with a beta coherence of {truth}, by strides", "band_coherence", [World((15, 60))])
    def unequal_counts(rng, world, truth=truth):
        bands = te.band_coherence(people_of(rng, world.sizes, (truth, truth)))
        welch = te.t_test(bands, "coherence ~ g")
        return {"p": rejects(welch)}


@cache
def real_strides():
    """For each runner, rectified EMG around each heel strike, as muscles × strides × samples."""
    emg, strides = runners()
    around = {"w": (-MARGIN / 1000, 1.1)}
    windows = te.rectify(te.highpass(emg, 20)).pipe(te.cut_windows, strides.filter(pl.col("start") < 28.8), around)
    return [own["value"].to_numpy().reshape(13, -1, 1100 + MARGIN) for own in windows.partition_by("subject")]


def bursting(rng, world, error, truth=0.0, first=-50, size=350):
    """Two rectified muscles × strides × samples, whose events are off by an SD of ``error`` ms in both alike.

    Real ones are a muscle of each runner. Simulated ones are noise under a Gaussian burst with an SD of 60 ms, or of
    30 ms if narrow, and a gain for each stride. Their beta coherence is ``truth``.
    """
    shifts = np.rint(error * np.clip(rng.standard_normal((world.n, 1)), -4, 4)).astype(int)
    time = first + np.arange(size) + shifts  # strides × samples, in ms from the true heel strike
    if world.law == "real":
        leads = [own[rng.integers(13)][rng.permutation(own.shape[1])[: world.n]] for own in real_strides()]
        return np.array([np.take_along_axis(lead, MARGIN + time, axis=1) for lead in leads])
    burst = 0.1 + np.exp(-0.5 * ((time - 125) / (30 if world.law == "narrow" else 60)) ** 2)
    frequencies = np.fft.rfftfreq(1000, 0.001)
    in_beta = np.abs(frequencies - 25) <= 12
    drive = np.fft.irfft(np.fft.rfft(rng.standard_normal((world.n, 1000))) * in_beta)[:, :size]
    # In the band, the drive has the density of white noise. Rectified noise has a mean² of 2 / π and the rest varies.
    strength = np.sqrt(np.sqrt(truth) / (1 - np.sqrt(truth)) * (np.pi / 2 - 1))
    gains = rng.lognormal(0, 0.1, (2, world.n, 1))
    return gains * burst * (1 + strength * drive) * np.abs(rng.standard_normal((2, world.n, size)))


def share_above(found):
    return (found["coherence"] > found["limit"]).mean()


BURSTS = [World((30,)), World((100,), law="narrow"), World((30,), law="real")]
for error in (0, 10, 20, 30, 40):

    @check(f"bursts removed, events off by {error} ms", "coherence", BURSTS, 500)
    def removed(rng, world, error=error):
        windows = windows_of(bursting(rng, world, error))
        found = te.coherence(windows, limit="shuffled", remove="burst", seed=int(rng.integers(2**31)))
        return {"2 to 8 Hz": share_above(found.filter(LOW)), "beta": share_above(found.filter(BETA))}


def pooled_cumulant(rng, world, remove, truth=0.0):
    """The cumulants of 8 people whose events are off by 10 ms, and their mean."""
    windows = pl.concat(windows_of(bursting(rng, world, 10, truth), person) for person in range(8))
    each = te.cumulant(te.normalize_amplitude(windows, "sd"), remove=remove, seed=int(rng.integers(2**31)))
    return each, te.pool_cumulant(each, [])


for title, remove in (("removed", "burst"), ("left in", None)):

    @check(f"cumulant pooled over 8, bursts {title}", "pool_cumulant", BURSTS[::2], 200)
    def pooled_limit(rng, world, remove=remove):
        pooled = pooled_cumulant(rng, world, remove)[1]
        return {"limit": (pooled["cumulant"].abs() > pooled["limit"]).mean()}


def wavelet_maps(rng, world, people, truth=0.0, method="wavelet"):
    """Maps with the bursts removed. Each person's strides of 1 s are laid end to end, with events off by 10 ms."""
    frames = []
    for person in range(people):
        x = bursting(rng, world, 10, truth, first=-300, size=1000)
        frames.append(windows_of(x.reshape(2, 1, -1), person).drop("stride"))
    starts = 0.3 + np.arange(world.n)
    strides = pl.DataFrame({"stride": np.arange(world.n), "start": starts, "end": starts + 1})
    strides = strides.join(pl.DataFrame({"subject": range(people)}), how="cross")
    options = {"span": (0, 0.35), "frequencies": (8, 54), "remove": "burst", "method": method}
    return te.coherence_map(pl.concat(frames), strides, seed=int(rng.integers(2**31)), **options)


for method in ("fourier", "wavelet"):

    @check(f"{method} map, bursts removed, events off by 10 ms", "coherence_map", BURSTS[::2], 500)
    def whole_map(rng, world, method=method):
        return {"any cell": share_above(wavelet_maps(rng, world, 1, method=method)) > 0}

    @check(f"{method} map pooled over 5, bursts removed", "pool_coherence", BURSTS[::2], 200)
    def pooled_map(rng, world, method=method):
        return {"any cell": share_above(te.pool_coherence(wavelet_maps(rng, world, 5, method=method), [])) > 0}
