"""Fields of statistics with an error variance for each group, and their bootstrap. All on arrays.

Data are subjects × points × muscles × contrasts of the repeated cells.
"""

import numpy as np
from scipy import linalg, special

_FLOOR = 1e-10  # of the pooled variance, for a group that is constant at a point


def _span(x: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns that their coding does not affect, so that a seed's draws do not either."""
    basis = linalg.orth(x, 1e-9)
    return np.linalg.qr(basis @ (basis.T @ np.random.default_rng(0).standard_normal(basis.shape)))[0]


def least_df(x: np.ndarray, groups: np.ndarray) -> int:
    """The fewest degrees of freedom that any group has for a variance of its own."""
    return int(min((groups == g).sum() - np.linalg.matrix_rank(x[groups == g]) for g in range(groups.max() + 1)))


class Welch:
    """Johansen's (1980) F for a term of any design, which for one factor is Welch's F and for two groups his t².

    A group's data are reduced to their coordinates in the span of its rows of the design, and the squares beyond it.
    Repeated contrasts share one variance, as in the classical F. With several muscles, their Fs are averaged.

    With ``balanced``, the groups' variances are averaged and not weighed. That is the classical F, which keeps more
    power, and it is then the bootstrap or Box's (1954) degrees of freedom that allow for their differences.
    """

    def __init__(self, y: np.ndarray, x: np.ndarray, tested: np.ndarray, groups: np.ndarray, balanced: bool) -> None:
        self.balanced = balanced
        members = [np.flatnonzero(groups == group) for group in dict.fromkeys(groups.tolist())]
        self._spans = [_span(x[rows]) for rows in members]
        self._owner = np.repeat(np.arange(len(members)), [span.shape[1] for span in self._spans])
        self.dfs = np.array([len(span) - span.shape[1] for span in self._spans])
        reduced = np.vstack([span.T @ x[rows] for span, rows in zip(self._spans, members)])
        self._solve = np.linalg.pinv(reduced)
        self._contrast = self._solve[tested]
        self._directions = np.linalg.qr(self._contrast.T)[0].T
        fits = [np.tensordot(span.T, y[rows], 1) for span, rows in zip(self._spans, members)]
        self._residuals = [y[rows] - np.tensordot(s, fit, 1) for s, rows, fit in zip(self._spans, members, fits)]
        self._fit, self._squares = np.concatenate(fits), np.array([(e**2).sum(axis=(0, 3)) for e in self._residuals])
        self._floor = _FLOOR * self._squares.sum(axis=0) / self.dfs.sum()

    def _fields(self, fit: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """F, and its denominator's degrees of freedom or, if balanced, the relative variances.

        Both arguments have the draws as their second axis.
        """
        q, r = len(self._contrast), fit.shape[-1]
        sds = np.sqrt(np.maximum(squares / self.dfs[:, None, None, None], self._floor))[self._owner]
        if self.balanced:
            variance = np.tensordot((self._directions**2).sum(axis=0), sds**2, 1)
            f = (np.tensordot(self._directions, fit, 1) ** 2).sum(axis=(0, 4)) / variance
            return f.mean(axis=-1), sds**2 / variance
        directions: list[np.ndarray] = []  # the contrasts' rows, weighted and made orthonormal at each point
        for row in self._contrast:
            direction = row[:, None, None, None] * sds
            for earlier in directions:
                direction -= earlier * (earlier * direction).sum(axis=0)
            directions.append(direction / np.sqrt((direction**2).sum(axis=0)))
        scores = fit / sds[..., None]
        wald = sum((((d[..., None] * scores).sum(axis=0)) ** 2).sum(axis=-1) for d in directions)
        doubt = np.zeros(sds.shape[1:])
        for group, df in enumerate(self.dfs):
            rows = np.flatnonzero(self._owner == group)
            block = np.array([[sum(d[i] * d[j] for d in directions) for j in rows] for i in rows])
            doubt += ((block**2).sum(axis=(0, 1)) + np.trace(block) ** 2) / (2 * df * r)
        return (wald / (q + 2 * doubt - 6 * doubt / (q + 2))).mean(axis=-1), q * (q + 2) / (3 * doubt)

    @property
    def observed(self) -> tuple[np.ndarray, tuple[float, float]]:
        """F at each point, and its degrees of freedom for the whole field, as if the repeated levels were spherical."""
        (f, second), r = self._fields(self._fit[:, None], self._squares[:, None]), self._fit.shape[-1]
        if not self.balanced:
            return f[0], (len(self._contrast) * r, float(second.mean()))
        weighted = self._directions**2 * second.mean(axis=(1, 2, 3))
        term = (self._directions * second.mean(axis=(1, 2, 3))) @ self._directions.T
        shares = np.bincount(self._owner, weighted.sum(axis=0))
        return f[0], (r / (term**2).sum(), r / (shares**2 / self.dfs).sum())

    @property
    def pointwise(self) -> tuple[np.ndarray, np.ndarray]:
        """Welch's F at each point of one muscle, and its denominator's own degrees of freedom there."""
        f, df = self._fields(self._fit[:, None], self._squares[:, None])
        return f[0], df[0, :, 0]

    def spread(self, weights: np.ndarray, contrast: np.ndarray) -> np.ndarray:
        """Points × muscles: the square of a combination of the coefficients and repeated contrasts, at which F is 1."""
        variances = np.maximum(self._squares / self.dfs[:, None, None], self._floor)[self._owner]
        row, q = weights @ self._solve * np.linalg.norm(contrast), len(self._contrast)
        if self.balanced:
            return (row @ row) * np.tensordot((self._directions**2).sum(axis=0), variances, 1)
        doubt = q * (q + 2) / (3 * self._fields(self._fit[:, None], self._squares[:, None])[1][0])
        return np.tensordot(row**2, variances, 1) * (q + 2 * doubt - 6 * doubt / (q + 2))

    @property
    def constant(self) -> np.ndarray:
        """The points at which some group does not vary."""
        return (self._squares <= self._floor).any(axis=(0, 2))

    def residuals(self) -> np.ndarray:
        """Each subject's residuals, weighted by how much their group adds to the term's variance."""
        shares = np.bincount(self._owner, (self._directions**2).sum(axis=0)) / self.dfs
        return np.concatenate([np.sqrt(share) * e for share, e in zip(shares, self._residuals)])

    def _steadied(self, sds: np.ndarray) -> np.ndarray:
        """Each group's SDs, with the part of their ups and downs along the cycle that chance explains taken out.

        An underrated spread in a small group spoils a test, so each is also raised by a third of its standard error.
        """
        flat = [(e / sd).reshape(-1, e.shape[-1]) for e, sd in zip(self._residuals, sds)]
        # Repeated contrasts that are far from spherical count as fewer.
        contrasts = np.array([max((e**2).sum() ** 2 / max(((e.T @ e) ** 2).sum(), 1e-300), 1) for e in flat])
        dfs = (self.dfs * contrasts)[:, None, None, None]
        pooled = (dfs * sds**2).sum(axis=0) / dfs.sum()
        logs = np.log(np.maximum(sds**2 / pooled, 1e-3)) - (special.digamma(dfs / 2) - np.log(dfs / 2))
        noise, mean = special.polygamma(1, dfs / 2), logs.mean(axis=1, keepdims=True)
        kept = np.sqrt(1 - noise / np.maximum(logs.var(axis=1, keepdims=True), noise))
        return np.sqrt(pooled * np.exp(mean + kept * (logs - mean) + np.sqrt(noise) / 3))

    def bootstrap(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Fields under the null hypothesis, from each group's curves turned by a random rotation of its subjects.

        Residuals lack the dimensions that the fit took, which makes a small group's fields too alike along the cycle.
        So each group first gets as many new curves, mixed from all groups' residuals and scaled to its own spread.
        """
        sds = np.sqrt(np.maximum(self._squares / self.dfs[:, None, None], self._floor))[..., None]
        common = np.concatenate([e / sd for e, sd in zip(self._residuals, sds)]) / np.sqrt(self.dfs.sum())
        fits, squares = [], []
        for span, residuals, seen, sd in zip(self._spans, self._residuals, sds, self._steadied(sds)):
            e = residuals * (sd / seen)
            new = np.tensordot(rng.standard_normal((draws, span.shape[1], len(common))), common, 1) * sd
            frames = np.linalg.qr(rng.standard_normal((draws, *span.shape)))[0].transpose(0, 2, 1)
            fit = np.tensordot(frames, e, 1) + (frames @ span @ new.reshape(*new.shape[:2], -1)).reshape(new.shape)
            fits.append(fit.swapaxes(0, 1))
            squares.append((e**2).sum(axis=(0, 3)) + (new**2 - fit**2).sum(axis=(1, 4)))
        return self._fields(np.concatenate(fits), np.array(squares))[0]
