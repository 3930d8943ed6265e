"""The test of one term of a design along the cycle: which statistic, and which threshold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...messages.errors import TidyEMGError
from ..inference.assumptions import TREND
from ..inference.unequal_variances import pooled_size, slope_inflation
from ..inference.welch import Welch, least_df
from .inference import Verdict, by_random_field, by_resampling, smoothness
from .pooled import Pooled

_VALUES = 2e6  # numbers in one batch of resamples
_SPREADS = "In {n} tests the groups' spreads differ so much that a pooled variance finds false effects. "
_SPREADS += "Leave equal_var= and method= at their defaults: {where}."
_SPHERICITY = "In {n} tests the repeated levels are far from spherical, which equal_var=True assumes: {where}."
_SMALL = (
    "In {n} tests a group is too small for a random-field threshold to hold. Leave method= at its default: {where}."
)
_CONSTANT = "In {n} tests one group is constant over part of the cycle, where only the others' spread counts: {where}."


@dataclass(frozen=True)
class Options:
    method: str
    equal_var: bool
    alpha: float
    draws: int
    seed: int
    circular: bool


@dataclass(frozen=True)
class Term:
    """``y`` is subjects × points × muscles × repeated contrasts, and ``tested`` marks the term's columns of ``x``.

    ``groups`` numbers the cells of the between factors. ``signs`` is given for a t-test, and signs its statistic.
    """

    y: np.ndarray
    x: np.ndarray
    tested: np.ndarray
    groups: np.ndarray
    multivariate: bool
    signs: np.ndarray | None

    def residuals(self) -> np.ndarray:
        basis = np.linalg.qr(self.x)[0]
        return self.y - np.tensordot(basis, np.tensordot(basis.T, self.y, 1), 1)


@dataclass(frozen=True)
class Field:
    """``kind`` is t, F, T2, X2 or mean F. ``share`` is the partial η² at each point, and ``doubts`` are warnings."""

    z: np.ndarray
    kind: str
    df: tuple[float, float]
    fwhm: float
    share: np.ndarray
    verdict: Verdict
    method: str
    doubts: list[str]


def _sphericity(residuals: np.ndarray) -> float:
    """Greenhouse and Geisser's ε of the covariance that the points share."""
    flat = (residuals / np.sqrt((residuals**2).sum(axis=(0, 3), keepdims=True))).reshape(-1, residuals.shape[3])
    covariance = flat.T @ flat
    return float(np.trace(covariance) ** 2 / (len(covariance) * (covariance**2).sum()))


def _in_batches(fields: Callable[[slice], np.ndarray], draws: int, term: Term) -> np.ndarray:
    size = max(int(_VALUES / (term.y[0].size * term.x.shape[1])), 1)
    return np.concatenate([fields(slice(at, min(at + size, draws))) for at in range(0, draws, size)])


def _null_fields(term: Term, pooled: Pooled, welch: Welch | None, method: str, options: Options) -> np.ndarray:
    """The statistic in each resample, the observed one among them."""
    rng, draws = np.random.default_rng(options.seed), options.draws
    if welch is not None:
        drawn = _in_batches(lambda part: welch.bootstrap(part.stop - part.start, rng), draws, term)
        if term.multivariate and welch.balanced:
            # Scaling each muscle of a small group apart makes the draws too mild, so the stricter null is taken.
            bases = pooled.rotations(draws, rng)
            alike = _in_batches(lambda part: pooled.fields(bases[part]), draws, term)
            drawn = max(drawn, alike, key=lambda fields: np.quantile(fields.max(axis=1), 0.9))
        return np.vstack([welch.observed[0], drawn])
    if method == "bootstrap":
        bases, every = pooled.rotations(draws, rng), False
    else:
        constant = np.ptp(term.x[:, term.tested], axis=0).max() == 0
        bases, every = (pooled.sign_flips if constant else pooled.permutations)(draws, rng)
    null = _in_batches(lambda part: pooled.fields(bases[part]), len(bases), term)
    if not every:
        return np.vstack([pooled.observed, null])
    if term.signs is not None:  # a relabelling that only mirrors another counts once
        order = np.argsort(null.max(axis=1))
        null = null[order[::2]] if len(null) % 2 == 0 and np.allclose(null[order[::2]], null[order[1::2]]) else null
    if (ways := len(np.unique(null.max(axis=1).round(9)))) * options.alpha < 1:
        raise TidyEMGError(
            f"{ways} permutations are too few for alpha={options.alpha:g}. Leave method= at its default."
        )
    return null


def _pooled_doubts(term: Term, residuals: np.ndarray) -> list[str]:
    """Whether one variance for all groups does harm, judged by each group's share of it along the cycle."""
    squares = (residuals**2).sum(axis=3)
    leverage = (np.linalg.qr(term.x)[0] ** 2).sum(axis=1)
    shares = np.bincount(term.groups, (squares / squares.sum(axis=0)).mean(axis=(1, 2)))
    variances = shares / np.maximum(np.bincount(term.groups, 1 - leverage), 1e-9)
    return [_SPREADS] if pooled_size(term.x, term.tested, variances[term.groups], 0.005) > 0.011 else []


