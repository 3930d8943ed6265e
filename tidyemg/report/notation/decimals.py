"""A column's numbers, all with one number of decimals."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from ...meaning.results import Result
from ...messages.numbers import number

#: A ratio beyond this, or below its inverse, only says that the data set no bound.
_ABSURD = 10_000
_MOST_EXTRA = 2
#: A number this much smaller than its own interval or error is zero but for rounding.
_NOISE = 1e-8


@dataclass(frozen=True)
class Decimals:
    """How one column, or an estimate with its interval, is rounded.

    With no ``places`` every number gets a power of ten. A row that is far smaller than the others would round to zero,
    so ``has_tiny_rows`` gives such numbers powers of ten.
    """

    places: int | None
    is_ratio: bool = False
    has_tiny_rows: bool = False

    def __call__(self, value: float | None) -> str:
        if value is None or math.isnan(value) or math.isinf(value):
            return number(value)
        if self.is_ratio and value >= _ABSURD:
            return f"> {_ABSURD - 1}"
        if (
            self.places is None
            or abs(value) >= 1e12
            or (self.has_tiny_rows and 0 < abs(value) < 10.0 ** (1 - self.places))
        ):
            return f"{value:.1e}"
        if round(value, self.places) == 0:  # a ratio is never zero, and nothing else is minus zero
            return f"< {10.0**-self.places:.{self.places}f}" if self.is_ratio and value else f"{0:.{self.places}f}"
        return f"{value:.{self.places}f}"

    def interval(self, low: float | None, high: float | None) -> str:
        return "" if low is None or high is None or math.isnan(low) else f"[{self(low)}, {self(high)}]"


def decimals(rows: Iterable[Iterable[float | None]], digits: int, is_ratio: bool = False) -> Decimals:
    """The decimals at which the largest number of every row keeps two figures, as far as the other rows allow."""
    sizes = [max((abs(x) for x in row if x is not None and math.isfinite(x)), default=0) for row in rows]
    needs = [max(1 - math.floor(math.log10(size)), digits) for size in sizes if size]
    if is_ratio or not digits or not needs:
        return Decimals(digits, is_ratio)
    places = max(need for need in needs if need <= min(needs) + _MOST_EXTRA)
    return Decimals(None if min(needs) > 7 else places, has_tiny_rows=max(needs) > places)


def without_noise(result: Result) -> Result:
    """A result with 0 for each number that is zero but for rounding, and would print as -4.0e-16.

    An estimate in volts may well be tiny, so it is judged beside its own interval and error. A statistic and an effect
    size have no unit.
    """

    frame = result.frame
    is_ratio = pl.Series([method.is_ratio for method in result.methods])  # a ratio's ends may be far apart

    def floats(*names: str) -> list[str]:
        return [name for name in names if name in result.own and frame.schema[name].is_float()]

    def zeroed(name: str, size: pl.Expr | float) -> pl.Expr:
        return pl.when(pl.col(name).abs() < _NOISE * size).then(0.0).otherwise(name).alias(name)

    changes = [zeroed(name, 1) for name in floats("statistic", "effect_size", "effect_low", "effect_high")]
    if in_units := floats("estimate", "std_error", "conf_low", "conf_high"):
        size = pl.max_horizontal(pl.when(pl.col(name).is_finite()).then(pl.col(name).abs()) for name in in_units)
        changes += [zeroed(name, size * ~is_ratio) for name in in_units if name != "std_error"]
    return replace(result, frame=frame.with_columns(changes))
