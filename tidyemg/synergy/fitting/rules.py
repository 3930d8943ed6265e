"""Rules that choose the number of synergies from the curve of fit quality."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from ...frames.checks import check_count, check_number
from ...frames.too_little import TooLittle
from ...interface.verbs import verb
from ...messages.errors import TidyEMGError
from ..kernel.nnls import predict_each
from .curve import Curve

_WHOLE_SYNERGY = 0.05  # the gain in fit from which one more synergy is usually taken to be real


class Rule(ABC):
    """A way to choose the number of synergies."""

    def default_max_n(self, n_muscles: int) -> int:
        return n_muscles

    @abstractmethod
    def choose(self, curve: Curve) -> int | None:
        """The rank, or None if no rank up to ``curve.max_n`` will do."""

    def is_at_limit(self, curve: Curve, rank: int) -> bool:
        """Whether the rule chose this rank because it could go no higher. As many synergies as muscles fit anything."""
        return rank == len(curve.x)


@dataclass(frozen=True)
class ThresholdRule(Rule):
    measure: str
    threshold: float
    min_gain: float | None
    muscle_vaf: float | None = field(default=None, repr=False)

    def choose(self, curve: Curve) -> int | None:
        for rank in range(1, curve.max_n + 1):
            quality = curve.quality(self.measure, rank)
            if quality >= self.threshold and (not self.muscle_vaf or curve.least_muscle_vaf(rank) >= self.muscle_vaf):
                return rank
            more = self.min_gain is not None and rank < curve.max_n
            if more and curve.quality(self.measure, rank + 1) - quality <= (self.min_gain or 0):
                return rank
        return None


@verb
def threshold_rule(
    *, vaf: float | None = None, r2: float | None = None, min_gain: float | None = None, muscle_vaf: float | None = None
) -> Rule:
    """The smallest number of synergies that reaches a threshold, or beyond which one more adds too little.

    Args:
        vaf: The threshold for 1 − SSE / Σx², as in Collimore et al. (2021). It is 0.9 if neither is given.
        r2: The threshold for R² centred on each muscle's mean, as in Guo et al. (2022).
        min_gain: Also stop where the next synergy adds this much or less to the same measure.
        muscle_vaf: Every muscle's own VAF must reach this too, as in Torres-Oviedo and Ting (2007,
            doi:10.1152/jn.01360.2006), who took 0.75. See :func:`muscle_vaf`.

    Returns:
        A rule, to pass to :func:`fit_synergies` as ``n``.

    See Also:
        :func:`fit_synergies`, :func:`linear_rule`, :func:`cross_validation_rule`, :func:`shuffle_rule`,
        :func:`muscle_vaf`

    Example:
        >>> cycles = te.datasets.simulated_cycles(2)
        >>> fit = te.fit_synergies(cycles, te.threshold_rule(vaf=0.95))
        >>> _ = te.show(fit, digits=2)
        subject  n_synergies   vaf    r2  vaf1  n_muscles  n_strides  converged
        S01                4  0.99  0.98  0.58         11         10  true
        S02                4  0.99  0.98  0.58         11         10  true
        Nested: weights, activations, vaf_curve.
    """
    if vaf is not None and r2 is not None:
        raise TidyEMGError("Give either vaf= or r2=, not both.")
    measure, threshold = ("r2", r2) if r2 is not None else ("vaf", 0.9 if vaf is None else vaf)
    check_number(measure, threshold, 0, 1)
    if min_gain is not None:
        check_number("min_gain", min_gain, 0, 1, closed=True)
    if muscle_vaf is not None:
        check_number("muscle_vaf", muscle_vaf, 0, 1)
    return ThresholdRule(measure, threshold, min_gain, muscle_vaf)


@dataclass(frozen=True)
class LinearRule(Rule):
    mse: float

    def default_max_n(self, n_muscles: int) -> int:
        return n_muscles - round(n_muscles / 4)

    def choose(self, curve: Curve) -> int | None:
        ranks = np.arange(1, curve.max_n + 1)
        r2 = np.array([curve.quality("r2_grand", int(rank)) for rank in ranks])
        for start in range(len(ranks) - 2):
            line = np.polynomial.Polynomial.fit(ranks[start:], r2[start:], 1)
            if ((line(ranks[start:]) - r2[start:]) ** 2).mean() <= self.mse:
                return start + 1
        return max(len(ranks) - 1, 1)  # a line goes through any two points

    def is_at_limit(self, curve: Curve, rank: int) -> bool:
        """The line says nothing if it has only two points, or if the curve still climbs along it."""
        gain = curve.quality("r2_grand", curve.max_n) - curve.quality("r2_grand", rank)
        return rank >= curve.max_n - 1 or gain > _WHOLE_SYNERGY * (curve.max_n - rank)


@verb
def linear_rule(*, mse: float = 1e-4) -> Rule:
    """The smallest rank from which the ``r2_grand`` curve is a straight line, to a mean squared residual of ``mse``.

    This is the rule of Cheung et al. (2005) as musclesyneRgies applies it. The answer depends on ``max_n``, which by
    default is m − round(m / 4) for m muscles, as there. With few muscles the ranks run out before the curve levels
    off, so that four true synergies in six muscles come out as three or fewer. That warns.

    Args:
        mse: The mean squared residual below which the curve counts as straight.

    Returns:
        A rule, to pass to :func:`fit_synergies` as ``n``.

    See Also:
        :func:`fit_synergies`, :func:`threshold_rule`, :func:`cross_validation_rule`, :func:`shuffle_rule`

    Example:
        >>> cycles = te.datasets.simulated_cycles(2)
        >>> fit = te.fit_synergies(cycles, te.linear_rule())
        >>> _ = te.show(fit, digits=2)
        subject  n_synergies   vaf    r2  vaf1  n_muscles  n_strides  converged
        S01                4  0.99  0.98  0.58         11         10  true
        S02                4  0.99  0.98  0.58         11         10  true
        Nested: weights, activations, vaf_curve.
    """
    check_number("mse", mse)
    return LinearRule(mse)


@dataclass(frozen=True)
class CrossValidationRule(Rule):
    folds: int

    def default_max_n(self, n_muscles: int) -> int:
        return n_muscles - 1

    def choose(self, curve: Curve) -> int | None:
        from ..kernel.nmf import problem

        if (curve.matrix.n_strides or 0) < self.folds:
            raise TooLittle(
                f"{self.folds} folds need cycles of at least {self.folds} strides. Use fewer, or another rule."
            )
        lengths, x = curve.matrix.lengths, curve.x
        fold = np.repeat(np.random.default_rng(curve.seed).permutation(len(lengths)) % self.folds, lengths)
        if any(np.isnan(x[:, fold != f]).all(axis=1).any() for f in range(self.folds)):
            raise TooLittle("a muscle is observed in only one fold. Leave it out, or use another rule.")
        parts = [(fold == f, x[:, fold == f], problem(x[:, fold != f])) for f in range(self.folds)]

        def errors(rank: int) -> np.ndarray:
            """Each stride's error when each muscle is predicted from the others, with weights from other strides."""
            squares, start = np.zeros(x.shape[1]), curve.problem.fit(rank).weights
            for points, held, rest in parts:
                w = (rest.fit(1) if rank == 1 else rest.refine(start)).weights
                squares[points] = np.nansum((held - predict_each(w, held)) ** 2, axis=0)
            return np.add.reduceat(squares, curve.matrix.starts)

        best, least = 1, errors(1)
        for rank in range(2, curve.max_n + 1):
            if rank > best + 2:
                break
            if (found := errors(rank)).mean() < least.mean() - least.std(ddof=1) / np.sqrt(len(least)):
                best, least = rank, found
        return None if best == curve.max_n > 1 else best


