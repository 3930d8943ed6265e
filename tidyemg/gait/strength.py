"""Strength from dynamometer trials, and the leg to analyse."""

import polars as pl

from ..frames.checks import Frame, as_floats, as_frame, check_number, series_name
from ..frames.columns import identifiers
from ..frames.runs import match_rows
from ..frames.series import as_signal, check_series, split_series
from ..interface.verbs import verb
from ..messages.errors import Notes, TidyEMGError, place
from ..messages.exclusions import Loss
from .measures import metres

_NO_BODY = Loss(
    "torques",
    "lack a mass or a length",
    "{n} {what} are null for want of a mass or a length: {where}.",
    remedy="gave null",
)


@verb
def joint_torque(force: Frame, sizes: Frame, *, trial: str = "trial", lever: float = 0.75) -> pl.DataFrame:
    """The joint ``torque`` in N·m per kg, from the peaks of ``n_trials`` isometric trials (Goudriaan et al. 2018).

    torque = (mean peak force × ``lever`` × ``segment_length`` − ``gravity_torque``) / ``mass``.

    Args:
        force: A signal in newtons, positive in the direction tested, with a ``channel`` for each test.
        sizes: ``mass`` in kg and ``segment_length`` in m, for each subject and test; it meets the force on the
            identifiers that both have. Where gravity acts, ``gravity_torque`` is the resting torque in N·m.
        trial: The column that numbers the repeats.
        lever: Where the dynamometer sits, as a share of the segment.

    Returns:
        ``torque`` and ``n_trials`` for each person, ``side`` and ``channel``.

    See Also:
        :func:`weaker_side`

    Example:
        >>> force = pl.DataFrame(
        ...     {"subject": "A", "channel": "KE", "trial": [1, 1, 2, 2], "time": [0, 1] * 2}
        ... )
        >>> force = force.with_columns(value=pl.Series([0, 90, 0, 110]))
        >>> d = pl.DataFrame({"subject": ["A"], "mass": 30, "segment_length": 0.4})
        >>> result = te.joint_torque(force, d)
        >>> _ = te.show(result)
        subject  channel  torque  n_trials
        A        KE            1         2
    """
    check_number("lever", lever, 0, 1, closed=True)
    frame = as_signal(force, trial)
    table = as_floats(as_frame(sizes, "subject", "mass", "segment_length", what="sizes frame"), "mass")
    if "unit" in frame.columns and (odd := set(frame["unit"].unique()) - {"N", None}):
        raise TidyEMGError(f"The force is in {min(odd)}. Convert it to newtons (N) first.")
    runs = split_series(frame)
    check_series(runs)
    keys = [c for c in runs.keys.columns if c != trial]
    peaks = runs.keys.with_columns(__peak__=pl.Series([runs.array(i, "value").max() for i in range(len(runs))]))
    means = peaks.group_by(keys).agg(pl.col("__peak__").mean(), n_trials=pl.len().cast(pl.Int64)).sort(keys)
    found = match_rows(means, table, [c for c in keys if c in table.columns], (means.height, table.height))
    for i, rows in enumerate(found):
        if len(rows) != 1:
            where = place(means.select(keys).row(i, named=True))
            raise TidyEMGError(
                f"`sizes` has {len(rows)} rows for {where}, not one. Check its `{series_name(frame)}` and `side`."
            )
    own = table[[row for (row,) in found]]
    if (own["mass"] <= 0).any():
        raise TidyEMGError("`mass` must be above zero, in kg.")
    gravity = pl.col("gravity_torque").fill_null(0) if "gravity_torque" in own.columns else 0
    torque = own.select(
        (means["__peak__"] * lever * metres(own, "segment_length") - gravity) / pl.col("mass")
    ).to_series()
    with Notes() as notes:
        for row in means.select(keys).filter(torque.is_null()).iter_rows(named=True):
            notes.add(_NO_BODY, place(row))
    return means.select(*keys, torque.alias("torque"), "n_trials")


@verb
def weaker_side(d: Frame, column: str = "torque", *, involved: str | None = None) -> pl.DataFrame:
    """Each ``subject``'s weaker ``side``; keep that leg with ``x.join(sides, on=["subject", "side"])``.

    Each test that both legs did counts alike, as left minus right over their sum, so a strong muscle does not
    outweigh a weak one. A subject with one leg measured gets that leg, and a tie goes to the left, with a warning.

    Args:
        d: One row per subject, side and test, as from :func:`joint_torque`.
        column: The measure of strength.
        involved: A column with the clinically more involved side, which decides wherever it is not null.

    Returns:
        ``subject`` and ``side``.

    See Also:
        :func:`joint_torque`

    Example:
        >>> d = pl.DataFrame({"subject": "A", "side": ["left", "right"], "torque": [1.1, 0.9]})
        >>> result = te.weaker_side(d)
        >>> _ = te.show(result)
        subject  side
        A        right
    """
    frame = as_floats(as_frame(d, "subject", "side", column, *([involved] if involved else [])), column)
    side, value = pl.col("side").cast(pl.String), pl.col(column)
    for name in filter(None, ("side", involved)):
        if odd := set(frame[name].drop_nulls().cast(pl.String)) - {"left", "right"}:
            raise TidyEMGError(f"`{name}` must be left or right, not {min(odd)!r}. Recode it first.")
    tests = [c for c in identifiers(frame, ["side", column, "n_trials"]) if not frame.schema[c].is_float()]
    if frame.select(*tests, "side").is_duplicated().any() or frame["side"].null_count():
        raise TidyEMGError("Each subject needs one row for each side and test. Average the repeats first.")
    left, right = (value.filter(side == name).first() for name in ("left", "right"))
    told = pl.col(involved).cast(pl.String).drop_nulls() if involved else pl.lit(None, pl.String)
    gaps = frame.filter(value.is_not_nan()).group_by(tests).agg(__gap__=(left - right) / (left.abs() + right.abs()))
    people = frame.group_by("subject").agg(__told__=told.min(), __sides__=side.filter(value.is_not_nan()).unique())
    people = people.join(
        gaps.group_by("subject").agg(pl.col("__gap__").fill_nan(0).sort().mean()), on="subject", how="left"
    )
    chosen = {}
    with Notes() as notes:
        for subject, clinical, sides, gap in people.sort("subject").iter_rows():
            if clinical is None and gap is None and len(sides) != 1:
                raise TidyEMGError(f"The legs of subject {subject} share no test, so neither is weaker. Use involved=.")
            if not clinical and gap == 0:
                notes.add("The legs of {n} subjects are equally strong, so the left was taken: {where}.", str(subject))
            chosen[subject] = clinical or (sides[0] if gap is None else "right" if gap > 0 else "left")
    return people.select(pl.col("subject").sort(), side=pl.Series(list(chosen.values())).cast(frame.schema["side"]))
