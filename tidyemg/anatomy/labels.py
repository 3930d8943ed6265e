"""Which muscle and side a label names, alone and among a file's other labels."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

from .sides import side_in_any_language, side_of
from .vocabulary import abbreviated, composed, is_anatomical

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
# Codes that cannot be built from parts, OpenSim's among them, and the muscles that each may mean.
_CODES = {
    "rect": ["rectus_femoris"],
    "tibiale?|jambier": ["tibialis_anterior"],
    "semt|smt": ["semitendinosus"],
    "semm|smm": ["semimembranosus"],
    "bifem(lh)?|bicfemlh|bfl[ho]ng|haml": ["biceps_femoris"],
    "bifemsh|bfsh": ["biceps_femoris_brevis"],
    "vi|(vas|vast|vastus)int": ["vastus_intermedius"],
    "vast[eo]int": ["vastus_medialis"],
    "gl?min": ["gluteus_minimus"],
    "add": ["adductor"],
    "(lumbar|thoracic)es": ["erector_spinae"],
    "edl": ["extensor_digitorum_longus"],
    "ehl": ["extensor_hallucis_longus"],
    "fdl": ["flexor_digitorum_longus"],
    "fhl": ["flexor_hallucis_longus"],
    "ercspn": ["erector_spinae"],
    "io": ["internal_oblique"],
    "scm": ["sternocleidomastoideus"],
    "fcr": ["flexor_carpi_radialis"],
    "fcu": ["flexor_carpi_ulnaris"],
    "ecr": ["extensor_carpi_radialis"],
    "ecu": ["extensor_carpi_ulnaris"],
    "triceps": ["triceps_brachii", "triceps_surae"],
    "quadfem": ["quadriceps", "quadratus_femoris"],
}
_FILLER = {"emg", "voltage", "analog", "sensor", "leg", "muscle", "m", "raw", "avanti", "trigno", "im", "mv", "uv"}
_FILLER |= {"anlg", "semg", "ch", "chan", "channel", "dev", "device", "ai"}
_FILLER |= {"noraxon", "ultium", "telemyo", "dts", "myomuscle", "delsys", "bagnoli", "cometa", "myon", "aktos", "bts"}
_FILLER |= {"freeemg", "zerowire", "biometrics", "biopac", "shimmer", "plux", "tmsi", "vicon", "qualisys"}
_FILLER |= {"desk", "receiver"}
#: Words that change what a label means, and so are never taken for the name of a device.
_MEANINGFUL = re.compile(
    r"acc\w*|gyr\w*|mag\w*|imu|force|torque|moment|power|angles?|length|vel\w*|markers?|foot\w*|switch|stim\w*|imp\w*|"
    r"rms|env\w*|mvi?c|norm\w*|act\w*|on\w*|off\w*|mmg|nirs|smo|temp\w*|dist\w*|prox\w*|deep|superf\w*|ipsi\w*|"
    r"contra\w*|(un|non)?(affected|involved|paretic|dom\w*)|not?|ref\w*|\w{1,2}|.*[^a-z].*"
)
_GLUED = "(?i:dx|sx|li|re|lt|rt|izq|der|dir|esq|left|right)"
#: Where a side is joined to capitals, as in TAdx and RtTA, or is written in Chinese characters.
_GLUED_SIDE = re.compile(
    rf"(?<=[A-Z]{{2}})(?=.[a-z]){_GLUED}(?![A-Za-z])|(?<![A-Za-z])(?=.[a-z]){_GLUED}(?=[A-Z]{{2}})|[左右][側侧]?"
)
# After these, an L may be the lateral or the long head.
_HEADED = ("gastrocnemius", "vastus", "hamstrings", "peroneus", "adductor", "biceps_femoris", "triceps", "deltoideus")
_LUMBAR = re.compile(r"(?<![A-Za-z])L[1-5](?![\dA-Za-z])")  # on a muscle of the back, a level and not a side
_BACK = ("erector_spinae", "longissimus", "iliocostalis", "multifidus")
Reading = tuple[str | None, str]


@lru_cache(maxsize=4096)
def coded(letters: str) -> tuple[str, ...]:
    """The muscles that a common code or a Latin name may mean."""
    named = [name for name, pattern in MUSCLES.items() if re.fullmatch(pattern, letters)][:1]
    return tuple(_AMBIGUOUS.get(letters) or named)


@lru_cache(maxsize=4096)
def _named(letters: str) -> tuple[str, ...]:
    listed = next((names for code, names in _CODES.items() if re.fullmatch(code, letters)), ())
    return coded(letters) or tuple(listed) or composed(letters)


@lru_cache(maxsize=4096)
def words_of(label: str) -> tuple[str, ...]:
    """A label's words in lower case, without digits and accents."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", plain).casefold()))


