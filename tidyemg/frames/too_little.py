"""Sparing everyone else when one recording holds too little to work on."""

from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar

from ..messages.errors import Notes, TidyEMGError
from ..messages.exclusions import Loss

P = ParamSpec("P")
T = TypeVar("T")


class TooLittle(TidyEMGError):
    """A recording is sound, but has too few strides, steps or muscles for this verb."""


def spared(work: Callable[P, T]) -> Callable[P, T | TooLittle]:
    """Make ``work`` return its ``TooLittle`` in place of raising it."""

    def careful(*args: P.args, **kwargs: P.kwargs) -> T | TooLittle:
        try:
            return work(*args, **kwargs)
        except TooLittle as shortage:
            return shortage

    return careful


def note_spared(found: Sequence[object], where: Callable[[int], str], notes: Notes, action: str, what: str) -> None:
    """Warn of each shortage, as in "Left out 2 recordings" or "Gave null for 1 fit". If nothing else is left, raise."""
    short = {i: item for i, item in enumerate(found) if isinstance(item, TooLittle)}
    if len(short) == len(found):
        raise TidyEMGError(f"In {where(0)}: {short[0]}" if where(0) else str(short[0]))
    remedy = None if action == "Left out" else action.lower().removesuffix(" for")
    for i, shortage in short.items():
        problem = str(shortage).partition(". ")[0].removesuffix(".")  # its advice follows
        wording = f"{action} {{n}} {{what}} ({{where}}): {shortage}"
        notes.add(Loss(what, f"have too little data ({problem})", wording, remedy), where(i))
