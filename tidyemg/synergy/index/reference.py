"""Each score's reference group: from a condition, from another cohort's scores or cycles, or from saved norms."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, as_frame, select_rows, split_columns
from ...frames.kinds import FrameKind, has_detail, kind_of
from ...frames.runs import match_rows, split
from ...messages.errors import Notes, TidyEMGError, listing, located, place
from ...messages.exclusions import Loss
from ...provenance.steps import tell
from ...signal.amplitude import METHODS
from ...signal.scaling import rescaled, scaling_in
from .norms import NORMS, Recipe, check_norms, note_repeats, summary
from .scores import Scores, as_scores, muscles_of, score_cycles, who

_OTHER_MUSCLES = (
    "VAF₁ depends on the muscles, and {n} people differ in theirs: {where}. Pass the cycles in place of the scores, so "
    "that the reference is recomputed for them."
)
_RECOMPUTED = "Scored {n} people who lack muscles against the reference recomputed without those: {where}."
_INCOMPLETE = Loss(
    "people",
    "lack a muscle",
    "Left {n} {what} out of the reference for those who have muscles which they lack: {where}.",
    remedy="left out of the others' reference",
)
_ALONE = Loss(
    "people",
    "share their muscles with fewer than two of the reference group",
    "Gave null for {n} {what}, since fewer than two of the reference group have all their muscles: {where}.",
    remedy="gave null",
)
_SCALED = "{n} recordings are not scaled by their METHOD as the reference was, so their DMC means little: {where}."
_FAR = (
    "{n} scores are over five SDs from the reference's mean. Check that the EMG was filtered and scaled as the "
    "reference's was, with normalize_amplitude(), and that no lead is dead: {where}."
)


@dataclass(frozen=True)
class Norm:
    """For each scored row: the mean, SD and size of its reference group, or NaN if it has none."""

    mean: np.ndarray
    sd: np.ndarray
    n: np.ndarray

    def score(self, vaf1: np.ndarray) -> np.ndarray:
        return 100 + 10 * (self.mean - vaf1) / self.sd


def _note_muscles(frames: list[pl.DataFrame], notes: Notes) -> None:
    """Warn of people whose muscles differ from the usual ones, in count or else in kind."""
    frames = [frame.drop_nulls("vaf1") for frame in frames]
    people = [who(frame, i) for frame in frames for i in range(frame.height)]
    sizes = [n for frame in frames if "n_muscles" in frame.columns for n in frame["n_muscles"]]
    names = [name for frame in frames for name in muscles_of(frame) or [] if name]
    values = sizes if len(set(sizes)) > 1 else names
    if len(values) == len(people):
        usual = max(sorted(set(values), key=str, reverse=True), key=values.count)
        for person, value in dict.fromkeys(zip(people, values)):
            if value != usual:
                notes.add(_OTHER_MUSCLES, f"{person} has {value}, not {usual}")


def _may_be_scaled(scores: Scores, row: int, method: str) -> bool:
    """False if the cycles show another scaling, or a fit's factors are not of the size that peak scaling gives."""
    if scores.muscles:
        own = scores.muscles[row]
        return own is None or method in own.scalings
    frame = scores.frame
    if method in ("peak", "range") and has_detail(frame, "activations") and frame["activations"][row] is not None:
        return bool(
            0.7
            < np.nanmax(frame["activations"][row].struct.field("value").to_numpy())
            < 1.5 * frame["n_muscles"][row] ** 0.5
        )
    return True


def _note_mismatch(scores: Scores, norm: Norm, methods: list[str | None], notes: Notes) -> None:
    """Warn of scores that seem to have been processed otherwise than an outside reference."""
    gap = np.abs(scores.frame["vaf1"].to_numpy() - norm.mean)
    for i, method in enumerate(methods):
        if method and not _may_be_scaled(scores, i, method):
            notes.add(_SCALED.replace("METHOD", method), who(scores.frame, i))
        else:
            if gap[i] > max(5 * norm.sd[i], 0.08):
                notes.add(_FAR, who(scores.frame, i))


class _Group:
    """The rows of a reference that serve one level of ``by``."""

    def __init__(self, source: Scores, rows: list[int], notes: Notes) -> None:
        self._source, self._notes = source, notes
        self._rows = [row for row in rows if source.frame["vaf1"][row] is not None]
        self._known: dict[str | None, tuple[np.ndarray, np.ndarray]] = {}
        summary(source.frame["vaf1"].to_numpy()[self._rows])

    def on(self, muscles: str | None) -> tuple[np.ndarray, np.ndarray]:
        """The rows that have these muscles, and their VAF₁ on them. Without cycles, all rows as they are."""
        if muscles not in self._known:
            frame, rows = self._source.frame, self._rows
            values = frame["vaf1"].to_numpy()[rows]
            if muscles is not None:
                members = {row: own for row in rows if (own := self._source.muscles[row])}
                wanted = frozenset(
                    name for own in members.values() for name in own.names if f", {name}, " in f", {muscles}, "
                )
                whole = ", ".join(sorted(wanted)) == muscles
                rows = [row for row, own in members.items() if whole and wanted <= set(own.names)]
                values = np.array([members[row].vaf1(wanted) for row in rows])
            self._known[muscles] = np.array(rows, int), values
        return self._known[muscles]

    def note_muscles(self, person: str, muscles: str, rows: np.ndarray) -> None:
        frame = self._source.frame
        lacking = {name for row in rows for name in frame["muscles"][int(row)].split(", ")} - set(muscles.split(", "))
        if lacking:
            tell(recomputed=True)
            self._notes.add_once(_RECOMPUTED, f"{person} lacks {listing(sorted(lacking))}")
        for row in set(self._rows) - set(rows):
            tell(incomplete_reference=True)
            self._notes.add_once(_INCOMPLETE, who(frame, row))


