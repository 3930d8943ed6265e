"""Standard names for muscles."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from ..anatomy.labels import Reading, coded, readings, settle, twin_of, words_of
from ..anatomy.sides import side_in_any_language, side_of
from ..frames.checks import Frame, as_frame, suggest
from ..frames.runs import find_runs, repeat_rows, with_column
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, count, listing, warn
from .sides import part_channels, side_column


def _bare(label: str) -> str:
    return re.sub(r"(?i)^(voltage|emg)[ ._:]+", "", label)


def _meanings(names: Mapping[str, str] | Frame | None) -> Mapping[str, str]:
    """The meanings of labels, from a dict or a table."""
    if names is None or isinstance(names, Mapping):
        return names or {}
    table = as_frame(names, what="table of names")
    name = "channel" if "channel" in table.columns and "muscle" not in table.columns else "muscle"
    if table.width == 2 and not {"label", name} <= set(table.columns):
        table = pl.DataFrame({"label": table[:, 0], name: table[:, 1]})
    table = as_frame(table, "label", name, what="table of names").cast(pl.String)
    meanings: dict[str, str] = {}
    for row in table.drop_nulls(["label", name]).iter_rows(named=True):
        side = (row.get("side") or "").strip()
        if side and not side_of(side):
            raise TidyEMGError(f"The table of names gives `{row['label']}` the side {side!r}. Write left or right.")
        meaning = f"{side_of(side) or ''} {row[name]}".strip()
        if meanings.setdefault(row["label"], meaning) != meaning:
            raise TidyEMGError(f"The table of names has two meanings for `{row['label']}`. Keep one.")
    return meanings


@verb
def standardize_muscles(x: Frame, names: Mapping[str, str] | Frame | None = None) -> pl.DataFrame:
    """Turn labels such as "Voltage.RTA" or "Left Tibialis anterior" into ``side`` and a standard ``muscle``.

    Labels may be codes, OpenSim's names, or words in Latin, English, French, Spanish, Portuguese, Italian or German,
    whole or cut short, with the side in front or behind.

    Standard names are anatomical, such as ``tibialis_anterior``. A label that names no head stays general: "GAS" is
    ``gastrocnemius``. An ambiguous label ("GM") or an unknown one is an error. ``side`` is added if any label has one.

    Joint angles and other channels keep their names, less the side: "LKneeAngles_x" becomes "KneeAngles_x", and
    "knee_angle_r" becomes "knee_angle". One of neither leg gets a null ``side``, and is cut at the strides of each.

    Args:
        x: A signal.
        names: The meaning of such labels, as ``{"GM": "gastrocnemius_medialis", "EMG 3": "left soleus"}``. A name
            that is not standard is kept as written. Or a table with ``label``, ``muscle`` and perhaps ``side``.

    Returns:
        The same rows, with standard names and with ``side`` if any label has one.

    See Also:
        :func:`read_emg`, :func:`read_events`, :func:`read_channels`, :func:`list_channels`

    Example:
        >>> x = pl.DataFrame({"muscle": ["Voltage.RTA", "LGM"]})
        >>> result = te.standardize_muscles(x, {"GM": "gluteus_maximus"})
        >>> _ = te.show(result)
        side   muscle
        right  tibialis_anterior
        left   gluteus_maximus
    """
    frame, names = as_frame(x, what="signal"), _meanings(names)
    if "channel" in frame.columns and "muscle" not in frame.columns:
        return part_channels(frame, names)
    frame = as_frame(frame, "muscle", what="signal")
    ids = [c for c in frame.columns if c not in ("stride", "time", "percent", "value", "unit")]
    runs, bounds = find_runs(frame, ids, frame.height)
    runs = runs.with_columns(pl.col("muscle").cast(pl.String))
    labels = runs["muscle"].unique().drop_nulls().sort().to_list()
    options = {label: _given(label, names, labels) or found for label, found in settle(labels).items()}
    if unused := [key for key, name in names.items() if not any(_given(x, {key: name}, labels) for x in labels)]:
        warn(f"`names` has {count(len(unused), 'label')} not in use: {listing(unused)}.{suggest(unused[0], labels)}")
    if unclear := [label for label, found in options.items() if len(found) != 1]:
        causes = (
            f"`{label}` could be {' or '.join(f'{side or str()} {name}'.strip() for side, name in options[label])}"
            if options[label]
            else f"`{label}` is not a known muscle"
            for label in unclear
        )
        raise TidyEMGError(
            f"{listing(causes, 20, '; ')}. Say which with names={{{unclear[0]!r}: '...'}}, or filter it out."
        )
    if doubtful := [label for label in labels if words_of(label) == ("ref",) and not _given(label, names, labels)]:
        warn(f"`{doubtful[0]}` was read as rectus femoris. If it is a reference electrode, filter it out.")
    sides, muscles = ({label: found[0][part] for label, found in options.items()} for part in (0, 1))
    side = side_column(runs, "muscle", sides)
    order = [c for c in frame.columns if c != "side"]
    if "side" in frame.columns or any(sides.values()):
        order.insert(order.index("muscle"), "side")
    changed = {"side": side, "muscle": pl.col("muscle").replace(muscles)}
    merged = runs.unique().with_columns(__label__="muscle").with_columns(**changed)
    names = merged.drop("__label__").columns
    if (doubled := merged.filter(pl.len().over(names) > 1).sort(pl.all())).height:
        labels_of_one = doubled.partition_by(names, maintain_order=True)[0]["__label__"]
        raise TidyEMGError(
            f"{listing(labels_of_one)} would become one muscle of one recording. If they are different muscles, tell "
            "them apart with names=. If they come from different files, give the path a field such as {trial}."
        )
    renamed = with_column(frame, *repeat_rows(runs.select(**changed), np.diff(bounds)))
    return pl.DataFrame([renamed[name] for name in order])


def _given(label: str, names: Mapping[str, str], labels: Sequence[str]) -> list[Reading]:
    """The user's meaning for a whole label, or for what is left of it without its side and prefix."""
    bare = _bare(label)
    front = re.fullmatch(r"(?i)(left|right|l|r)[ ._-]*(.+)", bare)
    back = re.fullmatch(r"(?i)(.+?)[ ._-]+([a-z]+)", bare)
    back = back if back and side_in_any_language(back[2]) else None
    tries = [
        (None, label),
        (None, bare),
        *([front.groups()] if front else []),
        *([back.groups()[::-1]] if back else []),
    ]
    for side, key in tries:
        if key is not None and key in names:
            first, _, rest = names[key].partition(" ")
            told, name = (side_of(first), rest) if rest and side_of(first) else (None, names[key])
            known = coded(re.sub("[^a-z]", "", name.lower())) if not re.search(r"\d", name) else ()
            told_by_label = {side for side, _ in readings(label)}
            sided = any(told_by_label) or twin_of(bare) in [_bare(other).lower() for other in labels]
            own = side or (front[1] if front and sided else None)
            own = told_by_label.pop() if side is None and len(told_by_label) == 1 and any(told_by_label) else own
            return [(told or side_in_any_language(own), known[0] if len(known) == 1 else name)]
    return []
