"""The dynamic motor control index, and the norms that it is scored against."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ..frames.checks import Columns, Frame, as_floats, as_frame, check_number, select_rows, split_columns
from ..frames.errors import Notes, TidyEMGError, listing, located, place
from ..frames.runs import match_rows, split

NORMS = ("vaf1_mean", "vaf1_sd", "n", "muscles", "n_strides", "recipe")
Recipe = Mapping[str, Any] | str


@dataclass(frozen=True)
class Norm:
    """For each scored row: the mean, SD and size of its reference group, and whether it is a member."""

    mean: np.ndarray
    sd: np.ndarray
    n: np.ndarray
    member: np.ndarray

    def score(self, vaf1: np.ndarray) -> np.ndarray:
        return 100 + 10 * (self.mean - vaf1) / self.sd


def as_scores(scores: Frame, what: str = "scores frame") -> pl.DataFrame:
    """Check that every row has a VAF₁."""
    frame = as_floats(as_frame(scores, "vaf1", what=what), "vaf1")
    if bad := (~frame["vaf1"].is_finite().fill_null(False)).arg_true().to_list():
        raise TidyEMGError(f"`vaf1` is missing for {listing(_who(frame, i) for i in bad)}. Drop those rows first.")
    return frame


def _who(frame: pl.DataFrame, row: int) -> str:
    return f"subject {frame['subject'][row]}" if "subject" in frame.columns else f"row {row + 1}"


def _muscles(frame: pl.DataFrame) -> list[str] | None:
    """Each row's muscles, as vaf1() writes them, if the frame tells."""
    if isinstance(frame.schema.get("weights"), pl.List):
        return [", ".join(sorted(map(str, set(cell.struct.field("muscle"))))) for cell in frame["weights"]]
    return frame["muscles"].to_list() if "muscles" in frame.columns else None


def _summary(values: np.ndarray) -> tuple[float, float, int]:
    if len(values) < 2:
        who = f"only {len(values)} row" if len(values) else "no rows"
        raise TidyEMGError(f"the reference group has {who}, and needs at least two. Check the reference's spelling.")
    values = np.sort(values)
    if values[-1] - values[0] <= 1e-12:
        raise TidyEMGError("the reference group has no spread in `vaf1`, so its SD is zero. Use different people.")
    return values.mean(), values.std(ddof=1), len(values)


def _recipe_text(recipe: Recipe) -> str:
    return recipe if isinstance(recipe, str) else json.dumps(dict(recipe), sort_keys=True, default=str)


def _difference(ours: str, theirs: str) -> str:
    a, b = set(ours.split(", ")), set(theirs.split(", "))
    parts = (f"lacks {listing(sorted(b - a), 20)}" * bool(b - a), f"adds {listing(sorted(a - b), 20)}" * bool(a - b))
    return " and ".join(filter(None, parts))


