"""Which points of each stride belong to a named phase of the cycle."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import polars as pl

from ..frames.checks import Frame, as_names, check_number
from ..frames.phases import toe_off_percent
from ..frames.series import signal_ids
from ..gait.strides import split_strides
from ..messages.errors import Notes, TidyEMGError

#: Names with their (start, end) in percent, or with "stance" or "swing"; or just those two words.
Phases: TypeAlias = Mapping[str, tuple[float, float] | str] | Sequence[str] | str | None
_NAMED = ("stance", "swing")
_STRETCHED = (
    "These cycles have stance and swing stretched apart, with toe-off at {at:.0f}. The parts {{where}} were taken as "
    "percentages of each stride's duration, and not as positions on the stretched `percent` axis. To measure stance "
    'and swing themselves, pass phases=["stance", "swing"].'
)


def _checked(phases: Phases) -> dict[str, tuple[float, float] | str]:
    spans: dict[str, Any] = dict(phases) if isinstance(phases, Mapping) else {name: name for name in as_names(phases)}
    if not spans or not all(span in _NAMED or (isinstance(span, tuple) and len(span) == 2) for span in spans.values()):
        raise TidyEMGError(
            '`phases` must be ["stance", "swing"], or must map names to (start, end) in percent of the cycle, as '
            '{"loading": (0, 10)}.'
        )
    edges = [(name, edge) for name, span in spans.items() if not isinstance(span, str) for edge in span]
    for name, edge in edges:
        check_number(f"each end of {name}", edge, 0, 100, closed=True)
    if edges and max(edge for _, edge in edges) <= 1:
        raise TidyEMGError("`phases` never exceed 1, but a cycle runs from 0 to 100. Multiply them by 100.")
    return spans


def _with_toe_offs(points: pl.DataFrame, each: list[str], strides: Frame) -> pl.DataFrame:
    """Add each stride's toe-off. Strides are known by when they start, since pool_trials() numbers them anew."""
    runs = split_strides(strides)
    shared = [name for name in runs.keys.columns if name in each]
    start = pl.col("start").round(6)
    offs = runs.frame.select(*shared, __start__=start, __end__=pl.col("end").round(6), __off__="toe_off").unique()
    offs = offs.cast({name: points.schema[name] for name in shared}, strict=False)
    on = [*shared, "__start__", "__end__"]
    offs = offs.filter(pl.len().over(on) == 1)
    ends = {"__start__": pl.col("time").min().over(each).round(6), "__end__": pl.col("time").max().over(each).round(6)}
    found = points.with_columns(**ends).join(offs, on=on, how="left", nulls_equal=True)
    if found["__off__"].fill_nan(None).is_null().all():
        raise TidyEMGError("No stride of these cycles has a toe-off in `strides`. Pass the strides that cut them.")
    return found


def phase_table(cycles: pl.DataFrame, phases: Phases, strides: Frame, notes: Notes) -> tuple[pl.DataFrame, list[str]]:
    """The phases' names, and a row for each point of each stride whose list ``__inside__`` says which it is in.

    A stride without a toe-off is in neither stance nor swing.
    """
    spans = _checked(phases)
    if "percent" not in cycles.columns:
        raise TidyEMGError("`phases` are parts of cycles. Use normalize_time() first.")
    each = [*signal_ids(cycles), *(["stride"] if "stride" in cycles.columns else [])]
    times = [pl.col("time").min()] if "time" in cycles.columns else []
    points, boundary = cycles.group_by(*each, "percent").agg(times), toe_off_percent(cycles)
    time = pl.col("time")
    in_stance = pl.col("percent") < (boundary or 0)
    if boundary is None and any(isinstance(span, str) for span in spans.values()):
        if strides is None or not times:
            raise TidyEMGError(
                "Stance and swing need each stride's toe-off. Pass strides= with cycles that have their `time`, or "
                "stretch the two phases apart with normalize_time(points=(60, 40))."
            )
        points, in_stance = _with_toe_offs(points, each, strides), time < pl.col("__off__").fill_nan(None)

    def inside(span: tuple[float, float] | str) -> pl.Expr:
        if isinstance(span, str):
            return (in_stance if span == "stance" else ~in_stance).fill_null(False)
        percent, edges = pl.col("percent"), [edge for edge in span if 0 < edge < 100]
        # A part with an edge at the toe-off is meant on the stretched axis.
        if boundary is not None and edges and all(abs(edge - boundary) > 1 for edge in edges):
            notes.add(_STRETCHED.format(at=boundary), f"{span[0]:g} to {span[1]:g}")
            percent = (100 * (time - time.min()) / (time.max() - time.min())).over(each)
        after, before = percent >= span[0] - 1e-9, (percent < span[1] - 1e-9) | (span[1] == 100)
        return after & before if span[0] <= span[1] else after | before

    table = points.select(*each, "percent", __inside__=pl.concat_list(map(inside, spans.values())))
    for i, name in enumerate(spans):
        if not table["__inside__"].list.get(i).any():
            raise TidyEMGError(f"The phase {name} holds no point of the cycle. Widen it.")
    return table, list(spans)
