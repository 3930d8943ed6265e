"""Rules that choose the number of synergies from the curve of fit quality."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..frames.checks import check_number
from ..frames.errors import TidyEMGError
from .curve import Curve


class Rule(ABC):
    """A way to choose the number of synergies."""

    def default_max_n(self, n_muscles: int) -> int:
        return n_muscles

    @abstractmethod
    def choose(self, curve: Curve) -> int | None:
        """The rank, or None if no rank up to ``curve.max_n`` will do."""


@dataclass(frozen=True)
class ThresholdRule(Rule):
    measure: str
    threshold: float
    min_gain: float | None

    def choose(self, curve: Curve) -> int | None:
        for rank in range(1, curve.max_n + 1):
            quality = curve.quality(self.measure, rank)
            if quality >= self.threshold:
                return rank
            more = self.min_gain is not None and rank < curve.max_n
            if more and curve.quality(self.measure, rank + 1) - quality <= (self.min_gain or 0):
                return rank
        return None


def threshold_rule(*, vaf: float | None = None, r2: float | None = None, min_gain: float | None = None) -> Rule:
    """The smallest number of synergies that reaches a threshold, or beyond which one more adds too little.

    Args:
        vaf: The threshold for 1 − SSE / Σx², as in Collimore et al. (2021). It is 0.9 if neither is given.
        r2: The threshold for R² centred on each muscle's mean, as in Guo et al. (2022).
        min_gain: Also stop where the next synergy adds this much or less to the same measure.

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> te.fit_synergies(cycles, te.threshold_rule(vaf=0.95))["vaf"].item() >= 0.95
        True
    """
    if vaf is not None and r2 is not None:
        raise TidyEMGError("Give either vaf= or r2=, not both.")
    measure, threshold = ("r2", r2) if r2 is not None else ("vaf", 0.9 if vaf is None else vaf)
    check_number(measure, threshold, 0, 1)
    if min_gain is not None:
        check_number("min_gain", min_gain, 0, 1, closed=True)
    return ThresholdRule(measure, threshold, min_gain)
