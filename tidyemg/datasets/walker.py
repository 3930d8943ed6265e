"""The model of one simulated walker, on arrays."""

from dataclasses import dataclass

import numpy as np

STANCE = 0.62  # of a stride
BETA = (15, 35)  # Hz
CARRIER = (20, 450)  # Hz
# Each muscle's weight in weight acceptance, push-off, early swing and late swing.
WEIGHTS = {
    "ME": (0.7, 0.1, 0.1, 0.0),
    "MA": (0.8, 0.0, 0.0, 0.2),
    "RF": (0.6, 0.0, 0.5, 0.0),
    "VM": (1.0, 0.0, 0.0, 0.1),
    "VL": (1.0, 0.0, 0.0, 0.0),
    "ST": (0.0, 0.0, 0.1, 1.0),
    "BF": (0.1, 0.0, 0.0, 1.0),
    "TA": (0.1, 0.0, 1.0, 0.1),
    "PL": (0.0, 0.8, 0.2, 0.0),
    "GM": (0.0, 1.0, 0.0, 0.0),
    "SO": (0.1, 1.0, 0.0, 0.0),
    "GL": (0.0, 0.9, 0.0, 0.1),
    "FL": (0.4, 0.1, 0.6, 0.0),
    "AL": (0.0, 0.1, 0.9, 0.0),
}
_PEAKS, _WIDTHS = np.array([0.10, 0.42, 0.70, 0.90, 0.26]), np.array([0.075, 0.085, 0.07, 0.06, 0.05])


@dataclass(frozen=True)
class Walker:
    """What stays the same for a person from trial to trial."""

    weights: np.ndarray  # synergies × muscles
    peaks: np.ndarray
    gains: np.ndarray
    merging: float
    stride_time: float
    posture: float

    @classmethod
    def draw(cls, rng: np.random.Generator, muscles: list[str], merging: float, extra: list[str]) -> "Walker":
        usual = np.array(list(WEIGHTS.values()))
        own = usual * rng.lognormal(0, 0.15, usual.shape) + 0.04 * rng.random(usual.shape)
        rows = [list(WEIGHTS).index(muscle) for muscle in muscles]
        if extra:  # a fifth synergy
            taken = np.isin(list(WEIGHTS), extra)
            own = np.c_[own, taken * rng.lognormal(0, 0.15, len(taken))]
        return cls(
            (own / np.linalg.norm(own, axis=0))[rows].T,
            _PEAKS[: own.shape[1]] + rng.normal(0, 0.012, own.shape[1]),
            rng.lognormal(np.log(0.2), 0.3, len(usual))[rows],
            float(np.clip(merging + rng.normal(0, 0.06), 0, 1)),
            rng.normal(1.08, 0.05),
            rng.normal(),
        )

    def activations(self, rng: np.random.Generator, phase: np.ndarray, tonic: float) -> np.ndarray:
        """Synergies × time. ``phase`` counts strides from 0, and each stride's bursts vary in size and timing."""
        shape = len(self.peaks), int(phase[-1]) + 3
        sizes, shifts = rng.lognormal(0, 0.15, shape), rng.normal(0, 0.012, shape)
        bursts = np.empty((shape[0], len(phase)))
        for k in range(shape[0]):
            stride = np.rint(phase - self.peaks[k]).astype(int)
            away = phase - stride - self.peaks[k] - shifts[k, stride + 1]
            bursts[k] = sizes[k, stride + 1] * np.exp(-0.5 * (away / _WIDTHS[k]) ** 2)
        mixed = (1 - self.merging) * bursts + self.merging * bursts.mean(axis=0)
        return tonic + (1 - tonic) * mixed


def band_noise(
    rng: np.random.Generator, n: int, rate: float, band: tuple[float, float], tilt: bool = False
) -> np.ndarray:
    """Gaussian noise of unit variance, flat in a band or, with ``tilt``, shaped like surface EMG."""
    from scipy import fft

    size = fft.next_fast_len(n, real=True)
    f = fft.rfftfreq(size, 1 / rate)
    gain = carrier_gain(f) if tilt else 1.0 * ((f >= band[0]) & (f <= band[1]))
    noise = fft.irfft(fft.rfft(rng.standard_normal(size)) * gain, size)[:n]
    return noise / np.sqrt(np.mean(gain**2))


def carrier_gain(f: np.ndarray) -> np.ndarray:
    """The amplitude spectrum of the interference pattern: it peaks near 80 Hz and falls away on both sides."""
    return f / (np.sqrt(f**2 + 60**2) * (f**2 + 160**2)) * ((f >= CARRIER[0]) & (f <= CARRIER[1]))


def vertical_force(phase: np.ndarray, weight: float) -> np.ndarray:
    """The two-humped ground reaction of walking, in newtons."""
    u = np.minimum(phase % 1 / STANCE, 1)
    return weight * (1.1 * np.sin(np.pi * u) + 0.36 * np.sin(3 * np.pi * u))


def joint_angles(phase: np.ndarray, posture: np.ndarray) -> dict[str, np.ndarray]:
    """Hip and knee flexion in degrees."""
    u = phase % 1
    swing, loading = (np.exp((np.cos(2 * np.pi * (u - at)) - 1) / width) for at, width in ((0.72, 0.45), (0.15, 0.2)))
    hip = 9 + 3 * posture + 21 * np.cos(2 * np.pi * (u + 0.02))
    return {"hip_flexion": hip, "knee_flexion": 3 + (57 + 2 * posture) * swing + 14 * loading}


def foot_markers(phase: np.ndarray, travel: float, lateral: float) -> dict[str, np.ndarray]:
    """Heel and toe on a treadmill, in metres: x forward, z up. The belt moves ``travel`` metres in a stride."""
    u = phase % 1
    swing = np.clip((u - STANCE) / (1 - STANCE), 0, 1)
    forward = travel * (0.3 - u + (1 - np.cos(np.pi * swing)) / 2)
    # The foot rises fastest at toe-off and falls fastest at heel strike.
    up = 0.03 + 0.1 * np.exp(-0.5 * ((u - STANCE - 0.04) / 0.04) ** 2) * (u < STANCE + 0.04)
    falling = 0.04 * np.exp(-0.5 * (np.clip((u + 0.03) % 1, 0, 0.5) / 0.03) ** 2)
    gliding = 0.1 - 0.06 * (1 - np.cos(np.pi * (u - STANCE - 0.04) / (0.93 - STANCE))) / 2
    up += np.where((u >= STANCE + 0.04) & (u < 0.97), gliding, falling)
    side = np.full(len(u), lateral)
    return {"HEE_x": forward, "HEE_y": side, "HEE_z": up, "TOE_x": forward + 0.2, "TOE_y": side, "TOE_z": up - 0.01}
