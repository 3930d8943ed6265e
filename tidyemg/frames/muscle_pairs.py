"""Pairs of muscles, as users name them."""

from collections.abc import Sequence

from ..messages.errors import TidyEMGError

Pairs = Sequence[tuple[str, str]] | None


def checked_pairs(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    if not pairs or any(isinstance(pair, str) or len(pair) != 2 or pair[0] == pair[1] for pair in pairs):
        raise TidyEMGError(f'`pairs` must be a list of pairs of two muscles, such as [("GL", "SO")], not {pairs!r}.')
    return list(dict.fromkeys((first, second) for first, second in pairs))
