"""MATLAB ``.mat``, versions 5 to 7.3. A layout is the lab's own, so fields are recognised by their names."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...frames.errors import TidyEMGError
from ..contents import Channel, Contents, Source, even_time, event_frame
from ..headers import PER_SECOND, distinct, parse_event
from ..muscles import analog_kinds, readings
from ..opening import SIZE_LIMIT

_ROLES = {
    "rate": r"(emg)?(fs|sr|sf|srate|rate|freq|frequency|fsample|sampl(e|ing)(rate|freq|frequency))(emg|hz)?",
    "time": r"(emg)?(t|times?|timestamps?|timevector)(emg)?",
    "labels": r"(emg|channel|chan|muscle)?labels?|(emg|channel|chan|ch|muscle)names?|channels|muscles?",
    "unit": r"units?",
}
_SHORTEST = 20  # samples; a shorter array is a setting, not a signal


def recognises(source: Source) -> bool:
    return source.start.startswith(b"MATLAB") and b"MAT-file" in source.start[:30]


def _from_hdf5(node: Any, file: Any, depth: int = 0) -> Any:
    if hasattr(node, "keys"):
        inner = [name for name in node if not name.startswith("#")]
        return {name: _from_hdf5(node[name], file, depth + 1) for name in inner} if depth < 12 else {}
    if node.nbytes > SIZE_LIMIT:
        raise TidyEMGError("it promises an array over the limit of 4 GiB. Split it into trials.")
    values = np.asarray(node).T
    if values.dtype == object:
        return [_from_hdf5(file[link], file, depth + 1) for link in values.ravel()] if depth < 12 else []
    if node.attrs.get("MATLAB_class") == b"char":
        return ["".join(map(chr, row)) for row in np.atleast_2d(values)]
    return values.squeeze()


def _load(source: Source) -> dict[str, Any]:
    if source.start.startswith(b"MATLAB 7.3"):
        import h5py

        with h5py.File(source.path) as file:
            return _from_hdf5(file, file)
    from scipy.io import loadmat

    raw, at = source.path.read_bytes(), 128
    while at + 8 <= len(raw):
        at += 8 + int.from_bytes(raw[at + 4 : at + 8], "little" if raw[126:128] == b"IM" else "big")
    if at != len(raw):
        raise TidyEMGError("it is truncated: a variable promises more than the file holds. Copy or save it again.")
    return {name: value for name, value in loadmat(source.path, simplify_cells=True).items() if name[:2] != "__"}


def _texts(value: Any) -> list[str]:
    if isinstance(value, str):
        return [value.strip()]
    many = isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU" and value.ndim)
    return [text for item in value for text in _texts(item)] if many else []


def _arrays(
    node: Any, path: tuple[str, ...], told: dict[str, Any]
) -> Iterator[tuple[tuple[str, ...], np.ndarray, dict[str, Any]]]:
    """Each array of numbers, with the rate, time, labels and unit that its struct or an outer one gives."""
    if isinstance(node, dict):
        roles = {
            key: role
            for key in node
            for role, name in _ROLES.items()
            if re.fullmatch(name, key.lower().replace("_", ""))
        }
        roles = {
            key: role
            for key, role in roles.items()
            if bool(_texts(node[key])) == (role in ("labels", "unit")) and not isinstance(node[key], dict)
        }
        # `name` may be the person's, so it counts only if it is a muscle's.
        roles |= {
            key: "labels" for key in ("name", "names") if (names := _texts(node.get(key))) and all(map(readings, names))
        }
        told = told | {role: node[key] for key, role in roles.items()}
        for key in [key for key in node if key not in roles]:
            yield from _arrays(node[key], (*path, key), told)
    elif isinstance(node, list) or (isinstance(node, np.ndarray) and node.dtype == object):
        for i, item in enumerate(node):
            yield from _arrays(item, (*path[:-1], f"{path[-1]}{i + 1}"), told)
    elif isinstance(node, np.ndarray | float) and np.asarray(node).dtype.kind in "fiu":
        yield path, np.atleast_1d(node).astype(float), told


def _channels(path: tuple[str, ...], values: np.ndarray, told: dict[str, Any], source: Source) -> list[Channel]:
    rows = np.atleast_2d(values.T if values.shape[0] > values.shape[-1] else values)
    n, time = rows.shape[1], np.ravel(told.get("time", []))
    clock: np.ndarray | None
    if len(time) == n:
        clock = time / PER_SECOND[source.time_unit or "s"]
    elif len(time):
        return []
    else:
        clock = even_time(n, float(told["rate"])) if "rate" in told else None
    labels, units = _texts(told.get("labels")), _texts(told.get("unit"))
    if len(labels) != len(rows) or not re.search("emg|data|signal|values?|raw|samples", path[-1], re.IGNORECASE):
        labels = [path[-1]] if len(rows) == 1 else [f"{path[-1]}_{i + 1}" for i in range(len(rows))]
    each: list[str | None] = (
        [*units] if len(units) == len(rows) else [units[0] if len(units) == 1 else None] * len(rows)
    )
    kinds = analog_kinds(labels, each, [" ".join(path)] * len(rows))
    return [Channel(label, row, clock, unit, kind) for label, row, unit, kind in zip(labels, rows, each, kinds)]


def read(source: Source) -> Contents:
    channels, owners, events = [], [], []
    for path, values, told in _arrays(_load(source), (), {}):
        if parse_event(path[-1])[1] and values.ndim == 1:
            divisor = PER_SECOND[source.time_unit or "s"]
            events += [
                (path[-1], path[-2] if path[-2:-1] and path[-2].lower() in ("left", "right") else None, t / divisor)
                for t in values
            ]
        elif values.ndim <= 2 and max(values.shape) >= _SHORTEST:
            channels += (found := _channels(path, values, told, source))
            owners += [".".join(path[:-1])] * len(found)
    for channel, label in zip(channels, distinct([channel.label for channel in channels], owners)):
        channel.label = label
    return Contents(channels, events=event_frame(events))