def _slope_doubts(term: Term, residuals: np.ndarray) -> list[str]:
    """Whether the subjects who decide a slope vary more than the others of their group, along the cycle."""
    squares = (residuals**2).sum(axis=3).reshape(len(residuals), -1)
    for group in range(term.groups.max() + 1):
        own = term.groups == group
        squares[own] /= np.maximum(squares[own].mean(axis=0), 1e-300)
    for column in np.flatnonzero(term.tested):
        is_slope = len(np.unique(term.x[:, column].round(12))) > 3
        if is_slope and slope_inflation(term.x, int(column), squares.T).mean() > 1.25:
            return [TREND]
    return []


def _choose(term: Term, options: Options) -> tuple[bool, bool, str]:
    """Whether to pool the groups' variances, whether to test the muscles jointly, and the method of the threshold."""
    (n, _, m, r), sizes, method = term.y.shape, np.bincount(term.groups), options.method
    alike, balanced = options.equal_var or len(sizes) == 1, np.ptp(sizes) == 0
    pool = alike or (balanced and method == "permutation")
    df = n - term.x.shape[1]
    joint = term.multivariate and (pool or (balanced and sizes[0] >= 3 * m * r)) and df > m * r
    if term.multivariate and method == "rft" and not joint:
        raise TidyEMGError(
            "a random-field threshold of several muscles needs more subjects than muscles, and equal_var=True. "
            "Leave method= at its default."
        )
    if method == "auto":
        exact = alike and (r == 1 or options.equal_var)
        two_equal = term.signs is not None and balanced and sizes[0] >= 8
        smooth = joint and term.tested.sum() == 1 and df >= m * r + 8 if term.multivariate else exact or two_equal
        method = "rft" if smooth else "bootstrap"
    return pool or joint, joint, method if pool or joint or method == "rft" else "bootstrap"


def judge_term(term: Term, options: Options) -> tuple[Field, Callable[[np.ndarray, np.ndarray], np.ndarray]]:
    """The field of a term with its verdict, and what gives the ``spread`` of an effect curve for each muscle."""
    (_, points, m, r), sizes = term.y.shape, np.bincount(term.groups)
    pool, joint, method = _choose(term, options)
    pooled, residuals = Pooled(term.y, term.x, term.tested, joint), term.residuals()
    z, q = pooled.observed, pooled.q
    kind = "mean F" if term.multivariate else "F"
    share, df = z * q / (z * q + pooled.df), (float(q * r), float(pooled.df * r))
    welch, doubts = None, _pooled_doubts(term, residuals) if pool and len(sizes) > 1 else []
    doubts += _slope_doubts(term, residuals)
    if joint and q == 1:
        kind, df = "T2", (m * r, pooled.df)
    elif joint:
        kind, df, share = "X2", (q * m * r, np.nan), -np.expm1(-z / (pooled.df - (m * r - q + 1) / 2) / min(q, m * r))
    elif not pool:
        if not least_df(term.x, term.groups):
            raise TidyEMGError(
                "a group has too few subjects for a variance of its own. Drop it, or pass equal_var=True."
            )
        welch = Welch(term.y, term.x, term.tested, term.groups, sizes.max() <= 1.15 * sizes.min())
        (z, df), residuals = welch.observed, welch.residuals()
        doubts += [_CONSTANT] if welch.constant.any() else []
        doubts += [_SMALL] if method == "rft" and sizes.min() < (7 if q == 1 else 12) else []
    if r > 1 and not joint:
        epsilon = _sphericity(residuals)
        doubts += [_SPHERICITY] if options.equal_var and method == "rft" and epsilon < 0.85 else []
        df = df if options.equal_var else (max(df[0] * epsilon, 1), df[1] * epsilon)
    if term.multivariate:
        residuals = residuals / np.sqrt((residuals**2).sum(axis=(0, 3), keepdims=True))
    fwhm = smoothness(np.moveaxis(residuals, 1, -1).reshape(-1, points), pooled.df * m * r)
    if term.signs is not None:
        z, kind = term.signs * np.sqrt(z), "t"
    if method == "rft":
        verdict = by_random_field(kind, z, df, fwhm, options.alpha)
    else:
        null = _null_fields(term, pooled, welch, method, options)
        verdict = by_resampling(z, np.sqrt(null) if kind == "t" else null, options.alpha, options.circular)
    # Of several muscles, one alone reaches the threshold when it carries the whole statistic.
    factor = 1 / pooled.df if kind == "T2" else float(m)
    if kind == "X2":
        factor = np.expm1(verdict.threshold / (pooled.df - (m * r - q + 1) / 2)) / verdict.threshold
    field = Field(z, kind, df, fwhm, share, verdict, method, doubts)
    return field, lambda weights, contrast: factor * (welch or pooled).spread(weights, contrast)