@lru_cache(maxsize=4096)
def _telling(label: str) -> tuple[str, ...]:
    if (bare := _LUMBAR.sub(" ", label)) != label and any(name in _BACK for _, name in readings(bare)):
        label = bare
    words = _without_filler(label)
    for cut in re.finditer("[-:|/>]", label[:200]) if not _readings(words) else ():
        if _names_a_device(words_of(label[: cut.start()])) and _readings(rest := _without_filler(label[cut.end() :])):
            return rest
    return words


def _without_filler(label: str) -> tuple[str, ...]:
    words = words_of(_GLUED_SIDE.sub(r" \g<0> ", label))
    return tuple(w for w in words if w not in _FILLER or (w == "m" and len(words) == 2 and not _named(words[1])))


def _names_a_device(words: Sequence[str]) -> bool:
    """Whether some words in front of a muscle's name say nothing of the muscle, its side or what was measured."""
    return not any(
        side_in_any_language(word) or is_anatomical(word) or _named(word) or _MEANINGFUL.fullmatch(word)
        for word in words
        if word not in _FILLER
    )


def _read(
    words: tuple[str, ...], named: Callable[[str], tuple[str, ...]], side: Callable[[str], str | None]
) -> list[Reading]:
    """With a side as a word of its own; or else with none, or one that is joined in front."""
    rests = [(side(word), "".join(words[:i] + words[i + 1 :])) for i, word in enumerate(words[:20]) if side(word)]
    if sided := [(told, name) for told, rest in rests for name in named(rest)]:
        return list(dict.fromkeys(sided))
    if any(map(side_of, words)):
        return []
    letters = "".join(words)
    found: list[Reading] = [(None, name) for name in named(letters)]
    if prefix := re.match("left|right|l|r", letters):
        found += [(side_of(prefix[0]), name) for name in named(letters[prefix.end() :])]
    return found


@lru_cache(maxsize=4096)
def _readings(words: tuple[str, ...]) -> list[Reading]:
    if found := _read(words, coded, side_of):
        return found
    if words[-1:] in (("e",), ("s",), ("i",)):  # an initial, which would pass for the end of a word
        return []
    return _read(words, _named, side_in_any_language) or _abbreviations(words)


def _abbreviations(words: tuple[str, ...]) -> list[Reading]:
    """Readings of two letters for each part. Without capitals or spaces to show the parts, a side must be given."""
    found: list[Reading] = [(None, name) for name in abbreviated(words)]
    for side, rest in ((words[0], words[1:]), (words[-1], words[:-1])) if len(words) > 1 and not found else ():
        rest = (rest[0][:2], rest[0][2:]) if len(rest) == 1 and len(rest[0]) == 4 else rest
        found += [(told, name) for name in abbreviated(rest) if (told := side_in_any_language(side))]
    if not found and len(words) > 1 and words[0][0] in "lr":  # LTiAn
        found = [(side_of(words[0][0]), name) for name in abbreviated((words[0][1:], *words[1:]))]
    return found


def readings(label: str) -> list[Reading]:
    """Every (side, muscle) that a label could mean by itself."""
    return list(_readings(_telling(label)))


def _trailing(words: tuple[str, ...]) -> list[Reading]:
    """The readings in which a last letter that is joined to the name is the side, as in TibAntL."""
    found = re.fullmatch("(.{2,}?)(left|right|l|r)", "".join(words))
    if not found or any(map(side_in_any_language, words)):
        return []
    parts = (*words[:-1], words[-1].removesuffix(found[2]))
    return [(side_of(found[2]), name) for name in _named(found[1]) or abbreviated(parts)]


