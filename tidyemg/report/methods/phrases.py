"""What every phrase is built from: a step's settings, read so that none is forgotten."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from ...messages.words import in_words, level_in_words
from ...provenance.steps import Step

#: Settings that say where data came from or went, and nothing of the analysis.
_SILENT = ("path", "files", "results", "depends_on", "n_jobs", "pipeline", "recipe", "encoding", "decimal", "sheet")


class Settings:
    """A step's settings. Those that a phrase does not read are added after it, unless they are defaults."""

    def __init__(self, step: Step) -> None:
        self.step, self.found, self._read = step, step.found, set(_SILENT)

    def __getitem__(self, name: str) -> Any:
        self._read.add(name)
        return self.step.settings.get(name)

    def skip(self, *names: str) -> None:
        """Count settings as told, because the result's method tells them."""
        self._read.update(names)

    def rest(self) -> str:
        """The changed settings that no phrase has put in words."""
        unread = [
            name for name in self.step.changed if name not in self._read and self.step.settings[name] != "a frame"
        ]
        return "; ".join(f"{variable(name)} = {written(self.step.settings[name])}" for name in unread)


Phrase = Callable[[Settings], str]


def written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {written(own)}" for name, own in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(f"({written(own)})" if isinstance(own, list) else written(own) for own in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def gap(request: str) -> str:
    """A place for what only the author knows."""
    return f"[Author: {request}]"


def lowered(words: str) -> str:
    """Words for the middle of a sentence. An abbreviation keeps its capitals."""
    return words[0].lower() + words[1:] if re.match(r"[A-Z][a-z]|A |P-", words) else words


def variable(name: str) -> str:
    """A column's name in the middle of a sentence."""
    return lowered(in_words(name))


def level(value: object) -> str:
    return level_in_words(str(value))


def n_people(n: int) -> str:
    return f"{n} {'person' if n == 1 else 'people'}"


def span(ends: Sequence[int]) -> str:
    """Write "12" or "8 to 12"."""
    return str(ends[0]) if ends[0] == ends[1] else f"{ends[0]} to {ends[1]}"


def joined(items: Sequence[Any] | str, word: str = "and") -> str:
    """Write "a, b and c"."""
    names = [items] if isinstance(items, str) else list(map(str, items))
    return f"{', '.join(names[:-1])} {word} {names[-1]}" if len(names) > 1 else "".join(names)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def apart(s: Settings) -> str:
    """The clause of ``by``."""
    if s["by"] == []:
        return ", with everything pooled"
    names = [s["by"]] if isinstance(s["by"], str) else s["by"]
    return f", separately for each {joined(list(map(variable, names)))}" if names else ""


def masked(s: Settings) -> str:
    return ", over the observed samples where some were missing" if s["missing"] == "mask" else ""
