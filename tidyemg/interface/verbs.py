"""What makes a function a verb: it takes R's numbers, names a clash of columns, and ``record()`` notes its calls."""

import functools
import inspect
import platform
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import polars as pl

from .. import __version__
from ..frames.checks import as_frame
from ..frames.columns import SERIES_NAMES
from ..messages.errors import Listener, TidyEMGError, gathered, gathering, heard
from ..provenance.findings import findings
from ..provenance.settings import A_FRAME, SAVED_NORMS, as_setting
from ..provenance.steps import Step, calling_records, open_records, told
from .coercion import coercing

P = ParamSpec("P")
T = TypeVar("T")


@functools.cache
def _versions() -> dict[str, str]:
    """A saved record must name the versions that ran it, and not those that later read it."""
    from importlib.metadata import version

    names = ("polars", "numpy", "scipy", "spm1d", "statsmodels", "pingouin", "scikit-learn")
    return {"tidyemg": __version__, "python": platform.python_version()} | {name: version(name) for name in names}


def _column_names(data: Any) -> list[str]:
    """The columns of any sort of frame, and the fields of its nested ones. Other arguments have none."""
    if not isinstance(data, pl.DataFrame | pl.LazyFrame):
        return list(map(str, getattr(data, "columns", [])))
    names = []
    for name, dtype in data.collect_schema().items():
        names.append(name)
        if isinstance(dtype, pl.List) and isinstance(dtype.inner, pl.Struct):
            names += [field.name for field in dtype.inner.fields]
    return names


def _step(function: Callable[..., Any], arguments: inspect.BoundArguments) -> tuple[Step, Any]:
    """The step of a call, and the data that it works on."""
    arguments.apply_defaults()
    values = dict(arguments.arguments)
    given = None
    if values and as_setting(next(iter(values.values()))) in (A_FRAME, SAVED_NORMS):
        given = _as_polars(values.pop(next(iter(values))))
    if function.__name__ == "drop_flagged":  # which checks it was given is its only setting
        values = {}
    settings = {name: as_setting(value) for name, value in values.items()}
    changed = []
    for name, setting in settings.items():
        default = arguments.signature.parameters[name].default
        if default is inspect.Parameter.empty or as_setting(default) != setting:
            changed.append(name)
    series = [name for name in SERIES_NAMES if given is not None and name in given.columns]
    return Step(function.__name__, series[0] if series else None, settings, changed), given


def _as_polars(data: Any) -> pl.DataFrame:
    """A lazy or a pandas frame as the verb saw it. The verb has already said whatever is amiss with the frame."""
    if isinstance(data, pl.DataFrame):
        return data
    with gathering():
        return as_frame(data)


def _naming_clashes(function: Callable[P, T]) -> Callable[P, T]:
    """Where a user's column has the name of one that the verb makes, say so in place of Polars' own error."""

    @functools.wraps(function)
    def careful(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except pl.exceptions.DuplicateError as error:
            arguments = [*args, *kwargs.values()]
            problem = str(error).splitlines()[0]
            names = [name for own in arguments for name in _column_names(own)]
            clashes = [name for name in names if f"'{name}'" in problem or f'"{name}"' in problem]
            if not clashes or any(map(callable, arguments)):  # the error may be that of the user's own function
                raise
            raise TidyEMGError(
                f"The column `{clashes[0]}` has the name of a column that {function.__name__}() makes. Rename or "
                "drop it first."
            ) from None

    return careful


def public(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a public function whose own call is no step of an analysis."""
    return _naming_clashes(coercing(function))


def verb(function: Callable[P, T]) -> Callable[P, T]:
    """Mark a public function that a record notes. With no record open, the call goes straight through."""
    signature = inspect.signature(function)
    function = public(function)

    @functools.wraps(function)
    def noted(*args: P.args, **kwargs: P.kwargs) -> T:
        records = open_records.get()
        if not records:
            return function(*args, **kwargs)
        listener = Listener(gathered.get())
        facts: dict[str, Any] = {}
        tokens = open_records.set(()), calling_records.set(records), heard.set(listener), told.set(facts)
        try:
            result = function(*args, **kwargs)
        finally:
            for token in tokens:
                token.var.reset(token)  # type: ignore[arg-type]
        arguments = signature.bind(*args, **kwargs)
        step, given = _step(function, arguments)
        step.found = findings(given, [*args[1:], *kwargs.values()], result, step.settings.get("subject")) | facts
        step.exclusions = listener.exclusions
        step.dropped = listener.losses
        step.cautions = listener.cautions
        for steps in records:
            steps.add(step, given, arguments.arguments.get("reference"), result)
            steps.calls[0].found.setdefault("versions", _versions())
        return result

    return noted
