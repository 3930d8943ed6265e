"""Describing synergies: sparseness of the weights, and the shape and variance of the activations."""

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, as_frame, check_choice, series_name, split_columns
from ...frames.kinds import has_detail
from ...frames.runs import split
from ...frames.series import as_signal, check_series, signal_ids, split_series
from ...frames.units import warn_of_mixed_units
from ...interface.verbs import verb
from ...messages.errors import Notes, TidyEMGError
from ...messages.exclusions import Loss
from ..fitting.fit import activations
from ..fitting.sets import split_sets


def cycles_in(x: Frame) -> pl.DataFrame:
    """Cycles, from themselves or from a fit's activations."""
    frame = as_frame(x)
    if has_detail(frame, "loadings"):  # its shapes are one cycle, the same in every stride
        return as_signal(activations(frame).with_columns(stride=pl.lit(1, pl.Int64)))
    return as_signal(activations(frame) if has_detail(frame, "activations") else frame, "stride", "percent")


@verb
def sparseness(fit: Frame) -> pl.DataFrame:
    """Each synergy's ``sparseness``, (√n − ‖w‖₁ / ‖w‖₂) / (√n − 1): 1 for one muscle, 0 for all alike (Hoyer 2004).

    Args:
        fit: A fit, or its weights.

    Returns:
        ``sparseness`` for each ``synergy``.

    See Also:
        :func:`weights`, :func:`plot_weights`

    Example:
        >>> w = pl.DataFrame(
        ...     {"synergy": [1, 1, 2, 2], "muscle": ["TA", "SO"] * 2, "weight": [1, 0, 2, 1]}
        ... )
        >>> result = te.sparseness(w)
        >>> _ = te.show(result, digits=2)
        synergy  sparseness
              1        1.00
              2        0.18
    """
    runs, sets = split_sets(fit)

    def one(i: int) -> pl.DataFrame:
        if (root := np.sqrt(len(sets[i].muscles))) == 1:
            raise TidyEMGError("sparseness needs at least two muscles.")
        return pl.DataFrame({"synergy": sets[i].numbers, "sparseness": (root - sets[i].w.sum(axis=1)) / (root - 1)})

    return runs.stack(runs.map(one))


@verb
def activation_shape(cycles: Frame) -> pl.DataFrame:
    """Each stride's ``fwhm``, ``coa``, ``peak`` and ``mean``, for a fit, its activations, or any cycles.

    ``fwhm``, the width at half maximum, is the percentage of the cycle above half of its range. ``coa``, the centre
    of activity, is the circular mean of ``percent`` weighted by the activation (Martino et al. 2014), so average it
    with :func:`circular_mean`. A stride with no modulation has neither.

    Args:
        cycles: A fit, its activations, or any cycles.

    Returns:
        ``fwhm``, ``coa``, ``peak`` and ``mean`` for each ``synergy`` and ``stride``.

    See Also:
        :func:`activations`, :func:`plot_activations`, :func:`activation_variance`

    Example:
        >>> x = pl.DataFrame(
        ...     {"subject": "A", "synergy": 1, "stride": 1, "percent": [0, 25, 50, 75]}
        ... )
        >>> x = x.with_columns(value=pl.Series([0, 1, 0, 0]))
        >>> result = te.activation_shape(x)
        >>> _ = te.show(result, digits=2)
        subject  synergy  stride  fwhm  coa  peak  mean
        A              1       1    25   25     1  0.25
    """
    runs = split_series(cycles_in(cycles))
    check_series(runs)
    warn_of_mixed_units(runs.frame)
    percent, values, starts = runs.frame["percent"].to_numpy(), runs.frame["value"].to_numpy(), runs.bounds[:-1]
    # 0 and 100 are one point of the circle, so where a cycle has both they share its weight.
    weight, last = np.ones(len(values)), runs.bounds[1:] - 1
    closed = (percent[starts] == 0) & (percent[last] == 100)
    weight[starts[closed]] = weight[last[closed]] = 0.5

    def mean(x: np.ndarray) -> np.ndarray:
        return np.add.reduceat(x * weight, starts) / np.add.reduceat(weight, starts)

    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    pull = mean(values * np.exp(2j * np.pi * percent / 100))
    columns = {
        "fwhm": np.where(high > low, 100 * mean(values > np.repeat((low + high) / 2, runs.lengths)), np.nan),
        "coa": np.where(np.abs(pull) > 1e-9 * high, np.angle(pull) * 50 / np.pi % 100, np.nan),
    }
    columns |= {"peak": high, "mean": mean(values)}
    return runs.keys.with_columns(pl.Series(name, column, nan_to_null=True) for name, column in columns.items())


@verb
def activation_variance(cycles: Frame, across: str, *, by: Columns = None) -> pl.DataFrame:
    """The sample ``variance`` of activations or any cycles, with its ``n``, as Guo et al. (2022) define it.

    Args:
        cycles: A fit, its activations, or any cycles.
        across: ``"strides"`` gives the variance of each recording's strides at each ``percent``. ``"subjects"`` gives
            that of the subjects' mean cycles. ``"time"`` gives one variance over each mean cycle, and no ``percent``.
        by: For ``"subjects"``, the groups. By default, all identifiers but ``subject``.

    Returns:
        ``variance``, of ``n`` values, for each ``synergy`` and ``percent``.

    See Also:
        :func:`activations`, :func:`plot_activations`, :func:`activation_shape`

    Example:
        >>> shared = te.fit_synergies(
        ...     te.datasets.simulated_cycles({"young": 2, "old": 2}), 4, by=[]
        ... )
        >>> result = te.activation_variance(shared, "subjects")
        >>> _ = te.show(result, rows=3, digits=2)
        group  synergy  percent  variance  n
        old          1        0   0.00062  2
        old          1        1   0.00058  2
        old          1        2   0.00055  2
        … and 805 more rows.
    """
    check_choice("across", across, ("subjects", "strides", "time"))
    frame = cycles_in(cycles)
    runs, name, ids = split_series(frame), series_name(frame), signal_ids(frame)
    check_series(runs)
    keys = [
        *(c for c in split_columns(frame, by, ids[1:] if across == "subjects" else ids, ["percent"]) if c != name),
        name,
    ]
    rows = runs.frame
    if across != "strides":
        rows = rows.group_by(*ids, name, "percent", maintain_order=True).agg(pl.col("value").mean())
    if across == "subjects" and rows.n_unique([*{*keys, "subject", "percent"}]) < rows.height:
        raise TidyEMGError(
            "A subject has several recordings in one group, and would count twice. Add the column that tells the "
            "recordings apart to by=."
        )
    rows = rows.with_columns(percent=pl.lit(None, pl.Float64)) if across == "time" else rows
    found = rows.group_by(*keys, "percent").agg(variance=pl.col("value").var(), n=pl.len().cast(pl.Int64))
    found = found.sort(*keys, "percent")
    if (alone := found.filter(pl.col("n") < 2)).height:
        lone, need = split(alone, keys), f"a variance across {across} needs at least two at each percent"
        if alone.height == found.height:
            raise TidyEMGError(f"In {lone.where(0)}: {need}. Check the data, or name the groups with by=.")
        wording = f"Gave null in {{n}} {{what}}, since {need}: {{where}}."
        with Notes() as notes:
            for i in range(len(lone)):
                notes.add(Loss("cases", "have one value at some percent", wording, "gave null"), lone.where(i))
    return found
