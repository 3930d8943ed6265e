"""Matching the names in folders against a ``{name}`` pattern, and noticing the names that nearly match."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

#: A field or a star. Splitting a pattern by it gives plain text at the even places.
TOKEN = re.compile(r"(\{[^\W\d]\w*\}|\*)")
_ENDING = re.compile(r"\.[A-Za-z][A-Za-z0-9]*$")
_LITTER = {"desktop.ini", "thumbs.db", "ehthumbs.db", "icon\r", "__macosx", "__pycache__", "$recycle.bin"}
#: What iCloud leaves in place of a file that is not downloaded.
_CLOUD = re.compile(r"(?<![^/])\.([^/]+\.icloud)$")
_SEPARATOR = "[-_.,\\s]"
#: What a file manager or a browser adds to the name of a second file.
_COPY = r"(?:\s*\(\d+\)|[-_ ]+copy(?: \d+)?| \d+|\s+)?"
_MARK_OF_COPY = re.compile(r"copy of |\s*\(\d+\)|[-_ ]+copy(?: \d+)?\b", re.IGNORECASE)


@dataclass(frozen=True)
class Match:
    """``values`` has what each field and star stood for. ``is_ambiguous`` says that the fields fit in several ways."""

    path: Path
    fields: dict[str, str]
    values: tuple[str, ...]
    is_ambiguous: bool = False
    is_copy: bool = False


def composed(text: str) -> str:
    """Text with each accented letter as one character. A Mac may store a name as letters followed by their accents."""
    return unicodedata.normalize("NFC", text)


def is_litter(name: str) -> bool:
    """Whether a file is hidden, or is one that an operating system or an office program leaves in a folder."""
    return name.startswith((".", "~$")) or name.lower() in _LITTER


def _without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))


def _mistyped(word: str) -> str:
    """A regular expression for a word with one letter wrong, missing, added or swapped. A short word must be right."""
    if len(word) < 4 or not word.isalpha():
        return re.escape(word)
    changed = [f"{word[:i]}[a-z]?{word[i + 1 :]}" for i in range(len(word))]
    added = [f"{word[:i]}[a-z]{word[i:]}" for i in range(len(word) + 1)]
    swapped = [word[:i] + word[i + 1] + word[i] + word[i + 2 :] for i in range(len(word) - 1)]
    return f"(?:{'|'.join([*changed, *added, *swapped])})"


def _loosely(separators: str) -> Callable[[str], str]:
    """Plain text as a regular expression that allows typing slips, and these ``separators`` between the words."""

    def loosen(text: str) -> str:
        pieces = re.split(rf"({_SEPARATOR}+|/|\d+)", _without_accents(text))
        return "".join(separators if re.match(_SEPARATOR, piece) else _mistyped(piece) for piece in pieces)

    return loosen


def _expression(pattern: str, plain: Callable[[str], str], lazy: str = "?") -> str:
    """A regular expression with a group for each field and star. A field that stands twice has one value."""
    parts, pieces = TOKEN.split(pattern), []
    for i, part in enumerate(parts):
        if i % 2 == 0:
            pieces.append(plain(part))
        elif part == "*":
            pieces.append(f"([^/]*{lazy})")
        else:
            pieces.append(f"(?P={part[1:-1]})" if part in parts[1:i:2] else f"(?P<{part[1:-1]}>[^/]+{lazy})")
    return "".join(pieces)


def _shape(values: tuple[str, ...]) -> tuple[str, ...]:
    """S02 and S13 have the same shape."""
    return tuple(re.sub(r"\d+", "0", value) for value in values)


def _folded(values: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(_without_accents(value).strip().casefold() for value in values)


class Pattern:
    """A path whose names may hold fields and stars.

    A name matches in either Unicode form, and with its ending in any letter case. A name nearly matches if it would
    match but for its letter case, accents, separators, a mistyped word, the mark of a copy, or a second ending. If
    its fields are shaped like a match's, it may also have another ending, a longer last word or no separators.
    """

    def __init__(self, path: Path) -> None:
        parts = path.parts
        varying = (i for i, part in enumerate(parts) if TOKEN.search(part) or not Path(*parts[: i + 1]).is_dir())
        first = next(varying, len(parts))
        self.folder, self.names = Path(*parts[:first]), [composed(part) for part in parts[first:]]
        self._stem, self._ending = self._split("/".join(self.names))
        exact = rf"(?i:{re.escape(self._ending)})"
        self._shortest, self._longest = (re.compile(_expression(self._stem, re.escape, z) + exact) for z in ("?", ""))

    @staticmethod
    def _split(text: str) -> tuple[str, str]:
        ending = _ENDING.search(text)
        return (text[: ending.start()], ending[0]) if ending else (text, "")

    def _candidates(self, folder: Path, depth: int) -> Iterator[Path]:
        """All that lies at the pattern's depth, in folders whose names come near to the pattern's."""
        if depth == len(self.names):
            yield folder
            return
        wanted = self.names[depth]
        if wanted == "..":
            yield from self._candidates(folder / wanted, depth + 1)
            return
        try:
            found = sorted(os.listdir(folder))
        except OSError:
            return
        near = re.compile(_expression(wanted, _loosely(f"{_SEPARATOR}*")) + _COPY, re.IGNORECASE)
        for name in found:
            is_wanted = (
                not is_litter(_CLOUD.sub(r"\1", name)) or (name[0] == wanted[0] and wanted[0] in ".~") or name == wanted
            )
            if is_wanted and (depth == len(self.names) - 1 or near.fullmatch(_without_accents(name))):
                yield from self._candidates(folder / name, depth + 1)

    def _name(self, path: Path) -> str:
        return composed("/".join(path.parts[len(self.folder.parts) :]))

    def search(self) -> tuple[list[Match], list[Path]]:
        """The matches in sorted order, and the other candidates."""
        matches, others = [], []
        for path in sorted(self._candidates(self.folder, 0), key=lambda path: composed(path.as_posix())):
            match, other = self._shortest.fullmatch(self._name(path)), self._longest.fullmatch(self._name(path))
            if match and other:
                fields = {name: value.strip() or value for name, value in match.groupdict().items()}
                matches.append(Match(path, fields, match.groups(), match.groupdict() != other.groupdict()))
            else:
                others.append(path)
        return matches, others

    def near_misses(self, others: list[Path], matches: list[Match]) -> list[Path]:
        """The candidates that nearly match, and that stand for a person or a trial which no match stands for."""
        own_ending, any_ending = rf"\.?{re.escape(self._ending)}(?:\.\w+)?", r"(?:\.\w+)*"
        any_ending = r"\w*" + any_ending if self._stem[-1:].isalpha() else any_ending
        separated, joined = (_expression(self._stem, _loosely(_SEPARATOR + times)) for times in "+*")
        slip, *alike = (
            re.compile(expression, re.IGNORECASE)
            for expression in (separated + _COPY + own_ending, separated + any_ending, joined + any_ending)
        )
        taken = {_folded(match.values) for match in matches}
        shapes = set(map(_shape, taken))

        def is_missed(name: str) -> bool:
            if found := slip.fullmatch(name):
                return _folded(found.groups()) not in taken
            readings = [_folded(found.groups()) for regex in alike if (found := regex.fullmatch(name))]
            return taken.isdisjoint(readings) and any(_shape(values) in shapes for values in readings)

        return [path for path in others if is_missed(_without_accents(_CLOUD.sub(r"\1", self._name(path))))]

    def barren_folders(self, used: list[Path]) -> list[Path]:
        """The folders that are named like those of the matches, such as S03 beside S01, but that gave no file."""
        if len(self.names) < 2 or not TOKEN.search(self.names[0]):
            return []
        names = {path.parts[len(self.folder.parts)] for path in used}
        shapes = {_shape((name,)) for name in names}
        others = (self.folder / name for name in sorted(set(os.listdir(self.folder)) - names))
        outer = re.compile(_expression(self.names[0], re.escape))
        return [own for own in others if _shape((own.name,)) in shapes and outer.fullmatch(own.name) and own.is_dir()]

    def copies(self, matches: list[Match]) -> list[Path]:
        """The matches whose name is another match's with the mark of a copy."""
        names = {self._name(match.path) for match in matches}
        originals = [(match.path, _MARK_OF_COPY.sub("", self._name(match.path))) for match in matches]
        return [path for path, original in originals if original in names and original != self._name(path)]
