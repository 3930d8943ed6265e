"""What each channel measures. This is the one place that decides what is EMG, for every format."""

import re
from collections import Counter, defaultdict
from functools import lru_cache
from itertools import groupby

import numpy as np

from ..anatomy.labels import Reading, readings, settle, twin_of, words_of
from .contents import Channel, Contents
from .headers import split_unit

_VOLTS = re.compile(r"[munµμ]?v|(micro|milli) ?v(olts?)?|volts?", re.IGNORECASE)
_ARBITRARY = re.compile(r"%.*|a\.?u\.?|counts?|adc|bits?|raw|mvi?c|-|n/?a|none|unknown", re.IGNORECASE)
_PHYSICAL = re.compile(r".*/.*|k?pa|w|n[ .*·]?m+.*|mg|gauss|[um]?t|°?c|bpm|bw|degrees?|newtons?|mmhg", re.IGNORECASE)
_NOT_EMG = re.compile(
    r"switch|sync|trig(?!no)|gyro|ekg \d$|ecg|goni|force|moment|torque|angle|(^|[^a-z])[fm]\d?[xyz]\d?$", re.IGNORECASE
)
_OTHER_WORDS = re.compile(
    r"acc(el\w*)?[xyz]?|gyr[xyz]?|(?:mag|cop|pos|vel|rot|mom)[xyz]|magnet\w*|quat\w*|imu|cop|ekg|eeg|eog|eda|gsr|ppg|"
    r"fs|fsr|fsw|footsw|foot[sc]\w+|speed|velocity|position|pressure|temp(erature)?|batt(ery)?|status|ttl|stim\w*|pulse|"
    r"markers?|events?|flow|resp\w*|loadcell|load|power|distance|incline|cadence|counter|timestamp|roll|pitch|yaw|"
    r"flexion|extension|rotation|abduction|adduction|contact|phase|heart\w*|winkel|kraft|fuerza|angulo|"
    r"dig(ital)?|di[no]|class|labels?|rate|freq(uency)?|[xyz]"
)
_BODY_WORDS = re.compile(r"[lr]?(knee|hip|ankle|pelvis|heel|hee|toe)")  # a joint or a foot switch, if it stands alone
FORCE = re.compile(
    r"force.*|v?grf.*|.*ground_force.*_v[xyz]|.*_force_v[xyz]|.*\bf\d?[xyz]\d?|fp\d?\.for[xyz]", re.IGNORECASE
)
_AXIS = re.compile(r"(.+?)[ _.:\[(-]*([xyz])[\])]?", re.IGNORECASE)
_MARKER = re.compile(r"([LR](?:TIB|THI|KNE|ANK|HEE|TOE|ASI|PSI|SHO|ELB))[ _.]*\d?", re.IGNORECASE)
_NUMBERED = re.compile(r"(voltage|analog|channel|chan|ch|ai|a|aux|input|in|dev|anlg|adc|port|chn|sensor|pin|\W|[\d_])*")
_LEAD = re.compile(r"(?i).*emg[\W_]*\d+")
_SPARE = {"spare", "unused", "empty", "free", "libre", "reserve", "frei", "leer"}
_NOTHING = {"nothing", "none", "nc", "na", "not", "off"}
_FEWEST_SAMPLES, _MOST_LEVELS = 10, 64  # to judge a channel by its samples, and of one that holds a code
_SLOW = 300  # Hz. Markers and angles are slower, and raw EMG is faster.


def _rate(channel: Channel) -> float | None:
    if channel.time is None or len(channel.time) < 2:
        return None
    last = min(len(channel.time), 50) - 1
    return last / span if (span := (channel.time[last] or 0) - (channel.time[0] or 0)) > 0 else None


def _by_unit(channel: Channel) -> str | None:
    """The kind that a unit other than volts implies. A plain header may keep an unusual one in its name."""
    unit = channel.unit
    name, bracketed = split_unit(channel.label, any_unit=True)
    if not unit and _PHYSICAL.fullmatch(bracketed or "") and not readings(name):
        unit = bracketed
    if not unit or _VOLTS.fullmatch(unit) or _ARBITRARY.fullmatch(unit):
        return None
    return "force" if unit == "N" else "angle" if unit.lower() in ("deg", "°", "rad", "degrees") else "other"


