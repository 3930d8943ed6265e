"""MATLAB ``.mat``. A layout is the lab's own, so fields are recognised by their names."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from ...anatomy.labels import readings
from ...anatomy.markers import gait_channels
from ...anatomy.sides import side_of
from ...messages.errors import TidyEMGError, listing
from ...messages.exclusions import Loss
from ..contents import Channel, Contents, Source, even_time, event_frame, tell_apart
from ..headers import PER_SECOND, is_counter, parse_event, standard_name
from .matlab_file import has_objects, load, version4_size

_RATE = "samp(?:l|le|ling)?(?:rate|frequency|freq|f)|framerate|fsample|frequency|srate|freq|rate|fs|sr|sf"
_TIME = "timestamps?|timevector|times?|t"
_OF = "emg|analog|force|grf|fp|markers?|mocap|points?|kin[a-z]*|video|cam[a-z]*|angles?|imu|acc"
_LABELS = r"(emg|channel|chan|muscle)?labels?|(emg|channel|chan|ch|muscle)names?|channels|muscles?|(col)?headers?"
_SIGNAL = re.compile("emg|data|signal|values?|raw|samples", re.IGNORECASE)
_SHORTEST = 20  # samples; a shorter array is a setting, not a signal
_OBJECTS = (
    "it holds MATLAB objects, such as tables, timetables or strings, which only MATLAB can open. Save them with "
    "writetable(), or as plain arrays with table2array() and cellstr()."
)
_THREE_DIMENSIONS = Loss(
    "arrays", "have three dimensions", "Skipped {n} {what} of three dimensions; save a matrix for each trial: {where}."
)
_SKIPPED_OBJECTS = Loss(
    "files",
    "hold MATLAB objects, such as tables or strings",
    "Skipped the MATLAB objects, such as tables or strings, in {n} {what}: {where}.",
    remedy="skipped those objects",
)


@dataclass(frozen=True)
class _Told:
    """What an array's struct, or an outer one, says of it. Rates and times are keyed by what they are of, or ""."""

    rates: dict[str, np.ndarray] = field(default_factory=dict)
    times: dict[str, np.ndarray] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    trial: str = ""
    start: float = 0.0


def recognises(source: Source) -> bool:
    return (source.start.startswith(b"MATLAB") and b"MAT-file" in source.start[:30]) or bool(
        version4_size(source.start)
    )


def _texts(value: Any) -> list[str]:
    if isinstance(value, str):
        return [value.strip()]
    many = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU" and value.ndim)
    return [text for item in value for text in _texts(item)] if many else []


def _is_numbers(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.number | float | int) and np.asarray(value).dtype.kind in "fiu"


def _qualifier(key: str, role: str) -> str | None:
    """What a field such as ``fs_emg`` is the rate or the time of. None if it has another role."""
    letters = key.lower().replace("_", "")
    found = re.fullmatch(rf"({_OF})?(?:{role})({_OF})?(?:hz)?", letters)
    return None if found is None else found[1] or found[2] or ""


def _told(node: dict[str, Any], outer: _Told) -> tuple[_Told, list[str]]:
    """What a struct says, and its fields that hold something else."""
    rates, times, rest = {}, {}, []
    labels, units, start = outer.labels, outer.units, outer.start
    is_one_signal = any(re.fullmatch("(?i)units?", key) for key in node) and any(map(_SIGNAL.fullmatch, node))
    for key, value in node.items():
        letters, texts = key.lower().replace("_", ""), _texts(value)
        if _is_numbers(value) and (of := _qualifier(key, _RATE)) is not None:
            rates[of] = np.ravel(value).astype(float)
        elif _is_numbers(value) and (of := _qualifier(key, _TIME)) is not None:
            times[of] = np.atleast_1d(value).astype(float)
        elif _is_numbers(value) and np.size(value) == 1 and letters == "begintime":
            start = float(value)
        elif texts and re.fullmatch("units?", letters):
            units = texts
        # `name` may be the person's, so it counts only if it is a muscle's, or stands beside a signal and its unit.
        elif texts and (
            re.fullmatch(_LABELS, letters)
            or (letters in ("name", "names") and (is_one_signal or all(map(readings, texts))))
        ):
            general = not re.search("emg|muscle", letters) and any(
                re.match("(?i)(emg|muscle)_?(lab|nam)", k) for k in node
            )
            labels = labels if general else texts
        else:
            rest.append(key)
    rates = rates if "" in rates else outer.rates | rates
    return _Told(rates, outer.times | times, labels, units, outer.trial, start), rest


