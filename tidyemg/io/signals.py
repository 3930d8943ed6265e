"""Reading EMG and other channels."""

import numpy as np
import polars as pl

from ..frames.checks import Columns, as_names, check_choice, check_number
from ..frames.runs import split
from ..frames.units import VOLTAGES, in_voltage
from ..interface.verbs import verb
from ..messages.errors import TidyEMGError, listing
from ..messages.exclusions import Loss
from .choosing import GAIT_MARKER, contents_of, read_chosen
from .contents import KINDS, Channel, Contents, FileOptions, Source
from .opening import read_files
from .paths import Paths
from .wide import Labels

_DOUBTS: dict[str, str | Loss] = {
    "left": Loss(
        "channels", "may be EMG", "Left out {n} {what} that {reason}; to read them, name them in muscles=: {where}."
    ),
    "taken": (
        "Took {n} channels as EMG though their names are no known muscles. To choose the channels yourself, name them "
        "in muscles=: {where}."
    ),
    "bad": Loss(
        "channels",
        "have the status bad",
        "Left out {n} {what} whose status is bad; to read them, name them in muscles=: {where}.",
    ),
}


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
        contents, frame = read_chosen(source, muscles, ["emg"], rate)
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
        check_choice("kind", one, (*KINDS, GAIT_MARKER))
    if rate is not None:
        check_number("rate", rate)

    def read(source: Source) -> pl.DataFrame:
        return read_chosen(source, channels, kinds, rate)[1]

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
        contents = contents_of(source)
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
