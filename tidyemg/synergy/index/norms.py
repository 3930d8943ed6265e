"""Norms: a reference group as a small frame to save."""

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, split_columns
from ...frames.runs import split
from ...interface.verbs import verb
from ...messages.errors import Notes, TidyEMGError, listing
from .recipes import Recipe, check_recipe, recipe_text
from .scores import as_scores, muscles_of, who

NORMS = ("vaf1_mean", "vaf1_sd", "n", "muscles", "n_strides", "recipe")


def summary(values: np.ndarray) -> tuple[float, float, int]:
    if len(values) < 2:
        who = f"only {len(values)} row" if len(values) else "no rows"
        raise TidyEMGError(
            f"the reference group has {who}, and needs at least two. Check the reference's spelling, and that it has "
            "people in each level of by=."
        )
    values = np.sort(values)
    if values[-1] - values[0] <= 1e-12:
        raise TidyEMGError("the reference group has no spread in `vaf1`, so its SD is zero. Use different people.")
    return values.mean(), values.std(ddof=1), len(values)


def _difference(ours: str, theirs: str) -> str:
    a, b = set(ours.split(", ")), set(theirs.split(", "))
    return " and ".join(
        f"{verb} {listing(sorted(odd), 20)}" for verb, odd in (("lacks", b - a), ("adds", a - b)) if odd
    )


@verb
def make_norms(scores: Frame, recipe: Recipe, *, by: Columns = None) -> pl.DataFrame:
    """Summarise a reference group as a small frame to save, and to give to :func:`dmc` later.

    Args:
        scores: The reference group, from :func:`vaf1` or :func:`fit_synergies`. All must have the same muscles.
        recipe: How the EMG was processed. Best are the steps of :func:`record`, around that pipe alone: :func:`dmc`
            then finds any difference in filters, points or scaling. Words or a dict of settings serve too; name the
            method of :func:`normalize_amplitude` in them, so that cycles which are scaled otherwise can be warned of.
        by: Columns that get a norm of their own, such as walking speed.

    Returns:
        ``vaf1_mean``, ``vaf1_sd``, ``n``, ``muscles``, ``n_strides`` (the median) and ``recipe``.

    See Also:
        :func:`vaf1`, :func:`dmc`, :func:`dmc_interval`, :func:`plot_dmc`

    Example:
        >>> scores = te.vaf1(te.datasets.simulated_cycles(4))
        >>> norms = te.make_norms(scores, {"highpass": 40, "lowpass": 4, "amplitude": "peak"})
        >>> _ = te.show(norms, digits=2)
        vaf1_mean  vaf1_sd  n  muscles                                     n_strides
             0.59     0.02  4  BF, GM, MA, ME, PL, RF, SO, ST, TA, VL, VM         10
        recipe
        {"amplitude": "peak", "highpass": 40, "lowpass": 4}
    """
    frame = as_scores(scores).frame
    if frame["vaf1"].has_nulls():
        raise TidyEMGError("Some rows of the reference group have no `vaf1`. Drop them first.")
    if (muscles := muscles_of(frame)) is None:
        raise TidyEMGError(
            "Norms record the muscles, but this frame does not name them. Pass the result of vaf1() or fit_synergies() "
            "whole, with all its columns."
        )
    runs = split(frame.with_columns(muscles=pl.Series(muscles)), split_columns(frame, by, data=NORMS))

    def one(i: int) -> pl.DataFrame:
        rows = runs.rows(i)
        usual = rows["muscles"].mode().sort()[0]
        if odd := (rows["muscles"] != usual).arg_true().to_list():
            raise TidyEMGError(
                f"{who(rows, odd[0])} {_difference(rows['muscles'][odd[0]], usual)}, unlike the rest of the "
                "reference group. Give everyone the same muscles, or leave this person out."
            )
        note_repeats(rows, notes)
        strides = rows["n_strides"].median() if "n_strides" in rows.columns else None
        row = (*summary(rows["vaf1"].to_numpy()), usual, strides, recipe_text(recipe))
        kinds = (pl.Float64, pl.Float64, pl.Int64, pl.String, pl.Float64, pl.String)
        return pl.DataFrame([row], schema=dict(zip(NORMS, kinds)), orient="row")

    with Notes() as notes:
        return runs.stack(runs.map(one))


def note_repeats(rows: pl.DataFrame, notes: Notes) -> None:
    """Warn of people who are in a reference group more than once, and say in what their rows differ."""
    if "subject" not in rows.columns:
        return
    repeated = rows.filter(pl.col("subject").is_duplicated())
    labels = [c for c, kind in rows.schema.items() if kind in (pl.String, pl.Enum, pl.Categorical)]
    apart = [c for c in labels if c not in ("subject", "muscles") and repeated.height]
    apart = [f"`{c}`" for c in apart if repeated.n_unique(["subject", c]) > repeated["subject"].n_unique()]
    template = (
        "{n} people have several rows in the reference group, and each counts: {where}. Take one level of "
        f"{listing(apart) or 'what is repeated'} as the reference. by= gives each level a scale of its own, "
        "on which the levels cannot be compared."
    )
    for person in repeated["subject"].unique():
        notes.add_once(template, str(person))


def check_norms(frame: pl.DataFrame, norms: pl.DataFrame, found: list[list[int]], recipe: Recipe | None) -> None:
    muscles = muscles_of(frame)
    if muscles is None:
        raise TidyEMGError(
            "Norms hold only for their own muscles, and this frame does not name its muscles. Pass the result of "
            "vaf1() or fit_synergies() whole, with all its columns."
        )
    for i, rows in enumerate(found):
        if len(rows) != 1:
            raise TidyEMGError(
                f"The norms have {len(rows)} rows for {who(frame, i)}, not one. Filter them, or see by=."
            )
        theirs = norms.row(rows[0], named=True)
        if muscles[i] != theirs["muscles"] and frame["vaf1"][i] is not None:
            raise TidyEMGError(
                f"These norms do not fit {who(frame, i)}, who {_difference(muscles[i], theirs['muscles'])}. VAF₁ "
                f"depends on the muscles: use those of the norms ({theirs['muscles']}), make new norms, or pass the "
                "reference group's cycles in their place."
            )
    for theirs in norms[[row for (row,) in found]]["recipe"].unique().sort():
        check_recipe(theirs, recipe)
