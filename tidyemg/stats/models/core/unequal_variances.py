"""The warning that unequal variances mislead a linear model's tests, for many models at once."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ...inference.assumptions import TREND, note_spreads
from ...inference.unequal_variances import Spreads, spread_trends
from ...running.batch import Batch

_CURE = "Pass robust=True to tidy(), anova_test(), marginal_means() and contrast_test()."
_MOST = 12  # coefficients that are each looked at


@dataclass(frozen=True)
class Regression:
    """The independent rows of a model. ``cells`` are those of its factors, and ``effects`` marks the tested columns."""

    batch: Batch
    x: np.ndarray
    y: np.ndarray
    cells: np.ndarray
    effects: np.ndarray


def _check_alike(alike: list[Regression]) -> None:
    first = alike[0]
    batch = replace(first.batch, members=np.concatenate([one.batch.members for one in alike]))
    order = np.argsort([one.cells for one in alike], kind="stable")
    x = np.take_along_axis(np.array([one.x for one in alike]), order[:, :, None], 1)
    y = np.take_along_axis(np.array([one.y for one in alike]), order, 1)
    columns = np.flatnonzero(first.effects)[:_MOST]
    if len(columns) and first.cells.any():
        each = [np.arange(x.shape[2]) == column for column in columns] if len(columns) > 1 else []
        spreads = Spreads(x, y, np.sort(first.cells))
        misleads = np.any([spreads.mislead(tested) for tested in (first.effects, *each)], axis=0)
        note_spreads(batch, misleads, _CURE)
    for column in columns:
        values = np.sort(x[:, :, column])
        is_slope = (np.diff(values) > 1e-12 * np.abs(values).max(axis=1, keepdims=True)).sum(axis=1) > 2
        if is_slope.any():
            batch.note(
                TREND.replace("Try the log", "Pass robust=True to the tests, or try the log"),
                is_slope & spread_trends(x, column, y),
            )


def check_variances(regressions: list[Regression]) -> None:
    """Warn where the groups' spreads make a test of the effects liberal, or the spread follows a slope."""
    shapes = defaultdict(list)
    for one in regressions:
        shapes[one.batch.outcome, np.bincount(one.cells).tobytes(), one.effects.tobytes()].append(one)
    for alike in shapes.values():
        _check_alike(alike)
