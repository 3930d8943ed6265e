"""Spelling text in the letters that the console has. On Windows, piped output is often cp1252, which lacks Greek."""

import sys
import unicodedata

_SPELLINGS = {"−": "-", "–": "-", "—": "-", "≥": ">=", "≤": "<=", "×": "x", "±": "+/-", "·": "*", "√": "sqrt"}
_SPELLINGS |= {"…": "...", "°": "deg", "µ": "u", "μ": "u", "∞": "Inf", "†": "+", "‡": "++", "≈": "~", "→": "->"}
_SPELLINGS |= {"Λ": "Lambda", "λ": "lambda"}  # Unicode's own names lack the b


def _spelling(letter: str) -> str:
    """A Greek letter by its name, a symbol by its usual ASCII, a subscript or accent plainly, and the rest by code."""
    name = unicodedata.name(letter, "")
    if letter in _SPELLINGS:
        return _SPELLINGS[letter]
    if name.startswith("GREEK") and len(name.split()) == 4:
        return name.split()[-1].capitalize() if letter.isupper() else name.split()[-1].lower()
    if plain := unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode().strip():
        return plain
    return letter.encode("ascii", "backslashreplace").decode()  # so that two names never look alike


def for_console(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if text.isascii():
        return text
    return "".join(letter if letter.encode(encoding, "ignore") else _spelling(letter) for letter in text)
