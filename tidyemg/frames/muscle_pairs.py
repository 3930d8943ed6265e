"""Pairs of muscles, as users name them."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..messages.errors import TidyEMGError, listing
from .checks import suggest

Pairs = Sequence[tuple[str, str]] | None


def checked_pairs(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    if not pairs or any(isinstance(pair, str) or len(pair) != 2 or pair[0] == pair[1] for pair in pairs):
        raise TidyEMGError(f'`pairs` must be a list of pairs of two muscles, such as [("GL", "SO")], not {pairs!r}.')
    return list(dict.fromkeys((first, second) for first, second in pairs))


def check_named(muscles: Iterable[str], present: Sequence[Any], name: str) -> None:
    """Refuse a muscle that no recording has."""
    for muscle in muscles:
        if muscle not in present:
            raise TidyEMGError(f"There is no {name} `{muscle}` among {listing(present, 30)}.{suggest(muscle, present)}")
