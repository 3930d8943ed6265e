"""How sure a DMC is: its interval, the strides it needs, and each muscle's influence."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ...compute.threads import map_threads
from ...frames.checks import Columns, Frame, check_choice, check_count, check_number, split_columns
from ...frames.matrices import Matrix, map_whole_matrices
from ...frames.runs import split
from ...frames.too_little import TooLittle, note_spared
from ...interface.verbs import verb
from ...messages.errors import Notes, TidyEMGError, place
from ...signal.amplitude import METHODS
from ...signal.scaling import detect_scaling, rescaled
from ...stats.association.reliability import detectable_change
from ..fitting.curve import envelopes
from ..fitting.intervals import FEW_STRIDES, FIXED_SCALE
from ..kernel.bootstrap import StrideSums
from ..kernel.rank_one import gram_vaf1
from .dmc import dmc, with_index
from .norms import Recipe
from .reference import find_norm
from .scores import Scores, score_cycles, score_row

_LOUD = (
    "{n} recordings have strides far louder or quieter than most, so VAF₁ varies more than resampling shows. See "
    "stride_quality(): {where}."
)


def _stride_sums(
    cycles: Frame, amplitude: str | None, draws: int, seed: int, missing: str, action: str
) -> tuple[Scores, list[StrideSums | None]]:
    """Each recording's score and, if it has enough, its strides. ``action`` says what is done with the others."""
    check_choice("amplitude", amplitude, (None, *METHODS, "fixed"))
    check_count("draws", draws, 100)
    check_count("seed", seed, 0)

    def prepare(matrix: Matrix, x: np.ndarray, where: str) -> tuple[np.ndarray, StrideSums | TooLittle]:
        x, scaling = rescaled(x, amplitude), amplitude or detect_scaling(x)
        if (matrix.n_strides or 0) < 3:
            return x, TooLittle(FEW_STRIDES)
        if scaling is None:
            notes.add(FIXED_SCALE, where)
        sums = StrideSums(x, matrix.starts, scaling or "fixed")
        if sums.is_uneven:
            notes.add(_LOUD, where)
        return x, sums

    with Notes() as notes:
        scores = score_cycles(cycles, None, missing, notes, prepare)
        note_spared(
            [own or TooLittle(FEW_STRIDES) for own in scores.extras],
            scores.places.__getitem__,
            notes,
            action,
            "recordings",
        )
    return scores, [own if isinstance(own, StrideSums) else None for own in scores.extras]