def make_norms(scores: Frame, recipe: Recipe, *, by: Columns = None) -> pl.DataFrame:
    """Summarise a reference group as a small frame to save, and to give to :func:`dmc` later.

    Args:
        scores: The reference group, from :func:`vaf1` or :func:`fit_synergies`. All must have the same muscles.
        recipe: How the EMG was processed, in words or as a dict of settings.
        by: Columns that get a norm of their own, such as walking speed.

    Returns:
        ``vaf1_mean``, ``vaf1_sd``, ``n``, ``muscles``, ``n_strides`` (the median) and ``recipe``.

    Example:
        >>> scores = te.vaf1(te.datasets.simulated_cycles(4))
        >>> norms = te.make_norms(scores, {"highpass": 40, "lowpass": 4, "amplitude": "peak"})
        >>> round(te.dmc(scores, norms)["dmc"].mean(), 6)
        100.0
    """
    frame = as_scores(scores)
    if (muscles := _muscles(frame)) is None:
        raise TidyEMGError("Norms record the muscles, so they need the result of vaf1() or fit_synergies() whole.")
    runs = split(frame.with_columns(muscles=pl.Series(muscles)), split_columns(frame, by, data=NORMS))

    def one(i: int) -> pl.DataFrame:
        rows = runs.rows(i)
        usual = rows["muscles"].mode().sort()[0]
        if odd := (rows["muscles"] != usual).arg_true().to_list():
            raise TidyEMGError(
                f"{_who(rows, odd[0])} {_difference(rows['muscles'][odd[0]], usual)}, unlike the rest of the "
                "reference group. Give everyone the same muscles, or leave this person out."
            )
        notes.add(_REPEATS, runs.where(i), _repeats(rows))
        strides = rows["n_strides"].median() if "n_strides" in rows.columns else None
        row = (*_summary(rows["vaf1"].to_numpy()), usual, strides, _recipe_text(recipe))
        kinds = (pl.Float64, pl.Float64, pl.Int64, pl.String, pl.Float64, pl.String)
        return pl.DataFrame([row], schema=dict(zip(NORMS, kinds)), orient="row")

    with Notes() as notes:
        return runs.stack(runs.map(one))


_REPEATS = (
    "{n} people have several rows in the reference group, and each counts. Part legs or trials with by=, as by='side'."
)


def _repeats(rows: pl.DataFrame) -> int:
    return rows["subject"].filter(rows["subject"].is_duplicated()).n_unique() if "subject" in rows.columns else 0


def _check_norms(frame: pl.DataFrame, norms: pl.DataFrame, found: list[list[int]], recipe: Recipe | None) -> None:
    muscles = _muscles(frame)
    if muscles is None:
        raise TidyEMGError(
            "Norms hold only for their own muscles, so pass the result of vaf1() or fit_synergies() whole."
        )
    for i, rows in enumerate(found):
        if len(rows) != 1:
            raise TidyEMGError(
                f"The norms have {len(rows)} rows for {_who(frame, i)}, not one. Filter them, or see by=."
            )
        theirs = norms.row(rows[0], named=True)
        if muscles[i] != theirs["muscles"]:
            raise TidyEMGError(
                f"These norms do not fit {_who(frame, i)}, who {_difference(muscles[i], theirs['muscles'])}. VAF₁ "
                f"depends on the muscles: use those of the norms ({theirs['muscles']}), or make new norms."
            )
        if recipe is not None and _recipe_text(recipe) != theirs["recipe"]:
            raise TidyEMGError(
                f"The norms were made with the recipe {theirs['recipe']}, not {_recipe_text(recipe)}. "
                "Process the EMG in the same way, or make new norms."
            )


def _note_muscles(frames: list[pl.DataFrame], notes: Notes) -> None:
    """Warn of people whose muscles differ from the usual ones, in count or else in kind."""
    who = [_who(frame, i) for frame in frames for i in range(frame.height)]
    sizes = [n for frame in frames if "n_muscles" in frame.columns for n in frame["n_muscles"]]
    names = [name for frame in frames for name in _muscles(frame) or []]
    values = sizes if len(set(sizes)) > 1 else names
    if len(values) == len(who):
        usual = max(sorted(set(values), key=str, reverse=True), key=values.count)
        for person, value in dict.fromkeys(zip(who, values)):
            odd = f"{person} has {value}, not {usual}"
            notes.add("VAF₁ depends on the muscles, and {n} people differ in theirs: {where}.", odd, value != usual)


