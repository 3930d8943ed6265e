"""Fitting synergies, and reading a fit."""

from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, as_frame, check_count
from ...frames.columns import SYNERGY_FIT
from ...frames.matrices import Matrix, map_matrices
from ...frames.nested import nest, unnest
from ...frames.too_little import TooLittle, note_spared
from ...interface.verbs import verb
from ...messages.errors import Notes, place
from ..kernel.rank_one import exact_vaf1
from .curve import Curve, counts, envelopes
from .rules import Rule, threshold_rule

if TYPE_CHECKING:
    from ..kernel.nmf import Factors

NINETY_PERCENT: Rule = threshold_rule(vaf=0.9)
AT_LIMIT = (
    "In {n} recordings the rule ran out of ranks before the fit levelled off, so the true count may be higher. Look "
    "at vaf_curve(), and record more muscles or choose another rule: {where}."
)
_GUESSED = (
    "In {n} fits a synergy's own muscles are missing at some points. The synergy's activation there is estimated from "
    "the other muscles, and comes out far too large. Leave those strides out before you describe or plot the "
    "activations: {where}."
)
_UNSETTLED = (
    "In {n} fits the weights depend on the seed, as one muscle is far larger than the rest, so `converged` is false. "
    "Scale the muscles alike with normalize_amplitude(): {where}."
)


def peak_order(matrix: Matrix, h: np.ndarray) -> np.ndarray:
    """The synergies in order of their peak: in the mean cycle if there are cycles, else in time."""
    if matrix.axis.name == "percent":
        _, point, n = np.unique(matrix.axis.to_numpy(), return_inverse=True, return_counts=True)
        h = np.array([np.bincount(point, row) / n for row in h])
    return np.argsort(h.argmax(axis=1), kind="stable")


def long_activations(matrix: Matrix, h: np.ndarray, synergies: pl.Series) -> pl.DataFrame:
    """Activations (synergies × observations) in long form."""
    at = matrix.observations()
    numbers = synergies.gather(np.repeat(np.arange(len(h)), at.height))
    return pl.DataFrame([numbers, *pl.concat([at] * len(h)), pl.Series("value", h.ravel())])


def fit_row(curve: Curve, rank: int, numbers: pl.Series | None = None) -> pl.DataFrame:
    """One row of a fit. Unless the synergies have ``numbers``, they get them in the order of their peaks."""
    matrix, factors, m = curve.matrix, curve.fit(rank), len(curve.x)
    order = peak_order(matrix, factors.activations) if numbers is None else np.arange(rank)
    numbers = pl.Series("synergy", np.arange(1, rank + 1)) if numbers is None else numbers
    w = {
        "synergy": numbers.gather(np.repeat(np.arange(rank), m)),
        "muscle": pl.concat([matrix.muscles] * rank),
        "weight": factors.weights[order].ravel(),
    }
    ranks = sorted(curve.fits)
    qualities = {measure: [curve.quality(measure, k) for k in ranks] for measure in ("vaf", "r2", "r2_grand")}
    flat: dict[str, Any] = {
        "n_synergies": pl.Series([rank], dtype=pl.Int32),
        "vaf": [curve.quality("vaf", rank)],
        "r2": [curve.quality("r2", rank)],
    }
    details = {
        "weights": pl.DataFrame(w),
        "activations": long_activations(matrix, factors.activations[order], numbers),
        "vaf_curve": pl.DataFrame({"n_synergies": ranks} | qualities),
    }
    flat |= {"vaf1": [exact_vaf1(curve.x)], **counts(matrix), "converged": [factors.converged]}
    return pl.DataFrame(flat | {name: nest(name, detail) for name, detail in details.items()})


def _overshoots(x: np.ndarray, factors: "Factors") -> bool:
    """Whether a masked fit puts a missing sample far above anything that its muscle was seen to do."""
    missing = np.isnan(x)
    if not missing.any():
        return False
    fitted = np.nan_to_num(factors.weights.T @ factors.activations)
    return bool((fitted * missing > 1.5 * np.nanmax(x, axis=1, keepdims=True)).any())


