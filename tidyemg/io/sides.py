"""The side that the label of a joint angle or another channel names."""

import re
from collections.abc import Iterable, Mapping

import polars as pl

from ..frames.errors import TidyEMGError, count, listing, warn
from .headers import side_of

_WORD = r"(?i:left|right|lt|rt|l|r)"
# A side as a word of its own, in front, behind or inside; or joined to a capitalised word, as in LKneeAngles.
_APART = (
    rf"(?P<side>{_WORD})[ _.-]+(?P<rest>.+)",
    rf"(?P<rest>.+?)[ _.-]+(?P<side>{_WORD})(?P<tail>[ _.-].*)?",
    r"(?P<side>[Ll]eft|[Rr]ight|L|R)(?P<rest>[A-Z][a-z].*)",
    r"(?P<rest>.*[a-z])(?P<side>Left|Right)(?P<tail>[A-Z_ .].*)?",
)


def channel_sides(labels: Iterable[str]) -> dict[str, tuple[str | None, str]]:
    """Each label's side, and the label without it. A bare L or R in front counts if the other leg has a twin."""
    bare = {label: label.rpartition(":")[2] for label in labels}  # Vicon puts the subject's name in front
    names = set(bare.values())

    def one(label: str) -> tuple[str | None, str]:
        for pattern in _APART:
            if found := re.fullmatch(pattern, label):
                return side_of(found["side"]), found["rest"] + (found.groupdict().get("tail") or "")
        twin = label[:1].translate(str.maketrans("LRlr", "RLrl")) + label[1:]
        return (side_of(label[0]), label[1:]) if twin != label and twin in names and label[1:] else (None, label)

    return {label: one(name) for label, name in bare.items()}


def side_column(frame: pl.DataFrame, name: str, sides: Mapping[str, str | None]) -> pl.Expr:
    """The side of each row, from its label. It must agree with a ``side`` column that the frame has."""
    side = pl.col(name).replace_strict(sides, default=None, return_dtype=pl.String)
    if "side" not in frame.columns:
        return side
    if (clash := frame.filter(side != pl.col("side").cast(pl.String))).height:
        raise TidyEMGError(f"`{clash[name][0]}` has side {clash['side'][0]}. Mend or drop the `side` column.")
    return pl.coalesce(pl.col("side").cast(pl.String), side)


def part_channels(frame: pl.DataFrame, names: Mapping[str, str]) -> pl.DataFrame:
    """Move the side out of ``channel`` and into ``side``. ``names`` gives some labels another one first."""
    frame = frame.with_columns(pl.col("channel").cast(pl.String))
    labels = {label: names.get(label, label) for label in frame["channel"].unique().drop_nulls()}
    found = channel_sides(labels.values())
    if not any(side for side, _ in found.values()):
        raise TidyEMGError(
            f"No label among {listing(sorted(labels))} names a side. Give one, as names={{'knee': 'left knee'}}."
        )
    sides, rests = ({label: found[name][part] for label, name in labels.items()} for part in (0, 1))
    if (neither := sorted(label for label, side in sides.items() if side is None)) and "side" not in frame.columns:
        warn(f"Found no side in {count(len(neither), 'label')}, which both legs' strides will cut: {listing(neither)}.")
    side = side_column(frame, "channel", sides)
    order = [c for c in frame.columns if c != "side"]
    order.insert(order.index("channel"), "side")
    return frame.with_columns(side=side, channel=pl.col("channel").replace(rests)).select(order)
