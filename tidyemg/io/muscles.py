"""Muscle labels: which muscle and side a label names, and which channels are EMG."""

import re
from collections.abc import Mapping, Sequence

import polars as pl

from ..frames.checks import Frame, as_frame, suggest
from ..frames.errors import TidyEMGError, count, listing, warn
from .headers import side_of
from .sides import part_channels

# Patterns match a label in lower case with everything but its letters removed.
_GAS, _MED, _LAT = (
    "(?:gas|gast|gastr|gastroc?|gastrocnemius)",
    "(?:m|med|medial|medialis)",
    "(?:l|lat|lateral|lateralis)",
)
_VAS, _GLU, _HAM = "(?:v|vas|vast|vaste|vastus)", "(?:g|gl|glu|glut|glute|gluteus)", "(?:ham|hams|hamstrings?)"
MUSCLES = {
    "tibialis_anterior": r"ta|tia|tib(?:ialis)?(?:a|ant|anterior)?|ant(?:erior)?tib(?:ialis)?",
    "tibialis_posterior": r"tp|tib(?:ialis)?post(?:erior)?",
    "peroneus_longus": r"pl|pel|(?:per|peron|peroneus|fibularis)(?:l|long|longus)",
    "peroneus_brevis": r"pb|(?:per|peron|peroneus|fibularis)(?:b|brev|brevis)",
    "peroneus": r"per|peroneus|peroneal",
    "soleus": r"so|sol|soleus",
    "gastrocnemius_medialis": rf"mg|{_GAS}{_MED}(?:head)?|{_MED}{_GAS}|jumint",
    "gastrocnemius_lateralis": rf"gl|lg|{_GAS}{_LAT}(?:head)?|{_LAT}{_GAS}|jumext",
    "gastrocnemius": rf"{_GAS}|jum",
    "rectus_femoris": r"rf|ref|rec|rectus|rec(?:t|tus)?fem(?:oris)?",
    "vastus_medialis": rf"vam|vmo|{_VAS}{_MED}",
    "vastus_lateralis": rf"val|vlo|{_VAS}(?:{_LAT}|ext)",
    "vastus": r"vas|vastus|vasti",
    "biceps_femoris": rf"bf|bif|bflh|bic(?:eps)?fem(?:oris)?(?:longhead)?|{_LAT}{_HAM}",
    "semitendinosus": r"st|semit|semitend?|semitendinosus",
    "semimembranosus": r"sm|semim|semimemb?|semimembranosus",
    "medial_hamstrings": rf"mh|meh|{_MED}{_HAM}|{_HAM}{_MED}",
    "hamstrings": rf"{_HAM}|isc|ischio",
    "gluteus_maximus": rf"ma|{_GLU}max(?:imus)?",
    "gluteus_medius": rf"me|{_GLU}med(?:ius)?",
    "gluteus": r"glu|glut|gluteus",
    "tensor_fasciae_latae": r"tfl|tensorfasciae?latae?",
    "adductor_longus": r"al|add(?:uctor)?l(?:ong|ongus)?",
    "adductor_magnus": r"am|add(?:uctor)?mag(?:nus)?",
    "gracilis": r"gra|grac|gracilis",
    "sartorius": r"sar|sart|sartorius",
    "iliopsoas": r"iliopsoas",
    "erector_spinae": r"es|ers|erectorspinae",
    "external_oblique": r"eo|exto|ext(?:ernal)?obl(?:ique)?",
    "rectus_abdominis": r"ra|rect?(?:us)?abd(?:ominis)?",
    "latissimus_dorsi": r"ld|latdor|latissimus(?:dorsi)?",
    "biceps_brachii": r"bb|bicepsbr(?:achii)?",
    "triceps_brachii": r"tricepsbr(?:achii)?",
}
_AMBIGUOUS = {
    "gm": ["gastrocnemius_medialis", "gluteus_maximus", "gluteus_medius"],
    "fl": ["tensor_fasciae_latae", "peroneus_longus"],
    "bic": ["biceps_femoris", "biceps_brachii"],
    "biceps": ["biceps_femoris", "biceps_brachii"],
}
_FILLER = {"emg", "voltage", "analog", "sensor", "leg", "muscle", "m", "raw", "avanti", "trigno", "im", "mv", "uv"}
_VOLTS = re.compile(r"[muµμ]?v|micro ?v(olts?)?|volts?", re.IGNORECASE)
_NOT_EMG = re.compile(
    r"switch|sync|trig(?!no)|acc\b|gyro|\bmag\b|ekg \d$|ecg|goni|force|moment|^[fm]\d?[xyz]\d?$", re.IGNORECASE
)
_FORCE = re.compile(r"(force.*|grf.*|ground_force.*_v[xyz]|.*\bf\d?[xyz]\d?|fp\d?\.for[xyz])", re.IGNORECASE)
Reading = tuple[str | None, str]