@verb
def fit_synergies(
    cycles: Frame,
    n: int | Rule = NINETY_PERCENT,
    *,
    max_n: int | None = None,
    restarts: int = 20,
    seed: int = 0,
    by: Columns = None,
    missing: str = "error",
) -> pl.DataFrame:
    """Extract muscle synergies by non-negative matrix factorisation (Lee and Seung 1999, doi:10.1038/44565).

    A synergy is a group of muscles with fixed weights, which one activation drives over time. The squared error is
    minimised by hierarchical alternating least squares (HALS; Cichocki and Phan 2009), which reaches the optimum that
    Lee and Seung's multiplicative updates approach more slowly.

    Args:
        cycles: Envelopes, as cycles or as continuous signal.
        n: The number of synergies, or a rule that chooses it. The default is ``threshold_rule(vaf=0.9)``.
        max_n: Fit every rank up to this one. Without it, only the ranks that ``n`` needs are fitted.
        restarts: Random starts for each rank.
        seed: The same seed gives the same fit, whoever else is in the frame.
        by: The identifiers that get a fit of their own. The others are pooled, and stay with the activations;
            ``by=[]`` gives synergies shared by everyone.
        missing: With ``"mask"``, the fit and its quality are over the observed samples, as in :func:`vaf1`. Where a
            synergy's own muscles are missing, its activation rests on little; if it overshoots there, that warns.

    Returns:
        One row per fit.

        - ``n_synergies``, ``n_muscles`` and ``n_strides`` say what was fitted.
        - ``vaf`` is the share of the sum of squares that the synergies account for, and ``vaf1`` that of one synergy.
        - ``r2`` is the share of the variance about each muscle's mean.
        - ``converged`` is false if the search stopped before it settled.
        - ``weights``, ``activations`` and ``vaf_curve`` are nested. The verbs of those names unnest them.

        Where one muscle is over six times as large as most, ``converged`` also needs five seeds to find the same
        weights. A recording with too few muscles, or too few strides for the rule, gets nulls and a warning.

    See Also:
        :func:`weights`, :func:`activations`, :func:`vaf_curve`, :func:`threshold_rule`, :func:`linear_rule`,
        :func:`cross_validation_rule`, :func:`shuffle_rule`

    Example:
        >>> cycles = te.datasets.simulated_cycles(2)
        >>> fit = te.fit_synergies(cycles, 4)
        >>> _ = te.show(fit, digits=2)
        subject  n_synergies   vaf    r2  vaf1  n_muscles  n_strides  converged
        S01                4  0.99  0.98  0.58         11         10  true
        S02                4  0.99  0.98  0.58         11         10  true
        Nested: weights, activations, vaf_curve.
    """
    check_count("restarts", restarts)
    check_count("seed", seed, 0)
    if not isinstance(n, Rule):
        check_count("n", n)
    if max_n is not None:
        check_count("max_n", max_n, 1 if isinstance(n, Rule) else n)

    def factorise(matrix: Matrix, x: np.ndarray, where: str) -> pl.DataFrame:
        m = len(x)
        if not isinstance(n, Rule) and n > m:
            raise TooLittle(f"{n} synergies cannot come from {m} muscles. Choose n of at most {m}.")
        if (max_n or 0) > m:
            notes.add("Lowered max_n to the count of muscles in {n} fits: {where}.", where)
        top = min(m, max_n or (n.default_max_n(m) if isinstance(n, Rule) else n))
        curve = Curve(matrix, x, top, restarts, seed)
        for rank in range(1, top + 1 if max_n else 0):
            curve.fit(rank)
        chosen = n.choose(curve) if isinstance(n, Rule) else int(n)
        if chosen is None:
            notes.add("In {n} fits no rank up to max_n met the rule, so max_n was used: {where}.", where)
        elif isinstance(n, Rule) and n.is_at_limit(curve, chosen):
            notes.add(AT_LIMIT, where)
        rank = chosen or top
        settled = curve.is_settled(rank)
        if not settled:
            notes.add(_UNSETTLED, where)
        if settled and not curve.fit(rank).converged:
            notes.add("{n} fits did not converge; see `converged`: {where}.", where)
        if _overshoots(x, curve.fit(rank)):
            notes.add(_GUESSED, where)
        row = fit_row(curve, rank)
        return row if settled else row.with_columns(converged=False)

    def work(matrix: Matrix, keys: dict[str, Any]) -> tuple[pl.DataFrame, TooLittle | None]:
        x = None
        try:
            x = envelopes(matrix, notes, place(keys))
            return factorise(matrix, x, place(keys)), None
        except TooLittle as shortage:
            score = pl.Series([None if x is None else exact_vaf1(x)], dtype=pl.Float64)
            return pl.DataFrame({"vaf1": score, **counts(matrix)}), shortage

    with Notes() as notes:
        units, found = map_matrices(cycles, by, work, "fit_synergies", missing)
        note_spared([shortage for _, shortage in found], units.where, notes, "Gave null for", "fits")
    rows = [row for row, _ in found]
    if any(shortage is not None for _, shortage in found):
        empty = next(row for row, shortage in found if shortage is None).clear(1)
        rows = [row if shortage is None else empty.with_columns(row) for row, shortage in found]
    return units.stack(rows)


