"""How alike a muscle's strides are."""

import numpy as np
import polars as pl

from ..frames.checks import Frame
from ..frames.too_little import TooLittle, note_spared, spared
from ..interface.verbs import verb
from ..messages.errors import Notes
from ..signal.amplitude import is_flat
from .curves import Curves, split_curves


@spared
def _ratio(curves: Curves) -> float:
    x = curves.values
    if len(x) < 2:
        raise TooLittle("a variance ratio needs at least two strides. Pool a person's trials with pool_trials().")
    if is_flat(x.ravel()):
        raise TooLittle("the signal is flat. Filter this muscle out; see check_quality().")
    return float(x.var(axis=0, ddof=1).mean() / x.var(ddof=1))


@verb
def variance_ratio(cycles: Frame) -> pl.DataFrame:
    """How much of each muscle's variance is between strides, and not in their common shape (Hershler and Milner 1978).

    It is the mean variance of the strides at a point, over the variance of all values. Identical strides give 0, and
    strides with nothing in common about 1. Smoother envelopes give lower ratios, so compare only at one cut-off.

    Args:
        cycles: Envelopes, activations or joint angles. A stride with a missing value is left out, with a warning.

    Returns:
        ``muscle``, ``variance_ratio`` and ``n_strides``. With a single stride the ratio is null.

    See Also:
        :func:`cocontraction`, :func:`symmetry`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> result = te.variance_ratio(cycles)
        >>> _ = te.show(result, rows=3)
        subject  muscle  variance_ratio  n_strides
        S01      BF               0.058         10
        S01      GM               0.027         10
        S01      MA               0.080         10
        … and 8 more rows.
    """
    with Notes() as notes:
        runs, curves = split_curves(cycles, notes)
        found = [_ratio(own) for own in curves]
        note_spared(found, runs.where, notes, "Gave null for", "muscles")
    ratios = [np.nan if isinstance(ratio, TooLittle) else ratio for ratio in found]
    rows = runs.stack([{"variance_ratio": ratio, "n_strides": len(own.values)} for ratio, own in zip(ratios, curves)])
    return rows.with_columns(pl.col("variance_ratio").fill_nan(None))
