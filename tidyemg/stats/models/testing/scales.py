"""The scale that a model's linear predictor is on, and the way back to that of the response."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....messages.errors import TidyEMGError
from ...formulas.expressions import Call, Node, evaluate, walk, written
from ..core.model import Model
from ..families.multinomial import Multinomial
from ..families.ordinal import Ordinal

Inverse = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Scale:
    """``back`` undoes it, and gives values of ``response`` if that is not the outcome as the formula has it.

    If it is a logarithm, a difference times ``to_log`` is the natural log of a ``ratio``.
    """

    name: str
    back: Inverse | None
    ratio: str | None = None
    to_log: float = 1.0
    response: str | None = None

    def undo(self, values: np.ndarray) -> np.ndarray:
        if self.back is None:
            raise TidyEMGError(
                f'`{self.name}` cannot be undone to give the outcome\'s own units. Leave scale="response" out, or '
                "transform the outcome with a log or a root."
            )
        with np.errstate(all="ignore"):
            return self.back(values)


def log_of_base(node: Node) -> float | None:
    """The natural log of the base, if an expression is a logarithm."""
    if not isinstance(node, Call):
        return None
    if node.function == "I":
        return log_of_base(node.arguments[0])
    bases = {"log": dict(node.options).get("base", math.e), "log1p": math.e, "log2": 2, "log10": 10}
    return math.log(bases[node.function]) if node.function in bases else None


def _inverse(node: Call, position: int, data: pl.DataFrame) -> Inverse | None:
    """What undoes one step of an expression for its argument at ``position``, where the other is a number.

    A value beyond the step's range goes to the end of its domain, so that an interval keeps its order.
    """
    outer, inner = evaluate(node, data), evaluate(node.arguments[position], data)
    if node.function != "I" and (base := log_of_base(node)):
        return lambda values: np.exp(base * values) - (node.function == "log1p")
    number = evaluate(node.arguments[position - 1], data)[0]
    if node.function in ("+", "-", "*", "negative", "I", "scale") or (node.function, position) == ("/", 0):
        return np.polynomial.Polynomial.fit(outer, inner, 1)
    if node.function == "exp" or (node.function, position) == ("^", 1):
        return lambda values: np.log(np.maximum(values, 0)) / (1 if node.function == "exp" else np.log(number))
    power, factor = {"sqrt": (0.5, 1), "abs": (1, 1), "^": (number, 1), "/": (-1, number)}[node.function]
    if power > 0 and power % 2 == 1 and node.function == "^":
        return lambda values: np.sign(values) * np.abs(values) ** (1 / power)
    if inner.min() < 0 < inner.max():
        return None
    side, sign = np.sign(inner.sum()), np.sign(outer.sum() / factor)
    return lambda values: side * np.maximum(sign * values / factor, 0) ** (1 / power)


def _of_outcome(name: str, node: Node, data: pl.DataFrame) -> Scale:
    """Undo an expression from the outside in, as far as a column or a step that joins two columns."""
    steps: list[Inverse] = []
    while isinstance(node, Call):
        varying = [i for i, part in enumerate(node.arguments) if any(isinstance(leaf, str) for leaf in walk(part))]
        if len(varying) > 1 or (inverse := _inverse(node, varying[0], data)) is None:
            break
        steps.append(inverse)
        node = node.arguments[varying[0]]
    if not steps:
        return Scale("response", np.positive)

    def back(values: np.ndarray) -> np.ndarray:
        for step in steps:
            values = step(values)
        return values

    fitted = data[name].to_numpy()
    points = np.linspace(fitted.min(), fitted.max(), 4)
    with np.errstate(all="ignore"):
        slopes = np.diff(np.log(np.abs(back(points)))) / np.diff(points)
    is_log = bool(np.isfinite(slopes).all() and np.ptp(slopes) < 1e-9 * abs(slopes[0]))
    return Scale(name, back, "ratio" if is_log else None, float(slopes.mean()) if is_log else 1.0, written(node))


def scale_of(model: Model) -> Scale:
    if isinstance(model, Ordinal):
        return Scale("latent", None, "odds_ratio")
    if model.link == "identity":
        return _of_outcome(model.case.outcome, model.case.formula.variables[model.case.outcome].node, model.case.data)
    if model.link == "inverse":
        return Scale("inverse", lambda values: np.where(values <= 0, np.inf, 1 / values))
    return Scale("log-odds", model.response, "odds_ratio") if model.link == "logit" else Scale("log", np.exp, "ratio")


def gives_chances(model: Model, scale: str) -> bool:
    """Whether the means are the probabilities of several levels."""
    return isinstance(model, Multinomial) or (isinstance(model, Ordinal) and scale == "response")
