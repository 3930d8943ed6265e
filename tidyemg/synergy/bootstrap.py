"""VAF₁ of resampled strides. Their Gram matrices add up, so a draw costs one small eigenvalue problem."""

import numpy as np

from .curve import gram_vaf1

_BATCH = 500  # draws held in memory at once


def detect_scaling(x: np.ndarray) -> str | None:
    """The method of normalize_amplitude() that these muscles × time have had, if any."""
    peak = np.allclose(x.max(axis=1), 1)
    found = {"range": peak and np.allclose(x.min(axis=1), 0, atol=1e-12), "peak": peak}
    found |= {"mean": np.allclose(x.mean(axis=1), 1), "sd": np.allclose(x.std(axis=1, ddof=1), 1)}
    return next((method for method, fits in found.items() if fits), None)


class StrideSums:
    """What each stride contributes to a Gram matrix and to each way of scaling it."""

    def __init__(self, x: np.ndarray, starts: np.ndarray, scaling: str) -> None:
        strides = np.split(x, starts[1:], axis=1)
        self.scaling, self.n = scaling, len(strides)
        self._grams, self._sizes = np.array([s @ s.T for s in strides]), np.array([s.shape[1] for s in strides])
        self._sums, self._highs, self._lows = (
            f.reduceat(x, starts, axis=1).T for f in (np.add, np.maximum, np.minimum)
        )

    def _peaks(self, picks: np.ndarray, rng: np.random.Generator | None) -> np.ndarray:
        """Each draw's peak of each muscle.

        A resampled maximum never exceeds the observed one, so it varies too little: 95% intervals would cover about
        89%. Half of the variance of the strides' log peaks is therefore drawn from a normal law with their own
        covariance (the smoothed bootstrap of Silverman and Young 1987).
        """
        if rng is None:
            return self._highs[picks].max(axis=1)
        logs = np.log(np.maximum(self._highs, 1e-3 * self._highs.max(axis=0)))
        centred = logs - logs.mean(axis=0)
        root = np.linalg.qr(centred / np.sqrt(self.n - 1), mode="r")
        smoothed = centred[picks] + rng.standard_normal((*picks.shape, len(root))) @ root
        return np.exp(logs.mean(axis=0) + smoothed.max(axis=1) / np.sqrt(2))

    def vaf1(self, picks: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """VAF₁ for each row of stride numbers, with the amplitudes scaled afresh."""
        n, draws = self.n, len(picks)
        counts = np.bincount((picks + n * np.arange(draws)[:, None]).ravel(), minlength=n * draws).reshape(draws, n)
        gram = (counts @ self._grams.reshape(n, -1)).reshape(draws, *self._grams.shape[1:])
        sums, size = counts @ self._sums, (counts @ self._sizes)[:, None]
        if self.scaling == "range":
            low = self._lows[picks].min(axis=1)
            shift = low[:, :, None] * (sums - size * low / 2)[:, None, :]
            gram, scale = gram - shift - shift.transpose(0, 2, 1), self._peaks(picks, rng) - low
        elif self.scaling == "peak":
            scale = self._peaks(picks, rng)
        elif self.scaling == "sd":
            scale = np.sqrt(np.maximum(np.diagonal(gram, axis1=1, axis2=2) - sums**2 / size, 0))
        else:
            scale = sums if self.scaling == "mean" else np.ones_like(sums)
        scale = np.where(scale > 0, scale, 1)  # a muscle that is silent in these strides adds nothing
        return gram_vaf1(gram / (scale[:, :, None] * scale[:, None, :]))

    @property
    def observed(self) -> float:
        return float(self.vaf1(np.arange(self.n)[None])[0])

    def errors(self, size: int, draws: int, rng: np.random.Generator) -> np.ndarray:
        """How VAF₁ of so many strides scatters about its mean, corrected for resampling from few."""
        picks = rng.integers(self.n, size=(draws, size))
        values = np.concatenate([self.vaf1(picks[at : at + _BATCH], rng) for at in range(0, draws, _BATCH)])
        return (values - values.mean()) * np.sqrt(self.n / (self.n - 1))
