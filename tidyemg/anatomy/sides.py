"""Which leg a word or a channel's label names."""

import re
import unicodedata
from collections.abc import Iterable

_SIDES = {"l": "left", "left": "left", "lt": "left", "r": "right", "right": "right", "rt": "right"}
_FOREIGN_SIDES = {
    "left": "gauche|izquierd[oa]|izq|izd[oa]|esquerd[oa]|esq|sinistr[oa]|sinister|sin|sx|links|linke[rs]?|li|lft|"
    "v[aä]nster|venstre|vasen|lew[aey]|lev[aáyý]|лев[а-я]*|左[側侧]?|좌측?|왼쪽",
    "right": "droite?|derech[oa]|der|dch[oa]|direit[oa]|dir|destr[oa]|dexter|dex|dx|rechts|rechte[rs]?|re|rgt|"
    "h[oö]ger|h[oø][jy]re|oikea|praw[aey]|prav[aáyý]|прав[а-я]*|右[側侧]?|우측?|오른쪽",
}
_WORD = r"(?i:left|right|lt|rt|l|r)"
# A side as a word of its own, in front, behind or inside; or joined to a capitalised word, as in LKneeAngles.
_APART = (
    rf"(?P<side>{_WORD})[ _.-]+(?P<rest>.+)",
    rf"(?P<rest>.+?)[ _.-]+(?P<side>{_WORD})(?P<tail>[ _.-].*)?",
    r"(?P<side>[Ll]eft|[Rr]ight|L|R)(?P<rest>[A-Z][a-z].*)",
    r"(?P<rest>.*[a-z])(?P<side>Left|Right)(?P<tail>[A-Z_ .].*)?",
)


def side_of(word: str | None) -> str | None:
    return _SIDES.get(str(word).strip().lower())


def side_in_any_language(word: str | None) -> str | None:
    """As :func:`side_of`, in the larger languages of Europe, and in Chinese, Japanese and Korean too."""
    letters = unicodedata.normalize("NFC", str(word)).strip().lower()
    return side_of(word) or next((side for side, words in _FOREIGN_SIDES.items() if re.fullmatch(words, letters)), None)


def channel_sides(labels: Iterable[str]) -> dict[str, tuple[str | None, str]]:
    """Each label's side, and the label without it. A bare L or R in front counts if the other leg has a twin."""
    bare = {label: label.rpartition(":")[2] for label in labels}  # Vicon puts the subject's name in front
    names = set(bare.values())

    def one(label: str) -> tuple[str | None, str]:
        for pattern in _APART:
            if found := re.fullmatch(pattern, label):
                return side_of(found["side"]), found["rest"] + (found.groupdict().get("tail") or "")
        twin = label[:1].translate(str.maketrans("LRlr", "RLrl")) + label[1:]
        return (side_of(label[0]), label[1:]) if twin != label and twin in names and label[1:] else (None, label)

    return {label: one(name) for label, name in bare.items()}
