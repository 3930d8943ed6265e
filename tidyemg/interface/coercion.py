"""Arguments as R and NumPy send them, turned into the types that a function's annotations ask for.

R has no literal integer, tuple or scalar: through reticulate, ``4`` arrives as 4.0, ``c(100, 100)`` as a list of
floats, and a vector of one number as that number.
"""

import functools
import inspect
import numbers
from collections.abc import Callable, Mapping, Sequence
from types import UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")


def _is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value).is_integer()


def coerced(value: Any, annotation: Any) -> Any:
    """The value in a form that the annotation names, if it has one. Any other value is left for the checks."""
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    if Any in options:
        return value
    inside = {get_origin(option): get_args(option) for option in options}
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, Mapping) and Mapping in inside:
        return {name: coerced(own, inside[Mapping][1]) for name, own in value.items()}
    if isinstance(value, list | tuple) and len(inside.get(tuple, ())) == len(value) > 0:
        return tuple(map(coerced, value, inside[tuple]))
    if isinstance(value, list | tuple) and Sequence in inside:
        return [coerced(own, inside[Sequence][0]) for own in value]
    if float not in options and int in options and _is_whole(value):
        return int(value)
    if isinstance(value, numbers.Real) and float not in options and inside.get(Sequence) in ((int,), (float,)):
        return [coerced(value, inside[Sequence][0])]
    return value


def coercing(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function coerce each of its arguments."""
    annotations = {name: parameter.annotation for name, parameter in inspect.signature(function).parameters.items()}

    @functools.wraps(function)
    def with_coerced(*args: Any, **kwargs: Any) -> T:
        positional = [*map(coerced, args, annotations.values()), *args[len(annotations) :]]
        return function(*positional, **{name: coerced(own, annotations.get(name, Any)) for name, own in kwargs.items()})

    return with_coerced
