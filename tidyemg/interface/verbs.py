"""What makes a function a verb: it takes R's numbers, and ``record()`` notes its calls."""

import functools
import inspect
import platform
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import polars as pl

from .. import __version__
from ..frames.checks import as_frame
from ..frames.columns import SERIES_NAMES
from ..messages.errors import gathered, gathering, heard
from ..provenance.findings import findings
from ..provenance.lineage import marks
from ..provenance.steps import Step, as_setting, calling_records, open_records, told
from .coercion import coercing

P = ParamSpec("P")
T = TypeVar("T")


@functools.cache
def _versions() -> dict[str, str]:
    """A saved record must name the versions that ran it, and not those that later read it."""
    from importlib.metadata import version

    names = ("polars", "numpy", "scipy", "spm1d", "statsmodels", "pingouin", "scikit-learn")
    return {"tidyemg": __version__, "python": platform.python_version()} | {name: version(name) for name in names}


def _step(function: Callable[..., Any], arguments: inspect.BoundArguments) -> tuple[Step, Any]:
    """The step of a call, and the data that it works on."""
    arguments.apply_defaults()
    parameters, given = arguments.signature.parameters, None
    values = dict(arguments.arguments)
    if values and as_setting(first := next(iter(values.values()))) in ("a frame", "saved norms"):
        given = first
        del values[next(iter(values))]
    names = given.collect_schema().names() if isinstance(given, pl.LazyFrame) else getattr(given, "columns", [])
    settings = {name: as_setting(value) for name, value in values.items()}
    defaults = {name: parameters[name].default for name in settings}
    changed = [
        name for name, own in defaults.items() if own is inspect.Parameter.empty or as_setting(own) != settings[name]
    ]
    step = Step(function.__name__, next((name for name in SERIES_NAMES if name in names), None), settings, changed)
    if function.__name__ == "drop_flagged":  # which checks it was given is its only setting
        step.settings, step.changed = {}, []
    return step, given


def _as_polars(data: Any) -> Any:
    """A lazy or a pandas frame as the verb saw it. The verb has already said whatever is amiss with the frame."""
    if isinstance(data, pl.DataFrame) or as_setting(data) != "a frame":
        return data
    with gathering():
        return as_frame(data)


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a public function whose own call is no step of an analysis."""
    return coercing(function)


def verb(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a public function that a record notes. With no record open, the call goes straight through."""
    signature, function = inspect.signature(function), public(function)

    @functools.wraps(function)
    def noted(*args: P.args, **kwargs: P.kwargs) -> T:
        records = open_records.get()
        if not records:
            return function(*args, **kwargs)
        said: list[str] = []
        facts: dict[str, Any] = {}
        tokens = open_records.set(()), calling_records.set(records), heard.set((gathered.get(), said)), told.set(facts)
        try:
            result = function(*args, **kwargs)
        finally:
            for token in tokens:
                token.var.reset(token)  # type: ignore[arg-type]
        arguments = signature.bind(*args, **kwargs)
        step, given = _step(function, arguments)
        given = _as_polars(given)
        step.found, step.said = findings(given, args[1:], result) | facts, said
        traced = [marks(frame) for frame in (given, _as_polars(arguments.arguments.get("reference")), result)]
        for steps in records:
            steps.add(step, *traced)
            steps.calls[0].found.setdefault("versions", _versions())
        return result

    return noted