def _named(word: str) -> list[str]:
    return _AMBIGUOUS.get(word) or [name for name, pattern in MUSCLES.items() if re.fullmatch(pattern, word)][:1]


def readings(label: str) -> list[Reading]:
    """Every (side, muscle) that a label could mean."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).lower())
    words = [
        word for word in words if word not in _FILLER or (word == "m" and len(words) == 2 and not _named(words[1]))
    ]
    sides = [word for word in words if side_of(word)]
    if len(sides) == 1:
        return [(side_of(sides[0]), name) for name in _named("".join(word for word in words if word != sides[0]))]
    word = "".join(words)
    found: list[Reading] = [(None, name) for name in _named(word)]
    if prefix := re.match("left|right|l|r", word):
        found += [(side_of(prefix[0]), name) for name in _named(word[prefix.end() :])]
    return found


def _settle(label: str, labels: Sequence[str]) -> list[Reading]:
    """LGAS is the left gastrocnemius, not the lateral one, among labels that all carry a side."""
    found = readings(label)
    if len({side is None for side, _ in found}) == 2:
        sided = {options[0][0] is not None for other in labels if len(options := readings(other)) == 1}
        if len(sided) == 1:
            return [reading for reading in found if (reading[0] is not None) in sided]
    return found


def _bare(label: str) -> str:
    return re.sub(r"(?i)^(voltage|emg)[ ._:]+", "", label)


def _twin(label: str) -> str:
    """In lower case, what the other leg's label would be if this one starts with its side."""
    return {"l": "r", "r": "l"}.get(label[:1].lower(), "?") + label[1:].lower()


def analog_kinds(labels: Sequence[str], units: Sequence[str | None], hints: Sequence[str] = ()) -> list[str]:
    """Which channels of a laboratory file are "emg", "force" or "other"; "maybe" is EMG that looks unused.

    ``hints`` are descriptions or device names.
    """
    hints = hints or [""] * len(labels)
    able = [(not unit or bool(_VOLTS.fullmatch(unit))) and not _NOT_EMG.search(x) for x, unit in zip(labels, units)]
    named = [readings(label) or readings(hint) if ok else [] for label, hint, ok in zip(labels, hints, able)]
    sided = [any(side for side, _ in found) for found in named]
    mostly_sided = sum(sided) >= 2 and sum(sided) > sum(map(bool, named)) / 2
    kinds = []
    for i, (label, unit) in enumerate(zip(labels, units)):
        paired = mostly_sided and _twin(label) in [other.lower() for other in labels]
        said = "emg" in f"{label} {hints[i]}".lower()
        if not able[i]:
            kinds.append("force" if unit == "N" else "other")
        elif sided[i] or paired or (named[i] and (said or not mostly_sided)):
            kinds.append("emg")
        elif said or named[i]:
            spare = any(named) and (named[i] or re.fullmatch(r"(voltage)?\W*\d*", label, re.IGNORECASE))
            kinds.append("maybe" if spare else "emg")
        else:
            kinds.append("maybe" if any(named) and label and not re.search(r"\d$", label) else "other")
    return kinds


def plain_kinds(labels: Sequence[str], units: Sequence[str | None]) -> list[str]:
    """In a plain table every column is EMG, unless its unit or its name says otherwise."""
    kinds = []
    for label, unit in zip(labels, units):
        if unit == "N" or (not unit and _FORCE.fullmatch(label)):
            kinds.append("force")
        elif unit and not _VOLTS.fullmatch(unit) and unit.lower() not in ("%", "au", "a.u."):
            kinds.append("angle" if unit.lower() in ("deg", "°", "rad") else "other")
        else:
            kinds.append("maybe" if _NOT_EMG.search(label) else "emg")
    return kinds


