"""The record of what a result is, and the only code that writes it into `method` or reads it back.

A method is a name from the catalogue and then clauses, as in "Welch t-test, Holm p, 90% interval". Each clause has a
fixed form, and is read as a whole. Users' names stand in quotation marks, or in one of three places that releases gave
them: a contrast's scale, a permutation test's baseline and a model's weights. They are set aside before any clause is
read, so no name can pass for a clause. A text that does not follow this grammar means nothing, and is only repeated.
"""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import polars as pl

from . import catalogue
from .catalogue import ADJUSTMENTS, DETAILS, HIGHER_LEVEL, KINDS, SUCCESS, UNKNOWN, Family, Kind

CONFIDENCE = "interval"


class Part(NamedTuple):
    """A variable of a coefficient. A factor has a ``level``, and perhaps a level that it is set against."""

    name: str
    level: str | None = None
    reference: str | None = None


@dataclass(frozen=True)
class Method:
    """What one row of a result is. ``str`` gives its text, and :func:`read_method` gives the record again.

    Attributes:
        name: A name from the catalogue. Any other text is the user's own.
        details: Fixed phrases that name a variant, such as "exact" or "REML".
        scale: The scale of the estimate, unless that is the outcome's own.
        model: The name of the model that a coefficient, mean or prediction comes from.
        robust: "HC3" or "CR2", for robust standard errors.
        adjustment: How ``p_adjusted`` was made, such as "Holm".
        joint: How the intervals were widened to hold together.
        stated_level: The coverage of the intervals. A test leaves it out if it is 0.95.
        interval: The kind of the interval, such as "prediction interval".
        event: The outcome's level whose odds are meant. ``reference`` is the level that it is set against.
        parts: The variables of a coefficient or of an odds ratio, which give its direction.
        whole_names: Columns in ``term`` whose own names hold a colon, and so are no interactions.
        adjusted_last: Whether the adjustment was added to a finished result, and so is written last.
    """

    name: str = ""
    details: tuple[str, ...] = ()
    scale: str | None = None
    model: str | None = None
    robust: str | None = None
    adjustment: str | None = None
    joint: str | None = None
    null_value: float = 0
    side: str | None = None  # "less" or "greater"
    stated_level: float | None = None
    interval: str = CONFIDENCE
    bounds: tuple[float, float] | None = None  # of an equivalence test
    prior: float | None = None  # of a Bayes factor
    coverage: float | None = None  # of limits of agreement
    n_pairs: int | None = None  # that a whole-cycle test was adjusted for
    alpha: float | None = None  # of a whole-cycle test, unless it is 0.05
    n_complete: int | None = None  # the people whom a paired test of table_one() could use
    baseline: str | None = None  # the level that a permutation test of similarity starts from
    weights: str | None = None  # the column of a model's weights
    event: str | None = None
    reference: str | None = None
    parts: tuple[Part, ...] = ()
    whole_names: tuple[str, ...] = ()
    adjusted_last: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        return _text(self, self.adjusted_last)

    @property
    def kind(self) -> Kind:
        return KINDS.get(self.name, UNKNOWN)

    @property
    def is_known(self) -> bool:
        return self.name in KINDS

    @property
    def level(self) -> float | None:
        """The coverage of the intervals, if it is known."""
        if self.stated_level is None and self.kind.family is Family.TEST:
            return 0.95
        return self.stated_level

    @property
    def is_baseline(self) -> bool:
        """Whether a coefficient is a level, and no comparison."""
        return self.name in ("Intercept", "Baseline", "Threshold")

    @property
    def is_ratio(self) -> bool:
        """Whether the estimate is a ratio, so that 1 means no effect."""
        return (self.scale or self.kind.estimate) in (catalogue.RATIO, catalogue.ODDS_RATIO)

    @property
    def is_mixed(self) -> bool:
        return self.name in ("linear mixed", "logistic mixed", "ordinal mixed", "Poisson mixed")

    @property
    def is_ordinal(self) -> bool:
        return self.name in ("ordinal", "ordinal mixed")

    @property
    def link(self) -> str | None:
        """The link function of a model."""
        if self.name == "gamma":
            return "log" if "log link" in self.details else "inverse"
        return self.kind.link

    @property
    def sd(self) -> str | None:
        """The SD that a standardised difference was divided by."""
        if "Welch" in self.details or "Games-Howell" in self.details:
            return catalogue.POOLED_SD
        if self.name == "Contrast" and "mixed model" in self.details:
            return catalogue.TOTAL_SD
        return catalogue.MEANS_SD if catalogue.OF_MEANS in self.details else self.kind.sd

    def statistic(self, has_df: bool) -> str | None:
        """The symbol of the statistic, if it is known. A row may lack its df because the user dropped that column."""
        if self.kind.statistic is not None or not self.is_known:
            return self.kind.statistic
        if "z test" in self.details or self.scale in catalogue.SCALES_OF_CATEGORIES:
            return "z"
        return "t" if has_df or self.scale is None else None

    def with_details(self, *details: str) -> "Method":
        return replace(self, details=(*self.details, *details))

    def as_z_test(self) -> "Method":
        """The record of a test with no degrees of freedom. Some scales tell that already."""
        return self if self.statistic(has_df=False) == "z" else self.with_details("z test")

    def without_names(self) -> "Method":
        """The record without its direction and the user's names, which reports put in words of their own."""
        details = tuple(own for own in self.details if own not in (HIGHER_LEVEL, SUCCESS))
        return replace(self, details=details, event=None, reference=None, parts=(), whole_names=())