def _detail(fit: Frame, name: str) -> pl.DataFrame:
    return unnest(as_frame(fit, name, what="fit"), name, SYNERGY_FIT)


@verb
def weights(fit: Frame) -> pl.DataFrame:
    """Each fit's ``synergy``, ``muscle`` and ``weight``.

    Each synergy has unit length. They are numbered from 1 by the time of their peak activation.

    Args:
        fit: The result of :func:`fit_synergies`, :func:`fit_temporal` or :func:`fit_space_by_time`.

    Returns:
        ``synergy``, ``muscle`` and ``weight``, behind the identifiers of each fit.

    See Also:
        :func:`fit_synergies`, :func:`activations`, :func:`vaf_curve`, :func:`plot_weights`, :func:`sparseness`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> fit = te.fit_synergies(cycles, 4)
        >>> result = te.weights(fit)
        >>> _ = te.show(result, rows=3, digits=2)
        subject  synergy  muscle  weight
        S01            1  BF        0.07
        S01            1  GM        0.01
        S01            1  MA        0.43
        … and 41 more rows.
    """
    return _detail(fit, "weights")


@verb
def activations(fit: Frame) -> pl.DataFrame:
    """Each fit's ``synergy``, ``stride``, ``percent`` and ``value``, with the identifiers that the fit pooled.

    A fit on continuous signal has ``time`` in place of ``stride`` and ``percent``; :func:`normalize_time` cuts it.

    Args:
        fit: The result of :func:`fit_synergies`, :func:`fit_temporal` or :func:`fit_space_by_time`.

    Returns:
        Cycles that are named by their ``synergy``, with ``stride``, ``percent`` and ``value``.

    See Also:
        :func:`fit_synergies`, :func:`weights`, :func:`vaf_curve`, :func:`plot_activations`, :func:`activation_shape`,
        :func:`activation_variance`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> fit = te.fit_synergies(cycles, 4)
        >>> result = te.activations(fit)
        >>> _ = te.show(result, rows=3, digits=2)
        subject  synergy  stride  percent  value
        S01            1       1        0   0.82
        S01            1       1        1   0.92
        S01            1       1        2   1.01
        … and 4037 more rows.
    """
    return _detail(fit, "activations")


@verb
def vaf_curve(fit: Frame) -> pl.DataFrame:
    """The quality of each rank that was fitted, as 1 − SSE over three different totals.

    ``vaf`` is not centred, ``r2`` is centred on each muscle's mean, and ``r2_grand`` on the grand mean.

    Args:
        fit: The result of :func:`fit_synergies`.

    Returns:
        ``vaf``, ``r2`` and ``r2_grand`` for each ``n_synergies``.

    See Also:
        :func:`fit_synergies`, :func:`weights`, :func:`activations`, :func:`plot_vaf_curve`, :func:`muscle_vaf`

    Example:
        >>> fit = te.fit_synergies(te.datasets.simulated_cycles(1), max_n=5)
        >>> result = te.vaf_curve(fit)
        >>> _ = te.show(result, digits=2)
        subject  n_synergies   vaf    r2  r2_grand
        S01                1  0.58  0.13      0.15
        S01                2  0.80  0.59      0.60
        S01                3  0.91  0.82      0.83
        S01                4  0.99  0.98      0.98
        S01                5  0.99  0.99      0.99
    """
    return _detail(fit, "vaf_curve")
