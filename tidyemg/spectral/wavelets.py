"""Morlet wavelets, whose length is a number of cycles of their own frequency."""

import numpy as np

_SDS = 5  # of the Gaussian on each side of the centre; beyond that, its weight is below 4e-6


def time_sd(frequency: float | np.ndarray, cycles: float) -> float | np.ndarray:
    """The SD of a wavelet's Gaussian, in seconds."""
    return cycles / (2 * np.pi * frequency)


def half_length(lowest: float, cycles: float, rate: float) -> int:
    """The samples on each side of the longest wavelet's centre."""
    return int(np.ceil(_SDS * time_sd(lowest, cycles) * rate))


def morlet(frequencies: np.ndarray, cycles: float, rate: float) -> np.ndarray:
    """Samples × frequencies: what a stretch is multiplied by, so that the square of the product is a density.

    The phase has the sign of a Fourier transform's.
    """
    half = half_length(frequencies.min(), cycles, rate)
    time = np.arange(-half, half + 1)[:, None] / rate
    gaussian = np.exp(-0.5 * (time / time_sd(frequencies, cycles)) ** 2)
    wavelets = gaussian * np.exp(-2j * np.pi * frequencies * time)
    # Rectified EMG has a large mean, which a wavelet that sums to zero ignores.
    wavelets -= gaussian * wavelets.sum(axis=0) / gaussian.sum(axis=0)
    return wavelets * np.sqrt(2 / rate) / np.linalg.norm(wavelets, axis=0)