def find_norm(
    frame: pl.DataFrame, reference: Frame, by: Columns, leave_one_out: bool = False, recipe: Recipe | None = None
) -> Norm:
    """Work out each row's reference group, from a condition, another cohort's scores or saved norms."""
    keys = split_columns(frame, by, data=["vaf1"])
    if isinstance(reference, str):
        raise TidyEMGError(f'`reference` must be a condition or a frame, such as pl.col("group") == {reference!r}.')
    if isinstance(reference, pl.Expr):
        member = select_rows(frame, reference).to_numpy()
        source = frame.filter(member)
    else:
        member, source = np.zeros(frame.height, bool), as_frame(reference, *keys, what="reference")
        if leave_one_out:
            raise TidyEMGError("leave_one_out needs the reference as a condition on this frame, not as another frame.")
    if "vaf1_mean" in source.columns:
        keys = list(dict.fromkeys([*keys, *(c for c in as_frame(source, *NORMS).columns if c not in NORMS)]))
        keys = [c for c in keys if c in frame.columns]
        found = match_rows(frame, source, keys, (frame.height, source.height))
        _check_norms(frame, source, found, recipe)
        return Norm(*(source[c].to_numpy()[np.ravel(found)] for c in NORMS[:3]), member=member)  # type: ignore[misc]
    if not isinstance(reference, pl.Expr):
        source = as_scores(source, "reference")
    values, out = source["vaf1"].to_numpy(), np.empty((frame.height, 3))
    people = [f["subject"].to_numpy() if "subject" in f.columns else np.arange(f.height) for f in (frame, source)]
    if isinstance(reference, pl.Expr):
        people[1] = people[0][member]
    runs = split(frame.select(*keys, pl.int_range(pl.len()).alias("__row__")), keys)
    with Notes() as notes:
        _note_muscles([frame] if isinstance(reference, pl.Expr) else [frame, source], notes)
        for i, rows in enumerate(match_rows(runs.keys, source, keys, (len(runs), source.height))):
            with located(place(runs.key(i)) or "dmc()"):
                scored = runs.array(i, "__row__")
                out[scored] = _summary(values[rows])
                notes.add(_REPEATS, runs.where(i), _repeats(source[rows]))
                for row in scored[member[scored]] if leave_one_out else []:
                    out[row] = _summary(values[rows][people[1][rows] != people[0][row]])
    return Norm(out[:, 0], out[:, 1], out[:, 2], member & (not leave_one_out))


def with_index(frame: pl.DataFrame, norm: Norm, threshold: float) -> pl.DataFrame:
    """Add ``dmc`` and ``impaired``."""
    check_number("threshold", threshold)
    index = norm.score(frame["vaf1"].to_numpy())
    return frame.with_columns(pl.Series("dmc", index), pl.Series("impaired", index < threshold))


def dmc(
    scores: Frame,
    reference: pl.Expr | Frame,
    *,
    threshold: float = 90,
    by: Columns = None,
    leave_one_out: bool = False,
    recipe: Recipe | None = None,
) -> pl.DataFrame:
    """Add the dynamic motor control index, ``dmc``, and whether it is below the threshold, ``impaired``.

    DMC = 100 + 10 (reference mean VAF₁ − VAF₁) / reference SD, with the sample SD (Steele et al. 2015,
    doi:10.1111/dmcn.12826). Lower means simpler control. Nothing is rounded: 89.996 is below 90.

    Args:
        scores: The result of :func:`vaf1` or :func:`fit_synergies`.
        reference: A condition that picks the reference group, another cohort's scores, or :func:`make_norms`.
            People who differ in their muscles give a warning; against norms they are refused.
        threshold: The cut-off for ``impaired``.
        by: Columns whose levels each have their own reference group.
        leave_one_out: Score each member of the reference group against the other members only.
        recipe: With norms, refuse them unless they were made with this recipe.

    Example:
        >>> scores = pl.DataFrame({"group": ["YA", "YA", "YA", "OO"], "vaf1": [0.5, 0.6, 0.7, 0.8]})
        >>> te.dmc(scores, pl.col("group") == "YA")["dmc"].round(6).to_list()
        [110.0, 100.0, 90.0, 80.0]
    """
    frame = as_scores(scores)
    return with_index(frame, find_norm(frame, reference, by, leave_one_out, recipe), threshold)