@verb
def cross_validation_rule(*, folds: int = 5) -> Rule:
    """The rank that best predicts strides which the fit has not seen. It needs no threshold.

    A held-out stride always fits better with more synergies, so each of its muscles is predicted from the others
    (bi-cross-validation; Owen and Perry 2009). A higher rank wins only if it lowers that error by more than one
    standard error over strides. A synergy of a single muscle cannot be predicted in this way, and is not counted.
    Each fold's weights are fitted to its own strides, starting from the best optimum of all strides.

    Args:
        folds: Into how many parts the strides are dealt.

    Returns:
        A rule, to pass to :func:`fit_synergies` as ``n``.

    See Also:
        :func:`fit_synergies`, :func:`threshold_rule`, :func:`linear_rule`, :func:`shuffle_rule`

    Example:
        >>> cycles = te.datasets.simulated_cycles(2)
        >>> fit = te.fit_synergies(cycles, te.cross_validation_rule())
        >>> _ = te.show(fit, digits=2)
        subject  n_synergies   vaf    r2  vaf1  n_muscles  n_strides  converged
        S01                4  0.99  0.98  0.58         11         10  true
        S02                4  0.99  0.98  0.58         11         10  true
        Nested: weights, activations, vaf_curve.
    """
    check_count("folds", folds, 2)
    return CrossValidationRule(folds)


def _shuffled(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each muscle's samples in another order. The missing ones stay where they are."""
    shuffled = rng.permuted(x, axis=1)
    moved = np.full(x.shape, np.nan)
    moved[~np.isnan(x)] = shuffled[~np.isnan(shuffled)]
    return moved


@dataclass(frozen=True)
class ShuffleRule(Rule):
    draws: int

    def choose(self, curve: Curve) -> int | None:
        from ..kernel.nmf import problem

        rng = np.random.default_rng(curve.seed)
        nulls = [problem(_shuffled(curve.x, rng), curve.restarts, curve.seed) for _ in range(self.draws)]
        before = np.mean([null.fit(1).error for null in nulls])
        for rank in range(1, curve.max_n):
            after = np.mean([null.fit(rank + 1).error for null in nulls])
            if curve.fit(rank).error - curve.fit(rank + 1).error <= before - after:
                return rank
            before = after
        return None


@verb
def shuffle_rule(*, draws: int = 3) -> Rule:
    """The last rank that adds more VAF than it does in shuffled data. It needs no threshold.

    Each muscle is shuffled in time on its own, which keeps its amplitudes and destroys all coordination.
    ``draws`` shuffles are averaged. The rule is cautious: it misses a synergy that explains
    less than one uncoordinated muscle does, so scale the muscles alike first.

    Args:
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.

    Returns:
        A rule, to pass to :func:`fit_synergies` as ``n``.

    See Also:
        :func:`fit_synergies`, :func:`threshold_rule`, :func:`linear_rule`, :func:`cross_validation_rule`

    Example:
        >>> cycles = te.datasets.simulated_cycles(2)
        >>> fit = te.fit_synergies(cycles, te.shuffle_rule())
        >>> _ = te.show(fit, digits=2)
        subject  n_synergies   vaf    r2  vaf1  n_muscles  n_strides  converged
        S01                4  0.99  0.98  0.58         11         10  true
        S02                4  0.99  0.98  0.58         11         10  true
        Nested: weights, activations, vaf_curve.
    """
    check_count("draws", draws)
    return ShuffleRule(draws)
