"""Trying fixed synergies on data: their activations, and how well they serve each muscle."""

from typing import Any

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, as_frame, series_name
from ...frames.matrices import Matrix, map_matrices
from ...frames.runs import match_rows
from ...frames.too_little import TooLittle, note_spared, spared
from ...interface.verbs import verb
from ...messages.errors import Notes, TidyEMGError, place
from ..kernel.nnls import nnls
from .curve import Curve, envelopes, vaf_of_muscles
from .fit import fit_row
from .sets import reference_for, split_sets


@verb
def fit_activations(cycles: Frame, reference: Frame, *, by: Columns = None, missing: str = "error") -> pl.DataFrame:
    """Fit only the activations of given synergies, by non-negative least squares (Lawson and Hanson 1974).

    The result is a fit like that of :func:`fit_synergies`, whose ``vaf`` says how well those synergies serve these
    data. They keep their numbers.

    Args:
        cycles: Envelopes of the same muscles, scaled in the same way.
        reference: A fit, its weights, or centroids. A single set serves everyone; several meet the data on the
            identifiers that both have.
        by: The identifiers that get a fit of their own. By default, all.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            "error", or "mask" to work on what was observed.

    Returns:
        A fit as from :func:`fit_synergies`: ``n_synergies``, ``vaf``, ``r2``, ``vaf1``, ``n_muscles``, ``n_strides``
        and ``converged``, with ``weights``, ``activations`` and ``vaf_curve`` nested.

    See Also:
        :func:`match_synergies`, :func:`synergy_merging`, :func:`synergy_fractionation`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 2, "old": 2})
        >>> young = te.fit_synergies(cycles.filter(group="young"), 4, by=[])
        >>> fit = te.fit_activations(cycles.filter(group="old"), young)
        >>> _ = te.show(fit, digits=2)
        subject  group  n_synergies   vaf    r2  vaf1  n_muscles  n_strides  converged
        S03      old              4  0.99  0.97  0.65         11         10  true
        S04      old              4  0.99  0.97  0.63         11         10  true
        Nested: weights, activations, vaf_curve.
    """
    from ..kernel.nmf import Factors

    runs, sets = split_sets(reference)

    def work(matrix: Matrix, keys: dict[str, Any]) -> pl.DataFrame:
        x, given = envelopes(matrix, notes, place(keys)), reference_for(keys, runs, sets)
        w = given.on(matrix.muscles.cast(pl.String).to_list())
        h, curve = nnls(w, x), Curve(matrix, x, len(w), 1, 0)
        curve.fits[len(w)] = Factors(w, h, float(np.nansum((x - w.T @ h) ** 2)), True)
        return fit_row(curve, len(w), given.numbers)

    with Notes() as notes:
        units, rows = map_matrices(cycles, by, work, missing=missing)
    return units.stack(rows)


@verb
def muscle_vaf(cycles: Frame, fit: Frame, *, by: Columns = None, missing: str = "mask") -> pl.DataFrame:
    """The share of each muscle's sum of squares that a fit's synergies account for.

    A high VAF over all muscles can hide one muscle that is fitted badly. Torres-Oviedo and Ting (2007,
    doi:10.1152/jn.01360.2006) ask for 0.75 in every muscle, which ``threshold_rule(muscle_vaf=0.75)`` does too.

    Args:
        cycles: The envelopes that were fitted, or others of the same muscles and scaling.
        fit: The result of :func:`fit_synergies`. It meets the cycles on the identifiers that both have, so shared
            synergies serve everyone. The activations are those that fit these cycles best.
        by: The identifiers to keep apart. By default, all.
        missing: By default a muscle is judged on its observed samples. "error" refuses cycles that miss any.

    Returns:
        ``muscle`` and ``vaf``, which is 1 − SSE / Σx². A recording without a fit is left out, with a warning.

    See Also:
        :func:`vaf_curve`, :func:`plot_vaf_curve`, :func:`threshold_rule`

    Example:
        >>> cycles = te.datasets.simulated_cycles(1)
        >>> result = te.muscle_vaf(cycles, te.fit_synergies(cycles, 3))
        >>> _ = te.show(result, rows=3, digits=2)
        subject  muscle   vaf
        S01      BF      0.96
        S01      GM      0.96
        S01      MA      0.94
        … and 8 more rows.
    """
    if "loadings" in as_frame(fit, what="fit").columns:
        raise TidyEMGError("The weights of a temporal model change with the stride. Pass a fit of fit_synergies().")
    (runs, sets), name = split_sets(fit), series_name(as_frame(cycles, what="signal"))

    @spared
    def work(matrix: Matrix, keys: dict[str, Any]) -> pl.DataFrame:
        shared = [c for c in runs.keys.columns if c in keys]
        if not match_rows(pl.DataFrame([keys]), runs.keys, shared, (1, len(runs)))[0]:
            raise TooLittle(
                "there is no fit for these cycles. To apply another person's synergies, filter the fit to that person "
                "and drop its identifier columns."
            )
        x, given = envelopes(matrix, notes, place(keys)), reference_for(keys, runs, sets)
        w = given.on(matrix.muscles.cast(pl.String).to_list())
        return pl.DataFrame({name: matrix.muscles, "vaf": vaf_of_muscles(x, w.T @ nnls(w, x))})

    with Notes() as notes:
        units, found = map_matrices(cycles, by, work, missing=missing)
        note_spared(found, units.where, notes, "Left out", "recordings")
    empty = next(own for own in found if not isinstance(own, TooLittle)).clear()
    return units.stack([empty if isinstance(own, TooLittle) else own for own in found])
