"""NMF, coherence and the checks of leads against the fastest peer or floor, as ratios of CPU time."""

import contextlib
import importlib.util
import os
import platform
import tempfile
import time
import warnings

import numpy as np
from scipy import fft, signal
from threadpoolctl import threadpool_limits
from timing import cycles_of, fresh, row, running, skipped, timed

import tidyemg as te

MUSCLES = ["ME", "MA", "RF", "VM", "VL", "ST", "BF", "TA", "PL", "GM", "SO", "GL", "FL"]
RANKS, SAME = (3, 4, 5, 6), 1e-5  # the gap in VAF within which two fits are equal
PROCESSORS = {"AVX2": ("haswell", "+avx2,+fma"), "a generic processor": ("generic", "")}


def cpu(work, repeats=7):
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        return timed(work, repeats, time.process_time)[0]


def one_runner():
    emg, strides, source = running()
    return emg.filter(subject=emg["subject"][0]), strides.filter(subject=emg["subject"][0]), source


@contextlib.contextmanager
def silenced():
    """Hide what compiled code prints."""
    with open(os.devnull, "w", encoding="utf-8") as nowhere:
        kept = os.dup(1)
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(kept, 1)


def planc_seconds(x, rank, vaf):
    """The time of 20 starts of pyplanc's HALS, its quickest method, with just enough iterations to reach this VAF."""
    import pyplanc

    for iterations in (10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500, 1000):
        rng = np.random.default_rng(0)
        starts = [[np.asfortranarray(rng.random((n, rank))) for n in x.shape] for _ in range(20)]
        start = time.process_time()
        fits = [pyplanc.nmf(x, rank, iterations, "hals", 1, Winit=w, Hinit=h) for w, h in starts]
        seconds = time.process_time() - start
        if 1 - min(((x - fit.W @ fit.H.T) ** 2).sum() for fit in fits) / (x**2).sum() > vaf - SAME:
            break
    return seconds


def kernel_seconds():
    from tidyemg.synergy.kernel.nmf import problem

    x = cycles_of(*one_runner()[:2])["value"].to_numpy().reshape(13, -1)
    return cpu(lambda: [problem(x).fit(rank) for rank in RANKS])


def nmf():
    *recording, source = one_runner()
    cycles, what = cycles_of(*recording), "NMF, ranks 3 to 6: pyplanc's time over"
    ours, kernel = cpu(lambda: te.fit_synergies(cycles, 6, max_n=6)), kernel_seconds()
    if importlib.util.find_spec("pyplanc"):
        x, vafs = cycles["value"].to_numpy().reshape(13, -1), te.vaf_curve(te.fit_synergies(cycles, 6, max_n=6))["vaf"]
        with silenced(), threadpool_limits(1):
            theirs = sum(min(planc_seconds(np.asfortranarray(y), k, vafs[k - 1]) for y in (x, x.T)) for k in RANKS)
        for name, own in (("ours, on arrays", kernel), ("`fit_synergies`, from and to a frame", ours)):
            detail = f"{source}; {1000 * own:.0f} against {1000 * theirs:.0f} ms"
            yield row(f"{what} {name}", theirs / own, "≥ 60", theirs / own >= 60, detail)
    else:
        yield skipped(f"{what} ours", "pyplanc")
    ratio = cpu(lambda: te.fit_synergies(cycles, te.cross_validation_rule())) / cpu(lambda: te.fit_synergies(cycles, 4))
    yield row("`cross_validation_rule` over a fit of four", ratio, "≤ 10", ratio <= 10, source)
    for name, (model, features) in PROCESSORS.items() if platform.machine() == "x86_64" else ():
        with tempfile.TemporaryDirectory() as cache:
            code = "import peer_speed; print(peer_speed.kernel_seconds())"
            seconds = float(fresh(code, NUMBA_CPU_NAME=model, NUMBA_CPU_FEATURES=features, NUMBA_CACHE_DIR=cache))
        yield row(f"NMF compiled for {name}, over its time for this one", seconds / kernel, "", None)


def windows_of(emg, strides):
    windows = te.rectify(emg).pipe(te.cut_windows, strides, {"swing": (-0.4, -0.05)})
    return windows, windows["value"].to_numpy().reshape(13, -1, 350).copy()


