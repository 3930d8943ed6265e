"""Choosing a file's channels by name or by kind, and decoding only the chosen ones."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial

import polars as pl

from ..anatomy.markers import gait_channels
from ..frames.checks import as_names
from ..messages.errors import TidyEMGError, listing
from .contents import REPEATED, Contents, Source
from .kinds import decide
from .opening import recognise
from .stacking import from_long, series_column, stack_channels
from .wide import Labels, pick

GAIT_MARKER = "gait_marker"


def contents_of(source: Source) -> Contents:
    contents = recognise(source).read(source)
    decide(contents)
    return contents


@lru_cache(maxsize=16)
def _places(
    names: frozenset[str] | None, wanted: tuple[str, ...], labels: tuple[str, ...], kinds: tuple[str, ...]
) -> list[int]:
    """The places of the channels that have these ``names`` in any case or, without names, are of a ``wanted`` kind."""
    if names is not None:
        return [i for i, label in enumerate(labels) if label.lower() in names]
    markers = tuple(label for label, kind in zip(labels, kinds) if kind == "marker")
    in_gait = gait_channels(markers) if GAIT_MARKER in wanted else ()
    return [i for i, kind in enumerate(kinds) if kind in wanted or (kind == "marker" and labels[i] in in_gait)]


def read_chosen(source: Source, wanted: Labels, kinds: list[str], rate: float | None) -> tuple[Contents, pl.DataFrame]:
    """Decode only the channels that are asked for. If that fails, all are read, so that the error can list them."""
    contents = contents_of(replace(source, choose=partial(_places, _asked(wanted), tuple(kinds))))
    try:
        return contents, _select(source, contents, wanted, kinds, rate)
    except TidyEMGError:
        return contents, _select(source, contents_of(source), wanted, kinds, rate)


def _check_repeated(source: Source, contents: Contents, wanted: Labels, kinds: list[str]) -> None:
    """A repeated label cannot be asked for by name, or be a muscle. Among other channels it is numbered."""
    asked = _asked(wanted)
    for label in sorted(contents.repeated):
        is_taken = asked is None and any(c.label == label and c.kind in kinds for c in contents.channels)
        if label.lower() in (asked or ()) or (is_taken and source.want == "emg"):
            raise TidyEMGError(REPEATED.format(label))
        source.note("Numbered the later columns of {n} labels that repeat, as in Fx_2: {where}.", is_taken, label)


def _asked(wanted: Labels) -> frozenset[str] | None:
    if wanted is None:
        return None
    return frozenset(str(name).lower() for name in (wanted if isinstance(wanted, Mapping) else as_names(wanted)))


def _select(source: Source, contents: Contents, wanted: Labels, kinds: list[str], rate: float | None) -> pl.DataFrame:
    _check_repeated(source, contents, wanted, kinds)
    if contents.long is not None and (wanted is not None or all(c.kind in kinds for c in contents.channels)):
        return from_long(contents.long, wanted, rate, series_column(source))
    channels = [channel for channel in contents.channels if channel.length]
    if not channels:
        raise TidyEMGError("it holds no signal (no analog data). Export the trial again with its channels.")
    described = tuple(c.label for c in channels), tuple(c.kind for c in channels)
    fitting = channels if wanted is not None else [channels[i] for i in _places(None, tuple(kinds), *described)]
    if not fitting:
        shown = contents.plain or GAIT_MARKER in kinds
        analog = [c.label for c in channels if shown or c.kind not in ("marker", "angle")]
        raise TidyEMGError(
            f"the file does not show which channels are {' or '.join(kinds).replace('emg', 'EMG')}. It has "
            f"{listing(analog, 100) or 'no analog data, only markers'}. "
            f"Choose with {series_column(source)}s=; see list_channels()."
        )
    if contents.long is not None:
        return from_long(contents.long, [c.label for c in fitting], rate, series_column(source))
    labelled = defaultdict(list)
    for channel in fitting:
        labelled[channel.label].append(channel)
    for channel in fitting if wanted is not None else []:
        if channel.alias is not None:
            labelled[channel.alias].append(channel)
    chosen = pick(list(labelled) if wanted is None else wanted, list(labelled))
    return stack_channels([(c, name) for label, name in chosen.items() for c in labelled[label]], rate, source)