def standardize_muscles(x: Frame, names: Mapping[str, str] | None = None) -> pl.DataFrame:
    """Turn labels such as "Voltage.RTA" or "Left Tibialis anterior" into ``side`` and a standard ``muscle``.

    Standard names are anatomical, such as ``tibialis_anterior``. A label that names no head stays general: "GAS" is
    ``gastrocnemius``. An ambiguous label ("GM") or an unknown one is an error. ``side`` is added if any label has one.

    Joint angles and other channels keep their names, less the side: "LKneeAngles_x" becomes "KneeAngles_x", and
    "knee_angle_r" becomes "knee_angle". One of neither leg gets a null ``side``, and is cut at the strides of each.

    Args:
        x: A signal.
        names: The meaning of such labels, as ``{"GM": "gastrocnemius_medialis", "EMG 3": "left soleus"}``. A name
            that is not standard is kept as written.

    Example:
        >>> x = pl.DataFrame({"muscle": ["Voltage.RTA", "LGM"]})
        >>> te.standardize_muscles(x, {"GM": "gluteus_maximus"}).rows()
        [('right', 'tibialis_anterior'), ('left', 'gluteus_maximus')]
    """
    frame = as_frame(x, what="signal")
    if "channel" in frame.columns and "muscle" not in frame.columns:
        return part_channels(frame, names or {})
    frame = as_frame(frame, "muscle", what="signal").with_columns(pl.col("muscle").cast(pl.String))
    labels = frame["muscle"].unique().drop_nulls().sort().to_list()
    options = {label: _given(label, names or {}, labels) or _settle(label, labels) for label in labels}
    if unused := [
        key for key, name in (names or {}).items() if not any(_given(x, {key: name}, labels) for x in labels)
    ]:
        warn(f"`names` has {count(len(unused), 'label')} not in use: {listing(unused)}.{suggest(unused[0], labels)}")
    if unclear := [label for label, found in options.items() if len(found) != 1]:
        causes = (
            f"`{label}` could be {' or '.join(f'{side or str()} {name}'.strip() for side, name in options[label])}"
            if options[label]
            else f"`{label}` is not a known muscle"
            for label in unclear
        )
        raise TidyEMGError(
            f"{listing(causes, 20, '; ')}. Say which with names={{{unclear[0]!r}: '...'}}, or filter it out."
        )
    sides, muscles = ({label: found[0][part] for label, found in options.items()} for part in (0, 1))
    side = pl.col("muscle").replace_strict(sides, default=None, return_dtype=pl.String)
    if "side" in frame.columns:
        if (clash := frame.filter(side != pl.col("side").cast(pl.String))).height:
            raise TidyEMGError(f"`{clash['muscle'][0]}` has side {clash['side'][0]}. Mend or drop the `side` column.")
        side = pl.coalesce(pl.col("side").cast(pl.String), side)
    order = [c for c in frame.columns if c != "side"]
    if "side" in frame.columns or any(sides.values()):
        order.insert(order.index("muscle"), "side")
    ids = [c for c in frame.columns if c not in ("stride", "time", "percent", "value", "unit", "side")]
    changed = {"side": side, "muscle": pl.col("muscle").replace(muscles)}
    keys = frame.select(*ids, *(["side"] if "side" in frame.columns else [])).unique()
    merged = keys.filter(keys.with_columns(**changed).is_duplicated())
    if merged.height:
        raise TidyEMGError(f"{listing(merged['muscle'].sort())} would become one muscle. Tell them apart with names=.")
    return frame.with_columns(**changed).select(order)


def _given(label: str, names: Mapping[str, str], labels: Sequence[str]) -> list[Reading]:
    """The user's meaning for a whole label, or for what is left of it without its side and prefix."""
    bare = _bare(label)
    front = re.fullmatch(r"(?i)(left|right|l|r)[ ._-]*(.+)", bare)
    back = re.fullmatch(r"(?i)(.+?)[ ._-]+(left|right|lt|rt|l|r)", bare)
    tries = [
        (None, label),
        (None, bare),
        *([front.groups()] if front else []),
        *([back.groups()[::-1]] if back else []),
    ]
    for side, key in tries:
        if key is not None and key in names:
            first, _, rest = names[key].partition(" ")
            told, name = (side_of(first), rest) if rest and side_of(first) else (None, names[key])
            known = _named(re.sub("[^a-z]", "", name.lower())) if not re.search(r"\d", name) else []
            sided = any(side for side, _ in readings(label)) or _twin(bare) in [_bare(o).lower() for o in labels]
            own = side or (front[1] if front and sided else None)
            return [(told or side_of(own), known[0] if len(known) == 1 else name)]
    return []