def of_odds(method: Method, model: Method, event: str | None, reference: str | None) -> Method:
    """A record that says whose odds a model is of. Neither an ordinal model nor one of counted trials has an event."""
    if model.is_ordinal:
        return method.with_details(HIGHER_LEVEL)
    if event is None:
        return method.with_details(SUCCESS)
    return replace(method, event=event, reference=reference)


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def _against(level: str, reference: str | None) -> str:
    return _quoted(level) if reference is None else f"{_quoted(level)} against {_quoted(reference)}"


def _part_text(part: Part) -> str:
    return _quoted(part.name) if part.level is None else f"{_quoted(part.name)}: {_against(part.level, part.reference)}"


def _clauses(method: Method) -> Iterator[str]:
    """The clauses of a method, in the order that releases gave them."""
    if method.bounds is not None:
        yield f"Equivalence within [{method.bounds[0]:g}, {method.bounds[1]:g}]"
    if method.scale is None:
        yield method.name
    else:
        # A scale in the user's names is not quoted. Its bracket could be taken only for that of a one-sided test.
        yield f"{method.name} ({method.scale.replace('one-sided (', 'one sided (')})"
    if method.baseline is not None:
        yield f"against {method.baseline}-{method.baseline}"
    if method.model is not None:
        yield f"{method.model} model"
    yield from method.details
    if method.prior is not None:
        yield f"prior {method.prior:.3g}"
    if method.coverage is not None:
        yield f"{_percent(method.coverage)} limits"
    if method.event is not None:
        yield f"odds of {_against(method.event, method.reference)}"
    if method.parts:
        yield f"for {' × '.join(map(_part_text, method.parts))}"
    for name in method.whole_names:
        yield f"with the column {_quoted(name)}"
    if method.robust is not None:
        yield f"robust {method.robust}"
    # Joint intervals with no other word on p say that p was adjusted in the same way.
    if method.adjustment not in (None, method.joint) and not method.adjusted_last:
        yield f"{method.adjustment} p"
    if method.joint is not None:
        yield f"{method.joint} intervals"
    if method.null_value:
        yield f"null value {method.null_value:.10g}"
    if method.side is not None:
        yield f"one-sided ({method.side})"
    if method.stated_level is not None:
        yield f"{_percent(method.stated_level)} {method.interval}"
    if method.n_pairs is not None:
        yield f"Bonferroni for {method.n_pairs} pairs"
    if method.alpha is not None:
        yield f"alpha {method.alpha:g}"
    if method.n_complete is not None:
        yield f"of the {method.n_complete} people with no value missing"
    if method.adjusted_last and (method.adjustment or method.joint):
        yield f"{method.adjustment or 'unadjusted'} p"
    if method.weights is not None:
        yield f"weighted by {method.weights}"


@lru_cache(maxsize=4096)
def _text(method: Method, _adjusted_last: bool) -> str:
    """Records that differ only in ``adjusted_last`` are equal, so the cache needs that flag beside the record."""
    return ", ".join(_clauses(method))


_NUMBER = r"-?(?:inf|[\d.]+(?:e[-+]?\d+)?)"
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_AGAINST = rf"({_QUOTED})(?: against ({_QUOTED}))?"
_PART = rf"({_QUOTED})(?:: {_AGAINST})?"
_ADJUSTMENT = "|".join(ADJUSTMENTS.values())
_MODELS = "|".join(name for name, kind in KINDS.items() if kind.family is Family.MODEL)
_NAMES = "|".join(map(re.escape, sorted(KINDS, key=len, reverse=True)))
_HEAD = re.compile(rf"(?:Equivalence within \[({_NUMBER}), ({_NUMBER})\], )?({_NAMES})(?=$|, | \()")


def _name(quoted: str | None) -> Any:
    return json.loads(quoted) if quoted else None


def _share(percent: str) -> float:
    return round(float(percent) / 100, 12)


def _parts(text: str) -> tuple[Part, ...]:
    return tuple(Part(*map(_name, names)) for names in re.findall(_PART, text))