@verb
def dmc_interval(
    cycles: Frame,
    reference: pl.Expr | Frame,
    *,
    threshold: float = 90,
    conf_level: float = 0.95,
    amplitude: str | None = None,
    draws: int = 2000,
    seed: int = 0,
    by: Columns = None,
    leave_one_out: bool = False,
    recipe: Recipe | None = None,
    missing: str = "error",
) -> pl.DataFrame:
    """The result of :func:`vaf1` and :func:`dmc`, with ``conf_low``, ``conf_high`` and ``confidence_impaired``.

    The target is the person's mean score over repeats of the same trial, against an endless reference group. Each
    draw resamples their strides, and takes the reference's mean and SD from their normal-theory pivots (Weerahandi
    1993), so it also works from saved norms. ``confidence_impaired`` is the share of draws below the threshold.
    Strides count as independent, and day-to-day variation, such as from new electrodes, is not included.
    One loud stride can move a score, above all by setting a peak. Where the loudest stands over 3.5 robust SDs above
    its muscle's median, the strides' share of the interval is widened, by up to 1.7 times.
    A recording with fewer than three strides keeps its score, and gets a null interval and a warning; if all
    have so few, use :func:`dmc`.

    Args:
        cycles: Envelope cycles, with any column that ``reference`` names.
        reference: As in :func:`dmc`, like ``threshold``, ``by``, ``leave_one_out``, ``recipe`` and ``missing``.
        threshold: The DMC below which a person counts as impaired.
        conf_level: The coverage of the intervals.
        amplitude: The method of :func:`normalize_amplitude` to apply inside each draw, or "fixed" for an outside scale
            such as a maximal contraction. By default, the one that the cycles have had.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.
        by: Columns whose levels each have their own reference group.
        leave_one_out: Score each member of the reference group against the other members only.
        recipe: How the EMG was processed, as in :func:`make_norms`. Norms of another recipe are refused.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            "error", or "mask" to work on what was observed.

    Returns:
        ``vaf1``, ``n_muscles``, ``n_strides``, ``muscles``, ``dmc`` and ``impaired`` as from :func:`dmc`; the interval
        ``conf_low`` to ``conf_high``; and ``confidence_impaired``.

    See Also:
        :func:`vaf1`, :func:`dmc`, :func:`make_norms`, :func:`plot_dmc`, :func:`plot_dmc_interval`,
        :func:`report_person`, :func:`stride_reliability`, :func:`plot_stride_reliability`, :func:`muscle_influence`,
        :func:`plot_muscle_influence`

    Example:
        >>> cycles = te.datasets.simulated_cycles(5)
        >>> scores = te.dmc_interval(cycles, pl.lit(True))
        >>> _ = te.show(scores, digits=2)
           subject  vaf1  n_muscles  n_strides  muscles                                        dmc  impaired
        1  S01      0.58         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM  110.07  false
        2  S02      0.58         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM  108.70  false
        3  S03      0.61         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM   91.64  false
        4  S04      0.59         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM  101.82  false
        5  S05      0.62         11         10  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM   87.77  true
           conf_low  conf_high  confidence_impaired
        1     93.30     132.00                 0.01
        2     91.73     130.31                 0.02
        3     63.17     117.58                 0.40
        4     78.93     125.57                 0.12
        5     66.35     106.04                 0.52
    """
    check_number("conf_level", conf_level, 0, 1)
    scores, strides = _stride_sums(cycles, amplitude, draws, seed, missing, "Gave no interval for")
    norm = find_norm(scores, reference, by, leave_one_out, recipe, missing, amplitude)
    scored, observed = with_index(scores.frame, norm, threshold), scores.frame["vaf1"].to_numpy()

    def one(i: int) -> tuple[float, ...]:
        rng, own, n = np.random.default_rng(seed), strides[i], norm.n[i]
        if own is None or np.isnan(n):
            return (np.nan,) * 3
        # The χ² factors widen each error as Student's t does, since each SD is itself an estimate.
        # Where the strides' peaks have a heavy tail, a trial may lack the loud stride that moves a score most.
        wider = np.clip(1 + 0.5 * (own.loudest[0] - 3.5), 1, 1.7)
        vaf1 = observed[i] - wider * own.errors(own.n, draws, rng) * np.sqrt(
            (own.n - 1) / rng.chisquare(own.n - 1, draws)
        )
        sd = norm.sd[i] * np.sqrt((n - 1) / rng.chisquare(n - 1, draws))
        index = 100 + 10 * ((norm.mean[i] - vaf1) / sd + rng.standard_normal(draws) / np.sqrt(n))
        return *np.quantile(index, [(1 - conf_level) / 2, (1 + conf_level) / 2]), (index < threshold).mean()

    found = np.array(map_threads(one, scored.height, "dmc_interval"))
    return scored.hstack(
        pl.DataFrame(found, ["conf_low", "conf_high", "confidence_impaired"], orient="row").fill_nan(None)
    )


@verb
def stride_reliability(
    cycles: Frame,
    reference: pl.Expr | Frame,
    *,
    n_strides: Sequence[int] | None = None,
    conf_level: float = 0.95,
    amplitude: str | None = None,
    draws: int = 500,
    seed: int = 0,
    by: Columns = None,
    missing: str = "error",
) -> pl.DataFrame:
    """How many strides are enough: ``reliability``, ``sem`` and ``mdc`` against ``n_strides``, over ``n`` people.

    Each person's strides are resampled, as in :func:`dmc_interval`. ``sem`` is the root of their mean error variance
    and ``mdc`` the minimal detectable change, both in DMC points. ``reliability`` is the share of the variance
    between these people that is not error (Weir 2005). All three hold within one session.

    Args:
        cycles: Envelope cycles, with any column that ``reference`` names.
        reference: The reference group, as in :func:`dmc`.
        n_strides: The counts to try. By default, several up to the fewest that anyone has.
        conf_level: The coverage of the intervals.
        amplitude: The method of :func:`normalize_amplitude` to apply inside each draw, or "fixed" for an outside scale
            such as a maximal contraction. By default, the one that the cycles have had.
        draws: The number of resamples or shuffles. More give a steadier result, and take longer.
        seed: The seed of the random numbers. The same seed gives the same result.
        by: Columns whose levels each get a curve, and a reference group.
        missing: What to do where a muscle lacks samples or strides that others have, as after :func:`drop_flagged`:
            "error", or "mask" to work on what was observed.

    Returns:
        A row for each ``n_strides``, with ``reliability``, ``sem``, ``mdc`` and the ``n`` people.

    See Also:
        :func:`plot_stride_reliability`, :func:`dmc_interval`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 6, "middle": 6, "old": 6})
        >>> curve = te.stride_reliability(cycles, pl.col("group") == "young")
        >>> _ = te.show(curve, digits=2)
        n_strides  reliability    sem    mdc   n
                1         0.82  14.01  38.84  18
                2         0.86  11.95  33.11  18
                3         0.89  10.43  28.91  18
                5         0.92   9.06  25.11  18
               10         0.94   7.87  21.82  18
    """
    check_number("conf_level", conf_level, 0, 1)
    scored, every = _stride_sums(cycles, amplitude, draws, seed, missing, "Left out")
    norm = find_norm(scored, reference, by, missing=missing, amplitude=amplitude)
    kept = [i for i, own in enumerate(every) if own is not None and np.isfinite(norm.n[i])]
    scores, strides = scored.frame[kept], [own for i in kept if (own := every[i]) is not None]
    fewest = min(own.n for own in strides)
    sizes = sorted(
        {n for n in (1, 2, 3, 5, 10, 15, 20, 30, 50, fewest) if n <= fewest} if n_strides is None else set(n_strides)
    )
    for size in sizes or [0]:
        check_count("n_strides", size)

    def variances(i: int) -> list[float]:
        return [strides[i].errors(size, draws, np.random.default_rng(seed)).var() for size in (*sizes, strides[i].n)]

    errors = np.array(map_threads(variances, scores.height, "stride_reliability")) * (10 / norm.sd[kept, None]) ** 2
    index = norm.score(scored.frame["vaf1"].to_numpy())[kept]
    groups = split(scores.with_row_index("__row__"), split_columns(scores, by))

    def curve(g: int) -> dict[str, np.ndarray]:
        rows = groups.array(g, "__row__")
        error = errors[rows].mean(axis=0)
        between = max(index[rows].var(ddof=1) - error[-1], 0) if len(rows) > 1 else np.nan
        sem = np.sqrt(error[:-1])
        found = {"n_strides": np.array(sizes), "reliability": between / (between + error[:-1]), "sem": sem}
        return found | {"mdc": detectable_change(1, conf_level) * sem, "n": np.full(len(sizes), len(rows))}

    return groups.stack(groups.map(curve)).with_columns(pl.col("reliability").fill_nan(None))