def _is_like(item: Any, first: dict[str, Any]) -> bool:
    """Whether two structs share most of their fields. One trial may lack its events or its forces."""
    return isinstance(item, dict) and 2 * len(item.keys() & first.keys()) >= len(item.keys() | first.keys())


def _trials_among(name: str, structs: dict[str, Any]) -> set[str]:
    """All the structs if they are trials, or else those that are, and whose names differ only in a number."""
    stems: dict[str, dict[str, Any]] = defaultdict(dict)
    for key, struct in structs.items():
        stems[re.sub(r"\d", "", key)][key] = struct
    groups = [group for group in (structs, *stems.values()) if group and _are_trials(name, group)]
    found = {key for group in groups for key in group}
    return found | {
        key for key, struct in structs.items() if any(struct.keys() == structs[own].keys() for own in found)
    }


def _are_trials(name: str, items: dict[str, Any]) -> bool:
    """Whether like structs, or the cells of an array, are recordings. They could be channels, legs or devices."""
    first = next(iter(items.values()))
    if len(items) < 2 or re.search("(?i)sensor|plate|marker|^fp", name):
        return False
    if not isinstance(first, dict):
        return _is_numbers(first) and (np.ndim(first) == 2 or bool(parse_event(name)[1]))
    if re.search("(?i)source|device", name) or any(not _is_like(item, first) for item in items.values()):
        return False
    if any(side_of(key) or readings(key) for key in items):
        return False
    fields = [first[key] for key in _told(first, _Told())[1]]
    signals = [own for own in fields if (np.size(own) > 1 if _is_numbers(own) else not _texts(own))]
    if "colheaders" in first or any(parse_event(key)[1] for key in first):
        return True
    numbered = len({re.sub(r"\d", "", key) for key in items}) == 1
    several = len(signals) > 1 or any(isinstance(signal, dict) or np.ndim(signal) == 2 for signal in signals)
    return numbered and (several or bool(re.search("(?i)trial|walk|gait|run", name + next(iter(items)))))


def _in_trial(told: _Told, name: str) -> _Told:
    return replace(told, trial=f"{told.trial}.{name}" if told.trial else name)


def _arrays(node: Any, path: tuple[str, ...], told: _Told) -> Iterator[tuple[tuple[str, ...], np.ndarray, _Told]]:
    """Each array of numbers, with its place and what is told of it."""
    if isinstance(node, dict):
        told, rest = _told(node, told)
        structs = {key: node[key] for key in rest if isinstance(node[key], dict)}
        trials = _trials_among(path[-1] if path else "", structs)
        for key in rest:
            if key in trials:
                yield from _arrays(node[key], path, _in_trial(told, key))
            else:
                yield from _arrays(node[key], (*path, key), told)
    elif isinstance(node, list) or (isinstance(node, np.ndarray) and node.dtype == object):
        items = {str(i + 1): item for i, item in enumerate(node if isinstance(node, list) else node.ravel())}
        columns = list(items.values())
        if len(columns) == len(told.labels) > 1 and all(
            _is_numbers(c) and np.shape(c) == (np.size(columns[0]),) for c in columns
        ):
            yield path, np.column_stack(columns).astype(float), told  # a cell for each labelled channel
            return
        are_trials = bool(items) and _are_trials(path[-1], items)
        for key, item in items.items():
            if are_trials:
                yield from _arrays(item, path, _in_trial(told, key))
            else:
                yield from _arrays(item, (*path[:-1], f"{path[-1]}{key}"), told)
    elif _is_numbers(node):
        yield path, np.atleast_1d(node).astype(float), told


