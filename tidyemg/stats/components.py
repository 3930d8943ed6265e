"""Principal components of waveforms."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_frame, as_names, check_count, require, series_name, split_columns
from ..frames.columns import PCA, identifiers
from ..frames.nested import first_detail, nest, unnest
from ..frames.runs import Runs, match_rows, split, stack
from ..frames.series import as_signal, signal_ids, warn_of_partial_strides
from ..frames.units import warn_of_mixed_units
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, listing, place, warn

_REPETITION = re.compile("trial|cycle|step|rep|file", re.IGNORECASE)


@dataclass(frozen=True)
class _Curves:
    """``values`` has a row for each row of ``who``, and a column for each row of ``points``."""

    who: pl.DataFrame
    points: pl.DataFrame
    values: np.ndarray


def _without_stride_measures(frame: pl.DataFrame) -> pl.DataFrame:
    """A measure of each stride, such as its speed, would keep a person's strides from being averaged."""
    numbers = [name for name in signal_ids(frame) if frame.schema[name].is_float()]
    if not numbers or "stride" not in frame.columns:
        return frame
    others = [name for name in signal_ids(frame) if name not in numbers]
    strides = frame.select(*others, "stride", *numbers).unique()
    if strides.n_unique([*others, "stride"]) < strides.height:  # some of the numbers tell recordings apart
        return frame
    if varying := [name for name in numbers if strides.n_unique([*others, name]) > strides.n_unique(others)]:
        warn(
            f"Averaged over {listing(varying)}, which changes from stride to stride. The fit uses mean cycles. To "
            "analyse such a column, average it and join it to the scores instead."
        )
    return frame.drop(varying)


def _mean_curves(frame: pl.DataFrame, who: list[str], along: list[str]) -> _Curves:
    """Each recording's mean over its strides. ``along`` are the percent and, before it, any muscle."""
    known = frame.filter(pl.col("value").is_finite()).with_columns(pl.col("percent").round(6))
    if known.n_unique([*who, *along, *({"stride"} & set(frame.columns))]) < known.height:
        raise TidyEMGError("some rows are doubled. Remove them, or add the column that tells the recordings apart.")
    means = known.group_by(*who, *along).agg(pl.col("value").sort().mean()).sort(*who, *along)
    curves, points = means.group_by(who, maintain_order=True).len("__n__"), means.select(along).unique().sort(along)
    if (short := curves.filter(pl.col("__n__") < points.height)).height:
        raise TidyEMGError(
            f"{place(short.drop('__n__').row(0, named=True))} has a value at {short['__n__'][0]} of the "
            f"{points.height} points. Use one normalize_time() for all, and leave out those who lack a muscle or a "
            "part of the cycle."
        )
    return _Curves(curves.drop("__n__"), points, means["value"].to_numpy().reshape(curves.height, -1))


def _split(frame: pl.DataFrame, keys: list[str], across: bool) -> tuple[Runs, list[_Curves]]:
    name = series_name(frame)
    along, runs = [name, "percent"] if across else ["percent"], split(frame, keys)
    who = [c for c in signal_ids(frame) if c not in keys]
    if "subject" not in who:
        raise TidyEMGError("Components describe how people differ, so leave `subject` out of by=.")
    return runs, runs.map(lambda i: _mean_curves(runs.rows(i), who, along))


def _warn_of_extra_curves(curves: list[_Curves]) -> None:
    """Legs and visits are meant to be curves of their own. Repetitions are not, nor should some people weigh more."""
    for who in (own.who for own in curves):
        counts = who["subject"].value_counts(name="n")["n"]
        parting = [c for c in who.columns if who.n_unique(list({"subject", c})) > len(counts)]
        if counts.n_unique() > 1 or any(map(_REPETITION.match, parting)):
            warn(
                f"A person has up to {counts.to_numpy().max()} curves, told apart by {listing(parting)}. Each curve "
                "counts once, so a person with more curves counts for more. For one curve each, average them first."
            )
            return


def _score_rows(who: pl.DataFrame, scores: np.ndarray) -> pl.DataFrame:
    return stack(who, [{"component": np.arange(1, len(own) + 1), "score": own} for own in scores])


def _fit(curves: _Curves, n: int, unit: str | None) -> pl.DataFrame:
    from sklearn import decomposition

    if n > (most := np.linalg.matrix_rank(curves.values - curves.values.mean(axis=0))):
        raise TidyEMGError(
            f"these {len(curves.values)} curves have only {most} components. Choose n of at most {most}."
        )
    found, numbers = decomposition.PCA(n, svd_solver="full").fit(curves.values), np.arange(1, n + 1)
    loadings = (
        found.components_ * np.sign(found.components_[numbers - 1, np.abs(found.components_).argmax(axis=1)])[:, None]
    )
    shares = found.explained_variance_ratio_
    variances = {
        "component": numbers,
        "sd": np.sqrt(found.explained_variance_),
        "share": shares,
        "cumulative": shares.cumsum(),
    }
    components = pl.concat(
        curves.points.select(
            pl.lit(i, pl.Int64).alias("component"),
            pl.all(),
            mean=found.mean_,
            loading=own,
            unit=pl.lit(unit, pl.String),
        )
        for i, own in zip(numbers, loadings)
    )
    scores = _score_rows(curves.who, (curves.values - found.mean_) @ loadings.T)
    flat = pl.DataFrame(dict(zip(PCA, ([n], [len(curves.values)], [shares.sum()]))))
    return flat.with_columns(
        nest("variances", pl.DataFrame(variances)), nest("components", components), nest("scores", scores)
    )


def _unit(rows: pl.DataFrame) -> str | None:
    return listing(rows["unit"].drop_nulls().unique().sort()) or None if "unit" in rows.columns else None