def _initials(words: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """If all labels start or end with D, or with the initial of "left" in a Romance language, spell the side out."""
    for at in (-1, 0):
        letters = {own[at] if len(own) > 1 else "" for own in words.values()}
        if len(words) > 1 and (letters in ({"d"}, {"g"}, {"e"}) or any(letters == {"d", left} for left in "geis")):
            rests = {label: own[:-1] if at else own[1:] for label, own in words.items()}
            if any(_readings(rest) for rest in rests.values()):
                return {label: ("right" if words[label][at] == "d" else "left", *rests[label]) for label in words}
    return {label: _initial(own, set(words.values())) for label, own in words.items()}


def _initial(words: tuple[str, ...], every: set[tuple[str, ...]]) -> tuple[str, ...]:
    """Spell out a lone D, G, I, E or S beside a muscle, unless a twin label shows that it means something else.

    D is also distal or dominant, and I is also ipsilateral, inferior or internal. E and S need a twin with D.
    """
    for at, rest in ((-1, words[:-1]), (0, words[1:])) if len(words) > 1 and not _readings(words) else ():
        twins = {own[at] for own in every if (own[:-1] if at else own[1:]) == rest and own} - {words[at]}
        found = _readings(rest)
        if words[at] not in tuple("dgies") or not found or any(side for side, _ in found):
            continue
        if words[at] == "d" and twins <= set("gies"):
            return ("right", *rest)
        is_plain = words[at] in "gi" and not twins and not any(name in (*_HEADED, "trapezius") for _, name in found)
        if words[at] != "d" and (twins == {"d"} or is_plain):
            return ("left", *rest)
    return words


def _without_shared_front(words: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
    """Take off the first words of several labels, if they name a device and hide a muscle in each."""
    fronts: dict[tuple[str, ...], dict[str, tuple[str, ...]]] = defaultdict(dict)
    for label, own in words.items():
        for n in range(1, min(len(own), 5)) if not _readings(own) else ():
            if _names_a_device(own[:n]) and _readings(own[n:]):
                fronts[own[:n]][label] = own[n:]
    return words | {label: rest for found in fronts.values() if len(found) > 1 for label, rest in found.items()}


def _heads(labels: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Spell out an L that stands where a twin label has M or B and none has R: it is the lateral or the long head."""
    spelt, every = {}, {words_of(label): label for label in labels}
    for own, label in every.items():
        for i in [i for i, word in enumerate(own) if word == "l" and (*own[:i], "r", *own[i + 1 :]) not in every]:
            for other, heads in (("medialis", ("lat", "med")), ("brevis", ("long", "brev"))):
                twins = (every.get((*own[:i], other[:n], *own[i + 1 :])) for n in range(1, len(other) + 1))
                twin = next(filter(None, twins), None)
                both = [tuple(w for w in (*own[:i], *own[i + 1 :], head) if w not in _FILLER) for head in heads]
                if twin is not None and all(map(_readings, both)):
                    spelt[label], spelt[twin] = both
    return spelt


def settle(labels: Sequence[str]) -> dict[str, list[Reading]]:
    """Each label's readings, narrowed by the others.

    LGAS is the left gastrocnemius among labels that all carry a side, and the lateral one among labels with none.
    GasL is the lateral one too, unless there is a GasR or other labels end in their side.
    """
    words = _initials(_without_shared_front({label: _telling(label) for label in labels} | _heads(labels)))
    joined = {"".join(own) for own in words.values()}
    found = {label: list(_readings(own)) for label, own in words.items()}
    trailing = {label: _trailing(own) for label, own in words.items()}
    n_trailing = sum(bool(trailing[label]) and not found[label] for label in words)
    for label, own in words.items():
        letters = "".join(own)
        lateral = letters.endswith("l") and letters[:-1] + "m" in joined and found[label]
        twin = letters[:-1] + {"l": "r", "r": "l"}.get(letters[-1:], "?") in joined
        capital = re.search("[a-z][LR]$|[A-Z]{2}[lr]$|(?i:left|right)$", label)
        if trailing[label] and found[label]:
            if twin or (capital and n_trailing and not lateral):
                found[label] = trailing[label]
        elif trailing[label]:
            headed = letters.endswith("l") and trailing[label][0][1].removesuffix("_brachii") in _HEADED
            if twin or n_trailing > 1 or (capital and not headed):
                found[label] = trailing[label]
        if found[label] == [("left", "trapezius")] and letters[0] == "l" and not letters.startswith("left"):
            found[label].append((None, "trapezius_ascendens"))  # the lower one
        if "int" in letters and letters.replace("int", "ext") in joined:  # then it may be French for medial
            found[label] += [(side, "vastus_medialis") for side, name in found[label] if name == "vastus_intermedius"]
    with_side = [label for label, options in found.items() if any(side for side, _ in options)]
    for label in with_side if len(with_side) == 1 and sum(map(bool, found.values())) > 2 else []:
        if words[label][-1] == "l" and found[label][0][1] in _HEADED:  # beside labels with no side, L may be a head
            heads = [own for head in ("lat", "long") for own in _readings((*words[label][:-1], head))]
            found[label] = list(dict.fromkeys([*found[label], *heads]))
            return found
    sided = {options[0][0] is not None for options in found.values() if len(options) == 1}
    for label, options in found.items():
        if len(sided) == 1 and len({side is None for side, _ in options}) == 2:
            found[label] = [reading for reading in options if (reading[0] is not None) in sided]
    return found


def twin_of(label: str) -> str:
    """In lower case, what the other leg's label would be if this one starts with its side."""
    return {"l": "r", "r": "l"}.get(label[:1].lower(), "?") + label[1:].lower()
