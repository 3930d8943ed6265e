"""The test that two records have the same coherence."""

from itertools import combinations

import numpy as np
import polars as pl

from ..frames.checks import Frame, as_floats, as_frame, check_choice, check_number, levels, split_columns
from ..frames.columns import COHERENCE, POOLED, identifiers
from ..frames.kinds import FrameKind, is_coherence_map, kind_of
from ..frames.runs import split
from ..frames.too_little import TooLittle, note_spared, spared
from ..interface.verbs import verb
from ..meaning.method import Method
from ..messages.errors import Notes, TidyEMGError
from ..stats.inference.adjust import METHODS, adjusted, with_adjustment
from ..stats.inference.distributions import t_critical, t_p
from ..stats.running.results import with_options
from .coherence import fisher_z

_METHOD = Method("Difference of coherence", ("as atanh of its root",))
_FEW = "{n} tests rest on a record of fewer than 20 segments, whose coherence is biased up, so p is too small: {where}."
_BETWEEN = "To compare groups of people, take each person's band_coherence() to t_test()."


@verb
def coherence_test(coh: Frame, condition: str, *, adjust: str = "holm", conf_level: float = 0.95) -> pl.DataFrame:
    """Test at each frequency whether a person's coherence is the same in two conditions (Rosenberg et al. 1989).

    The estimate is atanh √c₁ − atanh √c₂, whose variance is 1 / (2 L₁) + 1 / (2 L₂) for L segments. The records must
    come from different strides or windows that do not overlap. The test is cautious where both coherences are near
    zero, and does not hold at 0 Hz or the Nyquist frequency. A difference may be one in the bursts that repeat in
    every stride, which :func:`shuffled_coherence` shows. It tells of this person alone: for a group, test each
    person's :func:`band_area`.

    Args:
        coh: From :func:`coherence` or :func:`coherence_map`. Filter it to the frequencies that you ask about.
        condition: The identifier whose levels are compared, in every pair. All others keep the tests apart.
        adjust: A method of :func:`adjust_p`. The family is all the frequencies, and offsets, of one comparison.
        conf_level: The coverage of the intervals.

    Returns:
        ``pair``, ``frequency``, ``group1``, ``group2``, their ``coherence1`` and ``coherence2``, the ``estimate``
        with its ``std_error``, ``conf_low`` and ``conf_high``, the z ``statistic``, ``p_value``, ``p_adjusted``, the
        counts of segments ``n1`` and ``n2``, and ``method``.

    See Also:
        :func:`coherence_map`, :func:`plot_coherence_map`, :func:`coherence`

    Example:
        >>> coh = pl.DataFrame(
        ...     {"subject": "A", "time": ["after", "before"], "pair": "GL-SO", "frequency": 20.0}
        ... )
        >>> coh = coh.with_columns(coherence=pl.Series([0.3, 0.1]), n_segments=100)
        >>> test = te.coherence_test(coh, "time")
        >>> _ = te.show(test)
        Subject  Pair   Frequency  Comparison         C₁     C₂  Difference in atanh √C     SE
        A        GL-SO     20.000  after − before  0.300  0.100                   0.288  0.100
                95% CI      z     p   n₁   n₂
        [0.092, 0.484]  2.877  .004  100  100
        Difference of coherence, as atanh of its root.
    """
    check_choice("adjust", adjust, METHODS)
    check_number("conf_level", conf_level, 0, 1)
    numbers = ("frequency", "coherence", "n_segments")
    frame = as_floats(as_frame(coh, "pair", *numbers, what="coherence frame"), *numbers)
    if kind_of(frame) is FrameKind.POOLED_COHERENCE:
        raise TidyEMGError(f"Pooled coherence would count strides as people here. {_BETWEEN}")
    axes = ["offset", "frequency"] if is_coherence_map(frame) else ["frequency"]
    split_columns(frame, [condition], data=[*COHERENCE, *POOLED, *axes])
    runs = split(frame, identifiers(frame, [*COHERENCE, *axes, condition]))

    def compare(rows: pl.DataFrame, first: object, second: object, where: str) -> pl.DataFrame:
        a, b = (
            rows.filter(pl.col(condition) == level).select(pl.col(axes).round(6), "coherence", "n_segments")
            for level in (first, second)
        )
        both = a.join(b, on=axes, suffix="2").sort(axes)
        if a.n_unique(axes) < a.height or b.n_unique(axes) < b.height:
            raise TidyEMGError("a record has several rows at one frequency. Add the column that tells them apart.")
        if set(a["frequency"]) != set(b["frequency"]):
            raise TidyEMGError("the records have different frequencies. Use one rate, and windows of one length.")
        c1, n1, c2, n2 = (column.to_numpy() for column in both.drop(axes))
        estimate, error = fisher_z(c1) - fisher_z(c2), np.sqrt(0.5 / n1 + 0.5 / n2)
        half, p = t_critical(np.nan, conf_level) * error, t_p(estimate / error, np.nan)
        if (np.minimum(n1, n2) < 20).any():
            notes.add(_FEW, where)
        columns = {"group1": str(first), "group2": str(second), "coherence1": c1, "coherence2": c2}
        columns |= {"estimate": estimate, "std_error": error, "conf_low": estimate - half, "conf_high": estimate + half}
        columns |= {"statistic": estimate / error, "p_value": p, "p_adjusted": adjusted(p, adjust), "n1": n1, "n2": n2}
        columns["method"] = str(with_adjustment(_METHOD, adjust, len(p)))
        return both.select(axes).hstack(pl.DataFrame(columns))

    @spared
    def one(i: int) -> pl.DataFrame:
        rows = runs.rows(i).drop_nulls("coherence")
        if len(found := levels(rows[condition])) < 2:
            raise TooLittle(f"there are not two levels of `{condition}` with a coherence. {_BETWEEN}")
        return pl.concat(compare(rows, *pair, runs.where(i)) for pair in combinations(found, 2))

    with Notes() as notes:
        found = runs.map(one)
        note_spared(found, runs.where, notes, "Left out", "records")
    empty = next(own for own in found if isinstance(own, pl.DataFrame)).clear()
    rows = runs.stack([own if isinstance(own, pl.DataFrame) else empty for own in found])
    return with_options(rows.cast({"n1": pl.Int64, "n2": pl.Int64}), conf_level)