@verb
def fit_pca(cycles: Frame, n: int, *, by: Columns = None, across: str | None = None) -> pl.DataFrame:
    """Find the principal components of waveforms (Deluzio et al. 1997), as R's ``prcomp``, for each muscle.

    Strides are averaged first, so a person with more strides does not count for more. Any other column that changes
    within a person, such as the leg, the visit or the trial, gives curves of their own. Curves are centred and not
    scaled. Each component has unit length, and its sign makes its largest loading positive. :func:`pca_scores` gives
    the scores, and :func:`plot_components` shows what they mean.

    Args:
        cycles: Cycles or activations.
        n: The number of components.
        by: Further columns whose levels each get a fit, such as "side".
        across: "muscle", or the name of the frame's series, lays a person's muscles end to end for one fit. They
            should be on one scale.

    Returns:
        A row for each ``muscle``, with ``n_components``, the number ``n`` of curves, and the share of the variance that
        is ``explained``. :func:`tidy` reads the nested ``variances``, :func:`augment` the ``components``, and
        :func:`pca_scores` the ``scores``.

    See Also:
        :func:`pca_scores`, :func:`plot_components`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 6, "old": 6}).filter(muscle="TA")
        >>> fit = te.fit_pca(cycles, 2)
        >>> _ = te.show(te.tidy(fit))
        muscle  component     sd  share  cumulative
        TA              1  0.356  0.613       0.613
        TA              2  0.233  0.262       0.875
    """
    check_count("n", n)
    frame = _without_stride_measures(as_signal(cycles, "percent"))
    name = series_name(frame)
    if across not in (None, name) or (across and name in as_names(by)):
        raise TidyEMGError(
            f"across={name!r} fits the curves of every {name} together. No other column can be given as across=, and "
            f"{name!r} cannot also be in by=."
        )
    keys = [c for c in split_columns(frame, by) if c != name] + ([] if across else [name])
    warn_of_mixed_units(frame)
    warn_of_partial_strides(frame)
    runs, curves = _split(frame, keys, across is not None)
    _warn_of_extra_curves(curves)
    return runs.stack(runs.map(lambda i: _fit(curves[i], n, _unit(runs.rows(i)))))


def _new_scores(fit: pl.DataFrame, new: Frame) -> pl.DataFrame:
    frame = _without_stride_measures(as_signal(new, "percent"))
    keys = [c for c in identifiers(fit, PCA) if c in frame.columns]
    if fit.n_unique(keys or [pl.lit(0)]) < fit.height:
        require(frame, identifiers(fit, PCA), "cycles frame")
    runs, curves = _split(frame, keys, series_name(frame) in fit["components"][0].struct.fields)
    found = match_rows(runs.keys, fit, keys, (len(runs), fit.height))

    def score(i: int) -> pl.DataFrame:
        if not found[i]:
            raise TidyEMGError("no components were fitted for these curves. Filter them out of the new cycles.")
        known, own = fit["components"][found[i][0]].struct.unnest(), curves[i]
        first = known.filter(component=1)
        if own.points.cast(pl.String).rows() != first.select(own.points.columns).cast(pl.String).rows():
            raise TidyEMGError(
                "the new cycles do not have the fit's points and muscles. Process them as the fit's were."
            )
        if None not in (units := (first["unit"][0], _unit(runs.rows(i)))) and units[0] != units[1]:
            raise TidyEMGError(f"the fit is in {units[0]}, and the new cycles in {units[1]}. Process both alike.")
        loadings = known["loading"].to_numpy().reshape(-1, first.height)
        return _score_rows(own.who, (own.values - first["mean"].to_numpy()) @ loadings.T)

    return runs.stack(runs.map(score))


@verb
def pca_scores(fit: Frame, new: Frame | None = None, *, wide: bool = False) -> pl.DataFrame:
    """Each person's score on each component of :func:`fit_pca`: how much of it their curve has beyond the mean.

    Args:
        fit: The result of :func:`fit_pca`, which may have been stored.
        new: Cycles of other people, processed as the fit's were. They are scored with the fit's mean and components.
        wide: One row for each person, with columns such as ``TA_PC1``, as a model's formula needs them.

    Returns:
        ``subject``, the other identifiers, ``muscle``, ``component`` from 1, and ``score`` in the data's units.

    See Also:
        :func:`fit_pca`, :func:`plot_components`

    Example:
        >>> cycles = te.datasets.simulated_cycles({"young": 6, "old": 6}).filter(muscle="TA")
        >>> scores = te.pca_scores(te.fit_pca(cycles, 2), wide=True)
        >>> _ = te.show(scores, rows=3)
        subject  group  TA_PC1  TA_PC2
        S01      young  -0.100   0.035
        S02      young   0.670  -0.281
        S03      young  -0.023  -0.299
        … and 9 more rows.
    """
    frame = as_frame(fit, what="fit")
    first_detail(frame, ["scores"], "Pass the whole result of fit_pca().")
    scores = unnest(frame, "scores", PCA) if new is None else _new_scores(frame, new)
    keys = [c for c in identifiers(frame, PCA) if c in scores.columns]
    who = identifiers(scores, [*keys, "component", "score"])
    scores = scores.select(*who, *keys, "component", "score").sort(*who, *keys, "component")
    if not wide:
        return scores
    for name in reversed(who):  # a column that only describes a muscle, such as its MVC, would part a person's row
        rest = [c for c in who if c != name]
        parts_rows = name != "subject" and rest and scores.n_unique(rest) < scores.n_unique(who)
        if parts_rows and scores.n_unique([*rest, *keys, "component"]) == scores.height:
            who = rest
    names = pl.concat_str(*map(scores.get_column, keys), pl.format("PC{}", "component"), separator="_")
    return scores.with_columns(component=names).pivot("component", index=who, values="score")
