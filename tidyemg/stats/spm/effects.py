"""effect_curves(): how large the effects of a whole-cycle test are."""

import polars as pl

from ...frames.checks import Frame, as_frame
from ...frames.columns import SPM
from ...frames.nested import first_detail, unnest
from ...interface.verbs import verb
from ...meaning.method import Method, methods_in
from ...meaning.results import with_methods
from ...messages.errors import TidyEMGError
from .differences import EFFECTS


def _curve_method(test: Method, is_difference: bool) -> Method:
    """A band holds over the whole cycle with the chance that its test keeps a true null hypothesis."""
    return Method(
        "Difference curve" if is_difference else "Effect curve",
        stated_level=1 - (test.alpha or 0.05) if test.is_known else None,
        interval="simultaneous band",
        whole_names=test.whole_names,
    )


@verb
def effect_curves(test: Frame, *, with_method: bool = False) -> pl.DataFrame:
    """Each difference or slope of a :func:`spm_test` in the data's units, with a band that holds over the whole cycle.

    The band is the test turned around: it holds every curve that the test would not reject. So it misses the true
    curve anywhere with the chance ``alpha``, and it leaves zero exactly where the test has a cluster.

    A term with three or more levels gives each pair, and an interaction each difference of differences. Their bands
    hold for all such contrasts at once (Scheffé 1953), so they are wider, and a cluster need not show in any one pair.
    That is also so for several muscles tested together. Use ``compare=`` in the test to get each pair's own band.

    A threshold from ``method="permutation"`` assumes that there is no effect. Its band is too narrow where a large
    effect spans much of the cycle.

    Args:
        test: The result of :func:`spm_test`.
        with_method: Add ``method``, which says what each row is. Reports then name the numbers in full, also after
            you change or store the rows.

    Returns:
        A row for each ``outcome``, ``term``, difference and ``percent``. ``estimate`` is ``group1`` minus
        ``group2``, and its band runs from ``conf_low`` to ``conf_high``. A slope is per unit of its variable, and has
        no groups. In an interaction, a group such as "(a - b) at post" is itself a difference. A masked point is null.

    See Also:
        :func:`spm_test`, :func:`plot_effect_curves`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 8, "old": 8}).filter(muscle="TA")
        >>> curves = te.effect_curves(te.spm_test(cycles, "value ~ group"), with_method=True)
        >>> _ = te.show(curves, rows=3)
        Outcome  Gait cycle  Difference  95% simultaneous band
        Value         0.000       0.032        [-0.024, 0.087]
        Value         1.000       0.030        [-0.023, 0.084]
        Value         2.000       0.029        [-0.023, 0.082]
        Group: old − young.
        … and 98 more rows.
    """
    tests = as_frame(test, what="result of spm_test()")
    first_detail(tests, ["curve"], "Pass the whole result of spm_test().")
    points = unnest(tests.with_row_index("__test__"), "curve", [*SPM, "p_adjusted"])
    if EFFECTS not in points.columns or points[EFFECTS].has_nulls():
        raise TidyEMGError(
            "This test was stored by a release that kept no estimates. Run spm_test() on the cycles again."
        )
    keys = points.columns[1 : points.columns.index("percent")]
    own = points.with_columns(__effect__=pl.int_ranges(pl.col(EFFECTS).list.len())).explode(EFFECTS, "__effect__")
    estimate, half, at = (pl.col(EFFECTS).struct.field(name) for name in ("estimate", "half", "at"))
    own = own.sort("__test__", "__effect__", "percent").with_columns(
        term=pl.concat_str("term", at, separator=", ", ignore_nulls=True)
    )
    curves = own.select(
        *map(own.get_column, keys),
        pl.col(EFFECTS).struct.field("group1", "group2"),
        "percent",
        estimate,
        conf_low=estimate - half,
        conf_high=estimate + half,
    )
    methods = [{kind: _curve_method(method, kind) for kind in (False, True)} for method in methods_in(tests)]
    kinds = zip(own["__test__"], curves["group2"].is_not_null())
    return with_methods(curves, [methods[number][is_difference] for number, is_difference in kinds], with_method)