#: Each clause's pattern, and the fields that it sets in the record that has been read so far.
_CLAUSES: dict[str, Callable[[Method, re.Match[str]], dict[str, Any]]] = {
    "|".join(map(re.escape, DETAILS)): lambda method, found: {"details": (*method.details, found[0])},
    rf"({_MODELS}) model": lambda _, found: {"model": found[1]},
    r"robust (HC3|CR2)": lambda _, found: {"robust": found[1]},
    rf"({_ADJUSTMENT}) p": lambda _, found: {"adjustment": found[1]},
    r"unadjusted p": lambda _, found: {"adjustment": None, "adjusted_last": True},
    rf"({_ADJUSTMENT}) intervals": lambda method, found: {
        "joint": found[1],
        "adjustment": method.adjustment or found[1],
    },
    rf"null value ({_NUMBER})": lambda _, found: {"null_value": float(found[1])},
    r"one-sided \((less|greater)\)": lambda _, found: {"side": found[1]},
    rf"({_NUMBER})% (interval|prediction interval|confidence interval|simultaneous band)": lambda _, found: {
        "stated_level": _share(found[1]),
        "interval": found[2],
    },
    rf"prior ({_NUMBER})": lambda _, found: {"prior": float(found[1])},
    rf"({_NUMBER})% limits": lambda _, found: {"coverage": _share(found[1])},
    r"Bonferroni for (\d+) pairs": lambda _, found: {"n_pairs": int(found[1])},
    rf"alpha ({_NUMBER})": lambda _, found: {"alpha": float(found[1])},
    r"of the (\d+) people with no value missing": lambda _, found: {"n_complete": int(found[1])},
    rf"odds of {_AGAINST}": lambda _, found: {"event": _name(found[1]), "reference": _name(found[2])},
    rf"for {_PART}(?: × {_PART})*": lambda _, found: {"parts": _parts(found[0])},
    rf"with the column ({_QUOTED})": lambda method, found: {"whole_names": (*method.whole_names, _name(found[1]))},
}
_PATTERNS = [(re.compile(rf"(?:{pattern})(?=, |\Z)"), fields) for pattern, fields in _CLAUSES.items()]


def _with_clauses(method: Method, text: str) -> Method | None:
    """The record with what each ", clause" of a text says, or None if some of the text is no clause."""
    at = 0
    while at < len(text):
        if not text.startswith(", ", at):
            return None
        for pattern, fields in _PATTERNS:
            if found := pattern.match(text, at + 2):
                method = replace(method, **fields(method, found))
                at = found.end()
                break
        else:
            return None
    return method


def _readings(method: Method, rest: str) -> Iterator[tuple[Method, str]]:
    """Each way to set aside the unquoted name that may follow a method's own name, with the text that is then left."""
    if method.kind.family is Family.MODEL:
        rest, _, weights = rest.partition(", weighted by ")
        yield replace(method, weights=weights or None), rest
    elif baseline := re.match(r", against (.*)-\1(?=, |\Z)", rest, re.DOTALL):
        yield replace(method, baseline=baseline[1]), rest[baseline.end() :]
    elif rest.startswith(" ("):
        for bracket in re.finditer(r"\)(?=, |\Z)", rest):
            yield replace(method, scale=rest[2 : bracket.start()]), rest[bracket.end() :]
    else:
        yield method, rest


@lru_cache(maxsize=4096)
def read_method(text: str | None) -> Method:
    """The record of a `method` that this release or an earlier one wrote."""
    if text is None:
        return Method()
    if head := _HEAD.match(text):
        bounds = (float(head[1]), float(head[2])) if head[1] else None
        for start, rest in _readings(Method(head[3], bounds=bounds), text[head.end() :]):
            if (method := _with_clauses(start, rest)) is not None:
                return method if str(method) == text else replace(method, adjusted_last=True)
    # adjust_p() also marks a method of the user's own.
    if adjusted := re.fullmatch(rf"(.*), ({_ADJUSTMENT}) p", text, re.DOTALL):
        return Method(adjusted[1], adjustment=adjusted[2])
    return Method(text)


def has_methods(frame: pl.DataFrame) -> bool:
    return frame.schema.get("method") in (pl.String, pl.Categorical, pl.Enum)


def methods_in(frame: pl.DataFrame) -> list[Method]:
    """Each row's record, which is empty where the frame has no text in `method`."""
    if not has_methods(frame):
        return [Method()] * frame.height
    return [read_method(text) for text in frame["method"]]


def amended(frame: pl.DataFrame, change: Callable[[Method], Method]) -> pl.DataFrame:
    """A result whose every record has been changed in the same way."""
    column = frame["method"].cast(pl.String)
    texts = {text: str(change(read_method(text))) for text in column.drop_nulls().unique()}
    return frame.with_columns(column.replace(texts))
