"""How sure a person's synergies are: intervals on their weights, and the support for each count."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl
from scipy import special
from scipy.optimize import linear_sum_assignment

from ...frames.checks import Columns, Frame, check_choice, check_count, check_number
from ...frames.matrices import Matrix, map_matrices
from ...frames.too_little import TooLittle, note_spared, spared
from ...interface.verbs import verb
from ...messages.errors import Notes, TidyEMGError, place
from ...signal.amplitude import METHODS
from ...signal.scaling import detect_scaling, rescaled
from ..kernel.bootstrap import StrideSums
from ..kernel.nmf import Problem, problem
from .curve import Curve, envelopes
from .fit import AT_LIMIT, NINETY_PERCENT, peak_order
from .rules import Rule

_STARTS = 12  # fits from other seeds, which differ where several sets of weights fit alike
_LIKE = 0.9  # the scalar product from which a draw's synergy is the same one
_UNSTEADY = (
    "In {n} recordings a synergy is replaced by another one in many draws of the strides, so that synergy's intervals "
    "mean little. Try fewer synergies, and see synergy_counts(): {where}."
)
_LOUD = (
    "{n} recordings have strides far louder or quieter than most, so the synergies vary more than resampling shows. "
    "See stride_quality(): {where}."
)
FIXED_SCALE = (
    "{n} recordings are not scaled over their own strides, so the resampled strides keep their scale fixed, and the "
    "result ignores any uncertainty in the scale. Pass the method of normalize_amplitude() as amplitude=, or pass "
    'amplitude="fixed" if the scale comes from other data: {where}.'
)
FEW_STRIDES = "resampling needs cycles of at least three strides. Pool a person's trials with pool_trials()."
_ROUGH = "{n} recordings have fewer than 8 strides, so resampling understates the uncertainty: {where}."


class _Draws:
    """One recording's strides, drawn with replacement and scaled afresh."""

    def __init__(self, matrix: Matrix, amplitude: str | None, seed: int, notes: Notes, where: str) -> None:
        self.x = rescaled(envelopes(matrix, notes, where), amplitude)
        self.matrix, self.n, self.rng = matrix, matrix.n_strides or 0, np.random.default_rng(seed)
        scaling = amplitude or detect_scaling(self.x)
        if self.n >= 3:
            self.sums = StrideSums(self.x, matrix.starts, scaling or "fixed")
            if scaling is None:
                notes.add(FIXED_SCALE, where)
            if self.sums.is_uneven:
                notes.add(_LOUD, where)
            if self.n < 8:
                notes.add(_ROUGH, where)

    def draw(self, draws: int) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each draw: how often it has each stride, and each muscle's offset and scale."""
        if self.n < 3:
            raise TooLittle(FEW_STRIDES)
        picks = self.rng.integers(self.n, size=(draws, self.n))
        seen = np.logical_or.reduceat(~np.isnan(self.x), self.matrix.starts, axis=1)
        while (lacking := ~seen[:, picks].any(axis=2).all(axis=0)).any():  # a draw must have every muscle
            picks[lacking] = self.rng.integers(self.n, size=(lacking.sum(), self.n))
        return list(zip(self.sums.counts(picks), *self.sums.scales(picks, self.rng)))


def _resampled_weights(draws: _Draws, whole: Problem, weights: np.ndarray, n: int) -> np.ndarray:
    """Draws × synergies × muscles, each draw in the order that is most like these weights."""
    found, drawn = [], draws.draw(n)
    seeds = draws.rng.integers(2**31, size=_STARTS)
    starts = [problem(draws.x, seed=int(seed)).fit(len(weights)).weights for seed in seeds]
    for i, (counts, low, scale) in enumerate(drawn):
        start = starts[i % _STARTS] / scale
        own = whole.resampled_weights(start, np.repeat(counts, draws.matrix.lengths), low, scale)
        found.append(own[linear_sum_assignment(weights @ own.T, maximize=True)[1]])
    return np.array(found)


