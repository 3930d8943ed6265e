"""A prediction band for whole curves, on arrays."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, special

_POWERS = (1, 0.75, 0.5, 0.25, 0)  # of Box and Cox
_WIDEST = 1.15  # times the narrowest band that any power gives
_SMOOTHING = 0.04  # of the cycle: the SD of the kernel that steadies the spread
_PRIOR_PEOPLE = 2  # the weight, in people, with which the cycle's mean variance steadies the variance at each point
_ODD_WIDTH = 1.3  # times the width without a person, beyond which that person makes a band far wider
_ODD = 3  # times the median score, beyond which a person is unlike the others


@dataclass(frozen=True)
class _Transform:
    power: float
    shift: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.log(x + self.shift) if self.power == 0 else (x + self.shift) ** self.power

    def undo(self, y: np.ndarray) -> np.ndarray:
        if self.power == 1:
            return y - self.shift
        return (np.exp(y) if self.power == 0 else np.maximum(y, 0) ** (1 / self.power)) - self.shift


def spread(curves: np.ndarray, prior: float = 0) -> np.ndarray:
    """The SD at each point, smoothed along the cycle. From a few people it is too rough to divide by."""
    variance = ndimage.gaussian_filter1d(curves.var(axis=0, ddof=1), _SMOOTHING * curves.shape[1], mode="nearest")
    share = prior / (prior + len(curves) - 1)
    return np.sqrt(np.maximum((1 - share) * variance + share * variance.mean(), 1e-4 * variance.mean()))


def _multiple(scores: np.ndarray, n: int, coverage: float) -> float:
    """The score that a new person stays below, from those of ``n`` people.

    A new score is below the k-th of n with probability k / (n + 1). With few people that would rest on the largest
    score or lie beyond it, so the prediction limit of a lognormal law is taken, to which every score contributes.
    """
    if (rank := coverage * (n + 1)) <= n - 1:
        return float(np.interp(rank * len(scores) / n, np.arange(1, len(scores) + 1), np.sort(scores)))
    logs = np.log(np.maximum(scores, 1e-3))
    return float(np.exp(logs.mean() + special.stdtrit(n - 1, coverage) * logs.std(ddof=1) * np.sqrt(1 + 1 / n)))


@dataclass(frozen=True)
class Band:
    """``scores`` are each curve's largest distance from the other people's mean, in their SDs.

    ``odd`` is a curve of the person who was left out, if anyone was.
    """

    low: np.ndarray
    high: np.ndarray
    scores: np.ndarray
    skewness: float
    odd: int | None = None

    @property
    def width(self) -> float:
        return float((self.high - self.low).mean())


def _band(curves: np.ndarray, people: np.ndarray, coverage: float, transform: _Transform) -> Band:
    y, scores = transform(curves), np.empty(len(curves))
    mean, sd = y.mean(axis=0), spread(y, _PRIOR_PEOPLE)
    for person in np.unique(people):
        own, others = people == person, y[people != person]
        their_sd = np.maximum(spread(others, _PRIOR_PEOPLE), 1e-3 * sd)
        scores[own] = np.abs((y[own] - others.mean(axis=0)) / their_sd).max(axis=1)
    half = _multiple(scores, len(np.unique(people)), coverage) * sd
    return Band(transform.undo(mean - half), transform.undo(mean + half), scores, (((y - mean) / sd) ** 3).mean())


def _best_band(curves: np.ndarray, people: np.ndarray, coverage: float) -> Band:
    """Curves that are never negative get the power that leaves them least skewed, unless that blows the band up."""
    powers = _POWERS if curves.min() >= 0 else (1,)
    bands = [_band(curves, people, coverage, _Transform(power, 0.05 * curves.mean())) for power in powers]
    narrowest = min(band.width for band in bands)
    return min((band for band in bands if band.width <= _WIDEST * narrowest), key=lambda band: abs(band.skewness))


def prediction_band(curves: np.ndarray, people: np.ndarray, coverage: float) -> Band:
    """The edges that hold a new person's whole curve. ``people`` says whose each curve is.

    One person who is far from the others, and who alone makes the band much wider, is left out.
    """
    band = _best_band(curves, people, coverage)
    worst = int(band.scores.argmax())
    if band.scores[worst] > _ODD * np.median(band.scores) and len(set(people)) > 4:
        others = people != people[worst]
        without = _best_band(curves[others], people[others], coverage)
        if band.width > _ODD_WIDTH * without.width:
            return replace(without, odd=worst)
    return band