def _from_cohort(
    scores: Scores, source: Scores, member: np.ndarray, keys: list[str], leave_out: bool, notes: Notes
) -> Norm:
    """``member`` marks the rows of the source that make the reference. With ``leave_out``, it is the scores' frame."""
    frame, members = scores.frame, np.flatnonzero(member)
    muscles = muscles_of(frame) if source.muscles else None
    if muscles is None:
        _note_muscles([frame] if source is scores else [frame, source.frame], notes)
    sizes, names = set[int](), source.frame.get_column("subject", default=None)
    people = frame["subject"].to_numpy() if "subject" in frame.columns else np.arange(frame.height)
    runs, out = (
        split(frame.select(*keys, pl.int_range(pl.len()).alias("__row__")), keys),
        np.full((frame.height, 3), np.nan),
    )
    for i, found in enumerate(match_rows(runs.keys, source.frame[members], keys, (len(runs), len(members)))):
        with located(place(runs.key(i)) or "dmc()"):
            group = _Group(source, members[found].tolist(), notes)
            note_repeats(source.frame[members[found]], notes)
            for row in (row for row in runs.array(i, "__row__").tolist() if frame["vaf1"][row] is not None):
                own = (muscles[row] or None) if muscles else None
                rows, values = group.on(own)
                others = values[people[rows] != people[row]] if leave_out and member[row] else values
                if own and len(values) < len(found) and len(others) < 2:
                    notes.add_once(_ALONE, who(frame, row))
                    continue
                if own:
                    group.note_muscles(who(frame, row), own, rows)
                out[row] = summary(others)
                if names is not None:
                    sizes.add(names[rows].n_unique())
    if np.isnan(out).all():
        raise TidyEMGError(
            "No one can be scored. For each person, fewer than two of the reference group have all of that person's "
            "muscles. Give everyone the same muscles."
        )
    if names is not None and sizes:
        tell(reference_size=[min(sizes), max(sizes)], reference_people=names[members].cast(pl.String).unique().sort())
    return Norm(*out.T)


def find_norm(
    scores: Scores,
    reference: Frame,
    by: Columns,
    leave_one_out: bool = False,
    recipe: Recipe | None = None,
    missing: str = "error",
    amplitude: str | None = None,
) -> Norm:
    """Work out each row's reference group. ``missing`` and ``amplitude`` apply to a reference that is cycles."""
    frame = scores.frame
    keys = split_columns(frame, by, data=["vaf1"])
    if isinstance(reference, str):
        level = "control" if "=" in str(reference) else reference
        raise TidyEMGError(f'`reference` must be a condition or a frame, such as pl.col("group") == {level!r}.')
    with Notes() as notes:
        if isinstance(reference, pl.Expr):
            return _from_cohort(scores, scores, select_rows(frame, reference).to_numpy(), keys, leave_one_out, notes)
        table = as_frame(reference, *keys, what="reference")
        if leave_one_out:
            raise TidyEMGError("leave_one_out needs the reference as a condition on this frame, not as another frame.")
        if kind_of(table) is FrameKind.NORMS:
            keys = list(dict.fromkeys([*keys, *(c for c in as_frame(table, *NORMS).columns if c not in NORMS)]))
            found = match_rows(frame, table, [c for c in keys if c in frame.columns], (frame.height, table.height))
            check_norms(frame, table, found, recipe)
            table = table[np.ravel(found)]
            tell(reference_size=[table["n"].min(), table["n"].max()])
            norm, methods = Norm(*(table[c].to_numpy() for c in NORMS[:3])), [scaling_in(r) for r in table["recipe"]]
        else:
            if amplitude and kind_of(table) is FrameKind.SIGNAL:
                source = score_cycles(table, None, missing, notes, lambda _, x, __: (rescaled(x, amplitude), None))
            else:
                source = as_scores(table, missing, "reference")
            norm = _from_cohort(scores, source, np.ones(source.frame.height, bool), keys, False, notes)
            shared = set.intersection(*(own.scalings for own in source.muscles if own)) if source.muscles else set()
            methods = [
                min(shared) if shared in ({"peak", "range"}, *({method} for method in METHODS)) else None
            ] * frame.height
        _note_mismatch(scores, norm, methods, notes)
    return norm