@lru_cache(maxsize=4096)
def _says_other(label: str) -> bool:
    words = [word for word in words_of(label) if word not in ("l", "r", "left", "right", "voltage")]
    if readings(label):
        return False
    alone = len(words) == 1 and _BODY_WORDS.fullmatch(words[0])
    return bool(_NOT_EMG.search(label) or alone or any(map(_OTHER_WORDS.fullmatch, words)))


def _vectors(channels: list[Channel]) -> set[int]:
    """The channels that are one of three axes."""
    stems = defaultdict(list)
    for i, channel in enumerate(channels):
        if channel.kind != "unknown":
            continue
        if found := _AXIS.fullmatch(channel.label):
            stems[found[1], "xyz"].append(i)
        elif (found := _MARKER.fullmatch(channel.label)) and (_rate(channel) or 0) < _SLOW:
            stems[found[1], "123"].append(i)
    found_axes = {i for members in stems.values() if len(members) == 3 for i in members}
    blank = "".join("-" if channel.label.startswith("Unnamed: ") else "n" for channel in channels)
    return found_axes | {i for run in re.finditer("n--(?!-)", blank) for i in range(*run.span())}


def _rule_out(channels: list[Channel], plain: bool) -> None:
    """Give a kind to each channel whose stated type, unit or label settles it."""
    vectors = _vectors(channels)
    for i, channel in enumerate(channels):
        if channel.kind != "unknown":
            continue
        label, by_unit = channel.label, _by_unit(channel)
        if channel.stated and not readings(channel.stated.replace("EMG", "")):
            is_emg = re.search(r"\b[ds]?EMG(?![A-Z]| ?RMS)", channel.stated, re.IGNORECASE)
            channel.kind = "emg" if is_emg else "other"
        elif by_unit:
            channel.kind = by_unit if plain or by_unit == "force" else "other"
            channel.doubt = "left" if readings(label) else None
        elif plain and not channel.unit and FORCE.fullmatch(label):
            channel.kind = "force"
        elif i in vectors or _says_other(label) or (plain and FORCE.fullmatch(label)):
            stem = found[1] if (found := _AXIS.fullmatch(label)) else label
            is_point = _BODY_WORDS.fullmatch(stem.lower()) or not _says_other(stem)
            channel.kind = "marker" if i in vectors and plain and is_point and not channel.unit else "other"
            channel.doubt = "left" if plain else None


def _rule_out_slow(channels: list[Channel], named: list[list[Reading]]) -> None:
    """Beside fast muscles, a slow channel is something else."""
    rates = [_rate(channel) for channel in channels]
    known = [rate or 0 for rate, c, name in zip(rates, channels, named) if name or _says_emg(c)]
    for channel, rate, name in zip(channels, rates, named):
        if rate and rate < _SLOW and 2 * rate < max(known, default=0) and not _says_emg(channel):
            channel.kind, channel.doubt = "other", "left" if name else None


def _says_emg(channel: Channel) -> bool:
    return "emg" in f"{channel.label} {channel.hint}".lower()


def _roughness(channel: Channel) -> float:
    """The variance of the steps over that of the values: about 1 for raw EMG, and near 0 for a force or a switch."""
    values = np.asarray(channel.values[:5000], float)
    values = values[np.isfinite(values)]
    with np.errstate(all="ignore"):
        return float(np.diff(values).var() / (values.var() or 1)) if len(values) >= 100 else np.nan


def _is_a_code(channel: Channel) -> bool:
    """Whether a channel is constant or steps between a few levels, as a rate, a class or a digital input does.

    Coarsely quantised EMG has few values too, but it keeps changing, and goes both ways from zero or has more levels.
    A flat lead that is called "EMG 3" is an electrode that was not plugged in.
    """
    if channel.length >= _FEWEST_SAMPLES and channel.label.startswith("channel_"):  # it had no header
        steps = np.diff(np.asarray(channel.values[:5000], float))
        if (steps >= 0).all() or (steps == 1).mean() > 0.7:  # a time, or a count of frames
            return True
    if channel.length < _FEWEST_SAMPLES or len(np.unique(np.asarray(channel.values[:200], float))) > _MOST_LEVELS:
        return False
    values = np.asarray(channel.values, float)
    levels = np.unique(values := values[np.isfinite(values)])
    if len(levels) > _MOST_LEVELS or (len(levels) < 2 and _LEAD.fullmatch(channel.label)):
        return False
    is_class = (
        len(levels) <= min(8, len(values) / 4)
        and (levels % 1 == 0).all()
        and (levels >= 0).all()
        and (levels < 100).all()
    )
    return bool(len(levels) <= 2 or np.count_nonzero(np.diff(values)) < len(values) / 20 or is_class)


