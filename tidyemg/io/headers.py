"""What the words in a header or an event label mean."""

import re
from collections import Counter

from ..anatomy.sides import side_of

#: Columns that are never a channel, in their standard spelling.
IDENTIFIERS = ("subject", "trial", "side", "condition", "group", "session", "visit", "age", "sex", "window")
LONG = ("muscle", "channel", "value", "unit", "stride", "percent", "event")
PER_SECOND = {"s": 1, "sec": 1, "secs": 1, "second": 1, "seconds": 1, "ms": 1e3, "msec": 1e3, "millis": 1e3}
PER_SECOND |= {"milliseconds": 1e3, "us": 1e6, "µs": 1e6, "μs": 1e6, "min": 1 / 60}
_UNITS = (
    r"[muµμnk]?v|microv|volts?|n|n[ .·]?m{1,2}|[cm]?m|deg|°|rad|k?g|y|yrs?|years|%|deg/s|°/s|m/s|a\.?u\.?|hz|"
    + "|".join(PER_SECOND)
)
_TIME = re.compile(
    r"(elapsed|relative|rel\.?)?[ _]?time|time[ _]elapsed|t|times|time ?stamp|zeit|temps|tiempo|tempo|tijd|onset",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"(sub ?)?(frames?|samples?|index|row|item)[ _]?(#|no|nr|number)?|unnamed: \d+|#|", re.IGNORECASE)
_EVENTS = {
    "heel_strike": r"(heel|foot)(strike|contact|on|down)|touchdown|initialcontact|strike|hs|fs|ic|td|hc|on",
    "toe_off": r"(toe|foot|lift|take)off|(final|terminal)contact|to|fo|lo|off",
}


def is_unit(cell: str) -> bool:
    return re.fullmatch(_UNITS, cell.strip("[]() "), re.IGNORECASE) is not None


def split_unit(header: str, any_unit: bool = False) -> tuple[str, str | None]:
    """Part "TA (mV)" or "time_ms" into a name and a unit."""
    found = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]", header) or re.fullmatch(
        rf"(.+?)(?:[ _.,/]+(?:in )?)({'|'.join(PER_SECOND)}|[muµμ]V)", header, re.IGNORECASE
    )
    if found and (any_unit or is_unit(found[2])):
        return found[1], found[2].strip()
    joined = re.fullmatch(r"(time)(ms|sec|s)", header, re.IGNORECASE)
    return (joined[1], joined[2]) if joined else (header, None)


def standard_name(header: str) -> tuple[str, str | None]:
    """A header's name, in the standard spelling if it has one, and its unit."""
    name, unit = split_unit(" ".join(header.lstrip("#").split()))
    if name.lower() in PER_SECOND and len(name) > 2:
        return "time", name
    if _TIME.fullmatch(name):
        return "time", unit
    return (name.lower() if name.lower() in (*IDENTIFIERS, *LONG) else name), unit


def is_counter(name: str) -> bool:
    """Whether a column only numbers the rows."""
    return _COUNTER.fullmatch(name) is not None


def is_remark(name: str) -> bool:
    """Whether a column holds free text, which must not split the data."""
    return name.lower().removesuffix("s") in ("marker", "comment", "note", "remark", "description")


def parse_event(label: str) -> tuple[str | None, str | None]:
    """The side and the gait event that a label such as "LHS" or "Right Foot Off" names."""
    word = re.sub(r"[^a-z]", "", label.lower())
    for event, pattern in _EVENTS.items():
        if found := re.fullmatch(rf"(left|right|l|r)??(?:{pattern})(?:s|times?)?(?P<after>left|right|l|r)?", word):
            return side_of(found[1] or found["after"]), event
    return None, None


def distinct(labels: list[str], prefixes: list[str] | None = None) -> list[str]:
    """Make labels unique: by their device if that tells them apart, else by a number. Empty ones get their place."""
    labels = [label or f"channel_{i + 1}" for i, label in enumerate(labels)]
    if prefixes is not None:
        times = Counter(labels)
        labels = [f"{p}: {label}" if p and times[label] > 1 else label for p, label in zip(prefixes, labels)]
    given, copies = set(labels), Counter[str]()
    for i, label in enumerate(labels):
        copies[label] += 1
        while copies[label] > 1 and f"{label}_{copies[label]}" in given:
            copies[label] += 1
        if copies[label] > 1:
            labels[i] = f"{label}_{copies[label]}"
            given.add(labels[i])
    return labels