def _own(options: dict[str, np.ndarray], place: str, is_emg: bool) -> np.ndarray | None:
    """The rate or time that belongs to an array: the one named after it, else the general one."""
    wanted = [of for of in options if of and of.rstrip("s") in place.lower()] + (
        ["emg", "analog", ""] if is_emg else [""]
    )
    if len(options) == 1 and (not is_emg or set(options) <= {"emg", "analog"}):
        wanted += list(options)
    return next((options[of] for of in wanted if of in options), None)


def _clocks(rows: np.ndarray, told: _Told, place: str, is_emg: bool, source: Source) -> list[np.ndarray | None] | None:
    """Each row's times, which end early where Delsys has padded a slow channel. None if the times are another's."""
    k, n = rows.shape
    fitting = {of: t for of, t in told.times.items() if t.shape in ((n,), (k, n), (n, k))}
    if (time := _own(fitting, place, is_emg)) is not None:
        times = np.broadcast_to(time.T if time.shape == (n, k) else time, (k, n)) / PER_SECOND[source.time_unit or "s"]
        rate = _own(told.rates, place, is_emg)
        if is_emg and rate is not None and len(rate) == 1 and abs(np.median(np.diff(times[0])) * rate[0] - 1) > 0.02:
            source.note("The times of {n} arrays disagree with their rate; the times are used: {where}.", 1, place)
        return [own[: np.nanargmax(own) + 1] if time.ndim == 2 else own for own in times]
    if "" in told.times and not (set(told.rates) - {""}):
        return [None] * k if is_emg else None
    if (rate := _own(told.rates, place, is_emg)) is None or len(rate) not in (1, k):
        return [None] * k
    return [even_time(n, float(one), told.start) for one in np.broadcast_to(rate, k)]


def _names_a_marker(path: tuple[str, ...]) -> bool:
    is_usual = gait_channels(tuple(f"{path[-1]}_{axis}" for axis in "xyz"))
    return bool(
        readings(path[-1]) or path[-1].isupper() or is_usual or re.search("(?i)marker|traject", " ".join(path[:-1]))
    )


def _channels(path: tuple[str, ...], values: np.ndarray, told: _Told, source: Source) -> list[Channel]:
    rows, place = np.atleast_2d(values.T if values.shape[0] > values.shape[-1] else values), " ".join(path)
    labelled = len(told.labels) == len(rows) and _SIGNAL.search(path[-1])
    if told.labels and not labelled and len(rows) > 1 and "emg" in place.lower():
        source.note("The labels do not fit the columns of {n} arrays, so those are numbered: {where}.", 1, place)
    numbered = [path[-1]] if len(rows) == 1 else [f"{path[-1]}_{i + 1}" for i in range(len(rows))]
    labels = told.labels if labelled else numbered
    units = told.units if len(told.units) == len(rows) else (told.units if len(told.units) == 1 else [""]) * len(rows)
    names = [standard_name(label) for label in labels] if labelled else []
    for row, (name, unit) in zip(rows, names):
        if name == "time":
            told = replace(told, times={"": row / (1 if source.time_unit else PER_SECOND.get(str(unit).lower(), 1))})
    skipped = {i for i, (name, _) in enumerate(names) if name == "time" or (name and is_counter(name))}
    is_vector = len(rows) == 3 and not labelled and "emg" not in place.lower()
    is_emg = "emg" in place.lower() or (any(map(readings, labels)) and not is_vector)
    is_marker = is_vector and _names_a_marker(path)
    clocks, channels = _clocks(rows, told, place + " markers" * is_marker, is_emg, source), []
    for i, clock in enumerate(clocks or []):
        if i not in skipped:
            own, ids = rows[i] if clock is None else rows[i, : len(clock)], {"trial": told.trial} if told.trial else {}
            slow = clock is None or clock[-1] - clock[0] > len(clock) / 300
            kind = "marker" if is_marker and slow else "unknown"
            kind = "other" if re.match("(?i)grf|force", path[-1]) else kind
            label, alias = (f"{path[-1]}_{'xyz'[i]}", labels[i]) if kind == "marker" else (labels[i], None)
            channels.append(Channel(label, own, clock, units[i] or None, kind, ids, hint=place, alias=alias))
    return channels