def _in_a_table(channels: list[Channel], named: list[list[Reading]], mixed: bool) -> None:
    """Every column that is left is EMG. One of unknown name is in doubt if it differs from the known muscles."""
    known = [c for c, name in zip(channels, named) if c.kind == "unknown" and (name or _says_emg(c))]
    unknown = [c for c, name in zip(channels, named) if c.kind == "unknown" and not (name or _says_emg(c))]
    raw = bool(known and unknown) and np.median([_roughness(channel) for channel in known[:20]]) > 0.1
    have_units = bool(known) and all(channel.unit for channel in known)
    for channel in unknown:
        if (not channel.unit and (mixed or have_units)) or (raw and _roughness(channel) < 0.02):
            channel.doubt = "taken"
    for channel in known + unknown:
        channel.kind = "emg"


def _in_a_laboratory(channels: list[Channel], named: dict[int, list[Reading]]) -> None:
    """Amplifiers fill a run of neighbouring channels, so a voltage in a run of muscles is a muscle."""
    sided = {i for i, found in named.items() if any(side for side, _ in found)}
    n_named = sum(map(bool, named.values()))
    mostly_sided = len(sided) >= 2 and len(sided) > n_named / 2
    labels = Counter(channel.label.lower() for channel in channels)
    for is_open, members in groupby(range(len(channels)), lambda i: channels[i].kind == "unknown"):
        run = list(members)
        among_muscles = is_open and any(i in sided if mostly_sided else named[i] for i in run)
        for i in run if is_open else []:
            channel, words = channels[i], set(words_of(channels[i].label))
            numbered, said = _NUMBERED.fullmatch(channel.label.lower()), _says_emg(channel)
            if named[i]:
                channel.kind = "emg" if among_muscles or said else "other"
                channel.doubt = None if channel.kind == "emg" else "left"
            elif words & _NOTHING or channel.label.startswith("--"):
                channel.kind = "other"
            elif words & _SPARE or (numbered and said and n_named):
                channel.kind, channel.doubt = "other", "left"
            elif said or (mostly_sided and labels[twin_of(channel.label)]):
                channel.kind = "emg"
            elif among_muscles and not numbered:
                channel.kind, channel.doubt = "emg", "taken"
            else:
                blank = channel.label.startswith("channel_")
                in_doubt = among_muscles and not blank if numbered else bool(n_named)
                channel.kind, channel.doubt = "other", "left" if in_doubt else None


def decide(contents: Contents) -> None:
    """Give each channel of unknown kind its kind, from its unit, its label and its rate, and mark the doubtful ones."""
    recordings = defaultdict(list)
    for channel in contents.channels:
        recordings[tuple(channel.ids.values())].append(channel)
    for channels in recordings.values():
        _rule_out(channels, contents.plain)
        places = [i for i, channel in enumerate(channels) if channel.kind == "unknown"]
        undecided = [channels[i] for i in places]
        found = settle([channel.label for channel in undecided])
        named = [found[channel.label] or readings(channel.hint) for channel in undecided]
        _rule_out_slow(undecided, named)
        if contents.plain:
            _in_a_table(undecided, named, mixed=any(channel.doubt for channel in channels))
        else:
            _in_a_laboratory(channels, dict(zip(places, named)))
        for channel, name in zip(undecided, named):
            if channel.kind == "emg" and not name and _is_a_code(channel):
                channel.kind, channel.doubt = "other", "left"
        firsts = {channel.label: channel for channel in channels if channel.label in contents.repeated}
        for channel in channels if firsts else []:
            if (first := firsts.get(channel.label.rpartition("_")[0])) is not None:
                channel.kind, channel.doubt = first.kind, first.doubt
