"""What the verbs that find events share: one search for each recording, and its result as a frame."""

from collections.abc import Callable

import polars as pl

from ..frames.checks import Frame, as_frame
from ..frames.runs import Runs, beside_keys, split
from ..frames.series import sampled, signal_ids, split_series
from ..frames.too_little import TooLittle, note_spared, spared
from ..messages.errors import Notes

Event = tuple[str | None, str, float]
_EVENT = {"side": pl.String, "event": pl.String, "time": pl.Float64}


def detect(x: Frame, find: Callable[[Runs, dict[str, int], str], list[Event]], notes: Notes) -> pl.DataFrame:
    """Stack ``find(series, channels, where)`` over the recordings. One without a step is left out, unless all are."""
    frame = sampled(as_frame(x, "channel", what="signal"))
    series = split_series(frame, sort=False)
    recordings = split(series.keys.with_row_index("__run__"), [*signal_ids(frame), "channel"]).merge(signal_ids(frame))

    def one(i: int) -> list[Event]:
        rows = recordings.rows(i)
        found = find(series, dict(zip(rows["channel"].to_list(), rows["__run__"].to_list())), recordings.where(i))
        if not found:
            raise TooLittle("no step was found. Check the channels, their unit and the threshold with plot_signal().")
        return sorted(found, key=lambda event: (event[2], event[0] or ""))

    found = recordings.map(spared(one), light=series.are_short)
    note_spared(found, recordings.where, notes, "Left out", "recordings")
    parts = [[] if isinstance(part, TooLittle) else part for part in found]
    table = pl.DataFrame([event for part in parts for event in part], _EVENT, orient="row")
    body = table.drop("side" if "side" in frame.columns else []).get_columns()
    events = beside_keys(recordings.keys, body, list(map(len, parts)))
    return events.drop("side") if "side" in events.columns and events["side"].null_count() == events.height else events