def transforms(x):
    return fft.rfft((x - x.mean(axis=2, keepdims=True)) * signal.get_window("hamming", 350))


def floor(x):
    """One batched FFT and one matrix product."""
    f = transforms(x).transpose(2, 0, 1)
    cross = f @ f.conj().mT
    power = np.einsum("fii->fi", cross).real
    return np.abs(cross) ** 2 / power[:, None] / power[:, :, None]


def nitime_coherence(x):
    from nitime.algorithms import cache_fft, cache_to_coherency

    pairs = list(zip(*np.triu_indices(13, 1)))
    method = {"this_method": "welch", "Fs": 1000, "NFFT": 350, "n_overlap": 0}
    return np.abs(cache_to_coherency(cache_fft(x.reshape(13, -1), pairs, method=method)[1], pairs)) ** 2


def mne_coherence(x):
    from mne_connectivity import spectral_connectivity_epochs

    return spectral_connectivity_epochs(x.transpose(1, 0, 2), method="coh", mode="fourier", sfreq=1000, verbose="ERROR")


def plain_shuffles(x, draws=200):
    """NumPy's loop over pairs and draws."""
    f, rng = transforms(x), np.random.default_rng(0)
    for a, b in zip(*np.triu_indices(13, 1)):
        null = [np.vecdot(f[a].T, f[b, rng.permutation(x.shape[1])].T) for _ in range(draws)]
        np.quantile(np.abs(null) ** 2, 0.95, axis=0)


def coherence():
    sim = te.simulate_cohort(1, muscles=MUSCLES, n_strides=380)
    long, short = windows_of(sim.emg, te.make_strides(sim.events)), windows_of(*one_runner()[:2])
    (windows, x), what = long, "`coherence`, 78 pairs and 380 strides"
    ours = cpu(lambda: te.coherence(windows))
    ratio = ours / cpu(lambda: floor(x))
    yield row(f"{what}, over a batched FFT and product", ratio, "≤ 2.5", ratio <= 2.5, f"{1000 * ours:.0f} ms")
    for name, peer in (("nitime", nitime_coherence), ("mne_connectivity", mne_coherence)):
        if importlib.util.find_spec(name):
            ratio = cpu(lambda peer=peer: peer(x), 3) / ours
            yield row(f"the same: {name}'s time over ours", ratio, "> 1", ratio > 1)
        else:
            yield skipped(f"the same: {name}'s time over ours", name)
    for windows, x in (short, long):
        ours = cpu(lambda windows=windows: te.shuffled_coherence(windows), 3)
        ratio = cpu(lambda x=x: plain_shuffles(x), 2) / ours
        what = f"`shuffled_coherence`, {x.shape[1]} strides: a NumPy loop's time over ours"
        yield row(what, ratio, "> 1", ratio > 1, f"{1000 * ours:.0f} ms")


def resampling():
    emg, strides, source = one_runner()
    cycles = cycles_of(emg, strides)
    ratio = cpu(lambda: te.synergy_interval(cycles, 4), 3) / cpu(lambda: te.fit_synergies(cycles, 4))
    yield row("200 draws of `synergy_interval` over one fit", ratio, "≤ 30", ratio <= 30, source)
    emg, strides = te.rectify(emg), strides.head(29)
    for name, pairs in (("six pairs", list(zip(MUSCLES[::2], MUSCLES[1::2]))), ("78 pairs", None)):
        windows = te.cut_windows(emg, strides, {"one": (0, 0.25)})
        one = cpu(lambda windows=windows, pairs=pairs: te.coherence(windows, pairs))
        ratio = cpu(lambda pairs=pairs: te.coherence_map(emg, strides, pairs, span=(-0.2, 0.75)), 3) / one
        yield row(
            f"a map of 20 offsets with its limit over one `coherence`, {name}", ratio, "≤ 20", ratio <= 20, source
        )


def leads():
    emg, _, source = running()
    for verb in (te.check_quality, te.remove_mains):
        ratio = cpu(lambda verb=verb: verb(emg)) / cpu(lambda: te.envelope(emg))
        yield row(f"`{verb.__name__}` over `envelope`", ratio, "≤ 3", ratio <= 3, source)


def run():
    for part in (nmf, coherence, resampling, leads):
        yield from part()
