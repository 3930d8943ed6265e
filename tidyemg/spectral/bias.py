"""The upward bias of coherence, which is about 1 / L for L segments."""

import numpy as np
import polars as pl
from scipy import special

from ..messages.errors import warn

#: Two groups whose counts differ by this ratio, and who have no coherence, differ in beta area by about 0.3 SD.
_UNEQUAL = 1.15
_SERIES_FROM = 20  # segments
_TERMS = 60


def unbiased(estimates: np.ndarray, n_segments: int) -> np.ndarray:
    """1 − (1 − Ĉ) ₂F₁(1, 1; L; 1 − Ĉ): the estimator of Olkin and Pratt (1958), in its form for complex numbers."""
    rest = np.minimum(1 - estimates, 1 - 1e-15)
    if n_segments < _SERIES_FROM:
        return 1 - rest * special.hyp2f1(1, 1, n_segments, rest)
    # SciPy's function overflows for many segments. There its series, Σ zᵏ k! / (L)ₖ, is exact after a few terms.
    k = np.arange(_TERMS)
    terms = np.cumprod(rest[:, None] * (k + 1) / (n_segments + k), axis=1)
    return 1 - rest * (1 + terms.sum(axis=1))


def warn_of_unequal_counts(counts: pl.Series, what: str) -> None:
    """Warn that ``what`` differs between records by its bias alone, if the records' counts of segments differ much."""
    known = counts.drop_nulls().to_numpy()
    if len(known) and known.max() > _UNEQUAL * known.min():
        warn(
            f"The records have {known.min():.0f} to {known.max():.0f} segments each. Coherence is biased upward by "
            f"about 1 / n_segments, so their {what} differ even where the true coherence is the same. To compare "
            "people or conditions, use band_coherence(), which has no such bias."
        )
