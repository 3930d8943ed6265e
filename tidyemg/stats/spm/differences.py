"""The differences and slopes that a term stands for, as weights of its coefficients, and their curves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import polars as pl

from ...messages.errors import place
from ..running.cells import kronecker
from ..running.design import Design

#: The field of a test's ``curve`` that holds, for each point, each difference and half the width of its band.
EFFECTS = "__effects__"
_SCHEMA = dict.fromkeys(("at", "group1", "group2"), pl.String) | dict.fromkeys(("estimate", "half"), pl.Float64)


@dataclass(frozen=True)
class Difference:
    """``weights`` has, for each factor of a term, a weight for each of its levels."""

    group1: str | None
    group2: str | None
    weights: dict[str, np.ndarray]

    def over(self, levels: Mapping[str, Sequence[str]]) -> np.ndarray:
        """Its weights over all cells of these factors, the last of which changes fastest. Others are averaged over."""
        parts = [self.weights.get(name, np.full(len(own), 1 / len(own))) for name, own in levels.items()]
        return kronecker([np.ones(1), *parts])


@dataclass(frozen=True)
class EffectCurve:
    """``spread`` times the test's threshold, as an F, is the square of half the band's width."""

    difference: Difference
    estimate: np.ndarray
    spread: np.ndarray
    at: str | None = None


def differences(levels: Mapping[str, Sequence[str]], whole: Sequence[str] = ()) -> Iterator[Difference]:
    """Each pair of a factor's levels, first less second. For several factors, each difference of such differences.

    A factor that stands ``whole`` in its term, as in "group/speed", gives each of its levels in place of pairs.
    """
    options = [list(combinations(range(len(own)), 1 if name in whole else 2)) for name, own in levels.items()]
    for chosen in product(*options):
        weights = {n: np.eye(len(levels[n]))[list(own)].T @ [1, -1][: len(own)] for n, own in zip(levels, chosen)}
        *outer, last = [[levels[name][i] for i in own] for name, own in zip(levels, chosen)] or [[]]
        inner = " of ".join(f"({' - '.join(own)})" if len(own) > 1 else own[0] for own in outer)
        names: list[str | None] = [f"{inner} at {level}" if inner else level for level in last]
        first, second, *_ = *names, None, None
        yield Difference(first, second, weights)


def cell_rows(design: Design, numbers: Mapping[str, float]) -> np.ndarray:
    """The design's row for each cell of its factors, with its other variables at these ``numbers`` or at zero."""
    cells = list(product(*design.levels.values()))
    grid = pl.DataFrame(dict(zip(design.levels, zip(*cells))) or {"__row__": [0]})
    slopes = {name for term in design.terms.terms for name in term} - set(design.levels)
    return design.matrix(grid, numbers={name: np.full(len(cells), numbers.get(name, 0.0)) for name in slopes})[0]


def packed(curves: list[EffectCurve], threshold: float, live: np.ndarray, n_points: int) -> pl.Series:
    """For each point, the list of its effects. ``threshold`` is an F. Points that are not ``live`` get nulls."""
    numbers = np.full((2, n_points, len(curves)), np.nan)
    numbers[:, live] = np.array([(own.estimate, np.sqrt(threshold * own.spread)) for own in curves]).transpose(1, 2, 0)
    names = zip(*[(own.at, own.difference.group1, own.difference.group2) for own in curves] * n_points)
    table = pl.DataFrame([*map(list, names), *numbers.reshape(2, -1)], _SCHEMA, orient="col").fill_nan(None)
    return table.to_struct(EFFECTS).reshape((n_points, len(curves))).arr.to_list()


def pairs_at(
    levels: Mapping[str, Sequence[str]], compare: str, at: Sequence[str]
) -> Iterator[tuple[str, tuple[str, str], dict[str, str]]]:
    """Each pair of levels at each level of ``at``, with a label such as "group: a - b at visit 2"."""
    for cell in (dict(zip(at, own)) for own in product(*(levels[name] for name in at))):
        for pair in combinations(levels[compare], 2):
            yield f"{compare}: {pair[0]} - {pair[1]}" + (f" at {place(cell)}" if cell else ""), pair, cell
