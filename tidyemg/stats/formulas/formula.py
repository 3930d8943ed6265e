"""R formulas. Names are looked up and never evaluated: formulaic sees only placeholders, to expand the terms."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import polars as pl

from ...frames.checks import Frame, as_frame, require
from ...messages.errors import TidyEMGError
from .expressions import NAME, Call, Node, Unreadable, evaluate, polynomials, read, read_outcomes, walk

Term = tuple[str, ...]


@dataclass(frozen=True)
class Variable:
    """A column, or an expression of columns. ``name`` is as the user wrote it."""

    name: str
    node: Node

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(part for part in walk(self.node) if isinstance(part, str)))

    @property
    def function(self) -> str | None:
        return self.node.function if isinstance(self.node, Call) else None

    @property
    def degree(self) -> int:
        """That of a polynomial, which has a column for each degree besides its own, or else 0."""
        return int(dict(self.node.options).get("degree", 0)) if isinstance(self.node, Call) else 0

    @property
    def parts(self) -> list[str]:
        """The columns of a polynomial's degrees, or of the successes and the failures in cbind()."""
        return [f"{self.name}{i + 1}" for i in range(2 if self.function == "cbind" else self.degree)]

    @property
    def learns(self) -> bool:
        """Whether a row's value depends on the other rows."""
        return any(isinstance(part, Call) and part.function in ("scale", "poly") for part in walk(self.node))

    def _finite(self, node: Node, frame: pl.DataFrame) -> np.ndarray:
        values, known = evaluate(node, frame), ~np.isnan([evaluate(c, frame) for c in self.columns]).any(axis=0)
        if (bad := known & ~np.isfinite(values)).any():
            row = frame.select(self.columns).row(int(bad.argmax()), named=True)
            raise TidyEMGError(
                f"`{self.name}` is not finite where {' and '.join(f'{c} is {v}' for c, v in row.items())}."
            )
        return np.where(known, values, np.nan)

    def compute(self, frame: pl.DataFrame, fitted: pl.DataFrame | None = None) -> list[pl.Series]:
        """Its columns. For new rows, ``fitted`` has those of the model, which set the centre and the scale."""
        if not isinstance(self.node, Call):
            return []
        inner, options = self.node.arguments[0], dict(self.node.options)
        if self.function == "factor":
            column = frame[inner] if isinstance(inner, str) else pl.Series(self._finite(inner, frame))
            return [factor(column).alias(self.name)]
        if self.function == "cbind":
            counts = [self._finite(argument, frame) for argument in self.node.arguments]
            with np.errstate(all="ignore"):
                values = (counts[0] / (np.abs(counts[0]) + np.abs(counts[1])), *counts)
            return [pl.Series(name, v, nan_to_null=True) for name, v in zip((self.name, *self.parts), values)]
        if fitted is not None and self.learns:
            if Variable("", inner).learns:
                raise TidyEMGError(
                    f"`{self.name}` cannot be carried to new rows, because it has scale() or poly() inside another "
                    "function. Make that column before the fit."
                )
            old, new = self._finite(inner, fitted), self._finite(inner, frame)
            curves = {
                c: np.polynomial.Polynomial.fit(old, fitted[c], self.degree or 1) for c in (self.name, *self.parts)
            }
            return [pl.Series(name, curve(new), nan_to_null=True) for name, curve in curves.items()]
        x = self._finite(inner if self.degree else self.node, frame)
        parts = polynomials(x, self.degree, bool(options["raw"])).T if self.degree else np.empty((0, len(x)))
        return [pl.Series(name, v, nan_to_null=True) for name, v in zip((self.name, *self.parts), (x, *parts))]


@dataclass(frozen=True)
class Terms:
    """The right side of a formula: each term is the variables that it multiplies."""

    terms: tuple[Term, ...]
    intercept: bool


