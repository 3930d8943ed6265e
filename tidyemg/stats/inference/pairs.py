"""The comparisons of a two-sample test: one sample, or every pair of levels, paired or not."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from ...frames.checks import Columns, Frame, check_choice, check_number
from ...messages.errors import TidyEMGError, located
from ...messages.exclusions import Loss
from ..formulas.formula import parse
from ..running.batch import Batch
from ..running.cases import run_test
from ..running.results import EFFECT, ESTIMATE, PAIRS, Row
from .adjust import METHODS, as_family

ALTERNATIVES = ("two-sided", "two.sided", "less", "greater")  # the second is R's spelling
COLUMNS = ("term", *PAIRS, *ESTIMATE, *EFFECT, "n1", "n2")
Compare = Callable[[np.ndarray, np.ndarray | None, Batch], Row]
_UNTESTABLE = Loss("pairs", "cannot be tested", "{n} {what} {reason}, and are null: {where}", remedy="gave null")


def check_options(adjust: str, conf_level: float, alternative: str = "two-sided") -> None:
    check_choice("adjust", adjust, METHODS)
    check_choice("alternative", alternative, ALTERNATIVES)
    check_number("conf_level", conf_level, 0, 1)


def tail_p(below: Any, above: Any, alternative: str) -> Any:
    """The p-value from the two tail probabilities."""
    return {"less": below, "greater": above}.get(alternative, np.minimum(2 * np.minimum(below, above), 1))


def compare_pairs(
    d: Frame,
    formula: str,
    compare: Compare,
    paired: bool,
    adjust: str,
    by: Columns,
    subject: str | None,
    columns: Sequence[str] = COLUMNS,
) -> pl.DataFrame:
    """Call ``compare(x, y, batch)`` for each pair. ``y`` is None for one sample, and with ``paired`` matches ``x``."""
    parsed = parse(formula)
    term = parsed.single("y ~ group") if parsed.predictors else None
    if paired and term is None:
        raise TidyEMGError('A paired test needs the factor that is repeated, as in "y ~ time".')

    def test(batch: Batch) -> list[Row]:
        if term is None:
            batch.independent()
            return as_family([compare(np.sort(batch.varying()), None, batch) | {"n": batch.n, "n1": batch.n}], adjust)
        if paired:
            values, found = batch.cells(term)
            samples = dict(zip(found, np.ascontiguousarray(values.transpose(2, 0, 1))))
        else:
            samples = batch.groups(term, f"pass paired=True if each has every level of `{term}`, ")
        rows: list[Row] = []
        failures: list[TidyEMGError] = []
        for (a, x), (b, y) in combinations(samples.items(), 2):
            try:
                with located(f"{term} {a} against {b}"):
                    row = compare(x, y, batch)
            except TidyEMGError as error:  # one pair at the floor of a scale should not cost the others
                failures.append(error)
                if len(failures) == math.comb(len(samples), 2):
                    raise failures[0] from None
                batch.note(_UNTESTABLE, more=f": {error}")
                row = {"p_value": np.nan}
            n1, n2 = x.shape[1], y.shape[1]
            rows.append(
                row | {"term": term, "group1": a, "group2": b, "n": n1 if paired else n1 + n2, "n1": n1, "n2": n2}
            )
        return as_family(rows, adjust)

    return run_test(d, parsed, by, subject, test, columns)
