"""What the verbs that find events share: one search for each recording, and its result as a frame."""

from collections.abc import Callable

import polars as pl

from ..frames.checks import Frame, as_frame
from ..frames.errors import Notes
from ..frames.runs import Runs
from ..frames.series import sampled, signal_ids, split_series
from ..frames.sparing import TooLittle, note_spared, spared
from .feet import channel_numbers

Event = tuple[str | None, str, float]
_EVENT = {"side": pl.String, "event": pl.String, "time": pl.Float64}


def detect(x: Frame, find: Callable[[Runs, dict[str, int], str], list[Event]], notes: Notes) -> pl.DataFrame:
    """Stack ``find(series, channels, where)`` over the recordings. One without a step is left out, unless all are."""
    frame = sampled(as_frame(x, "channel", what="signal"))
    series = split_series(frame)
    recordings = series.merge(signal_ids(frame))

    def one(i: int) -> pl.DataFrame:
        found = find(series, channel_numbers(series, recordings, i), recordings.where(i))
        if not found:
            raise TooLittle("no step was found. Check the channels, their unit and the threshold with plot_signal().")
        events = pl.DataFrame(found, _EVENT, orient="row")
        return events.sort("time", "side").drop("side" if "side" in frame.columns else [])

    found = recordings.map(spared(one))
    note_spared(found, recordings.where, notes, "Left out {n} recordings")
    none = pl.DataFrame(schema=_EVENT).drop("side" if "side" in frame.columns else [])
    events = recordings.stack([none if isinstance(part, TooLittle) else part for part in found])
    return events.drop("side") if "side" in events.columns and events["side"].null_count() == events.height else events