@dataclass(frozen=True)
class Formula:
    """``random`` pairs the terms that vary with the variables that group them.

    If ``unstructured``, the one such pair is the visit and the subject of us(). ``bound`` outcomes stand in cbind().
    """

    text: str
    outcomes: list[str]
    fixed: Terms
    random: list[tuple[Terms, Term]]
    variables: dict[str, Variable]
    offsets: Term = ()
    unstructured: bool = False
    bound: bool = False
    weights: str | None = None

    def as_counts(self) -> "Formula":
        """The formula whose one outcome is the share of successes in "cbind(successes, failures)"."""
        node = Call("cbind", tuple(self.variables[name].node for name in self.outcomes))
        share = Variable(f"cbind({', '.join(self.outcomes)})", node)
        others = {name: variable for name, variable in self.variables.items() if name not in self.outcomes}
        return replace(self, outcomes=[share.name], variables={share.name: share} | others, bound=False)

    @cached_property
    def predictors(self) -> list[str]:
        terms = [
            *self.fixed.terms,
            self.offsets,
            *(t for varying, group in self.random for t in (*varying.terms, group)),
        ]
        return [name for name in self.variables if any(name in term for term in terms)]

    @property
    def columns(self) -> list[str]:
        """Every column that it reads or makes."""
        own = [*self.variables, *(c for v in self.variables.values() for c in (*v.columns, *v.parts))]
        return list(dict.fromkeys([*own, *([self.weights] if self.weights else [])]))

    def prepare(
        self, frame: pl.DataFrame, names: list[str] | None = None, fitted: pl.DataFrame | None = None
    ) -> pl.DataFrame:
        """Add the variables that are expressions."""
        variables = [self.variables[name] for name in (self.variables if names is None else names)]
        for name, column in ((variable.name, column) for variable in variables for column in variable.columns):
            if column not in frame.columns and (near := [c for c in frame.columns if column in c.split() or c == name]):
                raise TidyEMGError(f"There is no column `{column}`. Write `{near[0]}` in backticks.")
            require(frame, [column])
        parts = [part for variable in variables for part in variable.compute(frame, fitted)]
        return frame.with_columns(parts) if parts else frame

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


def level_codes(column: pl.Series) -> tuple[np.ndarray, list[str]]:
    """Each value's level as a number from 0, or -1 if it is missing, and the levels in use."""
    if (column.dtype.is_integer() or column.dtype == pl.Boolean) and not column.null_count():
        _, first, codes = np.unique(column.to_numpy(), return_index=True, return_inverse=True)
        return codes, labels(column.gather(first)).to_list()
    coded = factor(column)
    numbers = coded.to_physical().cast(pl.Int64)
    return (numbers.fill_null(-1) if coded.null_count() else numbers).to_numpy(), coded.dtype.categories.to_list()  # type: ignore[attr-defined]


def require_order(d: Frame, names: Sequence[str]) -> None:
    """Refuse a pandas category of text whose levels have no order."""
    if type(d).__module__.startswith("pandas"):
        for name in set(names) & set(d.columns):
            kind = d[name].dtype
            if hasattr(kind, "categories") and not kind.ordered and kind.categories.dtype.kind not in "iuf":
                raise TidyEMGError(
                    f"`{name}` is a category with no order. Make it a pandas.Categorical that is ordered."
                )


def with_categories(d: Frame, formula: Formula, slopes: Sequence[str] = (), others: Sequence[str] = ()) -> Frame:
    """A pandas frame with any predictor that is a category of numbers as an Enum. Polars would make it numbers.

    ``slopes`` stay numbers, and ``others`` are predictors outside the formula.
    """
    if not (type(d).__module__.startswith("pandas") and hasattr(d, "columns")):
        return d
    frame = as_frame(d)
    kinds = {str(name): kind for name, kind in d.reset_index(allow_duplicates=True).dtypes.items()}
    read_as_numbers = {c for v in formula.variables.values() if v.function not in (None, "factor") for c in v.columns}
    for name in (set(formula.predictors) - set(slopes) - read_as_numbers) | set(others):
        if hasattr(kinds.get(name), "categories") and frame.schema[name].is_numeric():
            order = labels(pl.Series(kinds[name].categories.to_numpy()).cast(frame.schema[name]))
            frame = frame.with_columns(labels(frame[name]).cast(pl.Enum(order)))
    return frame


