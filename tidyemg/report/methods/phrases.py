"""What every phrase is built from: a step's settings, read so that none is forgotten."""

from collections.abc import Callable, Sequence
from typing import Any

from ...messages.words import in_words, level_in_words, lowered
from ...provenance.settings import A_FRAME
from ...provenance.steps import Step

#: Settings that say where data came from or went, and nothing of the analysis.
_SILENT = ("path", "files", "results", "depends_on", "n_jobs", "pipeline", "recipe", "encoding", "decimal", "sheet")
#: The paragraph on statistics tells the level of intervals and robust errors once. The others change no number.
_TOLD_ELSEWHERE = ("conf_level", "robust", "with_method", "subject")


class Settings:
    """A step's settings. Those that a phrase does not read are added after it, unless they are defaults."""

    def __init__(self, step: Step) -> None:
        self.step = step
        self.found = step.found
        self._read = {*_SILENT, *_TOLD_ELSEWHERE}

    def __getitem__(self, name: str) -> Any:
        self._read.add(name)
        return self.step.settings.get(name)

    def skip(self, *names: str) -> None:
        """Count settings as told, because the result's method tells them."""
        self._read.update(names)

    def rest(self) -> str:
        """The changed settings that no phrase has put in words."""
        unread = [name for name in self.step.changed if name not in self._read and self.step.settings[name] != A_FRAME]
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


def variable(name: str) -> str:
    """A column's name in the middle of a sentence."""
    return lowered(in_words(name))


def variables(names: str | Sequence[str]) -> str:
    return joined([variable(name) for name in ([names] if isinstance(names, str) else names)])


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
    return f", separately for each {variables(s['by'])}" if s["by"] else ""


def masked(s: Settings) -> str:
    return ", over the observed samples where some were missing" if s["missing"] == "mask" else ""
