"""The dynamic motor control index."""

import polars as pl

from ...frames.checks import Columns, Frame, check_number
from ...interface.verbs import verb
from .norms import Recipe
from .reference import Norm, find_norm
from .scores import as_scores


def with_index(frame: pl.DataFrame, norm: Norm, threshold: float) -> pl.DataFrame:
    """Add ``dmc`` and ``impaired``."""
    check_number("threshold", threshold)
    index = pl.Series("dmc", norm.score(frame["vaf1"].to_numpy()), nan_to_null=True)
    return frame.with_columns(index, (index < threshold).alias("impaired"))


@verb
def dmc(
    scores: Frame,
    reference: pl.Expr | Frame,
    *,
    threshold: float = 90,
    by: Columns = None,
    leave_one_out: bool = False,
    recipe: Recipe | None = None,
    missing: str = "error",
) -> pl.DataFrame:
    """Add the dynamic motor control index, ``dmc``, and whether it is below the threshold, ``impaired``.

    DMC = 100 + 10 (reference mean VAF₁ − VAF₁) / reference SD, with the sample SD (Steele et al. 2015,
    doi:10.1111/dmcn.12826). Lower means simpler control. Nothing is rounded: 89.996 is below 90.

    VAF₁ rises as muscles drop out. So where the reference is at hand as cycles, each person is scored against the
    members who have all of that person's muscles, recomputed on just those, with a warning. Against mere scores,
    people who differ in their muscles only warn, and against norms they are refused. Process and scale everyone alike:
    a mismatch warns where the cycles or a fit show it, and so does a score far outside an outside reference's range.

    Args:
        scores: The result of :func:`vaf1` or :func:`fit_synergies`, or cycles, which get their :func:`vaf1` first.
        reference: A condition that picks the reference group, where ``pl.lit(True)`` takes everyone; another cohort's
            scores or cycles; or :func:`make_norms`.
        threshold: The cut-off for ``impaired``.
        by: Columns whose levels each have their own reference group, and so their own scale. Do not compare or pool
            scores across these levels. To compare legs or visits, name one of them in ``reference`` instead.
        leave_one_out: Score each member of the reference group against the other members only.
        recipe: With norms, refuse them unless they were made with this recipe, such as the steps of :func:`record`.
            Inside an open record, recorded norms of other processing give a warning even without it.
        missing: For cycles, as in :func:`vaf1`.

    Returns:
        The scores, such as ``vaf1``, ``n_muscles``, ``n_strides`` and ``muscles``, with ``dmc`` and ``impaired`` added.

    See Also:
        :func:`vaf1`, :func:`make_norms`, :func:`dmc_interval`, :func:`plot_dmc`

    Example:
        >>> scores = pl.DataFrame({"group": ["YA", "YA", "YA", "OO"], "vaf1": [0.5, 0.6, 0.7, 0.8]})
        >>> scores = te.dmc(scores, pl.col("group") == "YA")
        >>> _ = te.show(scores, digits=2)
        group  vaf1     dmc  impaired
        YA     0.50  110.00  false
        YA     0.60  100.00  false
        YA     0.70   90.00  false
        OO     0.80   80.00  true
    """
    scored = as_scores(scores, missing)
    return with_index(scored.frame, find_norm(scored, reference, by, leave_one_out, recipe, missing), threshold)
