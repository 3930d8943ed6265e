"""A column's numbers, all with one number of decimals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ..frames.numbers import number

#: A ratio beyond this, or below its inverse, only says that the data set no bound.
_ABSURD = 10_000
_MOST_EXTRA = 2


@dataclass(frozen=True)
class Decimals:
    """How one column, or an estimate with its interval, is rounded. With no ``places`` it gets powers of ten."""

    places: int | None
    is_ratio: bool = False

    def __call__(self, value: float | None) -> str:
        if value is None or math.isnan(value) or math.isinf(value):
            return number(value)
        if self.is_ratio and value >= _ABSURD:
            return f"> {_ABSURD - 1}"
        if self.places is None or abs(value) >= 1e12:
            return f"{value:.1e}"
        if round(value, self.places) == 0:  # a ratio is never zero, and nothing else is minus zero
            return f"< {10.0**-self.places:.{self.places}f}" if self.is_ratio and value else f"{0:.{self.places}f}"
        return f"{value:.{self.places}f}"

    def interval(self, low: float | None, high: float | None) -> str:
        return "" if low is None or math.isnan(low) else f"[{self(low)}, {self(high)}]"


def decimals(rows: Iterable[Iterable[float | None]], digits: int, is_ratio: bool = False) -> Decimals:
    """The decimals at which the largest number of every row keeps two figures, as far as the other rows allow."""
    sizes = [max((abs(x) for x in row if x is not None and math.isfinite(x)), default=0) for row in rows]
    needs = [max(1 - math.floor(math.log10(size)), digits) for size in sizes if size]
    if is_ratio or not digits or not needs:
        return Decimals(digits, is_ratio)
    return Decimals(None if min(needs) > 7 else min(max(needs), min(needs) + _MOST_EXTRA))
