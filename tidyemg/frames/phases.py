"""Recognising cycles whose stance and swing were stretched apart, in which ``percent`` is no share of the time."""

import numpy as np
import polars as pl

from .columns import identifiers


def stance_points(time: np.ndarray) -> int | None:
    """The points of stance in one stride's times: 0 for a cycle of one phase, and None if that is unknown.

    Toe-off ends stance and starts swing, so its time comes twice.
    """
    if np.isnan(time).any():
        return None
    twice = np.flatnonzero(np.diff(time) == 0)
    return int(twice[0]) + 1 if len(twice) == 1 else 0


def toe_off_percent(cycles: pl.DataFrame) -> float | None:
    """Where on the axis the first stride has its toe-off, if its two phases were stretched apart."""
    if "time" not in cycles.columns or not cycles.schema["time"].is_float():
        return None
    keys = identifiers(cycles, ("time", "percent", "value"))
    first = cycles.filter(*(pl.col(name).eq_missing(cycles[name][0]) for name in keys)).sort("percent")
    points = stance_points(first["time"].to_numpy())
    return float(first["percent"][points - 1] + first["percent"][points]) / 2 if points else None