def _ends(weights: np.ndarray, drawn: np.ndarray, n_strides: int, conf_level: float) -> np.ndarray:
    """The draws' spread about their median, laid around the estimate and widened as Student's t widens a normal law.

    Under peak scaling the draws lie around the weights of a trial with typical peaks, and not around the estimate. An
    interval that spanned both would be too wide, and would hardly ever miss.
    """
    tail = (1 - conf_level) / 2
    low, middle, high = np.quantile(drawn, [tail, 0.5, 1 - tail], axis=0, method="weibull")
    wider = np.sqrt(n_strides / (n_strides - 1)) * special.stdtrit(n_strides - 1, tail) / special.ndtri(tail)
    return np.clip([weights - wider * (middle - low), weights + wider * (high - middle)], 0, 1)


def _check(amplitude: str | None, draws: int, seed: int) -> None:
    check_choice("amplitude", amplitude, (None, *METHODS, "fixed"))
    check_count("draws", draws, 20)
    check_count("seed", seed, 0)


@verb
def synergy_interval(
    cycles: Frame,
    n: int,
    *,
    conf_level: float = 0.95,
    amplitude: str | None = None,
    draws: int = 200,
    seed: int = 0,
    by: Columns = None,
    missing: str = "error",
) -> pl.DataFrame:
    """The weights of :func:`fit_synergies` with intervals, from resampled strides (Efron and Tibshirani 1993).

    Each draw is scaled afresh, factorised from one of twelve fits of all strides, and matched to the person's weights.
    An interval holds the weight that this person would have on average in repeats of the trial. It leaves out
    day-to-day variation. :func:`plot_weights` draws it, and :func:`synergy_counts` asks about ``n``.

    Args:
        cycles: Envelope cycles. With fewer than three strides the interval is null.
        n: The number of synergies.
        conf_level: The coverage of the intervals.
        amplitude: The method of :func:`normalize_amplitude` to apply inside each draw, or "fixed" for an outside scale
            such as a maximal contraction. By default, the one that the cycles have had.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.
        by: The identifiers that get a fit of their own, as in :func:`fit_synergies`. It must keep people apart.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            "error", or "mask" to work on what was observed.

    Returns:
        ``synergy``, ``muscle``, ``weight``, ``conf_low`` and ``conf_high``. Each interval holds for itself alone.

    See Also:
        :func:`synergy_counts`, :func:`plot_weights`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> result = te.synergy_interval(cycles, 4)
        >>> _ = te.show(result, rows=3, digits=2)
        subject  synergy  muscle  weight  conf_low  conf_high
        S01            1  BF        0.07     0.055       0.10
        S01            1  GM        0.01    0.0035       0.03
        S01            1  MA        0.43      0.36       0.52
        … and 41 more rows.
    """
    check_count("n", n)
    check_number("conf_level", conf_level, 0, 1)
    _check(amplitude, draws, seed)

    @spared
    def work(matrix: Matrix, keys: dict[str, Any]) -> tuple[pl.DataFrame, TooLittle | None]:
        own, m = _one_person(matrix, keys, amplitude, seed, notes), len(matrix.muscles)
        if n > m:
            raise TooLittle(f"{n} synergies cannot come from {m} muscles. Choose n of at most {m}.")
        curve = Curve(matrix, own.x, n, 20, seed)
        steady = curve.is_settled(n)
        weights = curve.fit(n).weights[peak_order(matrix, curve.fit(n).activations)]
        ends, shortage = np.full((2, n, m), np.nan), None
        try:
            drawn = _resampled_weights(own, curve.problem, weights, draws)
            ends = _ends(weights, drawn, own.n, conf_level)
            steady = steady and ((drawn * weights).sum(axis=2) < _LIKE).mean(axis=0).max() <= 0.1
        except TooLittle as few:
            shortage = few
        if not steady:
            notes.add(_UNSTEADY, place(keys))
        rows = {"synergy": np.repeat(np.arange(1, n + 1), m), "muscle": pl.concat([matrix.muscles] * n)}
        numbers = {"weight": weights.ravel(), "conf_low": ends[0].ravel(), "conf_high": ends[1].ravel()}
        return pl.DataFrame(rows | numbers, nan_to_null=True), shortage

    with Notes() as notes:
        units, found = map_matrices(cycles, by, work, "synergy_interval", missing)
        shortages = [own if isinstance(own, TooLittle) else own[1] for own in found]
        note_spared(shortages, units.where, notes, "Gave no intervals for", "recordings")
    empty = next(own[0] for own in found if not isinstance(own, TooLittle)).clear()
    return units.stack([empty if isinstance(own, TooLittle) else own[0] for own in found])


