"""R formulas. Names are looked up and never evaluated: formulaic sees only placeholders, to expand the terms."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

from ..frames.checks import as_floats, require
from ..frames.errors import TidyEMGError

_NAME = r"`[^`]+`|[^\W\d][\w.\u0300-\u036f]*"
_VARIABLE = re.compile(rf"(?P<function>[\w.]+)\(\s*(?P<inner>{_NAME})\s*(?:\^\s*(?P<power>\d)\s*)?\)|{_NAME}")
_FUNCTIONS: dict[str, Callable[[pl.Series], pl.Series]] = {
    "log": lambda x: x.log(),
    "log2": lambda x: x.log(2),
    "log10": lambda x: x.log10(),
    "sqrt": lambda x: x.sqrt(),
    "exp": lambda x: x.exp(),
    "abs": lambda x: x.abs(),
    "I": lambda x: x,
}
Term = tuple[str, ...]


@dataclass(frozen=True)
class Variable:
    """A column, or one of a few functions of it."""

    name: str
    column: str
    function: str | None = None
    power: int = 1

    def compute(self, frame: pl.DataFrame) -> pl.Series:
        values = frame[self.column]
        if self.function is None:
            return values
        if self.function == "factor":
            return factor(values).alias(self.name)
        values = as_floats(frame, self.column)[self.column].fill_nan(None)
        result = _FUNCTIONS[self.function](values**self.power)
        if not result.is_finite().all():
            raise TidyEMGError(
                f"`{self.name}` is not finite where {self.column} is {values.filter(~result.is_finite())[0]}."
            )
        return result.alias(self.name)


@dataclass(frozen=True)
class Terms:
    """The right side of a formula: each term is the variables that it multiplies."""

    terms: tuple[Term, ...]
    intercept: bool


@dataclass(frozen=True)
class Formula:
    """``random`` pairs the terms that vary with the variables that group them."""

    text: str
    outcomes: list[str]
    fixed: Terms
    random: list[tuple[Terms, Term]]
    variables: dict[str, Variable]

    @property
    def predictors(self) -> list[str]:
        terms = [*self.fixed.terms, *(t for varying, group in self.random for t in (*varying.terms, group))]
        return [name for name in self.variables if any(name in term for term in terms)]

    def prepare(self, frame: pl.DataFrame, names: list[str] | None = None) -> pl.DataFrame:
        """Add the variables that are functions of a column."""
        variables = [self.variables[name] for name in (self.variables if names is None else names)]
        for variable in variables:
            if variable.column not in frame.columns and (
                near := [c for c in frame.columns if variable.column in c.split()]
            ):
                raise TidyEMGError(f"There is no column `{variable.column}`. Write `{near[0]}` in backticks.")
        require(frame, [variable.column for variable in variables])
        return frame.with_columns(variable.compute(frame) for variable in variables if variable.function)

    def single(self, example: str) -> str:
        """The one variable on the right."""
        if len(self.fixed.terms) != 1 or len(self.predictors) != 1:
            raise TidyEMGError(f'`{self.text}` must have one variable on the right, as in "{example}". See also by=.')
        return self.predictors[0]


def labels(column: pl.Series) -> pl.Series:
    """Levels as text, as R writes them."""
    if column.dtype.is_nested() or column.dtype in (pl.Duration, pl.Binary, pl.Object):
        raise TidyEMGError(
            f"`{column.name}` is {column.dtype}, which cannot name levels. Turn it into text or numbers."
        )
    text = (column.set(column.eq_missing(0), 0.0) if column.dtype.is_float() else column).cast(pl.String)  # no -0.0
    return (
        text.str.to_uppercase()
        if column.dtype == pl.Boolean
        else text.str.strip_suffix(".0")
        if column.dtype.is_float()
        else text
    )


def factor(column: pl.Series) -> pl.Series:
    """A column as an Enum of the levels in use, in their own order."""
    column = column.fill_nan(None) if column.dtype.is_float() else column
    return labels(column).cast(pl.Enum(labels(column.drop_nulls().unique().sort())))


def _expand(side: str, names: list[str]) -> Terms:
    if re.fullmatch(r"\s*v\d+(\s*\+\s*v\d+)*\s*", side):
        return Terms(tuple((names[int(i)],) for i in dict.fromkeys(re.findall(r"\d+", side))), True)
    import formulaic

    terms = [[str(part) for part in term.factors] for term in formulaic.SimpleFormula(formulaic.Formula(side))]
    numbered = [sorted(int(part[1:]) for part in term) for term in terms if term != ["1"]]
    return Terms(tuple(tuple(names[i] for i in term) for term in numbered), ["1"] in terms)


def parse(text: str) -> Formula:
    """Parse "y1 + y2 ~ a * b + (1 | subject)". The right side may be left out."""
    if not isinstance(text, str):
        raise TidyEMGError('The formula must be text, such as "y ~ group", and comes after the data.')
    return _parse(text)


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    variables: dict[str, Variable] = {}

    def placeholder(found: re.Match[str]) -> str:
        function = {"C": "factor", "as.factor": "factor"}.get(found["function"], found["function"])
        if function not in (None, "factor", *_FUNCTIONS):
            raise TidyEMGError(f"`{function}()` is not available in formulas. Make that column with .with_columns().")
        name = found[0].replace("`", "")
        column = (found["inner"] or found[0]).strip("`")
        variables.setdefault(name, Variable(name, column, function, int(found["power"] or 1)))
        return f"v{list(variables).index(name)}"

    unwrapped = re.sub(r"^\s*(?:c|cbind)\((.*?)\)\s*(?=~|$)", r"\1", text)
    left, _, right = _VARIABLE.sub(placeholder, unwrapped).partition("~")
    names = list(variables)
    unreadable = TidyEMGError(
        f'Cannot read the formula `{text}`. Write it as in R, such as "y ~ a * b", and put a name with spaces or '
        "symbols in backticks."
    )
    if not re.fullmatch(r"\s*v\d+(\s*[+,]\s*v\d+)*\s*", left) or re.search(r"[^v\d\s+\-*:/^()|]|\d\s+v", right):
        raise unreadable
    bars = re.compile(r"\+?\s*\(([^()|]*)\|([^()|]*)\)")
    try:
        random = [
            (_expand(varying, names), group)
            for varying, groups in bars.findall(right)
            for group in _expand(groups, names).terms
        ]
        fixed = _expand(bars.sub("", right).strip() or "1", names)
    except Exception as error:
        raise unreadable from error
    outcomes = [names[int(i)] for i in dict.fromkeys(re.findall(r"\d+", left))]
    formula = Formula(text, outcomes, fixed, random, variables)
    if both := [name for name in outcomes if name in formula.predictors]:
        raise TidyEMGError(f"`{both[0]}` is on both sides of `{text}`. Remove it from one.")
    return formula
