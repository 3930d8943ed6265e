"""Relating one set of synergies to another: matching, merging and fractionation."""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import optimize

from ...frames.checks import Frame, check_number
from ...interface.verbs import verb
from ..fitting.sets import Synergies, reference_for, split_sets
from ..kernel.nnls import nnls


def _against(fit: Frame, reference: Frame, relate: Callable[[Synergies, Synergies], pl.DataFrame]) -> pl.DataFrame:
    (runs, sets), others = split_sets(fit), split_sets(reference)

    def one(i: int) -> pl.DataFrame:
        other = reference_for(runs.key(i), *others)
        return relate(sets[i], Synergies(other.numbers, sets[i].muscles, other.on(sets[i].muscles)))

    return runs.stack(runs.map(one))


@verb
def match_synergies(fit: Frame, reference: Frame) -> pl.DataFrame:
    """Pair each fit's synergies one to one with a reference set, for the greatest total scalar product (Kuhn 1955).

    Args:
        fit: Fits, or their weights.
        reference: The set to compare with: a fit, its weights, or centroids. A single set serves everyone; several meet
            the fits on the identifiers that both have.

    Returns:
        ``synergy``, ``reference_synergy`` and their ``similarity``. The last two are null for a synergy that is left
        over.

    See Also:
        :func:`synergy_merging`, :func:`synergy_fractionation`, :func:`fit_activations`

    Example:
        >>> fit = te.fit_synergies(te.datasets.simulated_cycles(2), 4)
        >>> result = te.match_synergies(fit.tail(1), fit.head(1))
        >>> _ = te.show(result, digits=2)
        subject  synergy  reference_synergy  similarity
        S02            1                  1        0.99
        S02            2                  2        1.00
        S02            3                  3        0.99
        S02            4                  4        1.00
    """

    def relate(own: Synergies, other: Synergies) -> pl.DataFrame:
        products = own.w @ other.w.T
        rows, columns = optimize.linear_sum_assignment(products, maximize=True)
        found = {
            "synergy": own.numbers[rows],
            "reference_synergy": other.numbers[columns],
            "similarity": products[rows, columns],
        }
        return own.numbers.to_frame().join(pl.DataFrame(found), on="synergy", how="left", maintain_order="left")

    return _against(fit, reference, relate)


def _combinations(
    wholes: Synergies, parts: Synergies, shares: np.ndarray, names: tuple[str, str, str], threshold: float
) -> pl.DataFrame:
    """``shares`` is wholes × parts."""
    built = shares @ parts.w
    similarity = (built * wholes.w).sum(axis=1) / np.maximum(np.linalg.norm(built, axis=1), 1e-300)
    whole, part = np.indices(shares.shape).reshape(2, -1)
    columns = {names[0]: wholes.numbers[whole], names[1]: parts.numbers[part], "coefficient": shares.ravel()}
    columns |= {"contributes": shares.ravel() > threshold, "similarity": similarity[whole]}
    return pl.DataFrame(columns | {names[2]: ((shares > threshold).sum(axis=1) > 1)[whole]})


@verb
def synergy_merging(fit: Frame, reference: Frame, *, threshold: float = 0.2) -> pl.DataFrame:
    """Build each synergy from the reference's, by non-negative least squares (Cheung et al. 2012).

    There is a row for each ``synergy`` and ``reference_synergy``. One ``contributes`` if its ``coefficient`` exceeds
    the threshold, and the synergy is ``merged`` if two or more do. ``similarity`` is the scalar product of the
    synergy with its reconstruction: trust a merge only where that is high.

    Args:
        fit: Fits, or their weights.
        reference: The set to compare with: a fit, its weights, or centroids. A single set serves everyone; several meet
            the fits on the identifiers that both have.
        threshold: The coefficient above which a synergy contributes.

    Returns:
        ``synergy``, ``reference_synergy``, ``coefficient``, ``contributes``, ``similarity`` and ``merged``.

    See Also:
        :func:`match_synergies`, :func:`synergy_fractionation`, :func:`fit_activations`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> fit = te.fit_synergies(cycles, 3)
        >>> result = te.synergy_merging(fit, te.fit_synergies(cycles, 4))
        >>> _ = te.show(result, rows=3, digits=2)
        subject  synergy  reference_synergy  coefficient  contributes  similarity  merged
        S01            1                  1         0.93  true               1.00  false
        S01            1                  2         0.00  false              1.00  false
        S01            1                  3         0.15  false              1.00  false
        … and 9 more rows.
    """
    check_number("threshold", threshold, 0, 1)
    names = ("synergy", "reference_synergy", "merged")
    return _against(
        fit, reference, lambda own, other: _combinations(own, other, nnls(other.w, own.w.T).T, names, threshold)
    )


@verb
def synergy_fractionation(fit: Frame, reference: Frame, *, threshold: float = 0.2) -> pl.DataFrame:
    """Build each reference synergy from the fit's, of which it may be the whole (Cheung et al. 2012).

    The columns are those of :func:`synergy_merging`, with ``fractionated`` for ``merged``. A synergy can be a
    fraction of only one reference synergy: the one in which its coefficient is largest.

    Args:
        fit: Fits, or their weights.
        reference: The set to compare with: a fit, its weights, or centroids. A single set serves everyone; several meet
            the fits on the identifiers that both have.
        threshold: The coefficient above which a synergy contributes.

    Returns:
        ``reference_synergy``, ``synergy``, ``coefficient``, ``contributes``, ``similarity`` and ``fractionated``.

    See Also:
        :func:`match_synergies`, :func:`synergy_merging`, :func:`fit_activations`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> fit = te.fit_synergies(cycles, 4)
        >>> result = te.synergy_fractionation(fit, te.fit_synergies(cycles, 3))
        >>> _ = te.show(result, rows=3, digits=2)
        subject  reference_synergy  synergy  coefficient  contributes  similarity  fractionated
        S01                      1        1         0.99  true               0.99  false
        S01                      1        2         0.00  false              0.99  false
        S01                      1        3         0.00  false              0.99  false
        … and 9 more rows.
    """
    check_number("threshold", threshold, 0, 1)

    def relate(own: Synergies, other: Synergies) -> pl.DataFrame:
        owner, shares = nnls(own.w, other.w.T).argmax(axis=1), np.zeros((len(other.w), len(own.w)))
        for j in np.unique(owner):
            shares[j, owner == j] = nnls(own.w[owner == j], other.w[j][:, None]).ravel()
        return _combinations(other, own, shares, ("reference_synergy", "synergy", "fractionated"), threshold)

    return _against(fit, reference, relate)