def _events(arrays: list[tuple[tuple[str, ...], np.ndarray, _Told]], source: Source) -> pl.DataFrame | None:
    owners = defaultdict(set)
    for path, _, told in arrays:
        owners[told.trial, path[-1], *map(side_of, path[-2:-1])].add(path[:-1])
    repeated, parts = any(len(places) > 1 for places in owners.values()), []
    for path, values, told in arrays:
        values = values[~np.isnan(values)] if values.ndim == 1 else values
        if values.ndim > 1 or (len(values) == 3 and values[0] > 0 and not values[1:].any()):
            raise TidyEMGError(
                f"`{path[-1]}` holds rows such as [frame, 0, 0], not times. Convert its frames to seconds at the "
                "cameras' rate, and save those."
            )
        whole = len(values) and (values % 1 == 0).all() and values.max() >= 30
        if whole and source.time_unit is None and (np.abs(np.diff(values)) >= 20).all():
            raise TidyEMGError(
                f"`{path[-1]}` holds whole numbers such as {values.max():g}, which look like frames or samples. "
                "Convert them to seconds, or pass time_unit= if they are times."
            )
        side = path[-2] if path[-2:-1] and side_of(path[-2]) else None
        trial = ".".join(filter(None, (told.trial, *path[: -2 if side else -1]))) if repeated else told.trial
        times = values / PER_SECOND[source.time_unit or "s"]
        parts.append(event_frame([(path[-1], side, time) for time in times], {"trial": trial} if trial else {}))
    return pl.concat(parts, how="diagonal") if parts else None


def _note_shared_rates(channels: list[Channel], source: Source) -> None:
    """One rate cannot fit arrays of very different lengths in one trial."""
    lengths: dict[Any, dict[str, int]] = defaultdict(dict)
    for c in channels:
        if c.time is not None and len(c.time) > 1:
            lengths[tuple(c.ids.values()), round(c.time[1] - c.time[0], 9)][c.hint] = len(c.time)
    for (_, step), sizes in lengths.items():
        if max(sizes.values()) >= 4 * min(sizes.values()):
            source.note(
                "In {n} files, arrays of very different lengths share one rate. Check that it is the EMG's: {where}.",
                detail=f"{listing(sizes)} at {1 / (step or np.inf):g} Hz",
            )
            return


def read(source: Source) -> Contents:
    variables = load(source)
    channels, owners, events, cubes = [], [], [], []
    for path, values, told in _arrays(variables, (), _Told()):
        if parse_event(path[-1])[1] and (values.ndim == 1 or not values[:, 1:].any()):
            events.append((path, values, told))
        elif values.ndim <= 2 and max(values.shape) >= _SHORTEST:
            channels += (found := _channels(path, values, told, source))
            owners += [path] * len(found)
        elif values.ndim == 3 and "emg" in " ".join(path).lower() and source.want != "events":
            source.note(_THREE_DIMENSIONS, 1, path[-1])
            cubes.append(path[-1])
    if cubes and not channels:
        raise TidyEMGError(
            f"`{cubes[0]}` has three dimensions, and the file does not say which are samples, channels and trials. "
            "Save a cell array with one matrix for each trial."
        )
    if has_objects(variables):
        if not (events if source.want == "events" else channels):
            raise TidyEMGError(_OBJECTS)
        source.note(_SKIPPED_OBJECTS)
    if source.want == "events":
        return Contents(events=_events(events, source))
    trials = defaultdict(list)
    for channel, owner in zip(channels, owners):
        trials[channel.ids.get("trial")].append((channel, owner))
    for own in trials.values():
        # Repeated labels get their struct's name in front, or their array's if they share the struct.
        shared = Counter((c.label, path[:-1]) for c, path in own)
        fronts = [".".join(path if shared[c.label, path[:-1]] > 1 else path[:-1]) for c, path in own]
        tell_apart([channel for channel, _ in own], fronts)
    _note_shared_rates(channels, source)
    return Contents(channels)
