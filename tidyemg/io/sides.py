"""The side that the label of a joint angle or another channel names."""

from collections.abc import Mapping

import polars as pl

from ..anatomy.sides import channel_sides
from ..messages.errors import TidyEMGError, count, listing, warn


def side_column(frame: pl.DataFrame, name: str, sides: Mapping[str, str | None]) -> pl.Expr:
    """The side of each row, from its label. It must agree with a ``side`` column that the frame has."""
    side = pl.col(name).replace_strict(sides, default=None, return_dtype=pl.String)
    if "side" not in frame.columns:
        return side
    if (clash := frame.filter(side != pl.col("side").cast(pl.String))).height:
        raise TidyEMGError(
            f"`{clash[name][0]}` has side {clash['side'][0]} in the `side` column, but its label names another side. "
            "Mend or drop the `side` column."
        )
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
        warn(
            f"Found no side in {count(len(neither), 'label')}, so such a channel will be cut at the strides of both "
            f"legs: {listing(neither)}."
        )
    side = side_column(frame, "channel", sides)
    order = [c for c in frame.columns if c != "side"]
    order.insert(order.index("channel"), "side")
    return frame.with_columns(side=side, channel=pl.col("channel").replace(rests)).select(order)