@verb
def muscle_influence(cycles: Frame, reference: pl.Expr, *, by: Columns = None) -> pl.DataFrame:
    """Each person's ``vaf1`` and ``dmc`` without each ``muscle``, and their ``vaf1_change`` and ``dmc_change``.

    The muscle is left out of the reference group too, so ``reference`` is a condition on these cycles. A large
    change marks a score that rests on one electrode (a jackknife over muscles; see Steele et al. 2013).

    Args:
        cycles: Envelope cycles, with any column that ``reference`` names.
        reference: A condition that picks the reference group, such as ``pl.col("group") == "control"``.
        by: Columns whose levels each have their own reference group.

    Returns:
        For each person and ``muscle`` that is left out: ``vaf1`` and ``dmc``, and ``vaf1_change`` and ``dmc_change``
        from their full values.

    See Also:
        :func:`plot_muscle_influence`, :func:`dmc_interval`

    Example:
        >>> cycles = te.datasets.simulated_cycles(4)
        >>> result = te.muscle_influence(cycles, pl.lit(True))
        >>> _ = te.show(result, rows=3, digits=2)
        subject  muscle  vaf1  vaf1_change     dmc  dmc_change
        S01      BF      0.59         0.01  111.95        3.63
        S01      GM      0.61         0.04  104.34       -3.98
        S01      MA      0.56        -0.02  110.73        2.41
        … and 41 more rows.
    """
    if not isinstance(reference, pl.Expr):
        raise TidyEMGError(
            "Each muscle is left out of the reference group too, so `reference` must be a condition on these cycles, "
            'such as pl.col("group") == "control".'
        )

    def work(matrix: Matrix, keys: dict[str, Any]) -> tuple[pl.DataFrame, pl.DataFrame]:
        x = envelopes(matrix, notes, place(keys))
        if len(x) < 3:
            raise TidyEMGError("leaving a muscle out needs at least three muscles.")
        gram = x @ x.T
        whole = float(gram_vaf1(gram))
        without = gram_vaf1(np.array([np.delete(np.delete(gram, i, 0), i, 1) for i in range(len(x))]))
        return score_row(matrix, whole), pl.DataFrame(
            {"muscle": matrix.muscles, "vaf1": without, "vaf1_change": without - whole}
        )

    with Notes() as notes:
        units, found = map_whole_matrices(cycles, work)
    wholes, parts = zip(*found)
    whole = np.repeat(dmc(units.stack(wholes), reference, by=by)["dmc"].to_numpy(), [part.height for part in parts])
    scores = dmc(units.stack(parts), reference, by=[*split_columns(units.keys, by), "muscle"]).drop("impaired")
    return scores.with_columns(dmc_change=scores["dmc"] - whole)
