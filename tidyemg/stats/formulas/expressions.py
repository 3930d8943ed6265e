"""The functions and arithmetic inside a formula. They are parsed into a small tree, and no text is ever evaluated."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from ...frames.checks import as_floats
from ...messages.errors import TidyEMGError

NAME = r"`[^`]+`|[^\W\d][\w.\u0300-\u036f]*"
_TOKEN = re.compile(rf"\s*({NAME}|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\*\*|\S)")
_ALIASES = {"C": "factor", "as.factor": "factor", "**": "^"}
_OPERATIONS: dict[str, Callable[..., np.ndarray]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negative": np.negative},
    **{"log": np.log, "log2": np.log2, "log10": np.log10, "log1p": np.log1p, "exp": np.exp, "sqrt": np.sqrt},
    **{"abs": np.abs, "I": np.positive, "offset": np.positive},
}
#: The options that a function takes after its first argument, in order, with their defaults.
_OPTIONS: dict[str, dict[str, float]] = {
    "scale": {"center": 1, "scale": 1},
    "poly": {"degree": 1, "raw": 0},
    "log": {"base": math.e},
}
_TRUTHS = {"TRUE": 1.0, "T": 1.0, "True": 1.0, "FALSE": 0.0, "F": 0.0, "False": 0.0}


class Unreadable(Exception):
    """The text is no expression."""


@dataclass(frozen=True)
class Call:
    """An operator or function. Its arguments are calls, names of columns, or numbers."""

    function: str
    arguments: tuple["Node", ...]
    options: tuple[tuple[str, float], ...] = ()


Node = Call | str | float


class _Parser:
    def __init__(self, text: str, at: int) -> None:
        self.text, self.at = text, at

    def peek(self) -> str:
        found = _TOKEN.match(self.text, self.at)
        return _ALIASES["**"] if found and found[1] == "**" else found[1] if found else ""

    def take(self, expected: str | None = None) -> str:
        token, found = self.peek(), _TOKEN.match(self.text, self.at)
        if found is None or expected not in (None, token):
            raise Unreadable
        self.at = found.end()
        return token

    def chain(self, operators: tuple[str, ...], part: Callable[[], Node]) -> Node:
        node = part()
        while self.peek() in operators:
            node = Call(self.take(), (node, part()))
        return node

    def sum(self, operators: tuple[str, ...] = ("+", "-")) -> Node:
        return self.chain(operators, lambda: self.chain(("*", "/"), self.signed))

    def signed(self) -> Node:
        if self.peek() in ("+", "-"):
            return Call("negative" if self.take() == "-" else "I", (self.signed(),))
        node = self.atom()
        return Call(self.take(), (node, self.signed())) if self.peek() == "^" else node

    def atom(self) -> Node:
        token = self.take()
        if token == "(":
            node = self.sum()
            self.take(")")
            return node
        if re.match(r"\.?\d", token):
            return float(token)
        if not re.fullmatch(NAME, token):
            raise Unreadable
        return self.call(_ALIASES.get(token, token)) if self.text.startswith("(", self.at) else token.strip("`")

    def call(self, function: str) -> Call:
        if function in ("ar1", "cs", "toep", "ad", "diag"):
            raise TidyEMGError(
                f"There is no covariance {function}(). Use us(visit | subject), the unstructured covariance, which "
                f"includes {function}() as a special case."
            )
        if function not in (*_OPERATIONS, *_OPTIONS, "factor") or function == "negative":
            raise TidyEMGError(f"`{function}()` is not available in formulas. Make that column with .with_columns().")
        self.take("(")
        argument, options = self.sum(), dict(_OPTIONS.get(function, {}))
        for name in list(options):
            if self.peek() != ",":
                break
            self.take()
            token = self.take()
            if self.peek() == "=":
                name, _, token = token, self.take(), self.take()
            if name not in options or not (token in _TRUTHS or re.match(r"\.?\d", token)):
                raise Unreadable
            if function == "scale" and token not in _TRUTHS:
                raise TidyEMGError("scale() takes only TRUE or FALSE. To shift by a number, write I(x - 50).")
            options[name] = _TRUTHS[token] if token in _TRUTHS else float(token)
        self.take(")")
        return Call(function, (argument,), tuple(options.items()))


def read(text: str, at: int) -> tuple[Node, int]:
    """The name or the call that starts here, and where it ends."""
    parser = _Parser(text, at)
    try:
        return parser.atom(), parser.at
    except RecursionError:
        raise Unreadable from None


def read_outcomes(text: str) -> tuple[dict[str, Node], bool, str]:
    """The expressions on the left of a formula by name, whether cbind() holds them, and the right side.

    A comma parts two outcomes. So does a plus, except inside cbind(), where it adds as it does in R.
    """
    wrapper = re.match(r"\s*(c|cbind)\(", text)
    parser, bound = _Parser(text, wrapper.end() if wrapper else 0), wrapper is not None and wrapper[1] == "cbind"
    outcomes: dict[str, Node] = {}
    while not outcomes or (parser.peek() in ("+", ",") and parser.take()):
        start = parser.at
        try:
            node = parser.sum(("+", "-") if bound else ("-",))
        except RecursionError:
            raise Unreadable from None
        outcomes[node if isinstance(node, str) else text[start : parser.at].strip().replace("`", "")] = node
    subtracts = any(isinstance(node, Call) and node.function == "-" for node in outcomes.values())
    if subtracts and len(outcomes) > 1 and not bound:  # "a + b - c" may mean one outcome or two
        raise Unreadable
    if wrapper:
        parser.take(")")
    if parser.peek():
        parser.take("~")
    return outcomes, bound, text[parser.at :]


def written(node: Node, quote: bool = False) -> str:
    """An expression as text. With ``quote``, a name that needs backticks in a formula gets them."""
    if isinstance(node, float):
        return f"{node:.10g}"
    if isinstance(node, str):
        return f"`{node}`" if quote and not re.fullmatch(NAME, node) else node
    parts = [written(argument, quote) for argument in node.arguments]
    if node.function.isalnum() and node.function != "negative":
        defaults = _OPTIONS.get(node.function, {})
        parts += [f"{name} = {value:g}" for name, value in node.options if value != defaults[name]]
        return f"{node.function}({', '.join(parts)})"
    parts = [
        f"({part})" if isinstance(argument, Call) and len(argument.arguments) > 1 else part
        for part, argument in zip(parts, node.arguments)
    ]
    return f"-{parts[0]}" if node.function == "negative" else f" {node.function} ".join(parts)


def walk(node: Node) -> Iterator[Node]:
    yield node
    for argument in node.arguments if isinstance(node, Call) else ():
        yield from walk(argument)


def evaluate(node: Node, frame: pl.DataFrame) -> np.ndarray:
    """The values of an expression, with NaN where a column is missing."""
    if isinstance(node, float):
        return np.full(frame.height, node)
    if isinstance(node, str):
        return (
            frame[node].cast(pl.Float64) if frame.schema[node] == pl.Boolean else as_floats(frame, node)[node]
        ).to_numpy()
    if node.function in ("factor", "poly"):
        raise TidyEMGError(f"{node.function}() cannot stand inside another function or sum. Make that column first.")
    values, options = [evaluate(argument, frame) for argument in node.arguments], dict(node.options)
    with np.errstate(all="ignore"):
        if node.function != "scale":
            result = _OPERATIONS[node.function](*values)
            return result / np.log(options["base"]) if options.get("base", math.e) != math.e else result
        known = np.isfinite(values[0])
        centred = values[0] - (values[0][known].sum() / known.sum() if options["center"] else 0)
        return centred / (np.sqrt((centred[known] ** 2).sum() / (known.sum() - 1)) if options["scale"] else 1)


def polynomials(x: np.ndarray, degree: int, raw: bool) -> np.ndarray:
    """Rows × degrees, as R's ``poly``: orthonormal and centred, or else the plain powers."""
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    known, basis = np.isfinite(x), np.full((len(x), degree), np.nan)
    if len(np.unique(x[known])) <= degree:
        raise TidyEMGError(f"a polynomial of degree {degree} needs more than {degree} different values.")
    q, r = np.linalg.qr(((x[known] - x[known].mean()) / x[known].std())[:, None] ** np.arange(degree + 1))
    basis[known] = (q * np.sign(np.diag(r)))[:, 1:]
    return basis