def _expand(side: str, names: list[str]) -> Terms:
    if re.fullmatch(r"\s*v\d+(\s*\+\s*v\d+)*\s*", side):
        return Terms(tuple((names[int(i)],) for i in dict.fromkeys(re.findall(r"\d+", side))), True)
    import formulaic

    terms = [[str(part) for part in term.factors] for term in formulaic.SimpleFormula(formulaic.Formula(side))]
    numbered = [sorted(int(part[1:]) for part in term) for term in terms if term != ["1"]]
    return Terms(tuple(tuple(names[i] for i in term) for term in numbered), ["1"] in terms)


def _apart(varying: Terms) -> list[Terms]:
    """Each term of "(x || g)" as a random effect of its own, as lme4 parts them."""
    return ([Terms((), True)] if varying.intercept else []) + [Terms((term,), False) for term in varying.terms]


def parse(text: str, offsets: bool = False) -> Formula:
    """Parse "y1 + y2 ~ a * b + (1 | subject)". The right side may be left out."""
    if not isinstance(text, str):
        raise TidyEMGError('The formula must be text, such as "y ~ group", and comes after the data.')
    formula = _parse(text)
    if formula.offsets and not offsets:
        raise TidyEMGError(f"`{text}` has an offset, which only fit_glm() takes. Subtract it from the outcome.")
    return formula


@lru_cache(maxsize=256)
def _parse(text: str) -> Formula:
    variables: dict[str, Variable] = {}
    unreadable = TidyEMGError(
        f'Cannot read the formula `{text}`. Write it like "y ~ a * b", with arithmetic inside I() and a name with '
        "spaces or symbols in backticks. Compute a comparison, such as x > 50, as a column first."
    )
    coded, unstructured = "", False
    try:
        left, bound, rest = read_outcomes(text)
        variables |= {name: Variable(name, node) for name, node in left.items()}
        while found := re.search(NAME, rest):
            if rest.startswith("us(", found.start()):
                coded, rest, unstructured = coded + rest[: found.start()], rest[found.end() :], True
                continue
            node, end = read(rest, found.start())
            variable = Variable(rest[found.start() : end].replace("`", ""), node)
            variables.setdefault(variable.name, variable)
            coded, rest = f"{coded}{rest[: found.start()]}v{list(variables).index(variable.name)}", rest[end:]
    except Unreadable:
        raise unreadable from None
    right, names, outcomes = coded + rest, list(variables), list(left)
    empty = any(not v.columns or (v.function == "poly" and not 1 <= v.degree <= 20) for v in variables.values())
    if empty or re.search(r"[^v\d\s+\-*:/^()|]|\d\s+v", right):
        raise unreadable
    bars = re.compile(r"\+?\s*\(([^()|]*)(\|\|?)([^()|]*)\)")
    try:
        random = [
            (terms, group)
            for varying, bar, groups in bars.findall(right)
            for group in _expand(groups, names).terms
            for terms in (_apart(_expand(varying, names)) if bar == "||" else [_expand(varying, names)])
        ]
        fixed = _expand(bars.sub("", right).strip() or "1", names)
    except Exception as error:
        raise unreadable from error
    if unstructured and (len(random) != 1 or len(random[0][0].terms) != 1):
        raise TidyEMGError(
            f'us() takes one factor and the subject, as in "y ~ group * visit + us(visit | subject)", and no random '
            f"term beside it, but the formula is `{text}`. Where groups differ in spread, test with robust=True."
        )
    offsets = tuple(name for name, variable in variables.items() if variable.function == "offset")
    fixed = Terms(tuple(term for term in fixed.terms if len(term) > 1 or term[0] not in offsets), fixed.intercept)
    if set(offsets) & {*outcomes, *Formula(text, outcomes, fixed, random, variables).predictors}:
        raise TidyEMGError(f"An offset must be a term of its own on the right of `{text}`.")
    if clashes := [":".join(term) for term in fixed.terms if len(term) > 1 and ":".join(term) in variables]:
        raise TidyEMGError(f"The column `{clashes[0]}` has the name of an interaction in `{text}`. Rename the column.")
    formula = Formula(text, outcomes, fixed, random, variables, offsets, unstructured, bound)
    if both := [name for name in outcomes if name in formula.predictors]:
        raise TidyEMGError(f"`{both[0]}` is on both sides of `{text}`. Remove it from one.")
    return formula
