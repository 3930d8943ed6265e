"""Whether the data lie where a classical test is known to miss its level. The calibration page has the rates.

Samples have a row for each group of a batch.
"""

from typing import Any

import numpy as np
from scipy import stats

from ..running.batch import Batch
from ..running.results import Row
from .ties import middle, ranked
from .unequal_variances import Spreads

_SPREADS = (
    "In {n} tests the groups' spreads differ, or the verdict rests on their being equal. With these sizes p may be too "
    "small and intervals too short. CURE Found in: {where}."
)
TREND = (
    "In {n} tests the spread seems larger at the ends of a predictor, so the slope's p may be too small and its "
    "interval too short. Try the log or the ranks of the variables: {where}."
)
_TAILS = "In {n} tests the values are skewed or have outliers, so WHAT may be off: {where}."
_CONTRADICTS = "In {n} tests the effect size's interval, which is approximate, is too short and contradicts p: {where}."
_SKEW = (
    "In {n} tests the values are too skewed for their number, so p and the intervals may be off. Try a rank test or, "
    "if all are positive, their log: {where}."
)


def _moments(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The mean, the SD over n, the skewness and the excess kurtosis. A constant sample has neither of the last."""
    mean = x.mean(axis=-1)
    centred = x - mean[..., None]
    sd = np.sqrt(np.einsum("...n,...n", centred, centred) / x.shape[-1])
    centred /= np.where(sd > 0, sd, 1)[..., None]
    squares = centred * centred
    third, fourth = (np.einsum("...n,...n", squares, other) / x.shape[-1] for other in (centred, squares))
    return mean, sd, third, np.where(sd > 0, fourth - 3, 0)


def _skewness(x: np.ndarray, mean: np.ndarray, sd: np.ndarray, shown: np.ndarray) -> np.ndarray:
    n = x.shape[-1]
    if n < 3:
        return np.zeros_like(mean)
    beyond_chance = np.where(np.abs(shown) > 2.3 * np.sqrt(6 * (n - 2) / ((n + 1) * (n + 3))), shown, 0)
    near_zero = (2 * sd > np.abs(mean)) & (mean * shown > 0) & (x * np.sign(mean)[..., None] > 0).all(axis=-1)
    implied = np.divide(2 * sd, mean, out=np.zeros_like(mean), where=near_zero)
    return np.where(np.abs(implied) > np.abs(beyond_chance), implied, beyond_chance)


def skewness(x: np.ndarray) -> np.ndarray:
    """The skewness that a sample shows beyond chance, or that its nearness to zero implies.

    A small sample often misses the long tail, just when its test goes wrong. But positive values whose SD is over half
    of their mean cannot be symmetric, and are about as skewed as a gamma law with that ratio.
    """
    return _skewness(x, *_moments(x)[:3])


def mean_is_skewed(x: np.ndarray, y: np.ndarray | None = None) -> np.ndarray:
    """Where a mean, or a difference of two, is skewed enough to move t's tails."""
    third, variance = np.zeros((2, len(x)))
    for sign, sample in ((1, x), (-1, y)):
        if sample is not None:
            (mean, sd, shown, _), n = _moments(sample), sample.shape[1]
            third += sign * _skewness(sample, mean, sd, shown) * sd**3 / n**2
            variance += sd**2 / n
    return np.abs(third) > 0.2 * variance**1.5


def note_skew(batch: Batch, skewed: Any) -> None:
    batch.note(_SKEW, skewed)


def note_spreads(batch: Batch, misleads: Any, cure: str) -> None:
    batch.note(_SPREADS.replace("CURE", cure), misleads)


def note_rank_spreads(batch: Batch, samples: list[np.ndarray], ranks: np.ndarray) -> None:
    """A rank test of equal locations takes equal spreads for granted too. The samples rise, and have these ranks."""
    aligned, tailed = [], np.zeros(len(ranks), bool)
    for sample in samples:
        mean, sd, shown, kurtosis = _moments(sample)
        tailed |= (_skewness(sample, mean, sd, shown) != 0) | (kurtosis > 1.5)
        aligned.append(sample - middle(sample)[:, None])
    spreads, tested = Spreads.between(aligned)
    if tailed.any():  # then a variance says little
        spreads.y[tailed, :, 0] = ranked(spreads.y[tailed, :, 0])[0]
    doubtful = spreads.differ(tested) | Spreads(spreads.x, ranks, spreads.cells).turn_verdict(tested, 0.05)
    note_spreads(
        batch, doubtful, "A rank test then shows that the groups differ, but not that one group tends to be higher."
    )


def note_contradiction(batch: Batch, row: Row, conf_level: float) -> None:
    """Warn of an effect size whose interval leaves out zero though the test does not reject."""
    batch.note(_CONTRADICTS, (row["effect_low"] * row["effect_high"] > 0) & (row["p_value"] > 1 - conf_level))


def note_tails(batch: Batch, samples: list[np.ndarray], what: str, where: Any = True) -> None:
    """Warn that ``what`` needs normal values, if a sample or the deviations of all are skewed."""
    deviations = np.hstack([sample - sample.mean(axis=1, keepdims=True) for sample in samples])
    each = sum(x.shape[1] * np.abs(skewness(x)) for x in samples) / deviations.shape[1]
    batch.note(_TAILS.replace("WHAT", what), where & (np.maximum(np.abs(skewness(deviations)), each) > 0.8))


def note_heavy_tails(batch: Batch, x: np.ndarray, what: str, where: Any) -> None:
    batch.note(_TAILS.replace("WHAT", what), where & (_moments(x)[3] > 0.7))


def note_far_tails(batch: Batch, x: np.ndarray, what: str) -> None:
    """Warn that ``what`` rests on the tails of a normal law, far more than a mean does, if one sample lacks them."""
    _, sd, shown, kurtosis = _moments(x)
    if len(x) > 3 and (abs(shown) > 0.6 or kurtosis > 1.5):
        batch.note(_TAILS.replace("WHAT", what), stats.shapiro(x[:: len(x) // 5000 + 1] / sd).pvalue < 0.05)
