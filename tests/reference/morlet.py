"""Write morlet.csv: mne-connectivity's Morlet coherence of the simulated signals of test_wavelets.py."""

from pathlib import Path

import numpy as np
import polars as pl
from mne_connectivity import spectral_connectivity_epochs

common, a, b = np.random.default_rng(0).normal(size=(3, 13_000))
signals = np.array([common + a, np.roll(common, 4) + b])
epochs = signals[:, :12_000].reshape(2, 12, 1000).swapaxes(0, 1)  # each has its heel strike in the middle
frequencies = np.arange(10.0, 41, 2)
coherency = spectral_connectivity_epochs(
    epochs, method="cohy", indices=([1], [0]), sfreq=500, mode="cwt_morlet", cwt_freqs=frequencies, cwt_n_cycles=6.0
).get_data()[0]
chosen = coherency[:, [500, 550]].T.ravel()
columns = {"offset": np.repeat([0, 0.1], len(frequencies)), "frequency": np.tile(frequencies, 2)}
columns |= {"coherence": np.abs(chosen) ** 2, "phase": np.angle(chosen)}
pl.DataFrame(columns).write_csv(Path(__file__).with_suffix(".csv"), float_precision=8)