def _one_person(matrix: Matrix, keys: dict[str, Any], amplitude: str | None, seed: int, notes: Notes) -> _Draws:
    if "subject" in matrix.pieces.columns and matrix.pieces["subject"].n_unique() > 1:
        raise TidyEMGError(
            "resampling strides gives the uncertainty for one person, but this fit pools several people. Add `subject` "
            "to by=."
        )
    return _Draws(matrix, amplitude, seed, notes, place(keys))


@verb
def synergy_counts(
    cycles: Frame,
    rule: Rule = NINETY_PERCENT,
    *,
    amplitude: str | None = None,
    draws: int = 200,
    seed: int = 0,
    by: Columns = None,
    missing: str = "error",
) -> pl.DataFrame:
    """How firm the count of synergies is: the share of resampled trials in which a rule chooses each count.

    A person whose VAF lies near the threshold has three synergies in one trial and four in the next. The strides are
    drawn and scaled as in :func:`synergy_interval`, and each draw is factorised from five random starts.

    Args:
        cycles: Envelope cycles of at least three strides.
        rule: As ``n`` in :func:`fit_synergies`. The default is ``threshold_rule(vaf=0.9)``.
        amplitude: The method of :func:`normalize_amplitude` to apply inside each draw, or "fixed" for an outside scale
            such as a maximal contraction. By default, the one that the cycles have had.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.
        by: The identifiers that get a fit of their own. It must keep people apart.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            "error", or "mask" to work on what was observed.

    Returns:
        ``n_synergies`` and ``share``, for each count that some draw chose.

    See Also:
        :func:`synergy_interval`, :func:`plot_weights`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> result = te.synergy_counts(cycles, draws=50)
        >>> _ = te.show(result, digits=2)
        subject  n_synergies  share
        S01                3   0.92
        S01                4   0.08
    """
    if not isinstance(rule, Rule):
        raise TidyEMGError(f"`rule` must be a rule such as threshold_rule(vaf=0.9), not {rule!r}.")
    _check(amplitude, draws, seed)

    @spared
    def work(matrix: Matrix, keys: dict[str, Any]) -> pl.DataFrame:
        own, chosen = _one_person(matrix, keys, amplitude, seed, notes), Counter[int]()
        top, at_limit = min(len(own.x), rule.default_max_n(len(own.x))), 0
        for counts, low, scale in own.draw(draws):
            drawn = matrix.with_pieces(np.repeat(np.arange(own.n), counts), own.x)
            x = (drawn.values - low[:, None]) / scale[:, None]
            curve = Curve(drawn, x, top, 5, seed)
            rank = rule.choose(curve)
            chosen[rank or top] += 1
            at_limit += rank is None or rule.is_at_limit(curve, rank)
        notes.add(AT_LIMIT, place(keys), at_limit > draws / 10)
        ranks = sorted(chosen)
        return pl.DataFrame(
            {"n_synergies": pl.Series(ranks, dtype=pl.Int32), "share": [chosen[k] / draws for k in ranks]}
        )

    with Notes() as notes:
        units, found = map_matrices(cycles, by, work, "synergy_counts", missing)
        note_spared(found, units.where, notes, "Left out", "recordings")
    empty = next(own for own in found if not isinstance(own, TooLittle)).clear()
    return units.stack([empty if isinstance(own, TooLittle) else own for own in found])
