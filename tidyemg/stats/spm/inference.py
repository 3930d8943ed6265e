"""From a field to its threshold, its p-value and its clusters, by random field theory or by resampling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

_TINY = np.finfo(float).tiny


@dataclass(frozen=True)
class Cluster:
    """The ``points`` beyond the threshold, and the ``pieces`` between its crossings: two if it wraps around."""

    points: np.ndarray
    pieces: list[tuple[float, float]]
    mass: float

    @property
    def extent(self) -> float:
        return sum(end - start for start, end in self.pieces)


@dataclass(frozen=True)
class Verdict:
    threshold: float
    p_value: float
    cluster_p: Callable[[Cluster], float]


def find_clusters(z: np.ndarray, threshold: float, circular: bool) -> list[Cluster]:
    """The stretches above the threshold, and those below minus it."""
    clusters = []
    for excess in (z - threshold, -z - threshold):
        found = []
        for first, last in np.flatnonzero(np.diff(excess > 0, prepend=False, append=False)).reshape(-1, 2) - [0, 1]:
            start = first - excess[first] / (excess[first] - excess[first - 1]) if first else 0
            end = last + excess[last] / (excess[last] - excess[last + 1]) if last < len(z) - 1 else last
            points = np.arange(first, last + 1)
            found.append(Cluster(points, [(float(start), float(end))], float(excess[points].sum())))
        if circular and len(found) > 1 and excess[0] > 0 and excess[-1] > 0:
            late, early = found.pop(), found.pop(0)
            found.append(Cluster(np.r_[late.points, early.points], late.pieces + early.pieces, late.mass + early.mass))
        clusters += found
    return clusters


def smoothness(residuals: np.ndarray, df: float) -> float:
    """The FWHM in points of residuals (curves × points), from their gradients once each point has unit length.

    spm1d scales the gradients and not the residuals, which fails where the variance changes quickly. Where it makes
    no real difference its estimate is kept, so that thresholds equal its own.
    """
    lengths = np.sqrt((residuals**2).sum(axis=0))
    plain, standard = (
        np.sqrt(4 * np.log(2)) / max(np.sqrt((slopes**2).sum(axis=0)).mean(), 1e-6)
        for slopes in (np.gradient(residuals, axis=1) / lengths, np.gradient(residuals / lengths, axis=1))
    )
    return float(plain if df > 1 and standard < 1.1 * plain * np.sqrt(df / (df - 1)) else standard)


def _pointwise(kind: str, z: float, df: tuple[float, float]) -> float:
    if kind == "T2":
        return special.fdtrc(df[0], df[1] - df[0] + 1, z * (df[1] - df[0] + 1) / (df[0] * df[1]))
    return {"t": special.stdtr(df[1], -z), "F": special.fdtrc(*df, z), "X2": special.chdtrc(df[0], z)}[kind]


def by_random_field(kind: str, z: np.ndarray, df: tuple[float, float], fwhm: float, alpha: float) -> Verdict:
    """For a field of t (two-sided), F, T2 or X2, with spm1d's laws and its bound by Bonferroni's."""
    from scipy import optimize
    from spm1d import rft1d

    law: Any = getattr(rft1d, {"F": "f", "X2": "chi2"}.get(kind, kind))
    own, sides, n = {"t": df[1], "X2": df[0]}.get(kind, df), 2 if kind == "t" else 1, len(z)
    shape = {"resels": (1, (n - 1) / fwhm), "withBonf": True, "nNodes": n}

    def beyond(u: float) -> float:
        """The chance that the field's maximum exceeds u. Far out, spm1d's is rounding error, so it is bounded."""
        single = _pointwise(kind, u, df)
        with np.errstate(all="ignore"):
            whole = law.sf_resels(u, own, **shape) if 1e-14 < single < 0.3 else np.inf
        return float(np.clip(sides * np.clip(np.nan_to_num(whole, nan=np.inf), single, n * single), _TINY, 1))

    high = next(u for u in 4.0 ** np.arange(1, 99) if beyond(u) < alpha)
    threshold = optimize.brentq(lambda u: beyond(u) - alpha, 0, high, rtol=1e-10)

    def cluster_p(cluster: Cluster) -> float:
        with np.errstate(all="ignore"):
            chance = sides * law.p_cluster_resels(cluster.extent / fwhm, threshold, own, **shape)
        return float(np.clip(np.nan_to_num(chance, nan=alpha), np.finfo(float).eps, 1))

    return Verdict(threshold, beyond(np.abs(z).max()), cluster_p)


def by_resampling(z: np.ndarray, null: np.ndarray, alpha: float, circular: bool) -> Verdict:
    """``null`` has the size of the statistic in each resample, the observed one among them."""
    peaks, peak = null.max(axis=1), np.abs(z).max()
    p = float((peaks >= peak * (1 - 1e-9)).mean())
    threshold = float(np.quantile(peaks, 1 - alpha))
    threshold = threshold if p <= alpha else max(threshold, peak)  # interpolation must not let a larger p through
    masses = np.array([max(c.mass for c in find_clusters(f, threshold, circular)) for f in null[peaks > threshold]])
    return Verdict(threshold, p, lambda cluster: max((masses >= cluster.mass * (1 - 1e-9)).sum(), 1) / len(null))
