"""Reading EMG and other channels."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import polars as pl

from ..anatomy.markers import gait_channels
from ..anatomy.sides import side_of
from ..frames.checks import Columns, as_names, check_choice, check_number
from ..frames.runs import are_long, repeat_rows, split
from ..frames.units import VOLTAGES, in_voltage
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, listing
from .contents import KINDS, REPEATED, Channel, Contents, FileOptions, Source
from .kinds import decide
from .opening import read_files, recognise
from .paths import Paths
from .wide import Labels, pick

_GAIT_MARKER = "gait_marker"
_ONE_RATE = "{n} files have channels of very different lengths. Read each kind apart, at its own rate: {where}."
_DOUBTS = {
    "left": "Left out {n} channels that may be EMG; to read them, name them in muscles=: {where}.",
    "taken": (
        "Took {n} channels as EMG though their names are no known muscles. To choose the channels yourself, name them "
        "in muscles=: {where}."
    ),
    "bad": "Left out {n} channels whose status is bad; to read them, name them in muscles=: {where}.",
}


def _series_name(source: Source) -> str:
    return "muscle" if source.want == "emg" else "channel"


def _contents(source: Source) -> Contents:
    contents = recognise(source).read(source)
    decide(contents)
    return contents


def _clock(time: np.ndarray | pl.Series | None, n: int, rate: float | None) -> np.ndarray | pl.Series:
    """The file's times, or even ones at the user's rate if the file has none or only rounded ones."""
    if rate is None:
        if time is None:
            raise TidyEMGError("it has no time column and no sampling rate. Pass rate= in Hz, or name a column time.")
        return time
    even = np.arange(n) / rate
    if time is None or n < 2 or ((steps := np.diff(time)) == 1).all():
        return even
    rounding = steps[steps > 0].min(initial=np.inf) if (steps > 0).any() else 0
    if not np.abs(np.asarray(time) - time[0] - even).max() <= max(rounding - 0.01 / rate, 0.99 / rate):
        raise TidyEMGError(
            f"rate={rate:g} does not fit its own times ({n} samples from {time[0]} to {time[-1]}). Leave rate= out; "
            "resample() changes the rate, and time_unit='ms' reads milliseconds."
        )
    return time[0] + even


def _joined(name: str, parts: list[np.ndarray | pl.Series], is_short: bool) -> pl.Series:
    """Short series are copied into one block. Long ones stay where they are."""
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if is_short and len(arrays) == len(parts):
        return pl.Series(name, np.concatenate(arrays, dtype=float))
    series = [pl.Series(name, part) for part in parts]
    return pl.concat([own if own.dtype == pl.Float64 else own.cast(pl.Float64) for own in series], rechunk=is_short)


def _stack(channels: list[tuple[Channel, str]], rate: float | None, source: Source) -> pl.DataFrame:
    keys = pl.DataFrame(
        [c.ids | {_series_name(source): name, "unit": c.unit} for c, name in channels], infer_schema_length=None
    )
    lengths = {c.length for c, _ in channels if c.time is None and c.ids == channels[0][0].ids}
    if rate is not None and lengths and max(lengths) >= 2 * min(lengths):
        source.note(_ONE_RATE, 1, f"{min(lengths)} and {max(lengths)} samples all got rate={rate:g}")
    counts = [c.length for c, _ in channels]
    columns = {"time": [_clock(c.time, c.length, rate) for c, _ in channels], "value": [c.values for c, _ in channels]}
    body = [_joined(name, parts, not are_long(counts)) for name, parts in columns.items()]
    labels = repeat_rows(keys, counts, source.blocks)
    units = [column for column in labels if column.name == "unit" and keys["unit"].null_count() < keys.height]
    return pl.DataFrame([*(column for column in labels if column.name != "unit"), *body, *units])


def _from_long(long: pl.DataFrame, wanted: Labels, rate: float | None, name: str) -> pl.DataFrame:
    long = long.rename({"muscle" if "muscle" in long.columns else "channel": name})
    if wanted is not None:
        chosen = pick(wanted, long[name].unique(maintain_order=True).drop_nulls().to_list())
        long = long.filter(pl.col(name).is_in(list(chosen)))
        long = long.with_columns(long[name].replace(chosen))
    if "side" in long.columns and long.schema["side"] == pl.String:
        long = long.with_columns(
            pl.col("side").replace({s: side_of(s) or s for s in long["side"].unique().drop_nulls()})
        )
    keys = [c for c in long.columns if c not in ("time", "percent", "value", "unit")]
    start = long.head(5000)
    if start.height > 8 and 2 * start.n_unique(keys) > start.height and 2 * long.n_unique(keys) > long.height:
        raise TidyEMGError(
            f"its column `{max(keys, key=lambda key: start[key].n_unique())}` changes from row to row, so each sample "
            "would be a signal of its own. Remove that column, or name it time if it is one."
        )
    if "percent" in long.columns or ("time" in long.columns and rate is None):
        return long
    timed = "time" in long.columns
    runs = split(long, [c for c in long.columns if c not in ("time", "value")], "time" if timed else None)
    times = runs.map(lambda i: _clock(runs.array(i, "time") if timed else None, runs.lengths[i], rate))
    return runs.frame.with_columns(pl.Series("time", np.concatenate(times)))


@lru_cache(maxsize=16)
def _places(
    names: frozenset[str] | None, wanted: tuple[str, ...], labels: tuple[str, ...], kinds: tuple[str, ...]
) -> list[int]:
    """The places of the channels that have these ``names`` in any case or, without names, are of a ``wanted`` kind."""
    if names is not None:
        return [i for i, label in enumerate(labels) if label.lower() in names]
    markers = tuple(label for label, kind in zip(labels, kinds) if kind == "marker")
    in_gait = gait_channels(markers) if _GAIT_MARKER in wanted else ()
    return [i for i, kind in enumerate(kinds) if kind in wanted or (kind == "marker" and labels[i] in in_gait)]


def _read(source: Source, wanted: Labels, kinds: list[str], rate: float | None) -> tuple[Contents, pl.DataFrame]:
    """Decode only the channels that are asked for. If that fails, all are read, so that the error can list them."""
    contents = _contents(replace(source, choose=partial(_places, _asked(wanted), tuple(kinds))))
    try:
        return contents, _select(source, contents, wanted, kinds, rate)
    except TidyEMGError:
        return contents, _select(source, _contents(source), wanted, kinds, rate)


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
        return _from_long(contents.long, wanted, rate, _series_name(source))
    channels = [channel for channel in contents.channels if channel.length]
    if not channels:
        raise TidyEMGError("it holds no signal (no analog data). Export the trial again with its channels.")
    described = tuple(c.label for c in channels), tuple(c.kind for c in channels)
    fitting = channels if wanted is not None else [channels[i] for i in _places(None, tuple(kinds), *described)]
    if not fitting:
        shown = contents.plain or _GAIT_MARKER in kinds
        analog = [c.label for c in channels if shown or c.kind not in ("marker", "angle")]
        raise TidyEMGError(
            f"the file does not show which channels are {' or '.join(kinds).replace('emg', 'EMG')}. It has "
            f"{listing(analog, 100) or 'no analog data, only markers'}. "
            f"Choose with {_series_name(source)}s=; see list_channels()."
        )
    if contents.long is not None:
        return _from_long(contents.long, [c.label for c in fitting], rate, _series_name(source))
    labelled = defaultdict(list)
    for channel in fitting:
        labelled[channel.label].append(channel)
    for channel in fitting if wanted is not None else []:
        if channel.alias is not None:
            labelled[channel.alias].append(channel)
    chosen = pick(list(labelled) if wanted is None else wanted, list(labelled))
    return _stack([(c, name) for label, name in chosen.items() for c in labelled[label]], rate, source)


@verb
def read_emg(
    path: Paths,
    *,
    muscles: Labels = None,
    rate: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_bad: bool = False,
    exclude: Columns = None,
    unit: str | None = None,
) -> pl.DataFrame:
    """Read EMG as a signal: ``subject``, ``muscle``, ``time``, ``value``, and ``unit`` if the file gives one.

    The format is recognised from the content. Each channel keeps its own rate, and the trial its own clock. Times such
    as 14:03:22.5 become seconds since midnight. The manual's page on import lists the formats, and the limits on size.

    Args:
        path: A file or a list of files. A ``{name}`` in it matches many files and becomes a column, and ``*``
            matches anything. Unless the path or the file gives ``subject``, it is the file's stem.
        muscles: The channels to keep, as a list or ``{label: new name}``. By default, those that their units,
            labels, rates and samples show to be EMG; a warning names any in doubt. A channel that is constant or holds
            a few codes is EMG only if it has a muscle's name. Every file must have them. If files spell
            their labels differently, read all, use :func:`standardize_muscles`, and then filter.
        rate: The sampling rate in Hz, for a file with no times or with coarsely rounded ones. The columns of a file
            with no header are ``channel_1``, ``channel_2`` and so on.
        time_unit: ``"s"`` or ``"ms"``, for a plain table whose header does not say.
        decimal: ``"."`` or ``","``, where the numbers leave it open.
        encoding: For text that is not UTF-8, UTF-16 or Windows-1252.
        sheet: The name of an Excel sheet, or its number from 1.
        skip_bad: Go on past files that cannot be read. A warning names them, and has them as ``failures``.
        exclude: Leave out the files whose names contain one of these words, such as ``"Static"``, in any case. The
            folders that the pattern's fields match count too, and ``*`` matches anything.
        unit: "V", "mV" or "uV", to convert every file to. By default each keeps its own.

    Returns:
        A signal: ``subject``, the fields of the pattern, ``muscle``, ``time`` in seconds, ``value`` and any ``unit``.

    See Also:
        :func:`read_events`, :func:`read_channels`, :func:`list_channels`, :func:`standardize_muscles`,
        :func:`from_wide`, :func:`as_cycles`

    Example:
        >>> _ = Path("H1.csv").write_text("time,TA,SO\\n0,0.1,0.3\\n0.001,0.2,0.4\\n", "utf-8")
        >>> emg = te.read_emg("{subject}.csv", muscles={"SO": "soleus"})
        >>> _ = te.show(emg)
        subject  muscle   time  value
        H1       soleus  0.000  0.300
        H1       soleus  0.001  0.400
    """
    if rate is not None:
        check_number("rate", rate)
    check_choice("unit", unit, (None, *VOLTAGES))

    def read(source: Source) -> pl.DataFrame:
        contents, frame = _read(source, muscles, ["emg"], rate)
        for doubt, template in _DOUBTS.items() if muscles is None else []:
            labels = dict.fromkeys(c.label for c in contents.channels if c.doubt == doubt)
            source.note(template, len(labels), listing(labels, 16))
        if time_unit is None and "time" in frame.columns and "percent" not in frame.columns:
            first = frame["time"].head(200).to_numpy()
            steps = np.diff(np.unique(first))
            if contents.long is None and (np.diff(first) == 0).sum() > 100:
                source.note("In {n} files many samples share one time. Pass rate= to space them evenly: {where}.")
            if len(steps) and np.median(steps) > 0.0999:
                raise TidyEMGError(
                    f"its time moves in steps of {np.median(steps):g}, which looks like milliseconds or sample "
                    "numbers. Pass time_unit='ms' for the first, rate= for the second, or time_unit='s' if it is right."
                )
        return frame if unit is None else in_voltage(frame, unit)

    return read_files(path, "emg", read, FileOptions.among(locals()))


@verb
def read_channels(
    path: Paths,
    channels: Labels = None,
    *,
    kind: str | list[str] | None = None,
    rate: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_bad: bool = False,
    exclude: Columns = None,
) -> pl.DataFrame:
    """Read forces, markers, angles or any other channel, with ``channel`` in place of ``muscle``.

    Markers and angles have one channel per axis, such as ``LHEE_z``, and NaN in their gaps. A C3D plate gives the
    calibrated ground reaction in the laboratory's axes, as ``force1_x`` to ``force1_z``.

    Args:
        path: A file, a list of files, or a pattern. A ``{name}`` in it matches many files and becomes a column.
        channels: The channels to keep, as a list or ``{label: new name}``.
        kind: Or keep all that are ``"force"``, ``"marker"``, ``"angle"``, ``"emg"`` or ``"other"``. With neither
            argument, every channel is read. ``"gait_marker"`` keeps only the markers of the feet and the pelvis that
            :func:`events_from_markers` and :func:`stride_measures` know by name, which is far quicker than all.
        rate: The sampling rate in Hz, for a file with no times or with coarsely rounded ones.
        time_unit: "s" or "ms", for a plain table whose header does not say.
        decimal: "." or ",", where the numbers leave it open.
        encoding: For text that is not UTF-8, UTF-16 or Windows-1252.
        sheet: The name of an Excel sheet, or its number from 1.
        skip_bad: Go on past files that cannot be read. A warning names them, and has them as ``failures``.
        exclude: Leave out the files whose names contain one of these words, such as "Static".

    Returns:
        A signal: ``subject``, the fields of the pattern, ``channel``, ``time`` in seconds, ``value`` and any ``unit``.

    See Also:
        :func:`read_emg`, :func:`read_events`, :func:`list_channels`, :func:`standardize_muscles`

    Example:
        >>> _ = Path("H1.csv").write_text("time,Fz (N),TA (mV)\\n0,700,0.3\\n0.001,705,0.4\\n", "utf-8")
        >>> signal = te.read_channels("H1.csv", kind="force")
        >>> _ = te.show(signal)
        subject  channel   time  value  unit
        H1       Fz       0.000    700  N
        H1       Fz       0.001    705  N
    """
    kinds = as_names(kind) or list(KINDS)
    for one in kinds:
        check_choice("kind", one, (*KINDS, _GAIT_MARKER))
    if rate is not None:
        check_number("rate", rate)

    def read(source: Source) -> pl.DataFrame:
        return _read(source, channels, kinds, rate)[1]

    return read_files(path, "channels", read, FileOptions.among(locals()))


@verb
def list_channels(
    path: Paths,
    *,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    skip_bad: bool = False,
    exclude: Columns = None,
) -> pl.DataFrame:
    """List what files hold: ``channel``, ``kind``, ``rate``, ``unit``, ``n_samples`` and ``start``.

    Args:
        path: A file, a list of files, or a pattern. A ``{name}`` in it matches many files and becomes a column.
        time_unit: "s" or "ms", for a plain table whose header does not say.
        decimal: "." or ",", where the numbers leave it open.
        encoding: For text that is not UTF-8, UTF-16 or Windows-1252.
        sheet: The name of an Excel sheet, or its number from 1.
        skip_bad: Go on past files that cannot be read. A warning names them, and has them as ``failures``.
        exclude: Leave out the files whose names contain one of these words, such as "Static".

    Returns:
        A row for each ``channel``: its ``kind``, its ``rate`` in Hz, its ``unit``, ``n_samples``, and its ``start`` in
        seconds.

    See Also:
        :func:`read_emg`, :func:`read_events`, :func:`read_channels`, :func:`standardize_muscles`

    Example:
        >>> _ = Path("H1.csv").write_text("time,Fz (N),TA (mV)\\n0,700,0.3\\n0.001,705,0.4\\n", "utf-8")
        >>> result = te.list_channels("H1.csv")
        >>> _ = te.show(result)
        subject  channel  kind   rate  unit  n_samples  start
        H1       Fz       force  1000  N             2      0
        H1       TA       emg    1000  mV            2      0
    """
    schema = {"channel": pl.String, "kind": pl.String, "rate": pl.Float64, "unit": pl.String}
    schema |= {"n_samples": pl.Int64, "start": pl.Float64}

    def row(c: Channel) -> dict[str, object]:
        time = np.asarray([] if c.time is None else c.time)
        span = float(time[-1] - time[0]) if len(time) else 0
        rate, start = round((len(time) - 1) / span, 4) if span > 0 else None, time[0] if len(time) else None
        return c.ids | dict(zip(schema, (c.label, c.kind, rate, c.unit, c.length, start)))

    def read(source: Source) -> pl.DataFrame:
        contents = _contents(source)
        rows = [row(channel) for channel in (contents.channels if contents.long is None else _long_channels(contents))]
        return pl.DataFrame(rows, schema_overrides=schema) if rows else pl.DataFrame(schema=schema)

    return read_files(path, "channels", read, FileOptions.among(locals()))


def _long_channels(contents: Contents) -> list[Channel]:
    long, kinds = pl.DataFrame(contents.long), {channel.label: channel.kind for channel in contents.channels}
    runs = split(long, [c for c in long.columns if c not in ("stride", "time", "percent", "value")])
    channels = []
    for i in range(len(runs)):
        key, time = runs.key(i), np.sort(runs.array(i, "time")) if "time" in long.columns else None
        label = key.pop("muscle" if "muscle" in key else "channel")
        channels.append(
            Channel(label, runs.array(i, "value"), time, key.pop("unit", None), kinds.get(label, "emg"), key)
        )
    return channels
